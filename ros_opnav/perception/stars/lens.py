"""A nominal camera, and the small corrections to it that a star field reveals.

The corrections move a nominal ray (x, y, 1) by a sum of terms: scale, two orders of radial
distortion, two of keystone (a principal point off the centre), and two of shear (pixels not square,
refraction, a rolling shutter). Each is the share by which it moves a corner of the frame. None
moves the nominal axis, so that stays the z axis of the answer.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.stars import Catalogue, catalogue, deep_catalogue, has_deep_catalogue
from ros_opnav.geometry.camera import Camera

TERMS = 7
STRETCH = 0.025
WIDEST = 1.5  # Of x and y on the plane z = 1; a fisheye's rim is left out.
NARROW = math.radians(5.0)  # Of the longer side. Below it, many fields hold too few of Hipparcos.


class Field(NamedTuple):
    """A camera's frame on its nominal plane, and the prior σ of its calibration."""

    bounds: Array  # Least and most x, then y.
    corner: float
    area: float
    per_sky: float  # How many such frames cover the sphere.
    scale_slack: float
    prior: Array  # Standard deviations of the terms.
    deep: bool  # Whether it is so narrow as to need the deep catalogue, and has that.
    stretch: float = 0.0  # The share by which the pixels' shape may be off.

    @property
    def stars(self) -> Catalogue:
        return deep_catalogue() if self.deep else catalogue()

    def loosened(self) -> "Field":
        """For a picture that was cropped far from its centre, or whose pixels are not square."""
        keystone = 0.2 * self.corner**2
        least = np.array([0.0, 0.0, 0.0, keystone, keystone, 0.05, 0.005])
        return self._replace(prior=np.maximum(self.prior, least), stretch=STRETCH)

    def mirrored(self) -> "Field":
        return self._replace(bounds=self.bounds[[1, 0, 2, 3]] * (-1, -1, 1, 1))


@lru_cache(maxsize=8)
def field_of(camera: Camera, calibrated: bool) -> Field:
    """Without a calibration, the field of view may be 10% off."""
    rim = np.clip(camera.rays(camera.corners())[:, :2], -WIDEST, WIDEST)
    (left, top), (right, bottom) = rim.min(axis=0), rim.max(axis=0)
    corner, x, y = float(np.hypot(*rim.T).max()), 0.5 * (right - left), 0.5 * (bottom - top)
    per_sky = math.pi / math.asin(x * y / math.sqrt((1 + x * x) * (1 + y * y)))
    if calibrated:
        slack, prior = 0.03, np.array([0.01, 3e-3, 1e-3, 1e-3, 1e-3, 1e-3, 3e-4])
    else:
        # Wide lenses distort more, and the tangent widens a share of their angle.
        slack, radial = 0.115 * (1.0 + 0.7 * min(x, 1.0) ** 2), 0.01 + 0.06 * min(corner, 1.0)
        keystone = 0.015 * corner**2 + 5e-4  # A crop moves the distortion off the centre too.
        prior = np.array([0.2, radial, 0.3 * radial, keystone, keystone, 5e-4, 5e-4])
    bounds, deep = np.array([left, right, top, bottom]), 2.0 * max(x, y) < NARROW
    return Field(bounds, corner, 4 * x * y, per_sky, slack, prior, deep and has_deep_catalogue())


@lru_cache(maxsize=8)
def window_of(camera: Camera) -> tuple[slice, slice]:
    """The rows and columns that hold the field: of a fisheye, neither its rim nor its corners."""
    ends = camera.project(np.column_stack([WIDEST * np.vstack([np.eye(2), -np.eye(2)]), [1] * 4]))
    (left, top), (right, bottom) = np.clip([ends.min(axis=0), ends.max(axis=0)], 0, 1e6).astype(int)
    return slice(top, bottom), slice(left, right)


def plane_sigmas(camera: Camera, pixels: Array, sigma_px: Array) -> Array:
    """A pixel near a fisheye's rim covers several times as much of the plane as one on its axis."""
    if not camera.distorts:
        return sigma_px / camera.focal
    rays = camera.rays(pixels)
    squares = sum(((camera.rays(pixels + step) - rays) ** 2).sum(axis=1) for step in np.eye(2))
    return np.asarray(sigma_px * np.sqrt(0.5 * squares))


@exact_kernel
def term_shapes(plane: Array, corner: float) -> Array:
    """N × 2 × TERMS: how each term moves each point."""
    shapes = np.empty((len(plane), 2, TERMS))
    for n in range(len(plane)):
        x, y = plane[n, 0], plane[n, 1]
        square = (x * x + y * y) / corner**2
        for term, factor in enumerate((1.0, square, square * square, x / corner, y / corner)):
            shapes[n, 0, term], shapes[n, 1, term] = factor * x, factor * y
        shapes[n, 0, 5], shapes[n, 1, 5], shapes[n, 0, 6], shapes[n, 1, 6] = x, -y, y, x
    return shapes


@exact_kernel
def corrected(plane: Array, shapes: Array, terms: Array) -> Array:
    """The points, moved by that much of each term."""
    moved = np.empty((len(plane), 2))
    for n in range(len(plane)):
        x, y = plane[n, 0], plane[n, 1]
        for term in range(TERMS):
            x, y = x + shapes[n, 0, term] * terms[term], y + shapes[n, 1, term] * terms[term]
        moved[n, 0], moved[n, 1] = x, y
    return moved


@exact_kernel
def directions_of(plane: Array) -> Array:
    """The unit vectors through points on the plane z = 1."""
    directions = np.empty((len(plane), 3))
    for n in range(len(plane)):
        x, y = plane[n, 0], plane[n, 1]
        z = 1.0 / math.sqrt(1.0 + x * x + y * y)
        directions[n, 0], directions[n, 1], directions[n, 2] = x * z, y * z, z
    return directions


@dataclass(frozen=True, eq=False)
class Lens:
    camera: Camera
    field: Field
    terms: Array

    @property
    def focal(self) -> float:
        """In pixels, on the axis."""
        return self.camera.focal / (1.0 + float(self.terms[0]))

    @property
    def fov(self) -> float:
        """Between the middles of the left and right edges."""
        middle = 0.5 * (self.camera.height - 1)
        left, right = self.directions(np.array([[-0.5, middle], [self.camera.width - 0.5, middle]]))
        return 2.0 * math.asin(0.5 * math.dist(left, right))

    @property
    def distortion(self) -> float:
        """The share by which the lens moves a corner outward, beyond any calibration."""
        scale, radial = 1.0 + self.terms[0], self.terms[1] + self.terms[2]
        return float(scale / (scale + radial) - 1.0)

    @property
    def pixel_aspect(self) -> float:
        """A pixel's width over its height."""
        scale, stretch = 1.0 + self.terms[0], self.terms[5]
        return float(self.camera.fy / self.camera.fx * (scale + stretch) / (scale - stretch))

    @property
    def middle(self) -> Array:
        """1 × 3: the direction of the centre of the image."""
        return self.directions(0.5 * (np.array([[self.camera.width, self.camera.height]]) - 1.0))

    def directions(self, pixels: Array) -> Array:
        plane = self.camera.rays(pixels)[:, :2].copy()
        return directions_of((1.0 + self.terms[0]) * plane + self._bend(plane))

    def _bend(self, plane: Array) -> Array:
        """By all terms but the scale. They stop growing outside the field that fixed them."""
        inside = plane / np.maximum(np.hypot(*plane.T) / self.field.corner, 1.0)[:, None]
        return np.asarray(term_shapes(inside, self.field.corner)[:, :, 1:] @ self.terms[1:])

    def ray_sensitivity(self, directions: Array) -> Array:
        """As the camera's, less what the stars have fitted. That is the focal length, and all of a
        principal point's offset but the rotation of the whole frame, which no star can show."""
        if not self.terms.any():
            return self.camera.ray_sensitivity(directions)
        plane, moves = directions[:, :2] / directions[:, 2:], np.zeros((len(directions), 3, 3))
        angle = self.camera.center_sigma_px / self.focal
        moves[:, :2, 1:] = -angle * (np.eye(2) + plane[:, :, None] * plane[:, None])
        return moves

    def project(self, directions: Array) -> Array:
        """Pixels; NaN behind the camera."""
        if not self.terms.any():
            return self.camera.project(directions)
        target = directions[:, :2] / np.where(directions[:, 2:] > 0.0, directions[:, 2:], np.nan)
        plane = target / (scale := 1.0 + self.terms[0])
        for _ in range(6):
            plane = 0.2 * plane + 0.8 * (target - self._bend(plane)) / scale
        return self.camera.project(np.column_stack([plane, np.ones(len(plane))]))
