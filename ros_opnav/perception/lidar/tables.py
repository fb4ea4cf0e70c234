"""The layout of a prepared model. Lengths are in units of its size, about its centre."""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel

CELL, MARGIN = 1.0 / 96.0, 0.12  # Of the grid.
LENGTH_BINS = 400  # To a unit of length.


class Field(NamedTuple):
    origin: Array
    distance: Array  # To the surface, in quarters of a cell.
    nearest: Array  # A row of `patches`,
    patches: Array  # which are points with their normals.


class Segments(NamedTuple):
    keys: Array  # Points spread over the surface.
    lengths: Array  # Between each two.
    ends: Array  # For each key, the others from near to far,
    bins: Array  # and where each bin of length starts among them.
    regions: Array  # Keys with the same number are near each other.


def distances_to(field: Field, points: Array) -> Array:
    """Roughly, from the surface. Points beyond the grid count as on its border."""
    cells = np.clip((points - field.origin) / CELL, 0, np.subtract(field.distance.shape, 1))
    return np.asarray(field.distance[tuple(np.moveaxis(cells.astype(int), -1, 0))] * (CELL / 4.0))


@kernel
def farthest_points(points: Array, count: int) -> Array:
    """Rows, each as far as can be from those before: any first few are evenly spread."""
    chosen, gaps = np.zeros(min(count, len(points)), np.int64), np.full(len(points), 1e30)
    for k in range(1, len(chosen)):
        last, widest = chosen[k - 1], -1.0
        for n in range(len(points)):
            square = 0.0
            for axis in range(3):
                square += (points[n, axis] - points[last, axis]) ** 2
            gaps[n] = min(gaps[n], square)
            if gaps[n] > widest:
                chosen[k], widest = n, gaps[n]
    return chosen
