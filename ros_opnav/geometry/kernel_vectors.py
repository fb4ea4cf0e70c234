"""Three-vectors as tuples, for use inside kernels."""

import math

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper
from ros_opnav.geometry import vectors
from ros_opnav.geometry.vectors import Vector

add, cross, dot = helper(vectors.add), helper(vectors.cross), helper(vectors.dot)


@helper
def unit(a: Vector) -> Vector:
    scale = 1.0 / math.sqrt(dot(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale


@helper
def row_of(table: Array, row: int) -> Vector:
    return table[row, 0], table[row, 1], table[row, 2]
