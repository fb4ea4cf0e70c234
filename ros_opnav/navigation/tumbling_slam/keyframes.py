"""A range image that is kept, and the fit of later ones to it.

Features are scarce on a bare or slender body, but its shape always shows. The fit is projective
point-to-plane ICP, as in "KinectFusion: Real-Time Dense Surface Mapping and Tracking". Each
keyframe's own pose is in the filter's state, so that its error is not taken for the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block, Linearisation
from ros_opnav.estimation.least_squares import least_squares
from ros_opnav.estimation.losses import tukey
from ros_opnav.geometry import so3
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.surface.range_image import RangeImage

_POINTS, FEWEST_POINTS = 600, 60
_FACING = 0.3  # The least cosine of the incidence.
_LEAST_SIGMA = 0.4  # Of a residual, in pixels' widths: creases are smoothed otherwise in each view.
_INDEPENDENT = 100.0  # Errors among all the points, since neighbours share theirs.
# What rough normals alone would seem to show of a plane's or a tube's slip: from a range image
# with no noise, to one whose noise is half a pixel's width.
_NOISE_PX, _NORMAL_VARIANCE = (0.0, 0.5), (0.002, 0.015)
_PASSES, _SETTLED = 10, 0.1  # The last is of a step, in a residual's σ.
_WIDE_SIGMAS, _SHIFT_COST = 10.0, 0.01  # A residual's σ; and a share of the points, for each σ².
_GRID = np.dstack(np.meshgrid(*[np.linspace(-2.0, 2.0, 17)] * 2)).reshape(-1, 2)
_LEAST_INLIERS, _MOST_STRAYS = 0.4, 0.15  # Shares of the points that face the sensor.


class Keyframe(NamedTuple):
    """In the map's frame, or wherever it has been `moved` to."""

    points: Array
    normals: Array
    eye: Array

    def moved(self, rotation: Array, shift: Array) -> "Keyframe":
        return Keyframe(
            self.points @ rotation.T + shift, self.normals @ rotation.T, rotation @ self.eye + shift
        )


class KeyframeFit(NamedTuple):
    """`rows` times the keyframe's shift and turn about the pivot is `values`, with unit noise."""

    rows: Array
    values: Array
    step: Array  # The likeliest shift and turn, given the prior.
    inliers: int


def keyframe_of(surface: RangeImage) -> Keyframe | None:
    """In the sensor's frame."""
    v, u = np.nonzero(surface.clearance > 2.5)
    chosen = np.unique(np.linspace(0, len(u) - 1, min(len(u), _POINTS)).astype(int))
    points, _, normals = surface.at(np.column_stack([u[chosen], v[chosen]]).astype(float))
    kept = -(normals * unit_rows(points)).sum(axis=1) > _FACING
    if kept.sum() < FEWEST_POINTS:
        return None
    return Keyframe(points[kept], normals[kept], np.zeros(3))


def _best_shift(keyframe: Keyframe, surface: RangeImage, spread: float) -> Array:
    """A projective fit finds only what it overlaps, so a wide prior is searched on a grid first."""
    points = keyframe.points[:: 1 + len(keyframe.points) // 100]
    sight = unit_rows(points.mean(axis=0))
    shifts = spread * _GRID @ np.linalg.svd(sight[None])[2][1:]
    gaps = surface.beyond((points + shifts[:, None]).reshape(-1, 3)).reshape(len(shifts), -1)
    gaps[~(np.abs(gaps) < 3.0 * spread)] = np.inf
    depths = np.sort(gaps, axis=1)[range(len(gaps)), np.isfinite(gaps).sum(axis=1) // 2 - 1]
    depths[np.isinf(depths)] = 0.0
    shifts += depths[:, None] * sight
    share = np.exp(-0.5 * ((gaps - depths[:, None]) / (0.25 * spread)) ** 2).mean(axis=1)
    return np.asarray(shifts[np.argmax(share - _SHIFT_COST * (shifts**2).sum(axis=1) / spread**2)])


def fit(keyframe: Keyframe, surface: RangeImage, pivot: Array, prior: Array) -> KeyframeFit | None:
    """The keyframe is where it is expected in the sensor's frame, with the covariance `prior`.
    None if it does not lie on the surface."""
    sigma = math.hypot(surface.smoothed_noise * math.sqrt(2.0), _LEAST_SIGMA * surface.pitch)
    starts: list[Array | None] = [None]
    if (spread := math.sqrt(prior[:3, :3].trace() / 3.0)) > _WIDE_SIGMAS * sigma:
        starts.append(_best_shift(keyframe, surface, spread))
    fits = (_fit_from(start, keyframe, surface, pivot, prior, sigma) for start in starts)
    return max(filter(None, fits), key=lambda each: each.inliers, default=None)


def _fit_from(
    shift: Array | None,
    keyframe: Keyframe,
    surface: RangeImage,
    pivot: Array,
    prior: Array,
    sigma: float,
) -> KeyframeFit | None:
    arms = keyframe.points - pivot
    radius = math.sqrt((arms**2).sum(axis=1).mean())
    units = np.repeat([1.0, radius], 3)  # These make a rotation a length.
    floor = np.interp(surface.noise / surface.pitch, _NOISE_PX, _NORMAL_VARIANCE)
    prior = prior * np.outer(units, units)
    reach, step = math.sqrt(prior.trace() / 3.0), np.zeros(6)
    # The prior is singular for a keyframe that is new, so the unknowns are in its σ.
    variances, axes = np.linalg.eigh(prior)
    root, unknowns = axes * np.sqrt(np.abs(variances)), Block("step", step)
    if shift is not None:
        reach, step = 0.25 * reach, np.append(shift, np.zeros(3))
    for _ in range(_PASSES):
        rotation = so3.exp(step[3:] / radius)
        turned, normals = arms @ rotation.T, keyframe.normals @ rotation.T
        points = turned + pivot + step[:3]
        facing = -(normals * unit_rows(points)).sum(axis=1)
        gaps = -facing * surface.beyond(points)
        scale = 3.0 * sigma + reach
        used = (facing > _FACING) & (np.abs(gaps) < 2.0 * scale)
        if used.sum() < FEWEST_POINTS:
            return None
        weights = tukey(gaps[used] ** 2, 2.0 * scale)
        rows = np.hstack([normals[used], np.cross(turned[used], normals[used]) / radius])
        means = (weights / weights.sum() * rows.T) @ np.column_stack([rows, gaps[used]])
        strengths, ways = np.linalg.eigh(means[:, :6])
        found = ways.T @ step + ways.T @ means[:, 6] / np.maximum(strengths, floor)
        roots = np.sqrt(np.maximum(strengths - floor, 0.0) * min(_INDEPENDENT, used.sum() / 4))
        white, values = roots[:, None] * ways.T / sigma, roots * found / sigma
        measured = Linearisation(values, {unknowns: white @ root}, np.ones(6))
        before, step = step, root @ least_squares([measured], {unknowns: np.ones(6)}).step
        moved = math.dist(step, before)
        if moved < _SETTLED * sigma and reach < sigma:
            break
        reach = min(0.6 * reach, 3.0 * moved)
    ahead = (facing > _FACING) & surface.camera.contains(surface.camera.project(points), 3.0)
    inliers, strays = np.abs(gaps[ahead]) < 3.0 * sigma, gaps[ahead] < -4.0 * sigma
    if inliers.sum() < _LEAST_INLIERS * ahead.sum() or strays.sum() > _MOST_STRAYS * ahead.sum():
        return None
    return KeyframeFit(white * units, values, step / units, int(inliers.sum()))
