"""`task: minimize`, and Laplace's approximation by the estimator `mean`."""

import arviz
import h5py
import numpy as np
import pytest
from pages import report
from scipy import optimize
from support import INPUTS, PROGRAM, STRUCTURES, assert_same_arrays, column

NEWTON = INPUTS / "minimize-newton.yaml"
EVOLUTION = INPUTS / "minimize-evolution.yaml"
LIBRARIES = PROGRAM.parent / "tests" / "libraries"


def assert_identical(natvi, other):
    """A minimum has no log q."""
    first, second = natvi.arrays(), natvi.arrays(other)
    del first["sample_stats/log_q"], second["sample_stats/log_q"]
    assert_same_arrays(first, second)


def regression(natvi):
    """A linear model with flat priors and unlike scales, and its least squares."""
    random = np.random.default_rng(1)
    x = np.column_stack([np.ones(30), random.normal(50, 20, 30), random.normal(0, 0.1, 30)])
    y = x @ [3, 0.5, -8] + random.normal(0, 2, 30)
    data = natvi.write_table(y=y, a=x[:, 1], b=x[:, 2])
    model = {"kind": "glm", "likelihood": "gaussian", "data": data, "response": "y"}
    beta, squares = np.linalg.lstsq(x, y, rcond=None)[:2]
    return {"model": model | {"prior": "flat"}}, x, beta, squares[0]


def test_lower_heisenberg_crosses_rosenbrock_and_every_reader_follows(natvi):
    assert "agree with finite differences" in natvi.call("check", NEWTON).stdout
    summary = natvi.fit(NEWTON)
    assert summary["status"] == "converged"
    assert summary["objective"] < 1e-10
    assert summary["iterations"] <= 200
    np.testing.assert_allclose(column(summary, "mean"), np.ones(200), atol=1e-6)
    assert "Objective" in natvi.call("summary", "out.h5").stdout
    assert arviz.from_netcdf(natvi / "out.h5").posterior["w"].shape == (1, 1, 200)
    trace = natvi.arrays()["trace/objective"]
    assert (np.diff(trace) <= 0).all()
    assert trace[-1] == summary["objective"]
    assert report(natvi).parameters()["w[1]"] == [1]
    assert "Objective trace" in report(natvi, "out.ckpt.h5").texts["h2"]
    refusal = natvi.call("draw", "out.h5", "-n", 5, "-o", "draws.csv", status=2)
    assert "not a posterior" in refusal.stderr


def test_a_fixed_step_is_the_published_update(natvi):
    p, step, gamma = 5, 0.3, 2
    w, factor = np.full(p, 1.5), 20 * np.eye(p)
    mask = np.diag(np.full(p, 0.5))
    mask[0, 1:] = 1
    for _ in range(6):
        inverse = np.linalg.inv(factor)
        x = inverse @ optimize.rosen_hess(w) @ inverse.T / p - gamma * np.eye(p)
        w = w - step * inverse.T @ inverse @ optimize.rosen_der(w) / p
        m = step * mask * x
        factor = factor @ (np.eye(p) + m + m @ m / 2)
    fit = {"step": step, "entropy": gamma, "iterations": 6, "init": {"mean": 1.5, "scale": 0.05}}
    job = {"task": "minimize", "model": {"kind": "rosenbrock", "dimension": p}, "fit": fit}
    summary = natvi.fit(job, "family.structure=upper", "family.rank=1")
    np.testing.assert_allclose(column(summary, "mean"), w, rtol=1e-10)
    assert summary["objective"] == pytest.approx(optimize.rosen(w) / p)


def test_the_safeguard_holds_where_a_fixed_step_diverges(natvi):
    assert "lower fit.step" in natvi.run(NEWTON, "fit.step=3", status=4).stderr
    assert natvi.fit(NEWTON, "fit.init.mean=1000")["status"] == "converged"


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_mode_is_on_the_natural_scale(natvi, structure):
    job, _, beta, squares = regression(natvi)
    summary = natvi.fit(job, "task=minimize", f"family={{structure: {structure}, rank: 1}}")
    np.testing.assert_allclose(column(summary, "mean"), [*beta, np.sqrt(squares / 30)], rtol=1e-6)
    assert summary["objective"] == pytest.approx(15 * (1 + np.log(2 * np.pi * squares / 30)))


def test_laplace_has_the_mode_and_curvature_with_the_jacobian(natvi):
    job, x, beta, squares = regression(natvi)
    mode = [*beta, np.sqrt(squares / 29)]
    summary = natvi.fit(job, "task=minimize", "fit.jacobian=true")
    np.testing.assert_allclose(column(summary, "mean"), mode, rtol=1e-6)
    assert natvi.fit(job, "fit.estimator=mean", ranks=2)["components"] == 1
    found = natvi.arrays()
    variances = [*np.diag(np.linalg.inv(x.T @ x)) * squares / 29, 1 / 58]
    np.testing.assert_allclose(found["approximation/means"][0, -1], np.log(mode[-1]), rtol=1e-6)
    # The fit's coordinates may centre the predictors, which changes only the intercept's variance.
    np.testing.assert_allclose(found["approximation/variances"][0, 1:], variances[1:], rtol=1e-4)


@pytest.mark.parametrize(("derivatives", "structure"), [(1, "full"), (1, "lower"), (0, "lower")])
def test_models_without_a_hessian_reach_the_same_mode(natvi, derivatives, structure):
    x = np.sin(np.outer(np.arange(1, 31), 1 + 0.55 * np.arange(11)))
    mode = np.linalg.solve(x.T @ x + np.eye(11), x.T @ (x[:, 0] - x[:, 7]))
    library = LIBRARIES / "regression.so"
    model = {"kind": "plugin", "library": str(library), "options": {"derivatives": derivatives}}
    job = {"task": "minimize", "model": model}
    summary = natvi.fit(job, f"family={{structure: {structure}, rank: 2}}")
    assert summary["estimator"] == ("mean" if derivatives else "reinforce")
    np.testing.assert_allclose(column(summary, "mean"), mode, atol=1e-5)


def test_a_stan_program_leaves_out_its_own_jacobian(natvi):
    (natvi / "data.json").write_text('{"y": 0.5}')
    model = {"kind": "stan", "library": str(LIBRARIES / "stan.so"), "data": "data.json"}
    for jacobian, log_mode in ("false", 0.25), ("true", 0.5):
        summary = natvi.fit({"task": "minimize", "model": model}, f"fit.jacobian={jacobian}")
        assert summary["parameters"]["sigma"]["mean"] == pytest.approx(np.exp(log_mode))


def test_duplicate_predictors_are_named(natvi):
    job, x, beta, _ = regression(natvi)
    natvi.write_table(y=x @ beta + np.sin(np.arange(30)), a=x[:, 1], b=x[:, 2], twin=2 * x[:, 1])
    summary = natvi.fit(job, "task=minimize")
    assert "beta[twin]" in summary["warnings"][0]
    assert np.abs(column(summary, "mean")).max() < 1000


def funnel(dimension):
    options = {"trouble": "funnel", "dimension": dimension}
    model = {"kind": "plugin", "library": str(LIBRARIES / "awkward.so"), "options": options}
    return {"task": "minimize", "model": model, "fit": {"init": {"mean": 1}}}


@pytest.mark.parametrize(("dimension", "ranks"), [(20, 2), (50, 1)])
def test_a_funnel_is_followed_to_its_mode(natvi, dimension, ranks):
    """There the scale of all but the first parameter is below 1e-18."""
    result = natvi.fit(funnel(dimension), ranks=ranks)
    assert column(result, "mean")[0] == pytest.approx(-4.5 * (dimension - 1), abs=1e-3)
    assert result["objective"] == pytest.approx(-9 / 8 * (dimension - 1) ** 2, abs=1e-6)


def test_a_mode_beyond_overflow_is_not_called_converged(natvi):
    assert "may have no minimum" in natvi.run(funnel(200), status=(3, 4)).stderr


def test_a_saddle_is_left(natvi):
    """Between two equal modes the gradient is exactly zero."""
    arrays = {"weights": [0.5, 0.5], "means": [[-3.0, 0], [3, 0]], "precisions": [np.eye(2)] * 2}
    model = {"kind": "student-t-mixture", "parameters": natvi.write_arrays("t.h5", **arrays)}
    summary = natvi.fit({"task": "minimize", "model": model}, "fit.init.mean=0")
    np.testing.assert_allclose(np.abs(column(summary, "mean")), [3, 0], atol=0.01)


@pytest.mark.parametrize("job", [NEWTON, EVOLUTION], ids=["newton", "evolution"])
def test_ranks_and_restarts_change_no_bit(natvi, job):
    settings = ("model.dimension=4", "fit.target=1e-10")
    assert natvi.fit(job, *settings)["objective"] <= 1e-10
    natvi.run(job, *settings, "fit.max_iterations=5", output="parts.h5", ranks=3, status=3)
    natvi.run(job, *settings, output="parts.h5", flags=["--resume"])
    assert_identical(natvi, "parts.h5")


def test_a_search_that_shrinks_on_a_slope_has_not_converged(natvi):
    natvi.run(EVOLUTION, "family.structure=diagonal", "fit.target=null", status=3)
    assert natvi.summary()["objective"] < 0.1


def test_a_search_that_has_no_room_is_refused(natvi):
    settings = ("model.dimension=3000000", "family={kind: gaussian, structure: full}")
    assert "GB of memory" in natvi.run(EVOLUTION, *settings, status=2).stderr


def test_targets(natvi):
    first = natvi.fit(EVOLUTION, "fit.target=0.01")
    assert 0.001 < first["objective"] <= 0.01
    assert natvi.fit(EVOLUTION, flags=["--resume"])["objective"] <= 1e-10
    done = natvi.run(NEWTON, "model.kind=dixon-price", "fit={target: 0}", status=3)
    assert "above fit.target" in done.stderr
    with h5py.File(natvi / "out.h5") as file:
        assert file.attrs["objective"] == pytest.approx(2 / 3 / 200)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["family.components=2"], "this is minimize"),
        (["fit.estimator=stein"], "reinforce"),
        (["family.kind=gamma"], "wishart"),
        (["family.kind=wishart", "family.structure=null", "fit.entropy=2"], "no entropy term"),
        (["fit.samples=8"], "makes no draws"),
        (["fit.iterations=5", "fit.target=1"], "fit.max_iterations"),
        (["task=vi", "fit.target=1"], "task: minimize"),
        (["task=vi", "fit.estimator=mean", "family.kind=skew-normal"], "one Gaussian"),
    ],
)
def test_refusals(natvi, settings, message):
    assert message in natvi.run(NEWTON, *settings, status=2).stderr


def test_another_task_cannot_resume_the_checkpoint(natvi):
    natvi.run(NEWTON)
    done = natvi.run(NEWTON, "task=vi", "fit.estimator=mean", flags=["--resume"], status=2)
    assert "task was minimize" in done.stderr
