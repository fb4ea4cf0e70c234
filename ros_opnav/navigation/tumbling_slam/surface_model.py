"""Range images laid together in the target's frame: the mean of the points in each cell of a grid.

A signed distance field would thicken a solar array, whose sides are nearer together than the
range's noise. A mean puts it where it is.
"""

import numpy as np

from ros_opnav.arrays import Array

_BATCH = 20  # Frames between mergers.
_REACH = 1 << 19  # Cells from the origin, so that three indices fit in one key.
_LEAST_VIEWS = 3.0
_SPARSE = 0.12  # Of the median count. The noise's tails fill the cells beside a surface that much.


class SurfaceModel:
    def __init__(self, cell: float) -> None:
        self.cell = cell
        self._rows = [np.empty((0, 4))]  # Sums of x, y and z, and their count.

    def add(self, points: Array) -> None:
        near = np.abs(points).max(axis=1, initial=0.0) < _REACH * self.cell
        self._rows.append(np.column_stack([points[near], np.ones(near.sum())]))
        if len(self._rows) > _BATCH:
            self._merge()

    def points(self) -> tuple[Array, Array]:
        """And how many returns each is the mean of."""
        rows = self._merge()
        if not len(rows):
            return rows[:, :3], rows[:, 3]
        usual = float(np.median(rows[:, 3]))
        rows = rows[rows[:, 3] >= max(min(_LEAST_VIEWS, usual), _SPARSE * usual)]
        return rows[:, :3] / rows[:, 3:], rows[:, 3]

    def _merge(self) -> Array:
        rows = np.vstack(self._rows)
        cells = np.floor(rows[:, :3] / rows[:, 3:] / self.cell).astype(np.int64) + _REACH
        index = np.unique(cells @ [1 << 40, 1 << 20, 1], return_inverse=True)[1]
        self._rows = [np.column_stack([np.bincount(index, column) for column in rows.T])]
        return np.asarray(self._rows[0], float)
