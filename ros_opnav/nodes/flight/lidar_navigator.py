"""Scans to the target's bearing or pose, and to the next scan."""

from functools import partial

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.estimation.track import MAX_MISSES
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.scan_window import Window
from ros_opnav.geometry.time import SECOND, nanoseconds
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, lidar_messages
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.graph.rendezvous_parameters import prior_of
from ros_opnav.msg import ScanCommand, TargetStatus
from ros_opnav.navigation.relative.answer import Answer, answer_of
from ros_opnav.navigation.relative.channel import Mode, Report
from ros_opnav.navigation.relative.lidar_channel import LidarChannel, Scan
from ros_opnav.navigation.relative.navigator import RelativeNavigator
from ros_opnav.nodes.flight.lidar_settings import LidarNavigatorParameters
from ros_opnav.nodes.flight.relative_node import RelativeNode
from ros_opnav.nodes.flight.scan_reading import Scans
from ros_opnav.perception.lidar import steering
from ros_opnav.perception.lidar.bearing import warm_direction

_EXACT = np.zeros((6, 6))


class LidarNavigatorNode(RelativeNode[LidarNavigatorParameters]):
    """Finds and tracks the target, and steers the scanner. Only the cloud is needed: without an
    attitude, the LIDAR is taken to stand still. Outside lock-step, a `geometry_msgs/PoseStamped` on
    `target/prior` seeds the next search. There `lidar/points` may also
    carry depth images, with their calibration on `lidar/camera_info`; answers are then in the
    images' optical frame."""

    executable = "lidar_navigator"
    model = LidarNavigatorParameters
    inputs = (
        *(topics.CLOUD, topics.ATTITUDE, topics.THRUST),
        *(topics.THERMAL_IMAGE, topics.THERMAL_INFO),
    )
    outputs = (*RelativeNode.outputs[:3], topics.SCAN_COMMAND, *RelativeNode.outputs[3:])
    essential = (topics.CLOUD,)
    optional = (topics.THRUST, topics.THERMAL_IMAGE, topics.THERMAL_INFO)
    live_inputs = (topics.DEPTH_INFO,)
    starts_from = (
        *RelativeNode.starts_from,
        *("body_from_lidar_xyzw", "depth_scale", "depth_is_range", "tolerance_m", "prior_pose"),
    )
    suspects = "a manoeuvre, or too little process noise"

    def set_up(self) -> None:
        params = self.params
        settings = self.tuned(lambda now: now.lidar)
        channel = LidarChannel(params.reference_model(params.tolerance_m), settings)
        channel.prior = prior_of(params.prior_pose)
        self.start(gravity_of(params.center, params.start, 0), [channel])
        self._scans, self._command = Scans(params), ScanCommand()
        self._orbit, self._start, self._axes = params.orbit, params.start, params.body_from_lidar
        self._viewpoint, self._first, self._restarts, self._unfitted = ZERO, 0, 0, MAX_MISSES
        self._warm: Array | None = None  # The thermal imager's direction, on inertial axes.
        self._used: Image | None = None
        self.mount(0, self._axes, np.array(params.lidar_position_m))
        self.gather(
            self._on_scan,
            self.periods() | {topics.CLOUD: params.step},
            {topics.THRUST: params.step},
        )
        if not params.lockstep:
            self.listen(topics.DEPTH_INFO, lambda stamp, info: None)

    @property
    def _channel(self) -> LidarChannel:
        (channel,) = self.navigator.channels
        assert isinstance(channel, LidarChannel)
        return channel

    def begin(self) -> None:
        self.take_priors(topics.TARGET_PRIOR, self._on_prior)

    def _on_prior(self, prior: PoseStamped) -> None:
        self.set_on_channel(0, "prior", Pose(*self.in_frame(prior, self._status.header.frame_id)))

    def _on_scan(
        self,
        stamp: int,
        cloud: PointCloud2 | Image,
        imu: Imu | None,
        thrust: WrenchStamped | None,
        image: Image | None,
        info: CameraInfo | None,
    ) -> None:
        self._restart_if_due(stamp)
        self.predict(stamp, imu, thrust, partial(self._design_orbit, stamp))
        self.observe(0, stamp, partial(self._read, cloud, image, info))
        answer, command = answer_of(self.navigator, self._channel), self._command
        report = self._report(answer)
        self.publish_answer(stamp, cloud.header.frame_id, report, answer, self._viewpoint)
        pattern = self.params.pattern if report.mode == Mode.TRACK else "spiral"
        command.header, command.pattern = cloud.header, lidar_messages.PATTERNS.index(pattern)
        window = self._window(stamp, answer)
        command.azimuth, command.elevation, command.half_width, command.half_height = window
        self.out[topics.SCAN_COMMAND].publish(stamp, command)

    def _design_orbit(self, stamp: int) -> tuple[Array, Array]:
        """The target's. So near it, the chaser's own differs too little to matter."""
        return self._orbit.state(ZERO, ZERO, (stamp - self._start) / SECOND), _EXACT

    def _restart_if_due(self, stamp: int) -> None:
        self._first = self._first or stamp
        period = nanoseconds(self.params.restart_period_s)
        if period and (due := (stamp - self._first) // period) > self._restarts:
            self._restarts, self._warm = due, None
            self._runner.do(RelativeNavigator.forget)

    def _read(
        self, cloud: PointCloud2 | Image, image: Image | None, info: CameraInfo | None
    ) -> Scan:
        scan, state = self._scans.read(cloud, self.newest(topics.DEPTH_INFO)), self.navigator.state
        if scan.provenance.viewpoint != self._viewpoint:
            self._viewpoint = scan.provenance.viewpoint
            self.mount(0, self._axes, self.params.lidar_position_m + self._axes @ self._viewpoint)
        if image and info and image is not self._used and not state.has_position:
            self._used = image
            warm = warm_direction(image_from_message(image), camera_from_message(info))
            self._warm = self._warm if warm is None else state.platform.attitude @ self._axes @ warm
        return scan

    def _report(self, answer: Answer | None) -> Report:
        """In the modes of the TriDAR. A track in free flight outlives a scan or two."""
        channel, report = self._channel, self._channel.report
        self._unfitted = 0 if report.mode == Mode.TRACK else self._unfitted + 1
        if not self.navigator.state.has_position:
            return Report(Mode.NONE if self._warm is None else Mode.BEARING, report.reason)
        if answer and answer.has_attitude and channel.track.hits and self._unfitted < MAX_MISSES:
            return report._replace(mode=Mode.TRACK)
        if answer and answer.objection:
            return Report(Mode.SEARCH, answer.objection)
        state = self.navigator.state
        if state.has_attitude or channel.in_range:
            return Report(Mode.SEARCH, report.reason or "searching")
        far = f"too far for a search, which starts at {channel.search_range:.3g} m (search_range_m)"
        return Report(Mode.BEARING, far)

    def _warm_direction(self) -> Array | None:
        state = self.navigator.state
        if self._warm is None or state.has_position:
            return None
        return np.asarray(self._warm @ state.platform.attitude @ self._axes)

    def complete_status(self, status: TargetStatus, answer: Answer | None) -> None:
        status.restarts = self._restarts
        if (direction := self._warm_direction()) is not None:
            convert.set_vector(status.direction, direction.tolist())

    def _window(self, stamp: int, answer: Answer | None) -> Window:
        if (direction := self._warm_direction()) is not None:
            # Without a range the target's size is unknown, so try several.
            return steering.around(direction, 0.01 * 3.0 ** (stamp * 5 // SECOND % 4))
        now = answer.sight if answer and self._channel.track.hits > MAX_MISSES else None
        return self._channel.window(self.navigator.state, self.params.step_s, now=now)
