"""Iterations and CPU seconds to the same log likelihood, for natvi and for Adam.

The data are So and Turner's synthetic problem, with ten rows for each dimension. Both sides use one
thread; for the same BLAS, run this with a NumPy that links the system's. natvi's time is that of a
whole process, with its reading and writing. Adam's is that of its best step size alone."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import runner
from scipy import linalg, special
from scipy.linalg import blas

STEPS = [1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1]
SLACK = 0.01  # nats a row, below natvi's maximum


def simulate(d, heavy):
    rng = np.random.default_rng(1)
    w = rng.standard_normal((d, d))
    root = np.linalg.cholesky(w.T @ w / d + 1e-4 * np.eye(d))
    location, slant = rng.standard_normal((2, d))
    y = rng.standard_normal((10 * d, d)) @ root.T
    y *= np.where(rng.standard_normal(10 * d) < y @ slant, 1, -1)[:, None]
    return location + y / (np.sqrt(rng.chisquare(10, (10 * d, 1)) / 10) if heavy else 1)


def normal_terms(d, q, s):
    """log(f / 2), -2 d/dQ, d/ds and the sum of d/dnu."""
    log_cdf = special.log_ndtr(s)
    mills = np.exp(-(s * s + np.log(2 * np.pi)) / 2 - log_cdf)
    return log_cdf - (q + d * np.log(2 * np.pi)) / 2, np.ones_like(q), mills, 0.0


def t_terms(d, q, s, nu):
    """The same. Only T's derivative in its degrees of freedom has no closed form."""
    m = nu + d
    ratio = m / (nu + q)
    t = s * np.sqrt(ratio)
    log_cdf = np.log(special.stdtr(m, t) + 1e-300)
    log_pdf = -special.betaln(m / 2, 0.5) - (np.log(m) + (m + 1) * np.log1p(t * t / m)) / 2
    hazard = np.exp(log_pdf - log_cdf)
    value = special.gammaln(m / 2) - special.gammaln(nu / 2) + log_cdf
    value -= (d * np.log(nu * np.pi) + m * np.log1p(q / nu)) / 2
    by_nu = special.digamma(m / 2) - special.digamma(nu / 2) - np.log1p(q / nu)
    by_nu = (by_nu + (q - d) / (nu + q) * (1 + hazard * t / m)) / 2
    by_nu += (np.log(special.stdtr(m * (1 + 1e-5), t) + 1e-300) - log_cdf) / (m * 1e-5)
    return value, ratio + hazard * t / (nu + q), hazard * np.sqrt(ratio), by_nu.sum()


def likelihood(x, point, heavy):
    """The log likelihood and its gradient. A point is the location, the slant, log(nu - 2), and
    the precision's lower triangular root. The pass is natvi's: one trmm and one syrk."""
    location, slant, log_nu, root = point
    n, d = x.shape
    y = x - location
    z = blas.dtrmm(1.0, root.T, y.T).T
    q, s = np.einsum("ij,ij->i", z, z), y @ slant
    excess = np.exp(log_nu[0])
    values, w, by_s, by_nu = t_terms(d, q, s, 2 + excess) if heavy else normal_terms(d, q, s)
    by_location = root @ (w @ z) - by_s.sum() * slant
    by_slant = by_s @ y
    y *= np.sqrt(np.maximum(w, 0))[:, None]
    by_root = -np.tril(blas.dtrmm(1.0, root.T, y.T @ y).T)
    by_root[np.diag_indices(d)] += n / np.diag(root)
    value = values.sum() + n * (np.log(2) + np.log(np.abs(np.diag(root))).sum())
    return value, [by_location, by_slant, np.array([by_nu * excess]), by_root]


def papers_start(x, heavy):
    """The data, the point, and what to add to their log likelihood."""
    d = x.shape[1]
    location, slant = 0.01 * np.random.default_rng(2).standard_normal((2, d))
    return x, [location, slant, np.log([48.0]), np.eye(d)], 0.0


def whitened_start(x, heavy):
    """A stronger rival than the paper's: data whitened once, and a start like natvi's own."""
    n, d = x.shape
    y = x - x.mean(axis=0)
    root = np.linalg.cholesky(y.T @ y / n)
    z = np.ascontiguousarray(linalg.solve_triangular(root, y.T, lower=True).T)
    q = np.einsum("ij,ij->i", z, z)
    e = ((q - d) * ((10 + d) / (10 + q) if heavy else 1) ** 1.5) @ z
    e /= np.linalg.norm(e)
    mean = np.sqrt(2 / np.pi) * 1.5 / np.hypot(1, 1.5)
    sd = np.sqrt(1 - mean**2)
    precision = (np.eye(d) - mean**2 * np.outer(e, e)) / (0.8 if heavy else 1)
    point = [-mean / sd * e, 1.5 * sd * e, np.log([8.0]), np.linalg.cholesky(precision)]
    return z, point, -n * np.log(np.diag(root)).sum()


class Adam:
    def __init__(self, step, point, seconds):
        self.step, self.seconds, self.iterations, self.best = step, seconds, 0, -np.inf
        self.point = [part.copy() for part in point]
        self.means = [np.zeros_like(part) for part in point]
        self.squares = [np.zeros_like(part) for part in point]

    def run(self, x, heavy, target, until):
        while self.best < target and self.seconds < until:
            began = time.process_time()
            value, gradient = likelihood(x, self.point, heavy)
            self.best = np.fmax(self.best, value)
            self.iterations += 1
            rate = self.step * np.sqrt(1 - 0.999**self.iterations) / (1 - 0.9**self.iterations)
            for part, g, mean, square in zip(
                self.point, gradient, self.means, self.squares, strict=True
            ):
                mean += 0.1 * (g - mean)
                square += 0.001 * (g * g - square)
                part += rate * mean / (np.sqrt(square) + 1e-8)
            self.seconds += time.process_time() - began


def race(start, x, heavy, target, limit, finalists):
    """Successive halving over the step sizes: the finalists have `limit` seconds."""
    began = time.process_time()
    x, point, offset = start(x, heavy)
    setup = time.process_time() - began
    runs = [Adam(step, point, setup) for step in STEPS]
    for count, share in ((7, 1 / 32), (4, 1 / 12), (2, 1 / 4), (1, 1)):
        runs = runs[: max(count, finalists)]
        for run in runs:
            run.run(x, heavy, target - offset, setup + share * limit)
        runs.sort(key=lambda run: (-min(run.best + offset, target), run.seconds))
    return runs[0], target - offset - runs[0].best


def run_natvi(folder, kind, iterations):
    """The trace of the log likelihood, the passes over the rows, and the CPU seconds."""
    job = {"task": "mle", "model": {"kind": "density", "data": "x.h5"}, "family": {"kind": kind}}
    usage = runner.run(folder, {**job, "fit": {"iterations": iterations}}, statuses=(0,))
    with h5py.File(folder / "out.h5", "r") as file:
        return (
            file["trace/log_likelihood"][:],
            file.attrs["gradient_evaluations"],
            usage.cpu_seconds,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["skew-normal", "skew-t"])
    parser.add_argument("dimension", type=int)
    parser.add_argument("--iterations", type=int, help="aim at natvi's value after this many")
    parser.add_argument("--patience", type=float, default=5, help="Adam's time, over natvi's")
    parser.add_argument("--finalists", type=int, default=1, help="step sizes that get all of it")
    options = parser.parse_args()
    heavy = options.kind == "skew-t"
    x = simulate(options.dimension, heavy)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with h5py.File(folder / "x.h5", "w") as file:
            file["x"] = x
        trace, passes, seconds = run_natvi(folder, options.kind, options.iterations)
        target = trace[-1] - (0 if options.iterations else SLACK * len(x))
        if not options.iterations:
            needed = int(np.argmax(trace >= target)) + 1
            trace, passes, seconds = run_natvi(folder, options.kind, needed)
    print(f"{options.kind}, {x.shape[0]} x {x.shape[1]}, to {target:.1f}")
    print(f"  natvi: {len(trace)} iterations, {passes} passes, {seconds:.2f} s", flush=True)
    for start in (whitened_start, papers_start):
        with np.errstate(all="ignore"):
            run, short = race(
                start, x, heavy, target, options.patience * seconds, options.finalists
            )
        ending = f"still {short:.0f} nats short" if short > 0 else "arrived"
        print(
            f"  Adam, {start.__name__}: step {run.step:g}, {run.iterations} iterations, "
            f"{run.seconds:.2f} s, {ending}",
            flush=True,
        )


if __name__ == "__main__":
    main()
