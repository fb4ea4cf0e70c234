"""A video or a folder of frames onto the bus, as a camera's driver would send it."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ros_opnav.arrays import Array
from ros_opnav.bags.reader import is_bag
from ros_opnav.errors import InputError
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.formats.footage import Folder, Footage, Video, is_video, only_video_in
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.inlet import MALFORMED
from ros_opnav.graph.live import longest_gap
from ros_opnav.graph.messages.convert import make_header
from ros_opnav.graph.messages.image_messages import image_to_message
from ros_opnav.graph.messages.lidar_messages import stored_cloud_to_message
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.nodes.registry import NAVIGATORS, node_class
from ros_opnav.scenario.cameras import changed, nodes_behind, with_image_kinds
from ros_opnav.scenario.load import Scenario
from ros_opnav.scenario.replay_plan import Plan, Source, runnable
from ros_opnav.scenario.row_order import settle_row_order

_FRAME_IDS = {
    topics.IMAGE: topics.OPTICAL,
    topics.STAR_IMAGE: topics.STAR_OPTICAL,
    topics.CLOUD: topics.OPTICAL,  # Of depth images.
    topics.FLASH_RANGE: topics.FLASH_OPTICAL,
}
_SLOWEST_HZ, _FASTEST_HZ = 1e-5, 1e6


def is_footage(path: Path) -> bool:
    return is_video(path) or (path.is_dir() and not is_bag(path))


def plan_footage(
    path: Path, scenario: Scenario, fov_deg: float | None, rate_hz: float | None
) -> tuple[Footage, Plan]:
    if rate_hz is not None and not _SLOWEST_HZ <= rate_hz <= _FASTEST_HZ:
        raise InputError(f"--rate {rate_hz:g}: must be a positive number of frames a second")
    topic = _sensor(scenario)
    lens = topics.CALIBRATIONS.get(topic, topics.FLASH_INFO)
    if topic is topics.FLASH_RANGE:
        scenario = _for_depth_images(scenario)
    params = scenario.nodes[name := nodes_behind(scenario, lens)[0]]
    footage = _open(path, topic, params, rate_hz)
    if footage.holds_clouds and topic is topics.FLASH_RANGE:
        raise InputError(f"{path}: {name} takes depth images, and not clouds")
    calibrated = getattr(params, "calibration_file", "") or getattr(params, "fov_deg", 0.0)
    if not (calibrated or fov_deg or footage.holds_clouds):
        raise InputError(f"{path}: {name} needs the camera: give --fov DEG or --camera FILE")
    names, lacking = runnable(scenario, {topic, lens})
    if name not in names:
        raise InputError(f"{path}: {lacking[0]}, which frames alone cannot give")
    scenario, shared = with_image_kinds(scenario, {topic: footage.path.name}), scenario.shared
    timing = {}
    if footage.longest_gap > longest_gap(shared.image_period):  # Or it would pass for a jump.
        timing["image_period_s"] = math.ceil(footage.longest_gap / shared.step) * shared.step_s
    source = Source(topic, footage.path.name, topic.type, footage.count)
    notes = [f"Not run: {'; '.join(lacking)}."] * bool(lacking)
    plan = Plan(scenario.changed(names, lockstep=False, **timing), {source.name: source}, notes)
    return footage, plan


def _for_depth_images(scenario: Scenario) -> Scenario:
    """A folder has no intensity images, and holds depths unless a node is told that it does not."""
    names = nodes_behind(scenario, topics.FLASH_INFO)
    said = (scenario.nodes[name].model_dump(exclude_unset=True) for name in names)
    is_depth = all(each.get("is_depth", True) for each in said)
    scenario = changed(scenario, names, is_depth=is_depth)
    return changed(scenario, {"surface_features"} & {*names}, use_intensity=False)


def _sensor(scenario: Scenario) -> Topic:
    triggers = {node_class(name).inputs[0]: name for name in scenario.nodes if name in NAVIGATORS}
    if len(sensors := triggers.keys() & _FRAME_IDS) != 1:
        able = [name for name in NAVIGATORS if node_class(name).inputs[0] in _FRAME_IDS]
        listed = ", ".join(able).replace("surface_features", "surface_features,tumbling_slam")
        raise InputError(f"--scenario: frames feed one sensor; choose from {listed}")
    return sensors.pop()


def _open(path: Path, topic: Topic, params: Any, rate_hz: float | None) -> Footage:
    ranges = topic in (topics.CLOUD, topics.FLASH_RANGE)
    file = "" if ranges else params.calibration_file
    camera = read_calibration(file) if file else None
    if path.is_dir() and (ranges or not only_video_in(path)):
        model = Path(getattr(params, "target_mesh_file", ""))
        folder = Folder(path, params.start, rate_hz, camera, ranges, [model])
        if not ranges and (camera or params.fov_deg):
            settle_row_order(folder, camera, params.fov_deg)
        return folder
    if ranges:
        raise InputError(
            f"{path}: a video holds no depths; give a folder of depth images or clouds"
        )
    return Video(
        path if path.is_file() else only_video_in(path) or path, params.start, rate_hz, camera
    )


class FootageFeed:
    def __init__(self, footage: Footage, plan: Plan, bus: Bus) -> None:
        self._footage, self._bus = footage, bus
        (self._topic,) = (source.topic for source in plan.sources.values())
        self.skipped: Counter[tuple[str, str]] = Counter()  # By topic and fault.
        self.notes, self.complaint = footage.notes, ""

    def run(self) -> Iterator[int]:
        """Yields each frame's stamp once the nodes have answered it."""
        for name, stamp, read in self._footage.frames():
            try:
                if stamp >= 2**31 * SECOND:
                    raise InputError(f"{name}: its stamp is past 2038; set an earlier epoch")
                self._send(stamp, read())
            except InputError as error:
                self.skipped[absolute(self._topic), MALFORMED] += 1
                if not self.complaint:
                    logging.warning("skipped a frame: %s", error)
                self.complaint = self.complaint or str(error)
            yield stamp

    def _send(self, stamp: int, content: Array) -> None:
        topic, header = self._topic, make_header(stamp, _FRAME_IDS[self._topic])
        if self._footage.holds_clouds:
            header.frame_id = topics.LIDAR
            self._bus.send(absolute(topic), stamp, stored_cloud_to_message(content, header))
            return
        self._bus.send(absolute(topic), stamp, image_to_message(content, header))
