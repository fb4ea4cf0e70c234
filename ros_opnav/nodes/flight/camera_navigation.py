"""What the monocular navigators share: the filter's parameters, inputs and outputs."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from pydantic import Field
from sensor_msgs.msg import CameraInfo, Imu

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.relative_elements import is_ellipse
from ros_opnav.dynamics.tumbling import inertia_ratios
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotated_covariance, to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.gate import ONCE
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.graph.rendezvous_parameters import MassParameters
from ros_opnav.msg import TargetStatus
from ros_opnav.navigation.monocular.mekf import FilterSettings, Servicer
from ros_opnav.navigation.monocular.navigator import Estimate, Navigator
from ros_opnav.nodes.flight.attitude_errors import attitude_variances
from ros_opnav.nodes.flight.camera_errors import center_sigma
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames, OdometryFrameParameters

OWN_STATE = (topics.ATTITUDE, topics.ORBIT, topics.THRUST)


class FilterParameters(MassParameters, p.MountParameters, OdometryFrameParameters, SigmaParameters):
    target_motion: Literal["auto", "free", "driven"] = "auto"
    """A `free` target obeys the filter's dynamics, and is predicted while unseen. A `driven` one is
    moved by a hand or a machine: the noise adapts to it, and it has a pose only while it is seen.
    `auto` is `free` once `attitude` and `orbit/odometry` have come."""
    acceleration_noise: p.NonNegative = 1e-3
    """Of unmodelled forces, in m/s² per root hertz. For a driven target it is the least."""
    angular_acceleration_noise: p.NonNegative = 3e-3
    """Of unmodelled torques, in rad/s² per root hertz. The same holds."""
    drag_sigma_m_s2: p.NonNegative = 0.0
    """Of a steady force between the two that the filter does not model, such as their drag's."""
    thrust_error: p.NonNegative = 0.02
    """Share of a burn that is uncertain, per axis."""
    speed_sigma_m_s: p.Positive = 0.1
    """Of the relative velocity before anything is known, per axis."""
    rate_sigma_deg_s: p.Positive = 4.0
    """The same for the target's rate."""
    inertia_guess_kg_m2: p.Moments = [1.0, 1.0, 1.0]
    """The target's principal moments, about the model's axes. Only their ratios matter."""
    inertia_sigma: float = Field(0.3, ge=0, le=1)
    """Of each ratio such as (Iy - Iz) / Ix, which the filter estimates."""

    @property
    def filter(self) -> FilterSettings:
        return FilterSettings(
            self.acceleration_noise,
            self.angular_acceleration_noise,
            self.thrust_error,
            self.speed_sigma_m_s,
            math.radians(self.rate_sigma_deg_s),
            inertia_ratios(p.as_vector(self.inertia_guess_kg_m2)),
            self.inertia_sigma,
            None if self.target_motion == "auto" else self.target_motion == "driven",
            self.drag_sigma_m_s2,
        )


F = TypeVar("F", bound=FilterParameters)


class CameraNavigatorNode(FlightNode[F]):
    outputs: ClassVar[tuple[topics.Topic, ...]] = (
        topics.TARGET_STATUS,
        topics.TARGET_POSE,
        topics.TARGET_STATE,
        topics.TF,
        topics.MODEL_FIT,
    )
    optional = (topics.ORBIT, topics.THRUST)
    starts_from: ClassVar[tuple[str, ...]] = ("inertia_guess_kg_m2", "inertia_sigma")
    # Takes the stamp, then a message or None for each input before `OWN_STATE`.
    observe: Callable[..., None]

    @property
    def navigator(self) -> Navigator:
        raise NotImplementedError

    def predict(self, servicer: Servicer) -> None:
        self.navigator.predict(servicer)

    def filter_settings(self) -> FilterSettings:
        return self.tuned(lambda now: now.filter)

    def prepare(self) -> None:
        params = self.params
        due = {t: ONCE if t.period == topics.ONCE else params.period(t.period) for t in self.inputs}
        self.gather(self._on_step, due, {topics.THRUST: params.step})
        self._frames = Frames(self, topics.TARGET_ESTIMATE, topics.CHASER_INERTIAL)
        self._mount, self._last = to_matrix(self.params.body_from_camera), 0
        self._status, self._pose = TargetStatus(), PoseWithCovarianceStamped()
        self._status.header = self._pose.header = convert.make_header(0, topics.OPTICAL)
        self._state = poses.make_odometry(self._frames.reference, self._frames.estimate)
        self._attitude, self._center, self._attitude_bias = np.eye(3), 0.0, 0.0

    def _on_step(self, stamp: int, *messages: Any) -> None:
        *seen, imu, orbit, thrust = messages
        servicer = self._servicer(stamp, imu, orbit, thrust)
        if self.params.expects_errors:
            servicer = servicer._replace(sigmas=self._sigmas(imu, seen))
        self.predict(servicer)
        if seen[0] is not None:
            self._pose.header.frame_id = seen[0].header.frame_id or topics.OPTICAL
        try:
            self.observe(stamp, *seen)
        except InputError as error:
            self.navigator.skip(str(error))
        self._report(stamp, self.navigator)
        if test := self.navigator.test:
            self.report_fit(stamp, test, "a manoeuvre, drag, or the camera's calibration")

    def _sigmas(self, imu: Imu | None, seen: list[Any]) -> Array:
        params = self.params
        for info in (message for message in seen if isinstance(message, CameraInfo)):
            with suppress(InputError):  # The answer's reason will say so.
                self._center = center_sigma(params, camera_of(info).focal)
        if imu is not None and convert.has_attitude(imu):
            self._attitude_bias = attitude_variances(params, imu)[1]
        mount = self._attitude_bias + params.sigma("camera_mount") ** 2
        turns = np.sqrt(mount + self._center**2 * np.array([1.0, 1.0, 0.0]))
        return np.append(
            turns, [*map(params.sigma, ("camera_focal", "target_size", "camera_timing"))]
        )

    def _servicer(
        self, stamp: int, imu: Imu | None, orbit: Odometry | None, thrust: WrenchStamped | None
    ) -> Servicer:
        """Without an attitude the camera is taken to stand still, and the orbit is of no use."""
        span, before = (stamp - (self._last or stamp)) / SECOND, self._attitude
        self._last, state = stamp, None
        if imu is not None and convert.has_attitude(imu):
            self._attitude = to_matrix(convert.attitude_at(imu, stamp))
            if orbit is not None and orbit.pose.covariance[0] < UNKNOWN:
                state = carried(orbit, stamp)
        force = convert.get_vector(thrust.wrench.force) if thrust else ZERO
        burn = before @ force * span / self.params.chaser_mass_kg
        place = self._attitude @ self.params.camera_position_m
        return Servicer(stamp, self._attitude @ self._mount, place, state, burn)

    def _report(self, stamp: int, navigator: Navigator) -> None:
        status, estimate = self._status, navigator.estimate()
        convert.set_stamp(status.header, stamp)
        convert.set_stamp(self._state.header, stamp)
        status.reason, status.restarts = navigator.reason, navigator.restarts
        status.mode, status.range, status.closing_rate = TargetStatus.NONE, 0.0, 0.0
        status.inliers, status.rms = 0, 0.0
        convert.set_vector(status.direction, ZERO)
        covariances = self._state.pose, self._state.twist, self._pose.pose
        for part in covariances:
            part.covariance[:] = UNKNOWN * np.eye(6).ravel()
        if estimate and estimate.has_position:
            self._fill(estimate)
            if residuals := navigator.residuals:
                status.mode, status.inliers = TargetStatus.TRACK, residuals.used
                status.rms = residuals.rms * status.range
            for part in () if estimate.has_attitude else covariances:
                part.covariance[21::7] = UNKNOWN
        elif estimate and not status.reason:
            status.reason = "what was measured leaves the pose uncertain"
        for topic, message in zip(self.outputs, (status, self._pose, self._state), strict=False):
            self.out[topic].publish(stamp, message)
        self._frames.send_target(stamp, self.out[topics.TARGET_POSE].last, self._state)

    def _fill(self, estimate: Estimate) -> None:
        status, state, (motion, pose, covariance) = self._status, self._state, estimate[:3]
        status.mode, status.range = TargetStatus.SEARCH, math.hypot(*pose.position)
        status.closing_rate = -float(motion.position @ motion.velocity) / status.range
        convert.set_vector(status.direction, (pose.position / status.range).tolist())
        poses.set_state(state, poses.State(*motion[:4]))
        poses.set_pose(self._pose.pose.pose, *pose)
        state.pose.covariance[:] = motion.covariance[:6, :6].ravel()
        state.twist.covariance[:] = rotated_covariance(
            motion.covariance[6:, 6:], motion.attitude.T
        ).ravel()
        self._pose.pose.covariance[:] = covariance.ravel()


def camera_of(info: CameraInfo | None) -> Camera:
    if info is None:
        raise InputError(f"waiting for {topics.CAMERA_INFO.name}")
    return camera_from_message(info)


def carried(orbit: Odometry, stamp: int) -> Array | None:
    """A receiver's fix, at the image's time."""
    state, earth = poses.orbit_of(orbit), PLANETS["earth"]
    if not is_ellipse(state, earth.mu):
        return None
    if span := (stamp - convert.get_stamp(orbit.header)) / SECOND:
        pull = -earth.mu * state[:3] / np.linalg.norm(state[:3]) ** 3
        state += span * np.append(state[3:] + 0.5 * span * pull, pull)
    return state
