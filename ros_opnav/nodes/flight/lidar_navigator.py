"""Scans to the target's bearing or pose, and to the next scan."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, WrenchStamped
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.rotations import rotated_covariance, to_matrix
from ros_opnav.geometry.time import SECOND, nanoseconds
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, lidar_messages, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.graph.messages.scans import ScanReader
from ros_opnav.graph.rendezvous_parameters import prior_of
from ros_opnav.msg import ScanCommand, TargetStatus
from ros_opnav.navigation.lidar.navigator import LidarNavigator, Mode
from ros_opnav.navigation.lidar.settings import Platform
from ros_opnav.nodes.flight.attitude_errors import attitude_variances
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames
from ros_opnav.nodes.flight.lidar_settings import LidarNavigatorParameters
from ros_opnav.perception.lidar.bearing import warm_direction
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.warm_up import warm_up, warm_up_for_clutter

_AT_REST = Platform(np.eye(3), 0.0, np.zeros(3), np.zeros(3), np.zeros((3, 3)))


class LidarNavigatorNode(FlightNode[LidarNavigatorParameters]):
    """Finds and tracks the target, and steers the scanner. Only the cloud is needed: without an
    attitude, the LIDAR is taken to stand still. Outside lock-step, a `geometry_msgs/PoseStamped` on
    `target/prior` seeds the next search. There `lidar/points` may also
    carry depth images, with their calibration on `lidar/camera_info`; answers are then in the
    images' optical frame."""

    executable = "lidar_navigator"
    model = LidarNavigatorParameters
    inputs = (
        topics.CLOUD,
        topics.ATTITUDE,
        topics.THRUST,
        topics.THERMAL_IMAGE,
        topics.THERMAL_INFO,
    )
    outputs = (
        topics.TARGET_STATUS,
        topics.TARGET_POSE,
        topics.TARGET_STATE,
        topics.SCAN_COMMAND,
        topics.TF,
        topics.MODEL_FIT,
    )
    essential = (topics.CLOUD,)
    optional = (topics.THRUST, topics.THERMAL_IMAGE, topics.THERMAL_INFO)
    live_inputs = (topics.DEPTH_INFO,)
    starts_from = (
        "body_from_lidar_xyzw",
        "depth_scale",
        "depth_is_range",
        "tolerance_m",
        "prior_pose",
    )

    def set_up(self) -> None:
        params = self.params
        mesh = params.target_mesh()
        # A target of another size fits its model no better than a rough one does.
        misfit = params.sigma("target_size") * float(np.linalg.norm(mesh.vertices, axis=1).max())
        model = ReferenceModel(mesh, math.hypot(params.tolerance_m, misfit), params.target_scale)
        warm_up(model)
        if not params.lockstep:
            warm_up_for_clutter(model)
        self._navigator = LidarNavigator(model, self.tuned(LidarNavigatorParameters.settings))
        self._navigator.prior = prior_of(params.prior_pose)
        self._orbit, self._start = params.orbit, params.start
        self._first: int | None = None
        self._used: Image | None = None
        self._status, self._command = TargetStatus(), ScanCommand()
        self._pose = PoseWithCovarianceStamped()
        self._frames = Frames(self, topics.TARGET_ESTIMATE, topics.CHASER_INERTIAL)
        self._state = poses.make_odometry(self._frames.reference, self._frames.estimate)
        periods = [params.step] * 3 + [params.image_period] * 2
        self.gather(
            self._on_scan,
            dict(zip(self.inputs, periods, strict=True)),
            {topics.THRUST: params.step},
        )
        period_s = params.step_s if params.lockstep else None
        self._scans = ScanReader(params.depth_scale or None, period_s, params.depth_is_range)
        if not params.lockstep:
            self.listen(topics.DEPTH_INFO, lambda stamp, info: None)
        self._mount, self._at_rest = params.body_from_lidar, _AT_REST

    def begin(self) -> None:
        self.take_priors(topics.TARGET_PRIOR, self._on_prior)

    def _on_prior(self, prior: PoseStamped) -> None:
        self._navigator.prior = self.in_frame(prior, self._status.header.frame_id)

    def _on_scan(
        self,
        stamp: int,
        cloud: PointCloud2 | Image,
        imu: Imu | None,
        thrust: WrenchStamped | None,
        image: Image | None,
        info: CameraInfo | None,
    ) -> None:
        navigator, complaint = self._navigator, ""
        self._restart_if_due(stamp)
        try:
            points, times = self._scans.read(cloud, self.newest(topics.DEPTH_INFO))
            warm = self._warm(image, info)
        except InputError as error:
            points, times, warm, complaint = np.empty((0, 3)), np.empty(0), None, str(error)
        platform = self._platform(stamp, imu, thrust)
        navigator.update(stamp, points, times, platform, warm)
        self._status.header = self._pose.header = self._command.header = cloud.header
        self._status.reason = complaint or navigator.reason
        self._fill_status()
        self._fill_estimate(stamp, platform.attitude)
        command, tracking = self._command, navigator.mode == Mode.TRACK
        command.pattern = lidar_messages.PATTERNS.index(
            self.params.pattern if tracking else "spiral"
        )
        window = navigator.window(self.params.step_s)
        command.azimuth, command.elevation, command.half_width, command.half_height = window
        for topic, message in zip(
            self.outputs, (self._status, self._pose, self._state, command), strict=False
        ):
            self.out[topic].publish(stamp, message)
        if navigator.motion:
            self.report_fit(
                stamp, navigator.motion.test, "a manoeuvre, or too little process noise"
            )
        self._frames.send_target(stamp, self._pose, self._state)

    def _restart_if_due(self, stamp: int) -> None:
        self._first = self._first or stamp
        if period := nanoseconds(self.params.restart_period_s):
            due = max((stamp - self._first) // period, 0)
            if due > self._status.restarts:
                self._status.restarts = due
                self._navigator.restart()

    def _warm(self, image: Image | None, info: CameraInfo | None) -> Array | None:
        if image is None or info is None or image is self._used or self._navigator.motion:
            return None
        self._used = image
        return warm_direction(image_from_message(image), camera_from_message(info))

    def _platform(self, stamp: int, imu: Imu | None, thrust: WrenchStamped | None) -> Platform:
        if imu is None or not convert.has_attitude(imu):
            return self._at_rest
        attitude = to_matrix(convert.attitude_at(imu, stamp))
        force = convert.get_vector(thrust.wrench.force) if thrust else ZERO
        white, lasting = attitude_variances(self.params, imu)
        # Should the attitude fall silent, the LIDAR stands still where it was.
        self._at_rest = _AT_REST._replace(attitude=attitude @ self._mount)
        return Platform(
            self._at_rest.attitude,
            white,
            convert.get_vector(imu.angular_velocity) @ self._mount,
            attitude @ force / self.params.chaser_mass_kg,
            self._orbit.gradient((stamp - self._start) / SECOND),
            lasting,
        )

    def _fill_status(self) -> None:
        navigator, status = self._navigator, self._status
        direction, motion, fit = navigator.direction(), navigator.motion, navigator.fit
        status.mode, status.range, status.closing_rate = int(navigator.mode), 0.0, 0.0
        convert.set_vector(status.direction, ZERO if direction is None else direction.tolist())
        status.inliers, status.rms = (int(fit.inliers.sum()), fit.rms) if fit else (0, 0.0)
        if motion:
            _, position, _, velocity = navigator.seen_from_sensor()
            status.range = math.hypot(*position)
            status.closing_rate = -float(position @ velocity) / status.range

    def _fill_estimate(self, stamp: int, inertial_from_lidar: Array) -> None:
        navigator, state, motion = self._navigator, self._state, self._navigator.motion
        convert.set_stamp(state.header, stamp)
        covariances = state.pose.covariance, state.twist.covariance, self._pose.pose.covariance
        for covariance in covariances:
            covariance[:] = UNKNOWN * np.eye(6).ravel()
        if motion is None:
            return
        poses.set_state(
            state, poses.State(motion.position, motion.attitude, motion.velocity, motion.rate)
        )
        attitude, position, _, _ = navigator.seen_from_sensor()
        poses.set_pose(self._pose.pose.pose, attitude, position + navigator.provenance.viewpoint)
        pose = navigator.pose_covariance()
        mounted = navigator.mount_covariance() if self.params.expects_errors else 0.0
        covariances[0][:] = (pose + mounted).ravel()
        covariances[1][:] = rotated_covariance(
            navigator.twist_covariance(), motion.attitude.T
        ).ravel()
        covariances[2][:] = rotated_covariance(pose, inertial_from_lidar.T).ravel()
        for covariance in () if navigator.has_attitude else covariances:
            covariance[21::7] = UNKNOWN
