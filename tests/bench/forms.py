"""Usage: forms.py

Prints how the Wishart family's variants do on metric nearness at the paper's size, and how close
the default fit comes to conjugate posteriors."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from runner import PROGRAM, ROOT, header, row, run, summary

SIDE = 50
PLAIN = ["task=minimize", "model.loss=mean", "fit.batch=100", "fit.samples=1", "family.dof=1000"]
PLAIN += ["fit.step=30", "fit.iterations=300"]
VARIANTS = {
    "Default, `task: vi`, batches of 100": ["fit.batch=100", "output.draws=2"],
    "Plain, one draw": PLAIN,
    "Plain, one draw, `fixed_dof`": [*PLAIN, "family.fixed_dof=true"],
    "Plain, at the mean": [*PLAIN, "fit.estimator=mean"],
    "Default, `task: minimize` at the mean, all rows": ["task=minimize", "fit.estimator=mean"],
}


def nearness(folder, settings, seed):
    normals = np.random.default_rng(seed).normal(size=(SIDE, SIDE))
    q = np.eye(SIDE) + normals @ normals.T / SIDE
    with h5py.File(folder / "q.h5", "w") as file:
        file["Q"] = q
    model = {"kind": "metric-nearness", "parameters": "q.h5", "seed": seed}
    usage = run(folder, {"seed": seed, "model": model, "family": {"kind": "wishart"}}, *settings)
    with h5py.File(folder / "out.h5") as file:
        root, iterations = file["approximation/mean_root"][0], len(file["trace/step"])
    truth = np.linalg.inv(q)
    return (
        np.linalg.norm(root @ root.T - truth) / np.linalg.norm(truth),
        iterations,
        usage.cpu_seconds,
    )


def conjugate(folder, path, seed):
    """Half the variance of the log ratios is the KL, when that is small."""
    run(folder, path, f"seed={seed}")
    result = summary(folder)
    return result["elbo_se"] ** 2 * result["proposals"] / 2, result["iterations"]


def main(folder):
    header("Variant", "Error", "Iterations", "CPU seconds")
    for name, settings in VARIANTS.items():
        error, iterations, seconds = np.max([nearness(folder, settings, s) for s in (1, 2, 3)], 0)
        row(name, f"{error:.2g}", int(iterations), f"{seconds:.2f}")
    header("Family", "KL", "Iterations")
    for kind in "wishart", "gamma", "beta", "bernoulli":
        path = (ROOT if kind == "wishart" else PROGRAM.parent) / "inputs" / f"vi-{kind}.yaml"
        kl, iterations = np.max([conjugate(folder, path, seed) for seed in range(1, 11)], 0)
        row(kind, f"{kl:.1g}", int(iterations))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
