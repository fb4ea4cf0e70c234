"""The straight lines of an image.

Two detectors pool their segments. One is that of "Reduced-Dynamics Pose Estimation for
Non-Cooperative Spacecraft Rendezvous Using Monocular Vision": Sobel gradients with weak gradient
elimination, and a Hough transform. The other, OpenCV's line segment detector, finds the faint edges
that any threshold loses. Pieces of one line are joined, and ragged ones, such as clouds', dropped.
Curves are found only as their chords.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.edge_search import SPACING, search_edges
from ros_opnav.perception.edges.picture import Level

_SHORTEST = 9.0  # In pixels: about what one search for an edge covers.
_MIN_STRENGTH = 0.25  # A weaker line is ragged.
_MOST = 250  # A line map numbers them in a byte.
_MOST_PIECES = 4 * _MOST  # Before they are joined.
_LSD = {"scale": 1.0, "sigma_scale": 0.6, "quant": 0.8}  # Finer than its defaults, for faint edges.
_STRONG_SHARE = 0.03  # Of the pixels, that weak gradient elimination keeps,
_STRONG_MEDIANS, _STRONG_GRADIENT = 4.0, 8.0  # if they also stand above noise, and above rounding.
_HOUGH = {"threshold": 20, "minLineLength": 25.0, "maxLineGap": 4.0}  # Short lines are the LSD's.
# In σ of the noise: where the tone curve turns from linear to a root, and its least span.
_KNEE, _MIN_SPAN = 8.0, 40.0
_MAX_GAIN = 6.0  # It keeps the noise to three grey levels, in the shadows.
_TONE_PERCENTILES = 0.5, 99.99  # Black and white, without dead and hot pixels.
# A line carries another on if its ends lie this near it, and more so far beyond it, in pixels;
_ASIDE_PX, _GROWTH_PX = 1.3, 1.5
_MAX_TILT = 0.12  # if it is within this angle of it;
_GAP_PX, _GAP_SHARE = 2.0, 0.3  # and if the gap is within this, and this share of their length.


class Lines(NamedTuple):
    """The longest and strongest first."""

    ends: Array  # N × 2 × 2 pixels.
    strengths: Array

    @property
    def lengths(self) -> Array:
        return _lengths(self.ends)


def find_lines(level: Level) -> Lines:
    grey = _toned(level)
    detected = cv2.createLineSegmentDetector(cv2.LSD_REFINE_STD, **_LSD).detect(grey)[0]
    found = [part.reshape(-1, 2, 2) for part in (detected, _hough(grey)) if part is not None]
    lines = _strongest(level, np.concatenate([np.empty((0, 2, 2)), *found]), _MOST_PIECES)
    ends = lines.ends.copy()
    return _strongest(level, ends[_join(ends)], _MOST)


def _toned(level: Level) -> Array:
    """8 bits, on a curve that gives the shadows most of them."""
    low, high = np.percentile(level.pixels[::2, ::2], _TONE_PERCENTILES)
    knee = _KNEE * level.noise
    top = math.sqrt(max(high - low, _MIN_SPAN * level.noise) + knee) - math.sqrt(knee)
    toned = np.sqrt(np.maximum(level.pixels - low, 0.0) + knee) - math.sqrt(knee)
    gain = min(255.0 / top, _MAX_GAIN * math.sqrt(knee) / level.noise)
    return np.asarray(np.minimum(toned * gain, 255.0), np.uint8)


def _hough(grey: Array) -> Array | None:
    across, down = cv2.spatialGradient(grey)
    sizes = np.hypot(across[::3, ::3], down[::3, ::3])
    floor = max(_STRONG_MEDIANS * float(np.median(sizes)), _STRONG_GRADIENT)
    weak = max(float(np.quantile(sizes, 1.0 - _STRONG_SHARE)), floor)
    edges = cv2.Canny(across, down, weak, weak, L2gradient=True)
    found: Array | None = cv2.HoughLinesP(edges, 1.0, math.pi / 180.0, **_HOUGH)
    return found


def _lengths(ends: Array) -> Array:
    return np.asarray(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))


def points_along(ends: Array, spacing: float) -> tuple[Array, Array]:
    """At least one on each line; and the line of each."""
    counts = np.maximum(_lengths(ends) // spacing, 1).astype(int)
    owner = np.repeat(np.arange(len(ends)), counts)
    shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]
    return ends[owner, 0] + shares[:, None] * (ends[:, 1] - ends[:, 0])[owner], owner


def _strongest(level: Level, ends: Array, most: int) -> Lines:
    ends = ends[_lengths(ends) >= _SHORTEST]
    middles, owner = points_along(ends, SPACING)
    lengths, counts = _lengths(ends), np.bincount(owner, minlength=len(ends))
    found = search_edges(level, middles, unit_rows(ends[:, 1] - ends[:, 0])[owner], 1)
    strengths = np.bincount(owner, found.strengths.max(axis=1), len(ends)) / counts
    order = np.argsort(-lengths * strengths**2, kind="stable")
    order = order[strengths[order] > _MIN_STRENGTH][:most]
    return Lines(ends[order], strengths[order])


@kernel
def _join(ends: Array) -> Array:
    """Each line, in order, grows by those that carry it on. Gives which are left."""
    left = np.ones(len(ends), np.bool_)
    for i in range(len(ends)):
        grown = left[i]
        while grown:
            grown = False
            x, y = ends[i, 0, 0], ends[i, 0, 1]
            length = math.hypot(ends[i, 1, 0] - x, ends[i, 1, 1] - y)
            tx, ty = (ends[i, 1, 0] - x) / length, (ends[i, 1, 1] - y) / length
            for j in range(i + 1, len(ends)):
                ax, ay = ends[j, 0, 0] - x, ends[j, 0, 1] - y
                bx, by = ends[j, 1, 0] - x, ends[j, 1, 1] - y
                a, b = ax * tx + ay * ty, bx * tx + by * ty
                low, high, aside = min(a, b), max(a, b), (ay * tx - ax * ty, by * tx - bx * ty)
                beyond = max(-low, high - length, 0.0)
                gap, length_scale = max(low - length, -high), min(length, 2.0 * (high - low))
                if (
                    not left[j]
                    or max(abs(aside[0]), abs(aside[1])) > _ASIDE_PX + _GROWTH_PX * beyond / length
                    or abs(aside[0] - aside[1]) > _MAX_TILT * (high - low)
                    or gap > _GAP_SHARE * length_scale + _GAP_PX
                ):
                    continue
                left[j], grown = False, beyond > 1.0
                if low < -1.0:
                    ends[i, 0, 0], ends[i, 0, 1] = (x + ax, y + ay) if a < b else (x + bx, y + by)
                if high > length + 1.0:
                    ends[i, 1, 0], ends[i, 1, 1] = (x + bx, y + by) if a < b else (x + ax, y + ay)
                if grown:
                    break
    return left
