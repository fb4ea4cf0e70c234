"""What a particle expects the flash LIDAR to see of its map, and where a return puts a new feature.

A measurement is the pixel offset from the axis of an ideal pinhole, across and down, and the range.
"""

import math
from typing import NamedTuple

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper
from ros_opnav.geometry.kernel_vectors import add, cross, dot, unit
from ros_opnav.geometry.vectors import Matrix, Vector
from ros_opnav.navigation.slam.layout import (
    ARM,
    BY_MEAN,
    BY_STATE,
    CHANCE,
    CLEAR,
    CONFIRMED,
    COVARIANCE,
    EVIDENCE,
    EXPECTED,
    HEEDED,
    LINK,
    MEAN,
    STATES,
    apply,
    matrix_at,
    outer,
    plus,
    put_matrix,
    put_vector,
    times_transposed,
    vector_at,
)

_EDGE_PX = 4.0  # This near the frame's edge, a feature may or may not be in it.
_HIDDEN = 0.01  # The chance left to a feature thought hidden, since the body's shape is unknown.
_ZERO = 0.0, 0.0, 0.0
_IDENTITY = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class Sensor(NamedTuple):
    fx: float
    fy: float
    left: float  # The frame, in pixels from the axis.
    right: float
    top: float
    bottom: float
    max_range: float
    detection: float
    sure_cosine: float  # Of the steepest view of the surface at which detection is expected.


@helper
def sight(
    components: Array, j: int, place: Vector, axes: Matrix, sensor: Sensor, out: Array
) -> None:
    """`axes` are the sensor's, by rows. A feature is taken to face away from the origin."""
    mean = vector_at(components, j, MEAN)
    arm = add(mean, place, -1.0)
    (x, y, z), distance = apply(axes, arm), math.sqrt(dot(arm, arm))
    confirmed = components[j, EVIDENCE] >= CONFIRMED
    out[j, CHANCE], out[j, CLEAR], out[j, HEEDED] = 0.0, 0.0, 0.0
    put_vector(components, j, ARM, _ZERO)
    if z <= 0.1 * distance:
        return
    u, v = sensor.fx * x / z, sensor.fy * y / z
    inside = min(u - sensor.left, sensor.right - u, v - sensor.top, sensor.bottom - v) / _EDGE_PX
    if inside < -8.0:
        return
    facing = -dot(mean, arm) / (distance * math.sqrt(dot(mean, mean)) + 1e-300)
    shown = min(max(0.5 + 0.5 * inside, _HIDDEN), 1.0) if distance < sensor.max_range else _HIDDEN
    # What is not yet confirmed has only just been seen, wherever it lies.
    shown *= min(max(0.5 + 0.5 * facing / sensor.sure_cosine, _HIDDEN), 1.0) if confirmed else 1.0
    out[j, CHANCE], out[j, HEEDED] = sensor.detection * shown, confirmed
    out[j, CLEAR] = shown >= 1.0 and distance < 0.95 * sensor.max_range
    slopes = (
        add(_ZERO, add(axes[0], axes[2], -x / z), sensor.fx / z),
        add(_ZERO, add(axes[1], axes[2], -y / z), sensor.fy / z),
        add(_ZERO, arm, 1.0 / distance),
    )
    put_vector(components, j, ARM, arm)
    put_vector(out, j, EXPECTED, (u, v, distance))
    put_matrix(out, j, BY_MEAN, slopes)
    for k in range(STATES):
        moved = add(vector_at(components, j, LINK + 3 * k), _carried(arm, k), -1.0)
        put_vector(out, j, BY_STATE + 3 * k, apply(slopes, moved))


@helper
def born(
    seen: Vector, noise: Vector, place: Vector, axes: Matrix, sensor: Sensor, out: Array, row: int
) -> None:
    """The mean, covariance and link of a feature that is known from this one return."""
    ray = add(add(axes[2], axes[0], seen[0] / sensor.fx), axes[1], seen[1] / sensor.fy)
    length = math.sqrt(dot(ray, ray))
    way = add(_ZERO, ray, 1.0 / length)
    covariance = plus((_ZERO, _ZERO, _ZERO), outer(way, way), noise[2])
    for k, focal in enumerate((sensor.fx, sensor.fy)):
        aside = add(axes[k], way, -dot(axes[k], way))
        covariance = plus(
            covariance, outer(aside, aside), noise[k] * (seen[2] / (focal * length)) ** 2
        )
    put_vector(out, row, ARM, _ZERO)
    put_vector(out, row, MEAN, add(place, way, seen[2]))
    put_matrix(out, row, COVARIANCE, covariance)
    for k in range(STATES):
        put_vector(out, row, LINK + 3 * k, _carried(add(_ZERO, way, seen[2]), k))


@helper
def reaim(components: Array, j: int, place: Vector) -> None:
    """After an update. What is known of a feature is a cone from the sensor, narrow in angle and
    long in range. So its errors keep their angles when its mean moves. Kept in metres, they would
    pass for parallax, and so for knowledge of the scale."""
    old, new = vector_at(components, j, ARM), add(vector_at(components, j, MEAN), place, -1.0)
    if dot(old, old) > 0.0:
        a, b = unit(old), unit(new)
        stretch, bend = math.sqrt(dot(new, new) / dot(old, old)), add(b, a, -1.0)
        turn = plus(plus(_IDENTITY, outer(bend, a), 1.0), outer(b, bend), -1.0)
        change = plus(plus((_ZERO, _ZERO, _ZERO), turn, stretch), outer(b, a), 1.0 - stretch)
        spread = times_transposed(change, matrix_at(components, j, COVARIANCE))
        put_matrix(components, j, COVARIANCE, times_transposed(spread, change))
        for k in range(STATES):
            relative = add(vector_at(components, j, LINK + 3 * k), _carried(old, k), -1.0)
            put_vector(
                components, j, LINK + 3 * k, add(_carried(new, k), apply(change, relative), 1.0)
            )


@helper
def _carried(arm: Vector, state: int) -> Vector:
    """How a point fixed to the sensor moves with one of the states."""
    axis = 1.0 * (state % 3 == 0), 1.0 * (state % 3 == 1), 1.0 * (state % 3 == 2)
    return axis if state < 3 else _ZERO if state < 6 else cross(axis, arm)
