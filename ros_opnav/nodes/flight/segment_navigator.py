"""Matched line segments to the target's pose and motion."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo

from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import poses
from ros_opnav.msg import EdgeSegments
from ros_opnav.navigation.monocular.detections import SegmentNavigator
from ros_opnav.navigation.monocular.mekf import Motion
from ros_opnav.nodes.flight.camera_navigation import (
    OWN_STATE,
    CameraNavigatorNode,
    FilterParameters,
    camera_of,
)
from ros_opnav.perception.edges.line_normals import LinePoints, from_segments


class SegmentNavigatorParameters(p.CalibratedParameters, FilterParameters):
    pass


class SegmentNavigatorNode(CameraNavigatorNode[SegmentNavigatorParameters]):
    """The monocular filter alone, for a front end of your own. It starts, or starts again, from
    each handover: an estimate like its own `target/odometry`."""

    executable = "segment_navigator"
    model = SegmentNavigatorParameters
    inputs = (topics.SEGMENTS, topics.CAMERA_INFO, topics.HANDOVER, *OWN_STATE)
    essential = (topics.SEGMENTS, topics.CAMERA_INFO, topics.HANDOVER)

    def set_up(self) -> None:
        self._navigator = SegmentNavigator(self.filter_settings())
        self._handover: Odometry | None = None
        self.prepare()

    @property
    def navigator(self) -> SegmentNavigator:
        return self._navigator

    def observe(
        self,
        _stamp: int,
        segments: EdgeSegments | None,
        info: CameraInfo | None,
        handover: Odometry | None,
    ) -> None:
        if handover is not None and handover is not self._handover:
            self._handover = handover
            self._navigator.start(_motion_of(handover))
        if segments is not None:
            self._navigator.observe(_points_of(segments, camera_of(info)))


def _motion_of(message: Odometry) -> Motion:
    state, covariance = poses.state_of(message), np.zeros((12, 12))
    covariance[:6, :6] = np.reshape(message.pose.covariance, (6, 6))
    covariance[6:, 6:] = rotated_covariance(
        np.reshape(message.twist.covariance, (6, 6)), state.attitude
    )
    finite = all(np.isfinite(part).all() for part in (*state, covariance))
    if not (
        finite
        and state.position.any()
        and 0.0 < covariance.diagonal().min() <= covariance.max() < 1e12
    ):
        raise InputError("a handover needs a finite pose and twist, each with a covariance")
    return Motion(*state, covariance)


def _points_of(message: EdgeSegments, camera: Camera) -> LinePoints:
    edges, pixels = np.array(message.edges), np.array(message.pixels)
    if len(pixels) % 4 or 2 * len(edges) != 3 * len(pixels):
        raise InputError("each segment takes four numbers in pixels and six in edges")
    if not (math.isfinite(edges.sum() + pixels.sum()) and 0.0 < message.sigma_px < math.inf):
        raise InputError("the segments must be finite, and sigma_px positive")
    return from_segments(edges.reshape(-1, 2, 3), pixels, message.sigma_px, camera)
