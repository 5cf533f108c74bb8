"""The generated regressions of calibration.py. Each depends only on the seed and its index."""

import math
from dataclasses import dataclass

import numpy as np
from gaussian_glm import Prior, Regression

MOST_GROUPS = 2000
MOST_ROWS = 20000


@dataclass
class Case:
    regression: Regression
    layout: str
    tau: float | None  # that generated the data, as a multiple of sigma
    priors: str

    def __str__(self):
        data = self.regression
        groups = "" if self.tau is None else f"groups {data.group.max() + 1}  tau {self.tau:.2g}"
        sizes = f"rows {len(data.y)}  predictors {len(data.predictors)}  {groups}"
        return f"{self.layout:10} {self.priors:21} {sizes:50}"


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def whole_number(rng, least, most):
    return int(log_uniform(rng, least, most + 1))


def group_sizes(rng, layout):
    groups = whole_number(rng, 2, MOST_GROUPS)
    if layout == "one-row":
        return np.ones(max(groups, 3), int)
    typical = whole_number(rng, 2, min(50, MOST_ROWS // groups))
    if layout == "balanced":
        return np.full(groups, typical)
    sizes = rng.geometric(1 / typical, groups)
    sizes[0] = max(sizes[0], 2)
    return sizes


def standard_predictors(rng, rows, group):
    """Correlated columns of about unit size. Some are indicators, or constant within groups."""
    count = min(rng.choice(6, p=[0.2, 0.3, 0.2, 0.1, 0.1, 0.1]), rows - 2)
    shared = rng.choice([0, 1, 3]) * rng.normal(size=rows)
    for _ in range(count):
        x = shared + rng.normal(size=rows)
        kind = rng.choice(["continuous", "indicator", "of groups"], p=[0.7, 0.15, 0.15])
        if kind == "indicator":
            x = 1.0 * (x > np.median(x))
        elif kind == "of groups" and group is not None:
            x = rng.normal(size=group.max() + 1)[group]
        yield x / x.std()


def scale_prior(rng, scale):
    choices = [
        Prior("exponential", (1 / scale,)),
        Prior("normal", (0, scale)),
        Prior("student-t", (3, 0, scale)),
        Prior("cauchy", (0, scale)),
        Prior("gamma", (2, 2 / scale)),
    ]
    return choices[rng.integers(len(choices))]


def agreeing_priors(rng, data, coefficients):
    """A prior for every parameter, wide enough for the values that generated the data."""
    spread = data.y.std()
    priors = {
        name: scale_prior(rng, spread * log_uniform(rng, 0.5, 5)) for name in data.scale_priors()
    }
    reach = abs(coefficients[0]) + spread
    priors["intercept"] = Prior("normal", (0, reach * log_uniform(rng, 1, 10)))
    if data.predictors:
        reach = np.abs(coefficients[1:]).max()
        priors["coefficients"] = Prior("normal", (0, reach * log_uniform(rng, 1, 10)))
    return priors


def conflicting_priors(rng, data, coefficients, key):
    """The prior on `key` is in the wrong units. Where that is a location, the scales get heavy
    tails: then either the prior or the data may give way, and each way can be a mode."""
    spread = data.y.std()
    if key in ("sigma", "tau"):
        return {key: scale_prior(rng, spread * log_uniform(rng, 10, 100) ** rng.choice([-1, 1]))}
    priors = {
        name: Prior("student-t", (rng.choice([1, 3]), 0, spread * log_uniform(rng, 0.3, 3)))
        for name in data.scale_priors()
    }
    if key == "coefficients":
        width = np.abs(coefficients[1:]).max() / log_uniform(rng, 3, 100)
        return {**priors, key: Prior("normal", (0, width))}
    # The modes balance where the prior's cost, z^2 / 2, is that of inflating a scale to the gap.
    gap = spread * log_uniform(rng, 10, 1000)
    count = len(data.y) if data.group is None else data.group.max() + 1
    z = math.sqrt(2 * count * math.log(gap / spread)) * log_uniform(rng, 0.6, 1.6)
    return {**priors, key: Prior("normal", (coefficients[0] - gap, gap / z))}


def choose_priors(rng, data, coefficients):
    kind = rng.choice(["default", "stated", "conflict"], p=[0.5, 0.25, 0.25])
    if kind == "default":
        return kind, {}
    if kind == "stated":
        return kind, agreeing_priors(rng, data, coefficients)
    keys = ["intercept"] * 3 + ["coefficients"] * bool(data.predictors) + [*data.scale_priors()]
    key = str(rng.choice(keys))
    return f"conflict-{key}", conflicting_priors(rng, data, coefficients, key)


def generate(seed, index):
    rng = np.random.default_rng([seed, index])
    layout = rng.choice(
        ["no-groups", "balanced", "unbalanced", "one-row"], p=[0.25, 0.3, 0.35, 0.1]
    )
    if layout == "no-groups":
        group, tau = None, None
        y = rng.normal(size=whole_number(rng, 3, 1000))
    else:
        sizes = group_sizes(rng, layout)
        group = np.repeat(np.arange(len(sizes)), sizes)
        tau = 0 if rng.random() < 0.15 else log_uniform(rng, 0.03, 30)
        y = rng.normal(size=len(group)) + tau * rng.normal(size=len(sizes))[group]
    sigma = log_uniform(rng, 1e-3, 1e3)
    coefficients = [sigma * rng.normal() * log_uniform(rng, 0.1, 1000)]
    y = coefficients[0] + sigma * y
    predictors = {}
    for k, x in enumerate(standard_predictors(rng, len(y), group), 1):
        unit, offset = log_uniform(rng, 1e-3, 1e3), rng.choice([0, log_uniform(rng, 1, 1e4)])
        slope = sigma * rng.normal() * log_uniform(rng, 0.1, 3)
        predictors[f"x{k}"] = unit * (x + offset)
        y = y + slope * x
        coefficients[0] -= slope * offset
        coefficients.append(slope / unit)
    data = Regression(y, predictors, group)
    kind, data.priors = choose_priors(rng, data, np.array(coefficients))
    return Case(data, str(layout), tau, str(kind))
