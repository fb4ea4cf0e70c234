"""A star camera near a planet: the sky, what hides it, what blinds it, and the detector."""

import math
from dataclasses import dataclass

import cv2
import erfa
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import Planet
from ros_opnav.dynamics.earth import Atmosphere, place_of
from ros_opnav.dynamics.ephemeris import inertial_from_planet
from ros_opnav.dynamics.stars import observer_on
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.vectors import Vector, unit_rows
from ros_opnav.sensors.detector import Detector, DetectorSettings
from ros_opnav.sensors.ellipsoid import EllipsoidRenderer
from ros_opnav.sensors.star_field import NO_OTHERS, StarField, StarFieldSettings
from ros_opnav.sensors.view import View

SUN_MAGNITUDE = -26.74
_ALBEDO = 0.2
_EXTINCTION = 0.2  # Magnitudes, looking straight up from the sea.
_DUSK = math.sin(math.radians(-6.0))
_WHITE_OUT = 2.0


@dataclass(frozen=True)
class StarCameraSettings:
    planet: Planet
    radii: Vector
    in_air: bool  # The Earth's.
    exposure: float
    zero_magnitude_e_s: float
    sky_e_s: float
    false_fraction: float
    sun_exclusion: float


@dataclass(frozen=True)
class ExposureMotion:
    """On ICRS axes, from the planet's centre."""

    position: Vector
    velocity: Vector
    icrs_from_camera: Array
    rate: Array  # About the camera's axes.


class StarCamera:
    def __init__(
        self,
        camera: Camera,
        settings: StarCameraSettings,
        detector: DetectorSettings,
        rng: np.random.Generator,
        quick: bool = False,
    ) -> None:
        self._settings, self._camera, self._blur = settings, camera, max(detector.blur_px, 0.05)
        share = settings.exposure / detector.full_scale_e
        self._glow, self._zero = settings.sky_e_s * share, settings.zero_magnitude_e_s * share
        noise = math.sqrt(detector.read_noise_e**2 + settings.sky_e_s * settings.exposure + 1.0)
        faintest = 0.1 * noise / detector.full_scale_e
        field = StarFieldSettings(
            self._zero, faintest, self._blur, settings.exposure, settings.false_fraction
        )
        self._field = StarField(camera, field, rng)
        self._detector = Detector((camera.height, camera.width), detector, rng, quick)
        self._planet = None
        if not settings.in_air:
            self._planet = EllipsoidRenderer(camera, settings.radii, np.ones((2, 4), "f4"), 0.5)

    def white_out(self) -> Array:
        return self._detector.expose_sky(self._field.light, np.empty(0, int), _WHITE_OUT)

    def take(self, stamp: int, motion: ExposureMotion, others: Array = NO_OTHERS) -> Array:
        """`others` are nearby points of light, as for `StarField.render`."""
        observer = observer_on(self._settings.planet, stamp).moving(np.array(motion.velocity))
        sun = -unit_rows(observer.position_au)
        if self._planet is None:
            _, _, height, icrs_from_ned = place_of(stamp, motion.position)
            medium = _Air(Atmosphere.standard(height), -icrs_from_ned[:, 2])
            if sun @ medium.zenith > _DUSK:
                return self.white_out()
            lit = self._field.render(motion.icrs_from_camera, motion.rate, observer, medium)
            return self._detector.expose_sky(self._field.light, lit, self._glow)

        turn = to_matrix(inertial_from_planet(self._settings.planet, stamp)).T
        body = _Body(turn / np.array(self._settings.radii)[:, None], motion.position)
        axis = motion.icrs_from_camera[:, 2]
        if erfa.sepp(sun, axis) < self._settings.sun_exclusion and body(sun[None])[1][0]:
            return self.white_out()
        lit = self._field.render(motion.icrs_from_camera, motion.rate, observer, body, others)
        view = View(turn @ motion.position, turn @ motion.icrs_from_camera, turn @ sun)
        if not self._planet.sees(view):
            return self._detector.expose_sky(self._field.light, lit, self._glow)
        sunlight = self._zero * 10.0 ** (-0.4 * SUN_MAGNITUDE) / erfa.pm(observer.position_au) ** 2
        disc = self._planet.render(view) * float(
            _ALBEDO * sunlight / math.pi / self._camera.focal**2
        )
        light = cv2.GaussianBlur(np.minimum(disc, 1e3), (0, 0), self._blur) + self._field.light
        return self._detector.read_out(light + np.float32(self._glow))


@dataclass(frozen=True)
class _Air:
    atmosphere: Atmosphere
    zenith: Array

    def __call__(self, directions: Array) -> tuple[Array, Array]:
        air_mass = self.atmosphere.density / np.maximum(directions @ self.zenith, 1e-4)
        share = 10.0 ** (-0.4 * _EXTINCTION * air_mass) * (directions @ self.zenith > 0.0)
        return self.atmosphere.apply(directions, self.zenith), share


@dataclass(frozen=True)
class _Body:
    to_sphere: Array  # Takes ICRS vectors to where the body is a unit sphere.
    position: Vector

    def __call__(self, directions: Array) -> tuple[Array, Array]:
        eye = self.to_sphere @ self.position
        along = unit_rows(directions @ self.to_sphere.T) @ eye
        return directions, (along > 0.0) | (eye @ eye - along**2 > 1.0)
