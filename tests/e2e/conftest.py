import pytest

pytest.register_assert_rewrite("support")

from support import Folder  # noqa: E402


@pytest.fixture
def natvi(tmp_path):
    return Folder(tmp_path)
