"""Usage: make_mle_data.py

Remakes the generated tables of the maximum-likelihood examples, beside this file."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

rng = np.random.default_rng(1)


def skew_t(
    rows: int, location: list[float], scale: list[list[float]], slant: list[float], dof: float = 0
) -> NDArray[np.float64]:
    """A normal draw keeps its sign with probability Phi(slant . draw)."""
    y = rng.multivariate_normal(np.zeros(len(location)), scale, rows)
    y *= np.where(rng.standard_normal(rows) < y @ slant, 1, -1)[:, None]
    if dof:
        y /= np.sqrt(rng.chisquare(dof, (rows, 1)) / dof)
    return np.asarray(y + location)


def counts(rows: int, mean: float, r: float) -> NDArray[np.int64]:
    return rng.negative_binomial(r, r / (r + mean), rows)


def save(name: str, header: str, rows: ArrayLike, form: str = "%.4f") -> None:
    path = Path(__file__).with_name(name)
    np.savetxt(path, rng.permutation(rows), form, ",", header=header, comments="")


scale: list[list[float]] = [[1, 0.6, 0.2], [0.6, 2, -0.4], [0.2, -0.4, 0.5]]
save("mle-skewed.csv", "x,y,z", skew_t(400, [1, -2, 0], scale, [3, 0, -1], dof=6))
first = skew_t(250, [0, 0], [[1, 0.5], [0.5, 1]], [3, 0])
second = skew_t(350, [5, 2], [[1, 0], [0, 2]], [0, -2])
save("mle-clusters.csv", "x,y", np.vstack([first, second]))
mixed = np.concatenate([counts(200, 3, 4), counts(300, 40, 10)])
save("mle-counts.csv", "plain,mixed", np.column_stack([counts(500, 8, 2), mixed]), "%d")
