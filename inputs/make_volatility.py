"""Remakes volatility.csv, beside this file. Needs numpy."""

from pathlib import Path

import numpy as np

DAYS = 3000
MU, PHI, SIGMA = -0.5, 0.96, 0.2


def main() -> None:
    shocks, noise = np.random.default_rng(1).normal(size=(2, DAYS))
    h = np.full(DAYS, MU + SIGMA * shocks[0] / np.sqrt(1 - PHI**2))
    for t in range(1, DAYS):
        h[t] = MU + PHI * (h[t - 1] - MU) + SIGMA * shocks[t]
    path = Path(__file__).resolve().parent / "volatility.csv"
    np.savetxt(path, np.exp(h / 2) * noise, "%.4f", header="return", comments="")


if __name__ == "__main__":
    main()
