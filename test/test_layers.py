import ast
from pathlib import Path

import pytest

import ros_opnav

PACKAGE = Path(ros_opnav.__file__).parent
ROS = ("rclpy", "ros_opnav.msg", "ros_opnav.nodes", "ros_opnav.scenario", "ros_opnav.cli")


def imports(folder):
    found = set()
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
    assert found
    return found


@pytest.mark.parametrize(
    "folder", ["geometry", "dynamics", "sensors", "navigation", "control", "formats"]
)
def test_the_library_needs_no_ros(folder):
    assert not [name for name in imports(folder) if name.startswith(ROS) or "_msgs" in name]


@pytest.mark.parametrize("folder", ["navigation", "control"])
def test_flight_code_knows_no_simulator(folder):
    assert not [name for name in imports(folder) if name.startswith("ros_opnav.sensors")]
