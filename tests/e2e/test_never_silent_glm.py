"""Regressions on which a fit can look right and be wrong. With default settings, each must match
its exact posterior and give no warning."""

import re

import numpy as np
import pytest
import quadrature
from gaussian_glm import Prior, Regression, solve
from marginals import Marginal, assert_exact, mixed
from scipy import special


def assert_solves(natvi, regression):
    result = natvi.fit(regression.job(natvi.write_table(**regression.columns)))
    assert_exact(result, solve(regression))
    return result


def grouped(sizes, tau, seed):
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(len(sizes)), sizes)
    x, noise = rng.normal(size=(2, len(group)))
    y = -2 + 0.7 * x + tau * rng.normal(size=len(sizes))[group] + noise
    return Regression(y, {"x": x}, group)


def test_a_group_variance_near_zero(natvi):
    assert_solves(natvi, grouped([2, 3, 4] * 80, tau=0.25, seed=25))


def test_three_groups(natvi):
    assert_solves(natvi, grouped([6, 15, 9], tau=0.8, seed=2))


def test_one_row_in_each_group(natvi):
    assert_solves(natvi, grouped([1] * 25, tau=1.5, seed=3))


def test_thousands_of_groups(natvi):
    assert_solves(natvi, grouped([2] * 2500, tau=0.8, seed=4))


def test_three_rows(natvi):
    assert_solves(natvi, Regression(np.array([12.1, 9.4, 15.8]), {"x": np.array([2.0, 1.0, 5.0])}))


@pytest.mark.parametrize("width", [60, 64])
def test_a_prior_in_the_wrong_units(natvi, width):
    """Either sigma is near 20 and the prior gives way, or it is near 1,000 and the data do. The
    first mode has next to no mass under the narrower prior, and a third under the wider."""
    y = np.random.default_rng(5).normal(1200, 20, 40)
    priors = {"intercept": Prior("normal", (0, width)), "sigma": Prior("student-t", (3, 0, 30))}
    assert_solves(natvi, Regression(y, priors=priors))


def test_a_timestamp_in_milliseconds(natvi):
    rng = np.random.default_rng(6)
    elapsed, load = np.sort(rng.uniform(0, 5000, 60)).round(), rng.normal(size=60)
    y = 40 - 0.002 * elapsed + load + rng.normal(0, 2, 60)
    assert_solves(natvi, Regression(y, {"time": 1.6e12 + elapsed, "load": load}))


def test_a_regression_with_one_mode_reports_one(natvi):
    """The only other peak is 90 nats lower, and so has no mass."""
    rng = np.random.default_rng(4)
    x = rng.normal(size=36)
    priors = {
        "intercept": Prior("normal", (0, 11)),
        "coefficients": Prior("normal", (0, 11)),
        "sigma": Prior("student-t", (3, 0, 2)),
    }
    result = assert_solves(natvi, Regression(rng.normal(230 + 10 * x, 10), {"x": x}, priors=priors))
    assert set(re.findall(r"found (\d+) mode", " ".join(result["notes"]))) == {"1"}


def counts_job(natvi, **columns):
    model = {"kind": "glm", "likelihood": "poisson", "response": "y", "group": "g"}
    prior = {"intercept": "normal(0, 10)", "tau": "exponential(1)"}
    return {"model": {**model, "data": natvi.write_table(**columns), "prior": prior}}


def integrate_groups(given, low, high):
    """The marginals under the priors of `counts_job`, over a box of the intercept and log tau.
    From columns of the intercept and tau, `given` returns each group's log likelihood, and its
    effect's mean and variance."""

    def log_density(points):
        intercept, tau = points[:, :1], np.exp(points[:, 1:])
        prior = -(intercept**2) / 200 - tau + np.log(tau)
        return given(intercept, tau)[0].sum(1) + prior[:, 0]

    grid = quadrature.integrate(log_density, low, high, width=2)
    weights, intercept, tau = grid.weights, grid.points[:, :1], np.exp(grid.points[:, 1:])
    _, means, variances = given(intercept, tau)
    effects = {f"u[{j}]": mixed(weights, means[:, j], variances[:, j]) for j in range(len(means.T))}
    return {
        "intercept": mixed(weights, intercept[:, 0]),
        "tau": mixed(weights, tau[:, 0]),
        **effects,
    }


def test_a_group_variance_near_zero_with_counts(natvi):
    """A group's likelihood depends only on its total, and its effect is integrated out by
    Gauss-Hermite quadrature."""
    rng = np.random.default_rng(12)
    y = rng.poisson(np.exp(rng.normal(0.2, 0.25, (120, 1))), (120, 3))
    totals, index = np.unique(y.sum(1), return_inverse=True)
    nodes, weights = special.roots_hermitenorm(40)

    def given(intercept, tau):
        eta = (intercept + tau * nodes)[:, None]
        terms = totals[:, None] * eta - 3 * np.exp(eta) + np.log(weights)
        shares = special.softmax(terms, axis=2)
        mean, square = tau * (shares @ nodes), tau**2 * (shares @ nodes**2)
        return [each[:, index] for each in (special.logsumexp(terms, 2), mean, square - mean**2)]

    result = natvi.fit(counts_job(natvi, y=y.ravel(), g=np.arange(120).repeat(3)))
    assert_exact(result, integrate_groups(given, [-0.5, -16], [1, 0.5]))


def test_huge_counts(natvi):
    """Each group has a treated and an untreated row. The treated share of all the counts gives
    beta, and a group's total gives its log rate, both with errors that are tiny and normal."""
    rng = np.random.default_rng(9)
    y = rng.poisson(np.exp(rng.normal(12, 1.5, (15, 1)) + np.array([0, 0.3])))
    totals, arms = y.sum(1), y.sum(0)
    beta = Marginal(np.log(arms[1] / arms[0]), np.sqrt((1 / arms).sum()))
    log_rates = np.log(totals) - np.logaddexp(0, beta.mean)

    def given(intercept, tau):
        residual, variance = log_rates - intercept, tau**2 + 1 / totals
        shrinkage = tau**2 / variance
        log_likelihood = -(residual**2 / variance + np.log(variance)) / 2
        return log_likelihood, shrinkage * residual, shrinkage / totals

    job = counts_job(natvi, y=y.ravel(), x=np.tile([0, 1], 15), g=np.arange(15).repeat(2))
    assert_exact(natvi.fit(job), {"beta[x]": beta, **integrate_groups(given, [2, -2], [22, 3])})
