"""natvi as a contestant."""

import os
import re
import subprocess
import time
from pathlib import Path

import runner
from peers.worker import Record

RANKS = (1, 2)


def fit(folder: Path, job: Path | Record, *settings: str, ranks: int) -> Record:
    """Writes folder/out.h5. The summary gains `process`, the whole command's seconds."""
    began = time.perf_counter()
    runner.run(folder, job, *settings, ranks=ranks)
    process = time.perf_counter() - began
    return dict(runner.summary(folder), process=process)


def versions() -> str:
    environment = os.environ | {"OPENBLAS_VERBOSE": "2"}
    command = [str(runner.PROGRAM), "--version"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    kernels = re.findall(r"Core: (\w+)", done.stderr)
    kernel = f"OpenBLAS's {kernels[-1]} kernel" if kernels else "an unknown BLAS kernel"
    return f"{done.stdout.splitlines()[0]}, with {kernel}"
