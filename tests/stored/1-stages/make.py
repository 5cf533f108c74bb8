"""Makes files.tar.xz with the program that NATVI names, which must be that of release f989cb5.

Beside the data, the archive has these for each NAME.yaml:

    NAME.STAGE.ckpt.h5    a checkpoint from each stage that tests/e2e/stages.py lists for it
    NAME.json             the first column of the whole run's trace
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from scipy import stats

FOLDER = Path(__file__).resolve().parent
sys.path[:0] = [str(FOLDER.parents[1]), str(FOLDER.parents[1] / "e2e")]
from stages import ROWS, STAGES, state_of  # noqa: E402
from stored.make import pack, settings_for  # noqa: E402
from support import Folder  # noqa: E402


def write_data(work):
    """The densities are far from the start, so that a fit that began again would show it."""
    rng = np.random.default_rng(1)
    x, half, noise = rng.normal(size=(3, ROWS))
    skewed = 5 + (np.abs(half) + 0.5 * noise) / np.sqrt(rng.chisquare(5, ROWS) / 5)
    rows = np.column_stack([x, x, skewed, stats.norm.ppf((np.arange(ROWS) + 0.5) / ROWS)])
    np.savetxt(work / "table.csv", rows, "%.3f", ",", header="x,copy,skewed,even", comments="")
    modes = {"means": [[-19, 0], [16, 17], [17, -18]], "precisions": [np.eye(2)] * 3}
    work.write_arrays("modes.h5", weights=[0.5, 0.3, 0.2], **modes)
    work.write_arrays("skewed.h5", location=[20, -30], scale=[[1, 0.3], [0.3, 2]], slant=[6, 1])
    work.write_arrays("bowl.h5", mean=[3, -4], precision=[[2, 1], [1, 2]])
    return ["table.csv", "modes.h5", "skewed.h5", "bowl.h5"]


def make_case(work, name):
    """Under so short a time limit, each run takes one iteration or one wave of starts."""
    job = f"{name}.yaml"
    settings = settings_for(yaml.safe_load((work / job).read_text()))
    work.run(job, *settings, output="whole.h5", status=(0, 3))
    (work / f"{name}.json").write_text(
        json.dumps(state_of(work / "whole.ckpt.h5").trace[:, 0].tolist())
    )
    options = {"output": f"{name}.h5", "flags": ["--resume"], "status": (0, 3, 75)}
    wanted = dict(STAGES[name])
    while wanted:
        run = work.run(job, *settings, "fit.time_limit=0.001s", **options)
        state = state_of(work / f"{name}.ckpt.h5")
        for stage in [stage for stage, holds in wanted.items() if holds(state)]:
            shutil.copy(work / f"{name}.ckpt.h5", work / f"{name}.{stage}.ckpt.h5")
            del wanted[stage]
        if wanted and run.returncode != 75:
            raise SystemExit(f"{name} never reached {', '.join(wanted)}")
    return [f"{name}.json", *(f"{name}.{stage}.ckpt.h5" for stage in STAGES[name])]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        work = Folder(Path(scratch))
        shutil.copytree(FOLDER, scratch, dirs_exist_ok=True)
        names = write_data(work)
        for name in STAGES:
            names += make_case(work, name)
        pack(work, names, FOLDER / "files.tar.xz")


if __name__ == "__main__":
    main()
