"""The pattern index: triangles of stars, looked up by shape and size.

Each star makes a triangle with every pair of its nearest brighter stars. Bright stars are far apart
and faint ones close, so one index serves every field of view, and an image offers the same
triangles among its own brightest spots. A shape is where the third corner lies when the longest
side runs from (0, 0) to (1, 0) with that corner on its left.
"""

import math
import sys
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.dynamics.stars import Catalogue, catalogue
from ros_opnav.formats.cache import cached_arrays
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of
from ros_opnav.geometry.vectors import Vector

_VERSION = 1
_STARS = 45_000  # A dozen in the emptiest field of 6°.
_NEIGHBOURS, _FAINT_NEIGHBOURS = 10, 6  # The deep catalogue's other stars take fewer, for memory.
# A star this near a brighter one may not be seen apart from it: in a usual field, and a narrow one.
_BLENDED, _DEEP_BLENDED = math.radians(0.08), math.radians(0.01)
_CELLS = 128
_UNIT = 32767.0  # Shapes and chords are stored as 16-bit multiples of its inverse.
_MOST_MATCHES = 16_000


class PatternIndex(NamedTuple):
    """Triangles in order of their cell of shape, then of their size."""

    corners: Array  # Catalogue rows.
    shapes: Array  # x, y and the longest chord.
    starts: Array  # Of each cell.


@cache
def pattern_index(stars: Catalogue) -> PatternIndex:
    name = f"triangles-{stars.version}-{_VERSION}"
    return PatternIndex(**cached_arrays(name, PatternIndex._fields, partial(_build, stars)))


def _build(stars: Catalogue) -> dict[str, Array]:
    # Only this first use needs them.
    from rich.console import Console
    from rich.progress import track
    from scipy.spatial import KDTree

    count, apart = (_STARS, _BLENDED) if stars is catalogue() else (None, _DEEP_BLENDED)
    directions = stars.direction[:count]
    blended = KDTree(directions).query_pairs(apart, output_type="ndarray").max(axis=1)
    rows = np.setdiff1d(np.arange(len(directions)), blended)
    rows = rows.astype(np.min_scalar_type(len(directions)))
    bounds = np.unique(np.geomspace(_NEIGHBOURS, len(rows), 60).round().astype(int))
    corners, shapes = [], []
    for i in track(
        range(len(bounds) - 1), "Indexing the sky, once", console=Console(file=sys.stderr)
    ):
        own, tree = np.arange(bounds[i], bounds[i + 1]), KDTree(directions[rows[: bounds[i + 1]]])
        neighbours = _NEIGHBOURS if bounds[i] < _STARS else _FAINT_NEIGHBOURS
        first, second = np.triu_indices(neighbours, 1)
        near = tree.query(directions[rows[own]], min(3 * neighbours, tree.n))[1]
        brighter_first = np.argsort(near >= own[:, None], axis=1, kind="stable")
        near = np.take_along_axis(near, brighter_first, axis=1)
        triples = np.broadcast_arrays(own[:, None], near[:, first], near[:, second])
        triangles = np.stack(triples, axis=2).reshape(-1, 3)
        corners.append(rows[triangles[triangles[:, 1:].max(axis=1) < triangles[:, 0]]])
        shapes.append(_orient(directions, corners[-1]))
    shape = np.concatenate(shapes)
    cell = np.minimum(shape[:, :2] * _CELLS, _CELLS - 1).astype(np.int64) @ (_CELLS, 1)
    order = np.argsort(cell + shape[:, 2] / 2.001)
    return {
        "corners": np.concatenate(corners)[order],
        "shapes": np.rint(shape[order] * _UNIT).astype(np.uint16),
        "starts": np.searchsorted(cell[order], np.arange(_CELLS**2 + 1)),
    }


@helper
def _shape(rays: Array, i: int, j: int, k: int) -> Vector:
    """x and y of ray k over the side from i to j, and that side's chord."""
    a, b = row_of(rays, i), row_of(rays, j)
    side, corner, middle = add(b, a, -1.0), add(row_of(rays, k), a, -1.0), add(a, b, 1.0)
    square = dot(side, side) + 1e-30
    height = dot(cross(side, corner), middle) / math.sqrt(dot(middle, middle))
    return dot(side, corner) / square, height / square, math.sqrt(square)


@kernel
def _orient(directions: Array, corners: Array) -> Array:
    """Put each triangle's corners in the order of its shape, and give the shapes."""
    shapes = np.zeros((len(corners), 3))
    for n in range(len(corners)):
        i, j, k = corners[n, 0], corners[n, 1], corners[n, 2]
        if _shape(directions, i, j, k)[1] < 0.0:
            i, j = j, i
        for _ in range(3):
            x, y, chord = _shape(directions, i, j, k)
            if chord > shapes[n, 2]:
                shapes[n, 0], shapes[n, 1], shapes[n, 2] = max(x, 0.0), max(y, 0.0), chord
                corners[n, 0], corners[n, 1], corners[n, 2] = i, j, k
            i, j, k = j, k, i
    return shapes


@helper
def first_above(values: Array, low: int, high: int, limit: float) -> int:
    """By bisection, between those two places of values that are in order."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < limit else (low, middle)
    return low


@kernel
def look_up(
    index: PatternIndex,
    rays: Array,
    triples: Array,
    noise: Array,
    warp: Array,
    size_slack: float,
    depth: int,
) -> tuple[Array, Array]:
    """Rows of three rays and the three catalogue stars that they may be, and for each row
    how many triangles of the sky fit as well or better.

    Each ray may be off by its `noise` in radians, and bend a shape by its `warp`. Sizes may be off
    by the share `size_slack`. Only the `depth` brightest stars are offered.
    """
    corners, shapes, starts = index
    matches, count = np.empty((_MOST_MATCHES, 6), np.int64), 0
    ambiguity, chords = np.empty(_MOST_MATCHES), shapes[:, 2]
    for n in range(6 * len(triples)):  # Every order: noise may change which side is longest.
        triple, turn, flip = triples[n // 6], n % 3, n % 6 // 3
        i, j, k = triple[(turn + flip) % 3], triple[(turn + 1 - flip) % 3], triple[(turn + 2) % 3]
        x, y, chord = _shape(rays, i, j, k)
        slack = max(noise[i], noise[j], noise[k]) / chord + max(warp[i], warp[j], warp[k])
        if y < -slack or math.hypot(max(x, 1.0 - x), y) > 1.0 + slack or slack > 0.1:
            continue
        least, most = _UNIT * chord * (1.0 - size_slack), _UNIT * chord * (1.0 + 1.2 * size_slack)
        left, right = max(int((x - slack) * _CELLS), 0), min(int((x + slack) * _CELLS), _CELLS - 1)
        low, high = max(int((y - slack) * _CELLS), 0), min(int((y + slack) * _CELLS), _CELLS - 1)
        first = count
        for column in range(left, right + 1):
            for cell in range(column * _CELLS + low, column * _CELLS + high + 1):
                end = starts[cell + 1]
                for t in range(first_above(chords, starts[cell], end, least), end):
                    if shapes[t, 2] > most or count == _MOST_MATCHES:
                        break
                    square = (shapes[t, 0] / _UNIT - x) ** 2 + (shapes[t, 1] / _UNIT - y) ** 2
                    a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
                    if square < slack**2 and max(a, b, c) < depth:
                        match = matches[count]
                        match[0], match[1], match[2] = i, j, k
                        match[3], match[4], match[5] = a, b, c
                        ambiguity[count] = square / slack**2
                        count += 1
        for m in range(first, count):
            ambiguity[m] *= count - first
    return matches[:count], ambiguity[:count]
