#!/usr/bin/env python3
"""Remake breast-cancer.csv from the Wisconsin table in Debian's python3-sklearn."""

import csv
import statistics
import sys
from pathlib import Path

SOURCE = Path("/usr/lib/python3/dist-packages/sklearn/datasets/data/breast_cancer.csv")
TARGET = Path(__file__).with_name("breast-cancer.csv")
FEATURES = [
    "radius",
    "texture",
    "perimeter",
    "area",
    "smoothness",
    "compactness",
    "concavity",
    "concave_points",
    "symmetry",
    "fractal_dimension",
]
NAMES = [form.format(name) for form in ("mean_{}", "{}_error", "worst_{}") for name in FEATURES]


def standardised(column: tuple[str, ...]) -> list[str]:
    values = [float(text) for text in column]
    mean, sd = statistics.fmean(values), statistics.pstdev(values)
    return [f"{(value - mean) / sd:.4f}" for value in values]


def main() -> None:
    if not SOURCE.exists():
        sys.exit(f"{SOURCE} is missing; install python3-sklearn")
    with SOURCE.open(newline="") as file:
        # The first line holds the two sizes, then the names of classes 0 and 1.
        (_, _, *classes), *rows = csv.reader(file)
    *predictors, labels = zip(*rows, strict=True)
    malignant = [int(classes[int(label)] == "malignant") for label in labels]
    with TARGET.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["malignant", *NAMES])
        writer.writerows(zip(malignant, *map(standardised, predictors), strict=True))


if __name__ == "__main__":
    main()
