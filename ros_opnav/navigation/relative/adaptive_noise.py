"""Adaptive process noise for a target that something moves: a hand, a turntable, a robot arm.

That noise is unknown, and changes. So it is raised at once to the level that maximises the newest
innovation's likelihood, and decays while none calls for it. The acceleration is taken to be white,
and the same on every axis.
"""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.gates import chi_square_gate

# The greatest accelerations, per root hertz: in ranges a second squared, and in rad/s².
_MAX_LEVELS = np.array([3.0, 10.0])
_LEVELS = np.append(0.0, 0.5 ** np.arange(14))  # Shares of that, which are tried,
_SHARES = np.stack(np.meshgrid(_LEVELS, _LEVELS), axis=-1).reshape(-1, 2)  # in every pair.
_PENALTY = 3.0  # What a rise must gain in twice the log likelihood, or noise alone would cause it.
_DECAY = 0.95  # In each frame: a jerk is remembered for some twenty.
# Noise in one frame, as a share of the measurement's σ, at least. It keeps the filter's memory to a
# few frames, so that a gentle start, which no test notices, leaves little lag.
_FLOOR = 0.2


class AdaptiveNoise:
    def __init__(self) -> None:
        self.density = np.zeros((6, 6))  # Of the linear and the angular acceleration.
        self._levels = np.zeros(2)

    def adapt(
        self, predicted: Array, measured: Array, innovation: Array, span: float, distance: float
    ) -> Array | None:
        """The density that the last `span` seconds had beyond the predicted one, or None if no
        motion explains the innovation. The arrays are two covariances and a pose's step."""
        per_density = span**3 / 3.0  # The variance that a unit of it adds to a position.
        options = _SHARES * _MAX_LEVELS * (distance, 1.0)
        added = (per_density * options**2).repeat(3, axis=1)[:, None] * np.eye(6)
        covariances = predicted + measured + added
        squares = np.linalg.solve(covariances, innovation[None, :, None])[..., 0] @ innovation
        costs = squares + np.linalg.slogdet(covariances)[1] + _PENALTY * (_SHARES > 0.0).sum(axis=1)
        if not squares[best := np.argmin(costs)] < chi_square_gate(6):
            return None
        self._levels = _DECAY * np.hypot(self._levels, options[best])
        self.density = _isotropic(self._levels) + _FLOOR**2 / per_density * measured
        return _isotropic(options[best])


def _isotropic(levels: Array) -> Array:
    return np.diag(levels.repeat(3) ** 2)
