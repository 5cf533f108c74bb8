"""Checkpoints against other jobs, full disks, damage and kills.

NATVI_KILLS=100 sets how many kills there are; add pytest's -s to see where they fell."""

import os
import random
import resource
import subprocess
import time

import numpy as np
import pytest
from support import TIMEOUT, Folder, assert_same_arrays, command
from waiting import checkpoint_iteration, kill, ranks_of, running, wait_until

RESUME = ["--resume"]
FILES = ["job.yaml", "out.ckpt.h5", "out.ckpt.prev.h5", "out.h5"]
JOB = {
    "model": {"kind": "student-t-mixture", "dimension": 3, "modes": 2, "dof": 8},
    "family": {"components": 2},
    "fit": {"step": 0.02, "iterations": 10},
    "checkpoint": {"every": 5},
    "output": {"draws": 50},
}


def contents(natvi):
    return {path.name: path.read_bytes() for path in natvi.path.iterdir()}


def test_a_different_problem_is_refused_with_what_differs(natvi):
    x = np.arange(9.0)
    data = natvi.write_table(x=x, y=np.sin(x))
    job = {**JOB, "model": {"kind": "glm", "likelihood": "gaussian", "data": data, "response": "y"}}
    natvi.run(job)
    natvi.write_table(x=x, y=np.cos(x))
    before = contents(natvi)
    settings = ("seed=2", "fit.entropy=0.25", "family.structure=diagonal")
    message = natvi.run(job, *settings, flags=RESUME, status=2).stderr
    for difference in (
        "data was hash",
        "seed was 1, and is now 2",
        "fit.entropy was 1, and is now 0.25",
        "family.structure was full, and is now diagonal",
    ):
        assert difference in message
    assert "family.components" not in message
    assert contents(natvi) == before


def test_only_a_checkpoint_replaces_a_checkpoint(natvi):
    natvi.run(JOB)
    before = contents(natvi)
    for name in ("out.ckpt.h5", "out.ckpt.prev.h5"):
        drawn = natvi.call("draw", "out.h5", "-n", 10, "-o", name, "--force", status=2)
        assert "is a checkpoint" in drawn.stderr
        assert "is a checkpoint" in natvi.run(JOB, output=name, status=2).stderr
    assert contents(natvi) == before


def test_a_stopped_run_says_that_the_output_is_an_earlier_one(natvi):
    stop = ("fit.iterations=1000", "fit.time_limit=0.001s")
    assert "earlier result" not in natvi.run(JOB, *stop, status=75).stderr
    natvi.run(JOB)
    message = natvi.run(JOB, "seed=2", *stop, status=75).stderr
    assert "out.h5 still holds an earlier result" in message
    assert not (natvi / "out.ckpt.prev.h5").exists()


def test_two_jobs_cannot_write_one_output(natvi):
    with running(natvi, JOB, "fit.iterations=10000000") as first:
        wait_until(lambda: checkpoint_iteration(natvi) > 0)
        for flag in ("--resume", "--force"):
            assert "another job is writing" in natvi.run("job.yaml", flags=[flag], status=2).stderr
        first.terminate()
        assert first.wait(TIMEOUT) == 75


def test_a_quota_exits_1_and_leaves_the_last_checkpoint(natvi):
    natvi.run(JOB)
    before = contents(natvi)
    limit = len(before["out.ckpt.h5"]) // 2
    done = subprocess.run(
        command("run", "job.yaml", "-o", "out.h5", "--resume", "--set", "fit.iterations=20"),
        cwd=natvi.path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert done.returncode == 1
    assert "cannot write out.ckpt.h5" in done.stderr
    assert contents(natvi) == before


@pytest.fixture
def small_disk(tmp_path):
    """A file system of 1 MB, mounted where only this test can see it."""
    script = 'mount -t tmpfs -o size=1m tmpfs "$0" && echo mounted && read -r _'
    words = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
        if not keeper.stdout.readline():
            pytest.skip("no file system can be mounted here")
        yield f"/proc/{keeper.pid}/root{tmp_path}"


def test_a_full_disk_exits_1_and_leaves_the_last_checkpoint(natvi, small_disk):
    disk = Folder(natvi / small_disk)
    options = {"output": disk / "out.h5", "flags": RESUME, "ranks": 2}
    natvi.run(JOB, **options)
    space = os.statvfs(small_disk)
    (disk / "ballast").write_bytes(bytes(space.f_bavail * space.f_frsize - 8192))
    before = contents(disk)
    message = natvi.run(JOB, "fit.iterations=20", status=1, **options).stderr
    assert "No space left on device" in message
    assert contents(disk) == before
    (disk / "ballast").unlink()
    assert "resumed after iteration 10" in natvi.run(JOB, "fit.iterations=20", **options).stderr


def flipped(data, bit):
    damaged = bytearray(data)
    damaged[bit // 8] ^= 1 << bit % 8
    return damaged


def test_a_damaged_checkpoint_falls_back_or_is_refused(natvi):
    natvi.run(JOB)
    arrays, whole = natvi.arrays(), contents(natvi)
    newest, previous = whole["out.ckpt.h5"], whole["out.ckpt.prev.h5"]
    bits = [100, *random.Random(1).sample(range(8 * len(newest)), 2)]
    for damaged in (b"", newest[:-1], *(flipped(newest, bit) for bit in bits)):
        (natvi / "out.ckpt.h5").write_bytes(damaged)
        message = natvi.run(JOB, flags=RESUME).stderr
        assert "using the previous checkpoint" in message
        assert "resumed after iteration 5" in message
        assert_same_arrays(arrays, natvi.arrays())
        assert (natvi / "out.ckpt.prev.h5").read_bytes() == previous
    (natvi / "out.ckpt.h5").write_bytes(newest[: len(newest) // 2])
    (natvi / "out.ckpt.prev.h5").write_bytes(flipped(previous, 8 * len(previous) - 1))
    assert "no checkpoint can be used" in natvi.run(JOB, flags=RESUME, status=2).stderr


def clear(natvi):
    for path in natvi.path.iterdir():
        path.unlink()


def kill_a_run(natvi, job, ranks, delay, aimed):
    """Returns whether the run was still going. An aimed kill waits on for a write to begin."""
    clear(natvi)
    with running(natvi, job, ranks=ranks) as process:
        victims = ranks_of(process, ranks)
        time.sleep(delay)
        while aimed and not (natvi / "out.ckpt.h5.tmp").exists() and process.poll() is None:
            time.sleep(0)
        if process.poll() is None:
            kill(victims)
        process.communicate(timeout=TIMEOUT)
    return not (natvi / "out.h5").exists()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_killed_run_resumes_to_the_same_bits(natvi, ranks):
    job = {**JOB, "family": {"components": 4}, "fit": {}, "checkpoint": {"every": 1}}
    with running(natvi, job, ranks=ranks) as process:
        began = time.monotonic()
        wait_until(lambda: (natvi / "out.h5").exists() or process.poll() is not None, pause=0.001)
        length = time.monotonic() - began
        assert process.wait(TIMEOUT) == 0
    arrays = natvi.arrays()
    kills = (int(os.environ.get("NATVI_KILLS", 4)) * (1 if ranks == 2 else 3) + 2) // 4
    chance = random.Random(ranks)
    in_writes = 0
    for number in range(kills):
        while not kill_a_run(natvi, job, ranks, chance.uniform(0, length), aimed=number % 2 == 0):
            length *= 0.9
        in_writes += (natvi / "out.ckpt.h5.tmp").exists()
        natvi.run(job, flags=RESUME, ranks=ranks)
        assert_same_arrays(arrays, natvi.arrays())
        assert sorted(contents(natvi)) == FILES
    print(f"\n{kills} kills on {ranks} rank(s), {in_writes} of them while writing a checkpoint")
