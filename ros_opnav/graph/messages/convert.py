"""Between messages and the library's types."""

import array
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import IDENTITY, Quaternion, from_rotation_vector, multiply
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, Vector, scaled
from ros_opnav.graph.topics import BASE_LINK, BODY
from ros_opnav.msg import PlanetFix as PlanetFixMessage
from ros_opnav.perception.limb.fix import PlanetFix

UNKNOWN = 1e30  # A variance, for what is not estimated.
NOT_MEASURED = -1.0  # In the first entry of a covariance, as sensor_msgs/Imu has it.


def get_stamp(header: Any) -> int:
    time = header.stamp
    stamp: int = time.sec * SECOND + time.nanosec
    return stamp


def set_stamp(header: Any, stamp: int) -> None:
    time = header.stamp
    time.sec, time.nanosec = divmod(stamp, SECOND)


def make_header(stamp: int, frame: str) -> Header:
    header = Header(frame_id=frame)
    set_stamp(header, stamp)
    return header


# These four run a dozen times a step, so they go straight to the slots behind the generated
# properties, which saves a call per field.
def get_vector(field: Any) -> Vector:
    return field._x, field._y, field._z


def set_vector(field: Any, vector: Any) -> None:
    field._x, field._y, field._z = vector


def get_quaternion(field: Any) -> Quaternion:
    return field._x, field._y, field._z, field._w


def set_quaternion(field: Any, quaternion: Any) -> None:
    field._x, field._y, field._z, field._w = quaternion


def make_transform(
    stamp: int, parent: str, child: str, place: Vector, turn: Quaternion
) -> TFMessage:
    stamped = TransformStamped(header=make_header(stamp, parent), child_frame_id=child)
    set_vector(stamped.transform.translation, place)
    set_quaternion(stamped.transform.rotation, turn)
    return TFMessage(transforms=[stamped])


def base_link(stamp: int) -> TFMessage:
    """REP 105's name for a simulated vehicle, so that what is set up for a real one finds it."""
    return make_transform(stamp, BODY, BASE_LINK, ZERO, IDENTITY)


def make_imu(attitude_covariance: Array | None, rate_covariance: Array | None) -> Imu:
    """One to fill in and reuse. None marks what it does not hold."""
    imu = Imu(header=Header(frame_id=BODY))
    for field, covariance in (
        (imu.orientation_covariance, attitude_covariance),
        (imu.angular_velocity_covariance, rate_covariance),
        (imu.linear_acceleration_covariance, None),
    ):
        field[:] = [NOT_MEASURED] + [0.0] * 8 if covariance is None else covariance.ravel()
    return imu


def has_attitude(imu: Any) -> bool:
    return bool(imu.orientation_covariance[0] != NOT_MEASURED)


def attitude_at(imu: Any, stamp: int) -> Quaternion:
    """An Imu's inertial_from_body, carried to a nearby time by its rate."""
    turn = scaled(get_vector(imu.angular_velocity), (stamp - get_stamp(imu.header)) / SECOND)
    return multiply(get_quaternion(imu.orientation), from_rotation_vector(turn))


def fix_to_message(fix: PlanetFix, header: Header) -> PlanetFixMessage:
    assert fix.direction is not None and fix.covariance is not None  # A node has camera and size.
    message = PlanetFixMessage(
        header=header,
        solved=True,
        range=fix.range_m,
        covariance=fix.covariance.ravel(),
        center_px=fix.center_px,
        radius_px=fix.radius_px,
        outline_px=array.array("f", fix.outline_px.astype(np.float32).tobytes()),
        limb_px=array.array("f", fix.limb_px.astype(np.float32).tobytes()),
    )
    set_vector(message.direction, fix.direction.tolist())
    return message


def fix_position(message: PlanetFixMessage) -> tuple[Array, Array]:
    """The planet in the optical frame, and its covariance."""
    position = message.range * np.array(get_vector(message.direction))
    return position, np.array(message.covariance).reshape(3, 3)


def fix_marks(message: PlanetFixMessage) -> tuple[Array, Array, Array] | None:
    """What an overlay draws."""
    if not message.solved:
        return None
    outline, limb = (np.array(px).reshape(-1, 2) for px in (message.outline_px, message.limb_px))
    return np.array(message.center_px), outline, limb
