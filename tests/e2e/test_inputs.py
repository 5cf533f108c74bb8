"""Every example in inputs/ runs, and does what its comment says."""

from fnmatch import fnmatch

import numpy as np
import pytest
from support import INPUTS, PROGRAM, column

SHORTER = {
    "t-mixture-*": ["model.dimension=12", "model.modes=3", "family.components=3"],
    "field-*": ["output.draws=200"],
}
# The most that log evidence - ELBO may be, where the family holds the posterior or nearly does.
KL = {
    "field-blurred": 0.01,
    "manifold-*": 0.05,
    "vi-be*": 0.01,
    "vi-gamma": 0.01,
    "vi-wishart": 0.01,
    "t-mixture-full": 0.9,  # one Gaussian on each mode; a missed mode would add log(3 / 2)
}
# Targets whose log evidence is 0.
NORMALISED = ("manifold-*", "t-mixture-*")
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


def assert_good_inference(name, result):
    exact = any(fnmatch(name, pattern) for pattern in NORMALISED)
    kl = (0 if exact else result["log_evidence"]) - result["elbo"]
    assert -5 * result["elbo_se"] - 1e-6 <= kl <= look_up(KL, name, np.inf)
    assert (column(result, "q05") <= column(result, "q95")).all()
    if "warns" not in (INPUTS / f"{name}.yaml").read_text():
        assert kl < 1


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


def test_the_list_has_every_example():
    words = (INPUTS / "README.md").read_text().split("`")[1::2]
    for path in INPUTS.glob("*.yaml"):
        assert any(fnmatch(path.name, word) for word in words), path.name
