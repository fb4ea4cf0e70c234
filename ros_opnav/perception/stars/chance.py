"""The evidence that a match of spots to stars is not all chance."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.perception.stars.rows import insert

FEWEST = 4
_FIRST = 6, 12, 24, 48  # The numbers of the brightest spots that are tested, besides all of them.


@kernel
def evidence(chances: Array, per_sky: float, stars: int) -> float:
    """The negative logarithm of how many matches as good a frame of random dots may expect, among
    that many `stars`. `chances` are each spot's probability of lying so close to one by accident.

    Any two spots can be laid on any two stars about as far apart, so those prove nothing and count
    as attempts. The evidence is that m - 2 more of the first n spots then fall so close; the best m
    and n are taken, at the price of counting each as an attempt too.
    """
    ordered, best, tests = np.empty(len(chances)), 700.0, 0
    for n in range(1, len(chances) + 1):
        insert(ordered, n - 1, min(max(chances[n - 1], 1e-12), 1.0))
        if n not in _FIRST and n < len(chances):
            continue
        # Stars a frame, allowing for crowded ones. About half of them are at a fitting distance.
        depth = min(20.0 + 2.0 * n, 1.3 * stars / per_sky)
        attempts, tests = 2 * (n - 3) * (0.5 * n * (n - 1)) * 0.5 * depth**2 * per_sky, tests + 1
        ways = 1.0  # To choose that many more from the n - 2.
        for more in range(1, n - 1):
            ways *= (n - 1 - more) / more
            if more >= FEWEST - 2:
                best = min(best, math.log(attempts * ways) + more * math.log(ordered[more + 1]))
    return -math.log(tests) - best
