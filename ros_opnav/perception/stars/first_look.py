"""The brightest spots alone, from one pass over the raw pixels.

On a clear sky with sharp stars these are the spots that `detect_stars` would put first, at a sixth
of the cost. Anywhere else they match badly or not at all, and the whole search follows.
"""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, inlined, kernel
from ros_opnav.perception.stars.centroid import REACH
from ros_opnav.perception.stars.detect import Spots
from ros_opnav.perception.stars.peaks import INTEGER_NOISE
from ros_opnav.perception.stars.rows import insert
from ros_opnav.perception.stars.windows import measure_patches, patch_noise

_BLOCK, _FEWEST_BLOCKS = 32, 256  # Each offers one spot.
_TYPES = np.dtype(np.uint8), np.dtype(np.uint16)
_BLOCKS, _PATCHES = 80, 64  # Some blocks hold the same star, or one too near the edge.
_FAINTEST = 13
_MARGIN = REACH + 1  # Around the 2 × 2 pixels at a patch's centre.
_SIDE = 2 * _MARGIN + 2
_WIDEST = 1.6  # A spot's σ, in pixels. Broader ones are measured better binned.
_TELLING = 16  # The brightest, whose widths are not lost in the noise.
_CENTERS, _VARIANCES = np.full((_PATCHES, 2), _MARGIN + 0.5), np.ones(_PATCHES)


def brightest_spots(image: Array) -> Spots | None:
    """None unless the image is large, grey and of 8 or 16 bits, and its stars are sharp."""
    if image.ndim != 2 or image.dtype not in _TYPES:
        return None
    if (image.shape[0] // _BLOCK) * (image.shape[1] // _BLOCK) < _FEWEST_BLOCKS:
        return None
    patches, origins = _patches(np.ascontiguousarray(image))
    if len(patches) < _FAINTEST:
        return None
    spots = _sharp(measure_patches(patches, _noise(patches), _CENTERS, _VARIANCES, 1), origins)
    return Spots(spots[:, :2], spots[:, 2], spots[:, 3], spots[:, 3]) if len(spots) else None


@inlined
def _square(upper: Array, lower: Array, x: int) -> np.int32:
    """The light of 2 × 2 pixels, in a type narrow enough to vectorise well."""
    left, right = np.int32(upper[x]) + lower[x], np.int32(upper[x + 1]) + lower[x + 1]
    return np.int32(left + right)


@helper
def _add_rows(upper: Array, lower: Array, most: Array, total: Array) -> None:
    for x in range(min(len(most), len(upper) - 1)):
        light = _square(upper, lower, x)
        most[x], total[x] = max(most[x], light), np.int32(total[x] + light)


@helper
def _best_blocks(image: Array) -> Array:
    """Rows of each one's top, and the column of its brightest square of pixels. They are in order
    of that square's excess over the block's mean."""
    down, width = image.shape[0] // _BLOCK, image.shape[1] // _BLOCK * _BLOCK
    most, total = np.empty(width, np.int32), np.empty(width, np.int32)
    best = np.zeros(_BLOCKS, np.int64)  # The excess, negated, with the place in the low 32 bits.
    for i in range(down):
        most[:], total[:] = 0, 0
        for y in range(i * _BLOCK, (i + 1) * _BLOCK, 2):
            _add_rows(image[y], image[y + 1], most, total)
        for left in range(0, width, _BLOCK):
            peaks, sums, peak, light = most[left:], total[left:], 0, 0
            for x in range(_BLOCK):
                peak, light = max(peak, peaks[x] * _BLOCK + x), light + sums[x]
            squares = min(_BLOCK, image.shape[1] - 1 - left) * (_BLOCK // 2)
            excess = peak // _BLOCK - light // squares
            key = (-excess << 32) + i * width + left + peak % _BLOCK
            if key < best[_BLOCKS - 1]:
                insert(best, _BLOCKS - 1, key)
    places = np.empty((_BLOCKS, 2), np.int64)
    for n in range(_BLOCKS):
        place = best[n] & 0xFFFFFFFF
        places[n, 0], places[n, 1] = place // width * _BLOCK, place % width
    return places


@kernel
def _patches(image: Array) -> tuple[Array, Array]:
    """The pixels around the best blocks' peaks, and the column and row of each patch's corner."""
    patches, origins = np.zeros((_PATCHES, _SIDE, _SIDE), np.float32), np.zeros((_PATCHES, 2))
    blocks, count = _best_blocks(image), 0
    for block in range(_BLOCKS):
        first, column = blocks[block, 0], min(blocks[block, 1], image.shape[1] - 2)
        row, most = first, np.int32(0)
        for y in range(first, first + _BLOCK, 2):
            light = _square(image[y], image[y + 1], column)
            if light > most:
                row, most = y, light
        top, left = row - _MARGIN, column - _MARGIN
        fresh = 0 <= top <= image.shape[0] - _SIDE and 0 <= left <= image.shape[1] - _SIDE
        for n in range(count):  # A star on a block's edge lights its neighbour too.
            fresh &= max(abs(origins[n, 0] - left), abs(origins[n, 1] - top)) > 4
        if fresh:
            for y in range(_SIDE):
                for x in range(_SIDE):
                    patches[count, y, x] = image[top + y, left + x]
            origins[count, 0], origins[count, 1], count = left, top, count + 1
            if count == _PATCHES:
                break
    return patches[:count], origins


@kernel
def _noise(patches: Array) -> Array:
    """One for all: the median of the faintest, since a bright star would pass for noise."""
    noises, ordered = patch_noise(patches[-_FAINTEST:], INTEGER_NOISE), np.empty(_FAINTEST)
    for n in range(_FAINTEST):
        insert(ordered, n, noises[n])
    return np.full(len(patches), ordered[_FAINTEST // 2])


@kernel
def _sharp(found: Array, origins: Array) -> Array:
    """Rows of u, v, σ and 1 for the patches that hold a spot, or none if the stars are broad."""
    spots, count, sharp = np.ones((len(found), 4)), 0, 0
    for n in range(len(found)):
        if found[n, 3]:
            spot, count, sharp = (
                spots[count],
                count + 1,
                sharp + (n < _TELLING and found[n, 3] < _WIDEST),
            )
            spot[0], spot[1] = found[n, 0] + origins[n, 0], found[n, 1] + origins[n, 1]
            spot[2] = found[n, 2]
    return spots[: count if 2 * sharp > _TELLING else 0]
