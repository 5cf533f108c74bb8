"""Stopping a run after each step, and comparing it with one that never stopped."""

from support import assert_same_arrays

AT_ONCE = "fit.time_limit=0.001s"


def resume(natvi, job, *settings, **options):
    return natvi.run(job, *settings, flags=["--resume"], **options)


def assert_same_run(natvi, first, second="out.h5"):
    assert_same_arrays(natvi.arrays(first), natvi.arrays(second))
    summaries = [{**natvi.summary(name), "seconds": 0} for name in (first, second)]
    summaries[1]["notes"] = [note for note in summaries[1]["notes"] if "resumed" not in note]
    assert summaries[0] == summaries[1]
