"""Features to the observer's motion, and to a map."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field
from sensor_msgs.msg import CameraInfo, Imu, PointCloud2

from ros_opnav.errors import InputError
from ros_opnav.geometry.time import SECOND
from ros_opnav.msg import RangedFeatures
from ros_opnav.navigation.slam.particles import PhdSlam, SlamSettings, warm_up
from ros_opnav.nodes import convert, poses, slam_messages, topics
from ros_opnav.nodes import parameters as p
from ros_opnav.nodes.base import OpnavNode
from ros_opnav.nodes.gate import ONCE
from ros_opnav.nodes.lidar_messages import cloud_from_message, cloud_to_message
from ros_opnav.nodes.rendezvous_parameters import OrbitParameters
from ros_opnav.seeds import random_stream

_USUAL = SlamSettings(0.0)


class SlamParameters(OrbitParameters):
    particles: int = Field(_USUAL.particles, ge=1, le=10000)
    """Each has a map of its own."""
    components: int = Field(_USUAL.components, ge=1, le=2000)
    """The most in a map. Leave room for a frame's clutter beside the features."""
    use_measurements: bool = True
    """When false, it only reckons from the handover."""
    use_gyro: bool = False
    """Turn by the gyro, whose axes are the sensor's. Otherwise the sensor follows the origin."""
    acceleration_noise: p.NonNegative = _USUAL.acceleration_noise
    """Of unmodelled forces, in m/s² per root hertz."""
    attitude_noise: p.NonNegative = _USUAL.attitude_noise
    """Of unmodelled turns, in radians per root second."""
    detection_probability: float = Field(_USUAL.detection, gt=0, lt=1)
    """Of a feature in clear view."""
    sure_incidence_deg: float = Field(75.0, gt=0, le=89)
    """A feature seen more obliquely may be hidden, and is kept however often it is missed."""
    clutter: p.NonNegative = _USUAL.clutter
    """False returns a frame, at first. It then learns the rate."""
    birth_share: float = Field(_USUAL.birth_share, ge=0, le=1)
    """The intensity of births over that of clutter. With 0, only a prior map is used."""
    spawn_weight: float = Field(_USUAL.spawn_weight, ge=0, le=1)
    """Of a neighbour that each confirmed feature spawns, every frame."""
    spawn_sigma_m: p.Positive = _USUAL.spawn_sigma
    """How far from it, per axis."""
    prune_below: float = Field(_USUAL.prune_below, gt=0, lt=1)
    """Lighter components are dropped. Keep it below `birth_share`."""
    merge_within: p.NonNegative = _USUAL.merge_within
    """Components this many standard deviations apart become one."""
    resample_below: float = Field(_USUAL.resample_below, ge=0, le=1)
    """The share of the particles that must be effective."""

    @property
    def settings(self) -> SlamSettings:
        alike = {
            name: getattr(self, name) for name in vars(_USUAL).keys() & type(self).model_fields
        }
        return SlamSettings(
            self.orbit.mean_motion,
            detection=self.detection_probability,
            spawn_sigma=self.spawn_sigma_m,
            sure_incidence=math.radians(self.sure_incidence_deg),
            **alike,
        )


class SlamNode(OpnavNode[SlamParameters]):
    """PHD-SLAM. It starts, or starts again, from each handover: an estimate like its own
    `slam/odometry`. The maps' clouds have a field `sigma`, rms per axis, and the particles' one
    `weight`."""

    executable = "slam"
    model = SlamParameters
    inputs = (
        topics.FEATURES,
        topics.FLASH_INFO,
        topics.SLAM_HANDOVER,
        topics.PRIOR_MAP,
        topics.GYRO,
    )
    outputs = (topics.SLAM_STATE, topics.MAP, topics.PARTICLES)

    def set_up(self) -> None:
        params, self._rng = self.params, random_stream(self.params.seed, self.get_name())
        warm_up(params.settings)
        self._slam: PhdSlam | None = None
        self._handover: Odometry | None = None
        self._prior: PointCloud2 | None = None
        self._stamp, self._state = 0, poses.make_odometry(topics.LVLH, topics.SLAM_ESTIMATE)
        self._state.pose.covariance[::7] = self._state.twist.covariance[::7] = convert.UNKNOWN
        periods = [params.image_period] * 2 + [ONCE] * 2 + [params.step]
        self.gather(self._on_step, dict(zip(self.inputs, periods, strict=True)))

    def _on_step(
        self,
        stamp: int,
        features: RangedFeatures | None,
        info: CameraInfo | None,
        handover: Odometry | None,
        prior: PointCloud2 | None,
        gyro: Imu | None,
    ) -> None:
        try:
            self._take_handovers(stamp, handover, prior)
            if self._slam and stamp > self._stamp:
                rate = (
                    convert.get_vector(gyro.angular_velocity)
                    if gyro and self.params.use_gyro
                    else None
                )
                self._slam.predict((stamp - self._stamp) / SECOND, rate and np.array(rate))
                self._stamp = stamp
            if (
                self._slam
                and features
                and info
                and self.params.use_measurements
                and stamp == self._stamp
            ):
                self._slam.update(slam_messages.frame_from_message(features, info))
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
        self._publish(stamp)

    def _take_handovers(
        self, stamp: int, handover: Odometry | None, prior: PointCloud2 | None
    ) -> None:
        if handover is not None and handover is not self._handover:
            self._handover, self._prior = handover, None
            self._slam = PhdSlam(
                self.params.settings, slam_messages.observer_from_message(handover), self._rng
            )
            self._stamp = convert.get_stamp(handover.header) or stamp
        if self._slam and prior is not None and prior is not self._prior:
            self._prior = prior
            places, sigmas = cloud_from_message(prior, "sigma")
            if not (np.isfinite(places).all() and (np.isfinite(sigmas) & (sigmas > 0.0)).all()):
                raise InputError("a prior map needs finite points, each with a positive sigma")
            self._slam.add_features(places, sigmas)

    def _publish(self, stamp: int) -> None:
        slam, self._state.header = self._slam, convert.make_header(stamp, topics.LVLH)
        places = particles = np.empty((0, 3))
        sigmas = weights = np.empty(0)
        if slam:
            slam_messages.set_observer(self._state, estimate := slam.estimate())
            places, covariances = slam.features(estimate)
            sigmas = np.sqrt(np.einsum("nii->n", covariances) / 3.0)
            particles, weights = slam.states[:, :3], slam.weights
        self.out[topics.SLAM_STATE].publish(stamp, self._state)
        self.out[topics.MAP].publish(
            stamp, cloud_to_message(places, sigmas, self._state.header, "sigma")
        )
        self.out[topics.PARTICLES].publish(
            stamp, cloud_to_message(particles, weights, self._state.header, "weight")
        )
