"""Predictors whose mean is huge beside their sd give the slopes of the same data centred."""

import numpy as np
import pytest
from scipy import special


def regression(natvi, likelihood, groups, origin):
    rng = np.random.default_rng(3)
    n = 600
    a, b = rng.normal(0, 100, (2, n)).round()
    g = np.arange(n) % max(groups, 1)
    eta = 0.5 + 0.005 * a - 0.003 * b + rng.normal(size=n)[g]
    y = {
        "gaussian": rng.normal(eta, 0.3),
        "bernoulli": rng.binomial(1, special.expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
        "neg-binomial": rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, n)),
    }[likelihood]
    model = {
        "kind": "glm",
        "likelihood": likelihood,
        "data": natvi.write_table(y=y, a=origin + a, b=b - origin / 2, g=g),
        "response": "y",
        "predictors": ["a", "b"],
        "prior": {"intercept": "normal(0, 1e15)"},
    }
    return {"model": {**model, "group": "g"} if groups else model}


@pytest.mark.parametrize(
    ("likelihood", "groups"),
    [("bernoulli", 0), ("neg-binomial", 0), ("poisson", 30), ("gaussian", 200)],
)
def test_the_origin_does_not_change_the_slopes(natvi, likelihood, groups):
    near, far = (natvi.fit(regression(natvi, likelihood, groups, x)) for x in (0, 1.7e12))
    for name in "beta[a]", "beta[b]":
        expected, actual = near["parameters"][name], far["parameters"][name]
        assert actual["mean"] == pytest.approx(expected["mean"], abs=0.1 * expected["sd"])
        assert actual["sd"] == pytest.approx(expected["sd"], rel=0.1)
