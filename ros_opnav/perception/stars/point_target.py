"""A far target in a picture of the stars: it is what the catalogue does not explain.

The stars also say where the camera points, so neither its mount nor its lens moves the bearing.
Hot pixels are told by their shape. False stars do not stay put from one frame to the next.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.stars import Observer, catalogue
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.estimation.least_squares import Linear, least_squares
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.stars.detect import detect_stars

_STARS, _FEWEST = 250, 8  # The brightest that are looked for, and the fewest that must be found.
_MATCH_PX = 1.0  # From where the rest of the stars put it.
_FLOOR_PX = 0.04  # Of any centroid, however bright.
_GATE = chi_square_gate(2, 3.35e-4)  # Of one star.
_LONE_SHARE = 0.25  # A hot pixel's neighbours hold less than this share of its light.


class StarPicture:
    """`directions` are those of the spots that are no star and no hot pixel, on ICRS axes, with
    `sigmas` in radians."""

    def __init__(
        self, image: Array, camera: Camera, axes: Array, slack: float, observer: Observer
    ) -> None:
        """`axes` is icrs_from_camera, to about `slack` radians. Raises NotSolved."""
        spots = detect_stars(image)
        real = ~_is_lone(image, spots.pixels)
        self.pixels, sigmas = spots.pixels[real], np.hypot(spots.sigma_px[real], _FLOOR_PX)
        seen, corner = (
            camera.rays(self.pixels)[:, :2],
            np.hypot(*camera.rays(camera.corners()).T[:2]),
        )
        rows = catalogue().brightest(axes[:, 2], math.atan(corner.max()), _STARS)
        sky = catalogue().apparent(rows, observer) @ axes
        gaps = camera.focal * (sky[None, :, :2] / sky[None, :, 2:] - seen[:, None])
        sizes = np.abs(gaps).max(axis=2)
        spot, star = np.nonzero(sizes < 4.0 * slack * camera.focal + 3.0 * _MATCH_PX)
        if len(spot) < _FEWEST:
            raise NotSolved("too few stars are in view")
        # The true pairs share one offset.
        offsets = gaps[spot, star]
        agree = np.abs(offsets[:, None] - offsets).max(axis=2) < 2.0 * _MATCH_PX
        used, shapes = agree[agree.sum(axis=1).argmax()], _shapes(seen)
        terms = Block("terms", np.zeros(shapes.shape[2]))
        for scale in (10.0, 1.0, 1.0):  # The first fit may hold a wrong pair.
            if used.sum() < _FEWEST:
                raise NotSolved("too few stars match the catalogue")
            rows, noise = (
                shapes[spot[used]].reshape(-1, terms.size),
                sigmas[spot[used]].repeat(2) ** 2,
            )
            fit = least_squares([Linear(terms, rows, offsets[used].ravel(), noise)], {terms: None})
            misses = np.linalg.norm(offsets - shapes[spot] @ terms.mean, axis=1)
            used = (misses < _MATCH_PX) & (misses**2 < _GATE * scale * sigmas[spot] ** 2)
        shifts, covariance = shapes @ terms.mean, fit.covariance
        # A spot beside a star is no use even if it is the target: their light is mixed.
        other = np.linalg.norm(gaps - shifts[:, None], axis=2).min(axis=1) > 2.0 * _MATCH_PX
        plane = np.column_stack([seen + shifts / camera.focal, np.ones(len(seen))])
        variances = sigmas**2 + 0.5 * np.einsum("nij,jk,nik->n", shapes, covariance, shapes)
        self.stars, self.pixels = self.pixels[spot[used]], self.pixels[other]
        self.directions = unit_rows(plane[other]) @ axes.T
        self.sigmas = np.sqrt(variances[other]) / camera.focal


def _shapes(plane: Array) -> Array:
    """N × 2 × 5: what a turn about each axis, a zoom and a radial distortion do to points."""
    x, y = plane.T
    square = x * x + y * y
    across = x * y, -1.0 - x * x, y, x, x * square
    down = 1.0 + y * y, -x * y, -x, y, y * square
    return np.array([across, down]).transpose(2, 0, 1)


def _is_lone(image: Array, pixels: Array) -> Array:
    grey = image if image.ndim == 2 else to_grey(image)
    columns, rows = np.clip(np.rint(pixels), 1, np.array(grey.shape[::-1]) - 2).astype(int).T
    around = np.array([-1, 0, 1])
    blocks = grey[rows[:, None, None] + around[:, None], columns[:, None, None] + around]
    light = blocks.reshape(-1, 9) - float(np.median(grey[::16, ::16]))
    return np.asarray(light.sum(axis=1) < (1.0 + _LONE_SHARE) * light[:, 4])
