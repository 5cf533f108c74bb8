"""An installation serves its user, and outside programs. tests/package.sh tests the rest."""

import json
import os
import re
import shlex
import subprocess

import pytest
from support import PROGRAM, ROOT, TIMEOUT

CONSUMER = ROOT / "tests" / "consumer"
LAUNCH = ROOT / "tests" / "launch.sh"
# In a sanitized build, leaks in Open MPI's modules can be suppressed only while they are loaded.
KEEP_LOADED = [ROOT / "tests" / "keep_loaded.c"] if "LSAN_OPTIONS" in os.environ else []
SMALL_JOB = "model: {kind: gaussian, dimension: 3}\n"


def call(*words, folder=None, **variables):
    done = subprocess.run(
        [str(word) for word in words],
        cwd=folder,
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """A fresh installation, moved from where it was installed."""
    folder = tmp_path_factory.mktemp("install")
    call("cmake", "--install", PROGRAM.parent, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def library_of(prefix):
    (library,) = prefix.glob("lib*/**/libnatvi.so")
    return library


def test_the_library_is_versioned_and_exports_just_the_api(prefix):
    library = library_of(prefix)
    version = call(prefix / "bin" / "natvi", "--version").split()[1]
    assert library.resolve().name == f"libnatvi.so.{version}"
    assert "[libnatvi.so.0]" in call("readelf", "-d", library)

    symbols = call("nm", "--dynamic", "--defined-only", library)
    exported = {line.split()[-1] for line in symbols.splitlines()}
    header = (prefix / "include" / "natvi" / "natvi.h").read_text()
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.DOTALL)
    assert exported == set(re.findall(r"\b(natvi_\w+)\(", code))


def test_headers_examples_and_scripts_are_there(prefix):
    for header in (ROOT / "include").rglob("*.h"):
        assert (prefix / header.relative_to(ROOT)).is_file()
    for example in [*ROOT.glob("inputs/*.yaml"), *ROOT.glob("inputs/*.c")]:
        assert (prefix / "share" / "natvi" / "inputs" / example.name).is_file()
    assert (prefix / "share" / "natvi" / "jobscripts" / "one-machine.sh").is_file()
    for file in [*prefix.rglob("*.cmake"), *prefix.rglob("*.pc")]:
        assert str(ROOT) not in file.read_text()
        assert str(PROGRAM.parent) not in file.read_text()


def test_the_main_job_runs_from_the_prefix(prefix, tmp_path):
    natvi = prefix / "bin" / "natvi"
    example = prefix / "share" / "natvi" / "inputs" / "breast-cancer.yaml"
    call(LAUNCH, 2, natvi, "run", example, folder=tmp_path)
    summary = json.loads(call(natvi, "summary", tmp_path / "breast-cancer.h5", "--format", "json"))
    assert (summary["status"], summary["ranks"]) == ("converged", 2)
    assert len(summary["parameters"]) == 31


def assert_consumer_works(folder):
    (folder / "job.yaml").write_text(SMALL_JOB)
    summary = json.loads(call(LAUNCH, 1, folder / "consumer", "job.yaml", folder=folder))
    assert summary["status"] == "converged"
    assert summary["elbo"] == pytest.approx(0, abs=0.01)
    assert (folder / "out.html").is_file()


def test_find_package_builds_an_outside_program(prefix, tmp_path):
    extras = [f"-DCMAKE_EXE_LINKER_FLAGS={source}" for source in KEEP_LOADED]
    call("cmake", "-S", CONSUMER, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}", *extras)
    call("cmake", "--build", tmp_path)
    assert_consumer_works(tmp_path)


def test_pkg_config_builds_an_outside_program(prefix, tmp_path):
    folder = library_of(prefix).parent
    flags = call("pkg-config", "--cflags", "--libs", "natvi", PKG_CONFIG_PATH=folder / "pkgconfig")
    output = ("-o", tmp_path / "consumer", f"-Wl,-rpath,{folder}")
    call("cc", CONSUMER / "main.c", *KEEP_LOADED, *output, *shlex.split(flags))
    assert_consumer_works(tmp_path)
