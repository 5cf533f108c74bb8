"""The Student-t mixture benchmark, whose KL is minus the ELBO. Usage: mixtures.py [PART]..."""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from runner import NO_CHAINS, ROOT, fit, header, row, run, summary

STRUCTURES = ["full", "upper", "heisenberg-upper", "heisenberg-lower", "lower", "diagonal"]


def modes_covered(path):
    """Clusters of components that hold over 1% of the weight. Modes lie tens of units apart."""
    with h5py.File(path) as file:
        means, weights = file["approximation/means"][:], file["approximation/weights"][:]
    near = np.linalg.norm(means[:, None] - means[None], axis=2) < 5
    return sum(weights[near[k]].sum() > 0.01 for k in set(near.argmax(axis=1)))


def targets():
    header("p", "Modes", "`components`", "KL on 5 targets", "Modes found", "Seconds on 2 ranks")
    for p, modes, spread, count in [(20, 10, 20, "auto"), (80, 10, 20, 40), (300, 20, 25, 20)]:
        results, found = [], []
        for seed in range(1, 6):
            model = {"dimension": p, "modes": modes, "spread": spread, "seed": seed}
            job = {"model": {"kind": "student-t-mixture", **model}, "family": {"components": count}}
            with tempfile.TemporaryDirectory() as folder:
                run(Path(folder), job, NO_CHAINS, ranks=2)
                results.append(summary(Path(folder)))
                found.append(str(modes_covered(Path(folder) / "out.h5")))
        kl = ", ".join(f"{-result['elbo']:.3f}" for result in results)
        seconds = [result["seconds"] for result in results]
        row(p, modes, count, kl, ", ".join(found), f"{min(seconds):.1f} to {max(seconds):.1f}")


def structures():
    header("`structure`", "KL", "Iterations", "Gradients", "Status")
    for name in STRUCTURES:
        result = fit(ROOT / "inputs" / f"t-mixture-{name}.yaml", NO_CHAINS, ranks=2)
        cost = result["iterations"], f"{result['gradient_evaluations']:,}"
        row(f"`{name}`", f"{-result['elbo']:.2f}", *cost, result["status"])


if __name__ == "__main__":
    for part in sys.argv[1:] or ["targets", "structures"]:
        {"targets": targets, "structures": structures}[part]()
