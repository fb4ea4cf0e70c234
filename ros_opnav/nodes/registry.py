"""The nodes by name. Each is imported only when asked for: some bring heavy libraries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ros_opnav.errors import InputError, suggest

if TYPE_CHECKING:
    from ros_opnav.graph.base import OpnavNode

WATCHERS = ("scorer", "visualizer")
# Each one's folder, its module unless that has its name, and its class.
_CLASSES = {
    "dynamics": "simulated.world_presets.DynamicsNode",
    "aircraft": "simulated.AircraftNode",
    "rendezvous": "simulated.world_presets.RendezvousNode",
    "formation": "simulated.world_presets.FormationNode",
    "observer": "simulated.world_presets.ObserverNode",
    "servicing": "simulated.ServicingNode",
    "attitude_sensor": "simulated.AttitudeSensorNode",
    "gnss": "simulated.GnssNode",
    "gyro": "simulated.GyroNode",
    "ahrs": "simulated.AhrsNode",
    "camera": "simulated.CameraNode",
    "star_camera": "simulated.StarCameraNode",
    "target_camera": "simulated.TargetCameraNode",
    "rendezvous_camera": "simulated.RendezvousCameraNode",
    "segment_camera": "simulated.SegmentCameraNode",
    "lidar": "simulated.LidarNode",
    "thermal_imager": "simulated.ThermalImagerNode",
    "flash_lidar": "simulated.FlashLidarNode",
    "flash_imager": "simulated.FlashImagerNode",
    "flash_camera": "simulated.FlashCameraNode",
    "planet_finder": "flight.PlanetFinderNode",
    "orbit_filter": "flight.OrbitFilterNode",
    "star_tracker": "flight.StarTrackerNode",
    "attitude_filter": "flight.AttitudeFilterNode",
    "celestial_navigator": "flight.CelestialNavigatorNode",
    "lidar_navigator": "flight.LidarNavigatorNode",
    "monocular_navigator": "flight.MonocularNavigatorNode",
    "segment_navigator": "flight.SegmentNavigatorNode",
    "keypoint_navigator": "flight.KeypointNavigatorNode",
    "pose_navigator": "flight.PoseNavigatorNode",
    "fused_navigator": "flight.FusedNavigatorNode",
    "feature_extractor": "flight.FeatureExtractorNode",
    "slam": "flight.SlamNode",
    "surface_features": "flight.SurfaceFeaturesNode",
    "tumbling_slam": "flight.TumblingSlamNode",
    "fly_around": "flight.FlyAroundNode",
    "guidance": "flight.GuidanceNode",
    "target_pointing": "flight.TargetPointingNode",
    "attitude_controller": "flight.AttitudeControllerNode",
    "approach_guidance": "flight.ApproachGuidanceNode",
    "servicing_guidance": "flight.ServicingGuidanceNode",
    "scorer": "watching.ScoringNode",
    "visualizer": "watching.VisualizingNode",
}
NODES = tuple(_CLASSES)
# The flight nodes, each after those that it rests on.
NAVIGATORS = (
    *("star_tracker", "attitude_filter", "celestial_navigator", "planet_finder", "orbit_filter"),
    *("lidar_navigator", "monocular_navigator", "segment_navigator", "keypoint_navigator"),
    *("pose_navigator", "fused_navigator", "feature_extractor", "slam"),
    *("surface_features", "tumbling_slam"),
)
FLIGHT = (
    *NAVIGATORS,
    "guidance",
    "target_pointing",
    "approach_guidance",
    "servicing_guidance",
    "fly_around",
    "attitude_controller",
)


def node_class(name: str) -> type["OpnavNode[Any]"]:
    if name not in NODES:
        raise InputError(f"unknown node '{name}'; {suggest(name, NODES)}")
    folder, *module, kind = _CLASSES[name].split(".")
    source = import_module(f"ros_opnav.nodes.{folder}.{(*module, name)[0]}")
    found: type[OpnavNode[Any]] = getattr(source, kind)
    return found
