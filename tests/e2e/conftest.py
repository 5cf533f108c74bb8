import re
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")

from support import ROOT, Folder  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run only the tests of slow.txt")


def pytest_collection_modifyitems(config, items):
    slow = set(Path(__file__).with_name("slow.txt").read_text().splitlines())
    wanted = config.getoption("slow")
    items[:] = [item for item in items if (f"{item.path.name}::{item.name}" in slow) == wanted]


@pytest.fixture
def natvi(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def recipe():
    """The functions of docs/formats.md."""
    functions = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/formats.md").read_text(), re.S):
        exec(block, functions)
    return functions
