"""A Kalman filter for a target's position, attitude and their rates, relative to the chaser.

Everything is on inertial axes. The error state is the position, a small turn, the velocity and the
rate. The model's origin is taken as the centre of mass, and the rate as steady but for noise.

An adaptive filter adds process noise of its own, which follows the normalised innovations: it jumps
when one is implausible, and otherwise drifts until they are as large as they should be.
"""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.innovations import InnovationTest, inflate
from ros_opnav.geometry import so3

_POSE, _RATES, _EYE = slice(0, 6), slice(6, 12), np.eye(12)
# Spectral densities of the acceleration and the angular one: a hand's, and the most that is tried.
_BY_HAND, _MOST = np.array([0.5, 1.0]) ** 2, np.array([5.0, 10.0]) ** 2
_NIS_GATE = 4.7  # χ² per degree of freedom that three exceed in 0.3% of scans.
_ADAPTATION = 0.25  # The change in the density's logarithm, for each scan and unit of that χ².


@dataclass(frozen=True)
class MotionNoise:
    acceleration: float  # m/s² per root hertz.
    angular_acceleration: float  # rad/s² per root hertz.
    thrust_error: float  # The share of a burn that is uncertain.
    speed_sigma: float  # Before anything is known,
    rate_sigma: float  # and the same for the rate.
    adaptive: bool = False


class MotionFilter:
    def __init__(self, position: Array, sigma: float, noise: MotionNoise) -> None:
        self._noise, self._added, self._span = noise, np.zeros(2), 0.0
        self.position, self.velocity = position, np.zeros(3)
        self.covariance = np.diag(np.repeat([sigma, 0.0, noise.speed_sigma, 0.0], 3) ** 2)
        self.test = InnovationTest()
        self.restart_attitude(np.eye(3), np.pi)

    def restart_attitude(self, attitude: Array, sigma: float) -> None:
        self.attitude, self.rate = attitude, np.zeros(3)  # inertial_from_model.
        self._reset(3, sigma)
        self._reset(9, self._noise.rate_sigma)

    def restart_position(self, position: Array, sigma: float) -> None:
        """The velocity is kept, with a new σ: it may be that of a centroid which wanders."""
        self.position = position
        self._reset(0, sigma)
        self._reset(6, 0.3 * self._noise.speed_sigma)

    def _reset(self, first: int, sigma: float) -> None:
        block = slice(first, first + 3)
        self.covariance[block] = self.covariance[:, block] = 0.0
        self.covariance[block, block] = sigma**2 * np.eye(3)

    def predict(self, span: float, gradient: Array, thrust: Array) -> None:
        """`gradient` is gravity's, and `thrust` the chaser's own acceleration."""
        acceleration, noise = gradient @ self.position - thrust, self._noise
        self.position = self.position + span * (self.velocity + 0.5 * span * acceleration)
        self.velocity = self.velocity + span * acceleration
        turn = so3.exp(span * self.rate)
        self.attitude = turn @ self.attitude

        transition = _EYE.copy()
        transition[_POSE, _RATES] = span * _EYE[_POSE, _POSE]
        transition[3:6, 3:6], transition[6:9, :3] = turn, span * gradient
        # A thruster's error lasts, so it is counted as if it held for ten seconds.
        linear = noise.acceleration**2 + 10.0 * noise.thrust_error**2 * float(thrust @ thrust)
        self.covariance, self._span = transition @ self.covariance @ transition.T, span
        self._add_noise(linear + self._added[0], noise.angular_acceleration**2 + self._added[1])

    def expect_handling(self) -> None:
        """For a target that is new, or out of sight: it may be moved in any way."""
        if self._noise.adaptive:
            self._added = np.maximum(self._added, _BY_HAND)

    def _add_noise(self, linear: float, angular: float) -> None:
        covariance, span = self.covariance, self._span
        density = np.diag([linear] * 3 + [angular] * 3)
        covariance[_POSE, _POSE] += density * (span**3 / 3.0)
        covariance[_POSE, _RATES] += density * (span**2 / 2.0)
        covariance[_RATES, _POSE] += density * (span**2 / 2.0)
        covariance[_RATES, _RATES] += density * span

    def update_position(self, position: Array, sigma: float) -> None:
        self._correct(position - self.position, _EYE[:3], sigma**2 * np.eye(3), np.inf)

    def update_pose(
        self, position: Array, attitude: Array, covariance: Array, age: float, gate: float
    ) -> bool:
        """Whether its χ² was within `gate`. The pose was carried forward by `age`, at the filter's
        own rates, so it holds their error too."""
        innovation = np.concatenate([position - self.position, so3.log(attitude @ self.attitude.T)])
        if self._noise.adaptive and self._span:
            self._adapt(innovation, covariance)
        place, before = self.position, self.covariance[:3, :3]
        if not self._correct(innovation, _EYE[_POSE] - age * _EYE[_RATES], covariance, gate):
            self.test.reject()
            return False
        if not self._noise.adaptive:  # That follows any motion already.
            factor = self.test.add(self.position - place, before - self.covariance[:3, :3])
            inflate(self.covariance, [0, 1, 2, 6, 7, 8], factor)
        return True

    def _adapt(self, innovation: Array, noise: Array) -> None:
        innovation_covariance, jumps = self.covariance[_POSE, _POSE] + noise, np.zeros(2)
        for k, block in enumerate((slice(0, 3), slice(3, 6))):
            part = innovation[block]
            nis = float(part @ np.linalg.solve(innovation_covariance[block, block], part)) / 3.0
            self._added[k] *= math.exp(_ADAPTATION * (min(nis, 3.0) - 1.0))
            if nis > _NIS_GATE:
                jumps[k] = min(float(part @ part) / self._span**3, _MOST[k])
        self._add_noise(*jumps)
        self._added = np.minimum(self._added + jumps, _MOST)

    def _correct(self, innovation: Array, jacobian: Array, noise: Array, gate: float) -> bool:
        cross_covariance = self.covariance @ jacobian.T
        information = np.linalg.inv(jacobian @ cross_covariance + noise)
        if innovation @ information @ innovation > gate:
            return False
        gain = cross_covariance @ information
        step, kept = gain @ innovation, _EYE - gain @ jacobian
        self.position, self.velocity = self.position + step[:3], self.velocity + step[6:9]
        self.attitude, self.rate = so3.exp(step[3:6]) @ self.attitude, self.rate + step[9:]
        self.covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T
        return True
