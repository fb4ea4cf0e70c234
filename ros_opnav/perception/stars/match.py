"""From one triangle to every star in the frame.

Matches spread outward as the fit's covariance allows: a spot takes a star only once its gate is
too small to hold one by accident. Each is tested against where the others predict it.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.dynamics.stars import Observer
from ros_opnav.perception.stars import adjust
from ros_opnav.perception.stars.adjust import StarFit
from ros_opnav.perception.stars.chance import FEWEST, evidence
from ros_opnav.perception.stars.hypotheses import Hypothesis
from ros_opnav.perception.stars.in_view import by_declination, predict
from ros_opnav.perception.stars.lens import TERMS, Field, corrected, term_shapes
from ros_opnav.perception.stars.rows import insert, take, where

GATE = 14.0  # χ² with two degrees of freedom passes this once in a thousand.
_ACCIDENT = 0.3  # The most chance stars that a gate may expect.
_ROUNDS = 10
_FAR = 1e6  # A squared distance on the plane, or a variance, at which a star counts for nothing.


class Match(NamedTuple):
    spots: Array
    stars: Array  # Catalogue rows.
    directions: Array
    variance: Array  # Per axis, on the plane.
    fit: StarFit
    evidence: float


def grow(
    seed: Hypothesis, plane: Array, sigma: Array, field: Field, observer: Observer
) -> Match | None:
    stars, directions = _candidates(seed, field, len(plane), observer)
    partners = stars.searchsorted(seed.stars)
    start = seed.spots, partners, seed.sky_from_camera, seed.scale
    spots, partners, variance, chances, *fit = _grow(
        start, plane, sigma, directions, field.prior, field.corner, field.area
    )
    if not len(spots):
        return None
    weight = evidence(chances, field.per_sky, len(field.stars.number))
    matched = stars.take(partners), directions.take(partners, 0)
    return Match(spots, *matched, variance, StarFit(*fit), weight)


@kernel
def _grow(
    start: tuple[Array, Array, Array, float],
    plane: Array,
    sigma: Array,
    directions: Array,
    prior: Array,
    corner: float,
    area: float,
) -> tuple[Array, ...]:
    """The matched spots (none on failure), their stars and variances, every spot's chance of lying
    so close to a star by accident, and the fit."""
    (spots, partners, attitude, scale), count = start, len(plane)
    allowed, density, own = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for n in range(count):
        # A bright spot is not a faint star; the margin is for colour, and for sky that is hidden.
        allowed[n], own[n] = min(20 + 4 * n, len(directions)), (scale * sigma[n]) ** 2
        density[n] = allowed[n] / (area * scale**2)
    barred, terms = np.zeros((count, len(directions)), np.bool_), np.zeros(TERMS)
    shapes, terms[0] = term_shapes(plane, corner), scale - 1.0
    places, predicted = corrected(plane, shapes, terms), adjust.on_plane(directions, attitude)
    rows, chances = adjust.jacobian(places, shapes), np.ones(count)
    extra = assumed = (5e-4 * corner) ** 2
    for attempt in range(_ROUNDS):
        residuals, _ = adjust.misses(take(predicted, partners), take(places, spots))
        least = take(own, spots) + assumed / 25.0
        kept = _inliers(terms, take(rows, spots), residuals, least, prior, density.mean())
        for n in range(len(spots)):
            if not kept[n]:
                barred[spots[n], partners[n]], extra = True, assumed
        left, variance = where(kept), own + extra
        spots, partners = take(spots, left), take(partners, left)
        step, covariance = adjust.solve(
            terms, take(rows, spots), take(residuals, left), take(variance, spots), prior
        )
        attitude, terms = adjust.stepped(attitude, terms, step)

        places, predicted = corrected(plane, shapes, terms), adjust.on_plane(directions, attitude)
        nearest, squares = _nearest(places, predicted, allowed, barred)
        fit_variance = adjust.spread(rows, covariance)
        chosen, freedom = _gated(nearest, squares, variance, fit_variance, spots, density)
        if len(chosen) < FEWEST:
            return spots[:0], partners, variance, chances, attitude, terms, covariance
        if attempt:
            extra = adjust.unexplained(take(squares, spots) / freedom, take(own, spots), assumed)
        settled = len(chosen) == len(spots)
        for n in range(min(len(chosen), len(spots))):
            settled &= chosen[n] == spots[n] and nearest[chosen[n]] == partners[n]
        if settled or attempt == _ROUNDS - 1:
            break
        spots, partners = chosen, take(nearest, chosen)

    for n, i in enumerate(spots):
        # In a crowd, such as the Pleiades, chance goes by the crowd's own density.
        local = _local_density(places[i, 0], places[i, 1], predicted[: allowed[i]])
        chances[i] = math.pi * squares[i] / freedom[n] ** 2 * max(density[i], local)
    return spots, partners, take(variance, spots), chances, attitude, terms, covariance


@helper
def _inliers(
    terms: Array, rows: Array, residuals: Array, variance: Array, prior: Array, density: float
) -> Array:
    """Which matches to keep. A false one far from the rest bends the lens to fit, and so hides.

    While the residuals exceed the spots' noise, the worst is dropped; of the sets on the way, the
    one that chance would be least likely to give is kept.
    """
    variance, kept, least = variance.copy(), np.ones(len(rows), np.bool_), 1e30
    best, count, squares = kept.copy(), len(rows), np.empty(len(rows))
    while count > max(7.0, 0.6 * len(rows)):
        step, covariance = adjust.solve(terms, rows, residuals, variance, prior)
        total = chi_square = 0.0
        for n in range(len(rows)):
            x, y = residuals[n, 0], residuals[n, 1]
            for i in range(adjust.UNKNOWNS):
                x, y = x + rows[n, 0, i] * step[i], y + rows[n, 1, i] * step[i]
            squares[n] = kept[n] * (x * x + y * y)
            total, chi_square = total + squares[n], chi_square + squares[n] / variance[n]
        log_chance = (count - 4) * math.log(math.pi * math.e * density * total / count + 1e-30)
        if log_chance < least:
            best, least = kept.copy(), log_chance
        if chi_square < 3.0 * count:
            break
        fit_variance, worst, most = adjust.spread(rows, covariance), 0, -1.0
        for n in range(len(rows)):
            miss = squares[n] / max(variance[n] - fit_variance[n], 1e-30)
            if miss > most:
                worst, most = n, miss
        kept[worst], variance[worst], count = False, _FAR, count - 1
    return best


def _candidates(
    seed: Hypothesis, field: Field, spots: int, observer: Observer
) -> tuple[Array, Array]:
    """The rows and directions of the brightest stars in and just around the frame."""
    count = 20 + 2 * spots
    # The emptiest sky holds over a quarter of the average, and the fullest under eight times it.
    sky, found = by_declination(field.stars, 4.0 * count * field.per_sky), np.empty((3, 48 * count))
    seen = predict(sky, seed.sky_from_camera, 1.08 * seed.scale, field.bounds, found)
    rows = _brightest(found[2, :seen], count, seed.stars)
    return rows, field.stars.apparent(rows, observer)


@kernel
def _brightest(rows: Array, count: int, besides: Array) -> Array:
    """The first `count` of those catalogue rows, and any others of `besides`, in order."""
    best, size = np.empty(count + len(besides), np.int64), 0
    for row in rows:
        if size < count or row < best[count - 1]:
            size = min(size + 1, count)
            insert(best, size - 1, int(row))
    for row in besides:
        known = False
        for other in best[:size]:
            known |= other == row
        if not known:
            insert(best, size, row)
            size += 1
    return best[:size]


@helper
def _nearest(spots: Array, stars: Array, allowed: Array, barred: Array) -> tuple[Array, Array]:
    """Each spot's nearest among the first stars, and its squared distance."""
    nearest, squares = np.zeros(len(spots), np.int64), np.empty(len(spots))
    for i in range(len(spots)):
        x, y, least = spots[i, 0], spots[i, 1], _FAR
        for j in range(allowed[i]):
            square = (x - stars[j, 0]) ** 2 + (y - stars[j, 1]) ** 2
            if square < least and not barred[i, j]:
                nearest[i], least = j, square
        squares[i] = least
    return nearest, squares


@helper
def _gated(
    nearest: Array, squares: Array, variance: Array, spread: Array, fitted: Array, density: Array
) -> tuple[Array, Array]:
    """The spots that take their nearest star, and the share of each `fitted` spot's variance that
    the fit leaves in its residual. Where two spots claim a star, the closer keeps it."""
    expected, freedom = np.empty(len(squares)), np.empty(len(fitted))
    for i in range(len(squares)):
        expected[i] = variance[i] + 2.0 * spread[i]  # The fit's lies mostly along one axis.
    for n, i in enumerate(fitted):
        freedom[n] = max(1.0 - spread[i] / variance[i], 0.02)
        expected[i] = variance[i] * freedom[n]
    good = np.zeros(len(squares), np.bool_)
    for i in range(len(squares)):
        if squares[i] < GATE * expected[i] < _ACCIDENT / (math.pi * density[i]):
            good[i] = True
            for j in range(i):
                if nearest[j] == nearest[i] and good[j]:
                    good[j if squares[i] < squares[j] else i] = False
    return where(good), freedom


@helper
def _local_density(x: float, y: float, stars: Array) -> float:
    """Around that point, by the distance to its fifth nearest star."""
    least = np.full(min(5, len(stars)), _FAR)
    last = len(least) - 1
    for j in range(len(stars)):
        square = (x - stars[j, 0]) ** 2 + (y - stars[j, 1]) ** 2
        if square < least[last]:
            insert(least, last, square)
    return float((last - 1) / (math.pi * least[last]))
