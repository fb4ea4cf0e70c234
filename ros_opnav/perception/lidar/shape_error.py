"""The part of a fit's residuals that stays with the surface: the mesh's error, the sensor's bias.

Noise is new in each return, so the mean product of two residuals in one cell of the model is the
variance of the rest. Over several scans, that shows an error which lies far below the noise.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.perception.lidar.icp import Registration

_CELLS = 24  # Along the model's longest side.
_MEMORY = 0.95  # Of each scan's weight, in the next: the view changes.
PIECES = 6.0  # The independent ones of that error, in one view.
# A fit absorbs the broadest of them, so the residuals show only this share of their variance. With
# it, the LIDAR's poses on meshes from SLAM have a mean NEES near 1.
_SHOWN = 0.25
# The share of the variance that is allowed for until scans could have shown it, and its fading.
_UNPROVEN, _FADING = 0.04, 0.92
_SIGNIFICANT = 2.0  # Standard errors that come off the estimate, so that noise alone shows none.


class ShapeError:
    def __init__(self) -> None:
        self._cells, self._products, self._pairs = np.zeros((_CELLS**3, 2)), 0.0, 0.0
        self.variance, self._correlation, self._unproven = 0.0, 0.0, _UNPROVEN

    def restart(self) -> None:
        """A new track may follow a wrong one. The mesh has been tried as long as it had, though."""
        self._cells[:], self._products, self._pairs = 0.0, 0.0, 0.0
        self._unproven, self.variance = max(self._unproven, min(self._correlation, _UNPROVEN)), 0.0

    def redundancy(self, fit: Registration) -> float:
        """Takes in another fit, and gives how many of its points say what one alone would."""
        products, pairs, count = _pair_up(self._cells, fit.feet, fit.residuals, fit.inliers)
        self._products = _MEMORY**2 * self._products + products
        self._pairs = pairs = max(_MEMORY**2 * self._pairs + pairs, 1.0)
        doubt = _SIGNIFICANT * fit.sigma**2 / math.sqrt(pairs)
        self.variance = max(self._products / pairs - doubt, 0.0)
        self._unproven *= _FADING
        self._correlation = min(self.variance / fit.sigma**2, 1.0)
        return redundancy_of(max(self._correlation, self._unproven), count)


def redundancy_of(correlation: float, count: int) -> float:
    """`correlation` is the share of the residuals' variance that stays with the surface."""
    return 1.0 + correlation * count / (_SHOWN * PIECES)


@kernel
def _pair_up(cells: Array, feet: Array, residuals: Array, kept: Array) -> tuple[float, float, int]:
    """Adds residuals to their cells' sums and counts. Gives the sum of each one's products with
    those before it there, the number of such pairs, and that of the residuals."""
    flat, products, pairs, count = cells.reshape(-1), 0.0, 0.0, 0
    for n in range(len(flat)):
        flat[n] *= _MEMORY
    for n in range(len(feet)):
        if kept[n]:
            cell = 0
            for i in range(3):
                cell = cell * _CELLS + min(max(int((feet[n, i] + 0.5) * _CELLS), 0), _CELLS - 1)
            products, pairs = products + residuals[n] * cells[cell, 0], pairs + cells[cell, 1]
            cells[cell, 0] += residuals[n]
            cells[cell, 1] += 1.0
            count += 1
    return products, pairs, count
