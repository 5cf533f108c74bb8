import os
import subprocess

import pytest
from support import Folder


@pytest.fixture(scope="session", autouse=True)
def isolated():
    if not os.environ.get("NATVI_ISOLATED"):
        pytest.skip("these tests change the network; start them with tests/cluster/run.sh")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


@pytest.fixture
def natvi(tmp_path):
    return Folder(tmp_path)
