"""How a map is stored, and the 3 × 3 algebra of its kernels.

A map is a table with a row for each Gaussian component. A component is conditional on the error δ
of its particle's state (position, velocity, turn): its mean is MEAN + LINK δ, and COVARIANCE is
what remains once δ is known. Given δ the components are independent, so the cost is linear in them.
"""

import math

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper
from ros_opnav.geometry.kernel_vectors import add, cross, dot
from ros_opnav.geometry.vectors import Matrix, Vector

STATES = 9
# Columns of a component. EVIDENCE counts its detections, less its misses in clear view.
# ARM is from the sensor to where it was sighted, during an update; zero if it was not.
WEIGHT, EVIDENCE, ARM, MEAN, COVARIANCE, LINK, COMPONENT = 0, 1, 2, 5, 8, 17, 44
# Columns of its sighting: the chance of detection; whether a miss counts against it; whether it may
# move the particle; the expected measurement; and that measurement's derivatives with respect to
# the mean, and to δ.
CHANCE, CLEAR, HEEDED, EXPECTED, BY_MEAN, BY_STATE, SIGHTING = 0, 1, 2, 3, 6, 15, 42
CONFIRMED = 3.5  # The evidence from which a component is a feature of the map.
FAR = 40.0  # A squared Mahalanobis distance at which a density is as good as zero.


@helper
def vector_at(table: Array, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@helper
def matrix_at(table: Array, row: int, at: int) -> Matrix:
    return vector_at(table, row, at), vector_at(table, row, at + 3), vector_at(table, row, at + 6)


@helper
def put_vector(table: Array, row: int, column: int, vector: Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = vector


@helper
def put_matrix(table: Array, row: int, column: int, matrix: Matrix) -> None:
    for i in range(3):
        put_vector(table, row, column + 3 * i, matrix[i])


@helper
def times_step(table: Array, row: int, column: int, step: Array) -> Vector:
    """The 3 × 9 matrix there, which is stored by columns, times a change of the state."""
    total = 0.0, 0.0, 0.0
    for k in range(STATES):
        total = add(total, vector_at(table, row, column + 3 * k), step[k])
    return total


@helper
def apply(m: Matrix, v: Vector) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@helper
def times_transposed(a: Matrix, b: Matrix) -> Matrix:
    """a bᵀ"""
    return apply(b, a[0]), apply(b, a[1]), apply(b, a[2])


@helper
def plus(a: Matrix, b: Matrix, scale: float) -> Matrix:
    return add(a[0], b[0], scale), add(a[1], b[1], scale), add(a[2], b[2], scale)


@helper
def outer(a: Vector, b: Vector) -> Matrix:
    zero = 0.0, 0.0, 0.0
    return add(zero, b, a[0]), add(zero, b, a[1]), add(zero, b, a[2])


@helper
def inverted(m: Matrix) -> tuple[Matrix, float]:
    """Of a covariance: its inverse, and the peak of its density."""
    cofactors, zero = (cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])), (0.0, 0.0, 0.0)
    size = max(dot(m[0], cofactors[0]), 1e-100)
    return plus((zero, zero, zero), cofactors, 1.0 / size), 1.0 / math.sqrt(math.tau**3 * size)


@helper
def innovation_covariance(components: Array, sightings: Array, row: int, noise: Vector) -> Matrix:
    slopes = matrix_at(sightings, row, BY_MEAN)
    spread = times_transposed(
        times_transposed(slopes, matrix_at(components, row, COVARIANCE)), slopes
    )
    return plus(spread, ((noise[0], 0.0, 0.0), (0.0, noise[1], 0.0), (0.0, 0.0, noise[2])), 1.0)


@helper
def sandwiched(table: Array, row: int, column: int, middle: Array) -> Matrix:
    """M C Mᵀ, for the 3 × 9 matrix there and a covariance of the state."""
    zero = 0.0, 0.0, 0.0
    total = zero, zero, zero
    for k in range(STATES):
        mixed = zero
        for i in range(STATES):
            mixed = add(mixed, vector_at(table, row, column + 3 * i), middle[k, i])
        total = plus(total, outer(mixed, vector_at(table, row, column + 3 * k)), 1.0)
    return total
