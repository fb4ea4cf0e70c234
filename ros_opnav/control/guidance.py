"""Point a body-fixed axis at a planet, and search for it when it is not in view.

This is Algorithm 1 of "Closed-Loop Software Architecture for Spacecraft Optical Navigation and
Control Development", whose reference stands still between images. With `feed_forward` it turns
with the line of sight instead, which removes the sawtooth. Roll about the axis is only damped.

Once it has seen the planet, it bridges a gap in the fixes on the orbit estimate, for as long as
that is sure of the direction. The paper would search, on a circle that may never cross the planet.

From a low orbit the planet overfills the frame, so the camera can hold its horizon instead. The
axis that points at the centre then lies one angular radius below the camera's. Turning about it
shows the horizon all round, which tells a higher limb from an error along the track.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ros_opnav.control.line_of_sight import LineOfSight
from ros_opnav.geometry.rotations import Quaternion, inverse, rotate, shortest_rotation
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, Vector, add, cross, dot, scaled, unit


class HorizonAim(NamedTuple):
    radius: float  # The planet's.
    down: Vector  # The image's, in the body frame.
    scan_rate: float  # About the direction of the planet's centre.


@dataclass(frozen=True)
class GuidanceSettings:
    boresight: Vector  # In the body frame, as is the search rate.
    search_rate: Vector
    min_angle: float
    timeout: float
    feed_forward: bool
    sight_acceleration: float
    orbit_tolerance: float = 0.0  # The largest error in direction with which an orbit is followed.
    horizon: HorizonAim | None = None


class TrackingError(NamedTuple):
    """The body relative to the reference, in the body frame."""

    tracking: bool
    mrp: Vector
    rate_error: Vector
    reference_rate: Vector


class PointingGuidance:
    def __init__(self, settings: GuidanceSettings) -> None:
        self._settings = settings
        self._sight: LineOfSight | None = None
        self._predicted: LineOfSight | None = None  # By the orbit estimate.
        self._unmatched: tuple[int, Vector] | None = None  # A fix, until an orbit is held to it.
        self._orbit_agrees = False
        self._seen_range = self._predicted_range = math.inf

    def observe(
        self, stamp: int, direction: Vector, variance: float, distance: float = math.inf
    ) -> None:
        """The planet's inertial direction, its variance per axis, and its range."""
        self._unmatched, self._seen_range = (stamp, direction), distance
        if self._settings.feed_forward and self._sight and stamp > self._sight.stamp:
            self._sight.update(stamp, direction, variance)
        else:
            self._sight = LineOfSight(stamp, direction, variance, self._settings.sight_acceleration)
            if self._settings.feed_forward and self._predicted:
                self._sight.rate = self._predicted.rate

    def observe_orbit(self, stamp: int, position: Vector, velocity: Vector, sigma: float) -> None:
        """The spacecraft's inertial state, and the root of its position's total variance."""
        tolerance, squared = self._settings.orbit_tolerance, dot(position, position)
        self._predicted = None
        if not sigma**2 < tolerance**2 * squared:
            return
        sight = LineOfSight(stamp, unit(scaled(position, -1.0)), sigma**2 / squared, 0.0)
        sight.rate = scaled(cross(position, velocity), 1.0 / squared)
        if self._unmatched:  # A wrong guess claims a small σ too, until the filter restarts.
            (taken, seen), self._unmatched = self._unmatched, None
            self._orbit_agrees = shortest_rotation(sight.direction(taken), seen)[1] < tolerance
        if self._orbit_agrees:
            self._predicted, self._predicted_range = sight, math.sqrt(squared)

    def error(self, stamp: int, inertial_from_body: Quaternion, rate: Vector) -> TrackingError:
        settings = self._settings
        if self._sight and abs(stamp - self._sight.stamp) > settings.timeout * SECOND:
            self._sight = None
        # One short arc places the centre poorly, and the orbit weighs it rightly among the others.
        sight = (settings.horizon and self._predicted) or self._sight or self._predicted
        if sight is None or abs(stamp - sight.stamp) > settings.timeout * SECOND:
            # The paper's line 20 leaves out the body rate and the sign, without which
            # the controller would never settle on the search rate.
            search = settings.search_rate
            return TrackingError(False, ZERO, add(rate, search, -1.0), search)

        body_from_inertial = inverse(inertial_from_body)
        heading = rotate(body_from_inertial, sight.direction(stamp))
        aim, reference_rate = settings.boresight, rotate(body_from_inertial, sight.rate)
        if horizon := settings.horizon:
            distance = self._predicted_range if sight is self._predicted else self._seen_range
            sine = min(horizon.radius / distance, 1.0)
            aim = add(scaled(aim, math.sqrt(1.0 - sine**2)), horizon.down, sine)
            reference_rate = add(reference_rate, heading, horizon.scan_rate)
        axis, angle = shortest_rotation(heading, aim)
        mrp = scaled(axis, math.tan(0.25 * angle)) if angle > settings.min_angle else ZERO
        return TrackingError(True, mrp, add(rate, reference_rate, -1.0), reference_rate)
