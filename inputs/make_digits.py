#!/usr/bin/env python3
"""Remake digits.csv from the handwritten digits in Debian's python3-sklearn."""

import gzip
from pathlib import Path

SOURCE = Path("/usr/lib/python3/dist-packages/sklearn/datasets/data/digits.csv.gz")
NAMES = [*(f"r{row}c{column}" for row in range(1, 9) for column in range(1, 9)), "digit"]

if __name__ == "__main__":
    rows = gzip.decompress(SOURCE.read_bytes()).decode()
    Path(__file__).with_name("digits.csv").write_text(",".join(NAMES) + "\n" + rows)
