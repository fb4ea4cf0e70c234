"""Two spacecraft near a circular orbit of the Earth.

The orbit's frame, `lvlh`, has x along the velocity (V-bar) and z away from the Earth (R-bar is -z).
"""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.orbit import Gravity
from ros_opnav.dynamics.tumbling import inertia_ratios, tumble
from ros_opnav.geometry.rotations import Quaternion, rotate
from ros_opnav.geometry.vectors import ZERO, Vector, add, cross

_EARTH = PLANETS["earth"]


@dataclass(frozen=True)
class CircularOrbit:
    """It starts at its ascending node, on the x axis."""

    altitude: float
    inclination: float

    @property
    def radius(self) -> float:
        return _EARTH.radii[0] + self.altitude

    @property
    def mean_motion(self) -> float:
        return math.sqrt(_EARTH.mu / self.radius**3)

    def inertial_from_lvlh(self, seconds: float) -> Array:
        angle, cosine, sine = self.mean_motion * seconds, *_cos_sin(self.inclination)
        c, s = _cos_sin(angle)
        return np.array(
            [[-s, 0.0, c], [c * cosine, -sine, s * cosine], [c * sine, cosine, s * sine]]
        )

    def gradient(self, seconds: float) -> Array:
        """Takes one body's offset from another to its acceleration from it."""
        up = self.inertial_from_lvlh(seconds)[:, 2]
        return np.asarray(self.mean_motion**2 * (3.0 * up[:, None] * up - np.eye(3)))

    def state(self, offset: Vector, drift: Vector) -> Array:
        """Inertial position and velocity at the start, from those in `lvlh`."""
        axes, place = self.inertial_from_lvlh(0.0), add(offset, (0.0, 0.0, self.radius))
        return np.append(
            axes @ place, axes @ add(drift, cross((0.0, self.mean_motion, 0.0), place))
        )


def _cos_sin(angle: float) -> tuple[float, float]:
    return math.cos(angle), math.sin(angle)


class Spacecraft:
    """A rigid body in orbit, whose axes are its principal ones."""

    def __init__(self, orbit: Array, attitude: Quaternion, rate: Vector, inertia: Vector) -> None:
        self.orbit, self.attitude, self.rate, self._inertia = orbit, attitude, rate, inertia
        self._gravity = Gravity(_EARTH, 0, j2=False)

    def advance(self, span: float, push: Vector = ZERO, torque: Vector = ZERO) -> None:
        """`push` is an acceleration; both it and the torque are on the body's axes."""
        self._gravity.propagate(self.orbit, span, rotate(self.attitude, push))
        (a, b, c), (x, y, z) = self._inertia, torque
        self.attitude, self.rate = tumble(
            self.attitude, self.rate, inertia_ratios(self._inertia), (x / a, y / b, z / c), span
        )
