"""Matched line segments to the target's pose and motion."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import poses
from ros_opnav.msg import EdgeSegments
from ros_opnav.navigation.relative import detections
from ros_opnav.navigation.relative.channel import Mode, Report
from ros_opnav.nodes.flight.camera_navigation import CameraNavigatorNode, CameraParameters
from ros_opnav.nodes.flight.relative_node import OWN_STATE, camera_of
from ros_opnav.perception.edges.line_normals import LinePoints, from_segments


class SegmentNavigatorParameters(p.CalibratedParameters, CameraParameters):
    pass


class SegmentNavigatorNode(CameraNavigatorNode[SegmentNavigatorParameters]):
    """The monocular filter alone, for a front end of your own. It starts, or starts again, from
    each handover: an estimate like its own `target/odometry`."""

    executable = "segment_navigator"
    model = SegmentNavigatorParameters
    inputs = (topics.SEGMENTS, topics.CAMERA_INFO, topics.HANDOVER, *OWN_STATE)
    essential = (topics.SEGMENTS, topics.CAMERA_INFO, topics.HANDOVER)
    searches_slowly = False

    def set_up(self) -> None:
        self._handover: Odometry | None = None
        self._channel = detections.SegmentChannel()
        self.start_with(self._channel)

    def take(
        self,
        stamp: int,
        segments: EdgeSegments | None,
        info: CameraInfo | None,
        handover: Odometry | None,
    ) -> None:
        def read() -> detections.Segments:
            assert segments is not None
            return detections.Segments(_points_of(segments, camera := camera_of(info)), camera)

        if handover is not None and handover is not self._handover:
            self._handover = handover
            try:
                self.navigator.take_handover(self._channel, *_motion_of(handover))
            except InputError as error:
                self._channel.report = Report(Mode.NONE, str(error))
                return
        if segments is not None:
            self.observe(0, stamp, read)


def _motion_of(message: Odometry) -> tuple[poses.State, Array]:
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
    return state, covariance


def _points_of(message: EdgeSegments, camera: Camera) -> LinePoints:
    edges, pixels = np.array(message.edges), np.array(message.pixels)
    if len(pixels) % 4 or 2 * len(edges) != 3 * len(pixels):
        raise InputError("each segment takes four numbers in pixels and six in edges")
    if not (math.isfinite(edges.sum() + pixels.sum()) and 0.0 < message.sigma_px < math.inf):
        raise InputError("the segments must be finite, and sigma_px positive")
    return from_segments(edges.reshape(-1, 2, 3), pixels, message.sigma_px, camera)
