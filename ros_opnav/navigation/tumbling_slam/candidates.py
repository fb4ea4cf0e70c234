"""Features on trial. One joins the map once it has stayed in its place while the view turned,
which a glint or a shadow's corner does not."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.navigation.tumbling_slam.association import gated
from ros_opnav.perception.surface.features import NO_FEATURES, Features

_LEAST_HITS, _LEAST_TURN = 3, math.radians(5.0)
_MOST_MISSES = 2  # In a row.
_GATE = chi_square_gate(3, 0.046)  # One that is wrongly dropped comes again.


class Candidates:
    def __init__(self) -> None:
        self._first = NO_FEATURES  # As each was first seen, in the map's frame.
        self._counts = np.empty((0, 3))  # Hits, misses in a row, and the angle turned since.

    def confirmed(self, features: Features, turned: float) -> Array:
        """Takes a frame's unexplained features in the map's frame, and gives those that pass."""
        first, counts = self._first, self._counts + np.array([0.0, 1.0, turned])
        i, j, _ = gated(first.points, first.covariances, first.kinds, features, _GATE)
        counts[i, 0], counts[i, 1] = counts[i, 0] + 1.0, 0.0
        passed = (counts[i, 0] >= _LEAST_HITS) & (counts[i, 2] >= _LEAST_TURN)
        kept, new = counts[:, 1] <= _MOST_MISSES, np.ones(len(features.points), bool)
        kept[i[passed]], new[j] = False, False
        self._first = Features(
            *map(np.concatenate, zip(first.only(kept), features.only(new), strict=True))
        )
        self._counts = np.vstack([counts[kept], np.tile([1.0, 0.0, 0.0], (new.sum(), 1))])
        return np.unique(j[passed])
