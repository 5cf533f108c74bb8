"""Iterations with full factors, against the rate of dgemm. Usage: dense.py [mixture|factor]...

Both are the default iteration: the Hessian estimator, and the automatic step and draws. It is
credited with the operations that every such iteration needs, and no others. So a line search's
trials, the test of the eigenvalue floor, and the eigenvectors where that binds, all cost time and
earn nothing. They come in a fit's first iterations, and show in the last two columns.
"""

import ctypes
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from runner import NO_CHAINS, PROGRAM, header, row, run

SIDE = 2000  # of dgemm's matrices


def step_operations(p, draws):
    """For one component. A triangle times a vector is p^2 operations, and so is a solve."""
    place = p**2 * draws / 2  # B^-T z, once for each antithetic pair
    residuals = p**2 * draws  # B^-1 g
    whiten = 2 * p**3  # B^-1 H B^-T for both halves of the draws, whose difference is the noise
    advance = 2 * p**3 / 3  # a Cholesky factor, and its product with B
    return place + residuals + whiten + advance


def mixture_operations(p, draws):
    """Each draw needs one mode's distance and gradient, and one symmetric outer product for the
    Hessian. The modes lie far apart, so nothing is counted for other modes or other components."""
    return step_operations(p, draws) + 3 * p**2 * draws


def linked_blas():
    """The path of the first library that gives the program its dgemm."""
    listing = subprocess.check_output(["ldd", PROGRAM], text=True)
    return re.findall(r"=> (\S*lib[^/\s]*(?:blas|blis|mkl)[^/\s]*) ", listing)[0]


def time_dgemm(barrier, rates):
    blas = ctypes.CDLL(linked_blas())
    arrays = np.random.default_rng(1).normal(size=(3, SIDE, SIDE))
    a, b, c = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    one, by_rows, plain = ctypes.c_double(1), 101, 111
    seconds = []
    for _ in range(7):
        barrier.wait()
        began = time.perf_counter()
        blas.cblas_dgemm(
            by_rows, plain, plain, SIDE, SIDE, SIDE, one, a, SIDE, b, SIDE, one, c, SIDE
        )
        seconds.append(time.perf_counter() - began)
    rates.put(2 * SIDE**3 / np.median(seconds))


def dgemm_rate(cores):
    """Operations a second, summed over that many processes at once."""
    context = multiprocessing.get_context("spawn")
    barrier, rates = context.Barrier(cores), context.Queue()
    workers = [context.Process(target=time_dgemm, args=(barrier, rates)) for _ in range(cores)]
    for worker in workers:
        worker.start()
    total = sum(rates.get(timeout=600) for _ in workers)
    for worker in workers:
        worker.join()
    return total


def trace_of(job, ranks):
    """The draws and seconds of the iterations that have all the components. The first is left out:
    it touches new memory, and in a mixture it follows the search for modes."""
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), {**job, "output": {"draws": 4}}, NO_CHAINS, ranks=ranks)
        with h5py.File(Path(folder) / "out.h5") as file:
            trace = {name: column[:] for name, column in file["trace"].items()}
    kept = np.flatnonzero(trace["components"] == job["family"]["components"])[1:]
    return trace["samples"][kept], np.diff(trace["seconds"], prepend=0)[kept]


def measure(title, job, ranks, operations):
    before = dgemm_rate(ranks)
    draws, seconds = trace_of(job, ranks)
    rate = max(before, dgemm_rate(ranks))
    needed = job["family"]["components"] * operations(job["model"]["dimension"], draws)
    groups = [draws == count for count in np.unique(draws)]
    for group in groups + [draws > 0] * (len(groups) > 1):
        counts = " to ".join(str(count) for count in sorted({min(draws[group]), max(draws[group])}))
        median = np.median(needed[group] / seconds[group])
        overall = needed[group].sum() / seconds[group].sum()
        row(
            *(title, ranks, counts, group.sum(), f"{np.median(seconds[group]):.3f}"),
            *(f"{median / 1e9:.1f}", f"{rate / 1e9:.1f}", f"{median / rate:.0%}"),
            *(f"{seconds[group].max():.3f}", f"{overall / rate:.0%}"),
        )


def mixture():
    job = {
        "model": {"kind": "student-t-mixture", "dimension": 300, "modes": 20, "spread": 25},
        "family": {"structure": "full", "components": 20},
    }
    measure("Mixture, p = 300, K = 20", job, 1, mixture_operations)


def factor():
    """This fit would end after about six iterations, too few for a median. The model's O(p^2)
    operations are not counted."""
    job = {
        "model": {"kind": "gaussian", "dimension": 4000},
        "family": {"structure": "full", "components": 1},
        "fit": {"iterations": 14},
        "parallel": {"split": "factor"},
    }
    measure("`split: factor`, p = 4,000", job, 2, step_operations)


if __name__ == "__main__":
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print(f"dgemm is that of {os.path.realpath(linked_blas())}, at a side of {SIDE}.")
    header(
        *("Case", "Ranks", "Draws", "Iterations", "Median seconds", "Median GFLOP/s"),
        *("dgemm's GFLOP/s", "Median share", "Slowest seconds", "Share over all"),
    )
    for part in sys.argv[1:] or ["mixture", "factor"]:
        {"mixture": mixture, "factor": factor}[part]()
