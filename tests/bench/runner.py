"""What the benchmarks share: running natvi, measuring it, and printing tables."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("NATVI", ROOT / "build" / "natvi")).resolve()
NO_CHAINS = "output.refine=false"  # for benchmarks of the approximation itself

# A process's peak memory starts from its parent's, so a small one starts natvi and reports on it.
STARTER = """import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))"""


@dataclass
class Usage:
    megabytes: float  # the largest process's peak
    cpu_seconds: float
    status: int


def measured(*arguments, ranks=1, stdout=subprocess.DEVNULL, statuses=(0, 3)):
    """Run a natvi command, which by default may end unconverged."""
    command = [str(word) for word in (ROOT / "tests" / "launch.sh", ranks, PROGRAM, *arguments)]
    starter = [sys.executable, "-S", "-c", STARTER]
    done = subprocess.run(
        starter + command, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False
    )
    if done.returncode not in statuses:
        raise RuntimeError(done.stderr)
    return Usage(*map(float, done.stderr.split()[-2:]), done.returncode)


def run(folder, job, *settings, **options):
    """Write folder/out.h5. `job` is a dictionary or a path."""
    if isinstance(job, dict):
        (folder / "job.yaml").write_text(yaml.safe_dump(job))
        job = folder / "job.yaml"
    overrides = [word for setting in settings for word in ("--set", setting)]
    return measured("run", job, "-o", folder / "out.h5", "--force", *overrides, **options)


def summary(folder):
    command = [PROGRAM, "summary", folder / "out.h5", "--format", "json"]
    return json.loads(subprocess.check_output(command))


def fit(job, *settings, ranks=1):
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), job, *settings, ranks=ranks)
        return summary(Path(folder))


def kept(path, make):
    """The array that make() gives, which is saved for the next time unless `path` is None."""
    if path and path.exists():
        return np.load(path)
    array = make()
    if path:
        np.save(path, array)
    return array


def choose(parser, names):
    """Parse the arguments, of which `tables` are some of the names, or by default all."""
    parser.add_argument("tables", nargs="*", default=list(names))
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"no table is named {unknown.pop()}; choose from {', '.join(names)}")
    return arguments


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)
