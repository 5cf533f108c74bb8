"""The Wishart and univariate families, and models over positive-definite matrices."""

import numpy as np
import pytest
from scipy import special, stats
from support import INPUTS, PROGRAM, assert_matches, assert_same_arrays, column

EXAMPLES = PROGRAM.parent / "inputs"
MATRIX = {"kind": "plugin", "library": str(PROGRAM.parent / "tests" / "libraries" / "matrix.so")}

# The data of plugin-factors.c, and the posteriors that follow.
COUNTS, EXPOSURES = np.array([0, 3, 41, 2600]), np.array([5, 12, 50, 9000])
READINGS = np.array([0.2, 1.1, 1.9, 2.8])
POSTERIORS = {
    "gamma": {"shape": COUNTS + 1, "rate": EXPOSURES + 1},
    "beta": {"alpha": COUNTS + 1, "beta": EXPOSURES - COUNTS + 1},
    "bernoulli": {"logit": np.log(0.25) + 2 * READINGS - 2},
}


def fitted(natvi, name):
    return natvi.arrays()[f"approximation/{name}"][0]


def wishart_mean(natvi):
    root = fitted(natvi, "mean_root")
    return root @ root.T


def wishart_moments(dof, scale):
    law, lower = stats.wishart(dof, scale), np.tril_indices(len(scale))
    return law.mean()[lower], np.sqrt(law.var())[lower]


def nearness(natvi, d, **model):
    """A job, and the matrix Q of its model."""
    normals = np.random.default_rng(d).normal(size=(d, d))
    q = np.eye(d) + normals @ normals.T / d
    model |= {"kind": "metric-nearness", "parameters": natvi.write_arrays("q.h5", Q=q)}
    return {"model": model, "family": {"kind": "wishart"}}, q


@pytest.fixture
def precision(natvi):
    """A job, with its posterior's degrees of freedom and scale, and its log evidence."""
    x = np.random.default_rng(1).normal(size=(12, 3)) @ [[1, 5, 0], [0, 20, 0.1], [0, 0, 0.05]]
    data = natvi.write_table(a=x[:, 0], b=x[:, 1], c=x[:, 2])
    model = {"kind": "precision", "data": data, "mean": False, "prior_dof": 4, "prior_scale": 2}
    scale = np.linalg.inv(x.T @ x + np.eye(3) / 2)
    evidence = (
        stats.multivariate_normal(np.zeros(3), np.linalg.inv(scale)).logpdf(x).sum()
        + stats.wishart(4, 2 * np.eye(3)).logpdf(scale)
        - stats.wishart(16, scale).logpdf(scale)
    )
    return {"model": model, "family": {"kind": "wishart"}}, 16, scale, evidence


@pytest.mark.parametrize("kind", POSTERIORS)
def test_a_conjugate_posterior_is_recovered(natvi, kind):
    summary = natvi.fit(EXAMPLES / f"vi-{kind}.yaml")
    assert (summary["status"], summary["warnings"]) == ("converged", [])
    assert summary["log_evidence"] - summary["elbo"] < 0.004
    natvi.run(EXAMPLES / f"vi-{kind}.yaml", "fit.iterations=40")
    for name, truth in POSTERIORS[kind].items():
        np.testing.assert_allclose(fitted(natvi, name), truth, rtol=1e-8)


def test_score_gradients_recover_it_too(natvi):
    natvi.run(EXAMPLES / "vi-gamma.yaml", "fit.estimator=reinforce", "fit.iterations=40")
    np.testing.assert_allclose(fitted(natvi, "shape"), COUNTS + 1, rtol=1e-6)


def test_a_plain_step_goes_through_the_softplus(natvi):
    """From shape = rate = 1, where the natural gradient is the distance to the posterior."""
    start, slopes = np.log(np.expm1(1)), []
    for step in 1e-4, 1e-3:
        plain = (f"fit.step={step}", "fit.iterations=1", "fit.samples=4000")
        natvi.run(EXAMPLES / "vi-gamma.yaml", *plain)
        slopes.append((np.log(np.expm1(fitted(natvi, "shape")[3])) - start) / step)
    assert slopes[1] == pytest.approx(slopes[0], rel=1e-9)
    assert slopes[0] == pytest.approx(COUNTS[3] / special.expit(start), rel=0.15)  # sampling error


def test_a_plain_step_weighs_the_entropy_and_not_the_loss(natvi):
    """The step is along the gradient of E[l] - gamma H, so it is affine in gamma."""
    moved = []
    for gamma in 1, 2, 3:
        plain = ("fit.step=1e-3", "fit.iterations=1", f"fit.entropy={gamma}")
        natvi.run(EXAMPLES / "vi-gamma.yaml", *plain)
        moved.append(np.log(np.expm1(fitted(natvi, "shape"))))
    assert np.abs(moved[1] - moved[0]).min() > 1e-5
    np.testing.assert_allclose(moved[2] - moved[1], moved[1] - moved[0], rtol=1e-6)


def test_the_best_exponential_has_the_posterior_mean(natvi):
    assert natvi.fit(EXAMPLES / "vi-exponential.yaml")["status"] == "converged"
    np.testing.assert_allclose(fitted(natvi, "rate"), (EXPOSURES + 1) / (COUNTS + 1), rtol=0.03)


def test_the_wishart_posterior_is_recovered(natvi, precision):
    job, dof, scale, evidence = precision
    summary = natvi.fit(job)
    assert (summary["status"], summary["warnings"]) == ("converged", [])
    assert list(summary["parameters"])[:3] == ["W[a,a]", "W[b,a]", "W[b,b]"]
    assert_matches(summary, *wishart_moments(dof, scale))
    assert summary["elbo"] == pytest.approx(evidence, abs=0.004)
    natvi.run(job, "fit.iterations=40")
    assert fitted(natvi, "dof") == pytest.approx(dof, rel=1e-8)
    np.testing.assert_allclose(wishart_mean(natvi), dof * scale, rtol=1e-7)
    natvi.call("draw", "out.h5", "-n", "4000", "-o", "new.h5")
    means, sds = wishart_moments(dof, scale)
    assert np.abs((natvi.arrays("new.h5")["posterior/W"][0].mean(axis=0) - means) / sds).max() < 0.1
    for source in "out.h5", "out.ckpt.h5":
        natvi.call("report", source, "-o", "page.html", "--force")
        assert "W[c,b]" in (natvi / "page.html").read_text()


def test_the_plain_update_and_the_variants_find_its_mean(natvi, precision):
    job, dof, scale, _ = precision
    plain = ("fit.step=0.1", "fit.iterations=250", "output.draws=2")
    for variant in plain, ("family.dof=30", "fit.estimator=mean"):
        natvi.run(job, *variant)
        np.testing.assert_allclose(wishart_mean(natvi), dof * scale, rtol=1e-3)
    summary = natvi.fit(job, "family.dof=12", "family.fixed_dof=true")
    assert fitted(natvi, "dof") == 12
    assert_matches(summary, *wishart_moments(dof, scale))  # resampling mends the spread


def test_a_plugin_declares_a_positive_definite_matrix(natvi):
    means, sds = wishart_moments(9, np.linalg.inv([[2, -1], [-1, 3]]))
    assert "agree" in natvi.call("check", natvi.write_input({"model": MATRIX})).stdout
    assert_matches(natvi.fit({"model": MATRIX}), np.r_[0, means], np.r_[1, sds])
    alone = natvi.fit({"model": MATRIX}, "model.options.alone=1", "family.kind=wishart")
    assert_matches(alone, means, sds)


def test_metric_nearness_at_the_size_of_the_paper(natvi):
    job, q = nearness(natvi, 50, rows=125000)
    natvi.run(job, "fit.batch=100", "output.draws=2")
    truth = np.linalg.inv(q)
    assert np.linalg.norm(wishart_mean(natvi) - truth) < 0.01 * np.linalg.norm(truth)


def test_a_search_finds_the_minimum(natvi):
    job, q = nearness(natvi, 3, rows=50)
    summary = natvi.fit(job, "task=minimize")
    np.testing.assert_allclose(column(summary, "mean"), np.linalg.inv(q)[np.tril_indices(3)], 1e-5)


def test_at_the_mean_it_is_riemannian_gradient_descent_to_third_order(natvi):
    """U <- U + b G + b^2 G U^-1 G / 2, for U = W^-1 and b = 2 step / dof."""
    job = {"task": "minimize", "model": MATRIX | {"options": {"alone": 1}}}
    job["family"] = {"kind": "wishart", "dof": 10}
    start = np.array([[2, 0.5], [0.5, 1]])
    u = np.linalg.inv(start)
    gradient = np.array([[2, -1], [-1, 3]]) / 2 - 3 * u
    errors = []
    for b in 0.02, 0.002:
        natvi.run(job, "fit.estimator=mean", "fit.iterations=1", f"fit.step={5 * b}")
        descent = u + b * gradient + b**2 / 2 * gradient @ start @ gradient
        errors.append(np.linalg.norm(np.linalg.inv(wishart_mean(natvi)) - descent))
    assert np.log10(errors[0] / errors[1]) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("kind", ["wishart", "bernoulli"])
def test_ranks_agree_and_resuming_is_exact(natvi, kind):
    job, settings = EXAMPLES / "vi-bernoulli.yaml", ["output.draws=100"]
    if kind == "wishart":
        job, settings = nearness(natvi, 3, rows=400)[0], [*settings, "fit.batch=20"]
    natvi.run(job, *settings, "fit.iterations=12")
    natvi.run(job, *settings, "fit.iterations=12", output="three.h5", ranks=3)
    assert_same_arrays(natvi.arrays(), natvi.arrays("three.h5"), 1e-8)
    natvi.run(job, *settings, "fit.iterations=5", output="parts.h5")
    natvi.run(job, *settings, "fit.iterations=12", output="parts.h5", flags=["--resume"])
    assert_same_arrays(natvi.arrays(), natvi.arrays("parts.h5"))


@pytest.mark.parametrize(
    ("job", "setting", "reason"),
    [
        (EXAMPLES / "vi-beta.yaml", "family.kind=gamma", "on one side only, and 'chances' is not"),
        (EXAMPLES / "vi-gamma.yaml", "family.kind=wishart", "a positive-definite matrix"),
        (EXAMPLES / "vi-bernoulli.yaml", "family.kind=gaussian", "has binary parameters"),
        (INPUTS / "vi-wishart.yaml", "family.components=2", "has one component"),
        (INPUTS / "vi-wishart.yaml", "family.fixed_dof=true", "family.dof"),
    ],
)
def test_what_does_not_suit_is_refused(natvi, job, setting, reason):
    assert reason in natvi.run(job, setting, status=2).stderr
