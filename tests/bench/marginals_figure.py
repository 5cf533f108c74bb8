"""Draws docs/marginals.png: each structure's marginals on a Student-t mixture, beside the truth."""

import sys
import tempfile
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
from runner import NO_CHAINS, ROOT, run, summary
from scipy import stats

sys.path.append(str(ROOT / "tests" / "e2e"))
from optima import components, dense_precision, head_and_tail

P, MODES, DOF = 80, 3, 2
RANKS = {"upper": 10, "heisenberg-upper": [5, 5], "heisenberg-lower": [5, 5], "lower": 10}
SHOWN = [0, 39, 79]
GRID = np.linspace(-2, 2, 1201)


def write_target(path):
    """Returns the true marginals. The modes are near each other, so that their widths show."""
    rng = np.random.default_rng(1)
    means = rng.permuted(np.outer([-1, 0, 1], np.ones(P)), axis=0) + rng.normal(0, 0.1, (MODES, P))
    precisions = np.array([dense_precision(P, seed) for seed in range(MODES)])
    with h5py.File(path, "w") as file:
        file.update(weights=np.ones(MODES), means=means, precisions=precisions)
    scales = np.sqrt(np.linalg.inv(precisions).diagonal(axis1=1, axis2=2))
    return stats.t.pdf(GRID, DOF, means[:, SHOWN, None], scales[:, SHOWN, None]).mean(axis=0)


def fitted(folder, structure):
    """The KL, and the marginals."""
    model = {"kind": "student-t-mixture", "parameters": "target.h5", "dof": DOF}
    family = {"structure": structure, "components": 4 * MODES}
    if structure in RANKS:
        family["rank"] = RANKS[structure]
    run(folder, {"model": model, "family": family}, NO_CHAINS)
    blocks = head_and_tail(structure, family.get("rank", 0), P)
    marginals = sum(
        weight * stats.norm.pdf(GRID, mean[SHOWN, None], covariance.diagonal()[SHOWN, None] ** 0.5)
        for weight, mean, covariance in components(folder / "out.h5", *blocks)
    )
    return -summary(folder)["elbo"], marginals


def draw(folder):
    truth = write_target(folder / "target.h5")
    full_kl, full = fitted(folder, "full")
    figure, rows = plt.subplots(
        len(RANKS), len(SHOWN), figsize=(9, 6), sharex=True, sharey="row", layout="constrained"
    )
    for structure, axes in zip(RANKS, rows, strict=True):
        kl, marginals = fitted(folder, structure)
        axes[0].set_ylabel(f"{structure}\nKL {kl:.1f}", fontsize=9)
        for j, axis in enumerate(axes):
            axis.fill_between(GRID, truth[j], color="0.82", label="truth")
            axis.plot(GRID, full[j], "k--", linewidth=0.8, label=f"full, KL {full_kl:.1f}")
            axis.plot(GRID, marginals[j], "C0", linewidth=1.2, label="the row's structure")
            axis.set_ylim(0, 1.05 * marginals.max())
            axis.spines[["top", "right"]].set_visible(False)
    for axis, coordinate in zip(rows[-1], SHOWN, strict=True):
        axis.set_xlabel(f"w[{coordinate + 1}]")
    handles = rows[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(ROOT / "docs" / "marginals.png", dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch))
