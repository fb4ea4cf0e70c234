"""An observer that coasts near a body in a circular orbit, and keeps its sensor on the body."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.orbit import Gravity
from ros_opnav.dynamics.rendezvous import CircularOrbit
from ros_opnav.geometry.rotations import turn_between, turn_of
from ros_opnav.geometry.vectors import Vector, scaled, unit

_MAX_STEP_S = 2.5


class CoastingObserver:
    """It flies its own orbit of the Earth, not the linear model of one. Its position, velocity and
    attitude are in `lvlh`. Its rate is inertial, on its own axes: the last step's mean."""

    def __init__(self, orbit: CircularOrbit, position: Vector, velocity: Vector) -> None:
        self._orbit, self._gravity = orbit, Gravity(PLANETS["earth"], 0, j2=False)
        self._state, self._seconds = orbit.state(position, velocity), 0.0
        self.position, self.velocity, self.rate = (
            np.array(position),
            np.array(velocity),
            np.zeros(3),
        )
        self.attitude = turn_between((0.0, 0.0, 1.0), unit(scaled(position, -1.0)))

    def advance(self, span: float) -> None:
        orbit, count = self._orbit, math.ceil(span / _MAX_STEP_S)
        before = orbit.inertial_from_lvlh(self._seconds) @ self.attitude
        for _ in range(count):
            self._gravity.propagate(self._state, span / count)
            self._seconds += span / count
            lvlh = orbit.inertial_from_lvlh(self._seconds)
            (x, y, z), speed = (self._state.reshape(2, 3) @ lvlh).tolist()
            self.position = np.array([x, y, z - orbit.radius])
            self.velocity = np.subtract(speed, scaled((z, 0.0, -x), orbit.mean_motion))
            self.attitude = self._turn() @ self.attitude
        self.rate = turn_of(before.T @ lvlh @ self.attitude) / span

    def _turn(self) -> Array:
        return turn_between(unit(self.attitude[:, 2].tolist()), unit((-self.position).tolist()))
