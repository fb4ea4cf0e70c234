"""The path of a servicing mission: what to push and where to point, in each of its phases.

Near the port, the servicer flies on the port's rotating axes. The port faces along their x.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.control import spiral
from ros_opnav.control.approach import FACING, limited
from ros_opnav.control.mission import Mission, Phase, Progress
from ros_opnav.dynamics import formation
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.relative_elements import inertial_from_rtn
from ros_opnav.dynamics.sunlight import sunlight
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import skew
from ros_opnav.geometry.vectors import Vector, unit_rows

_BRAKING_S, _STEERING_S = 120.0, 20.0  # The time constants of the closing, and of all later moves.
_VELOCITY_GAIN = 0.7  # The share of an error that one step removes.
_GENTLE = 0.3  # Of the thrust, to speed up with: more would shake the LIDAR off a far target.
_WHEEL_SHARE = 0.75  # Of their authority, to follow the line of sight. The rest rolls and trims.
_CIRCLED = math.pi
_DAY_AHEAD_S = 900.0
_ON_AXIS, _ALIGNED = 0.03, math.radians(1.5)  # A share of the standoff; and the attitude's error.
_ROLL_CONE = math.radians(40.0)  # Within this of the port's axis, it rolls to match the target.
_FUNNEL, _FUNNEL_TIP = 0.03, 0.015  # The offset allowed for each metre to go, and at the end.
_SLOWING = 0.01  # Per second, of the distance to go.
_PRECISE_SHARE, _PRECISE_M, _PRECISE_TURN = 0.01, 0.03, math.radians(1.0)  # σ.
_LEAVING_STANDOFFS, _DEPARTURE_SPEED = 2.0, 0.3
_SUN_CONE = math.cos(math.radians(45.0))  # The star camera keeps out of it.


@dataclass(frozen=True)
class ServicingSettings:
    spiral_end: float
    least_eccentricity: float
    standoff: float
    cruise_speed: float
    circle_speed: float
    contact_speed: float
    max_acceleration: float
    pointing_authority: float  # The wheels', in rad/s².
    target_port: Array  # In the model's frame.
    model_from_port: Array
    chaser_port: Array

    @property
    def docked(self) -> Array:
        """The servicer's position at contact, from the target's origin and on the port's axes."""
        return np.asarray(self.target_port @ self.model_from_port - FACING @ self.chaser_port)


class ServicerEstimate(NamedTuple):
    """On inertial axes."""

    orbit: Array  # The servicer's.
    place: Array  # Of the servicer from the target,
    velocity: Array  # and the rate of that.
    attitude: Array | None  # The target's,
    rate: Array  # and its rate.
    position_sigma: float
    attitude_sigma: float


class Servicing:
    def __init__(self, settings: ServicingSettings) -> None:
        self._settings, self.mission = settings, Mission()
        self._owed, self._next_burn = np.zeros(3), math.inf  # A change of velocity; and a time.
        self._circled, self._side, self._leaving, self._coasting = 0.0, 0.0, False, True

    @property
    def burning(self) -> bool:
        return bool(self._owed.any())

    def progress(self, now: ServicerEstimate, attitude: Array, sun: Vector) -> Progress:
        """Call it first in each step."""
        settings = self._settings
        if now.attitude is not None:  # From here on it is the port's.
            now = now._replace(attitude=now.attitude @ settings.model_from_port)
        self._now = now
        target = now.orbit - np.append(now.place, now.velocity)
        self._axes, self.mean_motion = inertial_from_rtn(target), formation.mean_motion(target)
        self._elements = formation.elements_between(target, now.orbit)
        self._spin, distance = self.mean_motion * self._axes[:, 2], math.hypot(*now.place)
        self._side = self._side or (
            -1.0 if unit_rows(np.array(sun)) @ self._axes[:, 2] > _SUN_CONE else 1.0
        )
        lit = [
            sunlight((x, y, z), sun, PLANETS["earth"].radii[0]) == 1.0
            for ahead in (0.0, _DAY_AHEAD_S)
            for x, y, z in [(so3.exp(ahead * self._spin) @ target[:3]).tolist()]
        ]
        on_axis, self._sunlit = False, lit[0]
        if now.attitude is not None:
            gap = self._gap(now.attitude)
            askew = math.hypot(*so3.log(attitude.T @ now.attitude @ FACING))
            on_axis = gap[0] > 0.0 and math.hypot(*gap[1:]) < _ON_AXIS * gap[0] and askew < _ALIGNED
        precise = now.position_sigma < max(_PRECISE_SHARE * distance, _PRECISE_M)
        return Progress(
            lit[0],
            all(lit),
            abs(self._elements[1]) < 1.2 * settings.spiral_end,
            distance < 1.3 * settings.standoff,
            self._circled > _CIRCLED,
            on_axis,
            distance / settings.cruise_speed,
            precise and now.attitude_sigma < _PRECISE_TURN,
        )

    def plan(self, seconds: float) -> None:
        """The burns that are due. `seconds` is any steady clock."""
        mission, settings, interval = (
            self.mission,
            self._settings,
            spiral.INTERVAL / self.mean_motion,
        )
        burn = None
        if mission.phase == Phase.FAR and mission.sighted:
            self._next_burn = min(self._next_burn, seconds + interval)
            if seconds >= self._next_burn:
                self._next_burn = seconds + interval
                goal = math.copysign(settings.spiral_end, self._elements[1])
                burn = spiral.spiral_burn(
                    self._elements, goal if mission.may_drift else None, settings.least_eccentricity
                )
        elif mission.phase == Phase.RETREAT and not self._leaving:
            if math.hypot(*self._now.place) > _LEAVING_STANDOFFS * settings.standoff:
                self._leaving = True
                safe = formation.least_separation(self._elements) > settings.standoff
                if not (safe and self._coasting):
                    speed = _DEPARTURE_SPEED / self.mean_motion
                    burn = spiral.departure_burn(self._elements, speed)
        elif Phase.FAR < mission.phase < Phase.RETREAT:
            self._owed, self._coasting = np.zeros(3), False
        if burn is not None:
            self._owed = self.mean_motion * self._axes @ burn
        if mission.phase == Phase.RETREAT and self._leaving and not self.burning:
            mission.phase = Phase.SAFE

    def acceleration(self, span: float) -> Array:
        """On inertial axes, for a step so long."""
        settings, now, phase = self._settings, self._now, self.mission.phase
        if phase == Phase.FAR or self._leaving:
            change = limited(self._owed, settings.max_acceleration * span)
            self._owed = self._owed - change
            return change / span
        with_target = phase >= Phase.ALIGN and now.attitude is not None
        spin = skew(now.rate if with_target else self._spin)
        if now.attitude is not None and with_target:
            wanted = now.attitude @ self._in_target_frame(now.attitude)
        else:
            wanted = self._in_orbit_frame(span)
        up, error = self._axes[:, 0], wanted + spin @ now.place - now.velocity
        tide = self.mean_motion**2 * (3.0 * (up @ now.place) * up - now.place)
        # What it takes to follow a straight line in the turning frame.
        steady = spin @ (2.0 * wanted + spin @ now.place) - tide
        correction = _VELOCITY_GAIN / span * error
        if phase == Phase.CLOSING and error @ now.place < 0.0:
            correction = limited(correction, _GENTLE * settings.max_acceleration)
        if phase in (Phase.FLYAROUND, Phase.ALIGN):
            outward = unit_rows(now.place)
            radial = (correction @ outward) * outward
            correction = radial + limited(correction - radial, self._most_across())
        return limited(steady + correction, settings.max_acceleration)

    def _most_across(self) -> float:
        """The acceleration across the line of sight with which the wheels can keep up."""
        settings, distance = self._settings, math.hypot(*self._now.place)
        return min(_WHEEL_SHARE * settings.pointing_authority * distance, settings.max_acceleration)

    def _in_orbit_frame(self, span: float) -> Array:
        settings, place, phase = self._settings, self._now.place, self.mission.phase
        outward, beyond = unit_rows(place), math.hypot(*place) - settings.standoff
        if phase == Phase.CLOSING:
            return limited(-beyond / _BRAKING_S * outward, settings.cruise_speed)
        if phase == Phase.RETREAT:
            return np.asarray(settings.circle_speed * outward)
        wanted = limited(-beyond / _STEERING_S * outward, settings.circle_speed)
        if phase == Phase.FLYAROUND and (self._sunlit or self._circled <= _CIRCLED):
            # It keeps to the orbit's plane, where the star camera's view is clear.
            normal, self._circled = (
                self._axes[:, 2],
                self._circled + span * settings.circle_speed / settings.standoff,
            )
            along = settings.circle_speed * skew(normal) @ outward
            wanted = (
                wanted
                + along
                - limited(place @ normal / _STEERING_S * normal, settings.circle_speed)
            )
        return wanted

    def _gap(self, attitude: Array) -> Array:
        """From the target's port to where the servicer's is when it faces that one."""
        return np.asarray(self._now.place @ attitude - self._settings.docked)

    def _in_target_frame(self, attitude: Array) -> Array:
        settings, phase, place = self._settings, self.mission.phase, self._now.place @ attitude
        gap, distance = self._gap(attitude), math.hypot(*place)
        sideways = limited(-2.0 * gap[1:] / _STEERING_S, settings.circle_speed)
        if phase == Phase.FINAL:
            ahead = max(float(gap[0]), 0.0)
            speed = min(settings.circle_speed, settings.contact_speed + _SLOWING * ahead)
            speed = max(speed, settings.contact_speed)
            # Slow as it strays from the funnel, and stop at twice that.
            strayed = math.hypot(*gap[1:]) / (_FUNNEL_TIP + _FUNNEL * ahead)
            return np.append(-speed * min(max(2.0 - strayed, 0.0), 1.0), sideways)
        back = (settings.standoff - distance) / _STEERING_S
        back = settings.circle_speed if phase == Phase.RETREAT else back
        back, outward = (
            min(max(back, -settings.circle_speed), settings.circle_speed),
            place / distance,
        )
        braking = math.sqrt(self._most_across() * math.hypot(*gap[1:]))  # At half of that.
        if outward[0] > math.cos(0.5 * _ROLL_CONE):
            return np.append(back, limited(sideways, braking))
        across = unit_rows(np.array([1.0, 0.0, 1e-3]) - outward[0] * outward)
        speed = min(settings.circle_speed, braking) if outward[0] > 0.0 else settings.circle_speed
        return np.asarray(back * outward + speed * (phase != Phase.RETREAT) * across)

    def pointing(self, attitude: Array) -> tuple[Array, Array]:
        """The attitude that is wanted, and its rate on inertial axes."""
        now, phase = self._now, self.mission.phase
        sight = -unit_rows(now.place)
        up = self._side * self._axes[:, 2]
        turning = -skew(sight) @ now.velocity / math.hypot(*now.place)
        if now.attitude is not None and phase >= Phase.ALIGN and not self._leaving:
            # A port's axis need not pass through the target's origin.
            aside = math.hypot(*self._gap(now.attitude)[1:])
            off_axis = math.atan2(aside, now.place @ now.attitude[:, 0])
            if off_axis < 0.2 * _ROLL_CONE:
                return now.attitude @ FACING, now.rate
            up = now.attitude[:, 2] if off_axis < _ROLL_CONE else attitude[:, 2]
            turning = turning + (now.rate @ sight) * sight
        if abs(up @ sight) > math.cos(0.5 * _ROLL_CONE):  # It then gives no roll.
            up = attitude[:, 2] + 1e-3 * attitude[:, 1]
        left = unit_rows(skew(up) @ sight)
        return np.column_stack([sight, left, skew(sight) @ left]), turning
