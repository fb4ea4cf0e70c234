"""The extended-Kalman Gaussian-mixture PHD update of one map, and its reduction.

The update is Vo and Ma's. One thing is added for a confirmed feature, which is known to be one
object: its missed copy is dropped as far as it was detected, and only its heaviest copy keeps its
evidence.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, dot, row_of
from ros_opnav.geometry.vectors import Matrix, Vector
from ros_opnav.navigation.slam.layout import (
    ARM,
    BY_MEAN,
    BY_STATE,
    CHANCE,
    CLEAR,
    COMPONENT,
    CONFIRMED,
    COVARIANCE,
    EVIDENCE,
    EXPECTED,
    FAR,
    LINK,
    MEAN,
    STATES,
    WEIGHT,
    apply,
    innovation_covariance,
    inverted,
    matrix_at,
    outer,
    plus,
    put_matrix,
    put_vector,
    times_transposed,
    vector_at,
)

_MOST_EVIDENCE, _MISS = 40.0, 1.5


@kernel
def update_map(
    components: Array,
    sightings: Array,
    returns: Array,
    noise: Vector,
    totals: Array,
    least: float,
    out: Array,
) -> int:
    """Fills `out` with the new components that weigh more than `least`, and counts them. `totals`
    comes with each return's intensity from clutter and births, and leaves with the map's added."""
    shares = np.zeros((len(components), len(returns)))
    for j in range(len(components)):
        if sightings[j, CHANCE] > 0.0:
            inverse, peak = inverted(innovation_covariance(components, sightings, j, noise))
            peak *= sightings[j, CHANCE] * components[j, WEIGHT]
            claim(returns, vector_at(sightings, j, EXPECTED), inverse, peak, shares, j, totals)
    count = 0
    for j in range(len(components)):
        first, detected, confirmed = count, 0.0, components[j, EVIDENCE] >= CONFIRMED
        for k in range(len(returns)):
            if shares[j, k] > least * totals[k] and count < len(out) - (len(components) - j):
                miss = add(row_of(returns, k), vector_at(sightings, j, EXPECTED), -1.0)
                _detected(components, sightings, j, miss, noise, out, count)
                out[count, WEIGHT] = shares[j, k] / totals[k]
                detected, count = min(detected + out[count, WEIGHT], 1.0), count + 1
        missed = (1.0 - sightings[j, CHANCE]) * components[j, WEIGHT] * (1.0 - confirmed * detected)
        if missed > least or (confirmed and count == first):
            for i in range(COMPONENT):
                out[count, i] = components[j, i]
            out[count, WEIGHT], count = missed, count + 1
        heaviest = first
        for child in range(first, count):
            out[child, EVIDENCE] = 0.0
            heaviest = child if out[child, WEIGHT] > out[heaviest, WEIGHT] else heaviest
        if count > first:
            change = detected - _MISS * sightings[j, CLEAR] * (1.0 - detected)
            out[heaviest, EVIDENCE] = min(
                max(components[j, EVIDENCE] + change, 0.0), _MOST_EVIDENCE
            )
    return count


@helper
def claim(
    returns: Array,
    expected: Vector,
    inverse: Matrix,
    peak: float,
    shares: Array,
    j: int,
    totals: Array,
) -> None:
    """One component's intensity at each return, which is added to the totals too."""
    for k in range(len(returns)):
        miss = add(row_of(returns, k), expected, -1.0)
        distance = dot(miss, apply(inverse, miss))
        shares[j, k] = peak * math.exp(-0.5 * distance) if distance < FAR else 0.0
        totals[k] += shares[j, k]


@helper
def _detected(
    components: Array, sightings: Array, j: int, miss: Vector, noise: Vector, out: Array, row: int
) -> None:
    put_vector(out, row, ARM, vector_at(components, j, ARM))
    prior = matrix_at(components, j, COVARIANCE)
    shared = times_transposed(prior, matrix_at(sightings, j, BY_MEAN))
    gain = times_transposed(
        shared, inverted(innovation_covariance(components, sightings, j, noise))[0]
    )
    put_vector(out, row, MEAN, add(vector_at(components, j, MEAN), apply(gain, miss), 1.0))
    (a, b, c), (_, d, e), (_, _, f) = plus(prior, times_transposed(gain, shared), -1.0)
    put_matrix(out, row, COVARIANCE, ((a, b, c), (b, d, e), (c, e, f)))
    for k in range(0, 3 * STATES, 3):
        lost = apply(gain, vector_at(sightings, j, BY_STATE + k))
        put_vector(out, row, LINK + k, add(vector_at(components, j, LINK + k), lost, -1.0))


@kernel
def reduce_map(components: Array, within: float, out: Array) -> int:
    """Merges into the heaviest what lies `within` a squared Mahalanobis distance of it, and so on
    until `out` is full. Confirmed features come first."""
    ranks, reaches = np.empty(len(components)), np.empty(len(components))
    for j in range(len(components)):
        ranks[j] = 1.0 + components[j, WEIGHT] + 1e3 * (components[j, EVIDENCE] >= CONFIRMED)
        trace = (
            components[j, COVARIANCE]
            + components[j, COVARIANCE + 4]
            + components[j, COVARIANCE + 8]
        )
        reaches[j] = within * trace
    for count in range(len(out)):
        best = 0
        for j in range(len(components)):
            best = j if ranks[j] > ranks[best] else best
        if not len(components) or ranks[best] == 0.0:
            return count
        ranks[best], center = 0.0, vector_at(components, best, MEAN)
        for i in range(COMPONENT):
            out[count, i] = components[best, i]
        for j in range(len(components)):
            gap = add(vector_at(components, j, MEAN), center, -1.0)
            if ranks[j] and dot(gap, gap) < reaches[j]:
                inverse = inverted(matrix_at(components, j, COVARIANCE))[0]
                if dot(gap, apply(inverse, gap)) < within:
                    ranks[j] = 0.0
                    _absorb(out, count, components, j)
    return len(out)


@helper
def _absorb(out: Array, row: int, components: Array, j: int) -> None:
    """Keeping the pair's weight, mean and covariance."""
    out[row, WEIGHT] += components[j, WEIGHT]
    out[row, EVIDENCE] = max(out[row, EVIDENCE], components[j, EVIDENCE])
    share = components[j, WEIGHT] / max(out[row, WEIGHT], 1e-300)
    gap = add(vector_at(components, j, MEAN), vector_at(out, row, MEAN), -1.0)
    for i in range(MEAN, COMPONENT):
        out[row, i] += share * (components[j, i] - out[row, i])
    spread = plus(matrix_at(out, row, COVARIANCE), outer(gap, gap), share * (1.0 - share))
    put_matrix(out, row, COVARIANCE, spread)
