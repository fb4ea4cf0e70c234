"""Reading the network's maps. Each keypoint's is a probability over the cells of a crop."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates, maximum_filter, uniform_filter
from scipy.special import expit, logsumexp, softmax

from ros_opnav.arrays import Array
from ros_opnav.perception.detector.crops import CELLS, STRIDE, Window, to_cells, to_pixels

LOGIT_GAIN = 3.0  # From a map to its logits, which lets a short training make them sharp.
LABEL_SIGMA = 0.6  # In cells: the blur of the labels, which a map has even when it is certain.
FLAT = -2.0 * math.log(CELLS)  # The log-probability of any cell in a map that says nothing.
_OUTLIER = 0.1 * math.exp(FLAT)  # No place counts as less likely than this.
_LEAST_SIGMA, _WIDEST_SIGMA = 0.2, 8.0  # In cells.
_REACH, _CENTER_REACH = 2.0, 3.0  # The σ of the weights that pick out one peak, in cells.
_GRID = np.indices((CELLS, CELLS))[::-1].reshape(2, -1).T.astype(float)


class Peaks(NamedTuple):
    pixels: Array  # Of the crop.
    covariances: Array


class HeatMaps:
    def __init__(self, window: Window, maps: Array, keypoints: int) -> None:
        self.window, logits = window, LOGIT_GAIN * maps[: keypoints + 1].astype(float)
        chances = softmax(logits, axis=(1, 2))
        self._chances, self._center, self._log_size = chances[:-1], chances[-1], maps[keypoints + 1]
        self._logs = np.log(self._chances + _OUTLIER)
        self.presence = float(expit(logsumexp(logits[-1]) + FLAT))

    def box(self) -> tuple[Array, float]:
        """The pixel at the target's centre, and its size over that in a crop that fits it."""
        best = _GRID[uniform_filter(self._center, 3, mode="constant").argmax()]
        weights = self._center.ravel() * _near(best[None], _CENTER_REACH)[0]
        weights /= weights.sum()
        log_size = np.clip(weights @ self._log_size.ravel(), -2.0, 1.0)
        return to_pixels(weights @ _GRID), math.exp(log_size)

    def log_likelihood(self, pixels: Array) -> Array:
        """For keypoints at ... × K × 2 pixels: their mean log-probability, above a flat map's."""
        x, y = np.moveaxis(to_cells(pixels), -1, 0)
        places = np.broadcast_arrays(np.arange(len(self._logs)), y, x)
        logs = map_coordinates(self._logs, places, order=1, cval=math.log(_OUTLIER))
        return np.asarray(logs.mean(axis=-1) - FLAT)

    def highest(self, count: int) -> tuple[Array, Array]:
        """The pixels of each map's highest peaks, K × count × 2, and their probabilities."""
        masses = 9.0 * uniform_filter(self._chances, (1, 3, 3), mode="constant")
        tops = masses * (masses == maximum_filter(masses, (1, 5, 5)))
        order = np.argsort(-tops.reshape(len(tops), -1), axis=1)[:, :count]
        cells = [self._moments(_GRID[each], 1.0)[1] for each in order.T]
        chances = np.take_along_axis(tops.reshape(len(tops), -1), order, axis=1)
        return to_pixels(np.stack(cells, axis=1)), np.maximum(chances, _OUTLIER)

    def peaks_near(self, pixels: Array) -> Peaks:
        """The Gaussian that each map is near a pixel, and a wide one where it has no peak there."""
        cells = np.clip(to_cells(pixels), -CELLS, 2.0 * CELLS)
        mass, mean, scatter = self._moments(cells, _REACH)
        # The weights are a Gaussian too, so their information is taken out again, along each axis.
        weighted, axes = np.linalg.eigh(scatter)
        weighted = np.maximum(weighted, _LEAST_SIGMA**2)
        variances = 1.0 / np.maximum(1.0 / weighted - _REACH**-2, _WIDEST_SIGMA**-2)
        along = np.einsum("kij,ki->kj", axes, mean - cells) * np.minimum(variances / weighted, 3.0)
        share = np.clip(mass * np.sqrt((variances / weighted).prod(axis=1)), 1e-4, 1.0)
        variances = np.maximum(variances - LABEL_SIGMA**2, 0.0) + _LEAST_SIGMA**2
        # A peak at the border is cut short, and so leans inward.
        share *= np.where(
            (np.abs(cells - 0.5 * (CELLS - 1)) < 0.5 * CELLS - 1).all(axis=1), 1, 1e-3
        )
        covariances = (axes * (variances / share[:, None])[:, None]) @ axes.swapaxes(1, 2)
        peaks = cells + np.einsum("kij,kj->ki", axes, along)
        return Peaks(to_pixels(peaks), STRIDE**2 * covariances)

    def _moments(self, cells: Array, reach: float) -> tuple[Array, Array, Array]:
        weights = self._chances.reshape(len(cells), -1) * _near(cells, reach)
        mass = weights.sum(axis=1) + 1e-300
        offsets, weights = _GRID - cells[:, None], weights / mass[:, None]
        weighted = (weights[..., None] * offsets).swapaxes(1, 2)
        shift = weighted.sum(axis=2)
        return mass, cells + shift, weighted @ offsets - shift[:, :, None] * shift[:, None]


def _near(cells: Array, reach: float) -> Array:
    across, down = np.exp(-0.5 * ((np.arange(CELLS) - cells.T[..., None]) / reach) ** 2)
    return np.asarray((down[:, :, None] * across[:, None]).reshape(len(cells), -1))
