"""Relative orbital elements of two craft in near-circular orbits, and what they say of safety.

They are D'Amico's δa, δλ, δe and δi, each times the semi-major axis. The two vectors are given on
the chief's radial and along-track axes and not from its node, so they hold in any plane, and turn
backward once an orbit. `from_node` converts the usual ones.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS, Planet
from ros_opnav.dynamics.relative_elements import inertial_from_rtn
from ros_opnav.geometry.vectors import add, cross, dot, scaled, unit

_EARTH = PLANETS["earth"]
# What a radial, along-track and normal burn does to them, times the mean motion.
CONTROL = np.array([[0, 2, 0], [-2, 0, 0], [0, 2, 0], [-1, 0, 0], [0, 0, 1], [0, 0, 0]], float)
# To the radial, along-track and normal place; then to the inertial velocity over the mean motion.
_TO_STATE = np.array(
    [
        [1.0, 0.0, -1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, -2.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, -1.0],
        [0.0, -1.0, 0.0, 1.0, 0.0, 0.0],
        [-0.5, 0.0, 1.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 1.0, 0.0],
    ]
)
_TURN = np.linspace(0.0, math.tau, 180, endpoint=False)
_NEWTON_STEPS = 6


def mean_motion(orbit: Array, planet: Planet = _EARTH) -> float:
    return math.sqrt(planet.mu / _semi_major_axis(orbit, planet) ** 3)


def _semi_major_axis(orbit: Array, planet: Planet = _EARTH) -> float:
    """From the energy with the planet's bulge, so that a difference of two does not oscillate."""
    x, y, z, u, v, w = orbit.tolist()
    radius = math.hypot(x, y, z)
    bulge = planet.j2 * (planet.radii[0] / radius) ** 2 * (1.5 * (z / radius) ** 2 - 0.5)
    return float(1.0 / (2.0 * (1.0 - bulge) / radius - (u * u + v * v + w * w) / planet.mu))


def elements_between(chief: Array, deputy: Array) -> Array:
    """From two inertial states. The curvature of the orbit is allowed for."""
    axes, axis, vectors = inertial_from_rtn(chief), _semi_major_axis(chief), []
    for x, y, z, u, v, w in (chief.tolist(), deputy.tolist()):
        momentum = cross((x, y, z), (u, v, w))
        apse = add(scaled(cross((u, v, w), momentum), 1.0 / _EARTH.mu), unit((x, y, z)), -1.0)
        vectors.append((apse, unit(momentum)))
    (radial, along, _), (apse, normal) = axes.T.tolist(), vectors[1]
    apse = add(apse, vectors[0][0], -1.0)
    ahead = math.atan2(deputy[:3] @ axes[:, 1], deputy[:3] @ axes[:, 0])
    rest = ahead + 2.0 * dot(apse, along), dot(apse, radial), dot(apse, along)
    tilt = -dot(normal, along), dot(normal, radial)
    return np.array([_semi_major_axis(deputy) - axis, *(axis * part for part in (*rest, *tilt))])


def state_jacobian(chief: Array, planet: Planet = _EARTH) -> Array:
    """Takes small elements to the inertial relative position and velocity."""
    axes = inertial_from_rtn(chief)
    return np.vstack([axes @ _TO_STATE[:3], mean_motion(chief, planet) * axes @ _TO_STATE[3:]])


def deputy_with(chief: Array, elements: Array) -> Array:
    """The inertial state that has those elements."""
    deputy = chief
    for _ in range(_NEWTON_STEPS):
        deputy = deputy + state_jacobian(deputy) @ (elements - elements_between(chief, deputy))
    return deputy


def from_node(chief: Array, elements: Array) -> Array:
    """From δa, δλ, δex, δey, δix and δiy."""
    radial, along, _ = inertial_from_rtn(chief).T
    turned = transition(math.atan2(radial[2], along[2])) @ elements
    return np.append(elements[:2], turned[2:])


def transition(angle: float) -> Array:
    """Over that angle of the orbit."""
    matrix, cosine, sine = np.eye(6), math.cos(angle), math.sin(angle)
    matrix[1, 0] = -1.5 * angle
    matrix[2:4, 2:4] = matrix[4:, 4:] = (cosine, sine), (-sine, cosine)
    return matrix


def path(elements: Array, angles: Array) -> Array:
    """3 × N: the radial, along-track and normal place after each angle of coasting."""
    a, longitude, e_radial, e_along, i_radial, i_along = elements.tolist()
    cosine, sine = np.cos(angles), np.sin(angles)
    along = longitude - 1.5 * a * angles - 2.0 * (e_along * cosine - e_radial * sine)
    radial = a - e_radial * cosine - e_along * sine
    return np.array([radial, along, i_radial * sine - i_along * cosine])


def least_separation(elements: Array) -> float:
    """Across the orbit's track. While it is large the two cannot meet, however they drift along
    that track: the orbit is passively safe."""
    radial, _, normal = path(elements, _TURN)
    return float(np.hypot(radial, normal).min())


def closest_approach(elements: Array, orbits: float) -> float:
    angles = np.linspace(0.0, orbits * math.tau, round(orbits * 2 * len(_TURN)))
    return float(np.linalg.norm(path(elements, angles), axis=0).min())
