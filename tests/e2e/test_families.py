"""Mixtures, modes and shapes. The targets have log evidence 0, so the KL is minus the ELBO."""

import h5py
import numpy as np
import pytest
from scipy import stats
from support import INPUTS, STRUCTURES, assert_matches, assert_same_arrays, column

MODES = {"model": {"kind": "student-t-mixture", "dimension": 10, "modes": 6, "spread": 20}}
SKEWED = {"model": {"kind": "skew-normal", "dimension": 6}, "family": {"kind": "skew-normal"}}


def three_modes(natvi, dof=1000):
    means = np.array([[-30.0, 0, 0], [0, 25, 5], [10, -20, 40]])
    precisions = np.array([np.diag(d) for d in ([1.0, 4, 1], [9, 1, 1], [1, 1, 0.25])])
    natvi.write_arrays("target.h5", weights=[0.6, 0.3, 0.1], means=means, precisions=precisions)
    return {"model": {"kind": "student-t-mixture", "parameters": "target.h5", "dof": dof}}


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_count_of_components_finds_the_modes_and_their_weights(natvi, ranks):
    result = natvi.fit(three_modes(natvi), "family.components=3", ranks=ranks)
    assert -result["elbo"] < 0.01
    weights = natvi.arrays()["approximation/weights"]
    assert sorted(weights) == pytest.approx([0.1, 0.3, 0.6], abs=0.01)


def test_too_few_components_keep_the_heaviest_modes_and_warn(natvi):
    result = natvi.fit(three_modes(natvi), "family.components=2")
    assert result["elbo"] == pytest.approx(np.log(0.9), abs=0.01)
    assert "more modes" in result["warnings"][0]


def test_uniform_weights_share_components_by_mass(natvi):
    result = natvi.fit(three_modes(natvi), "family={components: 10, weights: uniform}")
    assert natvi.arrays()["approximation/weights"] == pytest.approx([0.1] * 10)
    assert -result["elbo"] < 0.08


def test_automatic_growth_in_two_dimensions(natvi):
    result = natvi.fit(MODES, "model.dimension=2", "model.modes=3", "output.resample=false")
    assert -result["elbo"] <= 0.05


def test_automatic_growth_covers_heavy_tailed_modes(natvi):
    assert -natvi.fit(MODES, "output.resample=false", ranks=2)["elbo"] <= 0.05


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_examples_run_in_every_structure(natvi, structure):
    job = INPUTS / f"t-mixture-{structure}.yaml"
    result = natvi.fit(job, "fit={step: 0.001, iterations: 2, samples: 4}", "output.draws=10")
    assert (result["structure"], result["components"]) == (structure, 40)
    assert np.isfinite(result["elbo"])


def test_a_dense_block_by_name_is_exact_for_an_arrowhead(natvi):
    precision = np.diag([2.0, 3, 9, 1, 4])
    precision[2, [0, 1, 3, 4]] = precision[[0, 1, 3, 4], 2] = [1.5, -2, 1, 2.5]
    natvi.write_arrays("target.h5", mean=np.arange(5.0), precision=precision)
    job = {"model": {"kind": "gaussian", "parameters": "target.h5"}, "family": {"components": 1}}
    assert natvi.fit(job, "family.dense=['w[3]']")["elbo"] == pytest.approx(0, abs=1e-6)
    assert natvi.fit(job, "family.rank=1")["elbo"] < -0.25


def test_a_large_model_gets_its_dense_block_from_the_curvature(natvi):
    result = natvi.fit(
        {"model": {"kind": "gaussian", "dimension": 20000}}, "output={draws: 0, refine: false}"
    )
    assert result["structure"] == "upper"
    assert "only to 4 of them" in result["notes"][0]
    assert result["elbo"] == pytest.approx(0, abs=1e-3)


def test_many_random_intercepts_leave_the_global_parameters_dense(natvi):
    rng = np.random.default_rng(1)
    groups = np.arange(20000) // 10
    x = rng.normal(size=20000)
    y = rng.random(20000) < stats.logistic.cdf(-0.5 + x + rng.normal(size=2000)[groups])
    natvi.write_table(y=y, x=x, g=groups)
    model = {"likelihood": "bernoulli", "data": "data.csv", "response": "y", "group": "g"}
    settings = ("output={draws: 0, refine: false}", "family.components=1")
    result = natvi.fit({"model": {"kind": "glm", **model}}, *settings)
    assert any("3 global parameters" in note for note in result["notes"])
    errors = (column(result, "mean")[:3] - [-0.5, 1, 1]) / column(result, "sd")[:3]
    assert np.abs(errors).max() < 3


def test_a_fit_starts_from_an_earlier_one(natvi):
    first = natvi.fit(three_modes(natvi), "family.components=3", output="first.h5")
    again = natvi.fit(three_modes(natvi), "fit={init: {from: first.h5}, iterations: 1}", ranks=2)
    assert again["elbo"] == pytest.approx(first["elbo"], abs=0.02)


def test_entropy_tempers_the_posterior(natvi):
    natvi.write_arrays("target.h5", mean=[1.0, 2], precision=np.eye(2))
    result = natvi.fit({"model": {"kind": "gaussian", "parameters": "target.h5"}}, "fit.entropy=4")
    assert_matches(result, [1, 2], 2)


@pytest.mark.parametrize(
    "settings",
    [
        ["model.dimension=1"],
        ["model.dimension=2"],
        ["model.dimension=50"],
        ["model.dimension=1000", "family.structure=diagonal", "family.components=1"],
        ["family.structure=heisenberg-upper", "family.rank=1"],
        ["family.kind=skew-t"],
        ["fit.estimator=reinforce"],
        ["fit.step=0.1", "fit.iterations=400"],
        ["fit.method=surrogate", "fit.step=0.05", "fit.iterations=2000"],
    ],
)
def test_a_skew_normal_is_recovered(natvi, settings):
    assert -natvi.fit(SKEWED, *settings)["elbo"] <= 0.005


def test_the_automatic_surrogate_beats_the_best_gaussian(natvi):
    assert -natvi.fit(SKEWED, "fit.method=surrogate", "family.components=1")["elbo"] <= 0.02


@pytest.mark.parametrize("kind", ["student-t", "skew-t"])
def test_one_heavy_component_fits_each_mode(natvi, kind):
    result = natvi.fit(three_modes(natvi, dof=3), f"family.kind={kind}")
    assert result["components"] == 3
    assert -result["elbo"] <= 0.005
    with h5py.File(natvi / "out.h5") as file:
        assert file["approximation/dof"][:] == pytest.approx(3, rel=0.15)


def test_degrees_of_freedom_at_their_limit_are_noted(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 4}, "family": {"kind": "student-t"}}
    result = natvi.fit(job)
    assert -result["elbo"] < 0.001
    assert any("upper limit" in note for note in result["notes"])


def test_shapes_agree_across_ranks_and_resume(natvi):
    fixed = ("family={kind: skew-t, components: 2}", "fit={step: 0.02, iterations: 20}")
    natvi.run(SKEWED, *fixed, "output.resample=false")
    alone = natvi.arrays()
    natvi.run(SKEWED, *fixed, "output.resample=false", ranks=3)
    assert_same_arrays(alone, natvi.arrays(), 1e-8)

    total = natvi.fit(SKEWED, output="whole.h5")["iterations"]
    for stop in (3, total - 2):
        natvi.run(SKEWED, f"fit.max_iterations={stop}", status=3)
        natvi.run(SKEWED, flags=["--resume"])
        assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())


def test_a_fixed_count_of_iterations_warns_of_lost_modes(natvi):
    result = natvi.fit(three_modes(natvi), "family.components=2", "fit.iterations=30")
    assert "more modes" in result["warnings"][0]


def test_a_tempered_fit_is_still_judged(natvi):
    job = {"model": {"kind": "student-t-mixture", "dimension": 40, "modes": 1}}
    assert " fit: " in natvi.fit(job, "fit.entropy=0.99")["warnings"][0]


def test_an_uncorrected_mean_is_flagged(natvi):
    natvi.write_arrays("target.h5", mean=[0.0], precision=[[1.0]])
    job = {"model": {"kind": "gaussian", "parameters": "target.h5"}, "output": {"resample": False}}
    result = natvi.fit(job, "fit={init: {mean: 0.5}, step: 0.01, iterations: 10}")
    assert "move a mean" in result["warnings"][0]


def test_a_slant_starts_from_a_fit_that_ended_before_it_did(natvi):
    natvi.run(SKEWED, "fit.iterations=2", output="first.h5")
    result = natvi.fit(SKEWED, "fit.init.from=first.h5", "family.components=1")
    assert -result["elbo"] <= 0.005


def test_heavy_tailed_modes_are_not_taken_for_necks(natvi):
    """In 40 dimensions, Laplace's approximation misses nearly all of each mode's mass."""
    model = {"kind": "student-t-mixture", "dimension": 40, "modes": 3, "spread": 10}
    job = {"model": model, "output": {"refine": False}, "fit": {"max_iterations": 40}}
    assert "found 3 modes" in natvi.run(job, status=(0, 3)).stderr
