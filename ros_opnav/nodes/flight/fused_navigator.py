"""A camera and a LIDAR to one estimate of the target, at any range."""

import math
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2

from ros_opnav.dynamics.bodies import PLANETS, SUN
from ros_opnav.dynamics.forces import third_body
from ros_opnav.dynamics.formation import state_jacobian
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.dynamics.relative_elements import is_ellipse
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.visible_center import visible_center
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import make_header
from ros_opnav.graph.messages.image_messages import image_to_message
from ros_opnav.graph.messages.relative_messages import alignment_message, fill_status
from ros_opnav.msg import ScanCommand, TargetStatus
from ros_opnav.navigation.relative.answer import Answer, answer_of
from ros_opnav.navigation.relative.bearings import Bearings
from ros_opnav.navigation.relative.channel import Mode, Report
from ros_opnav.navigation.relative.lidar_channel import LidarChannel, Scan
from ros_opnav.navigation.relative.overlay import draw_frame
from ros_opnav.navigation.relative.rendezvous_camera import RendezvousCamera
from ros_opnav.navigation.relative.settings import Mount
from ros_opnav.navigation.relative.trust import DISAGREE
from ros_opnav.nodes.flight.fusion_settings import FusedNavigatorParameters
from ros_opnav.nodes.flight.relative_node import OWN_STATE, RelativeNode, exposure_of
from ros_opnav.nodes.flight.scan_reading import Scans
from ros_opnav.perception.edges import solve as edges
from ros_opnav.perception.edges.model import EdgeModel

_LIDAR, _CAMERA = range(2)
_DEGREE = 20  # Of the gravity field. The filter takes the higher degrees as noise.
_OLDEST = 86400 * SECOND  # Of the target's first orbit.
_LEAST_MARGIN, _MARGIN_KEPT = 5e-4, 0.7  # Of the scan's window, for the servicer's own rotation.
_LIDAR_FROM_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class FusedNavigatorNode(RelativeNode[FusedNavigatorParameters]):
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
        *RelativeNode.starts_from,
        *("orbit_sigmas_m", "tolerance", "alignment_sigma_deg", "thrust_alignment_deg"),
        *("depth_scale", "depth_is_range"),
    )
    suspects = "a manoeuvre, or a sensor's mount"

    @classmethod
    def lens(cls) -> topics.Topic:
        return topics.CAMERA_INFO

    def set_up(self) -> None:
        params, mesh = self.params, self.params.target_mesh()
        tolerance = params.tolerance * params.radius_m
        lidar = LidarChannel(params.reference_model(tolerance), self.tuned(lambda now: now.lidar))
        edges.warm_up(outline := EdgeModel(mesh, tolerance))
        bearings = Bearings(visible_center(mesh))
        camera = RendezvousCamera(outline, self.tuned(lambda now: now.edges), bearings)
        others = [third_body(body, params.start) for body in (SUN, PLANETS["moon"])]
        self.start(gravity_of(params.center, params.start, _DEGREE, others), [lidar, camera])
        self._lidar = Mount(params.lidar_mount, np.array(params.lidar_position_m))
        self.mount(_LIDAR, *self._lidar)
        self.mount(_CAMERA, to_matrix(params.body_from_camera), np.array(params.camera_position_m))
        self._names, self._scans = [topics.LIDAR, topics.OPTICAL], Scans(params, not params.fov_deg)
        self._span, self._margin, self._viewpoint = 0.0, _LEAST_MARGIN, np.zeros(3)
        self._prior: Odometry | None = None
        if params.lockstep:
            self.gather(self._on_step, self.periods(), {topics.THRUST: params.step})
            return
        scan, frame = (dict.fromkeys(part, 0) for part in (self.inputs[:1], self.inputs[1:3]))
        own = dict.fromkeys(self.inputs[3:], 0)
        self.gather(
            lambda at, cloud, *rest: self._on_step(at, cloud, None, None, *rest), scan | own
        )
        self.gather(lambda at, *rest: self._on_step(at, None, *rest), frame | own)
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
        then, before = self.navigator.state.stamp, self.navigator.state.platform
        self.predict(stamp, imu, thrust, partial(self.received_orbit, stamp, orbit))
        if then and stamp > then:
            self._span = (stamp - then) / SECOND
            expected = before.attitude @ so3.exp(self._span * before.rate)
            strayed = math.hypot(*so3.log(expected.T @ self.navigator.state.platform.attitude)[1:])
            self._margin = max(_LEAST_MARGIN, _MARGIN_KEPT * self._margin, 1.5 * strayed)
        self._take_target_orbit(prior)
        self._find_mounts(cloud, image)
        if cloud is not None:
            self.observe(_LIDAR, stamp, partial(self._read_scan, cloud))
        if image is not None:
            frame = self.observe(_CAMERA, stamp, partial(exposure_of, image, info))
            camera = self.navigator.channels[_CAMERA]
            if frame and isinstance(camera, RendezvousCamera) and self.out[topics.OVERLAY].heard:
                drawn = image_to_message(draw_frame(camera, frame), image.header)
                self.out[topics.OVERLAY].publish(stamp, drawn)
        self._publish(stamp, [k for k, frame in enumerate((cloud, image)) if frame is not None])

    def _read_scan(self, cloud: PointCloud2 | Image) -> Scan:
        scan = self._scans.read(cloud, self.newest(topics.DEPTH_INFO))
        axes, position = self._lidar
        self._viewpoint = np.array(scan.provenance.viewpoint)
        self.mount(_LIDAR, axes, position + axes @ self._viewpoint)
        return scan

    def _take_target_orbit(self, prior: Odometry | None) -> None:
        state, self._prior = self.navigator.state, prior or self._prior
        if not (self._prior and state.platform.in_space and state.has_orbit) or state.has_position:
            return
        given, orbit = convert.get_stamp(self._prior.header), poses.orbit_of(self._prior)
        if abs(span := state.stamp - given) < _OLDEST and is_ellipse(orbit, self.params.center.mu):
            orbit = state.propagator.advance(orbit, given, span) if span else orbit
            spread = state_jacobian(orbit) * np.repeat(self.params.orbit_sigmas_m, [1, 1, 2, 2])
            self._runner.do(lambda navigator: navigator.take_target_orbit(orbit, spread @ spread.T))
        elif self.live:
            self.live.note("target/orbit is ignored: it must be an orbit of the Earth, of today")

    def _find_mounts(self, cloud: Any, image: Any) -> None:
        """From /tf_static: each on the body, or else the camera on the LIDAR."""
        for sensor, frame in enumerate((cloud, image)):
            if frame is not None:
                self._names[sensor] = frame.header.frame_id or self._names[sensor]
        if not self.live:
            return
        frames, params = self.live.frames, self.params
        if (link := frames.between(params.body_frame, self._names[_LIDAR])) is not None:
            self._lidar = Mount(link[:3, :3], link[:3, 3])
        axes, position = self._lidar
        if (link := frames.between(*self._names)) is not None:
            rectified = self.live.optical_from_image
            rotation = link[:3, :3] if rectified is None else link[:3, :3] @ rectified
            self.mount(_CAMERA, axes @ rotation, position + axes @ link[:3, 3])
        elif params.body_from_camera_xyzw == params.lidar_mount_xyzw and cloud is not None:
            optical = np.eye(3) if isinstance(cloud, Image) else _LIDAR_FROM_OPTICAL
            self.mount(_CAMERA, axes @ optical, np.array(params.camera_position_m))
            self.live.note("nothing says how the camera is mounted: it is taken to look ahead")

    def _publish(self, stamp: int, observed: list[int]) -> None:
        navigator, state = self.navigator, self.navigator.state
        sights = [navigator.sight(channel) for channel in navigator.channels]
        for sensor, topic in enumerate((topics.LIDAR_STATUS, topics.CAMERA_STATUS)):
            if sensor in observed or self.params.lockstep:
                status = TargetStatus(header=make_header(stamp, self._names[sensor]))
                fill_status(status, navigator.channels[sensor].report, sights[sensor])
                self.out[topic].publish(stamp, status)
        lidar, stamp = navigator.channels[_LIDAR], state.stamp
        answer, header = answer_of(navigator, lidar), make_header(stamp, self._names[_LIDAR])
        report = self._best(observed, answer)
        self.publish_answer(stamp, header.frame_id, report, answer, self._viewpoint)
        assert isinstance(lidar, LidarChannel)
        # A spiral covers its window evenly, as a centroid needs.
        pattern = ScanCommand.LISSAJOUS if state.has_attitude else ScanCommand.SPIRAL
        command = ScanCommand(header=header, pattern=pattern)
        window = lidar.window(state, self._span, self._margin)
        command.azimuth, command.elevation, command.half_width, command.half_height = window
        self.out[topics.SCAN_COMMAND].publish(stamp, command)
        self.out[topics.ALIGNMENT].publish(stamp, alignment_message(header, *sights))

    def _best(self, observed: list[int], answer: Answer | None) -> Report:
        """Of both sensors. It is in `SEARCH` while it coasts."""
        reports = [channel.report for channel in self.navigator.channels]
        reasons = zip(("LIDAR", "camera"), reports, strict=True)
        reason = "; ".join(f"{name}: {report.reason}" for name, report in reasons if report.reason)
        if answer and answer.objection:
            return Report(
                Mode.SEARCH if answer.objection == DISAGREE else Mode.BEARING, answer.objection
            )
        for mode in (Mode.TRACK, Mode.BEARING):
            for report in (reports[sensor] for sensor in observed if reports[sensor].mode == mode):
                return report._replace(reason=reason * (mode != Mode.TRACK))
        return Report(Mode.SEARCH if answer else Mode.NONE, reason)
