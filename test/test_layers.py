"""Imports run one way, so that "flight code never sees the truth" is a rule about folders."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import ros_opnav

PACKAGE = Path(ros_opnav.__file__).parent
LIBRARY = {"geometry", "dynamics", "formats"}
FLIGHT_CODE = {"estimation", "perception", "navigation", "control"}
NODES = {"nodes.flight", "nodes.simulated", "nodes.watching"}
BELOW_NODES = LIBRARY | FLIGHT_CODE | {"sensors", "graph", "msg", "results"}
# What each folder may import, beside itself and the package's small top-level modules.
ALLOWED = {
    "geometry": set(),
    "dynamics": {"geometry", "formats"},
    "formats": {"geometry"},
    "sensors": LIBRARY,
    "estimation": {"geometry"},
    "perception": LIBRARY | {"estimation"},
    "navigation": LIBRARY | {"estimation", "perception"},
    "control": LIBRARY,
    "training": LIBRARY | {"perception"},
    "graph": LIBRARY | {"perception", "navigation", "msg"},
    "results": BELOW_NODES,
    "nodes.flight": LIBRARY | FLIGHT_CODE | {"graph", "msg"},
    "nodes.simulated": LIBRARY | {"sensors", "graph", "msg"},
    "nodes.watching": BELOW_NODES,
    "bags": BELOW_NODES | {"nodes"},
    "scenario": BELOW_NODES | NODES | {"nodes", "bags"},
    "view": BELOW_NODES | {"bags", "scenario"},
    "campaign": BELOW_NODES | NODES | {"nodes", "scenario"},
}
FOLDERS = {*ALLOWED, "nodes", "msg", "cli", "api"}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imported_by(node):
    """Imports inside functions count, and so do those that are only for a type checker."""
    if isinstance(node, ast.ImportFrom):
        return {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names}
    if isinstance(node, ast.expr):
        return set()
    return set().union(*map(imported_by, ast.iter_child_nodes(node)))


IMPORTS = {module_name(p): imported_by(ast.parse(p.read_bytes())) for p in PACKAGE.rglob("*.py")}


def folder_of(name):
    inside = (folder for folder in FOLDERS if f"{name}.".startswith(f"ros_opnav.{folder}."))
    return max(inside, key=len, default=None)


def imports(folder):
    found = set().union(*(names for own, names in IMPORTS.items() if folder_of(own) == folder))
    assert found
    return found


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_folder_imports_only_those_below_it(folder):
    allowed = ALLOWED[folder] | {folder, None}
    assert sorted(name for name in imports(folder) if folder_of(name) not in allowed) == []


@pytest.mark.parametrize("folder", sorted(LIBRARY | FLIGHT_CODE | {"sensors"}))
def test_the_library_needs_no_ros(folder):
    assert not [name for name in imports(folder) if name.startswith("rclpy") or "_msgs" in name]


def test_only_training_needs_pytorch():
    users = {folder_of(own) for own, names in IMPORTS.items() if "torch" in names}
    assert users == {"training"}


def test_no_modules_import_each_other_in_a_circle():
    own = {name: needs & IMPORTS.keys() for name, needs in IMPORTS.items()}
    assert len(list(TopologicalSorter(own).static_order())) == len(IMPORTS)
