"""A multiplicative extended Kalman filter for attitude and gyro bias.

The gyro carries the attitude forward and a star tracker corrects it. The error state is a small
turn about the body's axes and the bias's error. Rates are taken to change linearly between samples.
"""

import math
from collections import deque

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.inertial_noise import GyroNoise
from ros_opnav.estimation.innovations import InnovationTest, inflate
from ros_opnav.geometry.rotations import (
    IDENTITY,
    Quaternion,
    from_rotation_vector,
    inverse,
    multiply,
    to_matrix,
    to_rotation_vector,
)
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, Vector, add, cross, scaled

_GATE = 40.0  # χ² with three degrees of freedom.
_MAX_REJECTIONS = 3  # In a row, after which it is the filter that is wrong.
_SLEW_S = 150.0  # How long a rate is taken to last, and with it the gyro's error of scale.
# Between samples far apart the rate is no straight line. The error in the turn is then these shares
# of what the change of rate gave, and of the whole.
_LONG_STEP_S, _BEND, _TURN_SHARE = 3.0, 0.05, 1e-3
_MEMORY = 5 * SECOND  # How late a measurement may come.


class AttitudeFilter:
    def __init__(self, noise: GyroNoise, scale_sigma: float = 0.0) -> None:
        """`scale_sigma` is the share of a rate that the gyro's scale and alignment put off."""
        self._noise, self._scale_sigma, self._rejections = noise, scale_sigma, 0
        self.test = InnovationTest()
        self.attitude: Quaternion = IDENTITY  # inertial_from_body.
        self.known = False  # Until the first measurement, only turns are.
        self.bias, self._measured_rate = ZERO, ZERO
        self.covariance = np.diag([0.0] * 3 + [noise.bias_sigma**2] * 3)
        self._turns: deque[tuple[int, Quaternion]] = deque()  # By the gyro alone.
        self._transition = np.eye(6)
        self._tuning = (0.0, 0.0, 0.0)
        self._added: Array = np.zeros((6, 6))

    @property
    def rate(self) -> Vector:
        return add(self._measured_rate, self.bias, -1.0)

    def propagate(self, stamp: int, measured_rate: Vector) -> None:
        before, self._measured_rate = self.rate, measured_rate
        if not self._turns or stamp <= self._turns[-1][0]:
            self._turns = deque([(stamp, IDENTITY)])
            return
        (then, total), rate = self._turns[-1], self.rate
        span = (stamp - then) / SECOND
        angle = add(scaled(add(before, rate), 0.5 * span), cross(before, rate), span**2 / 12.0)
        turn = from_rotation_vector(angle)
        self.attitude = _normalised(multiply(self.attitude, turn))
        self._turns.append((stamp, _normalised(multiply(total, turn))))
        while len(self._turns) > 2 and self._turns[1][0] < stamp - _MEMORY:
            self._turns.popleft()

        if (tuning := (span, self._noise.angle_walk, self._noise.bias_walk)) != self._tuning:
            walk, drift = self._noise.angle_walk**2 * span, self._noise.bias_walk**2 * span
            block = [[walk + drift * span**2 / 3.0, -drift * span / 2], [-drift * span / 2, drift]]
            self._tuning, self._added = tuning, np.kron(block, np.eye(3))
            self._transition[:3, 3:] = -span * np.eye(3)
        self._transition[:3, :3] = to_matrix(turn).T
        self.covariance = self._transition @ self.covariance @ self._transition.T + self._added
        if span > _LONG_STEP_S:
            bend = _BEND * span * math.dist(before, rate) + _TURN_SHARE * math.hypot(*angle)
            self.covariance[:3, :3] += bend**2 * np.eye(3)
        if self._scale_sigma:
            slip = (self._scale_sigma * math.hypot(*rate)) ** 2 * span * _SLEW_S
            self.covariance[:3, :3] += slip * np.eye(3)

    def update(self, stamp: int, attitude: Quaternion, covariance: Array) -> bool:
        """Whether it was used. The covariance is about the body's axes. It may come late."""
        if not self._turns or not self._turns[0][0] <= stamp < self._turns[-1][0] + _MEMORY:
            return False
        if stamp != self._turns[-1][0]:
            since = self._turn_since(stamp)
            back = to_matrix(since)
            attitude, covariance = multiply(attitude, since), back.T @ covariance @ back
        innovation = np.array(to_rotation_vector(multiply(inverse(self.attitude), attitude)))
        information = np.linalg.inv(self.covariance[:3, :3] + covariance)
        if not self.known or innovation @ information @ innovation > _GATE:
            self._rejections += 1
            self.test.reject()
            if self.known and self._rejections < _MAX_REJECTIONS:
                return False
            self._restart(attitude, covariance)
            return True
        gain = self.covariance[:, :3] @ information
        x, y, z, p, q, r = (gain @ innovation).tolist()
        self.attitude = multiply(self.attitude, from_rotation_vector((x, y, z)))
        self.bias, self._rejections = add(self.bias, (p, q, r)), 0
        kept = np.eye(6)
        kept[:, :3] -= gain
        before = self.covariance[:3, :3]
        self.covariance = kept @ self.covariance @ kept.T + gain @ covariance @ gain.T
        factor = self.test.add(np.array([x, y, z]), before - self.covariance[:3, :3])
        inflate(self.covariance, slice(6), factor)
        return True

    def _restart(self, attitude: Quaternion, covariance: Array) -> None:
        # A filter that diverged most likely had too small a variance for the bias.
        spread = max(self._noise.bias_sigma**2, 100.0 * self.known * self.covariance[3, 3])
        self.attitude, self.known, self._rejections = attitude, True, 0
        self.covariance = spread * np.eye(6)
        self.covariance[:3, :3] = covariance

    def _turn_since(self, stamp: int) -> Quaternion:
        now, total = self._turns[-1]
        if stamp > now:
            return from_rotation_vector(scaled(self.rate, (now - stamp) / SECOND))
        later = next(i for i, (time, _) in enumerate(self._turns) if time > stamp)
        (first, start), (last, end) = self._turns[later - 1], self._turns[later]
        step = to_rotation_vector(multiply(inverse(start), end))
        rest = from_rotation_vector(scaled(step, (last - stamp) / (last - first)))
        return multiply(rest, multiply(inverse(end), total))


def _normalised(q: Quaternion) -> Quaternion:
    norm = math.hypot(*q)
    return q[0] / norm, q[1] / norm, q[2] / norm, q[3] / norm
