"""The manual's commands run, its links lead somewhere, and every example input is valid."""

import re
import subprocess

import pytest
from support import INPUTS, PROGRAM, ROOT, TIMEOUT

PAGES = [ROOT / "README.md", INPUTS / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_tutorial_runs(natvi):
    (natvi / "inputs").symlink_to(INPUTS)
    (natvi / "build").symlink_to(PROGRAM.parent)
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)
    command = [ROOT / "tests" / "launch.sh", "1", "bash", "-ec", "\n".join(blocks)]
    subprocess.run(command, cwd=natvi.path, check=True, timeout=TIMEOUT)
    result = natvi.summary("tumours.h5")
    assert (result["status"], result["warnings"]) == ("converged", [])
    assert natvi.summary("short.h5")["iterations"] == 20


@pytest.mark.parametrize("name", sorted(path.name for path in INPUTS.glob("*.yaml")))
def test_an_example_is_valid(natvi, name):
    built = PROGRAM.parent / "inputs" / name  # a plugin's input is copied beside its library
    assert "memory" in natvi.call("check", built if built.exists() else INPUTS / name).stdout


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []
