"""Between the star and celestial messages and the library's types."""

import array
import math

import numpy as np
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.geometry.aircraft import FRD_FROM_FLU, NED_FROM_ENU
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph.messages import convert
from ros_opnav.msg import StarAttitude
from ros_opnav.perception.stars.solution import StarSolution

_ALTITUDE_VARIANCE = 1e8  # Stars say nothing of it; consumers want a finite number.


def solution_to_message(solution: StarSolution, header: Header) -> StarAttitude:
    message = StarAttitude(
        header=header,
        solved=True,
        tracked=solution.tracked,
        covariance=solution.covariance.ravel(),
        rms=solution.rms,
        hip=array.array("I", solution.hip.astype(np.uint32).tobytes()),
        directions=array.array("d", solution.directions.tobytes()),
        pixels=array.array("f", solution.pixels.astype(np.float32).tobytes()),
    )
    convert.set_quaternion(message.orientation, solution.quaternion_xyzw)
    return message


def star_marks(message: StarAttitude) -> tuple[Array, Array]:
    """Pixels and Hipparcos numbers, for an overlay."""
    return np.array(message.pixels).reshape(-1, 2), np.array(message.hip)


def ned_from_body(imu: Imu, stamp: int) -> Array:
    """From an AHRS's message in ROS's axes, carried to a nearby time."""
    return np.asarray(NED_FROM_ENU @ to_matrix(convert.attitude_at(imu, stamp)) @ FRD_FROM_FLU)


def no_fix(header: Header) -> NavSatFix:
    return NavSatFix(header=header, status=NavSatStatus(status=NavSatStatus.STATUS_NO_FIX))


def nav_sat_fix(
    header: Header, latitude: float, longitude: float, altitude: float, north_east: Array
) -> NavSatFix:
    """`north_east` is the covariance; the message's is east, north, up."""
    covariance = np.diag([0.0, 0.0, _ALTITUDE_VARIANCE])
    covariance[:2, :2] = north_east[::-1, ::-1]
    return NavSatFix(
        header=header,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
        latitude=math.degrees(latitude),
        longitude=math.degrees(longitude),
        altitude=altitude,
        position_covariance=covariance.ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN,
    )


def place_of(fix: NavSatFix) -> tuple[float, float, Array] | None:
    """Latitude, longitude and the covariance of north and east, if there is a fix."""
    if fix.status.status < NavSatStatus.STATUS_FIX:
        return None
    north_east = np.reshape(fix.position_covariance, (3, 3))[1::-1, 1::-1]
    return math.radians(fix.latitude), math.radians(fix.longitude), north_east
