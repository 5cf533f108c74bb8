"""The skewed and heavy families. Usage: shapes.py [INPUT.yaml]...

Without inputs, the KL on skew-normal targets. With them, each family's ELBO on each."""

import sys
from pathlib import Path

from runner import fit, header, row

KINDS = ["gaussian", "skew-normal", "skew-t"]


def targets():
    header("p", "`structure`", "KL of `skew-normal` on 3 targets", "Iterations")
    for p, structure in [(2, "auto"), (50, "auto"), (500, "auto"), (100_000, "diagonal")]:
        job = {
            "model": {"kind": "skew-normal", "dimension": p},
            "family": {"kind": "skew-normal", "structure": structure},
        }
        results = [fit(job, f"model.seed={seed}", f"seed={seed}") for seed in (1, 2, 3)]
        kl = ", ".join(f"{-result['elbo']:.4f}" for result in results)
        row(f"{p:,}", structure, kl, ", ".join(str(result["iterations"]) for result in results))


def elbo(path, kind, components):
    """With so many draws a step that no family is short of convergence."""
    settings = [f"family={{kind: {kind}, components: {components}}}", "fit.samples=4096"]
    result = fit(path, *settings, "output={draws: 500000, resample: false}")
    return f"{result['elbo']:.4f} ({result['elbo_se']:.4f})"


def posteriors(paths):
    header("Posterior", "Components", *(f"`{kind}`" for kind in KINDS))
    for path in paths:
        for components in (1, 4):
            row(path.parent.name, components, *(elbo(path, kind, components) for kind in KINDS))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        posteriors([Path(name).resolve() for name in sys.argv[1:]])
    else:
        targets()
