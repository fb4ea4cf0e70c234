"""The part of a fit's residuals that stays with the surface: the mesh's error and the sensor's bias.

Noise is new in each return, so the mean product of two residuals in one cell of the model is the
variance of the rest. Over several scans, that shows an error which lies far below the noise.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar.icp import Registration
from ros_opnav.perception.lidar.validation import inliers

_CELLS = 24  # Along the model's longest side.
_MEMORY = 0.95  # Of each scan's weight, in the next: the view changes.
# The independent pieces of that error in one view. With so many, the LIDAR's poses on meshes from
# SLAM have a mean NEES near 1.
_PIECES = 8.0
_SIGNIFICANT = 2.0  # Standard errors that come off the estimate, so that noise alone shows none.


class ShapeError:
    def __init__(self) -> None:
        self._sums, self._counts = np.zeros((2, _CELLS**3))
        self._own_products = self._own_pairs = 0.0  # Of each residual with itself.

    def redundancy(self, fit: Registration) -> float:
        """Takes in another fit, and gives how many of its points say what an independent one would."""
        kept = inliers(fit)
        residuals = fit.residuals[kept]
        cells = _cells(fit.feet[kept])
        for totals, values in ((self._sums, residuals), (self._counts, 1.0)):
            totals *= _MEMORY
            np.add.at(totals, cells, values)
        self._own_products = _MEMORY**2 * self._own_products + residuals @ residuals
        self._own_pairs = _MEMORY**2 * self._own_pairs + len(residuals)
        pairs = max(self._counts @ self._counts - self._own_pairs, 1.0)
        correlation = (self._sums @ self._sums - self._own_products) / (pairs * fit.sigma**2)
        correlation -= _SIGNIFICANT * math.sqrt(2.0 / pairs)
        return 1.0 + min(max(float(correlation), 0.0), 1.0) * len(residuals) / _PIECES


def _cells(feet: Array) -> Array:
    indices = ((feet + 0.5) * _CELLS).astype(int).clip(0, _CELLS - 1)
    return np.asarray(indices @ (_CELLS**2, _CELLS, 1))
