"""Results do not depend on the ranks, or on being stopped and resumed."""

import pytest
from support import INPUTS, assert_same_arrays

MIXTURE = {
    "model": {"kind": "student-t-mixture", "dimension": 7, "modes": 2, "spread": 1, "dof": 8},
    "family": {"components": 3},
    "fit": {"step": 0.05, "iterations": 20, "samples": 22, "init": {"scale": 0.5}},
    "output": {"draws": 50, "resample": False},
}


def test_one_to_five_ranks_agree(natvi):
    natvi.run(MIXTURE)
    alone = natvi.arrays()
    for ranks in (2, 3, 4, 5):
        natvi.run(MIXTURE, ranks=ranks)
        assert_same_arrays(alone, natvi.arrays(), 1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        ("family.structure=heisenberg-lower", "family.rank=[2, 1]", "parallel.groups=2"),
        ("family.structure=upper", "family.rank=2", "fit.estimator=stein", "parallel.groups=1"),
        ("family.structure=diagonal", "fit.estimator=reinforce", "fit.step=0.01", "fit.samples=5"),
        ("fit.sampling=shared", "family.weights=uniform", "parallel.groups=2"),
        ("fit.sampling=shared", "fit.estimator=stein", "fit.entropy=0.5"),
    ],
)
def test_every_variant_agrees_across_ranks(natvi, settings):
    natvi.run(MIXTURE, *settings)
    alone = natvi.arrays()
    natvi.run(MIXTURE, *settings, ranks=3)
    assert_same_arrays(alone, natvi.arrays(), 1e-9)


def test_minibatches_agree_across_ranks(natvi):
    settings = ("fit.step=0.01", "fit.iterations=20", "fit.batch=100", "output.resample=false")
    natvi.run(INPUTS / "breast-cancer.yaml", *settings)
    alone = natvi.arrays()
    natvi.run(INPUTS / "breast-cancer.yaml", *settings, ranks=3)
    assert_same_arrays(alone, natvi.arrays(), 1e-9)


@pytest.mark.parametrize(("before", "after", "tolerance"), [(1, 1, 0), (4, 4, 0), (2, 5, 1e-9)])
def test_twenty_and_twenty_iterations_equal_forty(natvi, before, after, tolerance):
    natvi.run(MIXTURE, "fit.iterations=40", output="whole.h5", ranks=before)
    natvi.run(MIXTURE, ranks=before)
    log = natvi.run(MIXTURE, "fit.iterations=40", flags=["--resume"], ranks=after).stderr
    assert "resumed after iteration 20" in log
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays(), tolerance)
    assert natvi.summary()["gradient_evaluations"] == 40 * 3 * 22


def test_resuming_a_converged_run_changes_nothing(natvi):
    job = {"model": MIXTURE["model"]}
    first = natvi.fit(job, flags=["--resume"])
    arrays = natvi.arrays()
    assert natvi.fit(job, flags=["--resume"])["iterations"] == first["iterations"]
    assert_same_arrays(arrays, natvi.arrays())


def test_a_run_that_ran_out_of_iterations_goes_on(natvi):
    job = {"model": MIXTURE["model"]}
    natvi.run(job, output="whole.h5")
    short = natvi.fit(job, "fit.max_iterations=5", status=3)
    assert short["status"] == "not-converged"
    assert "fit.max_iterations" in short["warnings"][0]
    natvi.run(job, flags=["--resume"])
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())


def test_memory_per_rank_falls_as_groups_are_added(natvi):
    def megabytes(ranks):
        job = INPUTS / "t-mixture-full.yaml"
        text = natvi.call("check", job, "--ranks", ranks).stdout
        words = text.split("\nmemory")[1].split()
        return float(words[0]) - float(words[words.index("take") + 1])  # the fit's, not the model's

    assert megabytes(4) < 0.35 * megabytes(1)
