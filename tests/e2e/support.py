"""What the end-to-end tests share: running the program, and making and reading its files."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[2]
INPUTS = ROOT / "inputs"
PROGRAM = Path(os.environ.get("NATVI", ROOT / "build" / "natvi")).resolve()
TIMEOUT = 600
STRUCTURES = ["diagonal", "full", "upper", "lower", "heisenberg-upper", "heisenberg-lower"]


def command(*arguments, ranks=1):
    """The command line that runs natvi on this machine alone."""
    return [str(word) for word in (ROOT / "tests" / "launch.sh", ranks, PROGRAM, *arguments)]


def overrides(settings):
    return [word for setting in settings for word in ("--set", setting)]


class Folder:
    """A working directory in which a test runs natvi."""

    def __init__(self, path):
        self.path = path

    def __truediv__(self, name):
        return self.path / name

    def call(self, *arguments, ranks=1, status=0):
        """Run any command, and check its exit code against one or a tuple of them."""
        done = subprocess.run(
            command(*arguments, ranks=ranks),
            cwd=self.path,
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
        )
        assert done.returncode in np.atleast_1d(status), f"exit {done.returncode}: {done.stderr}"
        return done

    def write_input(self, job, name="job.yaml"):
        """`job` is a dictionary, or the path of an input that exists."""
        if not isinstance(job, dict):
            return job
        (self / name).write_text(yaml.safe_dump(job))
        return name

    def write_table(self, name="data.csv", **columns):
        rows = np.column_stack(list(columns.values()))
        np.savetxt(self / name, rows, "%.17g", ",", header=",".join(columns), comments="")
        return name

    def write_arrays(self, name, **arrays):
        with h5py.File(self / name, "w") as file:
            for key, value in arrays.items():
                file[key] = value
        return name

    def run(self, job, *settings, output="out.h5", flags=("--force",), ranks=1, status=0):
        """`natvi run`, with KEY=VALUE settings."""
        arguments = ("run", self.write_input(job), "-o", output, *flags, *overrides(settings))
        return self.call(*arguments, ranks=ranks, status=status)

    def summary(self, output="out.h5"):
        """The JSON summary, with `parameters` keyed by name."""
        result = json.loads(self.call("summary", output, "--format", "json").stdout)
        result["parameters"] = {row["name"]: row for row in result["parameters"]}
        return result

    def fit(self, job, *settings, output="out.h5", **options):
        """Run, and return the summary."""
        self.run(job, *settings, output=output, **options)
        return self.summary(output)

    def quartiles_of_draws(self, output, count):
        """Those of `natvi draw`: three rows, with a column for each of the file's."""
        self.call("draw", output, "-n", count, "-o", "new.csv", "--force")
        draws = np.loadtxt(self / "new.csv", delimiter=",", skiprows=1, ndmin=2)
        return np.quantile(draws, [0.25, 0.5, 0.75], axis=0)

    def arrays(self, output="out.h5"):
        """Every array of reals in an output, by path, except the timings."""
        found = {}

        def visit(name, item):
            if isinstance(item, h5py.Dataset) and item.dtype == float and name != "trace/seconds":
                found[name] = item[()]

        with h5py.File(self / output, "r") as file:
            file.visititems(visit)
        return found


def assert_same_arrays(first, second, tolerance=0.0):
    """Bit for bit, or to a tolerance relative to each array's largest entry."""
    assert first.keys() == second.keys()
    assert first
    for name, values in first.items():
        limit = tolerance * max(1.0, np.abs(values).max(initial=0))
        np.testing.assert_allclose(second[name], values, rtol=0, atol=limit, err_msg=name)


def column(summary, key):
    return np.array([row[key] for row in summary["parameters"].values()])


def assert_matches(summary, means, sds):
    """The project's bar: means within 0.1 standard deviations, and those within a factor of 1.1."""
    assert np.abs((column(summary, "mean") - means) / sds).max() <= 0.1
    assert np.abs(np.log(column(summary, "sd") / sds)).max() <= np.log(1.1)
