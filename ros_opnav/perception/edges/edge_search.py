"""A one-dimensional search for edges, along the normal of each predicted one.

An edge's strength, from 0 to 1, compares the gradient across it with the gradient along it. That
ignores contrast: a faint straight edge counts for more than a bright ragged cloud. The edge must be
nearly parallel to the prediction, and straight over SPACING pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.perception.edges.picture import Level

SPACING = 10.0  # The length of edge that one search covers, in pixels.
_COLUMNS = 6  # Samples along it, two pixels apart.
_KEPT = 4  # Edges of each search: the strongest need not be the model's.
_SHADING_PX = 3  # The gradient this far to both sides of a peak is that of the shading.
_MARGIN = _SHADING_PX + 1
_NOISE_FLOOR = 0.25  # Of a pixel's noise: the least gradient that is assumed along an edge.
_HALF_STRENGTH = 3.5  # The ratio of the two gradients at which the strength is a half.


class EdgeCandidates(NamedTuple):
    """For each search, the few strongest edges; those that are missing have no strength."""

    pixels: Array
    normals: Array
    offsets: Array  # From `pixels`, along `normals`.
    strengths: Array


def normals_of(tangents: Array) -> Array:
    return np.asarray(tangents[:, ::-1] * (-1.0, 1.0))


def search_edges(level: Level, pixels: Array, tangents: Array, reach: int) -> EdgeCandidates:
    offsets, strengths = np.zeros((2, len(pixels), _KEPT))
    found = EdgeCandidates(pixels, normals_of(tangents), offsets, strengths)
    _search(level.pixels, tangents, reach, _NOISE_FLOOR * level.noise, found)
    return found


@kernel
def _search(image: Array, tangents: Array, reach: int, floor: float, out: EdgeCandidates) -> None:
    pixels, _, offsets, strengths = out
    rows, stride = 2 * (reach + _MARGIN) + 1, SPACING / (_COLUMNS - 1)
    mean, rough, slope = np.empty(rows), np.empty(rows), np.zeros(rows)
    right, bottom = image.shape[1] - 1.001, image.shape[0] - 1.001
    for i in range(len(pixels)):
        tx, ty = tangents[i, 0], tangents[i, 1]
        for row in range(rows):
            across, total, squares, last = row - reach - _MARGIN, 0.0, 0.0, 0.0
            for column in range(_COLUMNS):
                along = (column - 0.5 * (_COLUMNS - 1)) * stride
                x = min(max(pixels[i, 0] + along * tx - across * ty, 0.0), right)
                y = min(max(pixels[i, 1] + along * ty + across * tx, 0.0), bottom)
                u, v = int(x), int(y)
                upper = image[v, u] + (x - u) * (image[v, u + 1] - image[v, u])
                lower = image[v + 1, u] + (x - u) * (image[v + 1, u + 1] - image[v + 1, u])
                value = upper + (y - v) * (lower - upper)
                squares += (value - last) ** 2 if column else 0.0
                total, last = total + value, value
            mean[row], rough[row] = total / _COLUMNS, squares / ((_COLUMNS - 1) * stride**2)
        for row in range(1, rows - 1):
            slope[row] = 0.5 * (mean[row + 1] - mean[row - 1])
        for row in range(_MARGIN, rows - _MARGIN):
            sign = 1.0 if slope[row] > 0.0 else -1.0
            before, peak, after = sign * slope[row - 1], sign * slope[row], sign * slope[row + 1]
            if peak <= before or peak < after:
                continue
            shift = 0.5 * (before - after) / (before - 2.0 * peak + after)
            offset = row - reach - _MARGIN + shift
            x, y = pixels[i, 0] - offset * ty, pixels[i, 1] + offset * tx
            if not (1.0 < x < right - 1.0 and 1.0 < y < bottom - 1.0):
                continue
            shading = min(sign * slope[row - _SHADING_PX], sign * slope[row + _SHADING_PX])
            peak -= max(0.0, shading)
            along = min(rough[row - 1] + rough[row], rough[row] + rough[row + 1])
            ratio = max(peak, 0.0) / math.sqrt(0.5 * along + floor * floor) / _HALF_STRENGTH
            strength, weakest = ratio**3 / (1.0 + ratio**3), 0
            for k in range(1, _KEPT):
                weakest = k if strengths[i, k] < strengths[i, weakest] else weakest
            if strength > strengths[i, weakest]:
                offsets[i, weakest], strengths[i, weakest] = offset, strength
