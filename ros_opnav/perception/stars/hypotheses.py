"""Attitudes that an image's triangles suggest, and a quick score to say which deserve a fit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of, unit
from ros_opnav.geometry.vectors import Vector
from ros_opnav.perception.stars.in_view import by_declination, predict
from ros_opnav.perception.stars.index import look_up, pattern_index
from ros_opnav.perception.stars.lens import Field, directions_of

_NEIGHBOURS = 8
_CHECK_SPOTS = 14  # The spots, nearest to a triangle, that verify it.
_SCORED = 300  # Matches a spot; it bounds the time that an unsolvable image takes.
_LEAST_SCORE, _AMPLE_SCORE = 3.0, 20.0  # Logarithms of the odds against chance.


class Hypothesis(NamedTuple):
    spots: Array  # The triangle's corners,
    stars: Array  # and their catalogue rows.
    sky_from_camera: Array
    scale: float  # Takes the nominal focal plane to the true one.


def hypotheses(
    plane: Array, sigma: Array, field: Field, count: int, distortion: float
) -> Iterator[Hypothesis]:
    """The best for each of the first `count` spots, from its triangles with brighter ones.

    `plane` holds the spots' nominal rays at z = 1. `distortion` is the share by which the lens may
    have moved the corners of the frame.
    """
    index = pattern_index(stars := field.stars)
    rays, slack = directions_of(plane), field.scale_slack + 2.0 * distortion + 0.01
    seen, noise, warp = _tolerances(plane, sigma, field.corner, field.scale_slack, distortion)
    warp += field.stretch
    for newest in range(2, min(count, len(plane))):
        among = max(_CHECK_SPOTS, 2 * newest)
        triples, checks = _triangles(plane[:among], newest)
        depth = 2 * among * field.per_sky
        matches, ambiguity = look_up(index, rays, triples, noise, warp, slack, int(2 * depth))
        if not len(matches):
            continue
        if len(matches) > _SCORED:
            matches = matches[np.argsort(ambiguity)[:_SCORED]]
        sky, bend, rotation = (
            by_declination(stars, depth),
            0.001 + distortion + field.stretch,
            np.empty((3, 3)),
        )
        best, score, scale = _best(
            matches, seen, checks, stars.direction, sky, bend, slack, rotation
        )
        if score > _LEAST_SCORE:
            yield Hypothesis(matches[best, :3], matches[best, 3:], rotation, scale)


@kernel
def _tolerances(
    plane: Array, sigma: Array, corner: float, scale_slack: float, distortion: float
) -> tuple[Array, Array, Array]:
    """Rows of x, y and σ; how far off each spot may be; and by what share it may bend a shape."""
    seen, noise, warp = np.empty((len(plane), 3)), np.empty(len(plane)), np.empty(len(plane))
    for n in range(len(plane)):
        x, y = plane[n, 0], plane[n, 1]
        seen[n, 0], seen[n, 1], seen[n, 2] = x, y, math.sqrt(sigma[n] ** 2 + (3e-4 * corner) ** 2)
        square, noise[n] = x * x + y * y, 4.0 * seen[n, 2]
        bent = distortion * square / corner**2
        # A wrong focal length stretches shapes away from the axis, as distortion does.
        warp[n] = 0.002 + scale_slack * square / (1.0 + square) + 2.0 * bent
    return seen, noise, warp


@kernel
def _triangles(plane: Array, newest: int) -> tuple[Array, Array]:
    """That spot with each pair of its brighter neighbours; and the spots that verify those."""
    squares, order = np.empty(len(plane)), np.empty(len(plane), np.int64)
    for n in range(len(plane)):
        squares[n] = (plane[n, 0] - plane[newest, 0]) ** 2 + (plane[n, 1] - plane[newest, 1]) ** 2
        place = n
        while place and squares[order[place - 1]] > squares[n]:
            order[place], place = order[place - 1], place - 1
        order[place] = n
    triples, count = np.empty((_NEIGHBOURS**2, 3), np.int64), 0
    near, found = np.empty(_NEIGHBOURS, np.int64), 0
    for spot in order:
        if spot < newest and found < _NEIGHBOURS:
            for other in near[:found]:
                triples[count, 0], triples[count, 1], triples[count, 2] = other, spot, newest
                count += 1
            near[found], found = spot, found + 1
    return triples[:count], order[:_CHECK_SPOTS]


@helper
def _triad(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector, float]:
    """Axes fixed to a triangle of directions, and its size."""
    a, b, c = unit(a), unit(b), unit(c)
    out, side = unit(add(add(a, b, 1.0), c, 1.0)), add(b, a, -1.0)
    left = unit(cross(out, side))
    return out, left, cross(out, left), math.sqrt(3.0 - dot(a, b) - dot(b, c) - dot(c, a))


@helper
def _align(match: Array, seen: Array, directions: Array, rotation: Array) -> float:
    """Fill in the rotation that a matched triangle gives, and return the scale."""
    i, j, k = match[0], match[1], match[2]
    sky = _triad(
        row_of(directions, match[3]), row_of(directions, match[4]), row_of(directions, match[5])
    )
    depth = 1.0
    for _ in range(5):
        own = _triad(
            (seen[i, 0], seen[i, 1], depth),
            (seen[j, 0], seen[j, 1], depth),
            (seen[k, 0], seen[k, 1], depth),
        )
        depth *= own[3] / sky[3]
        if abs(own[3] / sky[3] - 1.0) < 3e-4:
            break
    for m in range(3):
        for n in range(3):
            rotation[m, n] = sky[0][m] * own[0][n] + sky[1][m] * own[1][n] + sky[2][m] * own[2][n]
    return 1.0 / depth


@helper
def _score(
    match: Array, seen: Array, checks: Array, predicted: Array, area: float, warp: float
) -> float:
    """The log odds that the check spots are these stars, rather than scattered by chance."""
    i, j, k = match[0], match[1], match[2]
    x0, y0 = (seen[i, 0] + seen[j, 0] + seen[k, 0]) / 3, (seen[i, 1] + seen[j, 1] + seen[k, 1]) / 3
    side = math.hypot(seen[i, 0] - seen[j, 0], seen[i, 1] - seen[j, 1])
    growth, score = 2.0 * max(seen[i, 2], seen[j, 2], seen[k, 2]) / side + warp, 0.0
    count = predicted.shape[1]
    for n in checks:
        if n in (i, j, k):
            continue
        x, y, nearest = seen[n, 0], seen[n, 1], 1e9
        for m in range(count):
            nearest = min(nearest, (predicted[0, m] - x) ** 2 + (predicted[1, m] - y) ** 2)
        variance = 2.0 * seen[n, 2] ** 2 + growth**2 * ((x - x0) ** 2 + (y - y0) ** 2)
        density = math.exp(-min(0.5 * nearest / variance, 50.0)) / (2.0 * math.pi * variance)
        score += math.log(0.7 + 0.3 * density * area / max(count, 1))
    return score


@kernel
def _best(
    matches: Array,
    seen: Array,
    checks: Array,
    directions: Array,
    sky: Array,
    warp: float,
    slack: float,
    rotation: Array,
) -> tuple[int, float, float]:
    """The best match's row, score and scale; its attitude is left in `rotation`."""
    bounds = np.empty(4)
    for axis in range(2):
        low, high = 1e9, -1e9
        for n in checks:
            low, high = min(low, seen[n, axis]), max(high, seen[n, axis])
        margin = 0.05 * (high - low) + 4.0 * seen[0, 2]
        bounds[2 * axis], bounds[2 * axis + 1] = low - margin, high + margin
    area, predicted = (bounds[1] - bounds[0]) * (bounds[3] - bounds[2]), np.empty((3, 512))
    best, best_score = 0, -1e9
    for n in range(len(matches)):
        scale = _align(matches[n], seen, directions, rotation)
        if 1.0 - slack < scale < 1.0 + 1.2 * slack:
            count = predict(sky, rotation, scale, bounds, predicted)
            score = _score(matches[n], seen, checks, predicted[:, :count], area, warp)
            if score > best_score:
                best, best_score = n, score
            if score > _AMPLE_SCORE:
                break
    return best, best_score, _align(matches[best], seen, directions, rotation)
