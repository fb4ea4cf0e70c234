"""The true motion of a spacecraft about a central body, and of its target if it has one."""

import array
import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.dynamics.relative_elements import inertial_from_lvlh, lvlh_rate
from ros_opnav.dynamics.rendezvous import CircularOrbit
from ros_opnav.dynamics.rigid_body import RigidBody
from ros_opnav.dynamics.tumbling import tumble
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import (
    Quaternion,
    from_matrix,
    rotate,
    rotation_between,
    to_matrix,
)
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, Vector, add, unit

_STARE_STEP = 5 * SECOND // 2  # The longest between two corrections of an ideal pointing.


@dataclass
class Target:
    """A rigid body whose axes are its principal ones."""

    orbit: Array
    attitude: Quaternion
    rate: Vector
    ratios: Vector = ZERO  # Of its moments. With none it keeps any rate, as under control.
    gravity_gradient: bool = False
    gm: float = 0.0

    def advance(self, propagator: Propagator, stamp: int, span: int) -> None:
        mu, spin = propagator.center.mu * self.gravity_gradient, (self.rate, self.ratios)
        self.attitude, self.rate = tumble(self.attitude, *spin, self.orbit, mu, span / SECOND)
        self.orbit = propagator.advance(self.orbit, stamp, span)


@dataclass
class World:
    """The spacecraft turns by its wheels and its thrusters."""

    propagator: Propagator
    target_propagator: Propagator  # Its drag and radiation pressure are its own.
    orbit: Array
    body: RigidBody
    target: Target | None = None

    def advance(
        self, stamp: int, span: int, motors: "array.array[float]", push: Vector, torque: Vector
    ) -> None:
        """`push` is an acceleration; both it and the torque are on the body's axes."""
        if push is not ZERO:
            push = rotate(self.attitude, push)
        self.body.step(motors, span / SECOND, torque)
        self._move(stamp, span, push)

    def _move(self, stamp: int, span: int, push: Vector) -> None:
        """`push` is on inertial axes. The target's pull is taken at the middle of the span."""
        if self.target and self.target.gm:
            place, speed = (self.target.orbit - self.orbit).reshape(2, 3)
            x, y, z = (place + 0.5 * span / SECOND * speed).tolist()
            push = add(push, (x, y, z), self.target.gm / math.hypot(x, y, z) ** 3)
        self.orbit = self.propagator.advance(self.orbit, stamp, span, push)
        if self.target:
            self.target.advance(self.target_propagator, stamp, span)

    @property
    def attitude(self) -> Quaternion:
        x, y, z, w = self.body.state[:4].tolist()
        return x, y, z, w

    def relative(self, in_lvlh: bool = False) -> tuple[Array, Array]:
        """The spacecraft's position and velocity as seen in the target's frame, or in that of its
        orbit; and its attitude."""
        assert self.target
        orbit, axes, rate = self.target.orbit, to_matrix(self.target.attitude), self.target.rate
        if in_lvlh:
            axes, rate = inertial_from_lvlh(orbit), (0.0, lvlh_rate(orbit), 0.0)
        place, speed = (self.orbit - orbit).reshape(2, 3) @ axes
        seen = np.append(place, speed - np.cross(rate, place))
        return seen, axes.T @ to_matrix(self.attitude)


class StaringWorld(World):
    """Ideal pointing in place of torques: the spacecraft keeps an axis on the target by the least
    turn in `lvlh`. Its rate is the last step's mean."""

    def __init__(self, world: World, axis: Vector, rails: CircularOrbit | None, start: int) -> None:
        """With `rails` the target keeps to that orbit exactly."""
        super().__init__(**vars(world))
        self._axis, self._rails, self._start = axis, rails, start

    def advance(
        self, stamp: int, span: int, motors: "array.array[float]", push: Vector, torque: Vector
    ) -> None:
        del motors, torque
        target, push = self.target, push if push is ZERO else rotate(self.attitude, push)
        assert target
        before, count = to_matrix(self.attitude), math.ceil(span / _STARE_STEP)
        pointing = inertial_from_lvlh(target.orbit).T @ before
        for index in range(count):
            now, then = (stamp + k * span // count for k in (index, index + 1))
            self._move(now, then - now, push)
            if self._rails:
                target.orbit = self._rails.state(ZERO, ZERO, (then - self._start) / SECOND)
            lvlh = inertial_from_lvlh(target.orbit)
            sight = unit(((target.orbit - self.orbit)[:3] @ lvlh).tolist())
            pointing = rotation_between(unit((pointing @ self._axis).tolist()), sight) @ pointing
        after = lvlh @ pointing
        self.body.state[:7] = *from_matrix(after), *so3.log(before.T @ after) * SECOND / span
