"""Planet fixes to an orbit."""

import math
from typing import Literal

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field, model_validator
from sensor_msgs.msg import Imu
from typing_extensions import Self

from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.errors import InputError
from ros_opnav.estimation.systematic import unexplained
from ros_opnav.geometry.rotations import skew, to_matrix
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.live import longest_gap
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.msg import PlanetFix
from ros_opnav.navigation.orbit_filter import OrbitFilter, OrbitNoise, position_from_fix
from ros_opnav.nodes.flight.attitude_errors import attitude_variances
from ros_opnav.nodes.flight.camera_errors import (
    focal_length_of,
    planet_sensitivities,
    stretch_covariance,
)
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames, OdometryFrameParameters


class OrbitFilterParameters(
    p.PlanetParameters, p.MountParameters, OdometryFrameParameters, SigmaParameters
):
    position_km: list[float] = []
    """The guess at the epoch, in the inertial frame. When empty, start from the first fix."""
    velocity_m_s: list[float] = []
    """The guess at the epoch."""
    position_sigma_km: p.Positive = 500.0
    """Of the guess, per axis."""
    velocity_sigma_m_s: p.Positive = 20.0
    """Of the guess, per axis."""
    j2: bool = False
    """Model the planet's equatorial bulge."""
    acceleration_noise: p.NonNegative = 1e-4
    """Of unmodelled forces, in m/s² per root hertz."""
    correlated_share: float = Field(0.95, ge=0, le=0.99)
    """Share of a fix's variance that persists from image to image."""
    correlation_time_s: p.Positive = 5000.0
    """How long it persists."""
    correlated_axes: Literal["sight", "camera"] = "sight"
    """What it turns with: the line of sight, or a camera that scans the horizon."""
    fov_deg: float = Field(0.0, ge=0, lt=180)
    """The `fov_deg` of `planet_finder`, if its camera has no calibration."""

    @model_validator(mode="after")
    def _guess_is_whole(self) -> Self:
        if (len(self.position_km), len(self.velocity_m_s)) not in ((0, 0), (3, 3)):
            raise ValueError("position_km and velocity_m_s take three numbers each, or none")
        if self.position_km and 1e3 * np.linalg.norm(self.position_km) <= min(self.radii):
            raise ValueError(f"position_km lies inside {self.body}")
        return self

    @property
    def noise(self) -> OrbitNoise:
        return OrbitNoise(self.acceleration_noise, self.correlated_share, self.correlation_time_s)


class OrbitFilterNode(FlightNode[OrbitFilterParameters]):
    """Position and velocity at every image, on inertial axes."""

    executable = "orbit_filter"
    model = OrbitFilterParameters
    inputs = (topics.PLANET_FIX, topics.ATTITUDE)
    outputs = (topics.ORBIT, topics.TF, topics.MODEL_FIT)
    essential = (topics.PLANET_FIX, topics.ATTITUDE)
    sparse = (topics.ORBIT,)
    starts_from = ("position_km", "velocity_m_s", "j2", "correlated_axes")

    def set_up(self) -> None:
        params = self.params
        gravity = gravity_of(params.planet, params.start, 2 * params.j2)
        self._filter = OrbitFilter(gravity, self.tuned(lambda now: now.noise))
        self._frames = Frames(self, "orbit_estimate", topics.INERTIAL)
        self._guessed = bool(params.position_km)
        self.gather(self._on_fix, dict.fromkeys(self.inputs, params.image_period))

    def begin(self) -> None:
        self.take_priors(topics.ORBIT_PRIOR, self._on_prior)

    def _on_prior(self, prior: Odometry) -> None:
        """It starts again from it, with its largest σ of each kind, or else the parameters'."""
        params, state, stamp = self.params, poses.orbit_of(prior), convert.get_stamp(prior.header)
        if math.hypot(*state[:3]) <= min(params.radii):
            raise InputError(f"it lies inside {params.body}")
        if stamp <= 0:
            raise InputError("it has no stamp")
        position, velocity = (
            max(0.0, *part.covariance[:15:7]) for part in (prior.pose, prior.twist)
        )
        sigma = math.sqrt(position) or 1e3 * params.position_sigma_km
        self._filter.start(stamp, state, sigma, math.sqrt(velocity) or params.velocity_sigma_m_s)
        self._guessed = False

    def _start_from_guess(self, stamp: int) -> None:
        params, self._guessed = self.params, False
        if 0 <= stamp - params.start <= longest_gap(params.image_period):
            guess = np.append(1e3 * np.array(params.position_km), params.velocity_m_s)
            sigmas = 1e3 * params.position_sigma_km, params.velocity_sigma_m_s
            self._filter.start(params.start, guess, *sigmas)
        else:
            self.get_logger().warning(f"the guess is for {params.epoch}: starting from a fix")

    def _on_fix(self, stamp: int, fix: PlanetFix, imu: Imu | None) -> None:
        if self._guessed:
            self._start_from_guess(stamp)
        if abs(stamp - (self._filter.stamp or stamp)) > longest_gap(self.params.image_period):
            self._filter.stamp = None  # A prior from another time.
        self._filter.predict(stamp)
        if fix.solved and imu is not None and convert.has_attitude(imu):
            if not self._update(stamp, fix, imu):
                self.get_logger().warning("rejected a fix", throttle_duration_sec=5.0)
            self.report_fit(stamp, self._filter.test, "a burn, or the camera's calibration")
        self.out[topics.ORBIT].publish(stamp, self._estimate(stamp))
        if self._filter.stamp is not None and (frames := self._frames).wanted:
            place = self._filter.state[:3]
            frames.send(stamp, frames.reference, frames.estimate, np.eye(3), place)
            if imu is not None and convert.has_attitude(imu):
                attitude = to_matrix(convert.attitude_at(imu, stamp))
                frames.send_reference(stamp, self.body, attitude, place)

    def _update(self, stamp: int, fix: PlanetFix, imu: Imu) -> bool:
        params, (planet, covariance) = self.params, convert.fix_position(fix)
        mount, by_error, white = to_matrix(params.body_from_camera), {}, np.zeros((3, 3))
        axes = to_matrix(convert.attitude_at(imu, stamp)) @ mount
        attitude = mount.T @ np.reshape(imu.orientation_covariance, (3, 3)) @ mount
        if params.expects_errors:
            radius = params.radii[0]
            view = params, planet, radius, focal_length_of(fix, radius), params.fov_deg
            by_lens = planet_sensitivities(*view)
            if not params.fov_deg:  # An uncalibrated lens also distorts, which has no block.
                covariance = unexplained(covariance, by_lens)
            noise, bias = attitude_variances(params, imu)
            by_rotation = {
                "attitude_bias": math.sqrt(bias) * skew(planet),
                "camera_mount": params.sigma("camera_mount") * skew(planet),
            }
            by_error = {name: axes @ matrix for name, matrix in {**by_lens, **by_rotation}.items()}
            attitude, white = (
                noise * np.eye(3),
                axes @ stretch_covariance(*view) @ axes.T,
            )
        if params.correlated_axes == "camera":
            self._filter.follow_camera(axes)
        offset = mount.T @ params.camera_position_m
        measured = position_from_fix(planet, covariance, axes, attitude, offset)
        return self._filter.update(stamp, *measured, by_error, white)

    def _estimate(self, stamp: int) -> Odometry:
        message = Odometry(header=convert.make_header(stamp, self._frames.reference))
        message.child_frame_id = self._frames.estimate
        pose, twist = UNKNOWN * np.eye(6), UNKNOWN * np.eye(6)
        if self._filter.stamp is not None:
            state, covariance = self._filter.state.tolist(), self._filter.covariance
            convert.set_vector(message.pose.pose.position, state[:3])
            convert.set_vector(message.twist.twist.linear, state[3:])
            pose[:3, :3], twist[:3, :3] = covariance[:3, :3], covariance[3:, 3:]
        message.pose.covariance, message.twist.covariance = pose.ravel(), twist.ravel()
        return message
