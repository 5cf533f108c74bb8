"""Folders depend in one direction."""

import re

import pytest
from support import ROOT

SOURCES = ROOT / "src"
LAYERS = re.findall(r"foreach\(layer ([^)]*)\)", (SOURCES / "CMakeLists.txt").read_text())[
    0
].split()


def includes(folder):
    """Each file, with each header of the project that it includes, wherever that lies."""
    found = []
    for file in sorted(folder.rglob("*.[ch]")):
        for name in re.findall(r'^\s*#\s*include\s*["<](.+)[">]', file.read_text(), re.M):
            places = (base / name for base in (file.parent, SOURCES, ROOT / "include"))
            found += {(file, place.resolve()) for place in places if place.is_file()}
    assert found
    return found


def strays(folder, allowed):
    return [
        f"{file.relative_to(ROOT)} includes {header.relative_to(ROOT)}"
        for file, header in includes(folder)
        if not any(header.is_relative_to(place) for place in (folder, ROOT / "include", *allowed))
    ]


def test_the_build_and_the_manual_list_every_layer():
    assert {file.parent.name for file in SOURCES.rglob("*.[ch]")} == set(LAYERS)
    section = (ROOT / "docs" / "architecture.md").read_text().split("## Layers")[1].split("## ")[0]
    assert re.findall(r"^\| `(\w+)` \|", section, re.M) == LAYERS


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_includes_only_those_before_it(layer):
    before = [SOURCES / name for name in LAYERS[: LAYERS.index(layer)]]
    assert strays(SOURCES / layer, before) == []


@pytest.mark.parametrize("folder", ["drivers", "include"])
def test_the_program_and_the_public_headers_include_nothing_private(folder):
    assert strays(ROOT / folder, []) == []
