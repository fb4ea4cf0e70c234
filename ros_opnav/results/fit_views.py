"""A replay's frames with the fit drawn: a few for the report, and all of them for a video."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import cv2
import numpy as np
from sensor_msgs.msg import Image

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.video import VideoWriter
from ros_opnav.geometry.points import from_sensor, provenance_of
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.checks import checked
from ros_opnav.graph.health import mode_of
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import image_from_message, view_from_message
from ros_opnav.graph.messages.scans import ScanReader
from ros_opnav.graph.messages.star_messages import star_marks
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.perception import drawing
from ros_opnav.perception.limb.overlay import draw_overlay
from ros_opnav.perception.stars.overlay import draw_stars
from ros_opnav.results.estimate_rows import KINDS, is_pose

FRAME_TOPICS = (topics.IMAGE, topics.CLOUD, topics.STAR_IMAGE, topics.FLASH_INTENSITY)
_IN_REPORT = 8
_REPORT_PX, _VIDEO_PX = 640, 1920  # The longest side.
_UNCOUNTED_STRIDE = 30  # For a video that does not know its length.


def fit_views(
    nodes: Sequence[OpnavNode[Any]],
    counts: Mapping[Topic, int],
    bus: Bus,
    video: VideoWriter | None,
) -> list["FitView"]:
    """One for each node that takes frames. The first one's go into the video."""
    seeing = [node for topic in FRAME_TOPICS for node in nodes if node.inputs[:1] == (topic,)]
    return [
        FitView(node, counts.get(node.heard[node.inputs[0]], 0), bus, None if index else video)
        for index, node in enumerate(node for node in seeing if node.essential)
    ]


class FitView:
    def __init__(
        self, node: OpnavNode[Any], count: int, bus: Bus, video: VideoWriter | None
    ) -> None:
        self._node, self._video, self._topic = node, video, node.inputs[0]
        spread = np.linspace(0, count - 1, _IN_REPORT if count else 0).round()
        self._chosen = {*map(int, spread)} or range(
            0, _IN_REPORT * _UNCOUNTED_STRIDE, _UNCOUNTED_STRIDE
        )
        self._seen, self._start = 0, 0
        self._waiting: tuple[int, Any, bool] | None = None  # And whether it is for the report.
        self._owes_a_fit = self._showed_a_fit = False
        self._range_view: Any = None
        self.frames: list[tuple[str, Array]] = []
        bus.subscribers[absolute(node.heard[self._topic])].insert(0, self._on_frame)

    def _on_frame(self, stamp: int, message: Any) -> None:
        """Before the node has it, which draws an overlay of its own only when that is heard."""
        reported = self._seen in self._chosen or self._owes_a_fit
        self._seen, self._start, self._owes_a_fit = self._seen + 1, self._start or stamp, False
        self._waiting = stamp, message, reported
        if topics.OVERLAY in self._node.out:
            self._node.out[topics.OVERLAY].heard = reported or bool(self._video)

    def catch_up(self) -> None:
        """Call it whenever the nodes have answered a message."""
        answer = self._node.out[self._node.outputs[0]].last
        if not (self._waiting and answer) or convert.get_stamp(answer.header) != self._waiting[0]:
            return
        (stamp, message, reported), self._waiting = self._waiting, None
        if not self._showed_a_fit and KINDS[self._node.outputs[0]].row(answer):
            # However few frames are solved, the report shows one.
            self._showed_a_fit = reported = reported or topics.OVERLAY not in self._node.out
            self._owes_a_fit = not reported and len(self.frames) < 2 * _IN_REPORT
        if not (reported or self._video):
            return
        state = ": ".join(filter(None, (mode_of(answer), getattr(answer, "reason", ""))))
        caption = f"{(stamp - self._start) / SECOND:.2f} s, {state}"
        with suppress(InputError):  # The node has said so already.
            picture = self._draw(stamp, checked(self._topic, message), answer)
            if reported:
                self.frames.append((caption, _within(picture, _REPORT_PX)))
            if self._video:
                self._video.write(stamp, _headed(_within(picture, _VIDEO_PX), caption))

    def _draw(self, stamp: int, frame: Any, answer: Any) -> Array:
        out = self._node.out
        if self._topic is topics.CLOUD:
            return self._draw_ranges(frame, answer)
        own = out[topics.OVERLAY].last if topics.OVERLAY in out else None
        if own and convert.get_stamp(own.header) == stamp:
            return image_from_message(own)
        pixels = image_from_message(frame)
        if topics.STAR_ATTITUDE in out:
            width = _VIDEO_PX if self._video else _REPORT_PX
            return draw_stars(pixels, "", *star_marks(answer), width)
        marks = convert.fix_marks(answer) if topics.PLANET_FIX in out else None
        return draw_overlay(pixels, "", marks)

    def _draw_ranges(self, scan: Any, status: Any) -> Array:
        from ros_opnav.results.range_view import RangeView  # It imports Open3D.

        node, info = self._node, self._node.newest(topics.DEPTH_INFO)
        self._range_view = self._range_view or RangeView(node.params.target_mesh())
        reader = ScanReader(node.params.depth_scale or None, is_range=node.params.depth_is_range)
        points = reader.read(scan, info)[0]
        estimate = node.out[topics.TARGET_POSE].last
        pose = poses.pose_of(estimate.pose.pose) if is_pose(estimate) else None
        viewpoint = provenance_of(points).viewpoint  # The picture is drawn from there.
        points, pose = from_sensor(points, viewpoint), pose and (pose[0], pose[1] - viewpoint)
        view = view_from_message(info) if isinstance(scan, Image) else None
        picture: Array = self._range_view.draw(points, view, pose, status.rms)
        return picture


def _headed(picture: Array, caption: str) -> Array:
    """On a black band, since a lab's table may be as bright as any text."""
    band = np.zeros((max(picture.shape[1] // 20, 1), *picture.shape[1:]), np.uint8)
    return np.vstack([drawing.captioned(band, caption), picture])


def _within(picture: Array, longest_px: int) -> Array:
    if (shrink := longest_px / max(picture.shape[:2])) >= 1.0:
        return picture
    size = [max(round(side * shrink), 1) for side in picture.shape[1::-1]]
    return np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA))
