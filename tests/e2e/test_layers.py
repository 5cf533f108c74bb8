"""Folders depend in one direction, and so do the modules that control a run."""

import graphlib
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


def manual_folders():
    section = (ROOT / "docs" / "architecture.md").read_text().split("## Layers")[1].split("## ")[0]
    return re.findall(r"^\| `([\w/]+)` \|", section, re.M)


def test_the_build_and_the_manual_list_every_folder():
    folders = {str(file.parent.relative_to(SOURCES)) for file in SOURCES.rglob("*.[ch]")}
    assert set(manual_folders()) == folders
    assert list(dict.fromkeys(name.split("/")[0] for name in manual_folders())) == LAYERS


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_includes_only_those_before_it(layer):
    before = [SOURCES / name for name in LAYERS[: LAYERS.index(layer)]]
    assert strays(SOURCES / layer, before) == []


@pytest.mark.parametrize("layer", ["io", "model", "fit"])
def test_a_subfolder_includes_only_those_above_it_in_the_manual(layer):
    order = [SOURCES / name for name in manual_folders()]
    assert [
        (file.name, header.name)
        for file, header in includes(SOURCES / layer)
        if header.parent in order[order.index(file.parent) + 1 :]
    ] == []


@pytest.mark.parametrize("layer", ["solve", "sample", "fit", "train", "minimize", "job"])
def test_modules_include_each_other_in_no_circle(layer):
    """A module is a .c file with its header."""
    order = graphlib.TopologicalSorter()
    for file, header in includes(SOURCES / layer):
        if file.with_suffix("") != header.with_suffix(""):
            order.add(file.with_suffix(""), header.with_suffix(""))
    assert list(order.static_order())


@pytest.mark.parametrize("folder", ["drivers", "include"])
def test_the_program_and_the_public_headers_include_nothing_private(folder):
    assert strays(ROOT / folder, []) == []
