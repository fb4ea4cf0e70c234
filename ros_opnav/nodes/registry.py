"""The nodes by name. Each is imported only when asked for: some bring heavy libraries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ros_opnav.errors import InputError, suggest

if TYPE_CHECKING:
    from ros_opnav.nodes.base import OpnavNode

NODES = {
    "dynamics": "DynamicsNode",
    "attitude_sensor": "AttitudeSensorNode",
    "camera": "CameraNode",
    "planet_finder": "PlanetFinderNode",
    "orbit_filter": "OrbitFilterNode",
    "guidance": "GuidanceNode",
    "attitude_controller": "AttitudeControllerNode",
    "scorer": "ScorerNode",
    "visualizer": "VisualizerNode",
}


def node_class(name: str) -> type["OpnavNode[Any]"]:
    if name not in NODES:
        raise InputError(f"unknown node '{name}'; {suggest(name, NODES)}")
    found: type[OpnavNode[Any]] = getattr(import_module(f"ros_opnav.nodes.{name}"), NODES[name])
    return found
