"""The circulant and Toeplitz structures, with the default step control.

    python tests/bench/stationary.py [--side 1024] [deconvolution] [autoregression] [counts]

NATVI names the program. Each table is printed as Markdown.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from runner import NO_CHAINS, choose, header, row, run

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

import fields
from support import Folder

BLURRED = {"likelihood": "gaussian", "length": 6, "scale": 1, "mean": 1, "noise": 0.05, "blur": 2}
COUNTS = {"likelihood": "poisson", "length": 8, "scale": 1, "mean": 1}


def fit(natvi, job, *settings):
    """The output's attributes, with the iterations, the CPU seconds and the peak memory."""
    usage = run(natvi.path, job, *settings, NO_CHAINS)
    with h5py.File(natvi / "out.h5") as file:
        return {
            **file.attrs,
            "iterations": len(file["trace/elbo"]),
            "cpu": usage.cpu_seconds,
            "gigabytes": usage.megabytes / 1e3,
        }


def deconvolution(natvi, _):
    header("Grid", "Estimator", "Status", "Iterations", "Evidence - ELBO", "Exact KL per 1,000")
    for shape in [(64, 64), (2003,), (61, 67), (256, 256)]:
        y = fields.simulate(BLURRED, shape)
        evidence, mean, precision = fields.deconvolve(BLURRED, y)
        for estimator in ("hessian", "stein"):
            result = fit(natvi, fields.job(natvi, BLURRED, y), f"fit.estimator={estimator}")
            kl = fields.circulant_kl(natvi.arrays(), mean, precision)
            gap = f"{evidence - result['elbo']:.1e} ± {result['elbo_se']:.0e}"
            start = (" x ".join(map(str, shape)), estimator, result["status"])
            row(*start, result["iterations"], gap, f"{kl * 1000 / y.size:.1e}")


def autoregression(natvi, _):
    header("Coefficients", "Bandwidth", "Iterations", "Exact KL", "Worst lag's error", "`diagonal`")
    p = 1000
    mean = np.sin(np.arange(p))
    for coefficients in ([0.9], [1.5, -0.7], [0.99], [1.0]):
        whitener = fields.autoregression(coefficients, p)
        precision = whitener.T @ whitener
        natvi.write_arrays("target.h5", mean=mean, precision=precision)
        job = {"model": {"kind": "gaussian", "parameters": "target.h5"}, "output": {"draws": 4}}
        for bandwidth in (8, 256, p - 1):
            result = fit(natvi, job, f"family.bandwidth={bandwidth}", "family.components=1")
            arrays = natvi.arrays()
            kl = fields.toeplitz_kl(arrays, mean, whitener)
            error = np.abs(arrays["approximation/factor_lags"][0] - whitener[:, 0]).max()
            best_diagonal = np.log(np.diag(precision)).sum() / 2
            start = (coefficients, bandwidth, result["iterations"])
            row(*start, f"{kl:.1e}", f"{error:.1e}", f"{best_diagonal:.0f}")


def counts(natvi, side):
    header("Structure", "Status", "Iterations", "ELBO", "Peak GB", "CPU seconds")
    job = fields.job(natvi, COUNTS, fields.simulate(COUNTS, (side, side)))
    for structure in ("circulant", "diagonal"):
        result = fit(natvi, job, f"family.structure={structure}")
        elbo = f"{result['elbo']:,.0f} ± {result['elbo_se']:.0f}"
        start = (structure, result["status"], result["iterations"])
        row(*start, elbo, f"{result['gigabytes']:.2f}", f"{result['cpu']:.0f}")


def main():
    tables = {table.__name__: table for table in (deconvolution, autoregression, counts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1024, help="of the grid of counts")
    arguments = choose(parser, tables)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.tables:
            tables[name](Folder(Path(folder)), arguments.side)


if __name__ == "__main__":
    main()
