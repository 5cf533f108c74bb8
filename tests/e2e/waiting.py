"""Following a run that is under way, by what it has done and never by the clock."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
from support import TIMEOUT, command, overrides


def wait_until(condition, seconds=TIMEOUT, pause=0.02):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(pause)


def checkpoint_iteration(natvi, name="out.ckpt.h5"):
    """The iteration of the newest checkpoint, or 0 before the first."""
    while True:
        try:
            with h5py.File(natvi / name, "r", locking=False) as file:
                return int(file.attrs["iteration"])
        except FileNotFoundError:  # for a moment, when the newest becomes the previous
            if not (natvi / f"{name}.tmp").exists() and not (natvi / name).exists():
                return 0


@contextmanager
def running(natvi, job, *settings, ranks=1):
    """A run in the background, from when it has locked out.h5. It does not outlive the block."""
    arguments = ("run", natvi.write_input(job), "-o", "out.h5", "--resume", "--quiet")
    words = command(*arguments, *overrides(settings), ranks=ranks)
    with subprocess.Popen(words, cwd=natvi.path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(
                lambda: (natvi / "out.h5.lock").exists() or process.poll() is not None, pause=0.001
            )
            yield process
        finally:
            if process.poll() is None:
                kill(ranks_of(process, ranks))


def ranks_of(process, ranks):
    """The process numbers of a run's ranks."""
    if ranks == 1:
        return [process.pid]
    children = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            if int(path.read_text().rpartition(")")[2].split()[1]) == process.pid:
                children.append(int(path.parent.name))
    return children


def kill(numbers):
    for number in numbers:
        with suppress(ProcessLookupError):
            os.kill(number, signal.SIGKILL)
