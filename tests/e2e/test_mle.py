"""Maximum likelihood, against SciPy's densities and the parameters that made the data."""

import json
import re

import h5py
import numpy as np
import pytest
from scipy import optimize, spatial, special, stats
from support import INPUTS, assert_same_arrays

EXAMPLES = sorted(path.stem.removeprefix("mle-") for path in INPUTS.glob("mle-*.yaml"))


def table(name):
    return np.loadtxt(INPUTS / f"mle-{name}.csv", delimiter=",", skiprows=1)


def job(kind, data="data.csv", components=1, **model):
    family = {"kind": kind, "components": components}
    return {"task": "mle", "model": {"kind": "density", "data": data, **model}, "family": family}


def read(natvi, output="out.h5"):
    """The attributes, the estimates and their standard errors."""
    with h5py.File(natvi / output, "r") as file:
        groups = [
            {name: array[0, 0] for name, array in file[group].items() if array.ndim > 1}
            for group in ("posterior", "standard_error")
        ]
        return dict(file.attrs), *groups


def log_density(x, location=None, scale=None, slant=None, dof=None, correlation=None, **counts):
    if counts:
        return stats.nbinom.logpmf(x, counts["r"], counts["r"] / (counts["r"] + counts["mean"]))
    if correlation is not None:
        margin = stats.t(dof) if dof else stats.norm
        y = margin.ppf(x)
        return log_density(y, 0 * y[0], correlation, dof=dof) - margin.logpdf(y).sum(axis=1)
    y = x - location
    joint = stats.multivariate_t(None, scale, dof) if dof else stats.multivariate_normal(cov=scale)
    if slant is None:
        return joint.logpdf(y)
    if not dof:
        return np.log(2) + joint.logpdf(y) + stats.norm.logcdf(y @ slant)
    total = dof + len(location)
    stretch = np.sqrt(total / (dof + (y.T * np.linalg.solve(scale, y.T)).sum(axis=0)))
    return np.log(2) + joint.logpdf(y) + stats.t.logcdf(y @ slant * stretch, total)


def log_likelihood(x, estimates):
    if "weight" not in estimates:
        return log_density(x, **estimates).sum()
    weights = estimates["weight"] / estimates["weight"].sum()
    terms = [
        np.log(weight) + log_density(x, **{n: v[k] for n, v in estimates.items() if n != "weight"})
        for k, weight in enumerate(weights)
    ]
    return np.logaddexp.reduce(terms).sum()


def data_of(example):
    if "binomial" in example:
        return table("counts")[:, int("mixture" in example)]
    if "copula" in example:
        return stats.rankdata(table("skewed"), axis=0) / (len(table("skewed")) + 1)
    return table("clusters" if "mixture" in example else "skewed")


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_example_is_a_maximum_of_scipys_likelihood(natvi, example):
    natvi.run(INPUTS / f"mle-{example}.yaml")
    attributes, estimates, errors = read(natvi)
    x = data_of(example)
    top = log_likelihood(x, estimates)
    assert attributes["log_likelihood"] == pytest.approx(top, abs=1e-6)
    rng = np.random.default_rng(1)
    for name, value in estimates.items():
        nudge = 0.002 * errors[name] * rng.standard_normal(np.shape(value))
        if name in ("scale", "correlation"):
            nudge += np.swapaxes(nudge, -1, -2)
        for sign in (1, -1):
            assert log_likelihood(x, {**estimates, name: value + sign * nudge}) < top


def test_standard_errors_are_those_of_the_observed_information(natvi):
    natvi.run(INPUTS / "mle-gaussian.yaml")
    x = table("skewed")
    _, _, errors = read(natvi)
    scale = np.cov(x.T, ddof=0)
    variances = np.diag(scale)
    np.testing.assert_allclose(errors["location"] ** 2, variances / len(x), rtol=1e-5)
    wishart = (np.outer(variances, variances) + scale**2) / len(x)
    np.testing.assert_allclose(errors["scale"] ** 2, wishart, rtol=1e-5)

    row = natvi.fit(INPUTS / "mle-neg-binomial.yaml")["parameters"]["r"]
    y = data_of("neg-binomial")
    sides = [log_density(y, mean=y.mean(), r=row["mean"] + h).sum() for h in (-1e-3, 0, 1e-3)]
    assert row["sd"] == pytest.approx(1e-3 / np.sqrt(-np.diff(sides, 2)[0]), rel=1e-3)
    assert row["q95"] == pytest.approx(row["mean"] * np.exp(1.6448536 * row["sd"] / row["mean"]))


MIXTURES = {
    "neg-binomial-mixture": {"weight": [0.4, 0.6], "mean": [3, 40], "r": [4, 10]},
    "skew-normal-mixture": {
        "weight": [250 / 600, 350 / 600],
        "location": [[0, 0], [5, 2]],
        "scale": [[[1, 0.5], [0.5, 1]], [[1, 0], [0, 2]]],
        "slant": [[3, 0], [0, -2]],
    },
}


@pytest.mark.parametrize("example", MIXTURES)
def test_mixtures_recover_their_parameters_on_any_ranks(natvi, example):
    natvi.run(INPUTS / f"mle-{example}.yaml")
    natvi.run(INPUTS / f"mle-{example}.yaml", "fit.batch=64", output="shared.h5", ranks=2)
    _, estimates, errors = read(natvi)
    for name, truth in MIXTURES[example].items():
        assert np.abs((estimates[name] - truth) / errors[name]).max() < 3.5
        assert (
            np.abs((read(natvi, "shared.h5")[1][name] - estimates[name]) / errors[name]).max()
            < 0.01
        )


@pytest.mark.parametrize("example", ["skew-t", "t-copula", "neg-binomial-mixture"])
def test_a_fixed_step_reaches_the_same_maximum(natvi, example):
    natvi.run(INPUTS / f"mle-{example}.yaml")
    natvi.run(INPUTS / f"mle-{example}.yaml", "fit.step=0.3", output="plain.h5")
    top = read(natvi)[0]["log_likelihood"]
    assert read(natvi, "plain.h5")[0]["log_likelihood"] == pytest.approx(top, abs=1e-4)


def test_the_fixed_step_is_the_natural_gradient_in_the_gammas_mean_parameters(natvi):
    """In an exponential family, that is the plain gradient in the natural parameters."""
    y = data_of("neg-binomial")
    states = []
    for iterations in (1, 2):
        natvi.run(INPUTS / "mle-neg-binomial.yaml", "fit.step=0.4", f"fit.iterations={iterations}")
        estimates = read(natvi)[1]
        rate = estimates["r"] / (estimates["r"] + estimates["mean"])
        states.append((estimates["mean"] * rate, rate))
    means = [
        np.array([special.digamma(shape) - np.log(rate), shape / rate]) for shape, rate in states
    ]
    gradient = optimize.approx_fprime(
        states[0], lambda s: stats.nbinom.logpmf(y, s[0] / (1 - s[1]), s[1]).mean(), 1e-8
    )
    np.testing.assert_allclose(means[1] - means[0], 0.4 * gradient * [1, -1], rtol=1e-3)


@pytest.mark.parametrize(
    "settings", [("fit.batch=50",), ("fit.batch=50", "fit.step=0.05")], ids=["auto", "plain"]
)
def test_a_resumed_run_is_the_same_to_the_bit(natvi, settings):
    example = INPUTS / "mle-skew-normal-mixture.yaml"
    natvi.run(example, *settings, "fit.iterations=30", output="whole.h5")
    for iterations in (1, 17, 30):
        natvi.run(example, *settings, f"fit.iterations={iterations}", flags=("--resume",))
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())


@pytest.mark.parametrize("example", ["skew-t", "gaussian-copula", "neg-binomial-mixture"])
def test_new_draws_give_back_the_fitted_distribution(natvi, example):
    natvi.run(INPUTS / f"mle-{example}.yaml")
    natvi.call("draw", "out.h5", "-n", 20000, "-o", "data.csv")
    attributes, estimates, _ = read(natvi)
    again = job(example.removesuffix("-mixture"), components=int(attributes["components"]))
    natvi.run(again, output="again.h5")
    _, found, errors = read(natvi, "again.h5")
    for name, value in estimates.items():
        assert np.all(np.abs(found[name] - value) <= 4 * errors[name])


def test_arviz_and_xarray_open_the_output(natvi):
    import arviz
    import xarray

    summary = natvi.fit(INPUTS / "mle-skew-t.yaml")
    slant = arviz.from_netcdf(natvi / "out.h5").posterior["slant"].sel(column="x")
    assert slant.item() == summary["parameters"]["slant[x]"]["mean"]
    with xarray.open_datatree(natvi / "out.h5") as tree:
        assert tree["standard_error"]["dof"].item() == summary["parameters"]["dof"]["sd"]
        assert tree["trace"]["log_likelihood"][-1] == pytest.approx(summary["log_likelihood"])


LEVELS = (np.arange(200) + 0.5) / 200
EDGES = {
    "slant ran to its boundary": ("skew-normal", stats.expon.ppf(LEVELS)),
    "degrees of freedom ran to their boundary": ("student-t", LEVELS),
    "not overdispersed": ("neg-binomial", stats.binom.ppf(LEVELS, 12, 0.5)),
    "all zeros": ("neg-binomial", 0 * LEVELS),
}


@pytest.mark.parametrize("message", EDGES)
def test_a_boundary_gives_a_finite_result_and_says_so(natvi, message):
    kind, x = EDGES[message]
    natvi.write_table(x=x)
    summary = natvi.fit(job(kind))
    assert message in json.dumps(summary["warnings"])
    assert all(np.isfinite(row["mean"]) for row in summary["parameters"].values())
    if kind == "neg-binomial":
        limit, slack = stats.poisson.logpmf(x, x.mean()).sum(), 1e-4
    elif kind == "student-t":
        limit, slack = stats.norm.logpdf(x, x.mean(), x.std()).sum(), 1e-4
    else:
        limit, slack = stats.halfnorm.logpdf(x, *stats.halfnorm.fit(x)).sum(), 1
    assert limit - slack < summary["log_likelihood"] <= limit + 1e-9


def test_a_collapse_is_not_called_converged(natvi):
    natvi.write_table(x=np.concatenate([np.zeros(1000), stats.norm.ppf(LEVELS)]))
    assert "collapsed" in natvi.run(job("student-t"), status=3).stderr


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("neg-binomial", "y\n1\n-2\n3\n", "data.csv:3: column y"),
        ("neg-binomial", "y\n1\n2\n3.5\n", "data.csv:4: column y"),
        ("neg-binomial", "y,z\n1,1\n2,0\n3,4\n", "one column"),
        ("t-copula", "u,v\n.1,.2\n.5,1\n.3,.4\n", "data.csv:3: column v"),
        ("skew-t", "u,v\n1,2\n2,2\n3,2\n", "v does not vary"),
        ("gaussian", "u,v\n1,2\n2,4\n4,8\n", "u of the data is determined"),
        ("gaussian", "u,v\n1,2\n2,5\n", "too few"),
    ],
)
def test_bad_data_are_refused(natvi, kind, text, message):
    (natvi / "data.csv").write_text(text)
    assert message in natvi.run(job(kind), status=2).stderr


def test_a_density_without_its_task_is_explained(natvi):
    assert "task: mle" in natvi.run(INPUTS / "mle-skew-t.yaml", "task=null", status=2).stderr


def test_tied_values_share_their_rank(natvi):
    x = np.round(table("skewed")[:, :2])
    natvi.write_table(a=x[:, 0], b=x[:, 1])
    natvi.run(job("gaussian-copula", transform="ranks"))
    attributes, estimates, _ = read(natvi)
    u = stats.rankdata(x, axis=0) / (len(x) + 1)
    assert attributes["log_likelihood"] == pytest.approx(log_likelihood(u, estimates))


def test_a_gap_is_refused_with_its_remedy_or_dropped(natvi):
    (natvi / "data.csv").write_text("a,b\n1,2\n2,\n4,1\n9,5\n6,3\n")
    job = {"task": "mle", "model": {"kind": "density", "data": "data.csv"}}
    assert "drop" in natvi.run(job, status=2).stderr
    summary = natvi.fit(job, "model.missing=drop")
    assert summary["parameters"]["location[a]"]["mean"] == pytest.approx(5)


def supremum_at_infinite_slant(x):
    """There the skew-normal is a half-normal, whose edge is the hull's nearest facet."""
    n, d = x.shape
    scale = np.atleast_2d(np.cov(x.T, ddof=0))
    z = np.linalg.solve(np.linalg.cholesky(scale), (x - x.mean(axis=0)).T).T
    depth = min(z.max(), -z.min()) if d == 1 else -spatial.ConvexHull(z).equations[:, -1].max()
    return log_density(x, x.mean(axis=0), scale).sum() + n * (np.log(2) - np.log1p(depth**2) / 2)


def skewed_sample(seed, n, d):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n, d))
    return z * np.where(rng.standard_normal(n) < 2 * z[:, 0], 1, -1)[:, None]


def write_columns(natvi, x):
    natvi.write_table(**{f"x{j}": values for j, values in enumerate(x.T)})


SAMPLES = [
    (1, 60, 2, 1, "regular"),
    (10, 40, 1, 1, "finite"),
    (4, 60, 2, 1, "finite"),
    (5, 100, 4, 2, "infinite"),
    (2, 150, 6, 1, "infinite"),
]


@pytest.mark.parametrize(("seed", "n", "d", "ranks", "outcome"), SAMPLES)
def test_a_supremum_at_an_infinite_slant_is_found_and_named(natvi, seed, n, d, ranks, outcome):
    """In each sample, the ascent from the skewness stops at a finite local maximum."""
    x = skewed_sample(seed, n, d)
    write_columns(natvi, x)
    summary = natvi.fit(job("skew-normal"), ranks=ranks)
    attributes, estimates, errors = read(natvi)
    top, reported = supremum_at_infinite_slant(x), attributes["log_likelihood"]
    assert reported == pytest.approx(log_likelihood(x, estimates), abs=1e-6)
    if outcome == "regular":
        assert reported > top
        assert not summary["warnings"]
        return
    (warning,) = [text for text in summary["warnings"] if "supremum" in text]
    assert float(re.search(r"about (\S+),", warning)[1]) == pytest.approx(top, abs=0.02)
    if outcome == "finite":
        assert "estimates are not from there" in warning
        assert top - 1.92 < reported < top
        assert np.isfinite(errors["slant"]).all()
    else:
        assert "estimates are from there" in warning
        assert top - 0.002 * n < reported < top


def test_a_fixed_step_stays_at_its_maximum_and_warns(natvi):
    x = skewed_sample(5, 100, 4)
    write_columns(natvi, x)
    summary = natvi.fit(job("skew-normal"), "fit.step=0.3")
    assert summary["log_likelihood"] < supremum_at_infinite_slant(x) - 2
    assert "estimates are not from there" in summary["warnings"][0]


def test_a_run_resumes_to_the_bit_on_either_side_of_the_search(natvi):
    write_columns(natvi, skewed_sample(5, 100, 4))
    whole = natvi.fit(job("skew-normal"), output="whole.h5")
    leap = np.diff(natvi.arrays("whole.h5")["trace/log_likelihood"])[10:].argmax() + 11
    for iterations in (leap - 1, leap):
        limit = f"fit.max_iterations={iterations}"
        natvi.run(job("skew-normal"), limit, flags=("--resume",), status=3)
    assert natvi.fit(job("skew-normal"), flags=("--resume",))["warnings"] == whole["warnings"]
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays())


def heavy_sample(seed):
    rng = np.random.default_rng(seed + 100)
    return skewed_sample(seed, 40, 1) / np.sqrt(rng.chisquare(4, (40, 1)) / 4)


def test_a_skew_t_finds_the_half_t(natvi):
    x = heavy_sample(1)
    write_columns(natvi, x)
    y = (x - x.min()).ravel()
    half_t = optimize.minimize(
        lambda p: -(np.log(2) + stats.t.logpdf(y, np.exp(p[0]), 0, np.exp(p[1]))).sum(), [1, 0]
    )
    (warning,) = [text for text in natvi.fit(job("skew-t"))["warnings"] if "supremum" in text]
    assert float(re.search(r"about (\S+),", warning)[1]) == pytest.approx(-half_t.fun, abs=0.02)


def test_a_mixture_finds_each_components_sharp_edge(natvi):
    """The clusters are so far apart that each has its own supremum."""
    first, second = skewed_sample(5, 100, 4), 30 + skewed_sample(7, 100, 4)
    write_columns(natvi, np.vstack([first, second]))
    natvi.run(job("skew-normal", components=2))
    top = sum(supremum_at_infinite_slant(x) - 100 * np.log(2) for x in (first, second))
    assert top - 1 < read(natvi)[0]["log_likelihood"] < top
