"""The pixels that stand out from a ring around them, by the noise of their own tile."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, inlined, kernel

THRESHOLD = 5.0
INTEGER_NOISE = 0.15
_RING, _DIAGONAL = 4, 3
_TILE, _STRIDE = 64, 5  # An odd stride, so as not to follow JPEG's blocks.


@kernel
def smooth_into(image: Array, out: Array) -> None:
    """By 1-2-1 each way, which matches a well-focused star."""
    height, width = image.shape
    column = np.empty(width + 2, np.float32)
    for y in range(height):
        above, middle, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width):
            column[x + 1] = above[x] + middle[x] + middle[x] + below[x]
        column[0], column[width + 1], row = column[1], column[width], out[y]
        for x in range(width):
            row[x] = np.float32(0.0625) * (
                column[x] + column[x + 1] + column[x + 1] + column[x + 2]
            )


def quantisation_noise(image: Array, grey: Array) -> float:
    """The least noise to assume after smoothing, where the sky is flat or clipped to black."""
    return INTEGER_NOISE if image.dtype.kind in "iub" else 1e-5 * float(np.ptp(grey)) + 1e-30


def find_peaks(smooth: Array, floor: float) -> Array:
    """Column, row and significance of each."""
    noise = _tile_noise(smooth)
    # Tiles clipped to black or white would otherwise make their faintest specks the best stars.
    live = np.sort(noise[noise > 0.0])
    typical = live[len(live) // 2] if 4 * len(live) > noise.size else 0.0
    return _scan(smooth, np.maximum(noise, np.float32(max(typical, floor))))


@inlined
def _excess(rows: tuple[Array, ...], x: int) -> float:
    """Over the ring's mean. `x` is the ring's left edge, so that no index can be negative."""
    top, upper, middle, lower, bottom = rows
    near, center, far = x + (_RING - _DIAGONAL), x + _RING, x + (_RING + _DIAGONAL)
    ring = top[center] + bottom[center] + middle[x] + middle[x + 2 * _RING]
    ring += upper[near] + upper[far] + lower[near] + lower[far]
    excess: float = middle[center] - np.float32(0.125) * ring
    return excess


@inlined
def _ring_rows(smooth: Array, y: int) -> tuple[Array, ...]:
    above, below = y - _DIAGONAL, y + _DIAGONAL
    return smooth[y - _RING], smooth[above], smooth[y], smooth[below], smooth[y + _RING]


@helper
def clipped_rms(values: Array) -> float:
    """Of the noise in `values`, without the stars."""
    rms, limit = np.float32(0.0), np.float32(1e30)
    for _ in range(4):
        total, count = np.float32(0.0), np.float32(1e-9)
        for i in range(len(values)):
            kept = np.float32(abs(values[i]) <= limit)
            total += kept * values[i] * values[i]
            count += kept
        rms = np.sqrt(total / count)
        limit = np.float32(3.0) * rms
    return 1.02 * float(rms)


@kernel
def _tile_noise(smooth: Array) -> Array:
    height, width = smooth.shape[0] - 2 * _RING, smooth.shape[1] - 2 * _RING
    down, across = max(height // _TILE, 1), max(width // _TILE, 1)
    noise, samples = np.empty((down, across), np.float32), np.empty(4 * _TILE**2, np.float32)
    for i in range(down):
        for j in range(across):
            count = 0
            for y in range(i * height // down, (i + 1) * height // down, _STRIDE):
                rows = _ring_rows(smooth, y + _RING)
                for x in range(j * width // across, (j + 1) * width // across, _STRIDE):
                    samples[count] = _excess(rows, x)
                    count += 1
            noise[i, j] = clipped_rms(samples[:count])
    return noise


@helper
def is_peak(smooth: Array, x: int, y: int) -> bool:
    """Of its eight neighbours; one pixel wins where several are equal."""
    value = smooth[y, x]
    before = max(smooth[y - 1, x - 1], smooth[y - 1, x], smooth[y - 1, x + 1], smooth[y, x - 1])
    after = max(smooth[y, x + 1], smooth[y + 1, x - 1], smooth[y + 1, x], smooth[y + 1, x + 1])
    return bool(value > before and value >= after)


@helper
def _stands_alone(smooth: Array, x: int, y: int, excess: float) -> bool:
    """On an edge or a ridge, two or more points of the ring are about as bright."""
    bright = 0
    for i in range(-1, 2):
        for j in range(-1, 2):
            step = _DIAGONAL if i and j else _RING
            bright += smooth[y + step * i, x + step * j] > smooth[y, x] - 0.4 * excess
    return bright <= 2  # The centre is one of them.


@helper
def _mark_row(smooth: Array, y: int, limit: Array, marks: Array) -> None:
    rows = _ring_rows(smooth, y)
    for x in range(len(limit)):
        marks[x] = _excess(rows, x) > limit[x]


@kernel
def _scan(smooth: Array, noise: Array) -> Array:
    height, width = smooth.shape[0] - 2 * _RING, smooth.shape[1] - 2 * _RING
    down, across = noise.shape
    peaks, count = np.empty((smooth.size // 256 + 64, 3), np.float32), 0
    limit, words, band = np.empty(width, np.float32), np.zeros(width // 8 + 1, np.uint64), -1
    marks = words.view(np.uint8)  # So that eight pixels of empty sky are passed at once.
    for y in range(_RING, height + _RING):
        if band != (y - _RING) * down // height:
            band = (y - _RING) * down // height
            for j in range(across):
                limit[j * width // across : (j + 1) * width // across] = THRESHOLD * noise[band, j]
        _mark_row(smooth, y, limit, marks)
        for word in range(len(words)):
            if not words[word]:
                continue
            for x in range(8 * word, 8 * word + 8):
                if marks[x] and count < len(peaks) and is_peak(smooth, x + _RING, y):
                    excess = _excess(_ring_rows(smooth, y), x)
                    peaks[count, 0], peaks[count, 1] = x + _RING, y
                    peaks[count, 2] = THRESHOLD * excess / limit[x]
                    count += _stands_alone(smooth, x + _RING, y, excess)
    return peaks[:count]
