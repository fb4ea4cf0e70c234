"""Whether a message from outside can be used, and whether one of ours is fit to send."""

import array
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, JointState, PointCloud2

from ros_opnav.errors import InputError
from ros_opnav.formats.depth import as_depth
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.image_messages import camera_from_message, decompressed, stored_pixels
from ros_opnav.graph.messages.lidar_messages import check_cloud
from ros_opnav.graph.topics import Topic
from ros_opnav.msg import RangedFeatures, StarAttitude, SurfaceFeatures

_FASTEST_TURN = 100.0  # In rad/s: beyond any gyro's range.


def checked(topic: Topic, message: Any) -> Any:
    """The message as the nodes take it, or an InputError that says what is wrong with it."""
    if isinstance(message, CompressedImage):
        message = decompressed(message)
    if isinstance(message, Image):
        pixels = stored_pixels(message)
        if topic is topics.CLOUD:
            as_depth(pixels)
    elif isinstance(message, PointCloud2):
        check_cloud(message)
    elif isinstance(message, CameraInfo):
        camera_from_message(message)
    elif isinstance(message, Imu):
        _check_imu(message, topic is not topics.GYRO and convert.has_attitude(message))
    elif isinstance(message, JointState):  # Drivers put NaN where they measure nothing.
        _require(all_finite(message.velocity if topic is topics.WHEEL_STATE else message.effort))
    elif not isinstance(message, RangedFeatures | SurfaceFeatures):  # Readers skip single rows.
        _require(all_finite(message))
        if isinstance(message, Odometry):
            _normalise(message.pose.pose.orientation)
        elif isinstance(message, PoseStamped):
            _normalise(message.pose.orientation)
        elif isinstance(message, StarAttitude) and message.solved:
            _normalise(message.orientation)
    return message


def holds_no_pose(message: Any) -> bool:
    """Lock-step needs such an answer for every stamp, but other nodes would take it for a pose."""
    posed = isinstance(message, Odometry | PoseWithCovarianceStamped)
    return posed and min(message.pose.covariance[::7]) >= convert.UNKNOWN


def all_finite(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, np.ndarray | array.array):
        numbers = np.asarray(value)
        return numbers.dtype.kind != "f" or bool(np.isfinite(numbers).all())
    if isinstance(value, list):
        return all(map(all_finite, value))
    if hasattr(value, "get_fields_and_field_types"):
        names = value.get_fields_and_field_types()
        return all(all_finite(getattr(value, name)) for name in names if name != "header")
    return True


def _check_imu(imu: Imu, with_attitude: bool) -> None:
    if not math.hypot(*convert.get_vector(imu.angular_velocity)) < _FASTEST_TURN:
        raise InputError(f"its rate is not a number below {_FASTEST_TURN:g} rad/s")
    _require(all_finite(imu.angular_velocity_covariance))
    if with_attitude:
        _require(all_finite(imu.orientation_covariance))
        _normalise(imu.orientation)


def _require(finite: bool) -> None:
    if not finite:
        raise InputError("it holds a value that is not a finite number")


def _normalise(field: Any) -> None:
    norm = math.hypot(*(quaternion := convert.get_quaternion(field)))
    if not abs(norm - 1.0) < 0.05:
        raise InputError("its orientation is not a unit quaternion")
    if abs(norm - 1.0) > 1e-9:  # A recording of ours must keep its bits.
        convert.set_quaternion(field, [part / norm for part in quaternion])
