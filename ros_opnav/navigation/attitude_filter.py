"""A multiplicative extended Kalman filter for attitude and the gyro's errors.

The gyro carries the attitude forward and a star tracker corrects it. The attitude's error is a
small rotation about the body's axes. Rates are taken to change linearly between samples.

The hardware's constant errors are all estimated. A rotation shows a camera's mount just as it does
the gyro's axes, so if the mount were only considered the innovations would not be white.
"""

import math
from collections import deque

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.inertial_noise import GyroNoise
from ros_opnav.estimation.blocks import Block, Linearisation
from ros_opnav.estimation.filter import Filter
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.estimation.systematic import Sensitivities, SystematicErrors
from ros_opnav.estimation.track import Track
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
from ros_opnav.geometry.vectors import ZERO, Vector, add, cross, dot, scaled

# Between samples far apart the rate is no straight line. The error in the rotation is then these
# shares of what the change of rate gave, and of the whole.
_LONG_STEP_S, _BEND, _ROTATION_SHARE = 3.0, 0.05, 1e-3
_MEMORY = 5 * SECOND  # How late a measurement may come.
_EYE = np.eye(3)


class Attitude(Block):
    """The quaternion inertial_from_body."""

    size = 3

    def __init__(self, mean: Quaternion) -> None:
        super().__init__("attitude", ())
        self.mean = mean

    def retract(self, delta: Array) -> None:
        x, y, z = delta.tolist()
        self.mean = multiply(self.mean, from_rotation_vector((x, y, z)))


class AttitudeFilter:
    def __init__(
        self, noise: GyroNoise, scale_sigma: float = 0.0, alignment_sigma: float = 0.0
    ) -> None:
        """The sigmas are of the scale and the direction of each of the gyro's axes."""
        self._noise, self.test, self._track = noise, InnovationTest(), Track()
        entries = np.eye(9).reshape(3, 3, 9)  # Of the matrix by which the gyro errs.
        self._axis_errors = {
            "gyro_scale": scale_sigma * entries[..., _EYE.ravel() == 1.0],
            "gyro_alignment": alignment_sigma * entries[..., _EYE.ravel() == 0.0],
        }
        self.known = False  # Until the first measurement, only rotations are.
        self._bias, self._measured_rate = Block("gyro_bias", ZERO), ZERO
        self.rate: Vector = ZERO
        self._history: deque[tuple[int, Quaternion]] = deque()  # By the gyro alone.
        self.rate_covariance = np.zeros((3, 3))  # Without the gyro's white noise.
        self._start(IDENTITY, 0.0 * _EYE, {}, noise.bias_sigma**2)

    @property
    def attitude(self) -> Quaternion:
        mean: Quaternion = self._attitude.mean
        return mean

    @property
    def covariance(self) -> Array:
        """Of the attitude, with all that the hardware's errors do to it."""
        own = self.filter.columns[self._attitude]
        return self.filter.covariance[own, own]

    def propagate(self, stamp: int, measured_rate: Vector) -> None:
        """A sample that is not a number is left out, as in a gap."""
        if not math.isfinite(sum(measured_rate)):
            return
        before, self._measured_rate = self.rate, measured_rate
        rate = self.rate = self._calibrated(measured_rate)
        if not self._history or stamp <= self._history[-1][0]:
            if self._history and stamp < self._history[-1][0]:
                self.known = False  # The clock has jumped, and the vehicle may point anywhere.
            self._history = deque([(stamp, IDENTITY)])
            self._carry(IDENTITY, 0.0, rate, 0.0)
            return
        then, total = self._history[-1]
        span, mean_rate = (stamp - then) / SECOND, scaled(add(before, rate), 0.5)
        angle = add(scaled(mean_rate, span), cross(before, rate), span**2 / 12.0)
        step = from_rotation_vector(angle)
        self._attitude.mean = _normalised(multiply(self._attitude.mean, step))
        self._history.append((stamp, _normalised(multiply(total, step))))
        while len(self._history) > 2 and self._history[1][0] < stamp - _MEMORY:
            self._history.popleft()
        bend = 0.0
        if span > _LONG_STEP_S:
            bend = _BEND * span * math.dist(before, rate) + _ROTATION_SHARE * math.hypot(*angle)
        self._carry(step, span, mean_rate, bend)

    def update(
        self,
        stamp: int,
        attitude: Quaternion,
        covariance: Array,
        sensitivities: Sensitivities | None = None,
    ) -> bool:
        """Whether it was used. Its errors are about the body's axes. It may come late."""
        history, sensitivities = self._history, sensitivities or {}
        if not history or not history[0][0] <= stamp < history[-1][0] + _MEMORY:
            return False
        if not math.isfinite(sum(attitude) + covariance.sum()):
            return False
        if stamp != history[-1][0]:
            since = self._rotation_since(stamp)
            onward = to_matrix(since).T
            attitude, covariance = multiply(attitude, since), onward @ covariance @ onward.T
            sensitivities = {name: onward @ matrix for name, matrix in sensitivities.items()}
        if self.known and self._correct(attitude, covariance, sensitivities):
            self._track.hit(stamp)
            return True
        if self.known:
            self._track.reject()
            self.test.reject()
            if not self._track.lost:
                return False
        # A filter that diverged most likely had too small a variance for the bias.
        widened = 100.0 * self.known * self.filter.covariance_of(self._bias)[0, 0]
        self._start(attitude, covariance, sensitivities, max(self._noise.bias_sigma**2, widened))
        self._track.start(stamp)
        self.known = True
        return True

    def _start(
        self, attitude: Quaternion, covariance: Array, by_error: Sensitivities, bias_variance: float
    ) -> None:
        self.filter, self._attitude = Filter(), Attitude(attitude)
        self._errors = SystematicErrors(self.filter)
        self.filter.add(self._bias, bias_variance * _EYE)
        self._errors.jacobians({n: e.sum(axis=0) for n, e in self._axis_errors.items()})
        self._gyro_blocks = list(self.filter.columns)
        # How each of their components moves each measured rate, by the three true rates and a one.
        self._effects = np.zeros((3, 4, len(self.filter.covariance)))
        self._effects[:, 3, :3] = _EYE
        for block in self._gyro_blocks[1:]:
            self._effects[:, :3, self.filter.columns[block]] = self._axis_errors[block.name]
        jacobians = {block: -j for block, j in self._errors.jacobians(by_error).items()}
        self.filter.add(self._attitude, covariance, jacobians)
        self._recalibrate()

    def _correct(self, attitude: Quaternion, covariance: Array, by_error: Sensitivities) -> bool:
        jacobians = self._errors.jacobians(by_error)
        residual = np.array(to_rotation_vector(multiply(inverse(self.attitude), attitude)))
        for block, jacobian in jacobians.items():
            residual -= jacobian @ block.mean
        jacobians[self._attitude] = _EYE
        innovation = self.filter.update(Linearisation(residual, jacobians, covariance))
        if innovation.accepted:
            factor = self.test.add(innovation.residual, innovation.covariance)
            self.filter.inflate([self._attitude, self._bias], factor)
            self._recalibrate()
        return innovation.accepted

    def _recalibrate(self) -> None:
        """As tuples, since every sample needs them."""
        errors = self._effects @ np.concatenate([block.mean for block in self._gyro_blocks])
        (*x, a), (*y, b), (*z, c) = errors.tolist()
        self._axes, self.bias = (x, y, z), (a, b, c)
        self.rate = self._calibrated(self._measured_rate)

    def _calibrated(self, rate: Vector) -> Vector:
        (x, y, z), (a, b, c) = self._axes, add(rate, self.bias, -1.0)
        return a - dot(x, rate), b - dot(y, rate), c - dot(z, rate)

    def _carry(self, step: Quaternion, span: float, rate: Vector, bend: float) -> None:
        white, drift = self._noise.angle_walk**2 * span + bend**2, self._noise.bias_walk**2 * span
        covariance, first = self.filter.covariance, self.filter.columns[self._attitude].start
        _predict(
            covariance, first, self._effects, step, rate, span, white, drift, self.rate_covariance
        )

    def _rotation_since(self, stamp: int) -> Quaternion:
        now, total = self._history[-1]
        if stamp > now:
            return from_rotation_vector(scaled(self.rate, (now - stamp) / SECOND))
        later = next(i for i, (time, _) in enumerate(self._history) if time > stamp)
        (first, start), (last, end) = self._history[later - 1], self._history[later]
        step = to_rotation_vector(multiply(inverse(start), end))
        rest = from_rotation_vector(scaled(step, (last - stamp) / (last - first)))
        return multiply(rest, multiply(inverse(end), total))


@exact_kernel
def _predict(
    covariance: Array,
    first: int,
    effects: Array,
    step: Quaternion,
    rate: Vector,
    span: float,
    white: float,
    drift: float,
    rate_covariance: Array,
) -> None:
    """In place, since it runs at the gyro's rate. The gyro's blocks come first, starting with its
    bias, and the attitude starts at `first`. Only the attitude's rows of the transition matter."""
    size, count, (x, y, z, w) = len(covariance), effects.shape[2], step
    rows, moved = np.zeros((3, size)), np.zeros((3, size))
    vector, spin = (x, y, z), ((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0))
    for i in range(3):
        for k in range(count):
            rows[i, k] = effects[i, 3, k]
            for j in range(3):
                rows[i, k] += effects[i, j, k] * rate[j]
    for i in range(3):
        for j in range(3):
            rate_covariance[i, j] = 0.0
            for a in range(count):
                for b in range(count):
                    rate_covariance[i, j] += rows[i, a] * covariance[a, b] * rows[j, b]
    for i in range(3):
        for k in range(count):
            rows[i, k] *= -span
        for j in range(3):  # The inverse of the step's rotation.
            rows[i, first + j] = 2.0 * (vector[i] * vector[j] - w * spin[i][j])
        rows[i, first + i] += 2.0 * w * w - 1.0
        for a in range(size):
            for b in range(size):
                moved[i, b] += rows[i, a] * covariance[a, b]
    for i in range(3):
        for a in range(size):
            covariance[first + i, a] = covariance[a, first + i] = moved[i, a]
    for i in range(3):
        for j in range(i + 1):
            total = white + drift * span**2 / 3.0 if i == j else 0.0
            for a in range(size):
                total += moved[i, a] * rows[j, a]
            covariance[first + i, first + j] = covariance[first + j, first + i] = total
        covariance[i, i] += drift
        covariance[i, first + i] = covariance[first + i, i] = moved[i, i] - 0.5 * drift * span


def _normalised(q: Quaternion) -> Quaternion:
    norm = math.hypot(*q)
    return q[0] / norm, q[1] / norm, q[2] / norm, q[3] / norm
