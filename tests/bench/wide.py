"""Usage: wide.py [RANKS [DIMENSION]...]

Default runs on the normalised targets of tests/libraries/wide.c, in a shuffled order of their
coordinates. Minus the ELBO is the KL. The build must have the tests."""

import sys
import tempfile
from pathlib import Path

from runner import PROGRAM, header, row, run, summary

TARGETS = {
    "A chain": {"pattern": "chain"},
    "A tree with 3 global parameters": {"pattern": "tree-arrow"},
    "A square lattice": {"pattern": "lattice"},
    "3 modes with 6 loadings": {"loadings": 6, "modes": 3},
}


def main(ranks=2, *dimensions):
    header("Target", "p", "Structure", "KL", "Gradients", "Seconds", "Peak MB", "Warnings")
    library = str(PROGRAM.parent / "tests" / "libraries" / "wide.so")
    for name, options in TARGETS.items():
        for p in dimensions or (2500, 25000):
            model = {"library": library, "options": {"dimension": p, "shuffled": 1, **options}}
            with tempfile.TemporaryDirectory() as folder:
                usage = run(Path(folder), {"model": {"kind": "plugin", **model}}, ranks=ranks)
                result = summary(Path(folder))
            row(
                name,
                f"{p:,}",
                result["structure"],
                f"{abs(result['elbo']):.3f}",
                f"{result['gradient_evaluations']:,}",
                f"{result['seconds']:.1f}",
                f"{usage.megabytes:.0f}",
                len(result["warnings"]),
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
