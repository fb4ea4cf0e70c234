"""Keplerian elements."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import from_rotation_vector, multiply, rotate


class Elements(NamedTuple):
    semi_major_axis: float
    eccentricity: float
    inclination: float
    ascending_node: float
    periapsis_argument: float
    true_anomaly: float


def state_from_elements(elements: Elements, mu: float) -> Array:
    """Position and velocity. A hyperbola has a negative semi-major axis."""
    a, e, inclination, node, argument, anomaly = elements
    p = a * (1.0 - e * e)
    cosine, sine = math.cos(anomaly), math.sin(anomaly)
    radius, speed = p / (1.0 + e * cosine), math.sqrt(mu / p)
    inertial_from_orbit = multiply(
        from_rotation_vector((0.0, 0.0, node)),
        multiply(
            from_rotation_vector((inclination, 0.0, 0.0)),
            from_rotation_vector((0.0, 0.0, argument)),
        ),
    )
    position = rotate(inertial_from_orbit, (radius * cosine, radius * sine, 0.0))
    velocity = rotate(inertial_from_orbit, (-speed * sine, speed * (e + cosine), 0.0))
    return np.array(position + velocity)
