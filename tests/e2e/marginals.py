"""Exact marginals, and how far a run's summary is from them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
MOMENT_LIMITS = (0.1, 1.1)  # a mean's error in sds, and the ratio of sds
QUANTILE_LIMITS = (0.15, 1.15)  # the same for the median, and the width of the 90% interval
WIDTH_IN_SDS = 3.29  # of a normal's 90% interval
DRAWS = 4000

# The log sd of n independent draws has the variance (kurtosis - 1) / 4n. Above this kurtosis, DRAWS
# exact draws would miss the limit on the sd more than 1 time in 100.
HEAVY_KURTOSIS = 1 + 4 * DRAWS * (math.log(MOMENT_LIMITS[1]) / stats.norm.isf(0.005)) ** 2


@dataclass
class Marginal:
    """It is judged by its quantiles if it has them, and otherwise by its moments."""

    mean: float
    sd: float
    quantiles: list[float] | None = None  # at LEVELS
    logarithmic: bool = False  # whether quantiles are compared on the log scale

    @property
    def limits(self):
        return MOMENT_LIMITS if self.quantiles is None else QUANTILE_LIMITS

    def centre_and_spread(self, quantiles):
        low, middle, high = np.log(quantiles) if self.logarithmic else quantiles
        return middle, (high - low) / WIDTH_IN_SDS

    def errors(self, row):
        """Those of a summary's row: its centre's in true spreads, and the ratio of spreads."""
        fitted = np.array([row.get(key) for key in ("mean", "sd", *LEVELS)], float)
        with np.errstate(all="ignore"):
            if self.quantiles is None:
                (centre, spread), exact = fitted[:2], (self.mean, self.sd)
            else:
                centre, spread = self.centre_and_spread(fitted[2:])
                exact = self.centre_and_spread(self.quantiles)
        if not math.isfinite(centre + spread) or spread <= 0:
            return math.inf, math.inf
        return abs(centre - exact[0]) / exact[1], max(spread / exact[1], exact[1] / spread)


@dataclass
class Error:
    name: str
    size: float
    limit: float

    def __str__(self):
        return f"{self.size:.3f} ({self.name})"


@dataclass
class Comparison:
    """The errors that are largest beside their limits."""

    centre: Error
    spread: Error

    @property
    def matches(self):
        return all(error.size <= error.limit for error in (self.centre, self.spread))

    def __str__(self):
        return f"centre {self.centre}  spread {self.spread}"


def compare(rows, exact):
    """`rows` are a summary's parameters, and `exact` their marginals, both by name."""
    centres, spreads = [], []
    for name, marginal in exact.items():
        centre, spread = marginal.errors(rows.get(name, {}))
        centres.append(Error(name, centre, marginal.limits[0]))
        spreads.append(Error(name, spread, marginal.limits[1]))
    return Comparison(
        max(centres, key=lambda error: error.size / error.limit),
        max(spreads, key=lambda error: math.log(error.size) / math.log(error.limit)),
    )


def moments(weights, values):
    """The mean, sd and kurtosis of weighted values."""
    mean = weights @ values
    squares = (values - mean) ** 2
    variance = weights @ squares
    return mean, np.sqrt(variance), weights @ squares**2 / variance**2


def mixed(weights, means, variances=0):
    """The marginal of a mixture whose parts have these means and variances."""
    mean, sd, _ = moments(weights, means)
    return Marginal(mean, math.sqrt(sd**2 + (weights * variances).sum()))


def assert_exact(summary, exact):
    """Every parameter matches, and there is no warning."""
    assert summary["parameters"].keys() == exact.keys(), "the parameters' names differ"
    comparison = compare(summary["parameters"], exact)
    warnings = summary["warnings"]
    assert comparison.matches and not warnings, f"{comparison}, with the warnings {warnings}"
