"""Keep a camera on a nearby target. Until its place is known, the camera holds its direction in
the orbit's frame, where a neighbour moves least. Roll about the axis is only damped."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.control.guidance import TrackingError
from ros_opnav.dynamics.relative_elements import inertial_from_rtn
from ros_opnav.geometry.rotations import shortest_rotation, skew
from ros_opnav.geometry.vectors import Vector, add, scaled

_SURE_ANGLE, _SURE_RATE = 0.03, 1e-3  # Of the line of sight, rms.


class Sighting(NamedTuple):
    """The target from the camera, on inertial axes."""

    position: Array
    velocity: Array
    position_sigma: float
    velocity_sigma: float


class TargetPointing:
    def __init__(self, boresight: Vector) -> None:
        self._boresight = boresight
        self._held: Array | None = None

    def error(
        self, inertial_from_body: Array, rate: Vector, orbit: Array, target: Sighting | None
    ) -> TrackingError:
        rtn, tracking = inertial_from_rtn(orbit), False
        turning = skew(orbit[:3]) @ orbit[3:] / (orbit[:3] @ orbit[:3])
        if self._held is None:
            self._held = inertial_from_body @ self._boresight @ rtn
        if target:
            distance = math.hypot(*target.position)
            steady = target.velocity_sigma < _SURE_RATE * distance
            if tracking := steady or target.position_sigma < _SURE_ANGLE * distance:
                self._held = target.position @ rtn / distance
            if steady:
                turning = skew(target.position) @ target.velocity / distance**2
        heading, reference = (np.array([rtn @ self._held, turning]) @ inertial_from_body).tolist()
        axis, angle = shortest_rotation(heading, self._boresight)
        return TrackingError(
            tracking, scaled(axis, math.tan(0.25 * angle)), add(rate, reference, -1.0), reference
        )
