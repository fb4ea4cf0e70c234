"""A position from stars and an AHRS, with the camera's mount unknown.

The method is that of "An Algorithm for Affordable Vision-Based GNSS-Denied Strapdown Celestial
Navigation". Its average is then refined by least squares over the position and the mount together,
which also serves part of a turn and gives the covariance.

An AHRS error that repeats with heading cannot be told from a change of position.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics import earth
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.rotations import nearest_rotation
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.celestial import averaging
from ros_opnav.navigation.celestial.refine import Refinement
from ros_opnav.navigation.celestial.settings import NavigatorSettings
from ros_opnav.navigation.celestial.sight import Sight, frame_fix

_SAMPLE_TURN, _SAMPLE_SPAN = math.radians(5.0), 5 * SECOND  # Frames merge into samples this big.
_STALE = math.radians(0.5)  # A zenith this wrong changes refraction by about an arcsecond.
_FIRM = math.radians(1.0)
_UT1_SIGMA_M = 150.0  # At the equator, for the 0.9 s by which UTC may lead or lag.


@dataclass(frozen=True)
class CelestialFix:
    latitude: float
    longitude: float
    covariance: Array  # North and east, in m².
    body_from_camera: Array
    mount_covariance: Array  # Of a small turn about the body's axes.
    turn: float  # How much of the compass the headings span.
    frames: int


@dataclass
class _Sample:
    """Consecutive frames at much the same heading."""

    sights: list[Sight]
    zenith: Array | None = None  # That for which refraction was taken out of `attitudes`.
    attitudes: Array = field(default_factory=lambda: np.empty((0, 3, 3)))  # earth_from_camera.


class CelestialNavigator:
    def __init__(self, settings: NavigatorSettings) -> None:
        self._settings = settings
        self._samples: deque[_Sample] = deque()
        self._estimate: tuple[Array, Array, Array] | None = None

    def add(self, sight: Sight) -> tuple[Array, bool]:
        """The zenith from this frame alone with the mount as guessed, and whether the frame opens a
        new sample, which makes it a good time to solve. Sights come in order of time."""
        settings, samples = self._settings, self._samples
        zenith, sight = frame_fix(sight, settings.body_from_camera, settings.air)
        if samples and sight.stamp < samples[-1].sights[-1].stamp:
            samples.clear()
        while samples and (sight.stamp - samples[0].sights[0].stamp) / SECOND > settings.window:
            samples.popleft()
        if samples:
            first = samples[-1].sights[0]
            cosine = 0.5 * ((first.ned_from_body * sight.ned_from_body).sum() - 1.0)
            if cosine > math.cos(_SAMPLE_TURN) and sight.stamp - first.stamp < _SAMPLE_SPAN:
                samples[-1].sights.append(sight)
                samples[-1].zenith = None
                return zenith, False
        samples.append(_Sample([sight]))
        return zenith, True

    def solve(self) -> CelestialFix:
        """Where the newest frame was taken."""
        if not self._samples:
            raise NotSolved("no frame has been solved")
        sights = [sight for sample in self._samples for sight in sample.sights]
        ned_from_body = np.array([sight.ned_from_body for sight in sights])
        times = np.array([sight.stamp - sights[-1].stamp for sight in sights]) / SECOND
        if self._estimate is None:
            guess = self._settings.body_from_camera
            average = averaging.average(self._attitudes(None), ned_from_body, guess)
            self._estimate = *average, np.zeros(3)
        start, self._estimate = self._estimate, None
        counts = [len(sample.sights) for sample in self._samples]
        refinement = Refinement(self._settings, counts, ned_from_body, times, self._attitudes)
        zenith, mount, offsets, covariance = refinement.solve(*start)
        # With little turn the answer is mostly the guess, and no better a start than that.
        if covariance[:2, :2].trace() < _FIRM**2:
            self._estimate = zenith, mount, offsets
        latitude, longitude = earth.latitude_longitude(zenith)
        drift = (self._settings.wind_sigma * times.mean()) ** 2
        # Half of an error that follows the heading is a steady tilt, which no turn averages out.
        drift += 0.5 * (earth.RADIUS * self._settings.heading_sigma) ** 2
        unmodelled = np.diag([drift, drift + (_UT1_SIGMA_M * math.cos(latitude)) ** 2])
        return CelestialFix(
            latitude,
            longitude,
            earth.RADIUS**2 * covariance[:2, :2] + unmodelled,
            mount,
            covariance[2:, 2:],
            averaging.turn_covered(averaging.headings(ned_from_body)),
            len(sights),
        )

    def _attitudes(self, zenith: Array | None) -> Array:
        """Each frame's earth_from_camera, by Kabsch; with a zenith, free of refraction."""
        air, found = self._settings.air, []
        for sample in self._samples:
            if zenith is None or sample.zenith is None or math.dist(zenith, sample.zenith) > _STALE:
                stars = np.concatenate([sight.stars for sight in sample.sights])
                seen = np.concatenate([sight.seen for sight in sample.sights])
                starts = np.cumsum([0] + [len(sight.stars) for sight in sample.sights[:-1]])
                lifted = stars if zenith is None else air.apply(stars, zenith)
                products = np.add.reduceat(lifted[:, :, None] * seen[:, None, :], starts)
                sample.zenith, sample.attitudes = zenith, nearest_rotation(products)
            found.append(sample.attitudes)
        return np.concatenate(found)
