"""A camera and a LIDAR to one estimate of the target, at any range."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.relative_elements import is_ellipse
from ros_opnav.errors import InputError
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.gate import ONCE
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN, make_header
from ros_opnav.graph.messages.image_messages import image_from_message, image_to_message
from ros_opnav.graph.messages.scans import ScanReader
from ros_opnav.msg import ScanCommand
from ros_opnav.navigation.fusion.motion import Burn
from ros_opnav.navigation.fusion.navigator import FusedNavigator, FusionSettings
from ros_opnav.navigation.fusion.overlay import draw_frame
from ros_opnav.navigation.fusion.sight import Mount, Platform, Report
from ros_opnav.navigation.lidar.navigator import Mode
from ros_opnav.nodes.flight import fused_answers as answers
from ros_opnav.nodes.flight.attitude_errors import attitude_variances
from ros_opnav.nodes.flight.camera_navigation import OWN_STATE, camera_of, carried
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames
from ros_opnav.nodes.flight.fusion_settings import FusedNavigatorParameters

_OLDEST = 86400 * SECOND  # Of the target's first orbit.
_LIDAR_FROM_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class FusedNavigatorNode(FlightNode[FusedNavigatorParameters]):
    """One filter for a camera and a LIDAR, which goes on with either if the other falls silent. On
    a bench it needs only those two. To follow a point among the stars it also needs `attitude`,
    `orbit/odometry`, `thrusters/command`, and the target's inertial state once on `target/orbit`.
    `target/pose` is in the LIDAR's frame, and `fusion/alignment` is the camera's pose there."""

    executable = "fused_navigator"
    model = FusedNavigatorParameters
    inputs = (topics.CLOUD, topics.IMAGE, topics.CAMERA_INFO, *OWN_STATE, topics.TARGET_ORBIT)
    outputs = (
        *(topics.TARGET_STATUS, topics.TARGET_POSE, topics.TARGET_STATE, topics.SCAN_COMMAND),
        *(topics.LIDAR_STATUS, topics.CAMERA_STATUS, topics.ALIGNMENT),
        *(topics.TF, topics.MODEL_FIT, topics.OVERLAY),
    )
    essential = (topics.CLOUD, topics.IMAGE, topics.CAMERA_INFO)
    optional = (topics.ORBIT, topics.THRUST, topics.TARGET_ORBIT)
    live_inputs = (topics.DEPTH_INFO,)
    starts_from = (
        *("orbit_sigmas_m", "tolerance", "alignment_sigma_deg", "depth_scale", "search_period_s"),
        "depth_is_range",
        *("inertia_guess_kg_m2", "inertia_sigma", "thrust_alignment_deg"),
    )

    @classmethod
    def lens(cls) -> topics.Topic:
        return topics.CAMERA_INFO

    def set_up(self) -> None:
        params, mesh = self.params, self.params.target_mesh()
        tolerance = params.tolerance * float(np.linalg.norm(mesh.vertices, axis=1).max())
        settings = self.tuned(lambda now: now.filter)
        self._navigator = FusedNavigator(
            mesh,
            FusionSettings(
                settings,
                tolerance,
                not params.lockstep,
                params.search_period_s,
                params.target_scale,
            ),
        )
        self._frames = Frames(self, topics.TARGET_ESTIMATE, topics.CHASER_INERTIAL)
        self._lidar = Mount(params.lidar_mount, np.array(params.lidar_position_m))
        self._camera = Mount(to_matrix(params.body_from_camera), np.array(params.camera_position_m))
        self._names, self._reports = [topics.LIDAR, topics.OPTICAL], [Report(), Report()]
        self._fix: int | None = None
        self._prior: Odometry | None = None
        period_s = params.step_s if params.lockstep else None
        self._scans = ScanReader(params.depth_scale or None, period_s, params.depth_is_range)
        due = {t: ONCE if t.period == topics.ONCE else params.period(t.period) for t in self.inputs}
        if params.lockstep:
            self.gather(self._on_step, due, {topics.THRUST: params.step})
            return
        scan, frame = (dict.fromkeys(part, 0) for part in (self.inputs[:1], self.inputs[1:3]))
        others = dict.fromkeys(self.inputs[3:], 0)
        self.gather(
            lambda at, cloud, *rest: self._on_step(at, cloud, None, None, *rest), scan | others
        )
        self.gather(lambda at, *rest: self._on_step(at, None, *rest), frame | others)
        self.listen(topics.DEPTH_INFO, lambda stamp, info: None)

    def _on_step(
        self,
        stamp: int,
        cloud: PointCloud2 | Image | None,
        image: Image | None,
        info: CameraInfo | None,
        imu: Imu | None,
        orbit: Odometry | None,
        thrust: WrenchStamped | None,
        prior: Odometry | None,
    ) -> None:
        navigator, reports = self._navigator, dict[int, Report]()
        navigator.predict(stamp, self._platform(stamp, imu), self._burn(thrust))
        self._take_orbits(orbit, prior)
        self._mount(cloud, image)
        for sensor, frame in enumerate((cloud, image)):
            try:
                if frame is not None:
                    reports[sensor] = self._observe(stamp, sensor, frame, info)
            except InputError as error:
                reports[sensor] = Report(Mode.NONE, str(error))
        self._report(stamp, reports)

    def _observe(self, stamp: int, sensor: int, frame: Any, info: CameraInfo | None) -> Report:
        navigator = self._navigator
        if not sensor:
            scan = self._scans.read(frame, self.newest(topics.DEPTH_INFO))
            return navigator.observe_scan(stamp, *scan, self._lidar)
        pixels, camera = image_from_message(frame), camera_of(info)
        report = navigator.observe_image(stamp, pixels, camera, self._camera)
        if self.out[topics.OVERLAY].heard:
            drawn = draw_frame(navigator, pixels, camera, self._camera, report.reason)
            self.out[topics.OVERLAY].publish(stamp, image_to_message(drawn, frame.header))
        return report

    def _platform(self, stamp: int, imu: Imu | None) -> Platform:
        """Without an attitude, the sensors stand still where they were."""
        if imu is None or not convert.has_attitude(imu):
            return self._navigator.platform._replace(rate=np.zeros(3), in_space=False)
        attitude = to_matrix(convert.attitude_at(imu, stamp))
        rate = np.array(convert.get_vector(imu.angular_velocity))
        return Platform(attitude, rate, *attitude_variances(self.params, imu), True)

    def _burn(self, thrust: WrenchStamped | None) -> Burn:
        params = self.params
        wrench = poses.wrench_of(thrust) / params.chaser_mass_kg if thrust else np.zeros(6)
        stray = params.thrust_error * math.hypot(*wrench[3:]) / params.thruster_arm_m
        return Burn(wrench[:3], self._navigator.platform.attitude, stray)

    def _take_orbits(self, orbit: Odometry | None, prior: Odometry | None) -> None:
        navigator = self._navigator
        if not navigator.platform.in_space:
            self._prior = self._prior or prior
            return
        if orbit and (fixed := convert.get_stamp(orbit.header)) != self._fix:
            variances = [part.covariance[:15:7].mean() for part in (orbit.pose, orbit.twist)]
            if max(variances) < UNKNOWN and (own := carried(orbit, navigator.stamp)) is not None:
                self._fix = fixed
                navigator.observe_orbit(own, np.diag(np.repeat(variances, 3)))
        self._prior = prior or self._prior
        if self._prior and navigator.state.has_orbit and not navigator.state.has_position:
            given, state = convert.get_stamp(self._prior.header), poses.orbit_of(self._prior)
            if abs(navigator.stamp - given) < _OLDEST and is_ellipse(state, PLANETS["earth"].mu):
                navigator.take_target_orbit(state, given)
            elif self.live:
                self.live.note(
                    "target/orbit is ignored: it must be an orbit of the Earth, of today"
                )

    def _mount(self, cloud: Any, image: Any) -> None:
        """From /tf_static: each on the body, or else the camera on the LIDAR."""
        for sensor, frame in enumerate((cloud, image)):
            if frame is not None:
                self._names[sensor] = frame.header.frame_id or self._names[sensor]
        if not self.live:
            return
        frames, params = self.live.frames, self.params
        if (link := frames.between(params.body_frame, self._names[0])) is not None:
            self._lidar = Mount(link[:3, :3], link[:3, 3])
        axes, place = self._lidar
        if (link := frames.between(*self._names)) is not None:
            turned = self.live.optical_from_image
            turn = link[:3, :3] if turned is None else link[:3, :3] @ turned
            self._camera = Mount(axes @ turn, place + axes @ link[:3, 3])
        elif params.body_from_camera_xyzw == params.lidar_mount_xyzw and cloud is not None:
            optical = np.eye(3) if isinstance(cloud, Image) else _LIDAR_FROM_OPTICAL
            self._camera = Mount(axes @ optical, np.array(params.camera_position_m))
            self.live.note("nothing says how the camera is mounted: it is taken to look ahead")

    def _report(self, stamp: int, reports: dict[int, Report]) -> None:
        navigator, out, state = self._navigator, self.out, self._navigator.state
        sights = navigator.sight(self._lidar, True), navigator.sight(self._camera, False)
        for sensor, topic in enumerate((topics.LIDAR_STATUS, topics.CAMERA_STATUS)):
            if sensor in reports or self.params.lockstep:
                report = self._reports[sensor] = reports.get(sensor, self._reports[sensor])
                header = make_header(stamp, self._names[sensor])
                out[topic].publish(
                    stamp, answers.status_message(header, report, state, sights[sensor])
                )
        stamp = navigator.stamp
        header, best = make_header(stamp, self._names[0]), self._best(reports)
        status = answers.status_message(header, best, state, sights[0])
        status.restarts, pose = navigator.restarts, answers.pose_message(header, state, sights[0])
        reference = make_header(stamp, self._frames.reference)
        odometry = answers.odometry_message(reference, self._frames.estimate, state)
        # A spiral covers its window evenly, as a centroid needs.
        pattern = ScanCommand.LISSAJOUS if state.has_attitude else ScanCommand.SPIRAL
        command = ScanCommand(header=header, pattern=pattern)
        window = navigator.window(self._lidar)
        command.azimuth, command.elevation, command.half_width, command.half_height = window
        for topic, message in zip(self.outputs, (status, pose, odometry, command), strict=False):
            out[topic].publish(stamp, message)
        alignment = answers.alignment_message(header, state, *sights, self._lidar.axes)
        out[topics.ALIGNMENT].publish(stamp, alignment)
        self.report_fit(stamp, navigator.test, "a manoeuvre, or a sensor's mount")
        self._frames.send_target(stamp, pose, odometry)

    def _best(self, reports: dict[int, Report]) -> Report:
        """Of both sensors. It is in `SEARCH` while it coasts."""
        reasons = zip(("LIDAR", "camera"), self._reports, strict=True)
        reason = "; ".join(f"{name}: {report.reason}" for name, report in reasons if report.reason)
        if self._navigator.state.disputed:
            return Report(Mode.SEARCH, "the camera and the LIDAR disagree on the attitude")
        for mode in (Mode.TRACK, Mode.BEARING):
            for report in (report for report in reports.values() if report.mode == mode):
                return report._replace(reason=reason * (mode != Mode.TRACK))
        return Report(Mode.SEARCH if self._navigator.state.has_position else Mode.NONE, reason)
