"""Each navigator's frames with its answer drawn, from messages alone, as a bag has them."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import cv2
import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Image

from ros_opnav.arrays import Array
from ros_opnav.formats.calibration import View, load_calibration
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.wireframe import Wireframe
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages import image_messages as images
from ros_opnav.graph.messages.scans import ScanReader
from ros_opnav.graph.rectification import settled
from ros_opnav.graph.topics import Topic
from ros_opnav.perception import drawing
from ros_opnav.perception.edges.overlay import draw_edges
from ros_opnav.results.estimate_rows import is_pose
from ros_opnav.results.estimates.base import Overlay
from ros_opnav.results.estimates.catalog import DRAWINGS, kinds_for
from ros_opnav.view.description import Description

_ANSWER = (topics.TARGET_STATUS, topics.TARGET_POSE)
_SPACING_PX = 6.0  # Of the dots along a model's edges.
_LEAST_WIDTH_PX = 512  # A flash LIDAR's few pixels are enlarged, so that marks are sharp.


class FittedFrame(NamedTuple):
    """`draw` takes a message or None for each input, whenever there is one for the first."""

    title: str
    inputs: list[Topic]
    draw: Callable[..., Array | None]


def fits_for(graph: Description) -> Iterator[FittedFrame]:
    for node, kind in kinds_for(DRAWINGS, graph.params.nodes):
        if issubclass(kind, Overlay):
            yield FittedFrame(
                node, graph.topics_of(node, kind.inputs[::-1]), partial(_overlay, kind)
            )
    for node in graph.params.nodes:
        own = NodeFits(graph, node)
        inputs: tuple[Topic, ...]
        draw: Callable[..., Array | None]
        if node in ("monocular_navigator", "keypoint_navigator", "pose_navigator"):
            inputs, draw = (topics.IMAGE, topics.CAMERA_INFO, *_ANSWER), own.on_image
        elif node == "segment_navigator":
            inputs, draw = (topics.SEGMENTS, topics.CAMERA_INFO, *_ANSWER), own.on_segments
        elif node in ("lidar_navigator", "fused_navigator"):
            inputs, draw = (topics.CLOUD, topics.DEPTH_INFO, *_ANSWER), own.on_scan
        elif node == "slam":
            inputs, draw = (topics.FEATURES, topics.FLASH_INFO, topics.FLASH_INTENSITY), _features
        elif node == "tumbling_slam":
            inputs = topics.SURFACE_FEATURES, topics.FLASH_INFO, topics.FLASH_INTENSITY
            draw = own.on_surface_features
        else:
            continue
        yield FittedFrame(node, graph.topics_of(node, inputs), draw)
        if node == "fused_navigator":
            inputs = topics.IMAGE, topics.CAMERA_INFO, topics.CAMERA_STATUS, topics.TARGET_POSE
            both = graph.topics_of(node, (*inputs, topics.ALIGNMENT))
            yield FittedFrame(f"{node} camera", both, own.on_aligned_image)


class NodeFits:
    """For a navigator of a target's pose."""

    def __init__(self, graph: Description, node: str) -> None:
        self._own, mesh = graph.sections.get(node, {}), graph.params.target_mesh
        self._wireframe = cache(lambda: Wireframe(mesh()))
        self._ranges, self._file = cache(lambda: _range_view(mesh())), cache(self._read_file)

    def _read_file(self) -> Any:
        rectified = self._own.get("image_kind") == "rectified"
        calibration = load_calibration(self._own["calibration_file"], rectified)
        return images.calibration_to_message(calibration, convert.make_header(0, ""))

    def _calibration(self, info: Any, size: tuple[int, int] | None = None) -> Any:
        """`size` is the image's width and height."""
        if size and (fov_deg := self._own.get("fov_deg")):
            camera = Camera.ideal(*size, math.radians(fov_deg))
            return images.camera_to_message(camera, convert.make_header(0, ""))
        info = self._file() if self._own.get("calibration_file") else info
        return info and settled(info, self._own.get("image_kind", "auto"), "")[0]

    def points(self, scan: Any, info: Any) -> Array:
        info = self._calibration(info, _size(scan)) if isinstance(scan, Image) else None
        scale, is_range = self._own.get("depth_scale"), self._own.get("depth_is_range", False)
        return ScanReader(scale or None, is_range=is_range).read(scan, info)[0]

    def on_scan(self, scan: Any, info: Any, status: Any, estimate: Any) -> Array:
        points, is_depth = self.points(scan, info), isinstance(scan, Image)
        view = images.view_from_message(self._calibration(info, _size(scan))) if is_depth else None
        drawn = self._ranges().draw(points, view, _pose(estimate), status.rms if status else 0.0)
        return drawing.captioned(drawn, status.reason if status else "")

    def on_image(self, image: Any, info: Any, status: Any, estimate: Any) -> Array:
        return self._with_edges(images.image_from_message(image), info, status, estimate)

    def on_aligned_image(
        self, image: Any, info: Any, status: Any, estimate: Any, alignment: Any
    ) -> Array:
        """For a pose in the LIDAR's frame, and the camera's own pose there."""
        seen = None
        if alignment and (pose := _pose(estimate)):
            axes, place = poses.pose_of(alignment.pose.pose)
            seen = PoseWithCovarianceStamped()
            poses.set_pose(seen.pose.pose, axes.T @ pose[0], (pose[1] - place) @ axes)
        return self.on_image(image, info, status, seen)

    def on_segments(self, segments: Any, info: Any, status: Any, estimate: Any) -> Array | None:
        if not (own := self._calibration(info)):
            return None
        canvas = _blank(own)
        ends = drawing.fixed_point(np.reshape(segments.pixels, (-1, 2, 2)))
        drawn = self._with_edges(canvas, info, status, estimate)
        cv2.polylines(drawn, list(ends), False, (255, 255, 255), 1, cv2.LINE_AA, drawing.SHIFT)
        return drawn

    def on_surface_features(self, features: Any, info: Any, image: Any) -> Array | None:
        if not (info := self._calibration(info, image and _size(image))):
            return None
        points = np.reshape(features.points, (-1, 3))
        return _marked(images.camera_from_message(info).project(points), info, image)

    def _with_edges(self, pixels: Array, info: Any, status: Any, estimate: Any) -> Array:
        """Green while it tracks, and red while it only predicts."""
        dots, (height, width) = np.empty((0, 2)), pixels.shape[:2]
        if (pose := _pose(estimate)) and (info := self._calibration(info, (width, height))):
            dots = self._edge_dots(images.view_from_message(info), *pose)
        tracked = np.full(len(dots), not status or status.mode == status.TRACK)
        return draw_edges(pixels, dots, tracked, status.reason if status else "")

    def _edge_dots(self, view: View, attitude: Array, position: Array) -> Array:
        camera, axes = view
        if axes is not None:
            attitude, position = axes.T @ attitude, position @ axes
        points = self._wireframe().pieces(attitude, position, camera, _SPACING_PX).points
        return camera.project(points @ attitude.T + position)


def _size(image: Image) -> tuple[int, int]:
    return image.width, image.height


def _pose(estimate: Any) -> tuple[Array, Array] | None:
    return poses.pose_of(estimate.pose.pose) if estimate and is_pose(estimate) else None


def _range_view(mesh: Any) -> Any:
    from ros_opnav.results.range_view import RangeView  # It imports Open3D.

    return RangeView(mesh)


def _blank(info: Any) -> Array:
    camera = images.camera_from_message(info)
    return np.zeros((camera.height, camera.width), np.uint8)


def _overlay(kind: type[Overlay], image: Any, answer: Any) -> Array:
    pixels = images.image_from_message(image)
    return kind.draw(answer, pixels) if answer else pixels


def _features(features: Any, info: Any, image: Any) -> Array | None:
    return _marked(np.reshape(features.features, (-1, 3))[:, :2], info, image)


def _marked(places: Array, info: Any, image: Any) -> Array | None:
    if not (image or info):
        return None
    pixels = images.image_from_message(image) if image else _blank(info)
    zoom = max(_LEAST_WIDTH_PX // pixels.shape[1], 1)
    places = (places + 0.5) * zoom - 0.5
    enlarged = pixels.repeat(zoom, axis=0).repeat(zoom, axis=1)
    return draw_edges(enlarged, places, np.ones(len(places)), f"{len(places)} features")
