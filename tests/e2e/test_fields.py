"""The field model, its stencil, and the circulant and Toeplitz structures, against closed forms."""

import fields
import h5py
import numpy as np
import pytest
from scipy import stats
from support import INPUTS, assert_same_arrays

BLURRED = {"likelihood": "gaussian", "length": 3, "scale": 2, "mean": 1, "noise": 0.05, "blur": 1.5}
COUNTS = {"likelihood": "poisson", "length": 4, "scale": 0.8, "mean": 1}
NOISY = {"likelihood": "gaussian", "length": 3, "scale": 2, "mean": 1, "noise": 0.5}
BRIEF = ("output.draws=8", "output.refine=false", "family.components=1")


def attribute(natvi, name, place="/"):
    with h5py.File(natvi / "out.h5") as file:
        return file[place].attrs[name]


@pytest.mark.parametrize(("shape", "estimator"), [((48, 45), "auto"), ((101,), "stein")])
def test_a_periodic_deconvolution_is_exact(natvi, shape, estimator):
    y = fields.simulate(BLURRED, shape)
    evidence, mean, precision = fields.deconvolve(BLURRED, y)
    structure = "auto" if y.size > 2000 else "circulant"
    settings = (f"family.structure={structure}", f"fit.estimator={estimator}", *BRIEF)
    natvi.run(fields.job(natvi, BLURRED, y), *settings)
    arrays = natvi.arrays()
    assert arrays["posterior/f"].shape == (1, 8, *shape)
    assert abs(evidence - attribute(natvi, "elbo")) < 1e-6 * y.size + 3 * attribute(
        natvi, "elbo_se"
    )
    assert fields.circulant_kl(arrays, mean, precision) < 1e-6 * y.size
    np.testing.assert_allclose(arrays["approximation/variances"], (1 / precision).mean(), rtol=1e-3)


@pytest.mark.parametrize("kernel", fields.KERNELS)
def test_gaps_and_padding_keep_the_evidence_of_a_dense_gaussian(natvi, kernel):
    model = {**BLURRED, "kernel": kernel, "length": [1.5, 2], "blur": [1, 0.5], "padding": [2, 3]}
    y = np.random.default_rng(1).normal(size=(5, 6))
    y[1, 2:4] = y[4, 0] = np.nan
    padded = np.pad(y, [(0, 2), (0, 3)], constant_values=np.nan)
    spectrum = fields.prior_spectrum(model, (7, 9)) * fields.blur_spectrum(model, (7, 9)) ** 2
    rows, columns = np.nonzero(~np.isnan(padded))
    covariance = np.fft.ifft2(spectrum).real[rows[:, None] - rows, columns[:, None] - columns]
    seen = stats.multivariate_normal(np.ones(27), covariance + 0.05**2 * np.eye(27))
    natvi.run(fields.job(natvi, model, y), "family.structure=full", *BRIEF)
    assert attribute(natvi, "elbo") == pytest.approx(seen.logpdf(padded[rows, columns]), rel=1e-7)


def test_counts_keep_their_constants(natvi):
    y = fields.simulate(COUNTS, (31,))
    y[7] = np.nan
    natvi.run(fields.job(natvi, COUNTS, y), "family.structure=circulant", *BRIEF)
    arrays = natvi.arrays()
    f, offsets = arrays["posterior/f"][0], np.arange(31)
    covariance = np.fft.ifft(fields.prior_spectrum(COUNTS, (31,))).real[offsets[:, None] - offsets]
    prior = stats.multivariate_normal(np.ones(31), covariance).logpdf(f)
    likelihood = np.nansum(stats.poisson.logpmf(y, np.exp(f)), axis=1)
    np.testing.assert_allclose(arrays["sample_stats/log_p"][0], prior + likelihood, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "best"), [({}, "circulant"), ({"kernel": "matern-1/2", "mean": 6}, "upper")]
)
def test_without_a_stencil_auto_chooses_the_better_structure_for_counts(natvi, change, best):
    model = {**COUNTS, **change}
    job = fields.job(natvi, model, fields.simulate(model, (45, 45)))
    natvi.run(job, "fit.entropy=0.999", *BRIEF)  # a tempered fit takes no stencil
    assert attribute(natvi, "structure", "approximation") == best
    elbo = attribute(natvi, "elbo")
    natvi.run(job, f"family.structure={'diagonal' if best == 'circulant' else 'circulant'}", *BRIEF)
    assert elbo > attribute(natvi, "elbo") + 100


@pytest.mark.parametrize(
    ("model", "shape", "structure", "tolerance"),
    [
        ({**NOISY, "length": [2, 4]}, (27, 22), "sparse", 0.03),
        ({**NOISY, "kernel": "squared-exponential"}, (20, 20), "sparse", 0.05),
        ({**NOISY, "kernel": "matern-1/2"}, (4, 51), "sparse", 0.03),
        ({**NOISY, "kernel": "matern-5/2", "length": 15}, (2001,), "auto", 0.005),
        (COUNTS, (24, 25), "sparse", 0.04),
    ],
)
def test_a_stencil_gives_each_cell_its_spread(natvi, model, shape, structure, tolerance):
    y = fields.make_gaps(fields.simulate(model, shape))
    natvi.run(fields.job(natvi, model, y), f"family.structure={structure}", *BRIEF)
    arrays, (means, sds) = natvi.arrays(), fields.best_gaussian(model, y)
    assert sds.max() > 1.5 * sds.min()
    np.testing.assert_allclose(arrays["approximation/variances"][0] ** 0.5, sds, rtol=tolerance)
    worst = np.abs((arrays["approximation/means"][0] - means) / sds).max()
    assert worst < (0.2 if model is COUNTS else 0.01)


def test_a_stencil_resumes_restarts_and_agrees_across_ranks(natvi):
    job = fields.job(natvi, COUNTS, fields.make_gaps(fields.simulate(COUNTS, (12, 13))))
    job["family"] = {"structure": "sparse"}
    job["output"] = {"draws": 8}
    natvi.run(job, "fit.iterations=5")
    whole = natvi.arrays()
    natvi.run(job, "fit.iterations=2")
    natvi.run(job, "fit.iterations=5", flags=["--resume"])
    assert_same_arrays(whole, natvi.arrays())
    natvi.run(job, "fit.iterations=5", ranks=2)
    assert_same_arrays(whole, natvi.arrays(), 1e-7)
    again = ("fit.init.from=out.h5", "family.structure=auto", "fit.iterations=1")
    assert "stencil" in natvi.run(job, *again, output="again.h5").stderr
    variances = natvi.arrays("again.h5")["approximation/variances"]
    np.testing.assert_allclose(variances, whole["approximation/variances"], rtol=0.1)


def test_a_circulant_checkpoint_resumes_where_auto_would_take_a_stencil(natvi):
    job = fields.job(natvi, COUNTS, fields.simulate(COUNTS, (2001,)))
    natvi.run(job, "family.structure=circulant", "fit.iterations=2", *BRIEF)
    natvi.run(job, "fit.iterations=3", *BRIEF, flags=["--resume"])
    assert attribute(natvi, "structure", "approximation") == "circulant"


@pytest.mark.parametrize("estimator", ["auto", "hessian"])
def test_toeplitz_recovers_an_autoregression(natvi, estimator):
    whitener = 30 * fields.autoregression([1.5, -0.7], 211)
    mean = np.sin(np.arange(211))
    target = natvi.write_arrays("target.h5", mean=mean, precision=whitener.T @ whitener)
    job = {"model": {"kind": "gaussian", "parameters": target}}
    natvi.run(job, "family.structure=toeplitz", f"fit.estimator={estimator}", *BRIEF)
    arrays = natvi.arrays()
    assert fields.toeplitz_kl(arrays, mean, whitener) < 4e-3
    np.testing.assert_allclose(arrays["approximation/factor_lags"][0], whitener[:, 0], atol=0.1)


def test_long_lags_do_not_keep_toeplitz_from_converging(natvi):
    model = {**COUNTS, "length": 10}
    job = fields.job(natvi, model, fields.simulate(model, (200,)))
    natvi.run(job, "family.bandwidth=1000", "fit.max_iterations=100", *BRIEF)
    assert attribute(natvi, "bandwidth", "approximation") == 199


@pytest.mark.parametrize(("structure", "shape"), [("circulant", (3, 5)), ("toeplitz", (67,))])
def test_a_mixture_resumes_bit_for_bit_and_agrees_across_ranks(natvi, structure, shape):
    job = fields.job(natvi, {**COUNTS, "length": 0.7}, fields.simulate(COUNTS, shape))
    job["family"] = {"structure": structure, "components": 2}
    job["fit"] = {"step": 0.1, "iterations": 8, "samples": 12}
    job["output"] = {"draws": 8, "resample": False}
    natvi.run(job)
    whole = natvi.arrays()
    natvi.run(job, "fit.iterations=3")
    natvi.run(job, flags=["--resume"])
    assert_same_arrays(whole, natvi.arrays())
    natvi.run(job, ranks=3)
    assert_same_arrays(whole, natvi.arrays(), 1e-9)


def test_a_grid_is_checked_and_kept(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 12}, "fit": {"iterations": 2}}
    assert "product is the model's 12" in natvi.run(job, "family.grid=[5, 2]", status=2).stderr
    natvi.run(job, "family.grid=[3, 4]", *BRIEF, output="first.h5")
    other = ("family.grid=[4, 3]", *BRIEF)
    message = natvi.run(job, *other, output="first.h5", flags=["--resume"], status=2).stderr
    assert "was circulant on a grid of 3 x 4" in message
    natvi.run(job, "fit.init.from=first.h5", *BRIEF)
    assert list(attribute(natvi, "grid", "approximation")) == [3, 4]


def test_a_hessian_that_needs_too_many_products_is_refused(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 5000}, "family": {"structure": "circulant"}}
    assert "use stein or auto" in natvi.run(job, "fit.estimator=hessian", status=2).stderr


@pytest.mark.parametrize("name", ["blurred", "counts", "series"])
def test_the_examples_are_sound(natvi, name):
    assert "structure" in natvi.call("check", INPUTS / f"field-{name}.yaml").stdout
