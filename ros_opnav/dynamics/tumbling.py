"""Euler's equations for a body whose axes are its principal ones, under the gravity gradient.

Free motion depends only on three ratios of the moments: dωx/dt = kx ωy ωz, and so on round.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel, helper
from ros_opnav.geometry import rotations
from ros_opnav.geometry.kernel_vectors import add, cross, dot
from ros_opnav.geometry.rotations import Quaternion
from ros_opnav.geometry.vectors import ZERO, Vector

_MAX_ANGLE, _MAX_LINEAR_ANGLE = 0.02, 0.2  # Radians a step: of the motion, and of its errors.
_NO_ERRORS = np.empty((0, 9, 9))
_multiply, _rotate = helper(rotations.multiply), helper(rotations.rotate)


def inertia_ratios(moments: Vector) -> Vector:
    a, b, c = moments
    return (b - c) / a, (c - a) / b, (a - b) / c


def tumble(
    attitude: Quaternion, rate: Vector, ratios: Vector, orbit: Array, mu: float, span: float
) -> tuple[Quaternion, Vector]:
    """`orbit` is the body's position and velocity about a planet of that `mu`, which may be 0."""
    x, y, z, w = map(float, attitude)
    spin = np.array([*rate, *ratios], float)
    return _advance((x, y, z, w), spin, orbit, mu, span, 0.0, _NO_ERRORS)


def tumble_with_errors(
    attitude: Quaternion, spin: Array, orbit: Array, mu: float, span: float, density: float
) -> tuple[Quaternion, Vector, Array, Array]:
    """`spin` is the rate and then the ratios. It also gives the transition matrix of the errors: a
    rotation vector on inertial axes, and then the spin's. Last is the covariance that a white
    angular acceleration of that density adds."""
    errors = np.zeros((5, 9, 9))
    return *_advance(attitude, spin, orbit, mu, span, density, errors), errors[0], errors[1]


@exact_kernel
def _advance(
    attitude: Quaternion,
    spin: Array,
    orbit: Array,
    mu: float,
    span: float,
    density: float,
    errors: Array,
) -> tuple[Quaternion, Vector]:
    rate, ratios = (spin[0], spin[1], spin[2]), (spin[3], spin[4], spin[5])
    position, velocity = (orbit[0], orbit[1], orbit[2]), (orbit[3], orbit[4], orbit[5])
    count = 1 + int(math.sqrt(dot(rate, rate)) * span / _MAX_LINEAR_ANGLE)
    part = span / count
    for k in range(9 * min(len(errors), 1)):
        errors[0, k, k] = 1.0
    for index in range(count):
        halfway = _rotated(attitude, add(ZERO, rate, 0.5 * part))
        pull, start = ZERO, rate
        if mu:
            up = add(position, velocity, (index + 0.5) * part)
            up = _rotate((halfway[0], halfway[1], halfway[2], -halfway[3]), up)
            pull = add(ZERO, _products(up), -3.0 * mu / dot(up, up) ** 2.5)
        steps = 1 + int(math.sqrt(dot(rate, rate)) * part / _MAX_ANGLE)
        for _ in range(steps):
            attitude, rate = _step(attitude, rate, ratios, pull, part / steps)
        if len(errors):
            middle = add(ZERO, add(start, rate, 1.0), 0.5)
            _carry_errors(errors, halfway, middle, ratios, pull, part, density)
    return attitude, rate


@helper
def _products(vector: Vector) -> Vector:
    return vector[1] * vector[2], vector[2] * vector[0], vector[0] * vector[1]


@helper
def _acceleration(rate: Vector, ratios: Vector, pull: Vector) -> Vector:
    x, y, z = add(_products(rate), pull, 1.0)
    return ratios[0] * x, ratios[1] * y, ratios[2] * z


@helper
def _rotated(attitude: Quaternion, vector: Vector) -> Quaternion:
    angle = math.sqrt(dot(vector, vector))
    x, y, z = add(ZERO, vector, math.sin(0.5 * angle) / angle if angle else 0.5)
    return _multiply(attitude, (x, y, z, math.cos(0.5 * angle)))


@helper
def _step(
    attitude: Quaternion, start: Vector, ratios: Vector, pull: Vector, step: float
) -> tuple[Quaternion, Vector]:
    """The rate goes by Runge-Kutta, and the attitude by a fourth-order Magnus step."""
    one = _acceleration(start, ratios, pull)
    two = _acceleration(add(start, one, 0.5 * step), ratios, pull)
    three = _acceleration(add(start, two, 0.5 * step), ratios, pull)
    four = _acceleration(add(start, three, step), ratios, pull)
    middle = add(two, three, 1.0)
    rate = add(start, add(add(one, four, 1.0), middle, 2.0), step / 6.0)
    angle = add(add(ZERO, start, step), add(one, middle, 1.0), step * step / 6.0)
    return _rotated(attitude, add(angle, cross(start, rate), step * step / 12.0)), rate


@helper
def _carry_errors(
    errors: Array,
    attitude: Quaternion,
    rate: Vector,
    ratios: Vector,
    pull: Vector,
    span: float,
    density: float,
) -> None:
    """`errors` holds the transition, the noise, and three matrices to work in."""
    transition, noise, slope, change, work = errors[0], errors[1], errors[2], errors[3], errors[4]
    by_ratios = add(_products(rate), pull, 1.0)
    for k in range(3):
        axis = _rotate(attitude, (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)))
        for i in range(3):
            slope[i, 3 + k] = span * axis[i]
            slope[3 + i, 3 + k] = 0.0 if i == k else span * ratios[i] * rate[3 - i - k]
        slope[3 + k, 6 + k] = span * by_ratios[k]
    # The exponential to the third order, by Horner's rule.
    _product(slope, slope, 0.0, 1.0, change)
    _product(slope, change, 1.0 / 3.0, 1.0, work)
    _product(slope, work, 0.5, 1.0, change)
    _product(slope, change, 1.0, 1.0, work)
    _product(work, transition, 1.0, 0.0, change)
    for i in range(9):
        for k in range(9):
            transition[i, k] = change[i, k]
    _product(work, noise, 1.0, 0.0, change)
    for i in range(9):
        for k in range(i):
            work[i, k], work[k, i] = work[k, i], work[i, k]
    _product(change, work, 1.0, 0.0, noise)
    variance = density * density * span
    for i in range(3):
        noise[i, i] += variance * span * span / 3.0
        noise[3 + i, 3 + i] += variance
        for k in range(3, 6):
            noise[i, k] += 0.5 * variance * slope[i, k]
            noise[k, i] += 0.5 * variance * slope[i, k]


@helper
def _product(a: Array, b: Array, scale: float, diagonal: float, result: Array) -> None:
    """scale a b + diagonal I. Numba's own product takes seconds to compile."""
    for i in range(9):
        for k in range(9):
            total = 0.0
            for j in range(9):
                total += a[i, j] * b[j, k]
            result[i, k] = scale * total + (diagonal if i == k else 0.0)
