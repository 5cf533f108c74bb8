"""Each warning of the search, the test and the chains is provoked, and its advice removes it."""

import re

import pytest
from chains import ALWAYS, exact_peaks, peaks, plugin
from marginals import assert_exact

BUDGET = "output.max_evaluations"


def warning(result, words):
    found = [text for text in result["warnings"] if words in text]
    assert len(found) == 1, result["warnings"]
    return found[0]


@pytest.mark.parametrize(
    ("job", "budget", "words"),
    [
        (peaks(a=0.1), 4000, "chains have not mixed"),
        (peaks(a=2), 3500, "short chains"),
        (peaks(modes=2), 500, "the search for other modes was skipped"),
        (peaks(modes=2), 3000, "the search for other modes was cut short"),
    ],
    ids=["not mixed", "short", "skipped", "cut short"],
)
def test_a_larger_budget_finishes_the_work(natvi, job, budget, words):
    assert f"Raise {BUDGET}" in warning(natvi.fit(job, ALWAYS, f"{BUDGET}={budget}"), words)
    assert_exact(natvi.fit(job, ALWAYS, f"{BUDGET}={100 * budget}"), exact_peaks(job))


@pytest.mark.parametrize(
    ("job", "budget", "words"),
    [
        (peaks(a=2), 3000, "its draws drift under Markov moves"),
        (peaks(a=30, b=30), 500, "too costly for a test by Markov moves"),
    ],
    ids=["drift", "unchecked"],
)
def test_the_budget_that_is_named_is_enough(natvi, job, budget, words):
    result = natvi.fit(job, f"{BUDGET}={budget}")
    assert result["draws_from"] != "chains"
    enough = re.search(rf"Try {BUDGET}: (\d+) or more", warning(result, words))[1]
    assert_exact(natvi.fit(job, f"{BUDGET}={enough}"), exact_peaks(job))


def test_chains_diverge_at_steps_unless_they_use_only_values(natvi):
    options = {"target": "level-shift", "y": [0, 0.3, -0.2, 3, 2.5, 3.1]}
    result = natvi.fit(plugin("misleading", **options))
    assert "fit.estimator: reinforce for a density with steps" in warning(
        result, "divergent chains"
    )
    assert result["divergences"] > 0
    result = natvi.fit(plugin("misleading", **options), "fit.estimator=reinforce")
    assert (result["warnings"], result["divergences"]) == ([], 0)


def test_a_search_ends_at_its_limit_unless_the_copies_are_removed(natvi):
    options = {"dimension": 10, "mixed": 10, "a": 30, "b": 30, "gap": 2, "ratio": 1}
    settings = ("family.components=2", "family.structure=diagonal", "fit.iterations=3")
    result = natvi.fit(peaks(modes=2, **options), *settings)
    assert "constrain the parameters" in warning(result, "ended at its limit of 256")
    assert "limit of" not in str(natvi.fit(peaks(**options), *settings)["warnings"])


def test_laplaces_approximation_leaves_out_a_mode(natvi):
    job = peaks(modes=2)
    result = natvi.fit(job, "fit.estimator=mean")
    assert "fit.estimator" in warning(result, "another mode")
    assert_exact(natvi.fit(job), exact_peaks(job))


@pytest.mark.parametrize("fit", ["{step: 0.1}", "{iterations: 20}"])
def test_chains_after_a_fixed_fit_tell_of_another_mode(natvi, fit):
    job = peaks(modes=2, a=30, b=30, gap=30, ratio=1)
    result = natvi.fit(job, ALWAYS, "family.components=1", f"fit={fit}", "fit.init.mean=0")
    assert "fit.step, fit.iterations" in warning(result, "another mode")
