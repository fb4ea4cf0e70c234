"""The kernels that work through every particle's map in turn."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, dot, row_of
from ros_opnav.geometry.vectors import Matrix, Vector
from ros_opnav.navigation.slam.layout import (
    BY_STATE,
    CHANCE,
    COMPONENT,
    CONFIRMED,
    COVARIANCE,
    EVIDENCE,
    EXPECTED,
    HEEDED,
    LINK,
    MEAN,
    STATES,
    WEIGHT,
    apply,
    innovation_covariance,
    inverted,
    matrix_at,
    outer,
    plus,
    put_matrix,
    put_vector,
    sandwiched,
    times_step,
    vector_at,
)
from ros_opnav.navigation.slam.phd import claim, reduce_map, update_map
from ros_opnav.navigation.slam.sighting import Sensor, born, reaim, sight

# From frame to frame, of what is not confirmed; it clears clutter that left the view.
_SURVIVAL = 0.7
WIDE = 2.0  # A gate that the particle's own doubt swells by this much in volume.
_WORTH_TRYING = 0.05  # The odds of a detection in the wide gates.


@kernel
def carry(maps: Array, counts: Array, gains: Array, leftovers: Array) -> None:
    """Refers the links to the state after a step of time. The old error is `gains` times the new
    one, give or take `leftovers`; what that would correlate between components is ignored."""
    old = np.empty((1, 3 * STATES))
    for i in range(len(maps)):
        own, gain, leftover = maps[i], gains[i], leftovers[i]
        for j in range(counts[i]):
            lost = sandwiched(own, j, LINK, leftover)
            put_matrix(own, j, COVARIANCE, plus(matrix_at(own, j, COVARIANCE), lost, 1.0))
            for k in range(3 * STATES):
                old[0, k] = own[j, LINK + k]
            for k in range(STATES):
                total = 0.0, 0.0, 0.0
                for m in range(STATES):
                    total = add(total, vector_at(old, 0, 3 * m), gain[m, k])
                put_vector(own, j, LINK + 3 * k, total)


@kernel
def expect(
    maps: Array,
    counts: Array,
    places: Array,
    axes: Array,
    sensor: Sensor,
    spawn: tuple[float, float],
    sightings: Array,
) -> None:
    """The PHD's prediction, and each component's sighting. A confirmed feature is born again at its
    own place with weight 1, so that no run of misses loses it; it may spawn a neighbour too."""
    for i in range(len(maps)):
        own, seen = maps[i], sightings[i]
        for j in range(counts[i]):
            confirmed = own[j, EVIDENCE] >= CONFIRMED
            own[j, WEIGHT] = 1.0 if confirmed else _SURVIVAL * min(own[j, WEIGHT], 1.0)
            if confirmed and spawn[0] and counts[i] < len(own):
                for k in range(COMPONENT):
                    own[counts[i], k] = own[j, k]
                own[counts[i], WEIGHT], own[counts[i], EVIDENCE] = spawn[0], 0.0
                for k in range(3):
                    own[counts[i], COVARIANCE + 4 * k] += spawn[1] ** 2
                counts[i] += 1
        for j in range(counts[i]):
            sight(own, j, row_of(places, i), matrix_at(axes, i, 0), sensor, seen)


@kernel
def pull(
    maps: Array,
    counts: Array,
    sightings: Array,
    returns: Array,
    noise: Vector,
    clutter: float,
    steps: Array,
    doubts: Array,
    normal: Array,
) -> float:
    """The normal equations of each particle's step, from its confirmed features. The returns are
    shared out as the PHD does, for a state that is `steps` off, give or take `doubts`. Gives the
    most that those doubts widen any feature's gate."""
    shares, totals, widest = np.empty((maps.shape[1], len(returns))), np.empty(len(returns)), 1.0
    for i in range(len(maps)):
        own, seen, step, doubt, sums = maps[i], sightings[i], steps[i], doubts[i], normal[i]
        for k in range(len(returns)):
            totals[k] = clutter
        for j in range(counts[i]):
            if seen[j, HEEDED]:
                inverse, peak, swelling = _gate(own, seen, j, noise, doubt)
                widest = max(widest, swelling)
                moved = add(vector_at(seen, j, EXPECTED), times_step(seen, j, BY_STATE, step), 1.0)
                claim(returns, moved, inverse, peak, shares, j, totals)
        for j in range(counts[i]):
            if seen[j, HEEDED]:
                _add_feature(own, seen, j, returns, noise, shares, totals, sums)
    return widest


@kernel
def wager(
    maps: Array,
    counts: Array,
    sightings: Array,
    returns: Array,
    noise: Vector,
    clutter: float,
    doubts: Array,
    sceptics: Array,
    torn: Array,
) -> None:
    """A return in a wide gate may well be clutter, and a particle that follows it cannot come back.
    So the `sceptics` leave those features unheeded, and later frames tell who was right. `torn`
    marks the particles for which that was a real choice."""
    shares, odds = np.empty((1, len(returns))), np.empty(len(returns))
    wide = np.empty(maps.shape[1], np.bool_)
    for i in range(len(maps)):
        own, seen = maps[i], sightings[i]
        odds[:], wide[:] = 0.0, False
        for j in range(counts[i]):
            if seen[j, HEEDED]:
                inverse, peak, swelling = _gate(own, seen, j, noise, doubts[i])
                wide[j] = swelling > WIDE
                if wide[j]:
                    expected = vector_at(seen, j, EXPECTED)
                    claim(returns, expected, inverse, peak / clutter, shares, 0, odds)
        torn[i] = odds.sum() > _WORTH_TRYING
        for j in range(counts[i]):
            if wide[j] and (sceptics[i] or not torn[i]):
                seen[j, HEEDED] = 0.0


@helper
def _gate(
    own: Array, seen: Array, j: int, noise: Vector, doubt: Array
) -> tuple[Matrix, float, float]:
    """A feature's inverse covariance among the returns, its peak intensity, and how many times the
    state's `doubt` swells it."""
    known = innovation_covariance(own, seen, j, noise)
    inverse, peak = inverted(plus(known, sandwiched(seen, j, BY_STATE, doubt), 1.0))
    return inverse, seen[j, CHANCE] * peak, inverted(known)[1] / peak


@helper
def _add_feature(
    own: Array,
    seen: Array,
    j: int,
    returns: Array,
    noise: Vector,
    shares: Array,
    totals: Array,
    sums: Array,
) -> None:
    zero = 0.0, 0.0, 0.0
    mass, first, second = 0.0, zero, (zero, zero, zero)
    for k in range(len(returns)):
        if shares[j, k] > 0.0:
            share = shares[j, k] / totals[k]
            miss = add(row_of(returns, k), vector_at(seen, j, EXPECTED), -1.0)
            mass, first, second = (
                mass + share,
                add(first, miss, share),
                plus(second, outer(miss, miss), share),
            )
    if mass > 1e-3:
        # Where several returns might be its own, their scatter counts as noise.
        mean = add(zero, first, 1.0 / mass)
        spread = plus(innovation_covariance(own, seen, j, noise), second, 1.0 / mass)
        inverse = inverted(plus(spread, outer(mean, mean), -1.0))[0]
        for a in range(STATES):
            row = add(zero, apply(inverse, vector_at(seen, j, BY_STATE + 3 * a)), min(mass, 1.0))
            sums[a, STATES] += dot(row, mean)
            for b in range(STATES):
                sums[a, b] += dot(row, vector_at(seen, j, BY_STATE + 3 * b))


@kernel
def shift(maps: Array, counts: Array, steps: Array) -> None:
    """Each map follows a step of its particle."""
    for i in range(len(maps)):
        own, step = maps[i], steps[i]
        for j in range(counts[i]):
            put_vector(
                own, j, MEAN, add(vector_at(own, j, MEAN), times_step(own, j, LINK, step), 1.0)
            )


@kernel
def update(
    maps: Array,
    counts: Array,
    sightings: Array,
    returns: Array,
    noise: Vector,
    steps: Array,
    places: Array,
    axes: Array,
    sensor: Sensor,
    intensities: tuple[float, float],
    limits: tuple[float, float],
    results: Array,
) -> None:
    """For particles that have taken `steps` since the sightings. `intensities` are clutter's and
    births'; `limits` are for pruning and merging. Gives the logarithm of each one's single-cluster
    likelihood, and how many returns it puts down to clutter."""
    grown, totals = np.empty((3 * maps.shape[1] + len(returns), COMPONENT)), np.empty(len(returns))
    for i in range(len(maps)):
        own, seen, step, log, stray = maps[i, : counts[i]], sightings[i], steps[i], 0.0, 0.0
        for j in range(counts[i]):
            if seen[j, CHANCE]:
                moved = times_step(seen, j, BY_STATE, step)
                put_vector(seen, j, EXPECTED, add(vector_at(seen, j, EXPECTED), moved, 1.0))
                log -= seen[j, CHANCE] * own[j, WEIGHT]
        for k in range(len(returns)):
            totals[k] = intensities[0] + intensities[1]
        count = update_map(own, seen, returns, noise, totals, limits[0], grown[: 3 * maps.shape[1]])
        for k in range(len(returns)):
            log, stray = log + math.log(totals[k]), stray + intensities[0] / totals[k]
            # Births are spread evenly over the measurements, so each return leaves one component.
            if intensities[1] > limits[0] * totals[k]:
                born(
                    row_of(returns, k),
                    noise,
                    row_of(places, i),
                    matrix_at(axes, i, 0),
                    sensor,
                    grown,
                    count,
                )
                grown[count, WEIGHT], grown[count, EVIDENCE] = intensities[1] / totals[k], 1.0
                count += 1
        counts[i] = reduce_map(grown[:count], limits[1], maps[i])
        for j in range(counts[i]):
            reaim(maps[i], j, row_of(places, i))
        results[i, 0], results[i, 1] = log, stray
