"""Peak memory per rank, on one rank and on four, for a large full factor and for tall data.

Usage: NATVI=build/natvi python tests/bench/split_memory.py [factor|rows]...

The sizes need about 3 GB of memory and 2 GB in TMPDIR. Exits with 1 unless four ranks each take at
most 35% of what one does, and agree with it.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from runner import PROGRAM, ROOT

RANKS = 4
LIMIT = 0.35

# Each rank is started by this, which is small, since a child's peak includes its parent's size.
METER = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
os.write(1, f"peak {usage.ru_maxrss * 1024} {usage.ru_utime + usage.ru_stime}\\n".encode())
sys.exit(os.waitstatus_to_exitcode(status))
"""


def factor_job(_folder, options):
    return {"kind": "gaussian", "dimension": options.dimension}


def rows_job(folder, options):
    generator = np.random.default_rng(1)
    eta = np.zeros(options.rows)
    with h5py.File(folder / "data.h5", "w") as file:
        for j in range(options.columns):
            column = generator.standard_normal(options.rows)
            eta += 0.1 * (j % 5 - 2) * column
            file[f"x{j}"] = column
        file["y"] = (generator.uniform(size=options.rows) < 1 / (1 + np.exp(-eta))).astype("i1")
    return {"kind": "glm", "likelihood": "bernoulli", "data": "data.h5", "response": "y"}


def launch(folder, ranks, *arguments):
    words = [str(word) for word in (ROOT / "tests" / "launch.sh", ranks, *arguments)]
    done = subprocess.run(words, cwd=folder, stdout=subprocess.PIPE, text=True, timeout=7200)
    done.check_returncode()
    return done.stdout


def measure(folder, ranks):
    """The largest peak in bytes, all ranks' CPU seconds, and the fitted means and variances."""
    meter = sys.executable, "-S", "-c", METER
    printed = launch(folder, ranks, *meter, PROGRAM, "run", "job.yaml", "--force", "--quiet")
    usage = np.array(re.findall(r"peak (\S+) (\S+)", printed), dtype=float)
    assert len(usage) == ranks
    with h5py.File(folder / "job.h5", "r") as file:
        fitted = [file["approximation"][name][0] for name in ("means", "variances")]
    for result in folder.glob("job*.h5"):
        result.unlink()
    return usage[:, 0].max(), usage[:, 1].sum(), np.array(fitted)


def compare(folder, split, options):
    job = {
        "model": {"factor": factor_job, "rows": rows_job}[split](folder, options),
        "family": {"components": 1, "structure": "full"},
        "fit": {"iterations": 1, "samples": 4, "step": options.step},
        "parallel": {"split": split},
        "output": {"draws": 4},
    }
    (folder / "job.yaml").write_text(json.dumps(job))
    runs = {ranks: measure(folder, ranks) for ranks in (1, RANKS)}
    for ranks, (peak, seconds, _) in runs.items():
        plan = launch(folder, 1, PROGRAM, "check", "job.yaml", "--ranks", ranks)
        predicted = re.findall(r"memory +(\S+ MB)", plan)[0]
        print(
            f"{split} on {ranks}: {peak / 1e6:.0f} MB, predicted {predicted}; {seconds:.0f} s CPU"
        )
    ratio = runs[RANKS][0] / runs[1][0]
    one, many = runs[1][2], runs[RANKS][2]
    difference = (np.abs(many - one).max(axis=1) / np.abs(one).max(axis=1)).max()
    print(f"{split}: {ratio:.1%} of the memory; results differ by {difference:.1e}", flush=True)
    return ratio <= LIMIT and difference <= 1e-8


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("splits", nargs="*", default=["factor", "rows"])
    parser.add_argument("--dimension", type=int, default=8000)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--step", default="0.1", help="a number, or auto")
    options = parser.parse_args()
    options.step = options.step if options.step == "auto" else float(options.step)
    passed = True
    for split in options.splits:
        with tempfile.TemporaryDirectory() as folder:
            passed &= compare(Path(folder), split, options)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
