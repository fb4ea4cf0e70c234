"""Features to the observer's motion, and to a map."""

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Imu, PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.gate import ONCE
from ros_opnav.graph.live import longest_gap
from ros_opnav.graph.messages import convert, poses, slam_messages
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.graph.messages.lidar_messages import cloud_from_message, cloud_to_message
from ros_opnav.msg import RangedFeatures
from ros_opnav.navigation.slam.particles import PhdSlam, warm_up
from ros_opnav.nodes.flight.camera_errors import center_sigma
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames
from ros_opnav.nodes.flight.slam_settings import SlamParameters
from ros_opnav.seeds import random_stream


class SlamNode(FlightNode[SlamParameters]):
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
    outputs = (topics.SLAM_STATE, topics.MAP, topics.PARTICLES, topics.TF, topics.MODEL_FIT)
    essential = (topics.FEATURES, topics.FLASH_INFO, topics.SLAM_HANDOVER)
    starts_from = ("particles", "components", "start_state", "clutter")

    @classmethod
    def needs(cls, params: SlamParameters) -> tuple[topics.Topic, ...]:
        spared = topics.SLAM_HANDOVER if params.start_state else None
        return (
            *(t for t in super().needs(params) if t is not spared),
            *[topics.GYRO] * params.use_gyro,
        )

    def set_up(self) -> None:
        params, self._rng = self.params, random_stream(self.params.seed, self.get_name())
        warm_up(params.settings)
        self._settings = self.tuned(lambda now: now.settings)
        self._frames, self._sensor = Frames(self, topics.SLAM_ESTIMATE, topics.LVLH), ""
        self._slam: PhdSlam | None = None
        self._askew = 0.0  # The variance of the sensor's turn, which no map shows.
        self._handover: Odometry | None = None
        self._prior: PointCloud2 | None = None
        self._stamp, self._state = 0, poses.make_odometry("", self._frames.estimate)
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
                self._slam.predict((stamp - self._stamp) / SECOND, self._mean_rate(stamp, gyro))
                self._stamp = stamp
            if (
                self._slam
                and features
                and info
                and self.params.use_measurements
                and stamp == self._stamp
            ):
                self._slam.update(slam_messages.frame_from_message(features, info))
                self.report_fit(stamp, self._slam.test, "the gyro, a burn, or a turning target")
                if self.params.expects_errors:
                    center = center_sigma(self.params, camera_from_message(info).focal)
                    self._askew = center**2 + self.params.sigma("lidar_mount") ** 2
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
        self._publish(stamp)
        self._sensor = features.header.frame_id if features else self._sensor
        if self._slam and (frames := self._frames).wanted:
            pose = poses.pose_of(self._state.pose.pose)
            frames.send(stamp, frames.reference, frames.estimate, *pose)
            frames.send_reference(stamp, self._sensor, *pose)

    def _mean_rate(self, stamp: int, gyro: Imu | None) -> Array | None:
        """Since the last frame. A real gyro has given many samples in that time."""
        if gyro is None or not self.params.use_gyro:
            return None
        since = [imu for at, imu in self.inlets[topics.GYRO].recent if self._stamp < at <= stamp]
        rate = np.mean([convert.get_vector(imu.angular_velocity) for imu in since or [gyro]], 0)
        return np.asarray(rate @ to_matrix(p.as_quaternion(self.params.body_from_flash_xyzw)))

    def _take_handovers(
        self, stamp: int, handover: Odometry | None, prior: PointCloud2 | None
    ) -> None:
        if self._slam is None and self.params.start_state:
            self._slam = PhdSlam(self._settings, self.params.first_estimate, self._rng)
            self._handover, self._stamp = handover, stamp
        if handover is not None and handover is not self._handover:
            self._handover, self._prior = handover, None
            self._slam = PhdSlam(
                self._settings, slam_messages.observer_from_message(handover), self._rng
            )
            then = convert.get_stamp(handover.header)
            near = abs(stamp - then) <= longest_gap(self.params.image_period)
            self._stamp = then if near else stamp
        if self._slam and prior is not None and prior is not self._prior:
            self._prior = prior
            places, sigmas = cloud_from_message(prior, "sigma")
            if not (np.isfinite(places).all() and (np.isfinite(sigmas) & (sigmas > 0.0)).all()):
                raise InputError("a prior map needs finite points, each with a positive sigma")
            self._slam.add_features(places, sigmas)

    def _publish(self, stamp: int) -> None:
        slam, self._state.header = self._slam, convert.make_header(stamp, self._frames.reference)
        places = particles = np.empty((0, 3))
        sigmas = weights = np.empty(0)
        if slam:
            places, covariances = slam.features(estimate := slam.estimate())
            estimate.covariance[6:, 6:] += self._askew * np.eye(3)
            slam_messages.set_observer(self._state, estimate)
            sigmas = np.sqrt(np.einsum("nii->n", covariances) / 3.0)
            particles, weights = slam.states[:, :3], slam.weights
        self.out[topics.SLAM_STATE].publish(stamp, self._state)
        self.out[topics.MAP].publish(
            stamp, cloud_to_message(places, sigmas, self._state.header, "sigma")
        )
        self.out[topics.PARTICLES].publish(
            stamp, cloud_to_message(particles, weights, self._state.header, "weight")
        )
