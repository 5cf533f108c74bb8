"""Fields drawn from their prior, and closed forms for them, in numpy alone."""

import numpy as np
from scipy import linalg

KERNELS = {
    "matern-1/2": lambda d: np.exp(-d),
    "matern-3/2": lambda d: (1 + 3**0.5 * d) * np.exp(-(3**0.5) * d),
    "matern-5/2": lambda d: (1 + 5**0.5 * d + 5 * d**2 / 3) * np.exp(-(5**0.5) * d),
    "squared-exponential": lambda d: np.exp(-(d**2) / 2),
}
NUGGET = 1e-6


def wrapped(kernel, shape, length):
    """The kernel at each offset of a periodic grid, summed over the grid's images."""
    lengths = np.broadcast_to(length, len(shape))
    turns = np.ceil(30 * lengths / shape).astype(int)
    axes = [np.arange(-t * n, t * n) / s for t, n, s in zip(turns, shape, lengths, strict=True)]
    values = KERNELS[kernel](np.sqrt(sum(x**2 for x in np.ix_(*axes))))
    folded = values.reshape(np.column_stack([2 * turns, shape]).ravel())
    return folded.sum(axis=tuple(range(0, folded.ndim, 2)))


def prior_spectrum(model, shape):
    row = wrapped(model.get("kernel", "matern-3/2"), shape, model["length"])
    return model["scale"] ** 2 * (np.fft.fftn(row / row.flat[0]).real.clip(0) + NUGGET)


def blur_spectrum(model, shape):
    if "blur" not in model:
        return np.ones(shape)
    row = wrapped("squared-exponential", shape, model["blur"])
    return np.fft.fftn(row / row.sum()).real


def filtered(spectrum, x):
    return np.fft.ifftn(spectrum * np.fft.fftn(x)).real


def simulate(model, shape, seed=1):
    """Observations of a periodic field under the `model` mapping."""
    rng = np.random.default_rng(seed)
    f = model.get("mean", 0) + filtered(prior_spectrum(model, shape) ** 0.5, rng.normal(size=shape))
    if model["likelihood"] == "poisson":
        return rng.poisson(np.exp(f)).astype(float)
    return filtered(blur_spectrum(model, shape), f) + model["noise"] * rng.normal(size=shape)


def job(natvi, model, y):
    """Writes the data, and returns the input that fits them as periodic."""
    data = natvi.write_arrays("y.h5", y=y)
    return {"model": {"kind": "field", "data": data, "padding": 0, **model}}


def deconvolve(model, y):
    """The log evidence, posterior mean and precision's spectrum, for periodic Gaussian data."""
    prior, blur = prior_spectrum(model, y.shape), blur_spectrum(model, y.shape)
    centred = y - model.get("mean", 0)
    variances = blur**2 * prior + model["noise"] ** 2
    power = np.abs(np.fft.fftn(centred)) ** 2 / y.size
    evidence = -(np.log(2 * np.pi * variances) + power / variances).sum() / 2
    mean = model.get("mean", 0) + filtered(blur * prior / variances, centred)
    return evidence, mean, 1 / prior + (blur / model["noise"]) ** 2


def make_gaps(y, seed=1):
    """Removes 5% of the cells singly, and holes whose sides halve from a sixth of the grid's."""
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(y.shape) < 0.05, np.nan, y)
    for level in range(4):
        for _ in range(2**level):
            sides = np.maximum(np.array(y.shape) // (6 << level), 1)
            corner = rng.integers(np.array(y.shape) - sides)
            y[tuple(map(slice, corner, corner + sides))] = np.nan
    return y


def padded(y, grid):
    return np.pad(
        y, [(0, n - m) for n, m in zip(grid, y.shape, strict=True)], constant_values=np.nan
    )


def best_gaussian(model, y):
    """The means and sds of the Gaussian nearest in KL to a periodic posterior, by dense algebra.

    Under a Gaussian likelihood they are exact."""
    row = np.fft.ifftn(prior_spectrum(model, y.shape)).real
    cells, seen = np.indices(y.shape).reshape(y.ndim, -1), ~np.isnan(y.ravel())
    across = row[tuple(cells[:, seen, None] - cells[:, None])]
    data, level, counts = y.ravel()[seen], model.get("mean", 0), model["likelihood"] == "poisson"
    mean, variance = np.log(abs(data) + 1), 0
    for _ in range(12 if counts else 1):
        noise = np.exp(-mean - variance / 2) if counts else np.full(len(data), model["noise"] ** 2)
        working = mean + data * noise - 1 if counts else data
        root = linalg.cholesky(across[:, seen] + np.diag(noise), lower=True)
        solved = linalg.solve_triangular(root, np.c_[across, working - level], lower=True)
        means = level + solved[:, -1] @ solved[:, :-1]
        variances = row.flat[0] - (solved[:, :-1] ** 2).sum(axis=0)
        if np.abs(means[seen] - mean).max() < 1e-3:
            break
        mean, variance = means[seen], variances[seen]
    return means, np.sqrt(variances)


def circulant_kl(arrays, mean, precision):
    """The exact KL from an output's one circulant Gaussian to another."""
    ratios = precision / arrays["approximation/factor_spectrum"].reshape(mean.shape) ** 2
    offset = arrays["approximation/means"].reshape(mean.shape) - mean
    return ((ratios - 1 - np.log(ratios)).sum() + (offset * filtered(precision, offset)).sum()) / 2


def autoregression(coefficients, p):
    """L, where L w is white noise for an autoregression w that starts from rest."""
    column = np.zeros(p)
    column[: len(coefficients) + 1] = [1, *-np.asarray(coefficients)]
    return linalg.toeplitz(column, np.zeros(p))


def toeplitz_kl(arrays, mean, whitener):
    """The exact KL from an output's one Toeplitz Gaussian to N(mean, (L^T L)^-1)."""
    lags = arrays["approximation/factor_lags"][0]
    ratio = linalg.solve_triangular(linalg.toeplitz(lags, 0 * lags).T, whitener.T)
    offset = whitener @ (arrays["approximation/means"][0] - mean)
    return ((ratio**2).sum() - len(mean) + offset @ offset) / 2 - np.log(np.diag(ratio)).sum()
