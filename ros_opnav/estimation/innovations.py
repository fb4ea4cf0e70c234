"""A filter's test of its own innovations.

Under a right model its corrections are white, and each has the covariance by which the update
lowered the filter's. So their fading sum has a known covariance, and a χ². That finds a small,
steady misfit, such as an unmodelled force, long before any single innovation looks large.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from ros_opnav.arrays import Array

_KEPT = 0.97  # Of the sum, at each update: it remembers about thirty.
_LIMIT = 45.0  # For three degrees of freedom. Real errors have longer tails than a Gaussian's.
_REJECTIONS = 3  # In a row, which are a misfit too.
_MOST_INFLATION = 30.0
_FLOOR = 1e-6 * np.eye(3)  # For a direction that no measurement has touched.
_CALM = 60  # Updates without an alarm, after which the model fits again.


class InnovationTest:
    def __init__(self) -> None:
        self._sum, self._covariance = np.zeros(3), np.zeros((3, 3))
        self._rejections, self._calm = 0, _CALM

    @property
    def misfit(self) -> bool:
        return self._calm < _CALM

    def add(self, correction: Array, drop: Array) -> float:
        """Of three of the states. Gives the factor by which the filter should widen its covariance,
        to follow what it did not foresee: 1 while all fits."""
        self._sum = _KEPT * self._sum + correction
        self._covariance = spread = _KEPT**2 * self._covariance + drop
        self._rejections, self._calm = 0, self._calm + 1
        if not (size := float(spread.trace())) > 0.0:
            return 1.0
        score = float(self._sum @ dgesv(spread + size * _FLOOR, self._sum)[2])
        if not score > _LIMIT:
            return 1.0
        self.alarm()
        return min(score / 3.0, _MOST_INFLATION)

    def alarm(self) -> None:
        """The filter has had to follow something that it did not foresee."""
        self._sum, self._covariance, self._calm = np.zeros(3), np.zeros((3, 3)), 0

    def reject(self) -> None:
        """A measurement lay outside the gate."""
        self._rejections += 1
        if self._rejections >= _REJECTIONS:
            self._calm = 0
