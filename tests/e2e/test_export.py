"""`natvi export` gives the stored draws; it and `natvi draw` say how far to trust theirs."""

import h5py
import numpy as np
import pytest
from support import INPUTS, column

GAUSSIAN = {"model": {"kind": "gaussian", "dimension": 3}}
EXPORT = ("export", "out.h5", "-o", "all.csv")
DRAW = ("draw", "out.h5", "-n", 5, "-o", "new.h5")


def test_the_exported_draws_are_the_stored_ones(natvi):
    summary = natvi.fit(GAUSSIAN)
    assert summary["draws_from"] == "importance"
    assert [summary[key] for key in ("r_hat", "least_effective_size", "divergences")] == [None] * 3
    assert natvi.call(*EXPORT).stderr == ""
    draws = np.genfromtxt(natvi / "all.csv", delimiter=",", skip_header=1)
    assert (natvi / "all.csv").read_text().split()[0] == ",".join(summary["parameters"])
    np.testing.assert_allclose(draws.std(axis=0, ddof=1), column(summary, "sd"), rtol=1e-12)
    with h5py.File(natvi / "out.h5") as file:
        (name,) = file["approximation/variable_array"].asstr()
        np.testing.assert_array_equal(draws, file["posterior"][name][0])
        assert file.attrs["draws_from"] == "importance"
        assert np.isnan([file.attrs["r_hat"], file.attrs["divergences"]]).all()

    message = natvi.call(*DRAW).stderr
    assert "uncorrected" in message
    assert "`natvi export` gives the run's corrected draws" in message
    with h5py.File(natvi / "new.h5") as file:
        assert file.attrs["draws_from"] == "approximation"


@pytest.mark.parametrize("line", [EXPORT, DRAW])
def test_doubts_are_repeated(natvi, line):
    summary = natvi.fit(GAUSSIAN, "fit.max_iterations=1", "output.resample=false", status=3)
    assert summary["draws_from"] == "approximation"
    assert summary["warnings"]
    note, *warnings = natvi.call(*line).stderr.splitlines()
    assert "uncorrected" in note
    assert warnings == [f"warning: {text}" for text in summary["warnings"]]


def test_nothing_is_replaced_unasked(natvi):
    natvi.run(GAUSSIAN)
    (natvi / "all.csv").write_text("mine")
    assert "--force" in natvi.call(*EXPORT, status=2).stderr
    assert (natvi / "all.csv").read_text() == "mine"
    natvi.call(*EXPORT, "--force")
    assert (natvi / "all.csv").read_text() != "mine"
    assert ".csv" in natvi.call("export", "out.h5", "-o", "out.h5", "--force", status=2).stderr
    assert "checkpoint" in natvi.call("export", "out.ckpt.h5", "-o", "x.csv", status=2).stderr


@pytest.mark.parametrize(
    ("job", "source", "reason"),
    [
        (GAUSSIAN | {"output": {"draws": 0}}, "approximation", "output.draws"),
        (INPUTS / "mle-gaussian.yaml", None, "maximum likelihood"),
        (INPUTS / "minimize-newton.yaml", None, "a minimum"),
    ],
)
def test_a_result_without_draws_is_refused(natvi, job, source, reason):
    assert natvi.fit(job)["draws_from"] == source
    assert reason in natvi.call(*EXPORT, status=2).stderr
    assert not list(natvi.path.glob("all.csv*"))
