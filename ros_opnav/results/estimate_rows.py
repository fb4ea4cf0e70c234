"""Each kind of estimate as a row of numbers: its values, their σ, and its residuals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.star_messages import place_of
from ros_opnav.msg import TargetStatus

PLACE, TURN = ("x_m", "y_m", "z_m"), ("qx", "qy", "qz", "qw")
_SIGMAS = ("position_sigma_m", "attitude_sigma_deg")
_ARCSEC = math.radians(1.0 / 3600.0)


class Kind(NamedTuple):
    title: str
    columns: tuple[str, ...]
    row: Callable[[Any], tuple[float, ...] | None]  # None when it holds no estimate.
    gives_pose: bool = True  # Where it has both columns. An orbit's attitude is always NaN.


def _sigma(variances: Any) -> float:
    """In three dimensions; NaN for what is not estimated."""
    return math.sqrt(total) if 0.0 <= (total := float(sum(variances))) < UNKNOWN else math.nan


def _planet(fix: Any) -> tuple[float, ...] | None:
    if not (marks := convert.fix_marks(fix)):
        return None
    position, covariance = convert.fix_position(fix)
    sigma = _sigma(covariance.diagonal())
    return *position, fix.range, sigma, *fix.center_px, fix.radius_px, _limb_residual(*marks)


def _limb_residual(center: Array, outline: Array, limb: Array) -> float:
    if not (len(outline) and len(limb)):
        return math.nan
    outline, limb = ((points - center) @ [1.0, 1.0j] for points in (outline, limb))
    fitted = np.interp(np.angle(limb), np.angle(outline), np.abs(outline), period=math.tau)
    return math.sqrt(np.mean((np.abs(limb) - fitted) ** 2))


def is_pose(message: Any) -> bool:
    """A centroid has no attitude, and a bearing not even a position."""
    return bool(max(message.pose.covariance[::7]) < UNKNOWN)


def _pose(message: Any) -> tuple[float, ...] | None:
    pose, variances = message.pose.pose, message.pose.covariance[::7]
    if max(variances[:3]) >= UNKNOWN:
        return None
    turn = convert.get_quaternion(pose.orientation) if is_pose(message) else (math.nan,) * len(TURN)
    sigmas = _sigma(variances[:3]), math.degrees(_sigma(variances[3:]))
    return *convert.get_vector(pose.position), *turn, *sigmas


def _state(message: Any) -> tuple[float, ...] | None:
    return (pose := _pose(message)) and (*pose, *poses.orbit_of(message)[3:])


def _turning(message: Any) -> tuple[float, ...] | None:
    spin = *convert.get_vector(message.twist.twist.angular), _sigma(message.twist.covariance[21::7])
    return (pose := _pose(message)) and (*pose, *map(math.degrees, spin))


def _stars(stars: Any) -> tuple[float, ...] | None:
    if not stars.solved:
        return None
    turn, sigma = convert.get_quaternion(stars.orientation), _sigma(stars.covariance[::4])
    return *turn, math.degrees(sigma), len(stars.hip), stars.rms / _ARCSEC


def _attitude(imu: Any) -> tuple[float, ...] | None:
    if not convert.has_attitude(imu):
        return None
    sigma = math.degrees(_sigma(imu.orientation_covariance[::4]))
    return *convert.get_quaternion(imu.orientation), sigma


def _place(fix: Any) -> tuple[float, ...] | None:
    return (place := place_of(fix)) and (fix.latitude, fix.longitude, _sigma(place[2].diagonal()))


def _fit(status: Any) -> tuple[float, ...] | None:
    tracking = status.mode == TargetStatus.TRACK
    return (status.range, status.closing_rate, status.inliers, status.rms) if tracking else None


_POSE = (*PLACE, *TURN, *_SIGMAS)
_STATE = (*_POSE, "vx_m_s", "vy_m_s", "vz_m_s")
_SPIN = ("wx_deg_s", "wy_deg_s", "wz_deg_s", "spin_sigma_deg_s")
_DISC = ("range_m", _SIGMAS[0], "u_px", "v_px", "radius_px", "residual_px")
# The first that a replay makes is its main one.
KINDS = {
    topics.SLAM_TARGET: Kind("The target, in the sensor's frame", (*_POSE, *_SPIN), _turning),
    topics.SLAM_STATE: Kind("The observer, in lvlh", _STATE, _state),
    topics.TARGET_POSE: Kind("The target, in the sensor's frame", _POSE, _pose),
    topics.FIX: Kind("The celestial fix", ("latitude_deg", "longitude_deg", _SIGMAS[0]), _place),
    topics.ORBIT: Kind("The orbit", _STATE, _state, gives_pose=False),
    topics.PLANET_FIX: Kind("The planet, in the camera's frame", (*PLACE, *_DISC), _planet),
    topics.ATTITUDE: Kind("The attitude", (*TURN, _SIGMAS[1]), _attitude),
    topics.STAR_ATTITUDE: Kind(
        "The star camera's attitude", (*TURN, _SIGMAS[1], "stars", "residual_arcsec"), _stars
    ),
    topics.TARGET_STATE: Kind("The target, on inertial axes", _STATE, _state),
    topics.TARGET_STATUS: Kind(
        "The fit to the target", ("range_m", "closing_m_s", "inliers", "residual_m"), _fit
    ),
    topics.ALIGNMENT: Kind("The camera, in the LIDAR's frame", _POSE, _pose),
    topics.FEATURES: Kind("The features", ("features",), lambda m: (len(m.features) / 3,)),
    topics.SURFACE_FEATURES: Kind(
        "The surface's features", ("features",), lambda m: (len(m.kinds),)
    ),
}
