"""Sorting and indexing inside kernels. Numba's own versions take seconds each to compile."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper


@helper
def insert(ordered: Array, place: int, value: float) -> None:
    """Among the values before `place`, keeping their order. What was at `place` is lost."""
    while place and ordered[place - 1] > value:
        ordered[place], place = ordered[place - 1], place - 1
    ordered[place] = value


@helper
def take(table: Array, rows: Array) -> Array:
    taken = np.empty((len(rows), *table.shape[1:]), table.dtype)
    source, target, width = table.reshape(-1), taken.reshape(-1), table.size // len(table)
    for n in range(len(rows)):
        for k in range(width):
            target[n * width + k] = source[rows[n] * width + k]
    return taken


@helper
def where(flags: Array) -> Array:
    rows, count = np.empty(len(flags), np.int64), 0
    for n in range(len(flags)):
        rows[count], count = n, count + flags[n]
    return rows[:count]
