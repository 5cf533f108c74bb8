"""R's ncdf4 reads all of an output, and finds what h5py finds."""

import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support import INPUTS, TIMEOUT


def run_r(*arguments):
    return subprocess.run(["Rscript", *arguments], capture_output=True, text=True, timeout=TIMEOUT)


@pytest.fixture(scope="module")
def ncdf4():
    if not shutil.which("Rscript") or run_r("-e", "library(ncdf4)").returncode != 0:
        pytest.skip("needs R and its package ncdf4")


def digest(values):
    """As read_all.R prints it."""
    values = np.ravel([] if isinstance(values, h5py.Empty) else values)
    if values.dtype.kind in "OSU":
        return len(values), sum(len(v.encode() if isinstance(v, str) else v) for v in values)
    return len(values), values[np.isfinite(values)].astype(float).sum()


def digests(path):
    found = {}

    def visit(name, item):
        for key in filter(str.islower, item.attrs):  # the others are netCDF's own
            found[f"{name}@{key}"] = digest(item.attrs[key])
        if isinstance(item, h5py.Dataset) and b"not a netCDF" not in item.attrs.get("NAME", b""):
            found[name] = digest(item[()])

    with h5py.File(path) as file:
        visit("", file)
        file.visititems(visit)
    return found


def assert_r_reads(path):
    done = run_r(Path(__file__).with_name("read_all.R"), path)
    assert done.returncode == 0, done.stderr
    lines = [line.split("\t") for line in done.stdout.splitlines()]
    read = {name: (int(count), float(total)) for name, count, total in lines}
    expected = digests(path)
    assert read.keys() == expected.keys()
    for name, pair in expected.items():
        assert read[name] == pytest.approx(pair, rel=1e-9, abs=1e-9), name
    return read


def test_no_warnings_are_an_empty_list_to_python(natvi):
    natvi.run(INPUTS / "minimize-newton.yaml")
    with h5py.File(natvi / "out.h5") as file:
        assert isinstance(file.attrs["warnings"], h5py.Empty)
    for engine in ("netcdf4", "h5netcdf"):
        with xarray.open_dataset(natvi / "out.h5", engine=engine) as root:
            assert list(root.attrs["warnings"]) == []


@pytest.mark.usefixtures("ncdf4")
def test_r_reads_every_task(natvi):
    for name in ("visits", "mle-skew-t", "minimize-newton"):
        natvi.run(INPUTS / f"{name}.yaml")
        assert assert_r_reads(natvi / "out.h5")["@warnings"] == (0, 0)
    natvi.run(INPUTS / "visits.yaml", "fit.max_iterations=2", "family.structure=sparse", status=3)
    assert assert_r_reads(natvi / "out.h5")["@warnings"][0] > 0
    natvi.call("draw", "out.h5", "-n", 10, "-o", "new.h5")
    assert_r_reads(natvi / "new.h5")
