"""Fields with gaps under natvi's defaults: each cell's standard deviation, against the truth.

    python tests/bench/gaps.py [--side 256] [--draws 2000] [--keep FILE.npy] [kernels] [counts]

NATVI names the program. Each table is printed as Markdown.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from runner import NO_CHAINS, choose, header, kept, row, run, summary
from scipy import fft

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

import fields
from support import Folder

COUNTS = {"likelihood": "poisson", "length": 4, "scale": 0.7, "mean": 0.5}
NOISY = {"likelihood": "gaussian", "length": 4, "scale": 1, "noise": 0.3}
BATCHES = 20
LEVELS = np.array([0, 0.3, 1.5, 8])  # of the likelihood's curvature, in the control variates


class Counts:
    """The posterior of x, where f = mean + M^-1/2 x and M = K^-1 + the mean count. All of x's
    arrays are Fourier transforms."""

    def __init__(self, model, y):
        self.seen, self.y, self.mean = ~np.isnan(y), np.nan_to_num(y), model["mean"]
        self.spectrum = 1 / fields.prior_spectrum(model, y.shape)
        self.prior = self.spectrum[:, : y.shape[1] // 2 + 1]
        self.root = (self.prior + self.y.mean()) ** -0.5
        self.excess = self.prior * self.root**2 - 1

    def cells(self, waves):
        return fft.irfft2(waves, self.y.shape)

    def field(self, x):
        return self.mean + self.cells(self.root * x)

    def force(self, x):
        """The log density's gradient, less that of a standard normal."""
        return self.root * fft.rfft2(self.y - self.seen * np.exp(self.field(x))) - self.excess * x

    def energy(self, x, velocity):
        f, white = self.field(x), self.cells(np.sqrt(self.prior) * self.root * x)
        squares = white**2 + self.cells(velocity) ** 2
        return (squares / 2 + self.seen * np.exp(f) - self.y * f).sum()

    def move(self, rng, x, angle, time):
        """Hamiltonian Monte Carlo, which rotates the standard normal part exactly."""
        velocity = fft.rfft2(rng.normal(size=self.y.shape))
        before, z = self.energy(x, velocity), x
        cos, sin = np.cos(angle / 2), np.sin(angle / 2)
        for _ in range(int(np.ceil(rng.uniform(0.2, 1.8) * time / angle))):
            z, velocity = cos * z + sin * velocity, cos * velocity - sin * z
            velocity += angle * self.force(z)
            z, velocity = cos * z + sin * velocity, cos * velocity - sin * z
        chance = np.exp(min(before - self.energy(z, velocity), 0))
        return z if rng.random() < chance else x, chance

    def controls(self, x, offset):
        """By parts, E[offset_i (C grad l)_i] = C_ii for any fixed C. So each has mean 0."""
        slopes = (x - self.force(x)) / self.root
        return [
            offset * self.cells(slopes / (self.prior + d)) - (1 / (self.spectrum + d)).mean()
            for d in LEVELS
        ]


def reference(model, y, draws):
    """Each cell's mean and sd, and the sd's relative standard error, from batch means."""
    rng, target = np.random.default_rng(1), Counts(model, y)
    x, angle, centre = fft.rfft2(rng.normal(size=y.shape)), 0.05, 0
    slowest = np.sqrt(1 + target.excess.min())  # the frequency of the widest gaps
    for n in range(100):
        x, chance = target.move(rng, x, angle, 0.5 if n < 40 else 1 / slowest)
        angle *= np.exp(0.3 * (chance - 0.8))
        centre += target.field(x) / 40 * (n >= 60)
    batches = np.zeros((BATCHES, 2 + len(LEVELS), y.size))
    products = np.zeros((y.size, *[2 + len(LEVELS)] * 2))
    for n in range(draws):
        x, _ = target.move(rng, x, angle, 1 / slowest)
        offset = target.field(x) - centre
        terms = np.reshape([offset, offset**2, *target.controls(x, offset)], (-1, y.size))
        batches[n * BATCHES // draws] += terms * BATCHES / draws
        products += np.einsum("ac,bc->cab", terms, terms) / draws
    means = batches.mean(axis=0)
    products -= np.einsum("ac,bc->cab", means, means)
    slopes = np.linalg.solve(products[:, 2:, 2:], products[:, 2:, 1:2])[..., 0].T
    variances = batches[:, 1] - (slopes * batches[:, 2:]).sum(axis=1) - means[0] ** 2
    variance = variances.mean(axis=0)
    error = variances.std(axis=0, ddof=1) / np.sqrt(BATCHES) / (2 * variance)
    return np.array([centre.ravel() + means[0], np.sqrt(variance), error])


def fit(natvi, model, y, *settings):
    """Returns y on natvi's padded grid, the summary's means and sds, and what the run took."""
    job = fields.job(natvi, {**model, "padding": "auto"}, y)
    usage = run(natvi.path, job, *settings)
    rows = summary(natvi.path)["parameters"]
    found = np.array([[x["mean"], x["sd"]] for x in rows]).T
    return fields.padded(y, natvi.arrays()["posterior/f"].shape[2:]), found, usage


def compare(found, mean, sd):
    ratios = found[1] / sd
    return (
        f"{ratios.min():.2f} to {ratios.max():.2f}",
        f"{np.abs((found[0] - mean) / sd).max():.2f}",
    )


def kernels(natvi, _):
    header(
        "Cells", "Likelihood", "Kernel", "Length", "sd ratio", "Worst mean", "`circulant`'s ratio"
    )
    cases = [((40, 40), NOISY, kernel, length) for kernel in fields.KERNELS for length in (2, 6)]
    cases += [((40, 40), COUNTS, kernel, 4) for kernel in fields.KERNELS]
    cases += [((2100,), NOISY, kernel, 20) for kernel in fields.KERNELS]
    exact = (NO_CHAINS, "output.draws=1")  # so that the summary is the fit's own
    for shape, base, kernel, length in cases:
        model = {**base, "kernel": kernel, "length": length}
        y = fields.make_gaps(fields.simulate(model, shape))
        whole, found, _ = fit(natvi, model, y, *exact)
        truth = fields.best_gaussian(model, whole)
        level = fit(natvi, model, y, "family.structure=circulant", *exact)[1]
        start = (" x ".join(map(str, shape)), base["likelihood"], kernel, length)
        row(*start, *compare(found, *truth), compare(level, *truth)[0])


def counts(natvi, arguments):
    y = fields.make_gaps(fields.simulate(COUNTS, (arguments.side,) * 2))
    header("Structure", "sd ratio", "Worst mean", "Beyond 15%", "Peak GB", "CPU seconds")
    truth = None
    for structure in ("auto", "circulant"):
        whole, found, usage = fit(natvi, COUNTS, y, f"family.structure={structure}")
        if truth is None:
            truth = kept(arguments.keep, lambda y=whole: reference(COUNTS, y, arguments.draws))
        beyond = (np.abs(found[1] / truth[1] - 1) > 0.15).sum()
        cost = (f"{usage.megabytes / 1e3:.1f}", f"{usage.cpu_seconds:.0f}")
        row(structure, *compare(found, *truth[:2]), f"{beyond:,}", *cost)
    print(f"\n{np.isnan(y).sum():,} gaps, and {whole.size:,} cells with the padding.")
    print(
        f"The chain's error in an sd: median {np.median(truth[2]):.1%}, most {truth[2].max():.1%}"
    )


def main():
    tables = {table.__name__: table for table in (kernels, counts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=256, help="of the grid of counts")
    parser.add_argument("--draws", type=int, default=2000, help="of the chain; a multiple of 20")
    parser.add_argument("--keep", type=Path, help="saves the reference, or reads it if it is there")
    arguments = choose(parser, tables)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.tables:
            tables[name](Folder(Path(folder)), arguments)


if __name__ == "__main__":
    main()
