"""Runs that provoke the warnings, which are matched by their first words.

The warnings of improper posteriors, lost modes, rejected draws and most slips in data are provoked
by the tests of those subjects.
"""

import numpy as np
import pytest
from scipy import stats
from support import INPUTS, PROGRAM

LIBRARIES = PROGRAM.parent / "tests" / "libraries"
LEVELS = (np.arange(200) + 0.5) / 200
ROSENBROCK = {"task": "minimize", "model": {"kind": "rosenbrock", "dimension": 2}}


def warns(result, start):
    return any(warning.startswith(start) for warning in result["warnings"])


def plain_vi(**model):
    return {"model": model, "output": {"resample": False}}


def standard_normal(natvi, p):
    path = natvi.write_arrays("target.h5", mean=np.zeros(p), precision=np.eye(p))
    return plain_vi(kind="gaussian", parameters=path)


def concentric(natvi, p, dof, scales=(1,)):
    """An even mixture of Student t densities about 0."""
    arrays = {
        "weights": np.ones(len(scales)),
        "means": np.zeros((len(scales), p)),
        "precisions": [np.eye(p) / scale**2 for scale in scales],
    }
    path = natvi.write_arrays("target.h5", **arrays)
    return plain_vi(kind="student-t-mixture", parameters=path, dof=dof)


def density(natvi, kind, components=1, **columns):
    model = {"kind": "density", "data": natvi.write_table(**columns)}
    return {"task": "mle", "model": model, "family": {"kind": kind, "components": components}}


@pytest.mark.parametrize(
    ("start", "p", "mean", "scale"),
    [
        ("unchecked fit", 1000, 0.095, 1),  # a KL of 4.5, spread thinly
        ("poor fit: Pareto k", 10, 0, 0.3),
        ("rough fit: importance weights change", 1, 0, 1.3),
        ("rough fit: importance weights move", 1, 0.4, 1),
    ],
)
def test_a_fit_that_is_held_away_from_a_normal_posterior(natvi, start, p, mean, scale):
    job = standard_normal(natvi, p)
    job["family"] = {"structure": "diagonal"}
    job["fit"] = {"init": {"mean": mean, "scale": scale}, "step": 1e-9, "iterations": 1}
    assert warns(natvi.fit(job), start)


@pytest.mark.parametrize(
    ("start", "p", "dof", "scales"),
    [
        ("thin tails", 5, 30, [1]),
        ("poor fit: the last components", 20, 1000, [1, 2]),  # one Gaussian sees half of the mass
    ],
)
def test_a_verdict_that_turns_on_pareto_k(natvi, start, p, dof, scales):
    """Its estimate is noisy, so only about half of the seeds give each of these."""
    job = concentric(natvi, p, dof, scales) | {"family": {"components": len(scales)}}
    assert any(warns(natvi.fit(job, f"seed={seed}"), start) for seed in range(1, 16))


def test_tails_too_heavy_for_a_student_t(natvi):
    result = natvi.fit(concentric(natvi, 2, 0.3), "family={kind: student-t, components: 1}")
    assert warns(result, "degrees of freedom ran to their lower limit")


@pytest.mark.parametrize(
    ("start", "setting"),
    [
        ("not converged in 2", "fit.max_iterations=2"),
        ("not converged: the ELBO stopped rising", "fit.step=1e-9"),
    ],
)
def test_a_fit_that_does_not_converge(natvi, start, setting):
    job = standard_normal(natvi, 2) | {"fit": {"init": {"mean": 3, "scale": 0.3}}}
    assert warns(natvi.fit(job, setting, status=3), start)


def test_a_stan_program_that_cannot_generate_a_quantity(natvi):
    (natvi / "data.json").write_text('{"y": 7}')
    job = plain_vi(kind="stan", library=str(LIBRARIES / "stan.so"), data="data.json")
    log = natvi.run(job, "family.components=1").stderr
    assert log.count("warning: some draws hold NaN") == 1


@pytest.mark.parametrize(
    ("start", "setting"),
    [
        ("not converged in 2", "fit.max_iterations=2"),
        ("not converged: the search settled", "fit.target=-1"),
    ],
)
def test_a_minimum_that_is_not_reached(natvi, start, setting):
    assert warns(natvi.fit(ROSENBROCK, setting, status=3), start)


def test_the_joint_mode_of_a_hierarchy(natvi):
    result = natvi.fit(INPUTS / "visits.yaml", "task=minimize", status=(0, 3))
    assert warns(result, "the joint density can grow without limit")


def test_a_minimum_at_an_edge(natvi):
    """Up to the wall the objective falls, and beyond it is not finite."""
    model = {"kind": "plugin", "library": str(LIBRARIES / "awkward.so")}
    job = {"task": "minimize", "model": model | {"options": {"trouble": "edge"}}}
    assert warns(natvi.fit(job, status=3), "not converged: no step lowers")


def test_an_ascent_that_runs_out_of_iterations(natvi):
    job = density(natvi, "skew-t", x=stats.gamma.ppf(LEVELS, 5))
    result = natvi.fit(job, "fit.max_iterations=2", status=3)
    assert warns(result, "fit.max_iterations ended the ascent")


def test_an_ascent_that_stalls(natvi):
    """Columns that are all but equal leave the steps to rounding, which stalls only some fits."""
    jobs = (
        density(natvi, "skew-normal", x=LEVELS, y=LEVELS + gap * np.sin(1000 * LEVELS))
        for gap in np.linspace(5e-7, 1.5e-6, 11)
    )
    assert any(warns(natvi.fit(job, status=(0, 3)), "the ascent stalled") for job in jobs)


def test_data_too_wild_for_a_student_t(natvi):
    sizes = np.logspace(0, 7, 100)
    result = natvi.fit(density(natvi, "student-t", x=np.r_[-sizes, sizes]))
    assert warns(result, "the degrees of freedom ran to their lower boundary")


def test_a_component_that_is_not_needed(natvi):
    result = natvi.fit(density(natvi, "neg-binomial", 4, x=LEVELS.round()))
    assert any(warns(result, f"component {k}: its weight ran") for k in range(1, 5))


def test_slips_in_data_that_are_too_many_to_name(natvi):
    labels = [label for word in ("ab", "cd", "ef", "gh", "ij") for label in (word, word.upper())]
    rows = [f"{np.sin(i)},1,2,{label}\n" for i, label in enumerate(3 * labels)]
    (natvi / "data.csv").write_text("y,one,two,arm\n" + "".join(rows))
    model = {"kind": "glm", "likelihood": "gaussian", "data": "data.csv", "response": "y"}
    log = natvi.call("check", natvi.write_input({"model": model})).stderr
    assert "warning: 2 predictors are constant" in log
    assert "warning: column arm has 2 more" in log
