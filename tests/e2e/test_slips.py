"""Slips that a newcomer makes, and what natvi says of them."""

import sys

import numpy as np
import pytest
from scipy import stats
from support import PROGRAM, assert_same_arrays

MODEL = {"kind": "glm", "likelihood": "gaussian", "data": "data.csv", "response": "y"}


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_mistyped_label_is_named_whichever_rank_has_its_row(natvi, ranks):
    arms = ["ctl", "low"] * 5 + ["Ctl", "low"]
    rows = [f"{i * i % 7},{arm},1,{i // 6}" for i, arm in enumerate(arms)]
    (natvi / "data.csv").write_text("\n".join(["y,arm,c,half", *rows]))
    job = {"model": MODEL, "family": {"components": 1}, "fit": {"iterations": 2}}
    settings = ["parallel.split=rows"] * (ranks > 1)
    message = natvi.run(job, *settings, ranks=ranks).stderr
    assert "data.csv:12: column arm: 'Ctl' (1 of the rows) and 'ctl' (5) look alike" in message
    assert "data.csv:12: column arm: the baseline 'Ctl' has only this row" in message
    assert "'c' is 1 in every row" in message
    assert "predictors are constant" not in message  # `half` is so only on each rank


@pytest.mark.parametrize("kind", ["neural", "wishart", "gamma"])
def test_a_family_without_a_structure_says_so(natvi, kind):
    natvi.write_table(y=[1, 2, 4])
    job = {"model": MODEL, "family": {"kind": kind, "structure": "upper"}}
    assert f"the {kind} family has no structure" in natvi.run(job, status=2).stderr


def slip(**options):
    """One Gaussian, uncorrected, so that the draws show the fit itself."""
    library = PROGRAM.parent / "tests" / "libraries" / "slips.so"
    return {
        "model": {"kind": "plugin", "library": str(library), "options": options},
        "family": {"components": 1},
        "fit": {"max_iterations": 200},
        "output": {"resample": False},
    }


def draws_of(natvi, **options):
    natvi.run(slip(**options))
    return natvi.arrays()["posterior/x"][0]


def assert_near(draws, mean, sd, shift, ratio):
    assert np.abs((draws.mean(0) - mean) / sd).max() < shift
    assert np.abs(np.log(draws.std(0) / sd)).max() < np.log(ratio)


ORDERS = pytest.mark.parametrize("order", [0, 1, 2])
HALF_NORMAL = stats.halfnorm()
BOUNDARIES = {
    "half-normal": (HALF_NORMAL, {"support": "positive", "start": [1]}),
    "start in a corner": (HALF_NORMAL, {"support": "positive", "dimension": 12}),
    "box": (stats.uniform(), {"support": "box", "density": "exponential", "dimension": 3}),
    "exponential": (
        stats.expon(scale=0.1),
        {"support": "positive", "density": "exponential", "mean": 10, "dimension": 2},
    ),
    "start far too narrow": (
        stats.expon(scale=1e4),
        {
            "support": "positive",
            "density": "exponential",
            "mean": 1e-4,
            "dimension": 4,
            "start": [1] * 4,
        },
    ),
    "steep": (
        stats.truncnorm(300, np.inf, -300),
        {"support": "positive", "mean": -300, "dimension": 2, "start": [3, 3]},
    ),
}


@ORDERS
@pytest.mark.parametrize("name", BOUNDARIES)
def test_a_fit_keeps_the_scale_of_a_posterior_that_rejections_bound(natvi, name, order):
    exact, options = BOUNDARIES[name]
    assert_near(draws_of(natvi, order=order, **options), exact.mean(), exact.std(), 0.8, 2.5)


def test_a_half_line_that_is_flat_is_still_improper(natvi):
    job = slip(support="positive", density="exponential")
    assert "improper" in natvi.run(job, status=3).stderr


def test_an_ordering_written_as_a_rejection(natvi):
    mean = np.array([-1, 1]) / np.sqrt(np.pi)
    draws = draws_of(natvi, support="ordered", dimension=2)
    assert_near(draws, mean, np.sqrt(1 - 1 / np.pi), 0.3, 1.3)


@pytest.mark.parametrize(
    ("bounds", "mean", "sd", "order"),
    [
        ({"lower": 0, "upper": 1e10}, 30, 0.5, 0),
        ({"lower": 0, "upper": 1e10}, 3e9, 1e8, 1),
        ({"lower": 0, "upper": sys.float_info.max}, 0.01, 1e-4, 2),
        ({"lower": -1e15, "upper": 1e15}, 5, 1e-3, 1),
        ({"upper": 1e12}, -50, 2, 1),
    ],
)
def test_wide_bounds_do_not_matter(natvi, bounds, mean, sd, order):
    draws = draws_of(natvi, dimension=2, mean=mean, sd=sd, order=order, **bounds)
    assert_near(draws, mean, sd, 0.1, 1.1)


@pytest.mark.parametrize("bounds", [{"lower": -1e18}, {"lower": -1e300, "upper": 1e300}])
def test_a_bound_that_doubles_cannot_bear_is_named(natvi, bounds):
    message = natvi.run(slip(mean=5, **bounds), status=4).stderr
    assert (
        f"cannot resolve the posterior of x[1] between its bounds of {bounds['lower']}" in message
    )


@ORDERS
@pytest.mark.parametrize(
    ("density", "mean", "sd", "mode", "width"),
    [("squares", 9, 0.3, 3, 0.05), ("mirrored", 3, 0.5, 3, 0.5)],
)
def test_a_start_between_mirror_modes_ends_on_one(natvi, order, density, mean, sd, mode, width):
    draws = draws_of(natvi, density=density, mean=mean, sd=sd, dimension=6, order=order)
    assert_near(np.abs(draws), mode, width, 0.15, 1.1)
    assert np.all(np.sign(draws) == np.sign(draws[0]))


@pytest.mark.parametrize(
    "options", [{"support": "positive"}, {"density": "squares", "mean": 9, "sd": 0.3}]
)
def test_barriers_and_restarts_do_not_depend_on_the_ranks(natvi, options):
    natvi.run(slip(dimension=3, **options), output="one.h5")
    natvi.run(slip(dimension=3, **options), ranks=3)
    assert_same_arrays(natvi.arrays("one.h5"), natvi.arrays(), 1e-6)
