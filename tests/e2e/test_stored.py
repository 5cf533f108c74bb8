"""The outputs and checkpoints of every released format still open and resume.

tests/stored/make.py made them. A later release may take other steps and other random numbers, so
whatever it computes anew is compared statistically.
"""

import json
import shutil
import tarfile

import h5py
import numpy as np
import pytest
from pages import report
from support import ROOT, column

STORED = ROOT / "tests" / "stored"
FORMATS = sorted(
    (path for path in STORED.iterdir() if path.name.isdigit()), key=lambda path: int(path.name)
)
FIGURES = ("mean", "sd", "q05", "q50", "q95")


@pytest.fixture(
    params=[path for folder in FORMATS for path in sorted(folder.glob("*.yaml"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def stored(request, natvi):
    """Lays out job.yaml with its data, old.h5 and old.ckpt.h5, and gives the figures of old.h5."""
    folder, name = request.param.parent, request.param.stem
    shutil.copy(request.param, natvi / "job.yaml")
    for table in folder.glob("*.csv"):
        shutil.copy(table, natvi.path)
    with tarfile.open(folder / "files.tar.xz") as archive:
        wanted = {f"{name}.h5": "old.h5", f"{name}.ckpt.h5": "old.ckpt.h5", "modes.h5": "modes.h5"}
        for member, copy in wanted.items():
            (natvi / copy).write_bytes(archive.extractfile(member).read())
        return json.load(archive.extractfile(f"{name}.json"))


def test_the_current_format_is_stored(natvi):
    natvi.run({"model": {"kind": "gaussian", "dimension": 2}})
    newest = FORMATS[-1] / "files.tar.xz"
    for ending in (".h5", ".ckpt.h5"):
        with (
            tarfile.open(newest) as archive,
            h5py.File(archive.extractfile(f"mixture{ending}")) as then,
            h5py.File(natvi / f"out{ending}") as now,
        ):
            assert now.attrs["format_version"] == then.attrs["format_version"]


def layout(path):
    """Reads a whole file: whether each attribute is text, and each array's type and axes."""
    found = {}

    def visit(name, item):
        for key in filter(str.islower, item.attrs):  # the others are netCDF's own
            found[f"{name}@{key}"] = np.asarray(item.attrs[key]).dtype.kind in "OSU"
        if isinstance(item, h5py.Dataset):
            found[name] = (item.dtype.kind, np.ndim(item[()]))

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def test_an_output_opens(natvi, stored):
    then, now = stored["summary"], natvi.summary("old.h5")
    assert list(now["parameters"]) == list(then["parameters"])
    for key in then.keys() - {"parameters"}:
        assert now[key] == then[key], key
    if "objective" in then or "log_likelihood" in then:
        assert now["draws_from"] is None
    elif "draws_from" not in then:
        assert now["draws_from"] == ("importance" if then["resampled"] else "approximation")
        assert now["r_hat"] is now["divergences"] is None
    for figure in FIGURES:
        found, expected = (column(summary, figure).astype(float) for summary in (now, then))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)

    shown = report(natvi, "old.h5").parameters()
    assert shown.keys() == then["parameters"].keys()
    for name, figures in shown.items():
        assert figures[0] == pytest.approx(then["parameters"][name]["mean"], rel=0.01)

    if "quartiles" in stored:
        expected = np.array(stored["quartiles"])
        found = natvi.quartiles_of_draws("old.h5", 4000)
        assert (np.abs(found - expected) <= 0.15 * (expected[2] - expected[0])).all()


def trace_of(natvi, output):
    with h5py.File(natvi / output) as file:
        (name,) = {"elbo", "objective", "log_likelihood"} & set(file["trace"])
        return file["trace"][name][:]


def assert_goes_on(natvi, output):
    """A fit would recover even from a misread checkpoint, but its trace would show the setback."""
    with h5py.File(natvi / "old.ckpt.h5") as file:
        before = file["arrays/trace"][:, 0]
        in_chains = file.attrs.get("chains.recorded", 0) > 0
    trace = trace_of(natvi, output)
    np.testing.assert_array_equal(trace[: len(before)], before)
    if in_chains:
        assert len(trace) == len(before)
        return
    gained = before[-1] - before[0]
    setback = np.sign(gained) * (before[-1] - trace[len(before)])
    assert setback < 0.25 * abs(gained) + 0.01


def assert_agree(result, fresh):
    assert result["status"] == fresh["status"]
    if "test_rmse" in fresh:  # a network has many modes
        assert result["test_rmse"] == pytest.approx(fresh["test_rmse"], rel=0.3)
    elif "objective" in fresh:  # Rosenbrock's minimum
        np.testing.assert_allclose(column(result, "mean"), 1, atol=1e-3)
    else:
        score = "log_likelihood" if "log_likelihood" in fresh else "elbo"
        assert result[score] == pytest.approx(fresh[score], abs=0.15)
        spread = column(fresh, "q95") - column(fresh, "q05")
        for figure, share in (("mean", 0.06), ("q05", 0.15), ("q95", 0.15)):
            assert (np.abs(column(result, figure) - column(fresh, figure)) <= share * spread).all()


def test_a_checkpoint_resumes(natvi, stored):
    assert "not finished" in report(natvi, "old.ckpt.h5").texts["h1"][0]
    fresh = natvi.fit("job.yaml")
    with h5py.File(natvi / "old.ckpt.h5") as file:  # test_resuming.py has format 2 on other ranks
        rank_counts = (1, 2) if file.attrs["format_version"] == 1 else (1,)
    for ranks in rank_counts:
        shutil.copy(natvi / "old.ckpt.h5", natvi / f"on-{ranks}.ckpt.h5")
        output = f"on-{ranks}.h5"
        assert_agree(natvi.fit("job.yaml", output=output, flags=["--resume"], ranks=ranks), fresh)
        assert_goes_on(natvi, output)
    # Readers of the old outputs must be able to read the new ones.
    assert layout(natvi / "old.h5").items() - layout(natvi / "on-1.h5").items() == set()
