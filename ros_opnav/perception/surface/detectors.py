"""Corners and blobs in an image, at several scales.

Blobs are the peaks of the Hessian's determinant, as in "Feature Detection with Automatic Scale
Selection". A corner is where the edges around it meet, as in "A Fast Operator for Detection and
Precise Location of Distinct Points, Corners and Centres of Circular Features".
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.surface.range_image import RangeImage, sampled

_SCALES = 1.4, 2.0, 2.8, 4.0, 5.6  # In pixels.
_CORNER_SCALES = 1.0, 2.0
_RELIEF_SCALES = 2.0, 3.2, 5.0, 8.0
_CLEAR = 2.0  # Scales from a silhouette, within which what lies behind it would count.
_SIGNAL = 5.0  # Standard deviations of the noise that a feature must stand out by.
_ROUNDNESS = 0.4  # 4 det / trace²: 1 for a disc, and 0 for an edge.
_OFF_PEAK = 0.5  # Scales from a blob to the extreme of the image. Beside a corner there is none.
_LEAST_BEND = 0.1  # Of relief: the change of slope over one scale.
_STANDS_OUT = 3.6  # Times the usual curvature at its range.
_WEAKER_BEND = 0.7  # Of the least that counts, along the way that it curves least.
_RANGE_BANDS = 5
_MOST_PEAKS = 1500  # Of one kind and scale.
_WINDOW = 2.0  # A corner's, in its scale.
_WIDEST_MISS = 1.7  # Scales by which its edges may pass it, rms. Their blur alone gives about 1.
# How far a feature wanders as the view turns, in its scale.
_BLOB_SLIDE, _CORNER_SLIDE, _RELIEF_SLIDE = 0.12, 0.25, 0.35


class Kind(IntEnum):
    CORNER = 0
    DARK_BLOB = 1
    BRIGHT_BLOB = 2
    BUMP = 3
    DENT = 4


class Marks(NamedTuple):
    pixels: Array
    covariances: Array  # N × 2 × 2.
    scales: Array
    kinds: Array
    strengths: Array  # In times the least that counts.

    def only(self, chosen: Array) -> "Marks":
        return Marks(*(field[chosen] for field in self))


def blobs(
    grey: Array, level: Array, noise: float, contrast: float, on: RangeImage
) -> Iterator[Marks]:
    """`contrast` is the least share of `level` by which one differs from its surroundings."""
    for scale in _SCALES:
        smooth = cv2.GaussianBlur(grey, (0, 0), scale)
        # A disc of that contrast gives 0.37 of it, at its own scale.
        least = np.maximum(0.3 * contrast * level, _SIGNAL * _hessian_noise(noise, scale))
        pixels, hessians, strengths = _hessian_peaks(hessian_of(smooth, scale), scale, least, on)
        slopes = _slopes(smooth, pixels)
        to_extreme = scale**2 * np.linalg.solve(hessians, slopes[..., None])[..., 0]
        kept = np.hypot(*to_extreme.T) < _OFF_PEAK * scale
        kinds = np.where(hessians[:, 0, 0] > 0.0, Kind.DARK_BLOB, Kind.BRIGHT_BLOB)
        spread = _peak_covariances(hessians, _BLOB_SLIDE * scale, noise)
        yield Marks(pixels, spread, np.full(len(pixels), scale), kinds, strengths).only(kept)


def relief(on: RangeImage) -> Iterator[Marks]:
    """Bumps and dents: where the surface curves both ways, as at a box's vertex."""
    # In these units a slope is the tangent of the incidence, at any range.
    heights = on.camera.focal * np.log(np.maximum(on.ranges, 1e-9) / (on.pitch * on.camera.focal))
    noise = on.noise / on.pitch
    for scale in _RELIEF_SCALES:
        smooth = on.blurred(heights, scale)
        hessian = hessian_of(smooth, scale)
        # A slant alone makes any gentle curve look sharp.
        gentle = _LEAST_BEND * scale * (1.0 + np.hypot(*np.gradient(smooth)) ** 2)
        least = np.maximum(_STANDS_OUT * _roughness(hessian, scale, on), gentle)
        least = np.maximum(least, _SIGNAL * _hessian_noise(noise, scale))
        pixels, hessians, strengths = _hessian_peaks(hessian, scale, least, on)
        kinds = np.where(hessians[:, 0, 0] > 0.0, Kind.BUMP, Kind.DENT)
        spread = _peak_covariances(hessians, _RELIEF_SLIDE * scale, noise)
        # Noise along a crease would pass, by the crease's own strength.
        bends = np.sort(np.abs(np.linalg.eigvalsh(hessians)), axis=1)
        kept = strengths * np.sqrt(bends[:, 0] / bends[:, 1]) > _WEAKER_BEND
        yield Marks(pixels, spread, np.full(len(pixels), scale), kinds, strengths).only(kept)


def _roughness(hessian: tuple[Array, ...], scale: float, on: RangeImage) -> Array:
    """The median curvature at each pixel's range. A depth camera's noise is smooth, so that no
    pixel's neighbours show it, and it grows with the range."""
    v, u = (3 * index for index in np.nonzero(on.clearance[::3, ::3] > scale))
    if len(u) < _RANGE_BANDS:
        return np.zeros(on.ranges.shape)
    ranges, bends = on.ranges[v, u], 0.5 * (abs(hessian[0][v, u]) + abs(hessian[1][v, u]))
    bands = np.argsort(ranges)[: len(u) - len(u) % _RANGE_BANDS].reshape(_RANGE_BANDS, -1)
    middles, usual = (np.median(values[bands], axis=1) for values in (ranges, bends))
    return np.asarray(np.interp(on.ranges, middles, usual))


def corners(
    grey: Array, level: Array, noise: float, contrast: float, on: RangeImage
) -> Iterator[Marks]:
    for scale in _CORNER_SCALES:
        smooth = cv2.GaussianBlur(grey, (0, 0), 0.7 * scale)
        across, down = (cv2.Sobel(smooth, -1, *o, scale=scale / 8.0) for o in ((1, 0), (0, 1)))
        xx, xy, yy = (
            cv2.GaussianBlur(product, (0, 0), _WINDOW * scale)
            for product in (across * across, across * down, down * down)
        )
        weaker = 0.5 * (xx + yy) - np.hypot(0.5 * (xx - yy), xy)
        # A right angle of that contrast gives about 0.15 of it, and the noise 0.25 of its σ.
        least = np.maximum(0.15 * contrast * level, 0.5 * noise / scale)
        first = _peaks(weaker, (weaker > least**2) & (weaker > 0.05 * (xx + yy)), scale, on)
        pixels, tensors, misses = _meeting_points(across, down, first, _WINDOW * scale)
        kept = (misses < _WIDEST_MISS * scale) & (np.hypot(*(pixels - first).T) < 3.0 * scale)
        shapes = np.linalg.inv(tensors[kept])
        sizes = 0.5 * np.einsum("nii->n", shapes)
        variances = (_CORNER_SLIDE * np.maximum(misses[kept], scale)) ** 2 + 0.05 * noise**2 * sizes
        spread = shapes * (variances / np.sqrt(np.linalg.det(shapes)))[:, None, None]
        scales, kinds = np.full(len(spread), 1.5 * scale), np.full(len(spread), Kind.CORNER)
        strengths = np.sqrt(sampled(weaker, first[kept])) / sampled(least, first[kept])
        yield Marks(pixels[kept], spread, scales, kinds, strengths)


def _hessian_noise(noise: float, scale: float) -> float:
    """Of a second derivative times the scale's square."""
    return 0.245 * noise / scale


def _slopes(image: Array, pixels: Array) -> Array:
    steps = np.eye(2)
    after, before = (sampled(image, pixels[:, None] + way) for way in (steps, -steps))
    return np.asarray(0.5 * (after - before))


def _peaks(response: Array, allowed: Array, scale: float, on: RangeImage) -> Array:
    """The strongest first, each to a fraction of a pixel."""
    window = np.ones((2 * round(scale + 0.5) + 1,) * 2, np.uint8)
    clear = on.clearance > max(_CLEAR * scale, 3.0)
    v, u = np.nonzero(allowed & clear & (response >= cv2.dilate(response, window)))
    order = np.argsort(-response[v, u], kind="stable")[:_MOST_PEAKS]
    return subpixel_peaks(response, u[order], v[order])


def subpixel_peaks(response: Array, u: Array, v: Array) -> Array:
    """Those pixels, each moved to the top of a parabola through its neighbours, across and down."""
    across = _parabola_peak(response[v, u - 1], response[v, u], response[v, u + 1])
    down = _parabola_peak(response[v - 1, u], response[v, u], response[v + 1, u])
    return np.column_stack([u + across, v + down])


def _parabola_peak(before: Array, peak: Array, after: Array) -> Array:
    return np.asarray(0.5 * (after - before) / np.maximum(2.0 * peak - before - after, 1e-30))


def hessian_of(smooth: Array, scale: float) -> tuple[Array, ...]:
    """xx, yy and xy, each times the scale's square."""
    orders = (2, 0), (0, 2), (1, 1)
    return tuple(cv2.Sobel(smooth, -1, *order, scale=0.25 * scale**2) for order in orders)


def _hessian_peaks(
    hessian: tuple[Array, ...], scale: float, least: Array, on: RangeImage
) -> tuple[Array, Array, Array]:
    """Their pixels, their Hessians, and their strengths."""
    xx, yy, xy = hessian
    response = xx * yy - xy * xy
    allowed = (response > least**2) & (4.0 * response > _ROUNDNESS * (xx + yy) ** 2)
    pixels = _peaks(response, allowed, scale, on)
    u, v = np.rint(pixels).astype(int).T
    peaked = allowed[v, u]
    u, v = u[peaked], v[peaked]
    parts = np.stack([part[v, u] for part in (xx, xy, xy, yy)], axis=1).astype(float)
    return pixels[peaked], parts.reshape(-1, 2, 2), np.sqrt(response[v, u]) / least[v, u]


def _peak_covariances(hessians: Array, slide: float, noise: float) -> Array:
    """A peak is least sure along the way that it curves least."""
    flat = np.linalg.inv(hessians * np.sign(hessians[:, :1, :1]))
    shapes = flat / np.sqrt(np.linalg.det(flat))[:, None, None]
    return np.asarray(slide**2 * shapes + (0.2 * noise) ** 2 * flat @ flat)


def _meeting_points(
    across: Array, down: Array, pixels: Array, window: float
) -> tuple[Array, Array, Array]:
    """The points nearest to all the edges around each, their structure tensors, and the rms by
    which the edges miss them."""
    line = np.linspace(-2.0, 2.0, 9)
    grid = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    weights = np.exp(-0.5 * (grid**2).sum(axis=1))
    weights, grid = weights / weights.sum(), window * grid
    for _ in range(3):
        slopes = np.stack([sampled(part, pixels[:, None] + grid) for part in (across, down)], 1)
        tensors = (weights * slopes) @ slopes.swapaxes(1, 2) + 1e-12 * np.eye(2)
        offsets = (slopes * grid.T).sum(axis=1)
        steps = np.linalg.solve(tensors, slopes @ (weights * offsets)[..., None])
        pixels = pixels + steps[..., 0]
    misses = (offsets - (slopes * steps).sum(axis=1)) ** 2 @ weights
    return pixels, tensors, np.sqrt(misses / np.einsum("nii->n", tensors))
