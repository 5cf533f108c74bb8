"""Networks and the Kronecker structure, against closed forms and NumPy."""

import h5py
import numpy as np
import pytest
import xarray
from scipy import special, stats
from support import INPUTS, assert_same_arrays, column

DIGITS = INPUTS / "digits.yaml"


def linear_job(natvi):
    """A network with no hidden layer, and the mean and covariance of its Gaussian posterior."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(1000, 3)) @ [[1, 0.8, 0], [0, 0.6, 2], [0, 0, 3]] + 0.5
    y = x @ [1, -2, 0.5] + 1 + 0.5 * rng.normal(size=1000)
    data = natvi.write_table(y=y, a=x[:, 0], b=x[:, 1], c=x[:, 2])
    model = {"kind": "network", "likelihood": "gaussian", "data": data, "response": "y"}
    model |= {"layers": [], "sigma": 0.5, "standardize": False, "prior": "normal(0, 0.2)"}
    x = np.column_stack([x, np.ones(1000)])
    covariance = np.linalg.inv(4 * x.T @ x + 25 * np.eye(4))
    return {"model": model, "family": {"sides": "full"}}, 4 * covariance @ x.T @ y, covariance


def curve_job(natvi):
    rng = np.random.default_rng(2)
    for name, rows in (("data.csv", 300), ("test.csv", 200)):
        x = rng.uniform(0, 60, rows)
        natvi.write_table(name, x=x, y=50 + 10 * np.sin(x / 10) + rng.normal(size=rows))
    model = {"kind": "network", "likelihood": "gaussian", "data": "data.csv", "response": "y"}
    return {"model": model | {"layers": ["dense 6"], "test": {"data": "test.csv"}}}


@pytest.mark.parametrize(
    "settings",
    [
        ["fit.epochs=500"],
        ["fit.batch=all", "fit.epochs=2000"],
        ["fit.step=0.05", "fit.schedule=cosine", "fit.epochs=1000"],
        ["fit.estimator=stein"],
    ],
)
def test_a_linear_network_has_its_exact_posterior(natvi, settings):
    job, mean, covariance = linear_job(natvi)
    natvi.run(job, *settings)
    arrays = natvi.arrays()
    factor = arrays["approximation/matrix1_right_factor"][0]
    factor = factor * arrays["approximation/matrix1_left_factor"].item()
    shift = factor.T @ (arrays["approximation/means"][0] - mean)
    ratios = np.linalg.eigvalsh(factor.T @ covariance @ factor)
    assert (shift @ shift + (ratios - 1 - np.log(ratios)).sum()) / 2 < 0.1  # the KL


def test_training_at_the_mean_finds_the_mode(natvi):
    job, mean, covariance = linear_job(natvi)
    summary = natvi.fit(job, "task=minimize", "family.sides=null", "family.structure=diagonal")
    assert np.abs((column(summary, "mean") - mean) / np.sqrt(np.diag(covariance))).max() < 0.3


def test_the_example_reads_digits(natvi):
    assert "1438 rows to fit, and 359 held out" in natvi.call("check", DIGITS).stdout
    log = natvi.run(DIGITS, "fit.epochs=10").stderr
    summary = natvi.summary()
    assert summary["test_accuracy"] > 0.95
    assert f"accuracy {summary['test_accuracy']:.4g}" in log
    assert "Held out        accuracy" in natvi.call("summary", "out.h5").stdout
    natvi.call("report", "out.h5", "-o", "out.html")
    held_out = xarray.open_datatree(natvi / "out.h5")["held_out"]
    truth = np.loadtxt(INPUTS / "digits.csv", int, delimiter=",", skiprows=1)[held_out["row"], -1]
    probability = held_out["probability"].to_numpy()
    assert list(held_out["class"]) == list("0123456789")
    assert summary["test_accuracy"] == np.mean(probability.argmax(axis=1) == truth)
    loss = -np.log(probability[np.arange(359), truth]).mean()
    assert summary["test_log_loss"] == pytest.approx(loss)


@pytest.mark.parametrize(
    "settings", [["family.structure=kronecker"], ["family.components=1", "fit.iterations=40"]]
)
def test_predictions_average_over_the_stored_draws(natvi, settings):
    job = curve_job(natvi)
    summary = natvi.fit(job, "model.activation=tanh", "output.draws=50", *settings)
    assert summary["test_rmse"] < 1.3
    arrays = natvi.arrays()
    fitted, (x, y) = (
        np.loadtxt(natvi / name, delimiter=",", skiprows=1).T for name in ("data.csv", "test.csv")
    )
    first, second = arrays["posterior/layer1"][0], arrays["posterior/layer2"][0]
    hidden = np.tanh(first[..., :1] * (x - fitted[0].mean()) / fitted[0].std() + first[..., 1:])
    means = (second[..., :-1] @ hidden + second[..., -1:])[:, 0] * fitted[1].std() + fitted[
        1
    ].mean()
    sigma = arrays["posterior/sigma"][0, :, None]
    density = special.logsumexp(stats.norm.logpdf(y, means, sigma), axis=0) - np.log(50)
    np.testing.assert_allclose(arrays["held_out/mean"], means.mean(axis=0))
    np.testing.assert_allclose(arrays["held_out/variance"], means.var(axis=0) + np.mean(sigma**2))
    np.testing.assert_allclose(arrays["held_out/log_density"], density)


@pytest.mark.parametrize("sides", ["[full, lower]", "[heisenberg-upper, diagonal]"])
def test_the_documented_recipe_rebuilds_q(natvi, recipe, sides):
    natvi.run(curve_job(natvi), f"family.sides={sides}", "family.rank=1", "fit.epochs=5")
    log_q = recipe["kronecker_log_q"](
        natvi / "out.h5", recipe["unconstrained_draws"](natvi / "out.h5")
    )
    np.testing.assert_allclose(log_q, natvi.arrays()["sample_stats/log_q"][0])
    natvi.call("draw", "out.h5", "-n", 3, "-o", "draws.csv")


def test_ranks_share_a_minibatch_and_a_run_resumes_to_the_bit(natvi):
    job = curve_job(natvi) | {"fit": {"epochs": 3, "batch": 25, "schedule": "constant"}}
    natvi.run(job, output="one.h5")
    natvi.run(job, output="three.h5", ranks=3)
    assert_same_arrays(natvi.arrays("one.h5"), natvi.arrays("three.h5"), 1e-8)
    natvi.run(job, "fit.epochs=null", "fit.iterations=17")
    natvi.run(job, flags=["--resume"])
    assert_same_arrays(natvi.arrays("one.h5"), natvi.arrays())
    other = natvi.run(job, "family.rank=2", flags=["--resume"], status=2)
    assert "of rank 8, and is now" in other.stderr
    natvi.run(job, "fit.init.from=one.h5", output="again.h5")
    assert natvi.summary("again.h5")["elbo"] > natvi.summary()["elbo"]


def test_hdf5_images_without_test_labels_are_predicted(natvi):
    rng = np.random.default_rng(3)
    y = rng.integers(2, size=200)
    x = rng.normal(size=(200, 2, 4, 4))
    x[:, 1, :2] += 3 * y[:, None, None]
    natvi.write_arrays("train.h5", x=x[:150], y=y[:150])
    natvi.write_arrays("new.h5", x=x[150:])
    model = {"kind": "network", "likelihood": "categorical", "layers": ["conv 2 3x3"]}
    model |= {"data": "train.h5:/x", "labels": "train.h5:/y", "test": {"data": "new.h5:/x"}}
    job = {"task": "minimize", "model": model, "fit": {"epochs": 20}}
    assert "test_accuracy" not in natvi.fit(job)
    with h5py.File(natvi / "out.h5") as file:
        assert np.array_equal(file["held_out/probability"][:].argmax(axis=1), y[150:])
    assert "own inputs" in natvi.run(job, output="new.h5", status=2).stderr


@pytest.mark.parametrize(
    ("setting", "status", "message"),
    [
        ("family.sides=banded", 2, "give one structure"),
        ("family.components=2", 2, "fits one Gaussian"),
        ("fit.batch=1", 2, "takes 2 rows"),
        ("fit.iterations=5", 2, "not both"),
        ("fit.samples=4", 2, "gauss-newton has fewer keys"),
        ("fit.step=1e9", 4, "lower fit.step"),
    ],
)
def test_bad_training_is_explained(natvi, setting, status, message):
    job = curve_job(natvi) | {"fit": {"epochs": 20}}
    assert message in natvi.run(job, setting, status=status).stderr
