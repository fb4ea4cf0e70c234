"""A node's inputs outside lock-step, where anything may come: checked, put in order and mounted."""

import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, RunError
from ros_opnav.formats.calibration import is_rectified, load_calibration
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import from_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import rectification, topics
from ros_opnav.graph.checks import checked
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.host import Host
from ros_opnav.graph.inlet import LATE, MALFORMED, Inlet, StampOrder
from ros_opnav.graph.messages.convert import make_header
from ros_opnav.graph.messages.image_messages import (
    calibration_to_message,
    camera_to_message,
    view_from_message,
)
from ros_opnav.graph.mounting import StaticFrames, on_body_axes
from ros_opnav.msg import (
    EdgeSegments,
    Keypoints,
    PlanetFix,
    RangedFeatures,
    StarAttitude,
    SurfaceFeatures,
)

_SIGHTINGS = (
    *(Image, PointCloud2, PlanetFix, StarAttitude, EdgeSegments, RangedFeatures, SurfaceFeatures),
    *(Keypoints, PoseWithCovarianceStamped),  # From a user's own detector.
)
_QUIET_S = 5.0  # Between warnings of one kind.


def longest_gap(image_period: int) -> int:
    """A longer step forward is a jump of the clock, and no filter coasts over it."""
    return max(3600 * SECOND, 20 * image_period)


class LiveInputs:
    def __init__(self, node: Host) -> None:
        self._node, self.frames, self.resets = node, StaticFrames(), 0
        self._gap = longest_gap(node.params.image_period)
        self._orders = {topic: StampOrder(self._gap) for topic in node.heard}
        self._sensor = next((topic for topic in node.heard if topic.type in _SIGHTINGS), None)
        self._sound: set[topics.Topic] = set()  # Those that have had a good message.
        self._mount, self._warned = np.zeros((4, 4)), dict[str, float]()
        self._params = node.params  # On the optical frame's axes, however an image's are turned.
        self._given, self._sizing = node.params, node.sizing_images(node.params)
        self._uncalibrated: tuple[int, int, float] | None = None  # Its width, height and field.
        self.optical_from_image: Array | None = None
        self.notes: list[str] = []  # What was assumed, each said once.

    def receive(self, inlet: Inlet, stamp: int, message: Any) -> None:
        topic, order = inlet.topic, self._orders[inlet.topic]
        try:
            if topic.type is CameraInfo:
                message = self._settled(topic, message)
            message = checked(topic, message)
            self._sound.add(topic)
            if topic.type is Imu:
                self._fill_covariances(topic, message)
            if topic is self._node.lens() and self._take_axes(message):
                self._node.set_up()
            if topic in self._sizing and isinstance(message, Image):
                self._calibrate_by_fov(message)
        except InputError as error:
            self.skip(inlet, MALFORMED, str(error))
            # With no good calibration yet, the node's answers give this one's fault as the reason.
            if topic.type is not CameraInfo or topic in self._sound:
                return
        if topic.standing or not (fault := order.fault(stamp, message)):
            self._pass_on(inlet, stamp, message)
        elif since := order.after_jump():
            inlet.skipped[LATE] -= len(since) - 1
            inlet.recent.clear()
            if topic is next(iter(self._node.heard)):
                self._reset(f"time jumped on {inlet.name}")
            for kept in since:
                self._pass_on(inlet, *kept)
        else:
            self.skip(inlet, fault, fault.replace("_", " "))

    def calibration_from(self, file: str, lens: topics.Topic) -> CameraInfo:
        """In place of the camera's own, before the node is set up."""
        calibration = load_calibration(file, is_rectified(*self._kind_and_name(lens)))
        info = self._settled(lens, calibration_to_message(calibration, make_header(0, "")))
        self._take_axes(info)
        return info

    def _calibrate_by_fov(self, image: Image) -> None:
        node, lens = self._node, self._node.lens()
        shape = image.width, image.height, math.radians(node.params.fov_deg)
        if shape == self._uncalibrated or lens is None or lens not in node.inlets:
            return
        self._uncalibrated, camera = shape, Camera.from_fov(*shape)
        node.inlets[lens].recent.append((0, camera_to_message(camera, image.header)))
        # A star tracker fits its lens to the stars.
        if isinstance(self._given, SigmaParameters) and lens is not topics.STAR_CAMERA_INFO:
            self.change(self._given.lens_sigmas(camera))
            node.set_up()

    def _kind_and_name(self, lens: topics.Topic) -> tuple[str, str]:
        """Of the images that go with that calibration."""
        node = self._node
        image = next((image for image, its in topics.CALIBRATIONS.items() if its is lens), lens)
        kind = getattr(node.params, "image_kind", "auto") if lens is node.lens() else "auto"
        return kind, node.origin_of(image)

    def _settled(self, lens: topics.Topic, info: CameraInfo) -> CameraInfo:
        """The calibration of the images as they come, be they raw or rectified."""
        info, doubts = rectification.settled(info, *self._kind_and_name(lens))
        for doubt in doubts:
            self.note(doubt)
        return info

    def _take_axes(self, info: CameraInfo) -> bool:
        """Whether the images' axes have changed, and with them the node's parameters."""
        axes, lens = view_from_message(info).optical_from_image, self._node.lens()
        if lens is topics.FLASH_INFO and axes is not None:
            self.note("the flash images are turned by R: poses are of their rectified axes")
        # A depth image's points are turned instead.
        if lens in (topics.DEPTH_INFO, topics.FLASH_INFO):
            return False
        before, self.optical_from_image = self.optical_from_image, axes
        if axes is before or np.array_equal(np.asarray(axes), np.asarray(before)):
            return False
        self._give_parameters()
        return True

    def change(self, values: dict[str, Any]) -> None:
        self._params = self._params.model_copy(update=values)
        self._give_parameters()

    def _fill_covariances(self, topic: topics.Topic, imu: Imu) -> None:
        """All zeros means unknown, not perfect."""
        params = self._node.params
        if not imu.angular_velocity_covariance.any():
            imu.angular_velocity_covariance[::4] = math.radians(params.imu_rate_sigma_deg_s) ** 2
        if topic is topics.ATTITUDE and not imu.orientation_covariance.any():
            imu.orientation_covariance[::4] = math.radians(params.imu_attitude_sigma_deg) ** 2
            self.note(f"{topic.name} has no covariance, so imu_attitude_sigma_deg is used")

    def _give_parameters(self) -> None:
        params, axes = self._params, self.optical_from_image
        changes = {} if axes is None else rectification.on_image_axes(params, axes)
        self._node.params = params.model_copy(update=changes)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self._node.get_logger().warning(text)

    def skip(self, inlet: Inlet, fault: str, cause: str, count: int = 1) -> None:
        inlet.skipped[fault] += count
        inlet.complaint = cause if fault == MALFORMED else inlet.complaint
        text = f"{inlet.name}: skipped a message: {cause} ({inlet.skipped[fault]} so far)"
        self.warn(f"{inlet.name} {fault}", text)

    def warn(self, kind: str, text: str) -> None:
        """rclpy throttles by the line of code, so one input's warnings would hide another's."""
        if time.monotonic() >= self._warned.get(kind, 0.0):
            self._warned[kind] = time.monotonic() + _QUIET_S
            self._node.get_logger().warning(text)

    def _pass_on(self, inlet: Inlet, stamp: int, message: Any) -> None:
        try:
            message = self._mounted(inlet.topic, message)
            inlet.recent.append((stamp, message))
            inlet.deliver(stamp, message)
        except (InputError, RunError) as error:
            self.skip(inlet, MALFORMED, str(error))
        except Exception as error:  # No check foresees every value that can spoil a filter.
            self.skip(inlet, MALFORMED, f"{type(error).__name__}: {error}")
            self._reset(f"a message on {inlet.name} could not be used")

    def _reset(self, cause: str) -> None:
        if self._node.essential:  # A simulator keeps its own time.
            self.resets += 1
            self.warn("reset", f"{cause}: starting afresh")
            self._node.set_up()

    def _mounted(self, topic: topics.Topic, message: Any) -> Any:
        node = self._node
        if not (node.params.body_frame and (topic.type is Imu or topic is self._sensor)):
            return message
        link = self.frames.between(node.params.body_frame, frame := message.header.frame_id)
        if link is None or frame == node.params.body_frame:
            return message
        if topic.type is Imu:
            return on_body_axes(message, link[:3, :3])
        if not np.array_equal(link, self._mount):
            self._mount, turn = link, list(from_matrix(link[:3, :3]))
            if changes := node.params.mounted(turn, link[:3, 3].tolist()):
                node.get_logger().info(f"the mounting of {frame}, from /tf_static: {changes}")
                self.change(changes)
                node.set_up()
        return message
