"""The camera's place from one picture: its stars give the attitude and the lens, and its limb the
direction and range of the body."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import erfa
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.ephemeris import inertial_from_planet
from ros_opnav.dynamics.stars import observer_on
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import skew, to_matrix
from ros_opnav.geometry.time import parse_utc
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.orbit_fit.clock import CLOCK_SIGMA_S, check_clock_sigma, clock_variance
from ros_opnav.navigation.orbit_fit.optics import optics_from_stars
from ros_opnav.perception.limb.finder import find_planet
from ros_opnav.perception.limb.fix import PlanetFix, Target
from ros_opnav.perception.stars.identify import solve_stars
from ros_opnav.perception.stars.solution import StarSolution

_UNKNOWN_SPEED = 30e3  # Between the Earth and a body with no ephemeris here, for aberration.


@dataclass(frozen=True, eq=False)
class PositionFix:
    position_m: Array
    """Of the camera from the body's centre, on ICRS axes."""
    covariance: Array
    body: str
    stars: StarSolution = field(repr=False)
    limb: PlanetFix = field(repr=False)


def solve_position(
    image: Array,
    camera: Camera,
    body: str,
    time: str | int,
    *,
    calibrated: bool = False,
    near: Sequence[float] | None = None,
    clock_sigma_s: float = CLOCK_SIGMA_S,
) -> PositionFix:
    """As `opnav solve position`, or raise NotSolved. `time` and `calibrated` are as for
    `solve_stars`, and `near` as for `find_planet`.

    The covariance is that of the position at `time`, which the camera's clock gives to within
    `clock_sigma_s`. The rows may be in either order, as with `solve_stars`'s `any_row_order`.
    """
    check_clock_sigma(clock_sigma_s)
    target, stamp = Target.of_body(body), parse_utc(time) if isinstance(time, str) else time
    try:
        sky = Sky(image, camera, calibrated, stamp)
    except NotSolved as failure:
        raise NotSolved(f"a position needs stars beside the body: {failure}") from None
    limb = find_planet(sky.top_first(image), sky.optics.camera, sky.orient(target), near=near)
    fix = sky.position(limb, target)
    variance = clock_variance(fix.body, float(np.linalg.norm(fix.position_m)), clock_sigma_s)
    return replace(fix, covariance=fix.covariance + variance * np.eye(3))


class Sky:
    """What a picture's stars tell of its camera. It raises NotSolved if they are not identified."""

    def __init__(self, image: Array, camera: Camera, calibrated: bool, stamp: int) -> None:
        self._stars = solve_stars(
            image, camera, calibrated=calibrated, time=stamp, any_row_order=True
        )
        self._stamp, self._from_earth = stamp, observer_on(PLANETS["earth"], stamp)
        self.optics, self._icrs_from_camera = optics_from_stars(self._stars, self._from_earth)

    @property
    def rows_reversed(self) -> bool:
        return self._stars.rows_reversed

    def top_first(self, image: Array) -> Array:
        """As `optics` describes it."""
        return image[::-1] if self.rows_reversed else image

    def orient(self, target: Target) -> Target:
        """The Sun is not given: a body that is dim enough to show stars is seldom lit by it."""
        if target.name is None or target.name not in PLANETS:
            return target
        icrs_from_body = to_matrix(inertial_from_planet(PLANETS[target.name], self._stamp))
        return replace(target, camera_from_body=self._icrs_from_camera.T @ icrs_from_body)

    def position(self, limb: PlanetFix, target: Target) -> PositionFix:
        assert target.name is not None
        center, by_lens = self.optics.locate(limb)
        slopes, attitude = np.hstack([-skew(center), by_lens]), self._icrs_from_camera
        spread = limb.covariance + slopes @ self.optics.covariance @ slopes.T
        toward, distance = attitude @ unit_rows(center), float(np.linalg.norm(center))
        covariance = attitude @ spread @ attitude.T
        # For an observer who moves with the body, its light time cancels its aberration. The
        # camera's own speed moves the stars and the body alike.
        if target.name in PLANETS:
            from_body = observer_on(PLANETS[target.name], self._stamp)
            toward = unit_rows(toward + from_body.velocity_c - self._from_earth.velocity_c)
        else:
            across = np.eye(3) - np.outer(toward, toward)
            covariance += (distance * _UNKNOWN_SPEED / erfa.CMPS) ** 2 * across
        covariance = 0.5 * (covariance + covariance.T)
        return PositionFix(-distance * toward, covariance, target.name, self._stars, limb)
