"""D'Amico's relative orbital elements: δa, δλ, δex, δey, δix, δiy, each times the semi-major axis.

Their map to relative position and velocity is the derivative of Kepler's solution, so it is linear
in the separation but holds at any eccentricity below 1.
"""

import cmath
import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.vectors import add, cross, dot, scaled, unit

_EQUATORIAL = 1e-3  # The sine of an inclination below which the node is left undefined.
_NUDGE = 1e-20j  # A complex step gives a derivative with no rounding error.


class ChiefOrbit:
    """The osculating orbit that the elements are relative to."""

    def __init__(self, state: Array, mu: float) -> None:
        x, y, z, u, v, w = state.tolist()
        place, velocity = (x, y, z), (u, v, w)
        radius, momentum = math.hypot(*place), cross(place, velocity)
        if not is_ellipse(state, mu):
            raise InputError("the servicer's orbit must be an ellipse about the Earth")
        self._axis = 1.0 / (2.0 / radius - dot(velocity, velocity) / mu)
        self.mean_motion = math.sqrt(mu / self._axis**3)
        normal = unit(momentum)
        sine = math.hypot(normal[0], normal[1])
        node = unit(
            (-normal[1], normal[0], 0.0) if sine > _EQUATORIAL else cross((0, 1, 0), normal)
        )
        ahead = cross(normal, node)
        self._cotangent = normal[2] / sine if sine > _EQUATORIAL else 0.0
        self._axes = np.array([node, ahead, normal]).T
        apse = add(scaled(cross(velocity, momentum), 1.0 / mu), place, -1.0 / radius)
        ex, ey = self._eccentricity = dot(apse, node), dot(apse, ahead)
        p, q = dot(place, node) / self._axis + ex, dot(place, ahead) / self._axis + ey
        root = math.sqrt(1.0 - ex * ex - ey * ey)
        stretch = (q * ex - p * ey) / (root * (1.0 + root))
        anomaly = math.atan2(q + stretch * ex, p - stretch * ey)
        self._latitude = anomaly + ey * math.cos(anomaly) - ex * math.sin(anomaly)

    def drift(self, seconds: float) -> Array:
        """The elements' transition matrix."""
        transition = np.eye(6)
        transition[1, 0] = -1.5 * self.mean_motion * seconds
        return transition

    def state_from_elements(self, seconds: float = 0.0) -> Array:
        """The matrix that gives the inertial relative position and velocity, that much later."""
        (ex, ey), n = self._eccentricity, self.mean_motion
        latitude = (self._latitude + n * seconds) % math.tau
        anomaly = _solve_kepler(latitude, ex, ey)
        nudged = [
            _in_plane(anomaly, latitude + _NUDGE, ex, ey),
            _in_plane(anomaly, latitude, ex + _NUDGE, ey),
            _in_plane(anomaly, latitude, ex, ey + _NUDGE),
        ]
        x, y, u, v = (part.real for part in nudged[0])
        matrix = np.zeros((6, 6))
        matrix[[0, 1, 3, 4], 0] = x, y, -0.5 * u, -0.5 * v
        matrix[[0, 1, 3, 4], 1:4] = np.array(nudged).imag.T / _NUDGE.imag
        # Moving the node also moves the line that the other angles are measured from.
        matrix[:, 5] = self._cotangent * (np.array([-y, x, 0.0, -v, u, 0.0]) - matrix[:, 1])
        matrix[2, 4:], matrix[5, 4:] = (y, -x), (v, -u)
        return np.vstack([self._axes @ matrix[:3], n * self._axes @ matrix[3:]])


def is_ellipse(state: Array, mu: float) -> bool:
    x, y, z, u, v, w = state.tolist()
    return (
        any(cross((x, y, z), (u, v, w)))
        and (u * u + v * v + w * w) * math.hypot(x, y, z) < 2.0 * mu
    )


def _solve_kepler(latitude: float, ex: float, ey: float) -> float:
    """The eccentric argument of latitude, from the mean one."""
    size, apse = math.hypot(ex, ey), math.atan2(ey, ex)
    anomaly = latitude + math.copysign(0.85 * size, math.sin(latitude - apse))
    for _ in range(50):
        cosine, sine = math.cos(anomaly), math.sin(anomaly)
        step = (latitude - anomaly - ey * cosine + ex * sine) / (1.0 - ex * cosine - ey * sine)
        anomaly += step
        if abs(step) < 1e-13:
            break
    return anomaly


def _in_plane(near: float, latitude: complex, ex: complex, ey: complex) -> list[complex]:
    """Position and velocity from the node, for unit semi-major axis and mean motion."""
    c, s = math.cos(near), math.sin(near)
    anomaly = near + (latitude - near - ey * c + ex * s) / (1.0 - ex * c - ey * s)
    cosine, sine = cmath.cos(anomaly), cmath.sin(anomaly)
    beta = 1.0 / (1.0 + cmath.sqrt(1.0 - ex * ex - ey * ey))
    xx, xy, yy = 1.0 - ey * ey * beta, ex * ey * beta, 1.0 - ex * ex * beta
    rate = 1.0 / (1.0 - ex * cosine - ey * sine)
    return [
        xx * cosine + xy * sine - ex,
        yy * sine + xy * cosine - ey,
        rate * (xy * cosine - xx * sine),
        rate * (yy * cosine - xy * sine),
    ]


def inertial_from_rtn(state: Array) -> Array:
    """Radial, along-track and normal."""
    x, y, z, u, v, w = state.tolist()
    radial, normal = unit((x, y, z)), unit(cross((x, y, z), (u, v, w)))
    return np.array([radial, cross(normal, radial), normal]).T


def lvlh_rate(state: Array) -> float:
    """How fast that orbit's frame turns, about its y axis."""
    return math.hypot(*np.cross(state[:3], state[3:])) / float(state[:3] @ state[:3])


def inertial_from_lvlh(state: Array) -> Array:
    """Along-track, normal and radial."""
    return inertial_from_rtn(state)[:, [1, 2, 0]]
