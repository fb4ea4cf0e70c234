"""What the navigators of a known target share. Each is a `RelativeNavigator` with its channels."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu

from ros_opnav.arrays import Array
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.dynamics.relative_elements import is_ellipse
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import topics
from ros_opnav.graph.gate import ONCE
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.graph.messages.relative_messages import fill_estimate, fill_status
from ros_opnav.msg import TargetStatus
from ros_opnav.navigation.relative.answer import Answer
from ros_opnav.navigation.relative.background import BackgroundRunner, Runner
from ros_opnav.navigation.relative.channel import Channel, Mode, Report
from ros_opnav.navigation.relative.edge_channel import Exposure
from ros_opnav.navigation.relative.navigator import RelativeNavigator
from ros_opnav.navigation.relative.settings import Burn, Mount, Platform
from ros_opnav.nodes.flight.attitude_errors import attitude_variances
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames
from ros_opnav.nodes.flight.relative_parameters import RelativeParameters

OWN_STATE = (topics.ATTITUDE, topics.ORBIT, topics.THRUST)
R = TypeVar("R", bound=RelativeParameters)
F = TypeVar("F")


class RelativeNode(FlightNode[R]):
    outputs: ClassVar[tuple[topics.Topic, ...]] = (
        *(topics.TARGET_STATUS, topics.TARGET_POSE, topics.TARGET_STATE),
        *(topics.TF, topics.MODEL_FIT),
    )
    optional: ClassVar[tuple[topics.Topic, ...]] = (topics.ORBIT, topics.THRUST)
    starts_from: ClassVar[tuple[str, ...]] = ("inertia_guess_kg_m2", "inertia_sigma")
    suspects: ClassVar[str]  # The likely causes of a misfit.
    searches_slowly: ClassVar[bool] = True

    def start(self, propagator: Propagator, channels: Sequence[Channel[Any]]) -> None:
        navigator = RelativeNavigator(self.tuned(lambda now: now.relative), propagator, channels)
        # A replay, which comes over the bus, waits for each search and so is repeatable.
        background = self.searches_slowly and self.live and not self._bus
        self._runner = (BackgroundRunner if background else Runner)(navigator)
        self._frames = Frames(self, topics.TARGET_ESTIMATE, topics.CHASER_INERTIAL)
        self._status, self._pose = TargetStatus(), PoseWithCovarianceStamped()
        self._state = poses.make_odometry(self._frames.reference, self._frames.estimate)
        self._fix: int | None = None

    @property
    def navigator(self) -> RelativeNavigator:
        return self._runner.navigator

    def periods(self) -> dict[topics.Topic, int]:
        period = self.params.period
        return {t: ONCE if t.period == topics.ONCE else period(t.period) for t in self.inputs}

    def set_on_channel(self, sensor: int, name: str, value: Any) -> None:
        self._runner.do(lambda navigator: setattr(navigator.channels[sensor], name, value))

    def mount(self, sensor: int, axes: Array, position: Array) -> None:
        self.set_on_channel(sensor, "mount", Mount(axes, position))

    def predict(
        self,
        stamp: int,
        imu: Imu | None,
        thrust: WrenchStamped | None,
        orbit: Callable[[], tuple[Array, Array] | None],
    ) -> None:
        """Without an attitude the sensors stand still where they were, and no orbit is of use."""
        params, own = self.params, None
        platform = self.navigator.state.platform._replace(rate=np.zeros(3), in_space=False)
        if imu is not None and convert.has_attitude(imu):
            attitude = to_matrix(convert.attitude_at(imu, stamp))
            rate = np.array(convert.get_vector(imu.angular_velocity))
            platform, own = (
                Platform(attitude, rate, *attitude_variances(params, imu), True),
                orbit(),
            )
        burn = params.burn(poses.wrench_of(thrust)) if thrust else Burn()
        self._runner.do(lambda navigator: navigator.predict(stamp, platform, burn, own))

    def received_orbit(self, stamp: int, orbit: Odometry | None) -> tuple[Array, Array] | None:
        """A receiver's fix that is new, carried to the filter's time; and its covariance."""
        if orbit is None or (fixed := convert.get_stamp(orbit.header)) == self._fix:
            return None
        state, own = self.navigator.state, poses.orbit_of(orbit)
        variances = [
            sum(part.covariance[:15:7].tolist()) / 3.0 for part in (orbit.pose, orbit.twist)
        ]
        if not (max(variances) < UNKNOWN and is_ellipse(own, state.propagator.center.mu)):
            return None
        self._fix, span = fixed, max(stamp, state.stamp) - fixed
        own = state.propagator.advance(own, fixed, span) if span else own
        return own, np.diag(np.repeat(variances, 3))

    def observe(self, sensor: int, stamp: int, read: Callable[[], F]) -> F | None:
        """`read` makes the channel's frame of a message. Gives that, unless the message is bad."""
        try:
            self._runner.observe(sensor, stamp, frame := read())
        except InputError as error:
            self.navigator.channels[sensor].report = Report(Mode.NONE, str(error))
            return None
        return frame

    def publish_answer(
        self, stamp: int, frame: str, report: Report, answer: Answer | None, origin: Any = 0.0
    ) -> None:
        """`origin` is the sensor's position in its frame."""
        status, pose, state = self._status, self._pose, self._state
        for message in (status, pose, state):
            convert.set_stamp(message.header, stamp)
        status.header.frame_id = pose.header.frame_id = frame
        fill_status(status, report, answer and answer.sight)
        fill_estimate(pose, state, answer, origin)
        self.complete_status(status, answer)
        self.out[topics.TARGET_STATUS].publish(stamp, status)
        self.out[topics.TARGET_POSE].publish(stamp, pose)
        self.out[topics.TARGET_STATE].publish(stamp, state)
        self.report_fit(stamp, self.navigator, self.suspects)
        self._frames.send_target(stamp, self.out[topics.TARGET_POSE].last or pose, state)

    def complete_status(self, status: TargetStatus, answer: Answer | None) -> None:
        status.restarts = self.navigator.restarts


def camera_of(info: CameraInfo | None) -> Camera:
    if info is None:
        raise InputError(f"waiting for {topics.CAMERA_INFO.name}")
    return camera_from_message(info)


def exposure_of(image: Image, info: CameraInfo | None) -> Exposure:
    camera = camera_of(info)
    return Exposure(image_from_message(image), camera)
