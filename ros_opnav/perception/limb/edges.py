"""An image at several scales, and the short smooth pieces of edge in each.

A piece is a run of Canny edge pixels whose gradients share an octant, as in a line-support region.
Nothing here depends on a grey level, so a limb shows against a glow, a cloud or a ring alike.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import NOISE_MASK

_SMALLEST_SIDE = 96  # A smaller level holds no limb that a finer one lacks.
_LARGEST_SEARCHED = 2100  # Pixels on the long side. A finer level is only used to trace.
_NOISE_SIGMAS = 3.5
_FAINTEST = 0.002  # Of the steepest gradient: below this lie rounding and JPEG's blocks.
_OCTANTS, _TILE_PX, _MIN_PIXELS, _MAX_PIECES = 8, 48, 4, 600
_SIDE_PX = 5.0  # Beside an edge, where its own gradient has died away.
_MIN_SALIENCE = 2.0  # Of an edge's gradient over that on its quieter side.


class Pyramid:
    """Pixel i of level k lies at i × 2^k in the image."""

    def __init__(self, grey: Array, count: float = 0.0) -> None:
        """`count` is the step to which its values were rounded, if they were."""
        self.grey, self.count, self._levels = grey, count, [grey]

    def __getitem__(self, level: int) -> Array:
        while len(self._levels) <= level:
            self._levels.append(cv2.pyrDown(self._levels[-1]))
        return self._levels[level]

    @cached_property
    def searched(self) -> list[int]:
        short, long = sorted(self.grey.shape)
        first = next(k for k in range(32) if long >> k <= _LARGEST_SEARCHED)
        return [k for k in range(first, first + 6) if k == first or short >> k >= _SMALLEST_SIDE]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.grey.min()), float(self.grey.max())

    @cached_property
    def noise(self) -> float:
        """Of a pixel, where the image is smoothest. The lower quartile of |x| is 0.32 σ."""
        some = np.ascontiguousarray(self.grey[:: 1 + len(self.grey) // 64])
        return float(np.percentile(np.abs(cv2.filter2D(some, -1, NOISE_MASK)), 25)) / 0.32

    def sample(self, level: int, pixels: Array) -> Array:
        """At rows × columns × 2 of the image's own pixels; NaN beyond the frame."""
        places = np.nan_to_num(pixels / 2**level, nan=-9.0).clip(-9.0, 1e6).astype(np.float32)
        return np.asarray(
            cv2.remap(self[level], places, None, cv2.INTER_LINEAR, borderValue=np.nan)
        )


@dataclass(frozen=True)
class Pieces:
    """The most limb-like first. Each is told by the mean of each third of it."""

    pixels: Array  # N × 3 × 2, in the image's own pixels.
    uphill: Array  # N × 3 × 2: the gradient's direction.
    length: Array  # In the level's pixels.

    def best(self, allowed: Array) -> "Pieces":
        kept = np.flatnonzero(allowed)[:_MAX_PIECES]
        return Pieces(self.pixels[kept], self.uphill[kept], self.length[kept])


def find_pieces(pyramid: Pyramid, level: int) -> Pieces:
    smooth = cv2.GaussianBlur(pyramid[level], (0, 0), 0.9)
    across, down = (cv2.Scharr(smooth, cv2.CV_32F, *order) for order in ((1, 0), (0, 1)))
    slope = cv2.magnitude(across, down)
    steepest = float(slope.max())
    if not 0.0 < steepest < np.inf:
        return Pieces(np.empty((0, 3, 2)), np.empty((0, 3, 2)), np.empty(0))
    # The lower quartile of a Rayleigh distribution is 0.76 σ.
    noise = float(np.percentile(slope[::5, ::5], 25)) / 0.76
    least, gain = max(_NOISE_SIGMAS * noise, _FAINTEST * steepest), 2e4 / steepest
    whole = [(gain * part).astype(np.int16) for part in (across, down)]
    edges = cv2.Canny(*whole, 0.7 * gain * least, gain * least, L2gradient=True)
    edges[:2] = edges[-2:] = edges[:, :2] = edges[:, -2:] = 0
    v, u = np.nonzero(edges)
    points = np.column_stack([u, v])
    uphill = np.column_stack([across[v, u], down[v, u]]) / slope[v, u, None]

    busy = cv2.blur(slope, (5, 5))
    beside = np.rint(points + _SIDE_PX * np.array([-1.0, 1.0])[:, None, None] * uphill).astype(int)
    beside = np.clip(beside, 0, np.subtract(slope.shape[::-1], 1))
    clutter = busy[beside[..., 1], beside[..., 0]].min(axis=0) + 0.3 * least
    salience = slope[v, u] / clutter
    # A cloud's edge may be as salient as a limb, but its gradient is spread out.
    sharpness = slope[v, u] / cv2.blur(slope, (9, 9))[v, u]

    # Two partitions, since one would shred an edge that runs along its borders.
    found = [
        _summarise(_label(points, uphill, slope.shape, shift), points, uphill, salience, sharpness)
        for shift in (0.0, 0.5)
    ]
    pixels, directions, length, merit = (np.concatenate(part) for part in zip(*found, strict=True))
    best = np.argsort(-merit)
    return Pieces(pixels[best] * 2**level, directions[best], length[best])


def _label(points: Array, uphill: Array, shape: tuple[int, ...], shift: float) -> Array:
    """Join the neighbours that share an octant and a tile."""
    from scipy.sparse import coo_matrix, csgraph  # Slow to import, and a plain disc needs neither.

    turns = np.arctan2(uphill[:, 1], uphill[:, 0]) / (2.0 * np.pi)
    column, row = (points / _TILE_PX + shift).astype(int).T
    kind = np.floor(_OCTANTS * turns + shift) % _OCTANTS + _OCTANTS * (column + shape[1] * row)
    (u, v), count = points.T, len(points)
    index = np.full(shape, -1, np.int32)
    index[v, u] = np.arange(count)
    neighbours = np.stack(
        [index[v, u + 1], index[v + 1, u - 1], index[v + 1, u], index[v + 1, u + 1]]
    )
    joined = (neighbours >= 0) & (kind[neighbours] == kind)
    links = np.nonzero(joined)[1], neighbours[joined]
    graph = coo_matrix((np.ones(len(links[0]), bool), links), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _summarise(
    label: Array, points: Array, uphill: Array, salience: Array, sharpness: Array
) -> tuple[Array, Array, Array, Array]:
    """Each piece's three points, their directions, its length and its merit."""
    length = np.bincount(label)
    salient = np.bincount(label, salience) / length
    merit = np.sqrt(length * salient) * (np.bincount(label, sharpness) / length) ** 2
    kept = (length >= _MIN_PIXELS) & (salient > _MIN_SALIENCE)
    points, uphill = points[kept[label]], uphill[kept[label]]
    label, length = (np.cumsum(kept) - 1)[label[kept[label]]], length[kept]

    normal = np.column_stack([np.bincount(label, part) for part in uphill.T])[label]
    order = np.lexsort((points[:, 0] * normal[:, 1] - points[:, 1] * normal[:, 0], label))
    label = label[order]
    rank = np.arange(len(label)) - (np.cumsum(length) - length)[label]
    third = 3 * label + 3 * rank // length[label]
    columns = np.hstack([points, uphill])[order].T
    sums = np.column_stack([np.bincount(third, part) for part in columns])
    means = (sums / np.bincount(third)[:, None]).reshape(-1, 3, 4)
    directions = means[..., 2:] / np.linalg.norm(means[..., 2:], axis=2, keepdims=True)
    return means[..., :2], directions, length.astype(float), merit[kept]
