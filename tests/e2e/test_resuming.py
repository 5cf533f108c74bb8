"""A run resumes from any step of any phase: bit for bit on the same ranks, and to the exact answer
on others."""

import shutil
import signal
import subprocess

import h5py
import pytest
from chains import ALWAYS, evaluations, exact_peaks, grouped_regression, peaks, regression_job
from gaussian_glm import solve
from marginals import assert_exact
from stopping import AT_ONCE, assert_same_run, resume
from support import PROGRAM, ROOT, TIMEOUT, Folder, assert_same_arrays

TWO_MODES = peaks(modes=2)
FAILED = 2  # an nv_test_result


def place_of(checkpoint):
    with h5py.File(checkpoint) as file:
        phase, final = (file["texts"][key].asstr()[()] for key in ("phase", "final phase"))
        state = dict(file.attrs)
    if final != "none":
        stage = "recording" if state["chains.recorded"] > 0 else "tuning"
        again = state["chains.transitions"] > state["chains.tuned"] + state["chains.recorded"]
        return f"{stage} again" if again else stage
    return "fitted" if state["fit.settled"] else phase


def stop_at_every_step(natvi, job):
    """Leaves the last checkpoint from each place as PLACE.kept, and gives the places."""
    natvi.run(job, output="whole.h5")
    words = [ROOT / "tests" / "launch.sh", "1", PROGRAM.parent / "tests" / "short_jobs", "job.yaml"]
    subprocess.run(words, cwd=natvi.path, check=True, timeout=TIMEOUT)
    assert_same_run(natvi, "whole.h5")
    return {
        path.replace(natvi / f"{place_of(path)}.kept").stem
        for path in sorted(natvi.path.glob("*.kept"))
    }


def resume_from(source, place, natvi, job, *settings, **options):
    shutil.copy(source / f"{place}.kept", natvi / "out.ckpt.h5")
    resume(natvi, job, *settings, **options)
    result = natvi.summary()
    assert any(note.startswith("resumed") for note in result["notes"])
    return result


@pytest.fixture(scope="module")
def modes(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("modes"))
    folder.job = {**TWO_MODES, "family": {"kind": "skew-normal"}}
    folder.job["output"] = {"refine": "always"}
    folder.places = stop_at_every_step(folder, folder.job)
    return folder


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("groups"))
    folder.job = regression_job(folder, grouped_regression())
    folder.job["model"]["data"] = str(folder / "data.csv")
    folder.places = stop_at_every_step(folder, folder.job)
    return folder


def test_two_modes_stop_at_every_step(modes):
    fitting = {"converge", "search", "shape", "grow", "polish"}
    assert fitting | {"fitted", "tuning", "recording"} <= modes.places
    assert_exact(modes.summary(), exact_peaks(TWO_MODES))


def test_chains_on_a_marginal_stop_at_every_step(groups):
    assert {"converge", "fitted", "tuning", "recording again"} <= groups.places
    assert_exact(groups.summary(), solve(grouped_regression()))


def test_values_only_stop_at_every_step_of_two_rounds(natvi):
    job = {**peaks(a=0.3, gradient=0), "seed": 2}  # on which the chains begin again
    places = stop_at_every_step(natvi, job)
    assert {"search", "tuning again", "recording again"} <= places
    assert_exact(natvi.summary(), exact_peaks(job))


@pytest.mark.parametrize(
    ("place", "ranks", "split"),
    [("search", 2, "samples"), ("tuning", 3, "samples"), ("recording", 2, "factor")],
)
def test_two_modes_resume_on_other_ranks(modes, natvi, place, ranks, split):
    result = resume_from(modes, place, natvi, modes.job, f"parallel.split={split}", ranks=ranks)
    assert_exact(result, exact_peaks(TWO_MODES))


def test_chains_on_a_marginal_move_between_splits(groups, natvi):
    """Each run reads what the one before wrote."""
    shutil.copy(groups / "fitted.kept", natvi / "out.ckpt.h5")
    for ranks, split in ((3, "samples"), (2, "rows")):
        resume(natvi, groups.job, AT_ONCE, f"parallel.split={split}", ranks=ranks, status=75)
        assert place_of(natvi / "out.ckpt.h5") == "tuning"
    resume(natvi, groups.job)
    assert_same_arrays(groups.arrays("whole.h5"), natvi.arrays(), 1e-6)
    result = resume_from(
        groups, "recording again", natvi, groups.job, "parallel.split=rows", ranks=2
    )
    assert_exact(result, solve(grouped_regression()))


def test_a_finished_run_resumes_to_the_same_result(modes, natvi):
    for name in ("whole.h5", "whole.ckpt.h5"):
        shutil.copy(modes / name, natvi / name.replace("whole", "out"))
    resume(natvi, modes.job)
    assert_same_run(natvi, modes / "whole.h5")


@pytest.mark.parametrize(
    "setting", ["effective=5000", "draws=9000", "chains=3", "refine=false", "max_evaluations=99999"]
)
def test_chains_resume_under_other_settings(modes, natvi, setting):
    """The draws are those of a run that had the setting from the end of its fit."""
    result = resume_from(modes, "recording", natvi, modes.job, f"output.{setting}")
    arrays = natvi.arrays()
    direct = resume_from(modes, "fitted", natvi, modes.job, f"output.{setting}")
    assert_same_arrays(natvi.arrays(), arrays)
    assert (result["draws_from"] == "chains") == (setting != "refine=false")
    assert result["warnings"] == direct["warnings"]
    assert_exact(result, exact_peaks(TWO_MODES))


def test_chains_that_follow_a_failed_test_resume(natvi):
    """The target is so near a normal that the test fails only for some seeds."""
    for seed in range(1, 20):
        job = {**peaks(a=4), "seed": seed, "checkpoint": {"every": 4}}
        natvi.run(job, output="whole.h5")
        with h5py.File(natvi / "whole.ckpt.h5") as file:
            if file.attrs["importance.test"] == FAILED:
                break
    else:
        pytest.fail("the test by Markov moves never failed")
    shutil.copy(natvi / "whole.ckpt.h5", natvi / "out.ckpt.h5")
    resume(natvi, job)
    assert_same_run(natvi, "whole.h5")


def test_chains_that_ran_out_go_on_under_a_larger_budget(natvi):
    job = peaks(a=0.3)
    short = natvi.fit(job, ALWAYS, "output.max_evaluations=12000", "checkpoint.every=5")
    assert "Raise output.max_evaluations" in short["warnings"][-1]
    assert place_of(natvi / "out.ckpt.h5") != "fitted"
    resume(natvi, job, ALWAYS)
    assert_exact(natvi.summary(), exact_peaks(job))


@pytest.mark.parametrize(
    ("job", "places"),
    [
        (peaks(modes=2), {"search", "fitted", "recording"}),
        (peaks(a=30, b=30), {"search", "fitted"}),
    ],
    ids=["chains", "test"],
)
def test_kills_lose_nothing(natvi, monkeypatch, job, places):
    """Each run is killed at an evaluation of the model, three times as late as the one before.
    The last kill falls on the last evaluation of all, which is the test's or the chains'."""
    job = {**job, "checkpoint": {"every": 1}}
    total = sum(evaluations(natvi.fit(job, output="whole.h5")))
    found = set()

    def kill_at(evaluation):
        monkeypatch.setenv("PEAKS_KILL_AT", str(evaluation))
        resume(natvi, job, status=-signal.SIGKILL)
        found.add(place_of(natvi / "out.ckpt.h5"))
        with h5py.File(natvi / "out.ckpt.h5") as file:
            return total - int(sum(file.attrs[f"evaluations.{k}"] for k in ("values", "gradients")))

    evaluation, left = 200, total
    while evaluation < left:
        left = kill_at(evaluation)
        evaluation *= 3
    kill_at(left)
    monkeypatch.delenv("PEAKS_KILL_AT")
    resume(natvi, job)
    assert found >= places
    assert_same_run(natvi, "whole.h5")
