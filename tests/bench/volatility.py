"""inputs/plugin-volatility.yaml with natvi's defaults, against an independent Markov chain.

    python tests/bench/volatility.py [--sweeps 30000] [--keep FILE.npy] [h] [scaled] [shock]

NATVI names the program, beside which the example is built. The table is printed as Markdown.
"""

import argparse
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
from runner import PROGRAM, ROOT, choose, header, kept, row, run, summary
from scipy import linalg
from scipy.linalg import lapack

SQUARES = np.loadtxt(ROOT / "inputs" / "volatility.csv", skiprows=1) ** 2
DAYS = len(SQUARES)
INFORMATION = 0.5  # of a return about its log variance
BATCHES = 20
FORMS = ("h", "scaled", "shock")


class Conditional:
    """The states given theta = (mu, atanh phi, log sigma), as h = centre + U^-1 z.

    Centre and U are those of a Gaussian model with fixed `surrogates` for data. That makes z nearly
    standard normal and independent of theta, but the density below is the exact one."""

    def __init__(self, theta, surrogates):
        self.theta = theta
        self.mu, self.phi, self.sigma = theta[0], np.tanh(theta[1]), np.exp(theta[2])
        band = np.full((2, DAYS), [[-self.phi], [1 + self.phi**2]])
        band[1, [0, -1]] = 1
        self.upper = linalg.cholesky_banded(band / self.sigma**2 + [[0], [INFORMATION]])
        pull = INFORMATION * (surrogates - self.mu)
        self.centre = self.mu + linalg.cho_solve_banded((self.upper, False), pull)
        log_prior = np.log(1 - self.phi**2) + theta[2] - self.mu**2 / 200 - self.sigma**2 / 2
        normaliser = np.log(1 - self.phi**2) / 2 - DAYS * theta[2]
        self.constant = log_prior + normaliser - np.log(self.upper[1]).sum()

    def forms(self, z):
        h = self.centre + lapack.dtbtrs(self.upper, z)[0]
        x = (h - self.mu) / self.sigma
        return h, x, np.r_[x[0] * np.sqrt(1 - self.phi**2), x[1:] - self.phi * x[:-1]]

    def log_density(self, z):
        """Of theta and z, with its gradient in z."""
        h, _, shocks = self.forms(z)
        ratios = SQUARES * np.exp(-h)
        pull = np.r_[shocks[0] * np.sqrt(1 - self.phi**2), shocks[1:]]
        pull[:-1] -= self.phi * shocks[1:]
        slopes = (ratios - 1) / 2 - pull / self.sigma
        value = self.constant - (shocks @ shocks + (h + ratios).sum()) / 2
        return value, lapack.dtbtrs(self.upper, slopes, trans="T")[0]


def move_states(rng, given, z, steps=5):
    """A quarter turn of Hamiltonian Monte Carlo, which rotates the standard normal part exactly."""
    angle = rng.uniform(0.8, 1.2) * np.pi / 2 / steps
    x, velocity = z, rng.normal(size=DAYS)
    before, slopes = given.log_density(x)
    start = before - velocity @ velocity / 2
    for _ in range(steps):
        velocity = velocity + angle / 2 * (slopes + x)
        turned = (x + 1j * velocity) * np.exp(-1j * angle)
        x = turned.real.copy()
        after, slopes = given.log_density(x)
        velocity = turned.imag + angle / 2 * (slopes + x)
    taken = np.log(rng.random()) < after - velocity @ velocity / 2 - start
    return (x, after) if taken else (z, before)


def chain(rng, surrogates, theta, root):
    """Yields theta, its natural form, and the states in each form. `root` shapes theta's walk."""
    given, z = Conditional(theta, surrogates), np.zeros(DAYS)
    while True:
        z, value = move_states(rng, given, z)
        trial = Conditional(given.theta + root @ rng.normal(size=3), surrogates)
        if np.log(rng.random()) < trial.log_density(z)[0] - value:
            given = trial
        yield given.theta, [given.mu, given.phi, given.sigma], given.forms(z)


def reference(sweeps):
    """For each batch and form, the means of the parameters and of their squares."""
    rng = np.random.default_rng(1)
    theta, root, h = np.array([0, 1.5, -1.5]), 0.05 * np.eye(3), np.zeros(DAYS)
    for _ in range(20):
        surrogates = h + (SQUARES * np.exp(-h) - 1) / 2 / INFORMATION
        h = (h + Conditional(theta, surrogates).centre) / 2
    for _ in range(3):
        pilot = list(islice(chain(rng, surrogates, theta, root), 200, 600))
        thetas, states = np.array([x[0] for x in pilot]), np.array([x[2][0] for x in pilot])
        theta, root = thetas[-1], 1.3 * np.linalg.cholesky(np.cov(thetas.T))
        surrogates = (states + (SQUARES * np.exp(-states) - 1) / 2 / INFORMATION).mean(axis=0)
    sums = np.zeros((BATCHES, 2, len(FORMS), 3 + DAYS))
    draws = islice(chain(rng, surrogates, theta, root), 100, 100 + sweeps)
    for n, (_, natural, forms) in enumerate(draws):
        x = np.column_stack([np.tile(natural, (len(FORMS), 1)), forms])
        sums[n * BATCHES // sweeps] += np.array([x, x**2])
    return sums * BATCHES / sweeps


def compare(form, batches):
    first, second = batches[:, :, FORMS.index(form)].swapaxes(0, 1)
    mean = first.mean(axis=0)
    variances = second - 2 * mean * first + mean**2
    sd = np.sqrt(variances.mean(axis=0))
    own_error = variances.std(axis=0, ddof=1) / np.sqrt(BATCHES) / (2 * sd**2)
    with tempfile.TemporaryDirectory() as folder:
        job = PROGRAM.parent / "inputs" / "plugin-volatility.yaml"
        usage = run(Path(folder), job, f"model.options.states={form}")
        result = summary(Path(folder))
    found = np.array([[x["mean"], x["sd"]] for x in result["parameters"]]).T
    ratios = found[1] / sd
    row(
        f"`{form}`",
        ", ".join(f"{x:.2f}" for x in ratios[:3]),
        f"{ratios[3:].min():.2f} to {ratios[3:].max():.2f}",
        f"{np.abs((found[0] - mean) / sd).max():.2f}",
        f"{own_error.max():.1%}",
        f"{result['least_effective_size']:,.0f}",
        len(result["warnings"]),
        f"{usage.cpu_seconds:.0f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=30000, help="a multiple of 20")
    parser.add_argument("--keep", type=Path, help="saves the reference, or reads it if it is there")
    arguments = choose(parser, FORMS)
    batches = kept(arguments.keep, lambda: reference(arguments.sweeps))
    sds = ("sd ratio: mu, phi, sigma", "sd ratio: states")
    checks = ("Reference's error", "Least effective size", "Warnings")
    header("States", *sds, "Worst mean, in sd", *checks, "CPU seconds")
    for form in arguments.tables:
        compare(form, batches)


if __name__ == "__main__":
    main()
