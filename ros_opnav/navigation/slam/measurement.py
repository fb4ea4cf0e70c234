"""The flash LIDAR's measurement model, its detection probability, and its inverse for births.

A measurement is the pixel offset from the axis of an ideal pinhole, across and down, and the range:
Eq. 26 to 29 of "Simultaneous Localization and Mapping for Satellite Rendezvous and Proximity
Operations Using Random Finite Sets". The detection probability takes a feature to face as the
ellipsoid through the map does there, so it holds only for a body that is roughly convex.
"""

import math
from typing import NamedTuple

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper
from ros_opnav.geometry.kernel_vectors import add, cross, dot, unit
from ros_opnav.geometry.vectors import ZERO, Matrix, Vector
from ros_opnav.navigation.slam import layout as at
from ros_opnav.navigation.slam.layout import apply, outer, plus, put_matrix, put_vector, vector_at

_BORDER_PX = 4.0  # This near the frame's edge, a feature may or may not be in it.
_OUTSIDE_PX = 32.0  # This far beyond it, no error of the state brings a feature into view.
_LEAST_AXIS_COSINE = 0.1  # Farther from the axis, the projection is nearly singular.
_RANGE_MARGIN = 0.95  # Of the greatest range: beyond it, noise may put a return out of range.
_LEAST_VISIBILITY = 0.01  # Of a feature predicted to be hidden, since the body's shape is unknown.
_IDENTITY = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class Sensor(NamedTuple):
    fx: float
    fy: float
    left: float  # The frame, in pixels from the axis.
    right: float
    top: float
    bottom: float
    max_range: float
    detection_probability: float  # In full view.
    incidence_cosine: float  # Of the steepest view of the surface that is still a full one.
    shape: Matrix = _IDENTITY  # Takes a point of the body to the direction of its normal.


@helper
def predict(
    rows: Array, j: int, position: Vector, axes: Matrix, sensor: Sensor, out: Array
) -> None:
    """Component j's p_D, predicted measurement and Jacobians (Eq. 21). `axes` are by rows."""
    mean = vector_at(rows, j, at.MEAN)
    sight = add(mean, position, -1.0)
    (x, y, z), distance = apply(axes, sight), math.sqrt(dot(sight, sight))
    confirmed = rows[j, at.SCORE] >= at.CONFIRMED
    out[j, at.P_DETECTION], out[j, at.IN_FULL_VIEW], out[j, at.IN_PROPOSAL] = 0.0, 0.0, 0.0
    put_vector(rows, j, at.LINE_OF_SIGHT, ZERO)
    if z <= _LEAST_AXIS_COSINE * distance:
        return
    u, v = sensor.fx * x / z, sensor.fy * y / z
    inside = min(u - sensor.left, sensor.right - u, v - sensor.top, sensor.bottom - v)
    if inside < -_OUTSIDE_PX:
        return
    visibility = _ramp(inside / _BORDER_PX) if distance < sensor.max_range else _LEAST_VISIBILITY
    if confirmed:  # What is not has only just been detected, wherever it lies.
        normal = apply(sensor.shape, mean)
        facing = -dot(normal, sight) / (distance * math.sqrt(dot(normal, normal)) + 1e-300)
        visibility *= _ramp(facing / sensor.incidence_cosine)
    out[j, at.P_DETECTION] = sensor.detection_probability * visibility
    out[j, at.IN_FULL_VIEW] = visibility >= 1.0 and distance < _RANGE_MARGIN * sensor.max_range
    out[j, at.IN_PROPOSAL] = confirmed
    jacobian = (
        add(ZERO, add(axes[0], axes[2], -x / z), sensor.fx / z),
        add(ZERO, add(axes[1], axes[2], -y / z), sensor.fy / z),
        add(ZERO, sight, 1.0 / distance),
    )
    put_vector(rows, j, at.LINE_OF_SIGHT, sight)
    put_vector(out, j, at.PREDICTED, (u, v, distance))
    put_matrix(out, j, at.H_MEAN, jacobian)
    for k in range(at.STATES):
        relative = add(vector_at(rows, j, at.SENSITIVITY + 3 * k), _rigid_motion(sight, k), -1.0)
        put_vector(out, j, at.H_STATE + 3 * k, apply(jacobian, relative))


@helper
def birth(
    measured: Vector,
    noise: Vector,
    position: Vector,
    axes: Matrix,
    sensor: Sensor,
    out: Array,
    row: int,
) -> None:
    """The mean, covariance and sensitivity of a feature that is known from this one measurement."""
    u, v, distance = measured
    ray = add(add(axes[2], axes[0], u / sensor.fx), axes[1], v / sensor.fy)
    length = math.sqrt(dot(ray, ray))
    direction = add(ZERO, ray, 1.0 / length)
    covariance = plus((ZERO, ZERO, ZERO), outer(direction, direction), noise[2])
    for k, focal in enumerate((sensor.fx, sensor.fy)):
        across = add(axes[k], direction, -dot(axes[k], direction))
        variance = noise[k] * (distance / (focal * length)) ** 2
        covariance = plus(covariance, outer(across, across), variance)
    put_vector(out, row, at.LINE_OF_SIGHT, ZERO)
    put_vector(out, row, at.MEAN, add(position, direction, distance))
    put_matrix(out, row, at.COVARIANCE, covariance)
    sight = add(ZERO, direction, distance)
    for k in range(at.STATES):
        put_vector(out, row, at.SENSITIVITY + 3 * k, _rigid_motion(sight, k))


@helper
def transport_covariance(rows: Array, j: int, position: Vector) -> None:
    """To the line of sight after an update. What is known of a feature is a cone from the sensor,
    narrow in angle and long in range. So its errors keep their angles when its mean moves. Kept in
    metres, they would pass for parallax, and so for knowledge of the scale."""
    old = vector_at(rows, j, at.LINE_OF_SIGHT)
    new = add(vector_at(rows, j, at.MEAN), position, -1.0)
    if dot(old, old) > 0.0:
        a, b = unit(old), unit(new)
        stretch, bend = math.sqrt(dot(new, new) / dot(old, old)), add(b, a, -1.0)
        turn = plus(plus(_IDENTITY, outer(bend, a), 1.0), outer(b, bend), -1.0)
        jacobian = plus(plus((ZERO, ZERO, ZERO), turn, stretch), outer(b, a), 1.0 - stretch)
        half = at.times_transposed(jacobian, at.matrix_at(rows, j, at.COVARIANCE))
        put_matrix(rows, j, at.COVARIANCE, at.times_transposed(half, jacobian))
        for k in range(at.STATES):
            column = at.SENSITIVITY + 3 * k
            relative = add(vector_at(rows, j, column), _rigid_motion(old, k), -1.0)
            put_vector(rows, j, column, add(_rigid_motion(new, k), apply(jacobian, relative), 1.0))


@helper
def _ramp(margin: float) -> float:
    """A visibility, which rises as the margin goes from -1 to 1."""
    return min(max(0.5 + 0.5 * margin, _LEAST_VISIBILITY), 1.0)


@helper
def _rigid_motion(sight: Vector, state: int) -> Vector:
    """The derivative of a point that is fixed to the sensor with respect to one of the states."""
    axis = 1.0 * (state % 3 == 0), 1.0 * (state % 3 == 1), 1.0 * (state % 3 == 2)
    return axis if state < 3 else ZERO if state < 6 else cross(axis, sight)
