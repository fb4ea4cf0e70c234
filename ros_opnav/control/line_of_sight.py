"""A Kalman filter for an inertial direction that turns at a nearly steady rate.

It needs no orbit, so tracking stays independent of orbit determination. The two axes across the
line of sight are treated alike and share one 2 × 2 covariance of angle and rate.
"""

import math

import numpy as np

from ros_opnav.geometry.rotations import from_rotation_vector, rotate, shortest_rotation
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, Vector, add, dot, scaled

_FIRST_RATE_SIGMA = math.radians(0.1)


class LineOfSight:
    def __init__(self, stamp: int, direction: Vector, variance: float, acceleration: float) -> None:
        self.stamp, self.rate = stamp, ZERO
        self._direction, self._acceleration = direction, acceleration
        self._covariance = np.diag([variance, _FIRST_RATE_SIGMA**2])

    def direction(self, stamp: int) -> Vector:
        turn = scaled(self.rate, (stamp - self.stamp) / SECOND)
        return rotate(from_rotation_vector(turn), self._direction)

    def update(self, stamp: int, direction: Vector, variance: float) -> None:
        span, predicted = (stamp - self.stamp) / SECOND, self.direction(stamp)
        axis, angle = shortest_rotation(predicted, direction)
        transition, kick = np.array([[1.0, span], [0.0, 1.0]]), np.array([0.5 * span**2, span])
        covariance = transition @ self._covariance @ transition.T
        # A surprise means that the line of sight accelerates more than assumed, as near periapsis.
        unexplained = angle**2 - 9.0 * (covariance[0, 0] + variance)
        covariance += max(self._acceleration**2, unexplained / kick[0] ** 2) * np.outer(kick, kick)
        gain = covariance[0] / (covariance[0, 0] + variance)
        self._covariance = covariance - np.outer(gain, covariance[0])

        to_angle, to_rate = (gain * angle).tolist()
        self.stamp = stamp
        self._direction = rotate(from_rotation_vector(scaled(axis, to_angle)), predicted)
        rate = add(self.rate, axis, to_rate)
        self.rate = add(rate, self._direction, -dot(rate, self._direction))
