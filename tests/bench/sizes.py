"""Time, memory and accuracy of a default fit with many random intercepts."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
from runner import NO_CHAINS, header, row, run, summary
from scipy import special

TRUTH = np.array([-0.5, 1, -0.5, 0.25, 1])  # intercept, coefficients, tau


def simulate(path, groups):
    rng = np.random.default_rng(1)
    group = np.arange(10 * groups) // 10
    x = rng.normal(size=(10 * groups, 3))
    eta = TRUTH[0] + x @ TRUTH[1:4] + TRUTH[4] * rng.normal(size=groups)[group]
    with h5py.File(path, "w") as file:
        file["y"] = (rng.random(10 * groups) < special.expit(eta)).astype("i1")
        file["group"] = group
        for j in range(3):
            file[f"x{j}"] = x[:, j]


def groups(folder):
    header("Groups", "Rows", "Status", "Iterations", "Seconds", "Peak MB", "Worst relative error")
    for count in (10_000, 100_000):
        simulate(folder / "data.h5", count)
        model = {"likelihood": "bernoulli", "data": "data.h5", "response": "y", "group": "group"}
        usage = run(folder, {"model": {"kind": "glm", **model}}, NO_CHAINS)
        result = summary(folder)
        means = np.array([parameter["mean"] for parameter in result["parameters"][:5]])
        cost = result["iterations"], f"{result['seconds']:.1f}", f"{usage.megabytes:.0f}"
        error = f"{np.abs(means / TRUTH - 1).max():.1%}"
        row(f"{count:,}", f"{10 * count:,}", result["status"], *cost, error)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        groups(Path(scratch))
