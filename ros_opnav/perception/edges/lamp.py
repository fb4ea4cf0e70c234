"""Where the one lamp may be that lights a matt body.

It is found by a search, since shadows say more of it than the shading does.
"""

from typing import TYPE_CHECKING

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import spread_directions, unit_rows

if TYPE_CHECKING:
    from ros_opnav.geometry.raycast import RayCaster

_PIXELS, _COARSE_STRIDE = 300, 2
_DARK_WEIGHT = 0.5  # Of the mean brightness. Often few pixels are lit, and those say the most.
_ALL_ROUND, _NEARBY = spread_directions(400), np.vstack([np.zeros(3), spread_directions(8)])
_REACHES = 0.1, 0.05  # In radians.
_STARTS, _APART = 5, 0.95  # The second is a cosine.


def light(caster: "RayCaster", points: Array, normals: Array, lamps: Array) -> Array:
    """On each point, from each of those directions."""
    lit = np.maximum(lamps @ normals.T, 0.0)
    lamp, point = np.nonzero(lit)
    lit[lamp, point] *= ~caster.blocked(points[point], lamps[lamp])
    return np.asarray(lit)


def likely_lamps(caster: "RayCaster", points: Array, normals: Array, grey: Array) -> list[Array]:
    """A few, well apart: flat panels leave a whole cone of directions about as good."""
    chances = np.maximum(grey, 0.0)
    total = np.cumsum(chances := chances + _DARK_WEIGHT * chances.mean() + 1e-6)
    some = np.searchsorted(total, total[-1] * (np.arange(_PIXELS) + 0.5) / _PIXELS)

    def fit(lamps: Array, rows: Array = some) -> Array:
        """The correlation of each lamp's light with the picture's, but for a common factor."""
        lit, weights = light(caster, points[rows], normals[rows], lamps), 1.0 / chances[rows]
        return np.asarray(lit @ (weights * grey[rows]) / np.sqrt(lit**2 @ weights + 1e-12))

    fits, found = fit(_ALL_ROUND, some[::_COARSE_STRIDE]), []
    for _ in range(_STARTS):
        lamp = _ALL_ROUND[np.argmax(fits)]
        fits[_ALL_ROUND @ lamp > _APART] = -np.inf
        for reach in _REACHES:
            lamps = unit_rows(lamp + reach * _NEARBY)
            lamp = lamps[np.argmax(fit(lamps))]
        found.append(lamp)
    return found
