"""parallel.split: rows and factor, against one rank."""

import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import PROGRAM, ROOT, TIMEOUT, assert_same_arrays, command

ROWS = 211
FIXED = {"step": 0.2, "iterations": 4, "samples": 22}


def write_data(natvi):
    """Each kind of column, with levels and gaps that only some ranks see."""
    generator = np.random.default_rng(5)
    x = generator.normal(size=(4, ROWS)) + np.array([[0], [3], [0], [-1]])
    site = generator.integers(0, 5, ROWS)
    site[-3:] = 7
    eta = 0.4 * x[0] - 0.2 * x[1] + 0.1 * site + 0.5
    columns = {f"x{j}": x[j] for j in range(4)}
    columns["x3"][:40] = np.nan  # all the rows of the first of six ranks
    columns["dose"] = np.array([b"low", b"mid", b"high"])[np.arange(ROWS) // 80]
    columns["site"] = site
    columns["exposure"] = generator.uniform(size=ROWS)
    columns["gaussian"] = eta + generator.normal(size=ROWS)
    columns["bernoulli"] = generator.uniform(size=ROWS) < 1 / (1 + np.exp(-eta))
    columns["poisson"] = generator.poisson(np.exp(eta))
    columns["neg-binomial"] = generator.poisson(generator.gamma(2, 5 * np.exp(eta)))
    return natvi.write_arrays("data.h5", **columns)


def regression(natvi, likelihood, fit=FIXED, family=None, **keys):
    model = {
        "kind": "glm",
        "likelihood": likelihood,
        "data": write_data(natvi),
        "response": likelihood,
        "predictors": ["x0", "x1", "dose", "x2", "x3"],
        "missing": "drop",
        **keys,
    }
    family = family or {"components": 1}
    output = {"draws": 37, "refine": False}
    return {"model": model, "family": family, "fit": fit, "output": output}


def compare(natvi, job, *settings, ranks, tolerance=1e-8):
    """Return what the run on several ranks said."""
    if not (natvi / "one.h5").exists():
        natvi.run(job, output="one.h5")
    said = natvi.run(job, *settings, ranks=ranks).stderr
    assert_same_arrays(natvi.arrays("one.h5"), natvi.arrays(), tolerance)
    return said


@pytest.mark.parametrize("split", ["samples", "rows", "factor"])
def test_a_fixed_step_agrees_with_one_rank(natvi, split):
    job = regression(natvi, "neg-binomial", family={"components": 5}, group="site")
    job["model"]["offset"] = "exposure"
    for ranks, groups in [(2, "auto"), (3, "auto"), (4, "auto"), (6, 2)]:
        settings = f"parallel.split={split}", f"parallel.groups={groups}"
        assert f"split {split}" in compare(natvi, job, *settings, ranks=ranks)


@pytest.mark.parametrize(
    ("split", "ranks", "likelihood", "keys", "fit", "family"),
    [
        ("rows", 3, "gaussian", {}, {}, {"components": 1}),
        ("rows", 6, "gaussian", {"group": "site"}, {}, {"components": 1, "structure": "upper"}),
        ("rows", 3, "poisson", {"group": "site"}, {"batch": 50}, {"components": 1}),
        ("rows", 2, "bernoulli", {}, {"estimator": "stein"}, {"components": 2}),
        ("factor", 4, "poisson", {"group": "site"}, {}, {"components": 2}),
        ("factor", 2, "bernoulli", {}, {}, {"kind": "skew-normal", "components": 2}),
    ],
)
def test_the_automatic_step_converges_alike(natvi, split, ranks, likelihood, keys, fit, family):
    job = regression(natvi, likelihood, fit, family, **keys)
    said = compare(natvi, job, f"parallel.split={split}", ranks=ranks, tolerance=1e-6)
    assert f"split {split}" in said
    assert natvi.summary()["status"] == "converged"


def test_a_run_resumes_and_starts_under_any_split(natvi):
    family = {"kind": "skew-normal", "components": 1}
    job = regression(natvi, "poisson", {"iterations": 16}, family)
    natvi.run(job, output="one.h5")
    assert np.abs(natvi.arrays("one.h5")["approximation/slants"]).max() > 0.1
    stages = [("rows", 2, 2), ("factor", 3, 14), ("factor", 2, 15), ("samples", 1, 16)]
    for split, ranks, iterations in stages:
        settings = f"parallel.split={split}", f"fit.iterations={iterations}"
        natvi.run(job, *settings, flags=["--resume"], ranks=ranks)
    assert_same_arrays(natvi.arrays("one.h5"), natvi.arrays(), 1e-7)

    (natvi / "one.h5").rename(natvi / "earlier.h5")
    job["fit"] = {**FIXED, "init": {"from": "earlier.h5"}}
    compare(natvi, job, "parallel.split=factor", ranks=3)


def test_a_bad_cell_in_one_ranks_rows_stops_them_all(natvi):
    job = regression(natvi, "poisson")
    with h5py.File(natvi / "data.h5", "r+") as file:
        file["poisson"][200] = -1
    said = natvi.run(job, "parallel.split=rows", ranks=3, status=2).stderr
    assert "row 200 (from 0): column poisson" in said


def test_what_cannot_be_split_is_refused(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 5}}
    assert "not a sum over rows" in natvi.run(job, "parallel.split=rows", status=2).stderr
    settings = "parallel.split=factor", "family.structure=diagonal"
    assert "only a full factor" in natvi.run(job, *settings, status=2).stderr


def test_ranks_that_round_differently_are_refused(natvi):
    name = natvi.write_input({"model": {"kind": "gaussian", "dimension": 5}})
    arguments = ["run", name, "--force", "--set", "parallel.split=factor"]
    script = '[ "$OMPI_COMM_WORLD_RANK" = 0 ] || export OPENBLAS_CORETYPE=Nehalem; exec "$@"'
    launch = [*command(ranks=2)[:2], "sh", "-c", script, "sh", PROGRAM, *arguments]
    done = subprocess.run(launch, cwd=natvi.path, capture_output=True, text=True, timeout=TIMEOUT)
    if done.returncode == 0:
        pytest.skip("this BLAS has no other kernels to choose")
    assert done.returncode == 2
    assert "must round alike" in done.stderr


def test_the_manuals_conversion_gives_the_same_data(natvi):
    generator = np.random.default_rng(1)
    lines = [f"{x:.3f},{'abc'[i % 3]},{i % 2}" for i, x in enumerate(generator.normal(size=40))]
    lines[7] = ",a,1"
    (natvi / "data.csv").write_text("\n".join(["x,kind,y", *lines]) + "\n")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "splits.md").read_text(), re.S)[1]
    subprocess.run([sys.executable, "-c", code], cwd=natvi.path, check=True, timeout=TIMEOUT)
    model = {"kind": "glm", "likelihood": "bernoulli", "response": "y", "missing": "drop"}
    job = {"model": {**model, "data": "data.csv"}, "fit": FIXED}
    assert "parses all of a text file" in compare(natvi, job, "parallel.split=rows", ranks=2)
    said = natvi.run(job, "model.data=data.h5", "fit.iterations=5", flags=["--resume"]).stderr
    assert "resumed after iteration 4" in said


def predict(natvi, job, ranks):
    printed = natvi.call("check", natvi.write_input(job), "--ranks", ranks).stdout
    return printed, 1e6 * float(re.search(r"memory +([\d.]+) MB", printed)[1])


def test_a_check_predicts_the_split_of_data_too_tall_for_it(natvi):
    rows, columns = 2_000_000_000, 200
    with h5py.File(natvi / "tall.h5", "w") as file:
        for j in range(columns):  # never written, so they take no room
            file.create_dataset(f"x{j}", (rows,), "f8", chunks=(1 << 16,))
    model = {"kind": "glm", "likelihood": "bernoulli", "data": "tall.h5", "response": "x0"}
    assert "more nodes" in natvi.run({"model": model}, status=2).stderr
    printed, memory = predict(natvi, {"model": model}, 16384)
    assert "split rows" in printed
    assert 1 < memory / (8 * rows * columns / 16384) < 1.1


def test_auto_spreads_only_a_large_factor(natvi):
    job = {"model": {"kind": "gaussian", "dimension": 300}, "family": {"structure": "full"}}
    assert "split samples" in predict(natvi, job, 512)[0]
    job["model"]["dimension"] = 300_000
    assert "more ranks" in natvi.run(job, status=2).stderr
    job["model"]["dimension"] = 20_000
    printed, memory = predict(natvi, job, 512)
    assert "16 x 32 ranks" in printed
    assert memory < 8 * 20_000**2 / 10
