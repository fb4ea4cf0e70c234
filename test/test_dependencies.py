"""`colcon test` has only what package.xml and requirements.txt declare."""

import ast
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

from ros_opnav.view.viewer import RERUN

ROOT = Path(__file__).resolve().parents[1]


def plain(name):
    return name.lower().removeprefix("python3-").replace("-", "_")


def imported_on_top(path):
    body = ast.parse(path.read_bytes()).body
    names = [node.module for node in body if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in body if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names}


def test_collecting_the_tests_needs_only_declared_libraries():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    declared = [entry.text for entry in manifest if entry.tag.endswith("depend")]
    declared += re.findall(r"^[\w-]+", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    helpers = {path.stem: imported_on_top(path) for path in ROOT.glob("test/*.py")}
    names = set().union(helpers["conftest"], *map(imported_on_top, ROOT.glob("test/**/test_*.py")))
    for _ in helpers:  # They may import each other.
        names = names.union(*(helpers[name] for name in names & helpers.keys()))
    sources, known = packages_distributions(), {"ros_opnav", "benchmarks", *map(plain, declared)}
    foreign = names - sys.stdlib_module_names - helpers.keys()
    assert [n for n in foreign if known.isdisjoint(map(plain, [n, *sources.get(n, ())]))] == []


def test_the_manifest_has_the_plugin_that_plays_our_bags():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    assert "rosbag2_storage_mcap" in [entry.text for entry in manifest.iter("exec_depend")]


def test_every_way_to_install_rerun_takes_a_pyarrow_that_loads_under_numpy_1():
    """`make test ROS=jazzy` runs the view under NumPy 1, as these install it."""
    assert RERUN.startswith("rerun-sdk[numpy1]")
    for name in ("pyproject.toml", "requirements-jazzy.txt", "docs/install.md"):
        assert set(re.findall(r'rerun-sdk[^"\s]*', (ROOT / name).read_text())) == {RERUN}
