"""Following a run that is under way, by what it has done and never by the clock."""

import time

import h5py
from support import TIMEOUT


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
