"""The stars beside a planet or a landscape, whose craters and lamps would crowd them out."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception.stars.detect import Spots, spots_in
from ros_opnav.perception.stars.peaks import quantisation_noise

_BLOCKS = 128  # Along the longer side: far larger than a star, and small beside a body.
_LEAST_BLOCK_PX = 4
_DARK, _BRIGHT = 10.0, 98.0  # Percentiles of the blocks that stand for the sky and for a body.
_LIT = 0.08  # The share of the way from the one to the other at which a block is foreground,
_NOISES = 2.0  # if it is also this many times the pixels' noise above the sky.
_SHADOW_BLOCKS = 7  # Narrower gaps in the foreground are its shadows and seas.
_LEAST_SHARE = 0.02  # Of the frame. Less foreground holds few spots, and less sky no pattern.


def open_sky_spots(image: Array) -> Spots | None:
    """Those on dark sky alone, or None if the image has no foreground to leave out."""
    grey = to_grey(image)
    block = max(max(grey.shape) // _BLOCKS, _LEAST_BLOCK_PX)
    rows, columns = grey.shape[0] // block, grey.shape[1] // block
    if min(rows, columns) < _SHADOW_BLOCKS:
        return None
    means = cv2.resize(grey, (columns, rows), interpolation=cv2.INTER_AREA)
    level = cv2.medianBlur(means, 3)  # Without the stars.
    dark, bright = np.percentile(level, [_DARK, _BRIGHT])
    noise = block * float(np.abs(means - level)[level <= dark].mean())
    lit = (level > dark + max(_LIT * (bright - dark), _NOISES * noise)).astype(np.uint8)
    lit = cv2.morphologyEx(lit, cv2.MORPH_CLOSE, np.ones((_SHADOW_BLOCKS, _SHADOW_BLOCKS)))
    if not _LEAST_SHARE < lit.mean() < 1.0 - _LEAST_SHARE:
        return None

    def foreground(blocks: int) -> Array:
        widened = cv2.dilate(lit, np.ones((blocks, blocks)))
        return np.asarray(
            cv2.resize(widened, grey.shape[::-1], interpolation=cv2.INTER_NEAREST).view(bool)
        )

    np.copyto(grey, dark, where=foreground(3))
    if image.dtype.kind != "f":
        np.rint(grey, out=grey)
    spots = spots_in(grey, quantisation_noise(image, grey))
    u, v = np.rint(spots.pixels).astype(int).T
    return spots.where(~foreground(5)[v, u])  # The cut's corners look like stars.
