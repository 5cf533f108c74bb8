"""Usage: make.py FOLDER

Makes the stored files of one format version, for the inputs in FOLDER, with build/natvi or the
program that NATVI names. It writes their data, and files.tar.xz with these for each NAME.yaml:

    NAME.h5         the output of a whole run
    NAME.ckpt.h5    a checkpoint from the middle of that run
    NAME.json       what `natvi summary` and `natvi draw` made of the output

Once a version is released, its folder never changes: see docs/formats.md.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import h5py
import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from support import ROOT, Folder

ROWS = 120
# A checkpoint is from two thirds of the iterations, or from when a field first has such a value.
WITHIN = {
    "search": ("search.modes", 2),
    "chains": ("chains.recorded", 1),
    "chains-marginal": ("chains.recorded", 1),
}


def write_data(folder, work):
    rng = np.random.default_rng(1)
    a, b, noise = rng.normal(size=(3, ROWS))
    site, arm = np.arange(ROWS) % 4, np.arange(ROWS) % 3 == 0
    skewed = np.abs(rng.normal(size=ROWS)) + 0.5 * rng.normal(size=ROWS)
    columns = {
        "a": a.round(3),
        "b": b.round(3),
        "arm": np.where(arm, "new", "old"),
        "site": np.array(["north", "east", "south", "west"])[site],
        "y": (5 + 2 * a - b + arm + 0.5 * noise).round(3),
        "wild": (skewed / np.sqrt(rng.chisquare(3, ROWS) / 3)).round(3),
        "flag": rng.binomial(1, 1 / (1 + np.exp(-1 - 1.5 * a + b))),
        "count": rng.poisson(np.exp(1 + 0.5 * a + 0.4 * site)),
    }
    rows = [columns, *zip(*columns.values(), strict=True)]
    (folder / "table.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    series = 5 * np.sin(np.arange(12) * np.pi / 6) + rng.normal(size=12)
    np.savetxt(folder / "series.csv", series, "%.3f", header="level", comments="")
    means = [[-9, 0], [6, 7], [7, -8]]
    work.write_arrays("modes.h5", weights=[0.5, 0.3, 0.2], means=means, precisions=[np.eye(2)] * 3)


def settings_for(job):
    """Few draws; and since an output holds its data's absolute path, one that fits any machine."""
    model = job["model"]
    paths = [f"model.{k}=/proc/self/cwd/{model[k]}" for k in ("data", "parameters") if k in model]
    return paths + ["output.draws=20"] * (
        "task" not in job and "draws" not in job.get("output", {})
    )


def stop_at(work, name, settings, field, least):
    """Each run takes one iteration, one wave of starts, or one block of transitions."""
    options = {"output": "part.h5", "flags": ["--resume"], "status": 75}
    while True:
        work.run(f"{name}.yaml", *settings, "fit.time_limit=0.001s", **options)
        with h5py.File(work / "part.ckpt.h5") as file:
            if file.attrs[field] >= least:
                return


def make_case(work, name):
    job = yaml.safe_load((work / f"{name}.yaml").read_text())
    settings = settings_for(job)
    figures = {"summary": work.fit(f"{name}.yaml", *settings, output=f"{name}.h5")}
    if job.get("task") != "minimize":
        figures["quartiles"] = work.quartiles_of_draws(f"{name}.h5", 100_000).tolist()
    (work / f"{name}.json").write_text(json.dumps(figures))

    for earlier in work.path.glob("part.*"):
        earlier.unlink()
    late = figures["summary"]["iterations"] * 2 // 3
    if name not in WITHIN and late > 1 and not {"iterations", "epochs"} & set(job.get("fit", {})):
        limit = f"fit.max_iterations={late - 1}"  # only to save time
        work.run(f"{name}.yaml", *settings, limit, output="part.h5", status=3)
    stop_at(work, name, settings, *WITHIN.get(name, ("iteration", late)))
    (work / "part.ckpt.h5").replace(work / f"{name}.ckpt.h5")
    return [f"{name}{ending}" for ending in (".h5", ".ckpt.h5", ".json")]


def pack(work, names, path):
    """With no owners or dates."""
    with tarfile.open(path, "w:xz") as archive:
        for name in names:
            contents = (work / name).read_bytes()
            assert all(bytes(local) not in contents for local in (work.path, ROOT)), name
            entry = tarfile.TarInfo(name)
            entry.size = len(contents)
            with (work / name).open("rb") as file:
                archive.addfile(entry, file)


def main(folder):
    with tempfile.TemporaryDirectory() as scratch:
        work = Folder(Path(scratch))
        write_data(folder, work)
        shutil.copytree(folder, scratch, dirs_exist_ok=True)
        names = ["modes.h5"]
        for path in sorted(folder.glob("*.yaml")):
            names += make_case(work, path.stem)
        pack(work, names, folder / "files.tar.xz")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
