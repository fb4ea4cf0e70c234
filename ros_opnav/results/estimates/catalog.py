"""What is scored and drawn for each node. A module is imported only when a scenario needs it."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

_CONTACT, _ORBIT_SCENE, _TARGET_SCENE = "contact.Contact", "orbit.OrbitScene", "target.TargetScene"
SCORES = {
    "star_tracker": ["stars.StarScore"],
    "attitude_filter": ["attitude.AttitudeScore"],
    "celestial_navigator": ["celestial.CelestialScore"],
    "guidance": ["pointing.PointingScore"],
    "planet_finder": ["planet.PlanetScore"],
    "orbit_filter": ["orbit.OrbitScore"],
    "lidar_navigator": [_CONTACT, "lidar.LidarScore"],
    "segment_navigator": [_CONTACT, "monocular.SegmentScore"],
    "monocular_navigator": [_CONTACT, "monocular.ImageScore"],
    "fused_navigator": [_CONTACT, "servicing.ServicingScore"],
    "slam": ["slam.SlamScore"],
    "tumbling_slam": ["tumbling.TumblingScore"],
}
DRAWINGS = {
    "dynamics": [_ORBIT_SCENE],
    "star_tracker": ["stars.StarOverlay"],
    "celestial_navigator": ["celestial.FixMap"],
    "planet_finder": [_ORBIT_SCENE, "planet.Frustum", "planet.LimbOverlay"],
    "orbit_filter": [_ORBIT_SCENE, "orbit.OrbitDots"],
    "lidar_navigator": [_TARGET_SCENE, "target.LidarEstimate"],
    "segment_navigator": [_TARGET_SCENE, "target.CameraEstimate"],
    "monocular_navigator": [_TARGET_SCENE, "target.CameraEstimate"],
    "keypoint_navigator": [_TARGET_SCENE, "target.CameraEstimate"],
    "pose_navigator": [_TARGET_SCENE, "target.CameraEstimate"],
    "fused_navigator": [_TARGET_SCENE, "target.LidarEstimate"],
    "slam": ["slam.SlamPaths"],
    "tumbling_slam": [_TARGET_SCENE],
}


def kinds_for(table: Mapping[str, Sequence[str]], nodes: Sequence[str]) -> list[tuple[str, Any]]:
    """Each class with the node that it watches. What is of the truth alone comes once."""
    found, seen = list[tuple[str, Any]](), set[str]()
    for node in nodes:
        for entry in table.get(node, ()):
            if entry not in seen & {_CONTACT, _ORBIT_SCENE, _TARGET_SCENE}:
                module, _, name = entry.partition(".")
                found.append((node, getattr(import_module(f"{__package__}.{module}"), name)))
            seen.add(entry)
    return found
