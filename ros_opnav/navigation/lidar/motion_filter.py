"""A Kalman filter for a target's position, attitude and their rates, relative to the chaser.

Everything is on inertial axes. The error state is the position, a small turn, the velocity and the
rate. The model's origin is taken as the centre of mass, and the rate as steady but for noise.
"""

from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import matrix_from_turn, turn_of

_POSE, _RATES, _EYE = slice(0, 6), slice(6, 12), np.eye(12)


@dataclass(frozen=True)
class MotionNoise:
    acceleration: float  # m/s² per root hertz.
    angular_acceleration: float  # rad/s² per root hertz.
    thrust_error: float  # The share of a burn that is uncertain.
    speed_sigma: float  # Before anything is known,
    rate_sigma: float  # and the same for the rate.


class MotionFilter:
    def __init__(self, position: Array, sigma: float, noise: MotionNoise) -> None:
        self._noise = noise
        self.position, self.velocity = position, np.zeros(3)
        self.covariance = np.diag(np.repeat([sigma, 0.0, noise.speed_sigma, 0.0], 3) ** 2)
        self.restart_attitude(np.eye(3), np.pi)

    def restart_attitude(self, attitude: Array, sigma: float) -> None:
        self.attitude, self.rate = attitude, np.zeros(3)  # inertial_from_model.
        self._forget(3, sigma)
        self._forget(9, self._noise.rate_sigma)

    def restart_position(self, position: Array, sigma: float) -> None:
        """The velocity is kept, but doubted: it may be that of a centroid which wanders."""
        self.position = position
        self._forget(0, sigma)
        self._forget(6, 0.3 * self._noise.speed_sigma)

    def _forget(self, first: int, sigma: float) -> None:
        block = slice(first, first + 3)
        self.covariance[block] = self.covariance[:, block] = 0.0
        self.covariance[block, block] = sigma**2 * np.eye(3)

    def predict(self, span: float, gradient: Array, thrust: Array) -> None:
        """`gradient` is gravity's, and `thrust` the chaser's own acceleration."""
        acceleration, noise = gradient @ self.position - thrust, self._noise
        self.position = self.position + span * (self.velocity + 0.5 * span * acceleration)
        self.velocity = self.velocity + span * acceleration
        turn = matrix_from_turn(span * self.rate)
        self.attitude = turn @ self.attitude

        transition = _EYE.copy()
        transition[_POSE, _RATES] = span * _EYE[_POSE, _POSE]
        transition[3:6, 3:6], transition[6:9, :3] = turn, span * gradient
        # A thruster's error lasts, so it is counted as if it held for ten seconds.
        push = noise.acceleration**2 + 10.0 * noise.thrust_error**2 * float(thrust @ thrust)
        density = np.diag([push] * 3 + [noise.angular_acceleration**2] * 3)
        covariance = transition @ self.covariance @ transition.T
        covariance[_POSE, _POSE] += density * (span**3 / 3.0)
        covariance[_POSE, _RATES] += density * (span**2 / 2.0)
        covariance[_RATES, _POSE] += density * (span**2 / 2.0)
        covariance[_RATES, _RATES] += density * span
        self.covariance = covariance

    def update_position(self, position: Array, sigma: float) -> None:
        self._correct(position - self.position, _EYE[:3], sigma**2 * np.eye(3), np.inf)

    def update_pose(
        self, position: Array, attitude: Array, covariance: Array, age: float, gate: float
    ) -> bool:
        """Whether its χ² was within `gate`. The pose was carried forward by `age`, at the filter's
        own rates, so it holds their error too."""
        innovation = np.concatenate([position - self.position, turn_of(attitude @ self.attitude.T)])
        return self._correct(innovation, _EYE[_POSE] - age * _EYE[_RATES], covariance, gate)

    def _correct(self, innovation: Array, rows: Array, noise: Array, gate: float) -> bool:
        shared = self.covariance @ rows.T
        information = np.linalg.inv(rows @ shared + noise)
        if innovation @ information @ innovation > gate:
            return False
        gain = shared @ information
        step, kept = gain @ innovation, _EYE - gain @ rows
        self.position, self.velocity = self.position + step[:3], self.velocity + step[6:9]
        self.attitude, self.rate = matrix_from_turn(step[3:6]) @ self.attitude, self.rate + step[9:]
        self.covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T
        return True
