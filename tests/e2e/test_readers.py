"""Other people's programs read the output: ArviZ, xarray, h5py, and CSV and JSON parsers."""

import csv
import io
import json
import os
import subprocess

import arviz
import arviz_base
import arviz_stats
import h5py
import numpy as np
import pandas
import pytest
import xarray
from chains import plugin
from pages import report
from support import STRUCTURES, TIMEOUT, Folder

COLUMNS = ["<script>", "a/b", "=1+1"]
LEVELS = ["</svg><img src=x>", "'&amp;\"", "@größe", "-2,5"]
NAMES = [
    "intercept",
    *(f"beta[{name}]" for name in COLUMNS),
    "sigma",
    "tau",
    *(f"u[{level}]" for level in LEVELS),
]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A folder with a regression whose names are all hostile, fitted to out.h5."""
    natvi = Folder(tmp_path_factory.mktemp("fitted"))
    rng = np.random.default_rng(2)
    with (natvi / "data.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["y", *COLUMNS, "g"])
        for row in range(80):
            x = rng.normal(size=3)
            writer.writerow([x.sum() + row % 4 + rng.normal(), *x, LEVELS[row % 4]])
    model = {"kind": "glm", "likelihood": "gaussian", "data": "data.csv", "response": "y"}
    job = {"model": {**model, "group": "g"}, "family": {"components": 1}, "output": {"draws": 500}}
    natvi.run(job)
    return natvi


def assert_agrees(table, summary, ddof=1):
    """`ddof` is that of the table's standard deviations; natvi's is 1."""
    ratio = np.sqrt((summary["draws"] - 1) / (summary["draws"] - ddof))
    assert sorted(table.index) == sorted(NAMES)
    for name, row in summary["parameters"].items():
        assert table.loc[name, "mean"] == pytest.approx(row["mean"], rel=1e-9)
        assert table.loc[name, "sd"] == pytest.approx(row["sd"] * ratio, rel=1e-9)


def test_arviz_0_agrees_with_the_summary(fitted):
    data = arviz.from_netcdf(fitted / "out.h5")
    assert {"posterior", "sample_stats"} <= set(data.groups())
    assert_agrees(arviz.summary(data, kind="stats", round_to="none"), fitted.summary())


def test_the_new_arviz_agrees_with_the_summary(fitted):
    tree = arviz_base.convert_to_datatree(str(fitted / "out.h5"))
    table = arviz_stats.summary(tree, kind="stats", round_to="none", ci_prob=0.9, ci_kind="eti")
    summary = fitted.summary()
    assert_agrees(table, summary, ddof=0)
    for name, row in summary["parameters"].items():
        assert list(table.loc[name].iloc[2:]) == pytest.approx([row["q05"], row["q95"]], rel=1e-9)


ARVIZ_1_SUMMARY = """
import arviz, json, sys
assert int(arviz.__version__.split(".")[0]) >= 1
table = arviz.summary(arviz.from_netcdf(sys.argv[1]), kind="stats", round_to="none")
print(json.dumps(table[["mean", "sd"]].astype(float).to_dict("index")))
"""


@pytest.mark.skipif("NATVI_ARVIZ_1" not in os.environ, reason="`.ci/run arviz` runs this")
def test_arviz_1_agrees_with_the_summary(fitted):
    """NATVI_ARVIZ_1 names a Python that has it, since Debian 12's is too old."""
    command = [os.environ["NATVI_ARVIZ_1"], "-c", ARVIZ_1_SUMMARY, fitted / "out.h5"]
    rows = json.loads(subprocess.check_output(command, timeout=TIMEOUT))
    assert_agrees(pandas.DataFrame.from_dict(rows, orient="index"), fitted.summary())


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_reads_every_group(fitted, engine):
    summary = fitted.summary()
    with xarray.open_datatree(fitted / "out.h5", engine=engine) as tree:
        tree.load()
    of_rows = {"regression", "fitted", "log_likelihood", "posterior_predictive", "observed_data"}
    assert set(tree.children) == {"posterior", "sample_stats", "approximation", "trace", *of_rows}
    assert tree.attrs["elbo"] == summary["elbo"]
    assert tree["trace"].sizes["iteration"] == summary["iterations"]
    beta, u = tree["posterior/beta"], tree["posterior/u"]
    assert beta.dims == ("chain", "draw", "predictor")
    assert list(beta["predictor"].values) == COLUMNS
    assert sorted(u[u.dims[2]].values) == sorted(LEVELS)
    mean = float(beta.sel(predictor="a/b").mean())
    assert mean == pytest.approx(summary["parameters"]["beta[a/b]"]["mean"], rel=1e-9)


def test_new_draws_open_in_arviz(fitted):
    fitted.call("draw", "out.h5", "-n", 30, "-o", "draws.h5")
    assert arviz.from_netcdf(fitted / "draws.h5").posterior["beta"].shape == (1, 30, 3)


def test_names_stay_text_in_every_format(fitted):
    names = list(fitted.summary()["parameters"])
    assert sorted(names) == sorted(NAMES)
    with h5py.File(fitted / "out.h5") as file:
        assert list(file["posterior/predictor"].asstr()) == COLUMNS

    text = fitted.call("summary", "out.h5", "--format", "csv").stdout
    assert [row["name"] for row in csv.DictReader(io.StringIO(text))] == names
    fitted.call("draw", "out.h5", "-n", 2, "-o", "draws.csv")
    with (fitted / "draws.csv").open(newline="", encoding="utf-8") as file:
        assert next(csv.reader(file)) == names

    for source in ("out.h5", "out.ckpt.h5"):
        page = report(fitted, source)
        assert sorted(page.parameters()) == sorted(names)
        assert set(names[: -len(LEVELS)]) <= set(page.texts["figcaption"])
        assert "<script" not in page.source


def assert_recipe_rebuilds_q(recipe, path):
    rebuilt = recipe["log_q"](path, recipe["unconstrained_draws"](path))
    with h5py.File(path) as file:
        assert rebuilt.size > 0
        np.testing.assert_allclose(rebuilt, file["sample_stats/log_q"][0], rtol=0, atol=1e-8)


@pytest.mark.parametrize("structure", ["factor", "sparse"])
def test_the_recipe_rebuilds_skewed_mixtures_that_are_no_groups(natvi, recipe, structure):
    job = plugin("wide", pattern="tree", shuffled=1, dimension=30, modes=2)
    job["family"] = {"kind": "skew-t", "structure": structure, "components": 2}
    natvi.run(job, "fit.iterations=8", "output.draws=20")
    assert_recipe_rebuilds_q(recipe, natvi / "out.h5")


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_recipe_rebuilds_every_structure(fitted, recipe, structure):
    settings = [f"family.structure={structure}", "family.components=2", "fit.iterations=6"]
    if structure not in ("diagonal", "full"):
        settings.append(f"family.rank={[2, 3] if 'heisenberg' in structure else 3}")
    fitted.run("job.yaml", *settings, "output.draws=20", output="q.h5")
    assert_recipe_rebuilds_q(recipe, fitted / "q.h5")


@pytest.mark.parametrize("key", ["grid=[3, 5]", "bandwidth=4"])
def test_the_recipe_rebuilds_circulant_and_toeplitz(natvi, recipe, key):
    job = {"model": {"kind": "gaussian", "dimension": 15}, "fit": {"iterations": 6}}
    natvi.run(job, f"family.{key}", "family.components=2", "output.draws=20")
    assert_recipe_rebuilds_q(recipe, natvi / "out.h5")


@pytest.mark.parametrize("kind", ["skew-normal", "student-t", "skew-t"])
def test_the_recipe_rebuilds_every_family(fitted, recipe, kind):
    settings = (f"family.kind={kind}", "fit.iterations=30", "output.draws=20")
    fitted.run("job.yaml", *settings, output="q.h5")
    assert_recipe_rebuilds_q(recipe, fitted / "q.h5")


def test_the_recipe_undoes_the_transforms_of_a_garch_model(natvi, recipe):
    data = natvi.write_table(y=np.random.default_rng(3).normal(size=100))
    job = {"model": {"kind": "garch", "data": data, "response": "y"}, "fit": {"iterations": 6}}
    natvi.run(job, "output.draws=20")
    assert_recipe_rebuilds_q(recipe, natvi / "out.h5")
