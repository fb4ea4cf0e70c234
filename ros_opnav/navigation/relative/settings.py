"""What the relative navigator is given: once, and at each step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Role
from ros_opnav.geometry.vectors import ZERO, Vector


@dataclass(frozen=True)
class RelativeSettings:
    acceleration_noise: float  # Per root hertz,
    angular_acceleration_noise: float  # as is this.
    thrust_error: float  # The share of a burn that is uncertain.
    speed_sigma: float  # Before anything is known,
    rate_sigma: float  # as is this.
    ratios: Vector = ZERO  # Of the target's moments of inertia.
    ratio_sigma: float = 0.0
    # Whether a hand or a machine moves the target. With None, it does until an orbit is known.
    driven: bool | None = False
    handling_noise: float | None = None  # In place of both densities while there is no orbit.
    coast: float = math.inf  # Seconds for which a prediction outlives the track.
    sigmas: Mapping[str, float] = field(default_factory=dict)  # Of the hardware, by name.
    hardware_role: Role = Role.ESTIMATE
    # With these the servicer's own orbit is estimated too, and calibrates its thrusters.
    estimates_orbit: bool = False
    thrust_alignment: float = 0.0
    drag_sigma: float = 0.0
    radiation_sigma: float = 0.0


class Platform(NamedTuple):
    """The servicer, as its attitude sensor has it."""

    attitude: Array = np.eye(3)
    rate: Array = np.zeros(3)  # On the body's axes.
    variance: float = 0.0  # Of that attitude, per axis: the part that is new at each step,
    systematic: float = 0.0  # and the rest.
    in_space: bool = False  # Whether the attitude is on ICRS axes, and not that of a bench.


class Burn(NamedTuple):
    """What was commanded since the last step."""

    acceleration: Array = np.zeros(3)  # On the body's axes.
    side_effect: float = 0.0  # The σ of the acceleration that its torque gives by the way.


class Mount(NamedTuple):
    axes: Array = np.eye(3)  # body_from_sensor.
    position: Array = np.zeros(3)
