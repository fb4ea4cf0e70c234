"""The catalogue's stars that fall within a part of the frame."""

import math
from functools import cache

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.dynamics.stars import Catalogue
from ros_opnav.geometry.kernel_vectors import add, dot, row_of, unit
from ros_opnav.perception.stars.index import first_above


def by_declination(stars: Catalogue, depth: float) -> Array:
    """x, y, z and row of about that many of the brightest stars, so that a field is in one run."""
    return _tier(stars, round(2.0 * math.log2(min(depth, 1.2 * len(stars.number)))))


@cache
def _tier(stars: Catalogue, tier: int) -> Array:
    directions = stars.direction[: int(2.0 ** (0.5 * tier))].astype(np.float32)
    rows = np.argsort(directions[:, 2])
    return np.ascontiguousarray(np.vstack([directions[rows].T, rows]), np.float32)


@kernel
def predict(sky: Array, rotation: Array, scale: float, bounds: Array, out: Array) -> int:
    """Put x, y and row of the stars that fall within `bounds` into `out`, and count them."""
    right, down, axis = row_of(rotation.T, 0), row_of(rotation.T, 1), row_of(rotation.T, 2)
    x, y = 0.5 * scale * (bounds[0] + bounds[1]), 0.5 * scale * (bounds[2] + bounds[3])
    center, count = unit(add(add(axis, right, x), down, y)), 0
    radius = 0.5 * scale * math.hypot(bounds[1] - bounds[0], bounds[3] - bounds[2])
    latitude = math.asin(min(max(center[2], -1.0), 1.0))
    first = first_above(sky[2], 0, sky.shape[1], math.sin(max(latitude - radius, -0.5 * math.pi)))
    last = first_above(sky[2], 0, sky.shape[1], math.sin(min(latitude + radius, 0.5 * math.pi)))
    xs, ys, zs, least = sky[0, first:last], sky[1, first:last], sky[2, first:last], math.cos(radius)
    for n in range(len(xs)):
        star = (xs[n], ys[n], zs[n])
        if dot(center, star) > least and count < out.shape[1]:
            along = max(dot(axis, star), 1e-3)
            x, y = dot(right, star) / (along * scale), dot(down, star) / (along * scale)
            if bounds[0] < x < bounds[1] and bounds[2] < y < bounds[3]:
                out[0, count], out[1, count], out[2, count] = x, y, sky[3, first + n]
                count += 1
    return count
