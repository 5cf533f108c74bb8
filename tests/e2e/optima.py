"""The best Gaussian of a block structure for a Gaussian target, by dense algebra."""

import h5py
import numpy as np
from scipy import optimize


def dense_precision(p, seed):
    """As the Student-t benchmark generates them."""
    root = np.random.default_rng(seed).normal(size=(p, p)) * p / 10
    return root.T @ root + np.eye(p)


def head_and_tail(structure, rank, p):
    first, last = rank if isinstance(rank, list) else (rank, 0)
    blocks = list(range(first)), list(range(p - last, p))
    return blocks[::-1] if structure.endswith("lower") else blocks


def least_kl(precision, head, tail):
    """Given the head, q makes the middle independent once the tail is integrated out."""

    def log_determinant(block):
        return np.linalg.slogdet(precision[np.ix_(block, block)])[1]

    rest = [i for i in range(len(precision)) if i not in head]
    pivots = [log_determinant([i, *tail]) - log_determinant(tail) for i in rest if i not in tail]
    return (sum(pivots) + log_determinant(tail) - log_determinant(rest)) / 2


def components(path, head=(), tail=()):
    """The weight, mean and covariance of each, for `full`, `diagonal` or a block structure."""
    with h5py.File(path) as file:
        q = file["approximation"]
        for k, weight in enumerate(q["weights"]):
            factor = q["factor"][k] if "factor" in q else np.diag(q["factor_diagonal"][k])
            if head:
                factor[head, :] += q["factor_rows"][k]
            if tail:
                factor[:, tail] += q["factor_columns"][k].T
            root = np.linalg.inv(factor)
            yield weight, q["means"][k], root.T @ root


def least_factor_kl(precision, rank):
    """Given the residual scales, the best loadings follow the softest eigenvectors."""

    def kl(log_scales):
        scaled = precision * np.exp(log_scales + log_scales[:, None])
        values, vectors = np.linalg.eigh(scaled)
        values[:rank] = np.maximum(values[:rank], 1)
        return (values - 1 - np.log(values)).sum() / 2, vectors**2 @ (values - 1)

    start = -np.log(np.diag(precision)) / 2
    return optimize.minimize(kl, start, jac=True, method="L-BFGS-B").fun
