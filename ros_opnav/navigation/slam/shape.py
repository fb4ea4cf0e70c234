"""The body's shape, as far as its features show it."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import Matrix

_ROUNDNESS = 0.1  # The weight of a sphere, in features. It settles the sides that are not yet seen.
_MOST_ELONGATION = 5.0


def ellipsoid_through(places: Array) -> Matrix:
    """The A of xᵀ A x = 1 about the origin, up to its scale. A x is the normal at x."""
    shape, size = np.eye(3), float((places**2).sum()) / max(len(places), 1)
    if size > 0.0:
        rows = (places[:, :, None] * places[:, None]).reshape(-1, 9) / size
        misses = 1.0 - rows @ shape.ravel()
        change = np.linalg.solve(rows.T @ rows + _ROUNDNESS * np.eye(9), misses @ rows)
        values, axes = np.linalg.eigh(shape + change.reshape(3, 3))
        shape = axes * np.maximum(values, values[2] / _MOST_ELONGATION**2) @ axes.T
    first, second, third = ((a, b, c) for a, b, c in shape.tolist())
    return first, second, third
