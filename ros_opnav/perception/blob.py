"""The centre of light of a target that is more than a point, and too small to show its edges."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.images import to_grey

_LIT_SIGMAS, _LIT_SHARE = 6.0, 0.03  # Of the sky's noise; and of the brightest part.
_MOST_LIT_RIM = 0.02  # A star or two may lie on the window's rim.
_FEWEST_PIXELS = 4


def blob_center(image: Array, predicted: Array, reach: float) -> Array:
    """Within `reach` pixels of the prediction, against the dark sky. Every lit pixel counts alike,
    since a glint would move a centroid of the light."""
    low = np.maximum(np.floor(predicted - reach - 2.0), 0).astype(int)
    high = np.maximum(np.ceil(predicted + reach + 3.0), 0).astype(int)
    window = image[low[1] : high[1], low[0] : high[0]]
    if min(window.shape[:2]) < 2.0 * reach:
        raise NotSolved("the target is not wholly in the image")
    grey = cv2.medianBlur(to_grey(window), 3)  # Stars and hot pixels go.
    rim = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    sky, above = np.percentile(rim, [50.0, 84.0])
    lit = grey > sky + max(_LIT_SIGMAS * (above - sky), _LIT_SHARE * (grey.max() - sky), 1e-9)
    if np.concatenate([lit[0], lit[-1], lit[:, 0], lit[:, -1]]).mean() > _MOST_LIT_RIM:
        raise NotSolved("the target does not stand clear of its background")
    rows, columns = np.nonzero(lit)
    if len(rows) < _FEWEST_PIXELS:
        raise NotSolved("nothing is lit where the target should be")
    return np.asarray(np.array([columns.mean(), rows.mean()]) + low)
