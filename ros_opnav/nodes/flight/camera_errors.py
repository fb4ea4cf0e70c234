"""What a camera's constant errors do to its sightings, on the optical frame's axes.

A sensor's node counts them in each answer's covariance, and a filter holds each as a block.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.systematic import Sensitivities
from ros_opnav.geometry.camera import UNCALIBRATED_CENTER_SIGMA, UNCALIBRATED_FOCAL_SIGMA
from ros_opnav.geometry.rotations import skew
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.msg import PlanetFix, StarAttitude

_MID_FIELD = 0.35  # The share of the corner's distortion that lies at 70% of its radius.
_WHOLE_DISC = 0.5  # The sine of the largest angular radius.
_AXIS = np.array([0.0, 0.0, 1.0])


def center_sigma(params: SigmaParameters, focal_px: float) -> float:
    """In radians. Distortion counts too, since it moves any one part of the frame as a whole."""
    pixels = params.sigma("camera_center"), _MID_FIELD * params.sigma("camera_distortion")
    return math.hypot(*pixels) / focal_px


def _aim_sigma(params: SigmaParameters, focal_px: float, fov_deg: float) -> float:
    """The same, for a camera that may be known only by its field."""
    if fov_deg and not params.states("camera_center"):
        return UNCALIBRATED_CENTER_SIGMA * 2.0 * math.tan(0.5 * math.radians(fov_deg))
    return center_sigma(params, focal_px)


def focal_length_of(fix: PlanetFix, radius: float) -> float:
    """In pixels. Infinite for a fix that gives no size, so that pixels count for nothing."""
    sine = min(radius / fix.range, 0.999)
    return float(fix.radius_px * math.sqrt(1.0 - sine**2) / sine) or math.inf


def planet_sensitivities(
    params: SigmaParameters, planet: Array, radius: float, focal_px: float, fov_deg: float = 0.0
) -> Sensitivities:
    """Of the planet's position. `fov_deg` is that of a camera with no calibration."""
    shifts = skew(planet)[:, :2]  # A horizon is seen near the axis, where a shift is a rotation.
    if radius < _WHOLE_DISC * (distance := math.hypot(*planet)):
        # Off the axis a pixel is a smaller angle, so a disc that is shifted changes its range too.
        across, sight = skew(_AXIS)[:, :2], planet / distance
        shifts = planet[2] * (across + 0.5 * np.outer(sight, sight @ across))
    nominal = fov_deg and not params.states("camera_focal")
    zoom = UNCALIBRATED_FOCAL_SIGMA if nominal else params.sigma("camera_focal")
    return {
        "camera_center": _aim_sigma(params, focal_px, fov_deg) * shifts,
        "camera_focal": zoom * planet[2] * _AXIS[:, None],
        "limb_height": params.sigma("limb_height") * planet[:, None],
    }


def stretch_covariance(
    params: SigmaParameters, planet: Array, radius: float, focal_px: float, fov_deg: float = 0.0
) -> Array:
    """A shift also makes a disc oval off the axis. What that does to a fix depends on which arc is
    lit, so a filter must count it as noise, or it reads the principal point from every slew."""
    if radius >= _WHOLE_DISC * (distance := math.hypot(*planet)):
        return np.zeros((3, 3))
    stretch = _aim_sigma(params, focal_px, fov_deg) * math.hypot(*planet[:2]) / distance
    return np.asarray(stretch**2 * (np.outer(planet, planet) + radius**2 * np.eye(3)))


def star_sensitivities(
    params: SigmaParameters, stars: StarAttitude, fov_deg: float
) -> Sensitivities:
    """Of the attitude. A simulation's principal point is as its sigma says, whatever `fov_deg`."""
    pixels, seen = np.reshape(stars.pixels, (-1, 2)), np.reshape(stars.directions, (-1, 3))
    if len(pixels) < 2 or len(seen) != len(pixels):
        return {"camera_center": np.zeros((3, 3))}
    spread = math.sqrt(seen.var(axis=0).sum())
    focal_px = math.sqrt(pixels.astype(float).var(axis=0).sum()) / spread
    aim = _aim_sigma(params, focal_px, 0.0 if params.lockstep else fov_deg)
    # Stars that lie to one side turn an error of scale into one of pointing.
    x, y, _ = seen.mean(axis=0)
    return {
        "camera_center": np.diag([aim, aim, center_sigma(params, focal_px) * spread]),
        "camera_focal": params.sigma("camera_focal") * np.array([[y], [-x], [0.0]]),
    }
