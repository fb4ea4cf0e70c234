"""The evidence for one pose over another at the same place, point by point.

Where the two differ by more than a fit tolerates, one has points on it that the other has not.
Elsewhere they differ only in the size of their residuals. The mesh's own error does that too, and
does not average out, so a scanned box's flip must not win by it.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar.shape_error import PIECES


def tolerated(sigma: float, correlation: float) -> float:
    """The σ by which to cost residuals. One of a mesh's error rests on few pieces, so it grows."""
    return sigma * (1.0 + correlation)


def lead(best: Array, other: Array, patches: Array, correlation: float) -> float:
    """The first two are each point's cost: its squared residual, from 0 on the surface to 1 at the
    bound of the inliers, and more for any that refutes the pose. Points with one number among the
    `patches` err together. `correlation` is as for `redundancy_of`."""
    gross = np.maximum(best, other) >= 1.0
    shared = (
        correlation * math.hypot(best[~gross].sum(), other[~gross].sum()) * math.sqrt(2 / PIECES)
    )
    # A few ragged points decide nothing.
    ragged = 1.5 + 0.0008 * len(best)
    scores = (
        _score((other - best) * part, patches, least)
        for part, least in ((gross, ragged), (~gross, math.hypot(ragged, shared)))
    )
    return sum(0.5 * score * abs(score) for score in scores)


def _score(leads: Array, patches: Array, least: float) -> float:
    """In standard errors. The patches that favour the loser measure what chance can do."""
    sums = np.bincount(patches, leads)
    against = sums[sums * sums.sum() < 0.0]
    return float(sums.sum() / math.sqrt(2.0 * against @ against + least**2))
