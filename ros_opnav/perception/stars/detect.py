"""Finding the stars in a whole image.

The paper keeps what is 5σ above the frame's mean, and clusters it. Here the mean is that of a ring
around each pixel and σ that of its tile, which deals with gradients and vignetting and desensitises
trees and clouds. The same runs on the image binned by 2, 4, 8 and 16, for broad, smeared and
saturated stars, and detections of one star cluster onto the most significant.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception.stars.centroid import measure_spot
from ros_opnav.perception.stars.lens import window_of
from ros_opnav.perception.stars.peaks import find_peaks, quantisation_noise, smooth_into

_BINNINGS = (1, 2, 4, 8, 16)
_ZONES, _PER_ZONE = 4, 8  # Across and down; lamps in one zone cannot crowd out stars in another.
_MOST_SPOTS = 4000  # Nearly all of them would be hot pixels.
_PER_THREAD = threading.local()
_MOST_KEPT_PIXELS = 1 << 24  # A larger image is no video's, and its next step needs the memory.


class Spots(NamedTuple):
    """Most star-like first."""

    pixels: Array
    sigma_px: Array
    binning: Array  # At which each stood out best.
    local_rank: Array  # Within its zone of the frame.

    def where(self, chosen: Array) -> "Spots":
        return Spots(*(column[chosen] for column in self))


Found = TypeVar("Found", Spots, Spots | None)


def in_field(detect: Callable[[Array], Found], image: Array, camera: Camera) -> Found:
    """A fisheye's dark corners, and the lamps round its rim, must not crowd out its stars."""
    rows, columns = window_of(camera)
    spots = detect(image[rows, columns])
    return spots and spots._replace(pixels=spots.pixels + np.array([columns.start, rows.start]))


def detect_stars(image: Array, per_zone: int = _PER_ZONE) -> Spots:
    if image.ndim != 2 or image.dtype.kind != "u" or not image.size:
        level = to_grey(image)
    else:
        level = _scratch("grey", image.shape)
        np.copyto(level, image)
    return spots_in(level, quantisation_noise(image, level), per_zone)


def spots_in(level: Array, floor: float, per_zone: int = _PER_ZONE) -> Spots:
    """In float32 brightness, whose noise is at least `floor`."""
    levels, found = [], []
    for binning in _BINNINGS:
        if min(level.shape) < (16 if binning == 1 else 64):
            break
        levels.append(level)
        peaks = _peaks(level, floor)
        found.append(np.column_stack([peaks, np.full(len(peaks), len(levels) - 1)]))
        height, width = level.shape[0] // 2, level.shape[1] // 2
        even, level = level[: 2 * height, : 2 * width], _scratch(str(binning), (height, width))
        cv2.resize(even, (width, height), level, interpolation=cv2.INTER_AREA)
    if not levels:
        return Spots(np.empty((0, 2)), *np.empty((3, 0)))
    peaks = np.concatenate(found)
    levels += levels[-1:] * (len(_BINNINGS) - len(levels))  # One length, so one compilation.
    spots = _cluster(tuple(levels), peaks[np.argsort(-peaks[:, 2], kind="stable")], per_zone)
    # Lone pixels go last rather than out: most are hot, but a sharp lens's stars look the same.
    spots = spots[np.argsort(spots[:, 4] == per_zone, kind="stable")[: per_zone * _ZONES**2]]
    return Spots(spots[:, :2], spots[:, 2], spots[:, 3], spots[:, 4])


def _peaks(level: Array, floor: float) -> Array:
    smooth = _scratch("smooth", level.shape)
    smooth_into(level, smooth)
    return find_peaks(smooth, floor)


def _scratch(name: str, shape: tuple[int, ...]) -> Array:
    """Memory kept between frames: having it mapped afresh costs as much as filtering it."""
    kept, size = vars(_PER_THREAD), math.prod(shape)
    if size > _MOST_KEPT_PIXELS:
        return np.empty(shape, np.float32)
    if name not in kept or len(kept[name]) < size:
        kept[name] = np.empty(size, np.float32)
    return np.asarray(kept[name][:size].reshape(shape))


@helper
def _overlaps(spots: Array, u: float, v: float, radius: float) -> bool:
    for i in range(len(spots)):
        if (spots[i, 0] - u) ** 2 + (spots[i, 1] - v) ** 2 < max(spots[i, 5], radius) ** 2:
            return True
    return False


@kernel
def _cluster(levels: tuple[Array, ...], peaks: Array, per_zone: int) -> Array:
    """Rows of u, v, σ, binning, local rank and radius, from peaks in order of significance."""
    spots, count = np.empty((_MOST_SPOTS, 6)), 0
    taken, (rows, columns) = np.zeros((_ZONES, _ZONES), np.int64), levels[0].shape
    for k in range(min(len(peaks), 10 * _MOST_SPOTS)):
        column, row, significance = int(peaks[k, 0]), int(peaks[k, 1]), peaks[k, 2]
        level = int(peaks[k, 3])
        binning, shift = 1 << level, 0.5 * ((1 << level) - 1)
        zone = row * binning * _ZONES // rows, column * binning * _ZONES // columns
        if taken[zone] == per_zone or count == _MOST_SPOTS:
            continue
        if _overlaps(spots[:count], column * binning + shift, row * binning + shift, 2.5 * binning):
            continue
        u, v, sigma, width, lone = measure_spot(levels[level], column, row, significance)
        u, v, radius = u * binning + shift, v * binning + shift, 2.5 * width * binning
        if width == 0.0 or _overlaps(spots[:count], u, v, radius):
            continue
        hot, spot = lone and level == 0, spots[count]
        spot[0], spot[1], spot[2], spot[3] = u, v, sigma * binning, binning
        spot[4], spot[5] = per_zone if hot else taken[zone], radius
        taken[zone] += not hot
        count += 1
    return spots[:count]
