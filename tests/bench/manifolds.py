"""Print the tables on manifolds in docs/benchmarks.md.

CASES is a folder that holds german-credit/ and garch/, each with input.yaml, data.csv and
reference.csv (name, mean, sd)."""

import argparse
import csv
import tempfile
from pathlib import Path

import h5py
import numpy as np
from runner import NO_CHAINS, fit, header, row, run, summary

SEEDS = range(1, 21)
MANIFOLD = ("fit.method=manifold", "fit.samples=100", "family.components=1")


def values(results, key):
    return np.array([result[key] for result in results])


def span(numbers, digits):
    return f"{min(numbers):.{digits}f} to {max(numbers):.{digits}f}"


def credit(cases):
    job = cases / "german-credit" / "input.yaml"
    header("Fit", "ELBO", "Iterations", "Gradients", "Spread of the means")
    for name, settings in {
        "`method: local`, with Hessians": ["family.components=1"],
        "Manifold, values alone": MANIFOLD,
        "Manifold, `step: 0.1`, 300 iterations": [*MANIFOLD, "fit.step=0.1", "fit.iterations=300"],
    }.items():
        results, means = [], []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as path:
                run(Path(path), job, *settings, NO_CHAINS, f"seed={seed}")
                results.append(summary(Path(path)))
                with h5py.File(Path(path) / "out.h5") as file:
                    means.append(file["approximation/means"][0])
        row(
            name,
            span(values(results, "elbo"), 2),
            span(values(results, "iterations"), 0),
            values(results, "gradient_evaluations").max(),
            f"{np.std(means, axis=0, ddof=1).mean():.4f}",
        )


def garch(cases):
    with (cases / "garch" / "reference.csv").open() as file:
        reference = {line["name"]: line for line in csv.DictReader(file)}
    header("Components", "Seeds that match", "Worst mean, in sd", "Worst ratio of sd")
    for components in ("auto", 1):
        errors, ratios = [], []
        for seed in SEEDS:
            settings = ("fit.method=manifold", f"family.components={components}", f"seed={seed}")
            found = fit(cases / "garch" / "input.yaml", *settings, NO_CHAINS)["parameters"]
            truth = [reference[line["name"]] for line in found]
            means, sds = (values(truth, key).astype(float) for key in ("mean", "sd"))
            errors.append(np.abs((values(found, "mean") - means) / sds).max())
            ratios.append(np.exp(np.abs(np.log(values(found, "sd") / sds)).max()))
        matches = np.sum((np.array(errors) <= 0.1) & (np.array(ratios) <= 1.1))
        row(components, f"{matches} of {len(SEEDS)}", f"{max(errors):.3f}", f"{max(ratios):.3f}")


def skew(_):
    header("p", "KL, one Gaussian", "KL, neural", "Its iterations")
    for p in (2, 5, 10, 20):
        job = {"model": {"kind": "skew-normal", "dimension": p}, "output": {"draws": 40000}}
        gaussian, neural = (
            fit(job, "family.components=1", NO_CHAINS),
            fit(job, "family.kind=neural"),
        )
        row(p, f"{-gaussian['elbo']:.3f}", f"{-neural['elbo']:.3f}", neural["iterations"])


def network(cases):
    job = {
        "model": {
            "kind": "network",
            "likelihood": "categorical",
            "data": str(cases / "german-credit" / "data.csv"),
            "response": "good",
            "layers": ["dense 10", "dense 10"],
            "activation": "tanh",
        },
        "family": {"kind": "neural"},
        "fit": {"samples": 50, "iterations": 120, "init": {"scale": 0.1}},
        "output": {"draws": 10},
    }
    header("Activation", "Gradient", "Step", "ELBO at 10", "30", "60", "120", "CPU seconds")
    for activation, natural, step in [
        ("sigmoid", True, 0.01),
        ("sigmoid", True, 0.02),
        ("sigmoid", False, 0.00003),
        ("sigmoid", False, 0.0001),
        ("sinh-arcsinh", True, "auto"),
        ("sinh-arcsinh", True, 0.03),
        ("sinh-arcsinh", False, 0.000003),
    ]:
        job["family"]["activation"] = activation
        job["fit"] |= {"natural": natural, "step": step}
        with tempfile.TemporaryDirectory() as path:
            try:
                seconds = run(Path(path), job, NO_CHAINS).cpu_seconds
                with h5py.File(Path(path) / "out.h5") as file:
                    elbo = file["trace/elbo"][:]
                cells = [f"{x:.0f}" for x in [elbo[t - 5 : t].mean() for t in (10, 30, 60, 120)]]
                cells.append(f"{seconds:.0f}")
            except RuntimeError as error:
                if "diverged" not in str(error):
                    raise
                cells = ["diverged", "", "", "", ""]
        row(f"`{activation}`", "natural" if natural else "plain", step, *cells)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (credit, garch, skew, network)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, metavar="CASES")
    parser.add_argument("--only", choices=tables, help="print one table")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else tables:
        tables[name](arguments.cases.resolve())
