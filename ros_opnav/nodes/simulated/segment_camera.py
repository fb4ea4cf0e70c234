"""The measurement simulator of the monocular paper."""

import array

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.wireframe import Wireframe
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.hardware import TrueTargetParameters
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import camera_to_message
from ros_opnav.msg import EdgeSegments
from ros_opnav.nodes.simulated.imager import LensParameters
from ros_opnav.nodes.simulated.true_camera import earlier, true_lens, true_mount
from ros_opnav.seeds import random_stream
from ros_opnav.sensors.segments import SegmentSensor


class SegmentCameraParameters(TrueTargetParameters, p.MountParameters, LensParameters):
    segments: int = Field(4, ge=1, le=1000)
    """In a frame, drawn at random from the visible ones."""
    sigma_px: p.Positive = 5.0
    """Noise of each end, per axis."""
    outages_s: p.Spans = []
    """Pairs of start and end, between which there are none."""
    outlier_bursts_s: p.Spans = []
    """The same for spans in which each is matched to another's edge."""
    position_error_m: p.Triple = [0.1, 0.1, 0.1]
    """Of the handover, on the camera's axes. It gives each kind's largest as its σ."""
    attitude_error_deg: p.Triple = [1.0, 1.0, 10.0]
    """Of the handover, as a rotation vector."""
    velocity_error_m_s: p.Triple = [1.0, 1.0, 1.0]
    """Of the handover."""
    rate_error_deg_s: p.Triple = [0.6, 0.6, 0.6]
    """Of the handover."""

    def check_files(self) -> None:
        self.camera(), self.true_mesh()

    @property
    def errors(self) -> Array:
        turn, rate = np.radians([self.attitude_error_deg, self.rate_error_deg_s])
        return np.array([self.position_error_m, turn, self.velocity_error_m_s, rate])


class SegmentCameraNode(OpnavNode[SegmentCameraParameters]):
    """Noisy segments of the target's visible edges, whatever the light. With the first it hands
    over a wrong estimate of the target, as an earlier phase of the flight would."""

    executable = "segment_camera"
    model = SegmentCameraParameters
    inputs = (topics.TRUE_STATE, topics.TRUE_TARGET)
    outputs = (topics.SEGMENTS, topics.CAMERA_INFO, topics.HANDOVER)

    def set_up(self) -> None:
        params, rng = self.params, random_stream(self.params.seed, self.get_name())
        name = self.get_name()
        mount = true_mount(params.body_from_camera_xyzw, params.error("camera_mount", name, 3))
        self._true = params.model_copy(update={"body_from_camera_xyzw": mount})
        self._delay = float(params.error("camera_timing", name)[0])
        camera, wireframe = params.camera(), Wireframe(params.true_mesh())
        self._size, lens = params.true_size, true_lens(camera, params, name)
        self._sensor = SegmentSensor(lens, wireframe, params.segments, params.sigma_px, rng)
        self._info = camera_to_message(camera, convert.make_header(0, topics.OPTICAL))
        self._start, self._period, self._handed = params.start, params.image_period, False
        self.gather(self._on_truth, dict.fromkeys(self.inputs, self._period))

    def _on_truth(self, stamp: int, own: Odometry, target: Odometry | None) -> None:
        if target is None or (stamp - self._start) % self._period:
            return
        axes, _, rotation, position = poses.seen_by_camera(
            earlier(own, self._delay), earlier(target, self._delay), self._true
        )
        if not self._handed:
            self._hand_over(stamp, poses.state_of(own), poses.state_of(target), axes)
        convert.set_stamp(self._info.header, stamp)
        message = EdgeSegments(header=self._info.header, sigma_px=self.params.sigma_px)
        if not p.in_spans(self.params.outages_s, seconds := (stamp - self._start) / SECOND):
            edges, pixels = self._sensor.measure(rotation, position)
            edges = edges / self._size  # The model's.
            found = np.roll(edges, p.in_spans(self.params.outlier_bursts_s, seconds), 0), pixels
            message.edges, message.pixels = (array.array("d", part.tobytes()) for part in found)
        self.out[topics.CAMERA_INFO].publish(stamp, self._info)
        self.out[topics.SEGMENTS].publish(stamp, message)

    def _hand_over(self, stamp: int, own: poses.State, target: poses.State, axes: Array) -> None:
        errors, self._handed = self.params.errors @ axes.T, True
        message = poses.make_odometry(topics.CHASER_INERTIAL, topics.TARGET_ESTIMATE)
        convert.set_stamp(message.header, stamp)
        state = poses.State(
            target.position - own.position + errors[0],
            so3.exp(errors[1]) @ target.attitude,
            target.velocity - own.velocity + errors[2],
            target.rate + errors[3],
        )
        poses.set_state(message, state)
        variances = np.repeat(np.abs(self.params.errors).max(axis=1) + 1e-4, 3) ** 2
        message.pose.covariance[::7], message.twist.covariance[::7] = variances.reshape(2, 6)
        self.out[topics.HANDOVER].publish(stamp, message)
