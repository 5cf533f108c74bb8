"""natvi report, on results and on checkpoints."""

import re
import subprocess
import time

import h5py
import numpy as np
import pytest
from pages import report
from support import TIMEOUT, command

FIGURES = ("mean", "sd", "q05", "q50", "q95")
MIXTURE = {
    "model": {"kind": "student-t-mixture", "dimension": 5, "modes": 2, "spread": 1, "dof": 8},
    "family": {"components": 3},
    "fit": {"step": 0.05, "iterations": 10},
}


def grouped_job(natvi, groups):
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(groups), 5)
    x = rng.normal(size=group.size)
    y = 3 + x + rng.normal(size=groups)[group] + rng.normal(size=group.size)
    data = natvi.write_table(y=y, x=x, g=group)
    model = {"kind": "glm", "likelihood": "gaussian", "data": data, "response": "y", "group": "g"}
    return {"model": model, "family": {"components": 1}}


def assert_table_matches(page, summary, tolerance):
    """To a tolerance in standard deviations."""
    assert page.parameters()
    for name, shown in page.parameters().items():
        row = summary["parameters"][name]
        assert shown == pytest.approx([row[key] for key in FIGURES], abs=tolerance * row["sd"])


def test_a_result_shows_the_verdict_and_the_summarys_figures(natvi):
    summary = natvi.fit(grouped_job(natvi, 60))
    page = report(natvi)
    assert page.texts["h1"] == ["Markov chains made these draws, and passed their checks."]
    assert page.texts["h2"] == [
        *("Intervals", "Random effects", "Data and predictions", "Marginal densities", "Pairs"),
        *("ELBO trace", "Weights", "Timings", "The run"),
    ]
    assert page.texts["code"][0] == "y ~ all other columns + (1 | g)"
    assert page.texts["dd"][:4] == ["glm", "gaussian", "data.csv", "300"]
    assert list(page.parameters()) == ["intercept", "beta[x]", "sigma", "tau"]
    assert_table_matches(page, summary, 0.02)
    levels = sorted(range(60), key=lambda j: summary["parameters"][f"u[{j}]"]["q50"])
    assert f"60 levels; lowest: {levels[0]}, {levels[1]}," in page.texts["body"][0]
    assert f"highest: {levels[-1]}, {levels[-2]}," in page.texts["body"][0]
    with h5py.File(natvi / "out.h5") as file:
        y, low, high = (file[f"fitted/{name}"][()] for name in ("y", "q05", "q95"))
    assert f"{np.mean((low <= y) & (y <= high)):.0%} lie within" in page.texts["body"][0]


def test_effects_are_sorted_and_unlike_coefficients_are_apart(natvi):
    rng = np.random.default_rng(3)
    g = np.repeat(np.arange(6), 20)
    a, b, c = rng.normal(size=(3, g.size))
    y = a + b + c + rng.normal(size=6)[g] + rng.normal(size=6)[g] * a + rng.normal(size=g.size)
    data = natvi.write_table(y=y, a=a, b=b, c=c, **{"<i>": 1000 * rng.normal(size=g.size)}, g=g)
    formula = "y ~ `<i>` + b + c + (1 + a | g)"
    model = {"kind": "glm", "likelihood": "gaussian", "data": data, "formula": formula}
    summary = natvi.fit({"model": model, "fit": {"iterations": 8}, "output": {"draws": 500}})
    page = report(natvi)
    assert page.texts["code"][0] == formula
    assert_table_matches(page, summary, 0.02)
    axes = [re.findall(r"beta\[.*?\]", text) for text in page.texts["tbody"]]
    assert [len(names) for names in axes if names] == [1, 2]
    for effect in ("intercept", "a"):
        names = [f"u_g[{j},{effect}]" for j in range(6)]
        expected = sorted(names, key=lambda name: summary["parameters"][name]["q50"])
        assert [name for name in page.parameters() if name in names] == expected


def test_a_checkpoint_needs_neither_the_data_nor_the_result(natvi):
    job = grouped_job(natvi, 8)
    summary = natvi.fit(job, "output.resample=false", "output.draws=20000", ranks=2)
    (natvi / "data.csv").unlink()
    (natvi / "out.h5").unlink()
    page = report(natvi, "out.ckpt.h5")
    assert "last checkpoint" in page.texts["h1"][0]
    assert sorted(page.parameters()) == sorted(summary["parameters"])
    assert_table_matches(page, summary, 0.2)
    advice = natvi.call("report", "out.h5", "-o", "other.html", status=2).stderr
    assert "report on out.ckpt.h5" in advice

    damaged = bytearray((natvi / "out.ckpt.h5").read_bytes())
    damaged[-100] ^= 1
    (natvi / "out.ckpt.h5").write_bytes(damaged)
    assert "checksum" in natvi.call("report", "out.ckpt.h5", "-o", "other.html", status=2).stderr


def test_a_checkpoint_of_a_factor_that_ranks_shared(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 70}, "parallel": {"split": "factor"}}
    settings = ("family.structure=full", "family.components=1", "fit.iterations=5")
    summary = natvi.fit(job, *settings, "output.draws=0", ranks=2)
    assert_table_matches(report(natvi, "out.ckpt.h5"), summary, 0.2)


def test_a_running_job_can_be_watched(natvi):
    job = {**MIXTURE, "fit": {"step": 0.001, "iterations": 1000000}, "checkpoint": {"every": 1}}
    words = command("run", natvi.write_input(job), "-o", "out.h5", "--quiet")
    with subprocess.Popen(words, cwd=natvi.path, stderr=subprocess.DEVNULL) as process:
        try:
            while not (natvi / "out.ckpt.prev.h5").exists():
                assert process.poll() is None
                time.sleep(0.01)
            for _ in range(3):
                page = report(natvi, "out.ckpt.h5")
                assert page.texts["h1"] == ["This fit is not finished."]
                assert len(page.parameters()) == 5
        finally:
            process.terminate()
        assert process.wait(TIMEOUT) == 75


def test_warnings_lead_the_page_and_accompany_a_csv_summary(natvi):
    job = {"model": MIXTURE["model"], "fit": {"max_iterations": 2}}
    warnings = natvi.fit(job, status=3)["warnings"]
    page = report(natvi)
    assert "did not converge" in page.texts["h1"][0]
    done = natvi.call("summary", "out.h5", "--format", "csv")
    assert warnings
    assert done.stderr.splitlines() == [f"warning: {text}" for text in warnings]
    assert len(done.stdout.splitlines()) == 1 + 5
    assert all(text in page.texts["section"][0] for text in warnings)


def test_many_parameters_and_no_draws_make_a_small_page(natvi):
    job = {
        "model": {"kind": "gaussian", "dimension": 5000},
        "family": {"structure": "diagonal", "components": 1},
        "fit": {"step": 0.1, "iterations": 2, "samples": 2},
        "output": {"draws": 0},
    }
    summary = natvi.fit(job)
    page = report(natvi)
    assert len(page.source) < 150000
    assert "48 of 5,000 parameters" in page.texts["body"][0]
    assert "Pairs" in page.texts["h2"]
    assert_table_matches(page, summary, 0.02)


def test_a_maximum_likelihood_fit_shows_its_estimates(natvi):
    x, y = np.random.default_rng(2).normal(size=(2, 200))
    job = {"task": "mle", "model": {"kind": "density", "data": natvi.write_table(x=x, y=x + y)}}
    summary = natvi.fit(job)
    page = report(natvi)
    assert page.texts["h2"] == ["Intervals", "Log likelihood trace", "Timings", "The run"]
    assert list(page.parameters()) == list(summary["parameters"])
    assert_table_matches(page, summary, 0.02)
    assert report(natvi, "out.ckpt.h5").texts["h2"] == [
        "Log likelihood trace",
        "Timings",
        "The run",
    ]
