"""Least squares for the attitude and the lens, from spots matched to stars."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import matrix_from_turn
from ros_opnav.navigation.stars.lens import TERMS


class Fit(NamedTuple):
    sky_from_camera: Array
    terms: Array
    covariance: Array  # Of a small turn about the camera's axes, then of the terms.


def on_plane(directions: Array, sky_from_camera: Array) -> Array:
    seen = directions @ sky_from_camera
    return np.asarray(seen[:, :2] / np.maximum(seen[:, 2:], 1e-3))


def jacobian(plane: Array, shapes: Array) -> Array:
    """N × 2 × (3 + TERMS): how a star's place less its spot's changes with a turn and the terms."""
    (x, y), rows = plane.T, np.empty((len(plane), 2, 3 + TERMS))
    rows[:, 0, 0], rows[:, 0, 1], rows[:, 0, 2] = x * y, -1.0 - x * x, y
    rows[:, 1, 0], rows[:, 1, 1], rows[:, 1, 2] = 1.0 + y * y, -x * y, -x
    rows[:, :, 3:] = -shapes
    return rows


def solve(
    terms: Array, rows: Array, misses: Array, variance: Array, prior: Array
) -> tuple[Array, Array]:
    """The Gauss-Newton step and its covariance. A term whose `prior` σ is tiny goes to zero."""
    flat, weights = rows.reshape(-1, 3 + TERMS), np.repeat(1.0 / variance, 2)
    weighted, stiffness = flat.T * weights, np.concatenate([np.ones(3), prior**-2.0])
    covariance = np.linalg.inv(weighted @ flat + np.diag(stiffness))
    gradient = weighted @ misses.ravel()
    gradient[3:] += stiffness[3:] * terms
    return -covariance @ gradient, covariance


def improve(fit: Fit, rows: Array, misses: Array, variance: Array, prior: Array) -> Fit:
    step, covariance = solve(fit.terms, rows, misses, variance, prior)
    turn = matrix_from_turn(step[:3])
    return Fit(fit.sky_from_camera @ turn, fit.terms + step[3:], covariance)


def spread(rows: Array, covariance: Array) -> Array:
    """The variance per axis that a fit leaves in each point's predicted place."""
    return np.asarray(0.5 * np.einsum("nij,nij->n", rows @ covariance, rows))


def unexplained(squares: Array, variance: Array, assumed: float) -> float:
    """The variance that squared misses hold beyond each spot's own: seeing, blends, the lens.

    `assumed` counts as much as a few stars, which keeps a sparse field from seeming perfect.
    """
    excess = np.sort(squares / (2.0 * math.log(2.0)) - variance)  # Medians of χ² with 2 degrees.
    count = len(excess)
    middle = 0.5 * (excess[count // 2] + excess[(count - 1) // 2])
    share = 1.0 / (1.0 + (count / 4.0) ** 2)
    return float((1.0 - share) * max(middle, 0.0) + share * assumed)


def variance_factor(squares: Array, variance: Array, unknowns: float) -> float:
    """What the misses say that the covariance must be multiplied by.

    Two degrees of freedom come off, as in Student's variance, and four at the nominal noise go on.
    """
    freedom = 2 * len(squares) - unknowns
    return float(((squares / variance).sum() + 4.0) / (max(freedom, 0.0) + 2.0))
