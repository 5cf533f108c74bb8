"""R-hat and the effective sample sizes are ArviZ's."""

import subprocess

import arviz
import numpy as np
import pytest
from scipy import signal
from support import PROGRAM, TIMEOUT

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def figures(parameters):
    """A row for each of the parameters, which are chains x length."""
    draws = np.array(list(parameters), dtype=float)
    command = [PROGRAM.parent / "tests" / "convergence", *map(str, draws.shape[1:])]
    text = subprocess.check_output(command, input=draws.tobytes(), timeout=TIMEOUT)
    return np.array(text.split(), dtype=float).reshape(len(draws), 5)


def figures_of_arviz(draws):
    sizes = [arviz.ess(draws, method=method) for method in ("bulk", "tail", "sd", "mean")]
    return [arviz.rhat(draws), *sizes]


def examples(chains, length):
    rng = np.random.default_rng([chains, length])

    def autoregression(correlation):
        return signal.lfilter([1], [1, -correlation], rng.normal(size=(chains, length)))

    each = np.arange(chains)[:, None]
    accepted = np.maximum.accumulate(
        np.arange(length) * (rng.random((chains, length)) < 0.3), axis=1
    )
    return {
        **{f"correlation {r}": autoregression(r) for r in (-0.9, 0, 0.5, 0.95, 0.999)},
        "other means": autoregression(0.3) + each,
        "other scales": autoregression(0.3) * (1 + each),
        "a trend": autoregression(0) + np.linspace(0, 5, length),
        "far from zero": 1e6 + autoregression(0.5),
        "heavy tails": autoregression(0.5) / autoregression(0.5),
        "many magnitudes": np.exp(12 * autoregression(0)),
        "rejections": np.take_along_axis(autoregression(0.5), accepted, axis=1),
        "ties": np.round(autoregression(0.8)) / 10,
        "binary": 1.0 * (autoregression(0.8) > 0),
        "alternating": np.tile(np.arange(length) % 2, (chains, 1)) * 1.0,
        "constant": np.full((chains, length), 0.1),
    }


@pytest.mark.parametrize(
    ("chains", "length"),
    [(2, 4), (3, 5), (4, 11), (2, 12), (16, 100), (3, 131), (5, 137), (17, 301), (4, 2000)],
)
def test_the_figures_are_arviz_s(chains, length):
    cases = examples(chains, length)
    for (name, draws), found in zip(cases.items(), figures(cases.values()), strict=True):
        np.testing.assert_allclose(found, figures_of_arviz(draws), rtol=1e-8, err_msg=name)


def test_one_chain_is_compared_with_itself():
    draws = examples(1, 500)["a trend"]
    (found,) = figures([draws])
    assert found[0] > 1.2
    np.testing.assert_allclose(found[1:], figures_of_arviz(draws)[1:], rtol=1e-8)


def test_the_scale_does_not_matter():
    draws = examples(4, 200)["correlation 0.95"]
    for found in figures([draws * 2.0**-700, draws * 2.0**700]):
        np.testing.assert_allclose(found, figures_of_arviz(draws), rtol=1e-8)


def test_stuck_chains_have_not_mixed():
    (found,) = figures([np.arange(4)[:, None] * np.ones(200)])
    assert found[0] > 1e6
    assert (found[1:] < 10).all()


def test_draws_that_are_too_few_or_not_finite_have_no_figures():
    spoilt = np.random.default_rng(1).normal(size=(4, 2, 51))
    spoilt[:, 1, 25] = [np.nan, np.inf, -np.inf, 1e308]
    assert np.isnan(figures(spoilt)).all()
    for length in (1, 3):
        assert np.isnan(figures(spoilt[:, :, :length])).all()
