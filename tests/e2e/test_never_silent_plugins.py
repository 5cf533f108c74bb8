"""Users' own models on which a fit can look right and be wrong. With default settings, each must
match its exact posterior and give no warning."""

import numpy as np
import pytest
import quadrature
from chains import plugin
from marginals import LEVELS, Marginal, assert_exact, compare, mixed
from scipy import special, stats

PAIR = ["x[1]", "x[2]"]


def misleading(target, **options):
    return plugin("misleading", target=target, **options)


def integrate_pair(names, log_density, low, high):
    grid = quadrature.integrate(lambda points: log_density(*points.T), low, high, width=1)
    return {name: mixed(grid.weights, x) for name, x in zip(names, grid.points.T, strict=True)}


def test_two_peaks_with_a_start_at_the_lesser(natvi):
    def line(height, position):
        return np.c_[height] / (1 + (np.arange(81) - np.c_[position]) ** 2)

    y = line([6, 8], [31.3, 66.6]).sum(0) + np.random.default_rng(1).normal(0, 0.2, 81)
    exact = integrate_pair(
        ["height", "position"],
        lambda *x: -((y - line(*x)) ** 2).sum(1) / (2 * 0.2**2),
        [0, 0],
        [10, 80],
    )
    assert_exact(natvi.fit(misleading("spectral-line", y=y.tolist(), start=[6, 31.3])), exact)


def test_swapped_labels(natvi):
    y = np.random.default_rng(2).poisson([3, 14] * 30)

    def log_density(*rates):
        terms = (y * np.log(np.c_[rate]) - np.c_[rate] for rate in rates)
        return np.logaddexp(*terms).sum(1) - sum(rates) / 10

    exact = integrate_pair(["rate[1]", "rate[2]"], log_density, [0.5, 0.5], [22, 22])
    assert_exact(natvi.fit(misleading("two-rates", y=y.tolist(), start=[3, 14])), exact)


def test_a_start_between_mirror_modes(natvi):
    def log_density(a, b):
        return -(((a * a - 9) / 0.6) ** 2 + ((a * b + 4) / 0.5) ** 2 + (a * a + b * b) / 16) / 2

    exact = integrate_pair(PAIR, log_density, [-5, -5], [5, 5])
    assert_exact(natvi.fit(misleading("loadings")), exact)


@pytest.mark.parametrize("form", ["centred", "scaled"])
def test_mirror_modes_of_a_hierarchy(natvi, form):
    """Descents of the density itself end in funnels, far from either mode."""
    y = np.random.default_rng(3).normal(4, 0.8, 100)
    job = misleading(f"{form}-groups", y=y.tolist())
    summary = natvi.fit({**job, "output": {"effective": 100, "draws": 400}})
    assert summary["components"] == 2 and not summary["warnings"]
    assert summary["parameters"]["x[1]"]["sd"] == pytest.approx(np.sqrt(y.mean()), rel=0.05)


def test_a_curved_ridge(natvi):
    square = stats.ncx2(1, 0.5**2, scale=1.5)
    exact = {"x[1]": Marginal(0.5, 1), "x[2]": Marginal(square.mean(), np.hypot(square.std(), 0.4))}
    assert_exact(natvi.fit(misleading("parabola")), exact)


def test_a_curved_target_with_values_only(natvi):
    def log_density(a, b):
        return 0.6 * a - ((np.hypot(a, b) - 3) / 0.3) ** 2 / 2

    result = natvi.fit(misleading("arc", gradient=0))
    assert result["gradient_evaluations"] == 0
    assert_exact(result, integrate_pair(PAIR, log_density, [-6, -6], [6, 6]))


@pytest.mark.parametrize("gradient", [1, 0])
def test_a_boundary_written_as_a_rejection(natvi, gradient):
    """The difference is a truncated normal, and independent of the sum, which is N(0.5, 2)."""
    gap = stats.truncnorm(0.5 / np.sqrt(2), np.inf, -0.5, np.sqrt(2))
    sd = np.sqrt(2 + gap.var()) / 2
    exact = {
        "x[1]": Marginal(0.25 - gap.mean() / 2, sd),
        "x[2]": Marginal(0.25 + gap.mean() / 2, sd),
    }
    assert_exact(natvi.fit(misleading("ordered", gradient=gradient, start=[-1, 1])), exact)


def test_very_wide_bounds(natvi):
    exact = {"a": Marginal(250, 4), "b": Marginal(-0.7, 0.003), "c": Marginal(40, 2)}
    y = [value for marginal in exact.values() for value in (marginal.mean, marginal.sd)]
    assert_exact(natvi.fit(misleading("wide-bounds", y=y)), exact)


def test_steps_that_the_gradient_does_not_show(natvi):
    """Here a warning will do. Between one row and the next, the levels are normal."""
    y = np.random.default_rng(3).normal(np.where(np.arange(60) < 43, -0.5, 1.2))
    rows = np.arange(1, 61)  # at the first level
    sums = np.array([y.cumsum(), y.sum() - y.cumsum()])
    precisions = np.array([rows, 60 - rows]) + 1 / 9
    weights = special.softmax((sums**2 / precisions - np.log(precisions)).sum(0) / 2)
    exact = {
        "level[1]": mixed(weights, sums[0] / precisions[0], 1 / precisions[0]),
        "level[2]": mixed(weights, sums[1] / precisions[1], 1 / precisions[1]),
        "change": mixed(weights, rows - 0.5, 1 / 12),
    }
    result = natvi.fit(misleading("level-shift", y=y.tolist()))
    comparison = compare(result["parameters"], exact)
    assert comparison.matches or result["warnings"], str(comparison)


def test_the_quantiles_of_a_funnel(natvi):
    """Each quantile goes through its exact distribution function to a standard normal's scale.
    The standard deviations of all but x[1] do rest on a few far draws."""
    result = natvi.fit(plugin("awkward", trouble="funnel", dimension=10))
    assert result["warnings"].pop().startswith("heavy tails")
    nodes, weights = special.roots_hermitenorm(200)
    for name, row in result["parameters"].items():
        sds = np.full(200, 3) if name == "x[1]" else np.exp(1.5 * nodes)
        for key in LEVELS:
            row[key] = special.ndtri(np.average(special.ndtr(row[key] / sds), weights=weights))
    standard = Marginal(0, 1, special.ndtri([*LEVELS.values()]))
    assert_exact(result, {f"x[{i}]": standard for i in range(1, 11)})


def test_a_narrow_peak_on_a_wide_base(natvi):
    weight, sd = 0.3, 20
    exact = Marginal(0, np.sqrt(1 - weight + weight * sd**2))
    result = natvi.fit(misleading("wide-base", y=[weight, sd]))
    assert_exact(result, {f"x[{i}]": exact for i in (1, 2, 3)})


def test_four_modes_of_20000_parameters(natvi):
    """Few draws are stored, to keep the file small."""
    result = natvi.fit(misleading("four-modes"), "family.structure=diagonal", "output.draws=400")
    arrays = natvi.arrays()
    centres = 3.0 * (np.arange(20000) % 4 == np.c_[:4])
    exact = np.array([0.1, 0.2, 0.3, 0.4])

    def nearest(points):
        return (points @ centres.T).argmax(1)

    means, draws = arrays["approximation/means"], arrays["posterior/x"][0]
    weights = np.bincount(nearest(means), arrays["approximation/weights"], minlength=4)
    assert weights == pytest.approx(exact, abs=0.02)
    assert np.bincount(nearest(draws), minlength=4) / 400 == pytest.approx(exact, abs=0.08)
    offsets = draws - centres[nearest(draws)]
    assert (offsets.mean(), offsets.std()) == pytest.approx((0, 1), abs=0.01)
    assert result["warnings"] == []
