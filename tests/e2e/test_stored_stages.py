"""A checkpoint of format 1 resumes from every stage that a run could be in.

tests/stored/1-stages/make.py made them. A later release may take other steps and other random
numbers, so whatever it computes anew is compared statistically.
"""

import json
import shutil
import tarfile
from functools import cache

import h5py
import numpy as np
import pytest
from stages import IMPROPER, ROWS, STAGES, STALLED, state_of
from support import ROOT, Folder, column

FOLDER = ROOT / "tests" / "stored" / "1-stages"
CASES = [(name, stage, 1) for name in STAGES for stage in STAGES[name]] + [
    ("modes-fixed", "search-found", 2),
    ("modes-auto", "search-begun", 2),
    ("growth-auto", "growing", 2),
    ("shape", "shape-moving", 2),
    ("mle-batch", "first-batch", 2),
    ("evolution", "just-restarted", 2),
]
FAILURES = {
    "stalled": "not converged: the ELBO stopped rising",
    "improper": "not converged: the posterior looks improper",
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A folder with the inputs and all that the archive holds."""
    folder = Folder(tmp_path_factory.mktemp("stages"))
    shutil.copytree(FOLDER, folder.path, dirs_exist_ok=True)
    with tarfile.open(FOLDER / "files.tar.xz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def exit_code(name):
    return 3 if name in FAILURES else 0


@cache
def fresh_result(stored, name):
    return stored.fit(f"{name}.yaml", output=f"{name}.fresh.h5", status=exit_code(name))


def assert_goes_on(old, output, released):
    """A fit would recover even from a misread checkpoint, but its trace would show the setback.
    A split costs a little too, so the measure is `released`, the trace of the release's own run."""
    done = int(old.iteration)
    with h5py.File(output) as file:
        (name,) = {"elbo", "objective", "log_likelihood"} & set(file["trace"])
        trace = file["trace"][name][:]
        components = file["trace/components"][done:] if name == "elbo" else []
    np.testing.assert_array_equal(trace[:done], old.trace[:, 0])
    assert all(count >= old.components for count in components[:3])
    sign = -1 if name == "objective" else 1
    lowest = min(sign * np.array(released[max(done - 1, 0) : done + 3]))
    if name == "elbo":  # whose estimates are noisier the further the fit is from its end
        lowest -= 0.1 + min(1.5 * abs(lowest), 3) + 5 * np.std(released[-8:])
    elif name == "log_likelihood" and old.samples < ROWS:  # the batch may have other rows
        lowest -= 4 * ROWS / np.sqrt(old.samples)
    following = sign * trace[done : done + 3]
    if len(following) > 0:  # the median passes over one wild draw
        assert min(following[0], np.median(following)) >= lowest - 1e-6


def assert_keeps_its_place(old, result):
    assert result["gradient_evaluations"] >= old.gradient_evaluations
    assert result["value_evaluations"] >= old.value_evaluations
    if old.ending in (IMPROPER, STALLED):
        assert result["iterations"] == old.iteration


def assert_agree(result, fresh, name):
    assert result["status"] == fresh["status"]
    if name in FAILURES:
        assert result["warnings"][0].startswith(FAILURES[name])
    elif name == "modes-unseen":
        assert "more modes than family.components" in result["warnings"][0]
    elif "objective" in fresh:
        np.testing.assert_allclose(column(result, "mean"), [3, -4], atol=1e-4)
    elif "log_likelihood" in fresh:
        assert result["log_likelihood"] == pytest.approx(fresh["log_likelihood"], abs=1e-3)
        if name != "mle-even":  # whose likelihood is flat along the slant
            gaps = np.abs(column(result, "mean") - column(fresh, "mean"))
            assert (gaps <= 0.05 * column(fresh, "sd")).all()
    else:
        # Minus the ELBO is the KL: 0.7 on one mode of three, and 0.14 for one Gaussian on the skew.
        assert -5 * result["elbo_se"] <= -result["elbo"] <= (0.2 if name == "default" else 0.05)
        spread = column(fresh, "q95") - column(fresh, "q05")
        for figure, share in (("mean", 0.05), ("q05", 0.08), ("q95", 0.08)):
            assert (np.abs(column(result, figure) - column(fresh, figure)) <= share * spread).all()


@pytest.mark.parametrize(("name", "stage", "ranks"), CASES)
def test_a_stage_resumes(stored, name, stage, ranks):
    checkpoint = stored / f"{name}.{stage}.ckpt.h5"
    old = state_of(checkpoint)
    assert old.format_version == 1
    assert STAGES[name][stage](old)

    stem = f"{name}-{stage}-{ranks}"
    shutil.copy(checkpoint, stored / f"{stem}.ckpt.h5")
    options = {"flags": ["--resume"], "ranks": ranks, "status": exit_code(name)}
    result = stored.fit(f"{name}.yaml", output=f"{stem}.h5", **options)
    assert f"resumed after iteration {old.iteration:.0f}" in result["notes"]
    assert_goes_on(old, stored / f"{stem}.h5", json.loads((stored / f"{name}.json").read_text()))
    assert_keeps_its_place(old, result)
    assert_agree(result, fresh_result(stored, name), name)


def test_every_stored_checkpoint_has_a_test():
    with tarfile.open(FOLDER / "files.tar.xz") as archive:
        found = {name for name in archive.getnames() if name.endswith(".ckpt.h5")}
    assert found == {f"{name}.{stage}.ckpt.h5" for name, stage, _ in CASES}
