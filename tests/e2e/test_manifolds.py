"""`fit.method: manifold` and the neural family."""

import numpy as np
import pytest
from support import INPUTS, assert_matches, assert_same_arrays

NEURAL = INPUTS / "manifold-neural.yaml"
VARIANTS = {
    "full": ("fit.method=manifold", "family.components=2"),
    "factor": ("fit.method=manifold", "family.rank=2"),
    "neural": ("family.kind=neural",),
    "sigmoid": ("family.kind=neural", "family.activation=sigmoid", "fit.step=0.01"),
}


def gaussian_job(natvi, mean, covariance, **fit):
    path = natvi.write_arrays("target.h5", mean=mean, precision=np.linalg.inv(covariance))
    return {"model": {"kind": "gaussian", "parameters": path}, "fit": {"method": "manifold", **fit}}


def factor_covariance(p=8):
    """Two loadings, on scales from 0.01 to 100."""
    loadings = np.random.default_rng(1).normal(size=(p, 2))
    scales = np.geomspace(0.01, 100, p)
    return (loadings @ loadings.T + np.eye(p)) * np.outer(scales, scales)


def assert_close_covariances(fitted, exact):
    assert np.abs(np.linalg.eigvals(np.linalg.solve(exact, fitted)) - 1).max() < 0.25


def test_values_alone_find_a_badly_scaled_gaussian(natvi):
    mean, covariance = np.arange(8.0), factor_covariance()
    summary = natvi.fit(gaussian_job(natvi, mean, covariance, samples=100), "family.components=1")
    assert summary["gradient_evaluations"] == 0
    assert_matches(summary, mean, np.sqrt(np.diag(covariance)))
    factor = natvi.arrays()["approximation/factor"][0]
    assert_close_covariances(np.linalg.inv(factor @ factor.T), covariance)


@pytest.mark.parametrize("estimator", ["reinforce", "stein"])
def test_the_quotient_finds_a_factor_covariance(natvi, estimator):
    mean, covariance = np.zeros(8), factor_covariance()
    summary = natvi.fit(gaussian_job(natvi, mean, covariance, estimator=estimator), "family.rank=2")
    assert_matches(summary, mean, np.sqrt(np.diag(covariance)))
    arrays = natvi.arrays()
    loadings = arrays["approximation/factor_loadings"][0]
    residuals = arrays["approximation/factor_residuals"][0]
    assert_close_covariances(loadings.T @ loadings + np.diag(residuals**2), covariance)


def test_a_rank_still_means_factor_after_an_earlier_fit(natvi):
    job = gaussian_job(natvi, np.zeros(8), factor_covariance(), estimator="stein", iterations=5)
    first = natvi.fit(job, "family.rank=2", output="first.h5")
    second = natvi.fit(job, "family.rank=2", "fit.init.from=first.h5")
    assert second["structure"] == first["structure"]
    assert second["elbo"] > first["elbo"]


@pytest.mark.parametrize("natural", [True, False])
def test_a_fixed_step_is_the_papers_algorithm(natvi, natural):
    """With Hessians of a Gaussian target, the gradients have no noise."""
    target, precision = np.array([1.0, -1.0]), np.array([[2.0, 0.6], [0.6, 0.5]])
    step, omega = 0.3, 0.8
    fit = {"step": step, "momentum": omega, "iterations": 6, "natural": natural}
    job = gaussian_job(natvi, target, np.linalg.inv(precision), estimator="hessian", **fit)
    natvi.run(job, "fit.init={mean: 0, scale: 1}", "output.draws=10")
    mean, s, by_mean, by_s = np.zeros(2), np.eye(2), 0, 0
    for weight in [0] + 5 * [omega]:
        metric = s if natural else np.eye(2)
        gradient = (np.linalg.inv(s) - precision) / 2
        by_mean = weight * by_mean + (1 - weight) * metric @ precision @ (target - mean)
        by_s = weight * by_s + (1 - weight) * metric @ gradient @ metric
        moved = s + step * by_s + step**2 / 2 * by_s @ np.linalg.solve(s, by_s)
        values, axes = np.linalg.eig(moved @ np.linalg.inv(s))
        root = axes * np.sqrt(values) @ np.linalg.inv(axes)
        mean, s, by_s = mean + step * by_mean, moved, root @ by_s @ root.T
    arrays = natvi.arrays()
    factor = arrays["approximation/factor"][0]
    np.testing.assert_allclose(arrays["approximation/means"][0], mean, atol=1e-10)
    np.testing.assert_allclose(np.linalg.inv(factor @ factor.T), s, atol=1e-10)


def test_a_fixed_step_that_diverges_says_so(natvi):
    settings = ("fit.step=50", "fit.iterations=200")
    assert "diverged" in natvi.run(INPUTS / "manifold-gaussian.yaml", *settings, status=4).stderr


def test_the_neural_family_beats_the_best_gaussian(natvi):
    gaussian = natvi.fit(NEURAL, "family.kind=gaussian", "family.components=1")
    neural = natvi.fit(NEURAL)
    assert gaussian["elbo"] < -0.05
    assert abs(neural["elbo"]) < 0.02
    axes = natvi.arrays()["approximation/unit_axes"][0]
    np.testing.assert_allclose(axes @ axes.T, np.eye(5), atol=1e-10)
    natvi.call("report", "out.h5", "-o", "out.html")


@pytest.mark.parametrize("variant", VARIANTS)
def test_ranks_and_resuming_change_nothing(natvi, variant):
    job = {
        "model": {"kind": "skew-normal", "dimension": 4},
        "fit": {"iterations": 12, "samples": 22},
        "output": {"draws": 20, "resample": False},
    }
    settings = VARIANTS[variant]
    natvi.run(job, *settings)
    whole = natvi.arrays()
    natvi.run(job, *settings, ranks=3)
    assert_same_arrays(whole, natvi.arrays(), 1e-8)
    natvi.run(job, *settings, "fit.iterations=5")
    natvi.run(job, *settings, flags=["--resume"])
    assert_same_arrays(whole, natvi.arrays())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["family.kind=skew-t", "fit.method=manifold"], "gaussian and neural"),
        (["family.kind=gaussian", "family.structure=upper", "fit.method=manifold"], "or factor"),
        (["family.kind=gaussian", "fit.momentum=0.5"], "is for `fit.method: manifold`"),
        (["fit.momentum=1"], "below 1"),
        (["fit.natural=false"], "give a number in fit.step"),
    ],
)
def test_bad_input_is_refused(natvi, settings, message):
    assert message in natvi.run(NEURAL, *settings, status=2).stderr
