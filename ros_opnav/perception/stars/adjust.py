"""Least squares for the attitude and the lens, from spots matched to stars."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of
from ros_opnav.perception.stars.lens import TERMS
from ros_opnav.perception.stars.rows import insert

UNKNOWNS = 3 + TERMS


class StarFit(NamedTuple):
    sky_from_camera: Array
    terms: Array
    covariance: Array  # Of a small turn about the camera's axes, then of the terms.


@kernel
def on_plane(directions: Array, sky_from_camera: Array) -> Array:
    plane, axes = np.empty((len(directions), 2)), sky_from_camera.T
    right, down, axis = row_of(axes, 0), row_of(axes, 1), row_of(axes, 2)
    for n in range(len(directions)):
        direction = row_of(directions, n)
        along = max(dot(axis, direction), 1e-3)
        plane[n, 0], plane[n, 1] = dot(right, direction) / along, dot(down, direction) / along
    return plane


@kernel
def misses(stars: Array, spots: Array) -> tuple[Array, Array]:
    """The residuals on the plane, and their squared lengths."""
    residuals, squares = np.empty((len(spots), 2)), np.empty(len(spots))
    for n in range(len(spots)):
        x, y = stars[n, 0] - spots[n, 0], stars[n, 1] - spots[n, 1]
        residuals[n, 0], residuals[n, 1], squares[n] = x, y, x * x + y * y
    return residuals, squares


@kernel
def jacobian(plane: Array, shapes: Array) -> Array:
    """N × 2 × (3 + TERMS): how a star's place less its spot's changes with a turn and the terms."""
    rows = np.empty((len(plane), 2, UNKNOWNS))
    for n in range(len(plane)):
        x, y = plane[n, 0], plane[n, 1]
        rows[n, 0, 0], rows[n, 0, 1], rows[n, 0, 2] = x * y, -1.0 - x * x, y
        rows[n, 1, 0], rows[n, 1, 1], rows[n, 1, 2] = 1.0 + y * y, -x * y, -x
        for term in range(TERMS):
            rows[n, 0, 3 + term], rows[n, 1, 3 + term] = -shapes[n, 0, term], -shapes[n, 1, term]
    return rows


@kernel
def solve(
    terms: Array, rows: Array, residuals: Array, variance: Array, prior: Array
) -> tuple[Array, Array]:
    """The Gauss-Newton step and its covariance. A term whose `prior` σ is tiny goes to zero."""
    matrix, step = np.zeros((UNKNOWNS, UNKNOWNS)), np.zeros(UNKNOWNS)
    for i in range(UNKNOWNS):
        matrix[i, i] = 1.0 if i < 3 else prior[i - 3] ** -2.0
        step[i] = 0.0 if i < 3 else -matrix[i, i] * terms[i - 3]
    for n in range(len(rows)):
        weight = 1.0 / variance[n]
        for i in range(UNKNOWNS):
            across, down = weight * rows[n, 0, i], weight * rows[n, 1, i]
            step[i] -= across * residuals[n, 0] + down * residuals[n, 1]
            for j in range(UNKNOWNS):
                matrix[i, j] += across * rows[n, 0, j] + down * rows[n, 1, j]
    _eliminate(matrix, step)
    return step, matrix


@helper
def _eliminate(matrix: Array, vector: Array) -> None:
    """Gauss-Jordan in place, to the inverse and the solution. Normal equations need no pivoting."""
    for k in range(UNKNOWNS):
        scale, matrix[k, k] = 1.0 / matrix[k, k], 1.0
        vector[k] *= scale
        for j in range(UNKNOWNS):
            matrix[k, j] *= scale
        for i in range(UNKNOWNS):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                vector[i] -= factor * vector[k]
                for j in range(UNKNOWNS):
                    matrix[i, j] -= factor * matrix[k, j]


def improve(fit: StarFit, rows: Array, residuals: Array, variance: Array, prior: Array) -> StarFit:
    step, covariance = solve(fit.terms, rows, residuals, variance, prior)
    return StarFit(*stepped(fit.sky_from_camera, fit.terms, step), covariance)


@kernel
def stepped(sky_from_camera: Array, terms: Array, step: Array) -> tuple[Array, Array]:
    """Both, after a small turn about the camera's axes and a change of the terms."""
    turned, changed = np.empty((3, 3)), np.empty(TERMS)
    half = -0.5 * step[0], -0.5 * step[1], -0.5 * step[2]
    for i in range(3):  # Cayley's rotation, which differs from the turn in the third order.
        row = row_of(sky_from_camera, i)
        swing = cross(half, add(row, cross(half, row), 1.0))
        turned[i, 0], turned[i, 1], turned[i, 2] = add(row, swing, 2.0 / (1.0 + dot(half, half)))
    for term in range(TERMS):
        changed[term] = terms[term] + step[3 + term]
    return turned, changed


@kernel
def spread(rows: Array, covariance: Array) -> Array:
    """The variance per axis that a fit leaves in each point's predicted place."""
    variance = np.empty(len(rows))
    for n in range(len(rows)):
        total = 0.0
        for i in range(len(covariance)):
            across, down = rows[n, 0, i], rows[n, 1, i]
            for j in range(len(covariance)):
                total += covariance[i, j] * (across * rows[n, 0, j] + down * rows[n, 1, j])
        variance[n] = 0.5 * total
    return variance


@kernel
def unexplained(squares: Array, variance: Array, assumed: float) -> float:
    """The variance that squared residuals hold beyond each spot's own: seeing, blends, the lens.

    `assumed` counts as much as a few stars, which keeps a sparse field from seeming perfect.
    """
    count, excess = len(squares), np.empty(len(squares))
    for n in range(count):  # The median of χ² with 2 degrees of freedom is 2 ln 2.
        insert(excess, n, squares[n] / (2.0 * math.log(2.0)) - variance[n])
    middle = 0.5 * (excess[count // 2] + excess[(count - 1) // 2])
    share = 1.0 / (1.0 + (count / 4.0) ** 2)
    return float((1.0 - share) * max(middle, 0.0) + share * assumed)


@kernel
def variance_factor(squares: Array, variance: Array, unknowns: float) -> float:
    """What the residuals say that the covariance must be multiplied by.

    Two degrees of freedom come off, as in Student's variance, and four at the nominal noise go on.
    """
    total = 4.0
    for n in range(len(squares)):
        total += squares[n] / variance[n]
    return total / (max(2 * len(squares) - unknowns, 0.0) + 2.0)
