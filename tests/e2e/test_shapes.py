"""The skewed and heavy-tailed families in the output file."""

import h5py
import numpy as np
import pytest
from scipy import stats
from support import column

TARGET = {"kind": "skew-normal", "dimension": 3}


def fit_with_shape(natvi, kind, structure, *settings):
    """A short fit whose shape is then overwritten, so that it is far from Gaussian."""
    job = {"model": TARGET, "family": {"kind": kind, "structure": structure, "components": 1}}
    natvi.run(job, "fit.iterations=1")
    with h5py.File(natvi / "out.h5", "r+") as file:
        if "skew" in kind:
            file["approximation/slants"][0] = [3, -2, 0.5]
        if kind.endswith("-t"):
            file["approximation/dof"][0] = 7
    start = ("fit.init.from=out.h5", "fit.iterations=1", "fit.step=1e-9", *settings)
    return natvi.fit(job, *start, output="shaped.h5")


@pytest.mark.parametrize("kind", ["skew-normal", "student-t", "skew-t"])
def test_exact_marginals_agree_with_new_draws(natvi, kind):
    summary = fit_with_shape(natvi, kind, "full", "output.draws=0")
    natvi.call("draw", "shaped.h5", "-n", 100_000, "-o", "draws.h5")
    draws = natvi.arrays("draws.h5")["posterior/w"][0]
    assert "skew" not in kind or np.abs(stats.skew(draws)).max() > 0.1
    assert not kind.endswith("-t") or stats.kurtosis(draws).min() > 1
    figures = [draws.mean(0), draws.std(0), *np.quantile(draws, [0.05, 0.5, 0.95], axis=0)]
    for name, values in zip(["mean", "sd", "q05", "q50", "q95"], figures, strict=True):
        assert np.abs((column(summary, name) - values) / figures[1]).max() < 0.03


@pytest.mark.parametrize(("kind", "structure"), [("skew-normal", "full"), ("skew-t", "diagonal")])
def test_the_manuals_recipe_rebuilds_q(natvi, recipe, kind, structure):
    fit_with_shape(natvi, kind, structure, "output.draws=50")
    path = natvi / "shaped.h5"
    rebuilt = recipe["log_q"](path, recipe["unconstrained_draws"](path))
    np.testing.assert_allclose(rebuilt, natvi.arrays(path)["sample_stats/log_q"][0], atol=1e-9)


def test_the_target_from_a_file_is_scipys_density(natvi):
    scale = np.array([[2, 0.6], [0.6, 0.5]])
    location, slant = np.array([1, -2.0]), np.array([3, -1.0])
    natvi.write_arrays("target.h5", location=location, scale=scale, slant=slant)
    natvi.run({"model": {"kind": "skew-normal", "parameters": "target.h5"}}, "fit.iterations=2")
    arrays = natvi.arrays()
    w = arrays["posterior/w"][0]
    expected = stats.multivariate_normal(location, scale).logpdf(w) + np.log(2)
    expected += stats.norm.logcdf((w - location) @ slant)
    np.testing.assert_allclose(arrays["sample_stats/log_p"][0], expected, atol=1e-10)


def test_the_generated_target_is_normalised(natvi):
    summary = natvi.fit({"model": TARGET, "family": {"kind": "gaussian", "components": 1}})
    assert summary["elbo"] == pytest.approx(-0.099, abs=0.02)  # the best Gaussian, at slant 5
