"""Points of a body that rotates while they are taken."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of


@kernel
def spun(vectors: Array, rate: Array, times: Array) -> Array:
    """Each row, rotated at that rate for its own time: Rodrigues' formula."""
    moved, axis = np.empty((len(vectors), 3)), (rate[0], rate[1], rate[2])
    speed = math.sqrt(dot(axis, axis)) + 1e-100
    for n in range(len(vectors)):
        vector, half = row_of(vectors, n), 0.5 * speed * times[n]
        square = half * half
        if square < 1e-4:  # The series is then as exact, and thrice as quick.
            sine = half * (1.0 - square / 6.0 * (1.0 - square / 20.0)) / speed
            cosine = 1.0 - 0.5 * square * (1.0 - square / 12.0 * (1.0 - square / 30.0))
        else:
            sine, cosine = math.sin(half) / speed, math.cos(half)
        once = cross(axis, vector)
        vector = add(vector, once, 2.0 * sine * cosine)
        moved[n, 0], moved[n, 1], moved[n, 2] = add(vector, cross(axis, once), 2.0 * sine * sine)
    return moved
