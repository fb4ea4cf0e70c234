"""The scorer and the visualiser under each of their names, which differ only in their defaults."""

from typing import Any

from ros_opnav.nodes.watching.scorer import ScorerParameters, ScoringNode
from ros_opnav.nodes.watching.visualizer import VisualizerParameters, VisualizingNode

_PLANET = ["camera", "planet_finder", "guidance", "orbit_filter"]
_OWN_STATE = ["attitude_sensor", "gnss"]


def _preset(name: str, nodes: list[str], **defaults: Any) -> type[Any]:
    scores = name.endswith("scorer")
    node, model = (
        (ScoringNode, ScorerParameters) if scores else (VisualizingNode, VisualizerParameters)
    )
    own = {"__module__": __name__, "preset": {"nodes": nodes, **defaults}}
    own["model_config"] = {"use_attribute_docstrings": False}  # It has no source to search for.
    return type(name, (node,), {"executable": name, "model": type(name, (model,), own)})


PRESETS = {
    preset.executable: preset
    for preset in (
        _preset("scorer", ["attitude_sensor", *_PLANET]),
        _preset("star_scorer", ["attitude_filter", "star_tracker", *_PLANET]),
        _preset("celestial_scorer", ["celestial_navigator", "star_tracker"]),
        _preset("lidar_scorer", [*_OWN_STATE, "lidar_navigator", "approach_guidance"]),
        _preset("monocular_scorer", [*_OWN_STATE, "segment_camera", "segment_navigator"]),
        _preset("inspection_scorer", [*_OWN_STATE, "target_camera", "monocular_navigator"]),
        _preset("slam_scorer", ["observer", "slam"]),
        _preset("visualizer", ["planet_finder", "orbit_filter"], period_s=10.0),
        _preset("star_visualizer", ["star_tracker"], period_s=0.0),
        _preset("celestial_visualizer", ["celestial_navigator"], period_s=0.5),
        _preset("lidar_visualizer", ["lidar_navigator"]),
        _preset("monocular_visualizer", ["monocular_navigator"]),
        _preset("slam_visualizer", ["observer", "slam"], period_s=0.0),
    )
}
