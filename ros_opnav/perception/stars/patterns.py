"""Matching an image's spots to the sky at one field of view.

Triangles of the brightest spots suggest attitudes, the most promising are grown to the whole frame,
and the first that chance cannot explain is the answer.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.stars import Observer
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.stars.chance import FEWEST
from ros_opnav.perception.stars.detect import Spots
from ros_opnav.perception.stars.hypotheses import hypotheses
from ros_opnav.perception.stars.lens import TERMS, WIDEST, Lens, field_of
from ros_opnav.perception.stars.match import Match, grow
from ros_opnav.perception.stars.rows import where
from ros_opnav.perception.stars.solution import StarSolution, finish


class Attempt(NamedTuple):
    spots: int  # How many of the brightest may make triangles.
    by_zone: bool = False
    mirrored: bool = False
    distortion: float = 0.0


FALSE_ALARMS = 1e-3
# For a whole search of fields, or another choice of spots: those give chance next to no more room.
EXTRA_FALSE_ALARMS = 0.01 * FALSE_ALARMS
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
        self.camera, self._field = camera, field_of(camera, calibrated)
        self._rays = camera.rays(spots.pixels)
        self._usable = _within(self._rays)
        self.count = len(self._usable)

    def find(
        self, attempts: Iterable[Attempt], false_alarms: float = FALSE_ALARMS
    ) -> Pattern | None:
        spots, usable = self._spots, self._usable
        for count, by_zone, mirrored, distortion in attempts if self.count >= FEWEST else ():
            order = usable[spots.local_rank[usable].argsort(kind="stable")] if by_zone else usable
            order, field = order[:_MATCHED], self._field
            seen = self._rays[:, :2].take(order, 0)
            sigma = spots.sigma_px.take(order) / self.camera.focal
            if mirrored:
                seen, field = seen * MIRROR[:2], field.mirrored()
            for seed in hypotheses(seen, sigma, field, count, distortion):
                match = grow(seed, seen, sigma, field, self._observer)
                if match is not None and match.false_alarms <= false_alarms:
                    lens = Lens(self.camera, field, match.fit.terms)
                    return Pattern(match, lens, spots.pixels.take(order, 0), mirrored)
        return None

    def solution(self, pattern: Pattern) -> StarSolution:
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
        )


@exact_kernel
def _within(rays: Array) -> Array:
    inside = np.empty(len(rays), np.bool_)
    for n in range(len(rays)):
        inside[n] = abs(rays[n, 0]) < WIDEST and abs(rays[n, 1]) < WIDEST
    return where(inside)


def _miscalibrated(match: Match) -> bool:
    terms, covariance = match.fit.terms, match.fit.covariance[-TERMS:, -TERMS:]
    return bool(terms @ np.linalg.solve(covariance, terms) > _MISCALIBRATED)
