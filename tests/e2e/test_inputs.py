"""Every example in inputs/ runs, and does what its comment says."""

import json
from fnmatch import fnmatch
from functools import cache

import evidences
import numpy as np
import pytest
import yaml
from scipy import stats
from support import INPUTS, PROGRAM, column, overrides

SHORTER = {
    "t-mixture-*": [
        "model.dimension=12",
        "model.modes=3",
        "family.components=3",
        "output.refine=false",
    ],
    "field-*": ["output.draws=200", "output.refine=false"],
    # So few evaluations leave no room for chains, or for the search for modes.
    "plugin-volatility": [
        "model.options.days=30",
        "output.max_evaluations=500",
        "family.components=1",
    ],
}
# For every example of VI: its log evidence, and the most that this may exceed the ELBO by.
KL = {
    "breast-cancer": (evidences.logistic, 0.7),
    "field-blurred": (evidences.blurred_field, 0.01),
    "field-counts": (evidences.count_field, 60),
    "field-series": (evidences.series_field, 6.5),
    "laplace": (evidences.logistic, 0.1),
    "manifold-*": (evidences.normalised, 0.05),
    "metric-nearness": (None, 20),  # test_the_evidence_of_metric_nearness has the truth
    "plugin-ode": (evidences.epidemic, 0.05),
    "plugin-values": (evidences.lighthouse, 0.1),
    "plugin-volatility": (evidences.volatility, 2.5),
    "t-mixture-diagonal": (evidences.normalised, 4),
    # One Gaussian on each mode; a missed mode would add log(3 / 2).
    "t-mixture-*": (evidences.normalised, 0.9),
    "vi-be*": (evidences.factors, 0.01),
    "vi-exponential": (evidences.factors, 1700),
    "vi-gamma": (evidences.factors, 0.01),
    "vi-inverse-gaussian": (evidences.factors, 0.25),
    "vi-s*": (evidences.logistic, 0.9),
    "vi-wishart": (evidences.precision, 0.01),
    "visits": (evidences.visits, 0.3),
}
# Where the fit is too narrow for importance sampling to give the log evidence closely.
TOO_NARROW = ("field-counts", "field-series", "plugin-volatility", "t-mixture-*", "vi-exponential")
# What generated the data.
TRUTHS = {
    "visits": {"intercept": -1.5, "beta[age]": 0.02, "beta[treatment=placebo]": 0.3, "tau": 0.4},
    "plugin-ode": {"infection": 1.2, "recovery": 0.4, "seed": 0.005},
    "plugin-values": {"position": 1, "distance": 1.5},
    "mle-neg-binomial": {"mean": 8, "r": 2},
    "mle-neg-binomial-mixture": {"mean[1]": 3, "mean[2]": 40, "r[1]": 4, "r[2]": 10},
    "mle-skew-t": {"slant[x]": 3, "slant[y]": 0, "slant[z]": -1, "dof": 6},
}


def look_up(table, name, otherwise):
    return next((value for pattern, value in table.items() if fnmatch(name, pattern)), otherwise)


@cache
def evidence_of(function, model):
    """Several examples share a model."""
    return function(json.loads(model))


def assert_bounded(result, evidence, error, largest_kl):
    doubt = 4 * np.hypot(result["elbo_se"], error) + 1e-6
    assert -doubt <= evidence - result["elbo"] <= largest_kl
    # However wild the weights, their mean is e^5 times the evidence with a chance under e^-5.
    assert result["elbo"] - 1e-6 <= result["log_evidence"] <= evidence + 4 * error + 5


def assert_good_inference(name, result):
    assert (column(result, "q05") <= column(result, "q95")).all()
    function, largest_kl = look_up(KL, name, None)
    if function is None:
        assert result["log_evidence"] - result["elbo"] <= largest_kl
        return
    model = yaml.safe_load((INPUTS / f"{name}.yaml").read_text())["model"]
    evidence, error = evidence_of(function, json.dumps(model))
    assert error < largest_kl / 10
    assert_bounded(result, evidence, error, largest_kl)
    if not any(fnmatch(name, pattern) for pattern in TOO_NARROW):
        tolerance = min(largest_kl / 2, 0.15) + 3 * error
        assert result["log_evidence"] == pytest.approx(evidence, abs=tolerance)


@pytest.mark.parametrize("name", sorted(path.stem for path in INPUTS.glob("*.yaml")))
def test_an_example(natvi, name):
    built = PROGRAM.parent / "inputs" / f"{name}.yaml"  # a plugin's is copied beside its library
    job = built if built.exists() else INPUTS / built.name
    assert "memory" in natvi.call("check", job).stdout
    result = natvi.fit(job, *look_up(SHORTER, name, []))
    assert result["status"] == ("completed" if "epochs" in job.read_text() else "converged")
    assert np.isfinite(column(result, "q50")).all()
    for parameter, truth in TRUTHS.get(name, {}).items():
        row = result["parameters"][parameter]
        assert abs(row["mean"] - truth) < 3 * row["sd"], parameter

    if "test_accuracy" in result:
        assert result["test_accuracy"] > 0.95
    elif "objective" in result:
        assert result["objective"] < 1e-9
    elif "log_likelihood" in result:
        climb = natvi.arrays()["trace/log_likelihood"]
        assert result["log_likelihood"] >= climb.max() - 1e-6
        assert result["warnings"] == []
    else:
        assert_good_inference(name, result)


def test_the_evidence_of_metric_nearness(natvi):
    """The example's Q is not in its output, so this is the example with another like it."""
    normals = np.random.default_rng(1).normal(size=(50, 50))
    q = np.eye(50) + normals @ normals.T / 50
    given = f"model.parameters={natvi / natvi.write_arrays('q.h5', Q=q)}"
    result = natvi.fit(INPUTS / "metric-nearness.yaml", "model.dimension=null", given)
    assert_bounded(result, *evidences.nearness(q, 125000), 20)


@pytest.mark.parametrize("states", ["h", "scaled", "shock"])
def test_each_form_of_the_volatility_has_its_density(natvi, states):
    job = PROGRAM.parent / "inputs" / "plugin-volatility.yaml"
    form = ("model.options.days=8", f"model.options.states={states}")
    assert "agree with finite differences" in natvi.call("check", job, *overrides(form)).stdout
    natvi.run(job, *form, "fit.iterations=2", "output.draws=4", status=(0, 3))
    arrays, days = natvi.arrays(), np.arange(8)
    returns = np.loadtxt(INPUTS / "volatility.csv", skiprows=1)[:8]
    draws = [arrays[f"posterior/{name}"][0] for name in ("mu", "phi", "sigma", states)]
    for mu, phi, sigma, x, found in zip(*draws, arrays["sample_stats/log_p"][0], strict=True):
        covariance = sigma**2 * phi ** np.abs(days[:, None] - days) / (1 - phi**2)
        root = {
            "h": np.eye(8),
            "scaled": sigma * np.eye(8),
            "shock": np.linalg.cholesky(covariance),
        }
        h = root[states] @ x + mu * (states != "h")
        total = stats.norm.logpdf(mu, 0, 10) + np.log(1 / 2) + stats.halfnorm.logpdf(sigma)
        total += stats.multivariate_normal(np.full(8, mu), covariance).logpdf(h)
        total += stats.norm.logpdf(returns, 0, np.exp(h / 2)).sum()
        jacobians = np.log(np.diag(root[states])).sum() + np.log(sigma * (1 - phi**2) / 2)
        assert found == pytest.approx(total + jacobians, rel=1e-9)


def test_the_list_has_every_example():
    words = (INPUTS / "README.md").read_text().split("`")[1::2]
    for path in INPUTS.glob("*.yaml"):
        assert any(fnmatch(path.name, word) for word in words), path.name
