"""Orbits about a point mass with an optional J2 bulge."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.bodies import Planet
from ros_opnav.dynamics.ephemeris import pole
from ros_opnav.geometry.rotations import from_rotation_vector, multiply, rotate
from ros_opnav.geometry.vectors import ZERO, Vector

# Radians of orbit per Runge-Kutta step: about 1e-10 of the radius is lost per revolution.
_MAX_SWEEP = 0.004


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


class Gravity:
    def __init__(self, planet: Planet, stamp: int, j2: bool) -> None:
        self.mu = planet.mu
        bulge = planet.j2 * planet.radii[0] ** 2 if j2 else 0.0
        self._field = np.array([planet.mu, bulge, *pole(planet, stamp)])
        self.propagate(np.array([planet.radii[0], 0, 0, 0, 0, 0.0]), 0.0)  # Compile now.

    def propagate(self, state: Array, duration: float, push: Vector = ZERO) -> None:
        """Advance position and velocity in place, under a further constant acceleration."""
        _propagate(state, duration, self._field, *push)


@exact_kernel
def _derivative(state: Array, field: Array, push: Vector, out: Array) -> None:
    mu, bulge = field[0], field[1]
    r2 = state[0] ** 2 + state[1] ** 2 + state[2] ** 2
    height = state[0] * field[2] + state[1] * field[3] + state[2] * field[4]
    central, oblate = -mu / (r2 * math.sqrt(r2)), 1.5 * bulge / r2
    radial = 1.0 + oblate * (1.0 - 5.0 * height**2 / r2)
    for i in range(3):
        out[i] = state[3 + i]
        out[3 + i] = central * (radial * state[i] + 2.0 * oblate * height * field[2 + i]) + push[i]


@exact_kernel
def _propagate(
    state: Array, duration: float, field: Array, ax: float, ay: float, az: float
) -> None:
    slope, total, trial = np.empty(6), np.empty(6), np.empty(6)
    while duration > 0.0:
        radius = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2)
        speed = math.sqrt(state[3] ** 2 + state[4] ** 2 + state[5] ** 2 + field[0] / radius)
        # The floor ends the loop for an estimate that falls through the centre.
        step = min(duration, max(_MAX_SWEEP * radius / speed, 0.01))
        for i in range(6):
            trial[i] = total[i] = state[i]
        for weight, ahead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            _derivative(trial, field, (ax, ay, az), slope)
            for i in range(6):
                total[i] += step * weight / 6.0 * slope[i]
                trial[i] = state[i] + step * ahead * slope[i]
        for i in range(6):
            state[i] = total[i]
        duration -= step
