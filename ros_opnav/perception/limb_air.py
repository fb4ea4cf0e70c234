"""What an atmosphere does to a planet fix, beyond lifting all of the limb.

Each ray to the limb grazes a sphere, so the centre lies one radius below it along the vertical
there. A fix is the point that best meets those planes. On a short arc they are nearly parallel,
and a kilometre of weather in the limb's height moves that point by tens.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import unit_rows

_POINTS = 48  # Of the limb: far more than the weather has features along it.
# The Sun's elevation under which the lower air is in shadow, and the limb's height is another.
_LEAST_SUN = math.sin(math.radians(5.0))


def grazing_points(planet: Array, rays: Array) -> Array:
    """From the planet's centre, where some of the limb's rays come closest to it."""
    seen = unit_rows(rays[:: max(len(rays) // _POINTS, 1)])
    return np.asarray(seen * (seen @ planet)[:, None] - planet)


def weather_covariance(points: Array, sigma: float, length: float) -> Array:
    """Of the planet's position, if the limb's height varies by `sigma` over `length`."""
    gain = np.linalg.pinv(unit_rows(points))
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    return np.asarray(sigma**2 * gain @ np.exp(-0.5 * squares / length**2) @ gain.T)


def in_daylight(points: Array, sun_direction: Array) -> bool:
    """Whether all are. A limb that fades toward one end seems to bend there."""
    return bool((unit_rows(points) @ sun_direction).min() > _LEAST_SUN)
