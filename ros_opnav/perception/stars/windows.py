"""Finding stars where they are expected, without reading the rest of the image."""

import math

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception.stars.centroid import REACH, measure_spot
from ros_opnav.perception.stars.peaks import (
    THRESHOLD,
    clipped_rms,
    is_peak,
    quantisation_noise,
    smooth_into,
)


def measure_windows(
    image: Array, expected: Array, variance: Array, window: int, binning: int
) -> Array:
    """Rows of u, v and σ in pixels, with σ = 0 where a window holds no star.

    `window` is in pixels of the image binned by `binning`.
    """
    side = min(window + 2 * REACH, min(image.shape[:2]) // binning)
    span = side * binning
    last = np.array(image.shape[1::-1]) - span
    origins = np.clip(np.rint(expected - 0.5 * (span - 1)), 0, last).astype(int)
    patches = sliding_window_view(image, (span, span), (0, 1))[origins[:, 1], origins[:, 0]]
    if image.ndim == 3:
        patches = np.moveaxis(patches, 1, 3)
    strip = to_grey(patches.reshape(-1, *patches.shape[2:]))
    if binning > 1:
        strip = cv2.resize(strip, (side, side * len(origins)), interpolation=cv2.INTER_AREA)
    offsets = origins + 0.5 * (binning - 1)
    patches = strip.reshape(-1, side, side)
    noises = patch_noise(patches, quantisation_noise(image, strip))
    centers, variance = (expected - offsets) / binning, variance / binning**2
    found = measure_patches(patches, noises, centers, variance, window // 2)[:, :3]
    found *= binning
    found[:, :2] += offsets
    return found


@kernel
def patch_noise(patches: Array, floor: float) -> Array:
    """Of each, after smoothing."""
    side, noises = patches.shape[1], np.empty(len(patches))
    smooth, steps = np.empty((side, side), np.float32), np.empty(side * (side - 3), np.float32)
    flat, lower = smooth.ravel(), smooth.ravel()[3 * side :]
    for n in range(len(patches)):
        smooth_into(patches[n], smooth)
        # Differences three rows apart have independent noise, and no gradient to speak of.
        for i in range(len(steps)):
            steps[i] = lower[i] - flat[i]
        noises[n] = max(clipped_rms(steps) / math.sqrt(2.0), floor)
    return noises


@kernel
def measure_patches(
    patches: Array, noises: Array, expected: Array, variance: Array, half: int
) -> Array:
    """Rows of u, v, σ and width, with σ 0 where there is no star, and width 0 for a lone pixel."""
    side, found = patches.shape[1], np.zeros((len(patches), 4))
    smooth = np.empty((side, side), np.float32)
    for n in range(len(patches)):
        smooth_into(patches[n], smooth)
        noise, sky = noises[n], 0.0
        for i in range(side):
            sky += (smooth[1, i] + smooth[side - 2, i]) / (2.0 * side)

        u, v = expected[n, 0], expected[n, 1]
        best, column, row, significance = -1e9, 0, 0, 0.0
        for y in range(max(round(v) - half, 3), min(round(v) + half + 1, side - 3)):
            for x in range(max(round(u) - half, 3), min(round(u) + half + 1, side - 3)):
                height = (smooth[y, x] - sky) / noise
                if height > THRESHOLD and is_peak(smooth, x, y):
                    # The paper takes the brightest, which a neighbour or a hot pixel may be.
                    merit = math.log(height) - 0.5 * ((x - u) ** 2 + (y - v) ** 2) / variance[n]
                    if merit > best:
                        best, column, row, significance = merit, x, y, height
        if significance:
            u, v, sigma, width, lone = measure_spot(patches[n], column, row, significance)
            found[n, 0], found[n, 1], found[n, 2], found[n, 3] = u, v, sigma, 0.0 if lone else width
    return found
