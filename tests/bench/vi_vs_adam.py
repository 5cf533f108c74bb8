"""Skew-normal inference: CPU seconds to a KL of 0.005, against Adam with a grid-searched step.

Usage: vi_vs_adam.py [DIMENSION]...

The target is a skew-normal with a random, well-conditioned scale and a slant of whitened length 5.
Adam fits the same family, a Cholesky factor and a whitened slant, from the same start of mean 0 and
scale I, with the same low-variance gradients as natvi. Each of its settings gets ten times natvi's
time, and at least 2 seconds. Run it with one BLAS thread."""

import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from runner import NO_CHAINS, header, row, run, summary
from scipy import linalg, special

GOAL = 0.005
STEPS = [0.03, 0.01, 0.003, 0.001]
DRAWS = [32, 256]


class SkewNormal:
    """Its density is 2 N(w; location, L L^T) Phi(slant . L^-1 (w - location))."""

    def __init__(self, location, factor, slant):
        self.location, self.factor, self.slant = location, factor, slant

    def score(self, z):
        """The log density and its gradient in w, and the Mills ratios, at whitened points."""
        lean = z @ self.slant
        log_cdf = special.log_ndtr(lean)
        mills = np.exp(-(lean**2) / 2 - log_cdf) / np.sqrt(2 * np.pi)
        value = log_cdf - (z**2).sum(axis=1) / 2 - np.log(np.diag(self.factor)).sum()
        whitened = (np.outer(mills, self.slant) - z).T
        return value, solve(self.factor, whitened, trans="T").T, mills


def solve(factor, vectors, **options):
    return linalg.solve_triangular(factor, vectors, lower=True, check_finite=False, **options)


def make_target(p, rng):
    noise = rng.normal(size=(p, 2 * p))
    slant = rng.normal(size=p)
    factor = np.linalg.cholesky(noise @ noise.T / (2 * p))
    return SkewNormal(rng.normal(size=p), factor, 5 * slant / np.linalg.norm(slant))


def gradients(q, target, draws, rng):
    """The KL, and its gradients in the location, the factor (log diagonal) and the slant."""
    a = q.slant
    c = 1 / np.sqrt(1 + a @ a)
    u = rng.normal(size=(draws // 2, len(a)))
    u, u0 = np.vstack([u, -u]), np.tile(np.abs(rng.normal(size=draws // 2)), 2)
    z = u + np.outer(c * (u0 - c * (u @ a) / (1 + c)), a)
    w = q.location + z @ q.factor.T
    log_q, q_score, mills = q.score(z)
    log_p, p_score, _ = target.score(solve(target.factor, (w - target.location).T).T)
    residual = (q_score - p_score) / draws
    by_factor = np.tril(residual.T @ z)
    by_factor[np.diag_indices(len(a))] *= np.diag(q.factor)
    flow = mills @ residual @ q.factor
    return (log_q - log_p).mean(), [residual.sum(axis=0), by_factor, flow - c * c * (a @ flow) * a]


def adam(target, step, draws, budget):
    """Iterations, seconds, and the KL averaged over about the last 50 iterations."""
    rng = np.random.default_rng(2)
    p = len(target.location)
    values = [np.zeros(p), np.zeros((p, p)), rng.normal(size=p) / np.sqrt(p)]
    firsts, seconds = ([np.zeros_like(value) for value in values] for _ in range(2))
    start, count, recent = time.process_time(), 0, []
    while time.process_time() - start < budget and not (recent and abs(np.mean(recent)) <= GOAL):
        factor = values[1].copy()
        factor[np.diag_indices(p)] = np.exp(np.diag(factor))
        kl, slopes = gradients(SkewNormal(values[0], factor, values[2]), target, draws, rng)
        count, recent = count + 1, [*recent[-49:], kl]
        size = step * np.sqrt(1 - 0.999**count) / (1 - 0.9**count)
        for value, first, second, slope in zip(values, firsts, seconds, slopes, strict=True):
            first += 0.1 * (slope - first)
            second += 0.001 * (slope * slope - second)
            value -= size * first / (np.sqrt(second) + 1e-8)
    return count, time.process_time() - start, np.nan_to_num(np.mean(recent), nan=np.inf)


def natvi(target):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with h5py.File(folder / "target.h5", "w") as file:
            file["location"] = target.location
            file["scale"] = target.factor @ target.factor.T
            file["slant"] = solve(target.factor, target.slant, trans="T")
        model = {"kind": "skew-normal", "parameters": "target.h5"}
        run(folder, {"model": model, "family": {"kind": "skew-normal", "components": 1}}, NO_CHAINS)
        return summary(folder)


if __name__ == "__main__":
    header("p", "natvi: iterations, seconds, KL", "Adam's best: step, draws", "Adam: the same")
    for p in map(int, sys.argv[1:] or [50, 200]):
        target = make_target(p, np.random.default_rng(1))
        ours = natvi(target)
        budget = max(10 * ours["seconds"], 2)
        with np.errstate(all="ignore"):
            runs = {(s, n): adam(target, s, n, budget) for s in STEPS for n in DRAWS}
        best = min(runs, key=lambda key: (max(runs[key][2], GOAL), runs[key][1]))
        mine = f"{ours['iterations']}, {ours['seconds']:.2f}, {-ours['elbo']:.4f}"
        row(p, mine, "{}, {}".format(*best), "{}, {:.2f}, {:.4f}".format(*runs[best]))
