"""A large logistic regression as a case folder, with a reference that owes nothing to natvi.

The reference is importance sampling from Laplace's approximation, in antithetic pairs.
"""

from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray
from scipy.special import expit

Array = NDArray[np.float64]
ROWS, PREDICTORS = 100_000, 100
NEIGHBOURS = 0.5  # predictors j and k have the correlation NEIGHBOURS^|j - k|
PRIOR_SD = 2.5
PAIRS = 10_000


def generate(random: np.random.Generator) -> tuple[Array, Array]:
    """The design, whose first column is 1, and the response."""
    lags = np.abs(np.subtract.outer(range(PREDICTORS), range(PREDICTORS)))
    x = random.normal(size=(ROWS, PREDICTORS)) @ np.linalg.cholesky(NEIGHBOURS**lags).T
    x = np.column_stack([np.ones(ROWS), x.round(4)])
    truth = random.normal(scale=0.2, size=PREDICTORS + 1)
    return x, (random.random(ROWS) < expit(x @ truth)).astype(float)


def laplace(x: Array, y: Array) -> tuple[Array, Array]:
    """Newton's mode, and a root of the inverse Hessian there."""
    mode = np.zeros(x.shape[1])
    for _ in range(50):
        mean = expit(x @ mode)
        hessian = (x.T * (mean * (1 - mean))) @ x + np.eye(len(mode)) / PRIOR_SD**2
        step = np.linalg.solve(hessian, x.T @ (y - mean) - mode / PRIOR_SD**2)
        mode += step
        if step @ hessian @ step < 1e-12:
            return mode, np.linalg.cholesky(np.linalg.inv(hessian))
    raise RuntimeError("Newton's method did not converge")


def log_densities(x: Array, y: Array, points: Array) -> Array:
    total: Array = points @ (x.T @ y) - (points**2).sum(axis=1) / (2 * PRIOR_SD**2)
    for rows in np.array_split(x, ROWS // 50):
        total -= np.log1p(np.exp(rows @ points.T)).sum(axis=0)
    return total


def moments(x: Array, y: Array, random: np.random.Generator) -> tuple[Array, Array]:
    mode, root = laplace(x, y)
    half = random.normal(size=(PAIRS, len(mode)))
    normals = np.concatenate([half, -half])
    points = mode + normals @ root.T
    logs = log_densities(x, y, points) + (normals**2).sum(axis=1) / 2
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    effective = 1 / (weights @ weights)
    print(f"The logistic reference has {effective:.0f} effective draws of {len(points)}.")
    if effective < PAIRS:
        raise RuntimeError("the reference has too few effective draws")
    mean = weights @ points
    # The proposal's variances are known, so its own sampling error is divided out.
    correction = (root**2).sum(axis=1) / points.var(axis=0)
    return mean, np.sqrt(weights @ (points - mean) ** 2 * correction)


def write(folder: Path) -> None:
    random = np.random.default_rng(1)
    x, y = generate(random)
    names = [f"x{j + 1}" for j in range(PREDICTORS)]
    folder.mkdir(parents=True, exist_ok=True)
    table, heading = np.column_stack([y, x[:, 1:]]), ",".join(["y", *names])
    np.savetxt(folder / "data.csv", table, "%.6g", ",", header=heading, comments="")
    prior = f"normal(0, {PRIOR_SD})"
    model = {"kind": "glm", "likelihood": "bernoulli", "data": "data.csv", "response": "y"}
    rest = {"predictors": names, "prior": {"intercept": prior, "coefficients": prior}}
    (folder / "input.yaml").write_text(yaml.safe_dump({"model": model | rest}))
    labels = ["intercept", *(f"beta[{name}]" for name in names)]
    rows = zip(labels, *moments(x, y, random), strict=True)
    lines = [f"{label},{mean:.10g},{sd:.10g}\n" for label, mean, sd in rows]
    (folder / "reference.csv").write_text("name,mean,sd\n" + "".join(lines))
