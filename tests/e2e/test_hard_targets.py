"""The ways in which variational tools fail their users: each gets the answer, or the message."""

import numpy as np
import pytest
from scipy import special, stats
from support import STRUCTURES, assert_matches, column


def gaussian(natvi, mean, precision):
    natvi.write_arrays("target.h5", mean=np.asarray(mean, float), precision=precision)
    return {"model": {"kind": "gaussian", "parameters": "target.h5"}}


def glm(natvi, likelihood, prior="flat", **columns):
    natvi.write_table(**columns)
    model = {"kind": "glm", "likelihood": likelihood, "data": "data.csv", "response": "y"}
    return {"model": {**model, "prior": prior}}


def laplace(design, y, mean_of, variance_of, start):
    """The mode and the standard deviations under a flat prior, by Newton's method."""
    beta = np.array(start, float)
    for _ in range(50):
        mean = mean_of(design @ beta)
        hessian = design.T * variance_of(mean) @ design
        beta += np.linalg.solve(hessian, design.T @ (y - mean))
    return beta, np.sqrt(np.diag(np.linalg.inv(hessian)))


@pytest.mark.parametrize("estimator", ["hessian", "stein", "reinforce"])
@pytest.mark.parametrize("mean", [0, 10000])
def test_a_unit_normal_near_or_far(natvi, mean, estimator):
    result = natvi.fit(gaussian(natvi, [mean], [[1.0]]), f"fit.estimator={estimator}")
    assert (result["status"], result["components"], result["warnings"]) == ("converged", 1, [])
    assert result["elbo"] == pytest.approx(0, abs=1e-3)
    assert_matches(result, mean, 1)


@pytest.mark.parametrize("estimator", ["hessian", "stein"])
@pytest.mark.parametrize("structure", ["full", "diagonal", "upper"])
def test_scales_from_a_thousandth_to_a_thousand(natvi, structure, estimator):
    sds = np.logspace(-3, 3, 13)
    means = 5 * np.cos(np.arange(13)) * np.maximum(sds, 1)
    job = gaussian(natvi, means, np.diag(sds**-2))
    result = natvi.fit(job, f"family.structure={structure}", f"fit.estimator={estimator}")
    assert result["elbo"] == pytest.approx(0, abs=0.01)
    assert_matches(result, means, sds)


@pytest.mark.parametrize("estimator", ["hessian", "stein"])
@pytest.mark.parametrize("structure", [name for name in STRUCTURES if name != "full"])
def test_a_structured_mean_converges_on_an_ill_conditioned_target(natvi, structure, estimator):
    rng = np.random.default_rng(1)
    axes = stats.ortho_group.rvs(30, random_state=rng)
    precision = axes * np.logspace(-2, 3, 30) @ axes.T
    sds = np.sqrt(np.diag(np.linalg.inv(precision)))
    means = 20 * rng.normal(size=30)
    settings = [f"family.structure={structure}", "family.rank=2", f"fit.estimator={estimator}"]
    settings += ["family.components=1", "output.refine=false"]
    result = natvi.fit(gaussian(natvi, means, precision), *settings)
    assert np.abs((natvi.arrays()["approximation/means"][0] - means) / sds).max() < 0.01
    assert "poor fit" in result["warnings"][0]


@pytest.mark.parametrize("start", [{}, {"mean": 0, "scale": 1}])
def test_a_poisson_predictor_near_1000(natvi, start):
    rng = np.random.default_rng(2)
    x = rng.normal(1000, 20, 400)
    y = rng.poisson(np.exp(2 + 0.01 * (x - 1000)))
    job = {**glm(natvi, "poisson", y=y, x=x), "fit": {"init": start}}
    design = np.column_stack([np.ones(400), x])
    assert_matches(natvi.fit(job), *laplace(design, y, np.exp, lambda m: m, [2, 0]))


def test_a_regression_with_seven_rows(natvi):
    """Under flat priors the coefficients have a t distribution with 4 degrees of freedom, and
    sigma^2 an inverse gamma. Their fourth moments are infinite, so quantiles are compared."""
    x = np.arange(7.0)
    y = np.array([1.1, 1.9, 3.4, 3.8, 5.3, 5.8, 7.4])
    result = natvi.fit(glm(natvi, "gaussian", y=y, x=x))
    design = np.column_stack([np.ones(7), x])
    beta, (squares,), *_ = np.linalg.lstsq(design, y)
    scales = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 4)
    for key, level in [("q05", 0.05), ("q50", 0.5), ("q95", 0.95)]:
        fitted = column(result, key)
        assert stats.t.cdf(fitted[:2], 4, beta, scales) == pytest.approx(level, abs=0.02)
        assert stats.invgamma.cdf(fitted[2] ** 2, 2, scale=squares / 2) == pytest.approx(
            level, abs=0.02
        )
    # With infinite fourth moments, it is chance whether a few far draws decide an sd.
    assert all(warning.startswith("heavy tails") for warning in result["warnings"])


@pytest.mark.parametrize("batch", ["all", 500])
def test_logistic_regression_with_100000_rows(natvi, batch):
    rng = np.random.default_rng(3)
    design = np.column_stack([np.ones(100000), rng.normal(size=(100000, 3)) * [1, 10, 0.1]])
    y = rng.random(100000) < special.expit(design @ [-1, 0.5, 0.1, 3])
    job = glm(natvi, "bernoulli", y=y, a=design[:, 1], b=design[:, 2], c=design[:, 3])
    result = natvi.fit(job, f"fit.batch={batch}", "output.resample=false")
    assert_matches(result, *laplace(design, y, special.expit, lambda m: m * (1 - m), [0] * 4))
    assert result["log_evidence"] - result["elbo"] < 0.02
    assert result["iterations"] < 200


def improper(natvi, job):
    result = natvi.fit(job, status=3)
    assert result["status"] == "not-converged"
    assert result["iterations"] <= 100
    assert "improper" in result["warnings"][0]
    return result["warnings"][0]


@pytest.mark.parametrize("likelihood", ["gaussian", "bernoulli"])
def test_duplicate_columns_are_named(natvi, likelihood):
    rng = np.random.default_rng(4)
    x, other = rng.normal(size=(2, 100))
    y = rng.random(100) < special.expit(x)
    warning = improper(natvi, glm(natvi, likelihood, y=y, x=x, other=other, copy=x))
    assert "beta[x]" in warning
    assert "beta[copy]" in warning
    assert "beta[other]" not in warning


def test_an_improper_mixture_is_named_too(natvi):
    x = np.random.default_rng(4).normal(size=50)
    job = glm(natvi, "gaussian", y=x + np.cos(np.arange(50)), x=x, copy=x)
    job |= {"family": {"components": 2}, "fit": {"step": 0.5}}
    warning = natvi.fit(job, status=3)["warnings"][0]
    assert "improper" in warning
    assert "beta[copy]" in warning


def test_complete_separation_is_named(natvi):
    x = np.random.default_rng(5).normal(size=60)
    assert "beta[x]" in improper(natvi, glm(natvi, "bernoulli", y=x > 0.2, x=x))


def test_separation_by_one_category_is_named(natvi):
    rng = np.random.default_rng(6)
    x = rng.normal(size=200)
    rare = np.arange(200) < 12
    y = rare | (rng.random(200) < special.expit(x))
    warning = improper(natvi, glm(natvi, "bernoulli", y=y, x=x, rare=rare))
    assert "beta[rare]" in warning
    assert "beta[x]" not in warning


def test_separated_data_are_fine_under_a_proper_prior(natvi):
    x = np.random.default_rng(5).normal(size=60)
    job = glm(natvi, "bernoulli", "normal(0, 5)", y=x > 0.2, x=x)
    a, b = np.meshgrid(np.linspace(-15, 10, 400), np.linspace(-2, 35, 400))
    signs = np.where(x > 0.2, 1, -1)
    log_p = special.log_expit(signs * (a[..., None] + b[..., None] * x)).sum(-1)
    weights = special.softmax(log_p - (a**2 + b**2) / 50)
    means = np.array([(weights * v).sum() for v in (a, b)])
    sds = np.sqrt([(weights * v**2).sum() for v in (a, b)] - means**2)
    assert_matches(natvi.fit(job), means, sds)
