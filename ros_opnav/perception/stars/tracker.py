"""The attitude in a stream of images: tracked through windows, identified afresh when lost.

It follows "An Algorithm for Affordable Vision-Based GNSS-Denied Strapdown Celestial Navigation".
A star that enters the frame, or was missed, gets its track from the attitude and its rate.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from ros_opnav.arrays import Array
from ros_opnav.dynamics.stars import UNDATED, Observer
from ros_opnav.estimation.decision import FALSE_ALARM
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.time import SECOND
from ros_opnav.perception.stars import adjust
from ros_opnav.perception.stars.chance import FEWEST
from ros_opnav.perception.stars.detect import detect_stars, in_field
from ros_opnav.perception.stars.identify import identify, sample_sky
from ros_opnav.perception.stars.kabsch import kabsch_ransac, squared_residuals
from ros_opnav.perception.stars.match import GATE
from ros_opnav.perception.stars.solution import StarSolution, finish
from ros_opnav.perception.stars.tracks import Tracks
from ros_opnav.perception.stars.windows import measure_windows

_MARGIN = 0.2  # Of the frame's radius: how far the axis moves before new stars are looked up.
_BLEND_PX = 4.5


@dataclass(frozen=True)
class TrackerSettings:
    window_px: int = 21
    stars: int = 30


class StarTracker:
    def __init__(self, settings: TrackerSettings | None = None) -> None:
        self._settings = settings or TrackerSettings()
        self._last: tuple[int, StarSolution, Tracks] | None = None
        self._nearby: tuple[Array, Array] | None = None  # An axis, and good stars around it.
        self._binning, self._extra = 1, 0.0

    def update(
        self, stamp: int, image: Array, camera: Camera, calibrated: bool, observer: Observer
    ) -> StarSolution:
        """Or raise NotSolved."""
        camera.check_size(image)
        last, self._last, followed, before, span = self._last, None, None, None, 1.0
        if last and stamp > last[0] and last[1]._lens.camera == camera:
            before, span = last[1], (stamp - last[0]) / SECOND
            followed = self._follow(image, before, last[2].predict(span), observer)
        solution = followed[0] if followed else self._identify(image, camera, calibrated, observer)
        tracks = self._start_tracks(solution, before, span)
        self._last = stamp, solution, tracks.continuing(followed[1]) if followed else tracks
        return solution

    def _identify(
        self, image: Array, camera: Camera, calibrated: bool, observer: Observer
    ) -> StarSolution:
        spots = in_field(detect_stars, image, camera)
        solution = identify(spots, camera, calibrated, observer)
        matched = np.isin(spots.pixels[:, 0], solution.pixels[:, 0])
        self._binning = int(np.sort(spots.binning[matched])[matched.sum() // 2])
        self._nearby, self._extra = None, 0.5 * solution.rms**2
        return solution

    def _follow(
        self, image: Array, before: StarSolution, tracks: Tracks, observer: Observer
    ) -> tuple[StarSolution, Tracks] | None:
        if len(tracks.stars) < FEWEST:
            return None
        lens, window = before._lens, self._settings.window_px
        spots = measure_windows(
            image, tracks.pixels, tracks.covariance[:, 0], window, self._binning
        )
        found = np.flatnonzero(spots[:, 2])
        if len(found) < FEWEST:
            return None
        pixels, own = spots[found, :2], (spots[found, 2] / lens.focal) ** 2
        sky, seen = (
            lens.field.stars.apparent(tracks.stars[found], observer),
            lens.directions(pixels),
        )
        least = (0.02 / lens.focal) ** 2
        tolerance = own + max(self._extra, least)
        rotation, agree = kabsch_ransac(sky, seen, tolerance, 2.0 * GATE)
        squares = squared_residuals(rotation, sky[agree], seen[agree])
        if len(squares) < FEWEST:
            return None
        # Windows full of clutter would agree this well now and then.
        chance = math.pi * squares.max() * (lens.focal / (window * self._binning)) ** 2
        if len(found) ** 2 * bdtrc(len(squares) - 3, len(found) - 2, min(chance, 1)) > FALSE_ALARM:
            return None

        self._extra += 0.2 * (adjust.unexplained(squares, own[agree], self._extra) - self._extra)
        found, pixels = found[agree], pixels[agree]
        solution = finish(
            lens,
            rotation,
            pixels,
            tracks.stars[found],
            sky[agree],
            tolerance[agree],
            fit_lens=bool(lens.terms.any()),
            tracked=True,
        )
        return solution, tracks.update(found, pixels, spots[found, 2] ** 2)

    def _start_tracks(self, now: StarSolution, before: StarSolution | None, span: float) -> Tracks:
        stars = self._stars_near(now)
        directions = now._lens.field.stars.direction[stars]
        pixels = now.project(directions)
        inside = np.flatnonzero(now._lens.camera.contains(pixels, 4.0 * self._binning))
        inside = inside[: self._settings.stars]
        stars, pixels, reach = stars[inside], pixels[inside], self._settings.window_px / span
        if before is None:
            return Tracks.start(stars, pixels, np.zeros_like(pixels), 0.3 * reach)
        velocity = np.nan_to_num(pixels - before.project(directions[inside])) / span
        return Tracks.start(stars, pixels, velocity, 0.05 * reach)

    def _stars_near(self, solution: StarSolution) -> Array:
        axis, radius = solution.icrs_from_camera[:, 2], math.atan(solution._lens.field.corner)
        if self._nearby is None or math.dist(axis, self._nearby[0]) > _MARGIN * radius:
            stars, count = solution._lens.field.stars, 4 * self._settings.stars
            rows = stars.brightest(axis, (1.0 + _MARGIN) * radius, 10 * count)
            # A neighbour with a twentieth of a star's light already moves its centroid.
            blend = math.cos(_BLEND_PX * self._binning / solution.focal_px)
            close = stars.direction[rows[:count]] @ stars.direction[rows].T > blend
            close &= stars.magnitude[rows] < stars.magnitude[rows[:count], None] + 3.25
            self._nearby = axis, rows[:count][close.sum(axis=1) == 1]
        return self._nearby[1]


def warm_up() -> None:
    """Load the index and compile, so that the first images are as quick as the rest."""
    tracker = StarTracker()
    for stamp in (0, SECOND):
        tracker.update(stamp, *sample_sky(), False, UNDATED)
