"""The log evidences of the examples in inputs/, from the manual's definitions and without natvi.

Each function takes an example's `model` mapping, and gives a log evidence and its standard error.
"""

import re

import fields
import numpy as np
from scipy import linalg, optimize, sparse, special, stats
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg
from support import INPUTS


def table(model):
    return np.genfromtxt(INPUTS / model["data"], delimiter=",", names=True, dtype=None)


def plane(model):
    return np.genfromtxt(INPUTS / model["data"], delimiter=",", skip_header=1)


def c_array(source, name):
    numbers = re.search(rf"{name}\[\w*\] = {{(.*?)}}", (INPUTS / source).read_text(), re.DOTALL)
    return np.array(numbers[1].split(","), dtype=float)


def log_mean(log_ratios):
    weights = special.softmax(log_ratios)
    count = len(weights)
    return special.logsumexp(log_ratios) - np.log(count), np.sqrt(weights @ weights - 1 / count)


def laplace(log_density, start, h=1e-4):
    """The mode, and the inverse of the curvature there, by central differences."""
    steps = h * np.eye(len(start))

    def gradient(x):
        return (log_density(x - steps) - log_density(x + steps)) / (2 * h)

    def hessian(x):
        return np.array([gradient(x + step) - gradient(x - step) for step in steps]) / (2 * h)

    mode = optimize.minimize(
        lambda x: -log_density(x[None])[0], start, method="trust-exact", jac=gradient, hess=hessian
    )
    return mode.x, linalg.inv(mode.hess)


def importance_sample(log_density, start):
    """From a Student t at the mode, whose moments are matched to the weighted draws three times.
    `log_density` takes a point in each row."""
    mean, scale = laplace(log_density, start)
    rng = np.random.default_rng(1)
    for count in (4000, 8000, 8000, 32000):
        proposal = stats.multivariate_t(mean, scale, df=20)
        x = proposal.rvs(count, rng)
        values = np.concatenate([log_density(part) for part in np.split(x, count // 2000)])
        log_ratios = values - proposal.logpdf(x)
        weights = special.softmax(log_ratios)
        trust = 1 / (1 + 3 * len(mean) * (weights @ weights))
        mean = mean + trust * (weights @ x - mean)
        scale = scale + trust * (np.cov(x.T, aweights=weights) - scale)
    return log_mean(log_ratios)


def normalised(model):
    return 0, 0


def factors(model):
    counts, exposures, readings = (
        c_array("plugin-factors.c", name) for name in ("counts", "exposures", "readings")
    )
    terms = {
        "rates": special.gammaln(counts + 1) - (counts + 1) * np.log(exposures + 1),
        "chances": special.betaln(counts + 1, exposures - counts + 1),
        "signals": np.log(
            0.8 * np.exp(-(readings**2) / 2) + 0.2 * np.exp(-((readings - 2) ** 2) / 2)
        ),
    }
    return terms[model["options"]["unknown"]].sum(), 0


def lighthouse(model):
    """By the midpoint rule. The prior is uniform, so the evidence is the mean likelihood."""
    cells = (np.arange(200) + 0.5) / 200
    flashes = c_array("plugin-values.c", "flashes")[:, None, None]
    values = stats.cauchy.logpdf(flashes, 20 * cells[:, None] - 10, 10 * cells).sum(axis=0)
    return log_mean(values.ravel())[0], 0


def epidemic(model):
    def log_density(w, steps=8):
        infection, recovery, seed = np.exp(w[:, 0]), np.exp(w[:, 1]), special.expit(w[:, 2])

        def slope(y):
            return np.array([-infection * y[0] * y[1], (infection * y[0] - recovery) * y[1]])

        total = w[:, 0] + w[:, 1] + np.log(seed * (1 - seed))  # the Jacobian
        total += stats.beta.logpdf(seed, 1, 20) - infection - recovery
        y = np.array([1 - seed, seed])
        for count in model["options"]["ill"]:
            for _ in range(steps):  # Kutta's third-order rule
                first = slope(y) / steps
                second = slope(y + first / 2) / steps
                y = y + (first + 4 * second + slope(y - first + 2 * second) / steps) / 6
            total += stats.poisson.logpmf(count, model["options"]["population"] * y[1])
        return total

    return importance_sample(log_density, [0.2, -0.9, -5.3])


def volatility(model, days=30, count=200000):
    """Of the first days, as the mean likelihood over the prior; but mu is drawn more narrowly."""
    rng = np.random.default_rng(1)
    mu, sigma = rng.normal(size=count), np.abs(rng.normal(size=count))
    phi = rng.uniform(-1, 1, count)
    total = stats.norm.logpdf(mu, 0, 10) - stats.norm.logpdf(mu)
    offset = sigma * rng.normal(size=count) / np.sqrt(1 - phi**2)
    for value in np.loadtxt(INPUTS / model["options"]["returns"], skiprows=1)[:days]:
        h = np.maximum(mu + offset, -100)
        total -= (np.log(2 * np.pi) + h + value**2 * np.exp(-h)) / 2
        offset = phi * offset + sigma * rng.normal(size=count)
    return log_mean(total)


def default_scales(x):
    """Those of the default priors of the intercept and of the coefficients."""
    scales = 2.5 / x.std(axis=0, ddof=1)
    return np.r_[np.hypot(2.5, linalg.norm(x.mean(axis=0) * scales)), scales]


def logistic(model):
    rows = table(model)
    y = rows[model["response"]]
    names = model.get("predictors", [n for n in rows.dtype.names if n != model["response"]])
    x = np.column_stack([rows[name] for name in names])
    if "prior" in model:
        assert set(model["prior"].values()) == {"normal(0, 2.5)"}
        prior = stats.norm(0, 2.5)
    else:
        prior = stats.norm(np.r_[special.logit(y.mean()), 0 * x[0]], default_scales(x))
    signed = np.column_stack([np.ones(len(y)), x]).T * (2 * y - 1)

    def log_density(w):
        margins = w @ signed
        terms = np.minimum(margins, 0) - np.log(1 + np.exp(-np.abs(margins)))
        return terms.sum(axis=1) + prior.logpdf(w).sum(axis=1)

    return importance_sample(log_density, np.zeros(len(signed)))


def visits(model):
    """The coordinates are the intercept, the coefficients, log tau and the random intercepts."""
    rows = table(model)
    y, offset = rows["visits"], rows["log_weeks"]
    x = np.column_stack([rows["age"], rows["treatment"] == "placebo"])
    _, clinic = np.unique(rows["clinic"], return_inverse=True)
    centre = np.r_[np.log(y.sum() / np.exp(offset).sum()), 0, 0]
    prior = stats.norm(centre, default_scales(x))

    def log_density(w):
        tau, u = np.exp(w[:, 3]), w[:, 4:]
        eta = w[:, :1] + w[:, 1:3] @ x.T + offset + u[:, clinic]
        likelihood = eta @ y - np.exp(eta).sum(axis=1) - special.gammaln(y + 1).sum()
        effects = stats.norm.logpdf(u, 0, tau[:, None]).sum(axis=1)
        return likelihood + effects + prior.logpdf(w[:, :3]).sum(axis=1) - tau + w[:, 3]

    apart = np.log(np.bincount(clinic, y) / np.bincount(clinic, np.exp(offset))) - centre[0]
    return importance_sample(log_density, np.r_[centre, np.log(apart.std()), apart])


def precision(model):
    """Likelihood times prior over posterior, at any W and with the mean at the rows' own."""
    rows = table(model)
    x = np.column_stack([rows[name] for name in model["columns"]])
    x -= x.mean(axis=0)
    count, d = x.shape
    prior = stats.wishart(d + 1, np.diag(1 / x.var(axis=0)) / (d + 1))
    posterior = stats.wishart(d + count, linalg.inv(x.T @ x + linalg.inv(prior.scale)))
    w = posterior.mean()
    likelihood = stats.multivariate_normal(cov=linalg.inv(w)).logpdf(x).sum()
    of_mean = stats.multivariate_normal(cov=linalg.inv(count * w)).logpdf(np.zeros(d))
    return likelihood + prior.logpdf(w) - posterior.logpdf(w) - of_mean, 0


def nearness(q, rows):
    """The loss is quadratic. The error is that of taking the rows' scatter for its expectation."""
    squares = rows * linalg.eigvalsh(q) ** 2
    curvatures = (squares[:, None] + squares - np.diag(squares))[np.tril_indices(len(q))]
    return np.log(2 * np.pi / curvatures).sum() / 2, len(q) * np.sqrt(len(q) / rows / 2)


def blurred_field(model):
    return fields.deconvolve(model, plane(model))[0], 0


def field_covariance(model, padded, seen):
    """The prior's, among the cells in the mask `seen`."""
    row = np.fft.ifftn(fields.prior_spectrum(model, padded)).real
    cells = (axis.astype(np.int16) for axis in np.nonzero(seen))
    return row[tuple(axis[:, None] - axis for axis in cells)]


def series_field(model):
    y = plane(model) - model["mean"]
    covariance = field_covariance(model, (525,), np.isfinite(y))
    covariance += model["noise"] ** 2 * np.eye(len(y))
    return stats.multivariate_normal(cov=covariance).logpdf(y), 0


def count_field(model, padded=(80, 80)):
    """Laplace's approximation. Importance sampling from it, which is too slow to repeat here, adds
    0.5 +- 0.3 for field-counts.yaml; hence the error."""
    counts = plane(model)
    seen = np.isfinite(counts)
    y, covariance = counts[seen], field_covariance(model, padded, seen)
    cells, spectrum = np.nonzero(seen), fields.prior_spectrum(model, padded)

    def product(vector):
        grid = np.zeros(padded)
        grid[cells] = vector
        return fields.filtered(spectrum, grid)[cells]

    f, prior = np.zeros(len(y)), LinearOperator(covariance.shape, product, dtype=float)
    for _ in range(8):  # Newton's method, for f = covariance @ slopes
        rates = np.exp(model["mean"] + f)
        system = prior + aslinearoperator(sparse.diags(1 / rates))
        slopes, failed = cg(system, f + y / rates - 1, rtol=1e-6)
        f, before = covariance @ slopes, f
    assert not failed
    assert np.abs(f - before).max() < 1e-3
    rates = np.exp(model["mean"] + f)
    covariance[np.diag_indices(len(y))] += 1 / rates
    roots = np.diag(linalg.cholesky(covariance.T, overwrite_a=True)) * np.sqrt(rates)
    return stats.poisson.logpmf(y, rates).sum() - slopes @ f / 2 - np.log(roots).sum(), 0.5
