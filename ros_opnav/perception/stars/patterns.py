"""Matching an image's spots to the sky at one field of view.

Triangles of the brightest spots suggest attitudes, the most promising are grown to the whole frame,
and the first that chance cannot explain is the answer.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.stars import Observer
from ros_opnav.estimation.decision import ODDS, beats_chance
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.stars import adjust
from ros_opnav.perception.stars.chance import FEWEST
from ros_opnav.perception.stars.detect import Spots
from ros_opnav.perception.stars.hypotheses import Hypothesis, hypotheses
from ros_opnav.perception.stars.lens import (
    TERMS,
    WIDEST,
    Field,
    Lens,
    corrected,
    field_of,
    plane_sigmas,
    term_shapes,
)
from ros_opnav.perception.stars.match import Match, grow
from ros_opnav.perception.stars.rows import where
from ros_opnav.perception.stars.solution import StarSolution, finish


class Attempt(NamedTuple):
    spots: int  # How many of the brightest may make triangles.
    by_zone: bool = False
    mirrored: bool = False
    distortion: float = 0.0
    loose: bool = False  # Whether the lens may be far from its model.


# What a further search counts as, of other fields or spots, so that it adds few false alarms.
EXTRA_TRIALS = 100.0
# Likeliest first. Taking each zone's best in turn finds the stars above a row of brighter lamps.
DIRECT = (
    Attempt(24),
    Attempt(36, by_zone=True),
    Attempt(16, distortion=0.02),
    Attempt(24, by_zone=True, distortion=0.02),
)
MIRRORED = (Attempt(12, mirrored=True), Attempt(8, mirrored=True, distortion=0.02))
MIRROR = np.array([-1.0, 1.0, 1.0])  # Swaps a ray's left and right.
_MATCHED = 64  # Spots; more would add little but time.
_MOST_SPOTS = 0.6  # The share of them that a right lens matches, as a rule.
_MISFIT = chi_square_gate(4, 0.01)
_ODD_LENS = 0.1  # The odds that a picture is a far-off crop, or has pixels that are not square.
_MISCALIBRATED = 25.0  # χ² of the lens's terms, beyond which a calibration is corrected.


class Pattern(NamedTuple):
    """A match that chance cannot explain. If `mirrored`, its lens takes mirrored rays."""

    match: Match
    lens: Lens
    offered: Array  # The spots' pixels.
    mirrored: bool

    @property
    def pixels(self) -> Array:
        """Of the matched spots."""
        return self.offered.take(self.match.spots, 0)

    @property
    def others(self) -> Array:
        """Of the spots that found no star."""
        return np.delete(self.offered, self.match.spots, axis=0)


class Matcher:
    """Of one image through one nominal camera. `count` is the number of spots that it can use."""

    def __init__(self, spots: Spots, camera: Camera, calibrated: bool, observer: Observer) -> None:
        self._spots, self._calibrated, self._observer = spots, calibrated, observer
        self.camera, self.field = camera, field_of(camera, calibrated)
        self._rays = camera.rays(spots.pixels)
        self._sigma = plane_sigmas(camera, spots.pixels, spots.sigma_px)
        self._usable = _within(self._rays)
        self.count = len(self._usable)

    def find(self, attempts: Iterable[Attempt], trials: float = 1.0) -> Pattern | None:
        spots, usable = self._spots, self._usable
        for count, by_zone, mirrored, distortion, loose in attempts if self.count >= FEWEST else ():
            order = usable[spots.local_rank[usable].argsort(kind="stable")] if by_zone else usable
            order, field = order[:_MATCHED], self.field.loosened() if loose else self.field
            seen, sigma = self._rays[:, :2].take(order, 0), self._sigma.take(order)
            if mirrored:
                seen, field = seen * MIRROR[:2], field.mirrored()
            for seed in hypotheses(seen, sigma, field, count, distortion):
                match = grow(seed, seen, sigma, field, self._observer)
                if match is not None and beats_chance(match.evidence, trials):
                    lens = Lens(self.camera, field, match.fit.terms)
                    return Pattern(match, lens, spots.pixels.take(order, 0), mirrored)
        return None

    def solution(self, pattern: Pattern) -> StarSolution:
        field, sparse = pattern.lens.field, len(pattern.pixels) < _MOST_SPOTS * len(pattern.offered)
        # A wrong lens shows in the residuals, or else in all the spots that it leaves unmatched.
        misfit, doubt = (False, 0.0) if field.stretch else self._misfit(pattern, field)
        if not field.stretch and (misfit or sparse):
            loose = self._regrown(pattern)
            more = loose.match.evidence > pattern.match.evidence + math.log(ODDS)
            if misfit or (more and self._misfit(loose, field)[0]):
                pattern, doubt = loose, 0.0
        match = pattern.match
        return finish(
            pattern.lens,
            match.fit.sky_from_camera,
            pattern.pixels,
            match.stars,
            match.directions,
            match.variance,
            fit_lens=not self._calibrated or _miscalibrated(match),
            tracked=False,
            doubt=0.0 if self._calibrated else doubt,
        )

    def _misfit(self, pattern: Pattern, field: Field) -> tuple[bool, Array | float]:
        """Whether the stars call for terms of the lens that its priors all but forbid. Few stars
        cannot tell, so it also gives the attitude's covariance from the chance of those terms."""
        match, plane = pattern.match, self.camera.rays(pattern.pixels)[:, :2].copy()
        shapes = term_shapes(plane, field.corner)
        places = corrected(plane, shapes, match.fit.terms)
        misses, _ = adjust.misses(
            adjust.on_plane(match.directions, match.fit.sky_from_camera), places
        )
        rows, prior = adjust.jacobian(places, shapes), field.loosened().prior
        step, covariance = adjust.solve(match.fit.terms, rows, misses, match.variance, prior)
        # The misfit itself has widened the variances.
        left = ((misses + rows @ step) ** 2).sum(axis=1)
        covariance *= min(adjust.variance_factor(left, match.variance, adjust.UNKNOWNS), 1.0)
        terms = (match.fit.terms + step[3:])[3:]
        spread = covariance[6:, 6:] + np.diag(field.prior[3:] ** 2)
        square = float(terms @ np.linalg.solve(spread, terms))
        log_odds = 0.5 * (square + np.linalg.slogdet(spread)[1]) - np.log(prior[3:]).sum()
        chance = expit(log_odds + math.log(_ODD_LENS))
        return square > _MISFIT, chance * (np.outer(step[:3], step[:3]) + covariance[:3, :3])

    def _regrown(self, pattern: Pattern) -> Pattern:
        """With those terms free. Even if that finds no more stars, the error bars then hold."""
        match, field = pattern.match, pattern.lens.field.loosened()
        seen = self.camera.rays(pattern.offered)[:, :2].copy()
        rows = np.abs(self._spots.pixels - pattern.offered[:, None]).sum(axis=2).argmin(axis=1)
        sigma = self._sigma.take(rows)
        seed = Hypothesis(
            match.spots, match.stars, match.fit.sky_from_camera, 1.0 + match.fit.terms[0]
        )
        grown = grow(seed, seen, sigma, field, self._observer)
        match = grown if grown and beats_chance(grown.evidence) else match
        return pattern._replace(match=match, lens=Lens(self.camera, field, match.fit.terms))


@exact_kernel
def _within(rays: Array) -> Array:
    inside = np.empty(len(rays), np.bool_)
    for n in range(len(rays)):
        inside[n] = abs(rays[n, 0]) < WIDEST and abs(rays[n, 1]) < WIDEST
    return where(inside)


def _miscalibrated(match: Match) -> bool:
    terms, covariance = match.fit.terms, match.fit.covariance[-TERMS:, -TERMS:]
    return bool(terms @ np.linalg.solve(covariance, terms) > _MISCALIBRATED)
