"""A formula's random effects, against posteriors that are known by other means."""

import itertools

import h5py
import numpy as np
import pytest
from support import INPUTS, assert_same_arrays

WIDTH = 10  # of the coefficients' priors
PRIORS = {"intercept": "normal(0, 10)", "coefficients": "normal(0, 10)", "sd": "exponential(1)"}


def glm(formula, likelihood="gaussian", **keys):
    model = {"kind": "glm", "likelihood": likelihood, "data": "data.csv", "formula": formula}
    return {"model": {**model, **keys}}


def write_crossed(natvi, rows, levels, sds):
    """A Gaussian model of two factors. Returns its job, its design [1, x, a, b], and y."""
    random = np.random.default_rng(5)
    a, b = (random.permutation(np.arange(rows) % count) for count in levels)
    x = random.normal(size=rows) + a % 2
    y = 1 + x / 2 + random.normal(size=rows)
    y += random.normal(0, sds[0], levels[0])[a] + random.normal(0, sds[1], levels[1])[b]
    natvi.write_table(y=y, x=x, a=a, b=b)
    design = np.column_stack([np.ones(rows), x, np.eye(levels[0])[a], np.eye(levels[1])[b]])
    job = glm("y ~ x + (1 | a) + (1 | b)", prior={**PRIORS, "sigma": "exponential(1)"})
    return job, design, y


def exact_moments(design, y, levels, axes):
    """By name, from a grid of sigma and the two sds. Also the log evidence."""
    scales = np.array(list(itertools.product(*axes)))
    gram, cross = design.T @ design, design.T @ y
    logs, means, variances = [], [], []
    for sigma, *sds in scales:
        widths = np.repeat([WIDTH, *sds], [2, *levels])
        covariance = np.linalg.inv(gram / sigma**2 + np.diag(widths**-2.0))
        mean = covariance @ cross / sigma**2
        logs.append(
            (np.linalg.slogdet(covariance)[1] - (y @ y - mean @ cross) / sigma**2) / 2
            - np.log(widths).sum()
            - len(y) * np.log(sigma * np.sqrt(2 * np.pi))
            + sum(np.log(scale) - scale for scale in (sigma, *sds))
        )
        means.append([sigma, *sds, *mean])
        variances.append([0, 0, 0, *np.diag(covariance)])
    weights = np.exp(np.array(logs) - max(logs))
    cell = np.prod([np.log(axis[1] / axis[0]) for axis in axes])
    evidence = max(logs) + np.log(weights.sum() * cell)
    mean = np.average(means, 0, weights)
    sd = np.sqrt(np.average((means - mean) ** 2 + variances, 0, weights))
    names = ["sigma", "sd_a[intercept]", "sd_b[intercept]", "intercept", "beta[x]"]
    for factor, count in zip("ab", levels, strict=True):
        names += [f"u_{factor}[{level},intercept]" for level in range(count)]
    return dict(zip(names, zip(mean, sd, strict=True), strict=True)), evidence


def assert_matches(result, truths):
    for name, (mean, sd) in truths.items():
        found = result["parameters"][name]
        assert abs(found["mean"] - mean) < 0.1 * sd, name
        assert abs(np.log(found["sd"] / sd)) < np.log(1.1), name


@pytest.mark.parametrize("draws", [4000, 0])
def test_few_levels_and_a_variance_near_zero(natvi, draws):
    levels = (5, 9)
    job, design, y = write_crossed(natvi, 60, levels, (1.5, 0.05))
    axes = [np.geomspace(0.6, 1.8, 12), np.geomspace(0.2, 12, 16), np.geomspace(1e-3, 3, 24)]
    truths, evidence = exact_moments(design, y, levels, axes)
    result = natvi.fit(job, f"output.draws={draws}")
    assert result["warnings"] == []
    assert_matches(result, truths)
    assert 0 < evidence - result["elbo"] < 0.5


def test_large_crossed_factors(natvi):
    """They are standardised apart, so chains sweep over them; and q alone is close too."""
    levels = (130, 100)
    job, design, y = write_crossed(natvi, 1500, levels, (1, 0.7))
    axes = [np.geomspace(0.9, 1.1, 9), np.geomspace(0.7, 1.4, 11), np.geomspace(0.45, 1.05, 11)]
    truths, _ = exact_moments(design, y, levels, axes)
    result = natvi.fit(job, "output.effective=3000")
    assert any("standardised apart" in note for note in result["notes"])
    assert (result["draws_from"], result["warnings"]) == ("chains", [])
    assert_matches(result, truths)
    plain = natvi.fit(job, "output.refine=false", "family.components=1", "output.draws=0")
    assert_matches(plain, {name: truths[name] for name in ("intercept", "beta[x]", "sigma")})


def test_a_formula_and_a_group_give_one_posterior(natvi):
    """Their coordinates have nothing in common."""
    keys = {"data": str(INPUTS / "visits.csv")}
    formula = "visits ~ age + treatment + offset(log_weeks) + (1 | clinic)"
    new = natvi.fit(glm(formula, "poisson", **keys))
    old = natvi.fit(INPUTS / "visits.yaml", "output.effective=8000", "output.refine=always")
    renamed = {"tau": "sd_clinic[intercept]"}
    renamed |= {f"u[{level}]": f"u_clinic[{level},intercept]" for level in "ABCDEFGHIJKL"}
    truths = {renamed.get(k, k): (row["mean"], row["sd"]) for k, row in old["parameters"].items()}
    assert list(new["parameters"]) == list(truths)
    assert_matches(new, truths)
    assert new["log_evidence"] == pytest.approx(old["log_evidence"], abs=0.15)


def write_slopes(natvi):
    random = np.random.default_rng(2)
    g, x = np.arange(96) % 8, random.normal(size=96)
    natvi.write_table(y=random.poisson(np.exp(1 + np.sin(g) * (1 + x / 2) / 2)), x=x, g=g)
    return glm("y ~ x + (1 + x | g)", "poisson")


def test_effects_have_labelled_axes_and_new_draws(natvi, recipe):
    result = natvi.fit(write_slopes(natvi), "output.draws=1000")
    names = list(result["parameters"])
    assert names[2:7] == [
        *("sd_g[intercept]", "sd_g[x]", "cor_g[intercept,x]"),
        *("u_g[0,intercept]", "u_g[0,x]"),
    ]
    with h5py.File(natvi / "out.h5") as file:
        posterior = file["posterior"]
        assert [axis[0].name for axis in posterior["u_g"].dims][2:] == [
            "/posterior/g",
            "/posterior/g_effect",
        ]
        assert list(posterior["g_effect"].asstr()) == ["intercept", "x"]
    path = natvi / "out.h5"
    rebuilt = recipe["log_q"](path, recipe["unconstrained_draws"](path))
    np.testing.assert_allclose(rebuilt, natvi.arrays()["sample_stats/log_q"][0], atol=1e-6)
    medians = natvi.quartiles_of_draws("out.h5", 2000)[1]
    for name, median in zip(names, medians, strict=True):
        found = result["parameters"][name]
        assert abs(median - found["q50"]) < 0.4 * found["sd"], name


@pytest.mark.parametrize("split", ["none", "rows"])
def test_a_run_resumes_in_its_checkpoints_coordinates(natvi, split):
    job = write_slopes(natvi)
    settings = ("fit.iterations=6", "fit.step=0.3", "fit.samples=64", "output.draws=50")
    natvi.run(job, *settings, output="whole.h5")
    natvi.run(job, *settings, "fit.time_limit=0.001s", status=75)
    ranks, shared = (2, ["parallel.split=rows"]) if split == "rows" else (1, [])
    natvi.run(job, *settings, *shared, flags=["--resume"], ranks=ranks)
    assert_same_arrays(natvi.arrays("whole.h5"), natvi.arrays(), 1e-7 if shared else 0)


def test_a_mode_is_refused(natvi):
    done = natvi.run({**write_slopes(natvi), "task": "minimize"}, status=2)
    assert "no useful mode" in done.stderr


def test_a_priors_narrow_peak_keeps_its_mass(natvi):
    """Either the intercept is at the peak and the sd is large, or the prior gives way."""
    peak, width, levels, size = 1.6, 1e-5, 20, 8
    random = np.random.default_rng(1)
    means = random.normal(size=levels)
    means = (means - means.mean()) / means.std()
    noise = random.normal(size=(levels, size))
    noise -= noise.mean(axis=1, keepdims=True)
    natvi.write_table(y=(means[:, None] + noise).ravel(), g=np.repeat(np.arange(levels), size))
    reach = np.linspace(-13.5, 13.5, 2000)
    mu, sd, sigma = np.ix_(
        peak + width * np.sinh(reach), np.linspace(0.3, 5, 50), np.linspace(0.6, 1.4, 20)
    )
    variance = sd**2 + sigma**2 / size
    logs = -levels * (np.log(variance) + (1 + mu**2) / variance) / 2 - sd - sigma
    logs -= levels * (size - 1) * np.log(sigma) + (noise**2).sum() / (2 * sigma**2)
    weights = np.exp(logs - logs.max()).sum(axis=(1, 2)) / np.cosh(reach)
    assert 0.2 < np.average(abs(reach) < 8, weights=weights) < 0.8
    mean = np.average(mu.ravel(), weights=weights)
    spread = np.sqrt(np.average((mu.ravel() - mean) ** 2, weights=weights))
    prior = {**PRIORS, "sigma": "exponential(1)", "intercept": f"cauchy({peak}, {width})"}
    result = natvi.fit(glm("y ~ (1 | g)", prior={**prior, "coefficients": None}))
    assert_matches(result, {"intercept": (mean, spread)})
