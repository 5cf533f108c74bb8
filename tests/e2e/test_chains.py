"""Markov chains end to end: on several ranks, in every structure, and in the output file."""

import arviz
import h5py
import numpy as np
import pytest
from chains import ALWAYS, evaluations, exact_peaks, grouped_regression, peaks, regression_job
from gaussian_glm import Regression, solve
from marginals import assert_exact
from scipy import special, stats
from support import STRUCTURES, column

SIX = peaks(dimension=6, a=2)


def assert_chains_match(result, exact):
    assert result["draws_from"] == "chains"
    assert_exact(result, exact)


@pytest.mark.parametrize(("split", "ranks"), [("samples", 3), ("factor", 2)])
def test_chains_between_two_modes_on_several_ranks(natvi, split, ranks):
    job = peaks(modes=2, dimension=3, a=2)
    said = natvi.run(job, ALWAYS, f"parallel.split={split}", "parallel.groups=1", ranks=ranks)
    assert f"split {split}" in said.stderr
    assert_chains_match(natvi.summary(), exact_peaks(job))


@pytest.mark.parametrize(
    ("split", "ranks", "groups"),
    [("samples", 4, True), ("rows", 3, True), ("factor", 2, True), ("rows", 2, False)],
)
def test_chains_of_a_regression_on_several_ranks(natvi, split, ranks, groups):
    regression = grouped_regression()
    if not groups:
        regression = Regression(regression.y[:12], {"x": regression.predictors["x"][:12]})
    job = regression_job(natvi, regression)
    said = natvi.run(job, ALWAYS, f"parallel.split={split}", ranks=ranks)
    assert f"split {split}" in said.stderr
    assert_chains_match(natvi.summary(), solve(regression))


def test_ranks_with_no_draws_to_store(natvi):
    job = peaks(a=2)
    assert_chains_match(natvi.fit(job, ALWAYS, "output.draws=1", ranks=3), exact_peaks(job))


@pytest.mark.parametrize(
    "family",
    [
        *({"structure": name} for name in STRUCTURES[:2]),
        *({"structure": name, "rank": 2} for name in STRUCTURES[2:4]),
        *({"structure": name, "rank": [2, 1]} for name in STRUCTURES[4:]),
        {"structure": "circulant", "grid": [2, 3]},
        {"structure": "toeplitz", "bandwidth": 2},
        {"structure": "kronecker"},
        {"structure": "factor", "rank": 2},
    ],
    ids=lambda family: family["structure"],
)
def test_chains_in_every_structure(natvi, family):
    fit = {"method": "manifold"} if family["structure"] == "factor" else {}
    result = natvi.fit({**SIX, "family": family, "fit": fit}, ALWAYS)
    assert result["structure"] == family["structure"]
    assert_chains_match(result, exact_peaks(SIX))


def figures_of_arviz(draws):
    """The worst of the parameters, which are the last axis."""
    each = np.moveaxis(draws, -1, 0)
    sizes = [arviz.ess(x, method=method) for x in each for method in ("bulk", "tail")]
    return max(arviz.rhat(x) for x in each), min(sizes)


def test_rows_of_whole_chains(natvi):
    """So few effective draws are asked for that the chains end with just the stored ones."""
    result = natvi.fit(
        peaks(a=2), ALWAYS, "output.chains=4", "output.draws=7679", "output.effective=400"
    )
    arrays = natvi.arrays()
    draws = arrays["posterior/x"]
    assert draws.shape == (4, 1920, 2)
    assert arrays["sample_stats/log_p"].shape == arrays["sample_stats/log_q"].shape == (4, 1920)
    assert (result["chains"], result["draws"]) == (4, 7680)
    reported = result["r_hat"], result["least_effective_size"]
    assert figures_of_arviz(draws.reshape(8, -1, 2)) == pytest.approx(reported, rel=1e-9)
    r_hat, size = figures_of_arviz(draws)
    assert r_hat < 1.01
    assert size == pytest.approx(result["least_effective_size"], rel=0.2)


def gaussian_log_q(arrays, points):
    parts = (arrays[f"approximation/{name}"] for name in ("weights", "means", "factor"))
    terms = [
        np.log(weight) + stats.multivariate_normal(mean, np.linalg.inv(b @ b.T)).logpdf(points)
        for weight, mean, b in zip(*parts, strict=True)
    ]
    return special.logsumexp(terms, axis=0)


def test_the_densities_and_the_counts_of_a_plugin(natvi):
    job = peaks(modes=2, tally="tally.txt")
    result = natvi.fit(job, ranks=2)
    assert_chains_match(result, exact_peaks(job))
    assert evaluations(result) == np.loadtxt(natvi / "tally.txt").sum(0).tolist()

    def term(x):
        return x - 5 * np.logaddexp(0, x)

    arrays = natvi.arrays()
    x = arrays["posterior/x"][0]
    log_p = np.logaddexp(term(x[:, 0]), term(x[:, 0] - 15) + np.log(0.5)) + term(x[:, 1])
    np.testing.assert_allclose(arrays["sample_stats/log_p"][0], log_p, atol=1e-9)
    np.testing.assert_allclose(
        arrays["sample_stats/log_q"][0], gaussian_log_q(arrays, x), atol=1e-9
    )


@pytest.mark.parametrize(
    "options", [{"gradient": 0}, {"a": 30, "b": 30}], ids=["values only", "tested"]
)
def test_every_evaluation_is_counted(natvi, options):
    result = natvi.fit(peaks(tally="tally.txt", **options))
    assert evaluations(result) == np.loadtxt(natvi / "tally.txt").tolist()


def test_the_densities_of_draws_completed_from_a_marginal(natvi):
    """They are those of the whole model, on its unconstrained scale."""
    regression = grouped_regression()
    job = regression_job(natvi, regression)
    job["model"]["prior"] = dict.fromkeys(
        ("intercept", "coefficients", "sigma", "tau"), "normal(0, 3)"
    )
    assert natvi.fit(job)["draws_from"] == "chains"
    arrays = natvi.arrays()
    with h5py.File(natvi / "out.h5") as file:
        q = file["approximation"]
        names, information = q["variable_array"].asstr()[:], q["information"][:]
    x = {name: arrays[f"posterior/{name}"].reshape(4000, -1) for name in names}
    (effects,) = x.keys() - {"intercept", "beta", "sigma", "tau"}
    stretch = np.sqrt(x["tau"] ** -2 + information)
    w = {**x, "sigma": np.log(x["sigma"]), "tau": np.log(x["tau"]), effects: x[effects] * stretch}
    mean = x["intercept"] + x["beta"] * regression.predictors["x"] + x[effects][:, regression.group]
    terms = [
        stats.norm.logpdf(regression.y, mean, x["sigma"]),
        stats.norm.logpdf(x[effects], 0, x["tau"]) - np.log(stretch),
        *(stats.norm.logpdf(x[name], 0, 3) for name in names if name != effects),
        w["sigma"] + w["tau"] + 2 * np.log(2),
    ]
    log_q = gaussian_log_q(arrays, np.hstack([*w.values()]))
    np.testing.assert_allclose(arrays["sample_stats/log_p"][0], np.hstack(terms).sum(1), atol=1e-8)
    np.testing.assert_allclose(arrays["sample_stats/log_q"][0], log_q, atol=1e-8)


def test_a_summary_with_no_stored_draws_comes_from_the_chains(natvi):
    """The approximation's median is its mean, which is 0.14 sd from the true one."""
    job = peaks(a=0.7)
    result = natvi.fit(job, "output.draws=0")
    assert_chains_match(result, exact_peaks(job))
    assert not result["exact_marginals"]
    marginals = natvi.arrays()
    for figure in ("mean", "sd", "q05", "q50", "q95"):
        np.testing.assert_array_equal(column(result, figure), marginals[f"marginals/{figure}"])
    for figure, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        found = stats.beta(0.7, 4).cdf(special.expit(column(result, figure)))
        assert found == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 1600))


@pytest.mark.parametrize(
    "settings",
    [
        ["output.resample=false"],
        ["fit.step=0.1"],
        ["fit.iterations=30"],
        ["fit.entropy=0.9"],
        ["family.kind=neural", "fit.max_iterations=30"],
    ],
    ids=lambda settings: settings[0],
)
def test_auto_means_false(natvi, settings):
    job = peaks(a=0.7)
    auto, never = (
        natvi.fit(job, *settings, f"output.refine={refine}", status=(0, 3))
        for refine in ("auto", "false")
    )
    assert auto["draws_from"] != "chains"
    assert {**auto, "seconds": 0} == {**never, "seconds": 0}


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (["output.refine=sometimes"], "must be auto, always or false"),
        ([ALWAYS, "fit.entropy=0.5"], "remove this key, or fit.entropy"),
        ([ALWAYS, "family.kind=neural"], "remove this key, or family.kind"),
        (["output.effective=0"], "from 1 to 10000000"),
        (["output.chains=2.5"], "whole number"),
        (["output.chains=5000"], "from 1 to 4096"),
        (["output.max_evaluations=-1"], "from 1 to"),
        (["output.max_evaluations=many"], "whole number"),
    ],
)
def test_a_bad_value_is_refused(natvi, settings, reason):
    message = natvi.run(peaks(), *settings, status=2).stderr
    assert settings[0].partition("=")[0] in message
    assert reason in message
