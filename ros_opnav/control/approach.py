"""Flying an approach on a relative estimate: a wanted velocity and attitude, and their feedback.

Docking goes up the R-bar to a standoff, round to the port's axis, and in along it. Past the
standoff it moves only on a track: without one it holds, or backs away if it is close.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import skew

FACING = np.diag([-1.0, -1.0, 1.0])  # port_from_chaser when docked.
_POSITION_GAIN, _VELOCITY_GAIN = 0.06, 0.3  # Per second,
_ATTITUDE_GAIN, _RATE_GAIN = 0.2, 0.8  # as are these.
_MAX_RATE = math.radians(2.0)
_FUNNEL = 0.04  # Offset from the port's axis allowed for each metre to go,
_FUNNEL_TIP = 0.02  # and at the end.


class Phase(IntEnum):
    APPROACH = 0
    CIRCLE = 1
    FINAL = 2


@dataclass(frozen=True)
class ApproachSettings:
    task: str  # dock, circle or hold.
    standoff: float
    keep_out: float
    cruise_speed: float
    circle_speed: float
    contact_speed: float
    retreat_speed: float
    max_acceleration: float
    target_port: Array  # In the model's frame.
    model_from_port: Array  # The port faces along its own x.
    chaser_port: Array


class TargetEstimate(NamedTuple):
    """The target from the chaser, on inertial axes."""

    position: Array
    velocity: Array
    attitude: Array | None
    tracking: bool


class Approach:
    def __init__(self, settings: ApproachSettings, mean_motion: float) -> None:
        self._settings, self._mean_motion = settings, mean_motion
        self.phase = Phase.CIRCLE if settings.task == "circle" else Phase.APPROACH

    def acceleration(self, target: TargetEstimate, lvlh: Array, gradient: Array) -> Array:
        """On inertial axes. `lvlh` is inertial_from_lvlh."""
        place, spin = -target.position, skew(self._mean_motion * lvlh[:, 1])
        wanted = self._velocity(target, lvlh)
        error = wanted + spin @ place + target.velocity
        # What it takes to follow a straight line in the turning frame.
        steady = spin @ (2.0 * wanted + spin @ place) - gradient @ place
        if self.phase == Phase.CIRCLE and target.tracking:
            steady = steady - place * (wanted @ wanted) / (place @ place)
        return limited(steady + _VELOCITY_GAIN * error, self._settings.max_acceleration)

    def _velocity(self, target: TargetEstimate, lvlh: Array) -> Array:
        """As seen in the orbit's frame."""
        settings, place = self._settings, -target.position
        distance = math.hypot(*place)
        outward = place / distance
        if not target.tracking and (self.phase != Phase.APPROACH or distance < settings.keep_out):
            if distance > settings.keep_out:
                return np.zeros(3)
            if self.phase == Phase.FINAL and target.attitude is not None:
                outward = target.attitude @ settings.model_from_port[:, 0]
            return np.asarray(settings.retreat_speed * outward)
        if self.phase == Phase.APPROACH:
            to_go = (
                settings.standoff * (-lvlh[:, 2] if settings.task == "dock" else outward) - place
            )
            left = math.hypot(*to_go)
            if settings.task == "dock" and target.tracking and left < 0.1 * settings.standoff:
                self.phase = Phase.CIRCLE
            braking = math.sqrt(settings.max_acceleration * left)  # At half of what there is.
            return limited(_POSITION_GAIN * to_go, min(settings.cruise_speed, braking))
        assert target.attitude is not None
        port = target.attitude @ settings.model_from_port
        if self.phase == Phase.FINAL:
            return np.asarray(self._final(place @ port) @ port.T)
        radial = _POSITION_GAIN * (settings.standoff - distance) * outward
        if settings.task == "circle":
            normal = lvlh[:, 1]
            along = settings.circle_speed * skew(normal) @ outward
            return limited(
                radial - _POSITION_GAIN * (place @ normal) * normal + along, settings.cruise_speed
            )
        axis = port[:, 0]
        across = axis - (axis @ outward) * outward
        arc = distance * math.atan2(math.hypot(*across), axis @ outward)
        if arc < 0.05 * settings.standoff:
            self.phase = Phase.FINAL
        speed = min(settings.circle_speed, _POSITION_GAIN * arc)
        return np.asarray(radial + speed * across / (math.hypot(*across) + 1e-12))

    def _final(self, place: Array) -> Array:
        """On the port's axes."""
        settings = self._settings
        gap = (
            place + FACING @ settings.chaser_port - settings.target_port @ settings.model_from_port
        )
        ahead, aside = max(float(gap[0]), 0.0), math.hypot(*gap[1:])
        speed = min(settings.circle_speed, settings.contact_speed + 0.02 * ahead)
        # Slow as it strays from the funnel, and stop at twice that.
        speed *= min(max(2.0 - aside / (_FUNNEL_TIP + _FUNNEL * ahead), 0.0), 1.0)
        return np.append(-speed, limited(-_POSITION_GAIN * gap[1:], settings.circle_speed))

    def angular_acceleration(
        self,
        attitude: Array,
        rate: Array,
        sight: Array | None,
        target: TargetEstimate | None,
        lvlh: Array,
    ) -> Array:
        """On the body's axes. `sight` is toward the target, on inertial ones."""
        wanted, turning = attitude, self._mean_motion * lvlh[:, 1]
        if target and target.attitude is not None and self.phase == Phase.FINAL:
            wanted = target.attitude @ self._settings.model_from_port @ FACING
        elif sight is not None:
            up = skew(lvlh[:, 1]) @ sight
            if up @ up < 0.01:  # Looking along the orbit's normal, which then gives no roll.
                up = attitude[:, 2] - (attitude[:, 2] @ sight) * sight
            up = up / math.hypot(*up)
            wanted = np.column_stack([sight, skew(up) @ sight, up])
            if target:
                turning = skew(sight) @ target.velocity / math.hypot(*target.position)
        closing = limited(_ATTITUDE_GAIN * so3.log(attitude.T @ wanted), _MAX_RATE)
        return np.asarray(_RATE_GAIN * (closing + turning @ attitude - rate))


def limited(vector: Array, most: float) -> Array:
    size = math.hypot(*vector)
    return vector * (most / size) if size > most else vector
