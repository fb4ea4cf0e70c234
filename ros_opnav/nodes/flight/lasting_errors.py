"""The part of a message's covariance that is the same in every message.

A sensor's node adds it, so that each answer's error bars hold. A filter must not average it down,
so it takes it out again and carries it by itself. Both work it out from the message's fields.
"""

import math

import numpy as np
from sensor_msgs.msg import Imu

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import UNCALIBRATED_CENTER_SIGMA, Camera
from ros_opnav.geometry.rotations import ARCSEC, skew
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.messages import convert
from ros_opnav.msg import PlanetFix, StarAttitude

# An attitude worse than this is taken to be so by its alignment, and not by its noise.
_WHITE_ATTITUDE = 10.0 * ARCSEC
_MID_FIELD = 0.35  # The share of the corner's distortion that lies at 70% of its radius.
_WHOLE_DISC = 0.5  # The sine of the largest angular radius.


def center_sigma(params: SigmaParameters, focal_px: float) -> float:
    """In radians. Distortion counts too, since it moves any one part of the frame as a whole."""
    pixels = params.sigma("camera_center"), _MID_FIELD * params.sigma("camera_distortion")
    return math.hypot(*pixels) / focal_px


def attitude_variances(params: SigmaParameters, imu: Imu) -> tuple[float, float]:
    """Per axis: the white part, and the lasting one."""
    variance = float(imu.orientation_covariance[0])
    if not params.expects_errors:
        return variance, 0.0
    variance = float(imu.orientation_covariance[::4].mean())
    white = min(variance, _WHITE_ATTITUDE**2)
    return white, variance - white + params.sigma("attitude_bias") ** 2


def planet_sensitivity(params: SigmaParameters, fix: PlanetFix, radius: float) -> Array:
    """3 × 4: how far one σ moves the planet in the optical frame, for the principal point across
    and down, for the focal length, and for the limb's height."""
    planet = convert.fix_position(fix)[0]
    shifts = skew(planet)[:, :2]  # A horizon is seen near the axis, where a shift is a turn.
    if radius < _WHOLE_DISC * fix.range:
        # Off the axis a pixel is a smaller angle, so a disc that is shifted changes its range too.
        across, sight = skew(np.array([0.0, 0.0, 1.0]))[:, :2], planet / fix.range
        shifts = planet[2] * (across + 0.5 * np.outer(sight, sight @ across))
    shifts = center_sigma(params, _focal_px(fix, radius)) * shifts
    zoom = params.sigma("camera_focal") * planet[2] * np.array([0.0, 0.0, 1.0])
    return np.column_stack([shifts, zoom, params.sigma("limb_height") * planet])


def stretch_covariance(params: SigmaParameters, fix: PlanetFix, radius: float) -> Array:
    """A shift also makes a disc oval off the axis. What that does to a fix depends on which arc is
    lit, so a filter must count it as noise, or it reads the principal point from every slew."""
    if radius >= _WHOLE_DISC * fix.range:
        return np.zeros((3, 3))
    planet = convert.fix_position(fix)[0]
    stretch = center_sigma(params, _focal_px(fix, radius)) * math.hypot(*planet[:2]) / fix.range
    return np.asarray(stretch**2 * (np.outer(planet, planet) + radius**2 * np.eye(3)))


def camera_behind(fix: PlanetFix, radius: float, fov_deg: float) -> Camera:
    """The uncalibrated camera that gave a fix. Its height is unknown, and taken as its width."""
    fov = math.radians(fov_deg)
    width = math.floor(2.0 * _focal_px(fix, radius) * math.tan(0.5 * fov))
    return Camera.from_fov(width, width, fov)


def _focal_px(fix: PlanetFix, radius: float) -> float:
    sine = min(radius / fix.range, 0.999)
    return float(max(fix.radius_px, 1.0) * math.sqrt(1.0 - sine**2) / sine)


def star_covariance(params: SigmaParameters, stars: StarAttitude) -> Array:
    """About the camera's axes."""
    pixels, seen = np.reshape(stars.pixels, (-1, 2)), np.reshape(stars.directions, (-1, 3))
    if len(pixels) < 2 or len(seen) != len(pixels):
        return np.zeros((3, 3))
    spread = math.sqrt(seen.var(axis=0).sum())
    across = center_sigma(params, math.sqrt(pixels.astype(float).var(axis=0).sum()) / spread)
    # Stars that lie to one side turn an error of scale into one of pointing.
    off_axis = params.sigma("camera_focal") ** 2 * float((seen[:, :2].mean(axis=0) ** 2).sum())
    pointing, fov = across, math.radians(getattr(params, "fov_deg", 0.0))
    if fov and not (params.lockstep or params.states("camera_center")):
        pointing = UNCALIBRATED_CENTER_SIGMA * 2.0 * math.tan(0.5 * fov)
    return np.diag([pointing**2 + off_axis] * 2 + [(across * spread) ** 2])


def without(covariance: Array, lasting: Array) -> Array:
    """A node of the user's may never have added it."""
    white = covariance - lasting
    return white if np.linalg.eigvalsh(white)[0] > 0.0 else covariance
