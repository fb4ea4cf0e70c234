"""Tables, walls and floors in a cloud, with the sensor at the origin."""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import unit_rows

_TRIALS, _CHOICES, _REFITS = 128, 4, 6
_SIGMAS, _MEDIAN_SIGMA = 2.7, 0.675  # A plane's thickness, and a Gaussian's median error.
_USUAL, _NOISIEST = 0.004, 0.02  # Of the range: a plane's thickness at first, and at the most.
# Points just beside a real plane, for each one on it. A thick one could swallow the model, in whose
# units these are, and so must be clearer.
_THICK, _HAZIEST = 0.15, (0.3, 0.08)
_STRAY = 0.1


class Plane(NamedTuple):
    normal: Array  # Toward the sensor.
    distance: float
    thickness: float  # How far noise takes a point from it, at the least,
    growth: float  # and for each square unit of range, as in a depth camera.

    def heights(self, points: Array) -> Array:
        """In thicknesses."""
        noise = np.maximum(self.thickness, self.growth * np.einsum("ni,ni->n", points, points))
        return np.asarray((points @ self.normal + self.distance) / noise)

    def holds(self, points: Array) -> Array:
        return np.asarray(np.abs(self.heights(points)) < 1.0)

    def stands_out(self, points: Array) -> bool:
        """A mere slice through clutter has as many points beside it as on it."""
        heights = np.abs(self.heights(points))
        on, beside = points[heights < 1.0], int(((heights > 1.0) & (heights < 2.0)).sum())
        thick = len(on) and self.growth * np.median(np.einsum("ni,ni->n", on, on)) > _THICK
        return beside < _HAZIEST[bool(thick)] * len(on)


def largest_plane(points: Array, thickness: float, rng: np.random.Generator) -> Plane:
    """By RANSAC, then least squares, which also measures the noise."""
    squares = np.einsum("ni,ni->n", points, points) + 1e-30
    on = _most_in_a_plane(points, np.maximum(thickness, _USUAL * np.sqrt(squares)), rng)
    for _ in range(_REFITS):
        center, normal = _fit(points[on])
        heights = np.abs((points[on] - center) @ normal)
        growth = _SIGMAS / _MEDIAN_SIGMA * np.median(heights / squares[on])
        growth = min(growth, _NOISIEST / np.sqrt(np.median(squares[on])))
        plane = Plane(normal, -float(normal @ center), thickness, float(growth))
        if (holds := plane.holds(points)).any():
            on = holds
    return plane


def flat_share(points: Array) -> float:
    """Of the points, in the plane that holds the most of them."""
    thickness = _USUAL * np.linalg.norm(points, axis=1)
    on = _most_in_a_plane(points, thickness, np.random.default_rng(0))
    for _ in range(_REFITS):
        center, normal = _fit(points[on])
        if (near := np.abs((points - center) @ normal) < thickness).any():
            on = near
    return float(on.mean())


def planes_needed(points: Array, thickness: float, most: int) -> int:
    """To hold nearly all the points, in any frame; more than `most` if that many do not."""
    rng, left = np.random.default_rng(0), points
    for count in range(1, most + 1):
        center, normal = _fit(left[_most_in_a_plane(left, thickness, rng)])
        left = left[np.abs((left - center) @ normal) > thickness]
        if len(left) <= max(_STRAY * len(points), 3):
            return count
    return most + 1


def _most_in_a_plane(points: Array, thickness: Array | float, rng: np.random.Generator) -> Array:
    # Two corners are the nearest of a few to the first, which makes one surface likelier.
    a = points[rng.integers(len(points), size=_TRIALS)]
    sides = points[rng.integers(len(points), size=(2, _TRIALS, _CHOICES))] - a[:, None]
    nearest = (sides**2).sum(axis=3).argmin(axis=2)[..., None, None]
    normals = np.cross(*np.take_along_axis(sides, nearest, axis=2)[:, :, 0])
    a, normals = a[normals.any(axis=1)], unit_rows(normals[normals.any(axis=1)])
    if not len(a):
        return np.ones(len(points), bool)
    near = np.abs(normals @ points.T - (normals * a).sum(axis=1, keepdims=True)) < thickness
    return np.asarray(near[near.sum(axis=1).argmax()])


def _fit(points: Array) -> tuple[Array, Array]:
    """A point of the plane, and its normal toward the origin."""
    center = points.mean(axis=0)
    normal = np.linalg.eigh((points - center).T @ (points - center))[1][:, 0]
    return center, normal * np.copysign(1.0, -normal @ center)
