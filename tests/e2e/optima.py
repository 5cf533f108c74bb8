"""The best Gaussian of a block structure for a Gaussian target, by dense algebra."""

import h5py
import numpy as np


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
