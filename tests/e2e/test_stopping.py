"""Every way to stop leaves a checkpoint, from which the run goes on as if it had not stopped."""

import os
import signal

import h5py
import numpy as np
import pytest
from stopping import AT_ONCE, assert_same_run, resume
from support import TIMEOUT, assert_same_arrays
from waiting import checkpoint_iteration, ranks_of, running

ENDLESS = "fit.iterations=10000000"
JOB = {
    "model": {"kind": "student-t-mixture", "dimension": 3, "modes": 3, "dof": 8},
    "family": {"components": 2},
    "fit": {"step": 0.02, "iterations": 10},
    "output": {"draws": 50},
}
AUTOMATIC = {**JOB, "fit": {}, "output": {"draws": 50, "refine": False}}


def growths(natvi):
    """The iterations of whole.h5 after which the number of components changed."""
    with h5py.File(natvi / "whole.h5") as file:
        return list(np.flatnonzero(np.diff(file["trace/components"][()])) + 1)


@pytest.mark.parametrize(
    ("way", "ranks"), [("USR1", 1), ("TERM", 1), ("USR1", 2), ("one rank", 2), ("file", 2)]
)
def test_a_request_stops_a_run(natvi, way, ranks):
    with running(natvi, JOB, ENDLESS, ranks=ranks) as process:
        if way == "file":
            (natvi / "out.stop").touch()
        elif way == "one rank":
            os.kill(max(ranks_of(process, ranks)), signal.SIGTERM)
        else:
            process.send_signal(signal.Signals[f"SIG{way}"])
        message = process.communicate(timeout=TIMEOUT)[1]
    assert process.returncode == 75
    cause = "by the stop file" if way == "file" else "on request"
    assert f"stopped {cause} after iteration {checkpoint_iteration(natvi)};" in message
    assert sorted(path.name for path in natvi.path.iterdir()) == ["job.yaml", "out.ckpt.h5"]


def test_the_time_limit_stops_a_run(natvi):
    message = natvi.run(JOB, ENDLESS, "fit.time_limit=0.3s", status=75).stderr
    assert f"at fit.time_limit after iteration {checkpoint_iteration(natvi)};" in message


def test_the_final_draws_can_be_stopped_but_always_get_a_run_of_their_own(natvi):
    settings = ("fit.iterations=1", AT_ONCE)
    assert "before the final draws" in resume(natvi, JOB, *settings, status=75).stderr
    (natvi / "out.stop").touch()
    assert "by the stop file" in resume(natvi, JOB, *settings, status=75).stderr
    resume(natvi, JOB, *settings)
    natvi.run(JOB, "fit.iterations=1", output="whole.h5")
    assert_same_run(natvi, "whole.h5")


def test_a_search_for_modes_goes_on_from_its_last_wave(natvi):
    natvi.run(AUTOMATIC, output="whole.h5")
    searching, pruning = growths(natvi)[:2]
    natvi.run(AUTOMATIC, f"fit.max_iterations={searching - 1}", status=3)
    stops = 0
    while "in the search for modes" in resume(natvi, AUTOMATIC, AT_ONCE, status=75).stderr:
        stops += 1
        assert checkpoint_iteration(natvi) == searching
        if stops == 2:
            (natvi / "other.ckpt.h5").write_bytes((natvi / "out.ckpt.h5").read_bytes())
    assert stops >= 2
    # The warning about the mode that is left out comes once, and must reach the output.
    resume(natvi, AUTOMATIC, f"fit.max_iterations={pruning + 1}", status=3)
    resume(natvi, AUTOMATIC)
    assert "more modes than family.components" in str(natvi.summary()["warnings"])
    assert_same_run(natvi, "whole.h5")

    assert "found 3 modes" in resume(natvi, AUTOMATIC, output="other.h5", ranks=3).stderr
    assert_same_arrays(natvi.arrays(), natvi.arrays("other.h5"), 1e-6)


def test_a_search_before_the_first_iteration_can_be_stopped(natvi):
    job = {**JOB, "fit": {"iterations": 3}}
    (natvi / "out.stop").touch()
    assert "after iteration 0," in resume(natvi, job, status=75).stderr
    for _ in range(2):
        assert (
            "iteration 0, in the search for modes" in resume(natvi, job, AT_ONCE, status=75).stderr
        )
    resume(natvi, job)
    natvi.run(job, output="whole.h5")
    assert_same_run(natvi, "whole.h5")


def test_a_growing_mixture_on_minibatches_resumes_at_each_change(natvi):
    x = np.random.default_rng(1).normal(size=60)
    model = {"kind": "glm", "likelihood": "bernoulli", "response": "y"}
    job = {
        "model": {**model, "data": natvi.write_table(x=x, y=x > 0)},
        "fit": {"batch": 40},
        "output": {"draws": 50, "refine": False},
    }
    job["model"]["prior"] = {"intercept": "normal(0, 5)", "coefficients": "normal(0, 10)"}
    natvi.run(job, output="whole.h5")
    changes = growths(natvi)
    assert changes
    for iteration in changes[:2]:
        resume(natvi, job, f"fit.max_iterations={iteration - 1}", status=3)
        resume(natvi, job, AT_ONCE, status=75)
        assert checkpoint_iteration(natvi) == iteration
    resume(natvi, job)
    assert_same_run(natvi, "whole.h5")
