"""Comparing a render with a picture whose background is bright, as the Earth is. No render explains
that, so it counts as noise. It also lights the body, from a wide angle and so without shadows."""

from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array

_WINDOW = 41, 41  # In pixels: the background's mean is taken over so much.
_WELL_INSIDE, _WELL_OUTSIDE = 0.05, 0.9  # Shares of a blurred pixel that are background.
# The fill light alone explains a few pixels, or an even patch, at any pose. So the misfit has this
# many pixels' share added, and this much of the share of the variance that is left.
_FREE_PIXELS, _EVEN_WEIGHT = 5.0, 0.05


class Comparison(NamedTuple):
    gain: float  # Of the render.
    misfit: float
    added: Array | float  # What the background adds to each pixel,
    variance: Array | None  # and the variance of what is then left there, unless it is even.


class Backdrop:
    def __init__(self, seen: Array, facets: Array) -> None:
        """`facets` has four images, blurred as `seen` is: the body's silhouette and its normals."""
        self._facets, share = facets, 1.0 - facets[0]
        outside = (share > _WELL_OUTSIDE).astype(np.float32)
        mean = cv2.blur(seen * outside, _WINDOW) / (cv2.blur(outside, _WINDOW) + 1e-6)
        variance = float((outside * (seen - mean) ** 2).sum() / max(outside.sum(), 1.0))
        self._light, self._variance = share * mean, share**2 * variance
        self._inside = np.flatnonzero(share < _WELL_INSIDE)
        self._seen = (seen - self._light).ravel()[self._inside].astype(float)

    def compared(self, drawn: Array) -> Comparison:
        """Within the outline, with a fill light that is linear in the normal."""
        if len(self._seen) < _FREE_PIXELS or not np.ptp(self._seen):
            return Comparison(0.0, 1.0, 0.0, None)
        basis = np.vstack([drawn[None], self._facets]).reshape(5, -1)[:, self._inside].T
        weights = np.linalg.lstsq(basis, self._seen, rcond=None)[0]
        left = float(np.mean((self._seen - basis @ weights) ** 2))
        added = self._light + np.tensordot(weights[1:], self._facets, 1)
        misfit = left / np.mean(self._seen**2) + _EVEN_WEIGHT * left / self._seen.var()
        misfit += _FREE_PIXELS / len(self._seen)
        return Comparison(weights[0], float(misfit), added, self._variance + left)
