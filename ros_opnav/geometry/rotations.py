"""Hamilton quaternions (x, y, z, w), as in tf_transformations and SciPy.

`a_from_b` takes a vector's coordinates in frame b to its coordinates in frame a. These are the
few operations needed every step, where SciPy's Rotation would dominate the loop's time.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import ZERO, Vector, cross, dot, scaled, unit

Quaternion: TypeAlias = tuple[float, float, float, float]

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)
ARCSEC = math.pi / 648000.0


def multiply(a_from_b: Quaternion, b_from_c: Quaternion) -> Quaternion:
    x, y, z, w = a_from_b
    i, j, k, s = b_from_c
    return (
        w * i + x * s + y * k - z * j,
        w * j - x * k + y * s + z * i,
        w * k + x * j - y * i + z * s,
        w * s - x * i - y * j - z * k,
    )


def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def rotate(q: Quaternion, v: Vector) -> Vector:
    x, y, z, w = q
    a, b, c = v
    i, j, k = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


def from_rotation_vector(v: Vector) -> Quaternion:
    angle = math.hypot(*v)
    scale = math.sin(0.5 * angle) / angle if angle else 0.5
    return v[0] * scale, v[1] * scale, v[2] * scale, math.cos(0.5 * angle)


def to_matrix(q: Quaternion) -> Array:
    x, y, z, w = q
    a, b, c = 2.0 * x, 2.0 * y, 2.0 * z
    first = 1.0 - y * b - z * c, x * b - w * c, x * c + w * b
    second = x * b + w * c, 1.0 - x * a - z * c, y * c - w * a
    return np.array([*first, *second, x * c - w * b, y * c + w * a, 1.0 - x * a - y * b]).reshape(
        3, 3
    )


def pose_from_numbers(values: Sequence[float]) -> tuple[Array, Array]:
    """A rotation matrix and a position, from x, y, z and a quaternion of any length but zero."""
    *position, x, y, z, w = values
    norm = math.hypot(x, y, z, w)
    return to_matrix((x / norm, y / norm, z / norm, w / norm)), np.array(position)


def from_matrix(matrix: Array) -> Quaternion:
    """With w ≥ 0."""
    (a, b, c), (d, e, f), (g, h, i) = matrix.tolist()
    multiples = (  # Each is the quaternion times four times one of its parts.
        (1.0 + a - e - i, b + d, c + g, h - f),
        (b + d, 1.0 - a + e - i, f + h, c - g),
        (c + g, f + h, 1.0 - a - e + i, d - b),
        (h - f, c - g, d - b, 1.0 + a + e + i),
    )
    x, y, z, w = multiples[max(range(4), key=lambda k: multiples[k][k])]
    norm = math.copysign(math.hypot(x, y, z, w), w)
    return x / norm, y / norm, z / norm, w / norm


def to_rotation_vector(q: Quaternion) -> Vector:
    """The short way round."""
    sine = math.hypot(q[0], q[1], q[2])
    scale = 2.0 * math.atan2(sine, abs(q[3])) / sine if sine else 2.0
    return scaled(q[:3], math.copysign(scale, q[3]))


def rotated_covariance(covariance: Array, rotation: Array) -> Array:
    """Of two three-vectors, such as a position and a turn, on other axes."""
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = rotation
    return np.asarray(both.dot(covariance).dot(both.T))


def moved_covariance(covariance: Array, offset: Array) -> Array:
    """Of a position and a turn, for an origin that is `offset` away on the same body."""
    jacobian = np.eye(6)
    jacobian[:3, 3:] = -skew(offset)
    return np.asarray(jacobian @ covariance @ jacobian.T)


def skew(vector: Array) -> Array:
    """The matrix of the cross product with it."""
    x, y, z = vector.tolist()
    return np.array((0.0, -z, y, z, 0.0, -x, -y, x, 0.0)).reshape(3, 3)


def nearest_rotation(matrix: Array) -> Array:
    """Kabsch's solution: given Σ a bᵀ, the a_from_b that fits best. Takes stacks too."""
    left, _, right = np.linalg.svd(matrix)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return np.asarray(left @ right)


def rotation_between(start: Vector, end: Vector) -> Array:
    """The matrix of the smallest rotation that takes one unit vector to another."""
    return to_matrix(from_rotation_vector(scaled(*shortest_rotation(start, end))))


def shortest_rotation(start: Vector, end: Vector) -> tuple[Vector, float]:
    """The axis and angle that take one unit vector to another."""
    normal = cross(start, end)
    sine, cosine = math.hypot(*normal), dot(start, end)
    if sine > 1e-14:
        return scaled(normal, 1.0 / sine), math.atan2(sine, cosine)
    if cosine > 0.0:
        return ZERO, 0.0
    return unit(cross(start, (1.0, 0.0, 0.0) if abs(start[0]) < 0.9 else (0.0, 1.0, 0.0))), math.pi


def from_mrp(mrp: Vector) -> Quaternion:
    """From modified Rodrigues parameters: the axis times the tangent of a quarter of the angle."""
    square = dot(mrp, mrp)
    return *scaled(mrp, 2.0 / (1.0 + square)), (1.0 - square) / (1.0 + square)
