"""A structure reaches its optimum on targets whose middle coordinates are coupled."""

import numpy as np
import pytest
from optima import components, dense_precision, head_and_tail, least_factor_kl, least_kl
from support import assert_same_arrays

P = 80
OUTPUT = {"refine": False, "resample": False, "draws": 10}


def gaussian_job(natvi, precision, structure, rank):
    target = natvi.write_arrays("target.h5", mean=np.ones(len(precision)), precision=precision)
    family = {"structure": structure, "rank": rank, "components": 1}
    return {"model": {"kind": "gaussian", "parameters": target}, "family": family, "output": OUTPUT}


def excess_kl(natvi, precision, structure, rank):
    blocks = head_and_tail(structure, rank, len(precision))
    ((_, mean, covariance),) = components(natvi / "out.h5", *blocks)
    ratio = covariance @ precision
    spread = np.trace(ratio) - len(ratio) - np.linalg.slogdet(ratio)[1]
    return (spread + (mean - 1) @ precision @ (mean - 1)) / 2 - least_kl(precision, *blocks)


@pytest.mark.parametrize(("estimator", "limit"), [("hessian", 0.01), ("stein", 0.3)])
@pytest.mark.parametrize(
    ("structure", "rank"), [("upper", 10), ("lower", 10), ("heisenberg-lower", [6, 3])]
)
def test_a_dense_target(natvi, structure, rank, estimator, limit):
    precision = dense_precision(P, 1)
    job = gaussian_job(natvi, precision, structure, rank)
    assert natvi.fit(job, f"fit.estimator={estimator}")["status"] == "converged"
    assert -1e-6 < excess_kl(natvi, precision, structure, rank) < limit


def test_loadings_on_a_dense_target(natvi):
    precision = dense_precision(P, 1)
    natvi.run(gaussian_job(natvi, precision, "factor", 10))
    q = natvi.arrays()
    loadings, residuals = (
        q[f"approximation/factor_{part}"][0] for part in ("loadings", "residuals")
    )
    ratio = (loadings.T @ loadings + np.diag(residuals**2)) @ precision
    kl = (np.trace(ratio) - P - np.linalg.slogdet(ratio)[1]) / 2
    assert kl == pytest.approx(least_factor_kl(precision, 10), abs=0.05)


def test_a_chain_whose_head_reaches_far(natvi):
    differences = np.eye(P) - np.eye(P, k=-1)
    differences[0, 0] = 0.05
    precision = differences.T @ differences
    natvi.run(gaussian_job(natvi, precision, "upper", 1))
    assert excess_kl(natvi, precision, "upper", 1) < 0.01


@pytest.mark.parametrize("estimator", ["hessian", "stein"])
def test_newtons_steps_agree_across_ranks_and_resume(natvi, estimator):
    job = {
        "model": {"kind": "student-t-mixture", "dimension": 12, "modes": 1, "spread": 1, "dof": 30},
        "family": {"structure": "heisenberg-upper", "rank": [2, 1], "components": 1},
        "fit": {"estimator": estimator, "iterations": 8, "samples": 22},
        "output": OUTPUT,
    }
    natvi.run(job, output="whole.h5")
    natvi.run(job, ranks=3)
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays(), 1e-6)
    natvi.run(job, "fit.iterations=4")
    natvi.run(job, flags=["--resume"])
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())
