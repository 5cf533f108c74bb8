"""The exact posterior of a Gaussian `glm` with an intercept and normal priors on its coefficients.

Given sigma and tau, the coefficients and effects are normal and integrate out. What is left is a
density of one or two log scales, which is integrated by quadrature."""

import math
from dataclasses import dataclass, field

import numpy as np
import quadrature
from marginals import HEAVY_KURTOSIS, LEVELS, Marginal, moments
from scipy import optimize, special

DEFAULT_WIDTH = 2.5  # of the default priors, as docs/regression.md gives them
BATCH = 2000  # points whose matrices are held at once


@dataclass
class Prior:
    family: str
    arguments: tuple[float, ...]

    def __str__(self):
        return f"{self.family}({', '.join(repr(float(value)) for value in self.arguments)})"

    @property
    def dof(self):
        """The power of its tail's decay."""
        return {"cauchy": 1, "student-t": self.arguments[0]}.get(self.family, math.inf)

    @property
    def scale(self):
        last = self.arguments[-1]
        return 1 / last if self.family in ("exponential", "gamma") else last

    def log_density(self, x):
        """Up to a constant."""
        if self.family == "exponential":
            return -x / self.scale
        if self.family == "gamma":
            return (self.arguments[0] - 1) * np.log(x) - x / self.scale
        squares = ((x - self.arguments[-2]) / self.scale) ** 2
        if self.family == "normal":
            return -squares / 2
        return -(self.dof + 1) / 2 * np.log1p(squares / self.dof)


@dataclass
class Regression:
    y: np.ndarray
    predictors: dict[str, np.ndarray] = field(default_factory=dict)
    group: np.ndarray | None = None  # of integers
    priors: dict[str, Prior] = field(default_factory=dict)  # those that the input states

    @property
    def columns(self):
        return {"y": self.y, **self.predictors, **({} if self.group is None else {"g": self.group})}

    def job(self, table):
        """The input, for a file that holds `columns`."""
        model = {"kind": "glm", "likelihood": "gaussian", "data": table, "response": "y"}
        if self.group is not None:
            model["group"] = "g"
        if self.priors:
            model["prior"] = {key: str(prior) for key, prior in self.priors.items()}
        return {"model": model}

    def coefficient_priors(self):
        """A mean and an sd in each row, with the intercept's first."""
        width = DEFAULT_WIDTH * self.y.std(ddof=1)
        slopes = [(0, width / x.std(ddof=1)) for x in self.predictors.values()]
        reach = math.hypot(*(x.mean() / x.std(ddof=1) for x in self.predictors.values()), 1)
        defaults = [Prior("normal", pair) for pair in [(self.y.mean(), width * reach), *slopes]]
        keys = ["intercept"] + ["coefficients"] * len(slopes)
        priors = [self.priors.get(key, prior) for key, prior in zip(keys, defaults, strict=True)]
        if any(prior.family != "normal" for prior in priors):
            raise ValueError("only normal priors on coefficients integrate out")
        return np.array([prior.arguments for prior in priors], float)

    def scale_priors(self):
        default = Prior("exponential", (1 / self.y.std(ddof=1),))
        names = ["sigma"] if self.group is None else ["sigma", "tau"]
        return {name: self.priors.get(name, default) for name in names}


def triangle(rows):
    return np.linalg.qr(rows, mode="r")


class Collapsed:
    """A regression reduced to triangular factors of [1, x, y]: one for the prior, one for the
    variation within groups, and one for the means of the groups of each size. Predictors are
    centred and nothing is squared, so a predictor may be far from zero."""

    def __init__(self, regression):
        self.count = len(regression.y)
        self.scale_priors = regression.scale_priors()
        rows = np.column_stack([np.ones(self.count), *regression.predictors.values(), regression.y])
        centres = rows[:, 1:-1].mean(0)
        rows[:, 1:-1] -= centres
        self.uncentre = np.eye(len(centres) + 1)
        self.uncentre[0, 1:] = -centres
        means, sds = regression.coefficient_priors().T
        self.prior = np.column_stack([self.uncentre, means]) / sds[:, None]
        # No likely scale is far above the residuals that the priors' means leave.
        self.misfit = np.abs(rows @ np.r_[-np.linalg.solve(self.uncentre, means), 1]).max()
        self.levels, self.sizes, self.means = np.empty(0, int), np.empty(0), rows[:0]
        if regression.group is not None:
            self.levels, index, self.sizes = np.unique(
                regression.group, return_inverse=True, return_counts=True
            )
            totals = np.column_stack([np.bincount(index, column) for column in rows.T])
            self.means = totals / self.sizes[:, None]
            rows = rows - self.means[index]
        self.within = triangle(rows)
        self.classes, self.members = np.unique(self.sizes, return_counts=True)
        factors = [triangle(self.means[self.sizes == size]) for size in self.classes]
        self.between = np.vstack([rows[:0], *factors])
        self.class_of_row = np.repeat(np.arange(len(factors)), [len(each) for each in factors])

    def mean_variances(self, scales):
        """Of a group's mean residual, for each point and each size of group."""
        return scales[:, :1] ** 2 / self.classes + scales[:, -1:] ** 2

    def factors(self, scales):
        """The triangular factor of all the whitened rows, at each point."""
        results = []
        for batch in np.split(scales, range(BATCH, len(scales), BATCH)):
            sds = np.sqrt(self.mean_variances(batch))[:, self.class_of_row, None]
            prior = np.broadcast_to(self.prior, (len(batch), *self.prior.shape))
            parts = [self.within / batch[:, :1, None], self.between / sds, prior]
            results.append(triangle(np.concatenate(parts, axis=1)))
        return np.concatenate(results)

    def log_density(self, log_scales):
        scales = np.exp(log_scales)
        pivots = np.abs(np.diagonal(self.factors(scales), axis1=1, axis2=2))
        value = -(pivots[:, -1] ** 2) / 2 - np.log(pivots[:, :-1]).sum(1)
        value -= (self.count - len(self.sizes)) * log_scales[:, 0]
        value -= np.log(self.mean_variances(scales)) @ self.members / 2
        for prior, scale in zip(self.scale_priors.values(), scales.T, strict=True):
            value += prior.log_density(scale) + np.log(scale)
        return value

    def grid(self, tolerance):
        """Over a box that is widened until its rim holds none of the mass or of the variances."""
        priors = self.scale_priors.values()
        landmarks = np.log([self.misfit, *(prior.scale for prior in priors)])
        low, high = (np.full(len(priors), end) for end in (min(landmarks) - 20, max(landmarks) + 6))
        for _ in range(10):
            grid = quadrature.integrate(self.log_density, low, high, 3, tolerance)
            points, weights = grid.points, grid.weights[:, None]
            squares = weights * np.exp(2 * points)
            lower = (weights * (points < low + 1)).sum(0) > 1e-7
            upper = (squares * (points > high - 1)).sum(0) > 1e-6 * squares.sum(0)
            if not (lower | upper).any():
                return grid
            low, high = low - 12 * lower, high + 12 * upper
        raise ArithmeticError("the posterior is improper, or nearly so")

    def scale_marginals(self, grid):
        # As a scale grows, the likelihood falls as its power of minus the rows, or the groups.
        counts = {"sigma": self.count, "tau": len(self.sizes)}
        for axis, (name, prior) in enumerate(self.scale_priors.items()):
            mean, sd, kurtosis = moments(grid.weights, np.exp(grid.points[:, axis]))
            marginal = Marginal(mean, sd, logarithmic=True)
            if kurtosis > HEAVY_KURTOSIS or counts[name] + prior.dof <= 4:
                marginal.quantiles = [math.exp(grid.quantile(axis, p)) for p in LEVELS.values()]
            yield name, marginal

    def conditionals(self, scales):
        """The centred coefficients' mean at each point, and a root of their covariance."""
        factors = self.factors(scales)
        roots = np.linalg.inv(factors[:, :-1, :-1])
        return (roots @ factors[:, :-1, -1:])[..., 0], roots

    def effect_marginals(self, weights, scales, means, roots):
        """An effect is its group's mean residual, shrunk, plus noise. So it is a linear function
        of the group's means [1, x, y], whose normal coefficients depend only on its size."""
        residual = np.column_stack([-means, np.ones(len(means))])
        covariance = np.pad(roots @ roots.mT, [(0, 0), (0, 1), (0, 1)])
        shrinkages = scales[:, -1:] ** 2 / self.mean_variances(scales)
        for size, shrinkage in zip(self.classes, shrinkages.T, strict=True):
            covariances = shrinkage[:, None, None] ** 2 * covariance
            covariances[:, 0, 0] += shrinkage * scales[:, 0] ** 2 / size
            chosen = self.sizes == size
            mixture = (weights, shrinkage[:, None] * residual, covariances)
            names = [f"u[{level}]" for level in self.levels[chosen]]
            yield from zip(names, projections(*mixture, self.means[chosen]), strict=True)


def outer_squares(rows):
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)


def projections(weights, means, covariances, directions):
    """The marginals of a mixture of normals along each direction. Moments are summed over the
    mixture first, so their cost is not the product of its size and the number of directions."""
    mean = weights @ means
    covariances = covariances.reshape(len(weights), -1)
    offsets = outer_squares(means - mean)
    second = offsets + covariances
    fourth = 3 * (second.T * weights) @ second - 2 * (offsets.T * weights) @ offsets
    pairs = outer_squares(directions)
    variances = pairs @ (weights @ second)
    kurtoses = ((pairs @ fourth) * pairs).sum(1) / variances**2
    for direction, pair, variance, kurtosis in zip(
        directions, pairs, variances, kurtoses, strict=True
    ):
        marginal = Marginal(direction @ mean, math.sqrt(variance))
        if kurtosis > HEAVY_KURTOSIS:
            sds = np.sqrt(covariances @ pair)
            marginal.quantiles = mixture_quantiles(weights, means @ direction, sds, marginal)
        yield marginal


def mixture_quantiles(weights, means, sds, marginal):
    kept = weights > 1e-5 / len(weights)
    weights, means, sds = weights[kept], (means[kept] - marginal.mean), sds[kept]

    def excess(z, level):
        return weights @ special.ndtr((z * marginal.sd - means) / sds) - level

    # By Chebyshev's inequality, the quantiles are within 5 sds of the mean.
    roots = [optimize.brentq(excess, -5, 5, (level,), xtol=1e-8) for level in LEVELS.values()]
    return [marginal.mean + marginal.sd * z for z in roots]


def solve(regression, tolerance=1e-9):
    """Every parameter's marginal, by the name that natvi gives it."""
    model = Collapsed(regression)
    grid = model.grid(tolerance)
    weights, scales = grid.weights, np.exp(grid.points)
    kept = weights * (1 + ((scales / (weights @ scales)) ** 4).sum(1)) > 1e-18
    weights, scales = weights[kept], scales[kept]
    means, roots = model.conditionals(scales)
    names = ["intercept", *(f"beta[{name}]" for name in regression.predictors)]
    plain = model.uncentre @ roots
    mixture = (weights, means @ model.uncentre.T, plain @ plain.mT)
    return {
        **dict(zip(names, projections(*mixture, np.eye(len(names))), strict=True)),
        **dict(model.scale_marginals(grid)),
        **dict(model.effect_marginals(weights, scales, means, roots)),
    }
