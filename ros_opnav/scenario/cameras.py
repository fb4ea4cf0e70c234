"""Telling a scenario's nodes about the real camera that they are given."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ros_opnav.errors import InputError
from ros_opnav.formats.calibration import is_rectified, read_calibration
from ros_opnav.geometry.camera import Camera
from ros_opnav.graph import topics
from ros_opnav.graph.parameters import validate
from ros_opnav.graph.topics import Topic
from ros_opnav.nodes.registry import node_class
from ros_opnav.scenario.load import Scenario

_FILTERS = {"planet_finder": "orbit_filter", "star_tracker": "attitude_filter"}


def the_camera(scenario: Scenario, flag: str) -> Topic:
    """The calibration of the one camera that the nodes have, which that flag is about."""
    lenses = {lens for name in scenario.nodes if (lens := node_class(name).lens())}
    if len(lenses) > 1:  # Beside a camera, a range sensor is taken to give clouds.
        lenses.discard(topics.DEPTH_INFO)
    if len(lenses) != 1:
        advice = "set each one's calibration_file" if lenses else "leave it out"
        raise InputError(f"{flag}: these nodes have {len(lenses)} cameras; {advice}")
    return lenses.pop()


def with_calibration(scenario: Scenario, camera: Path | None) -> Scenario:
    """`--camera`, for the one node that takes a calibration, or for all that share a camera."""
    if camera is None:
        return scenario
    names = nodes_behind(scenario, the_camera(scenario, "--camera"))
    scenario = changed(scenario, names, calibration_file=str(camera.expanduser().resolve()))
    scenario = changed(scenario, _with_fov(scenario, names), fov_deg=0.0)
    for name in names:
        scenario.nodes[name].check_files()
    return _with_uncertainty(scenario, read_calibration(camera.expanduser(), focal_sigma=0.0))


def _with_uncertainty(scenario: Scenario, camera: Camera) -> Scenario:
    """The calibration's own sigmas, wherever the user has set none."""
    sigmas = scenario.shared.lens_sigmas(camera)
    try:
        return scenario.changed(scenario.nodes, **sigmas)
    except InputError as error:
        advice = "calibrate with more stars, or set that parameter"
        raise InputError(f"--camera: it is too uncertain: {error}; {advice}") from None


def with_field_of_view(scenario: Scenario, fov_deg: float) -> Scenario:
    """`--fov` replaces any calibration."""
    if not 0.0 < fov_deg < 180.0:
        raise InputError(f"--fov {fov_deg:g}: must be between 0 and 180 degrees")
    names = nodes_behind(scenario, the_camera(scenario, "--fov"))
    scenario = changed(scenario, names, calibration_file="")
    scenario = changed(scenario, _with_fov(scenario, names), fov_deg=float(fov_deg))
    for name in names:
        validate(node_class(name).model, scenario.nodes[name].model_dump(), name)
    return scenario


def _with_fov(scenario: Scenario, names: list[str]) -> list[str]:
    """Those nodes, and the filter that must know how uncertain their lens is."""
    filters = (_FILTERS.get(name) for name in names)
    return names + [name for name in filters if name and name in scenario.nodes]


def with_camera(scenario: Scenario, camera: Path | None, fov_deg: float | None) -> Scenario:
    """`--camera` or `--fov`, or neither."""
    if fov_deg is None:
        return with_calibration(scenario, camera)
    if camera is not None:
        raise InputError("give --fov or --camera, not both")
    return with_field_of_view(scenario, fov_deg)


def with_image_kinds(scenario: Scenario, names: Mapping[Topic, str]) -> Scenario:
    """What the images' names say, kept in the parameters: a recording has our names for them."""
    for image, lens in topics.CALIBRATIONS.items():
        kinds = {
            name: getattr(scenario.nodes[name], "image_kind", "auto")
            for name in nodes_behind(scenario, lens)
        }
        # One node's word holds for the others behind the same camera.
        said = next((kind for kind in kinds.values() if kind != "auto"), None)
        if said or is_rectified("auto", names.get(image, "")):
            undecided = [name for name, kind in kinds.items() if kind == "auto"]
            scenario = changed(scenario, undecided, image_kind=said or "rectified")
    return scenario


def nodes_behind(scenario: Scenario, lens: Topic) -> list[str]:
    return [name for name in scenario.nodes if node_class(name).lens() is lens]


def changed(scenario: Scenario, names: Collection[str], **values: Any) -> Scenario:
    nodes = {name: scenario.nodes[name].model_copy(update=values) for name in names}
    return Scenario(scenario.shared, scenario.nodes | nodes)
