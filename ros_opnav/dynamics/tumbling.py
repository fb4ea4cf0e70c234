"""Euler's equations for a body whose axes are its principal ones.

Free motion depends only on three ratios of the moments: dωx/dt = kx ωy ωz, and so on round.
"""

import math

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.geometry.rotations import Quaternion, from_rotation_vector, inverse, multiply, rotate
from ros_opnav.geometry.vectors import ZERO, Vector, add, cross, scaled

_MAX_TURN = 0.02  # Radians a step of integration.


def inertia_ratios(moments: Vector) -> Vector:
    a, b, c = moments
    return (b - c) / a, (c - a) / b, (a - b) / c


def coupled(ratios: Vector, vector: Vector) -> Vector:
    """The angular acceleration that a rate causes."""
    x, y, z = vector
    return ratios[0] * y * z, ratios[1] * z * x, ratios[2] * x * y


def tumble_in_orbit(
    attitude: Quaternion, rate: Vector, ratios: Vector, place: Vector | None, span: float
) -> tuple[Quaternion, Vector]:
    """Under the gravity gradient at an inertial place from the Earth's centre, if one is given."""
    push = ZERO
    if place:
        halfway = multiply(attitude, from_rotation_vector(scaled(rate, 0.5 * span)))
        pull = coupled(ratios, rotate(inverse(halfway), place))
        push = scaled(pull, -3.0 * PLANETS["earth"].mu / math.hypot(*place) ** 5)
    return tumble(attitude, rate, ratios, push, span)


def tumble(
    attitude: Quaternion, rate: Vector, ratios: Vector, push: Vector, span: float
) -> tuple[Quaternion, Vector]:
    """`push` is a steady angular acceleration. The rate goes by Runge-Kutta, and the attitude by
    fourth-order Magnus steps."""
    count = 1 + int(math.hypot(*rate) * span / _MAX_TURN)
    step = span / count
    for _ in range(count):
        start = rate
        one = add(push, coupled(ratios, start))
        two = add(push, coupled(ratios, add(start, one, 0.5 * step)))
        three = add(push, coupled(ratios, add(start, two, 0.5 * step)))
        four = add(push, coupled(ratios, add(start, three, step)))
        rate = add(start, add(add(one, four), add(two, three), 2.0), step / 6.0)
        angle = add(scaled(start, step), add(add(one, two), three), step**2 / 6.0)
        angle = add(angle, cross(start, rate), step**2 / 12.0)
        attitude = multiply(attitude, from_rotation_vector(angle))
    return attitude, rate
