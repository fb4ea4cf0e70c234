"""The blocks that move: the servicer's orbit, the target's offset from it, and its tumble.

The offset is the difference of two propagated orbits, so one model serves at 20 km and at contact.
With no orbit, as on a bench, it moves in a straight line. The tumble follows Euler's equations and
the gravity gradient, for a model whose origin is the centre of mass and whose axes are principal.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.dynamics.sunlight import sunlight
from ros_opnav.dynamics.tumbling import tumble_with_errors
from ros_opnav.estimation.blocks import Block, Transition
from ros_opnav.estimation.filter import Filter, random_walk
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import IDENTITY, from_matrix, to_matrix
from ros_opnav.geometry.vectors import unit

# What a gravity field of degree 20 leaves out of a low orbit, in m/s²
# per root hertz; and how many of its waves go round the planet.
_OMITTED, _OMITTED_WAVES = 1e-4, 26.0
_MOST_ANGLE = 1e3  # In radians: no rate is known well enough for a longer prediction.
_LOST, _NO_ORBIT = np.repeat([math.pi**2, 0.0, 0.0], 3), np.zeros(6)
_EYE = np.eye(3)


class Step(NamedTuple):
    """What the blocks' propagation shares."""

    stamp: int
    span: int
    propagator: Propagator
    push: Array  # The servicer's acceleration, on inertial axes,
    by_push: Array  # and a position and velocity's Jacobian by that.
    by_thrusters: dict[Block, Array]  # The same by the thrusters' errors, if they are estimated.
    orbit: Array | None  # The servicer's, before the step
    orbit_after: Array | None  # and after it,
    orbit_transition: Array | None  # with its transition matrix if it is estimated.
    acceleration_noise: float
    angular_acceleration_noise: float


class OwnOrbit(Block):
    """The servicer's inertial position and velocity."""

    def propagate(self, span: float, step: Step) -> Transition:
        assert step.orbit_transition is not None
        jacobians = {self: step.orbit_transition, **step.by_thrusters}
        return Transition(step.orbit_after, jacobians, random_walk(_OMITTED, span))


class Translation(Block):
    """The target's position and velocity from the servicer, on inertial axes."""

    def __init__(self, drag: Block, radiation: Block) -> None:
        """Those are the target's accelerations beyond the servicer's: along the track, and away
        from the Sun while it is lit."""
        super().__init__("translation", np.zeros(6))
        self._drag, self._radiation = drag, radiation

    def propagate(self, span: float, step: Step) -> Transition:
        jacobians = {block: -effect for block, effect in step.by_thrusters.items()}
        density = step.acceleration_noise
        if step.orbit is None:
            jacobians[self] = np.eye(6) + span * np.eye(6, k=3)
            mean = jacobians[self] @ self.mean - step.by_push @ step.push
        else:
            target, push = step.orbit + self.mean, np.zeros(3)
            if step.orbit_transition is not None:
                for block, direction in self._directions(target, step):
                    push += block.mean * direction
                    jacobians[block] = step.by_push @ direction[:, None]
                apart = math.hypot(*self.mean[:3]) / math.hypot(*target[:3])
                density = math.hypot(density, _OMITTED * min(_OMITTED_WAVES * apart, 1.0))
            target, jacobians[self] = step.propagator.advance_with_transition(
                target, step.stamp, step.span, push
            )
            mean = target - step.orbit_after
        return Transition(mean, jacobians, random_walk(density, span))

    def _directions(self, orbit: Array, step: Step) -> Iterator[tuple[Block, Array]]:
        yield self._drag, orbit[3:] / math.hypot(*orbit[3:])
        planet, (x, y, z) = step.propagator.center, orbit[:3].tolist()
        sun = sun_position(planet, step.stamp)
        yield self._radiation, -sunlight((x, y, z), sun, planet.radii[0]) * np.array(unit(sun))


class Spin(NamedTuple):
    attitude: Array  # inertial_from_model.
    rate: Array  # On the model's axes.
    ratios: Array  # Of its moments of inertia.


class Tumble(Block):
    """Its error is a rotation vector on inertial axes, the rate's, and the ratios'."""

    size = 9

    def __init__(self, owner: Filter, rate_sigma: float) -> None:
        super().__init__("tumble", ())
        self.mean: Spin = Spin(_EYE, np.zeros(3), np.zeros(3))
        self._owner, self._rate_sigma = owner, rate_sigma
        tumble_with_errors(IDENTITY, np.zeros(6), _NO_ORBIT, 0.0, 0.0, 0.0)  # It compiles now.

    def retract(self, delta: Array) -> None:
        attitude, rate, ratios = self.mean
        ratios = np.minimum(np.maximum(ratios + delta[6:], -1.0), 1.0)  # As for any real body.
        self.mean = Spin(so3.exp(delta[:3]) @ attitude, rate + delta[3:6], ratios)

    def propagate(self, span: float, step: Step) -> Transition | None:
        variances = self._owner.covariance.diagonal()[self._owner.columns[self]].tolist()
        attitude, rate, ratios = self.mean
        if sum(variances[:3]) > math.pi**2:
            return None  # It is lost, and going on would only overflow.
        if not math.hypot(*rate) * span < _MOST_ANGLE:
            return Transition(self.mean, {self: np.eye(9)}, np.diag(_LOST))
        orbit, mu = (
            (_NO_ORBIT, 0.0) if step.orbit is None else (step.orbit, step.propagator.center.mu)
        )
        spin, density = np.concatenate([rate, ratios]), self._density(step, variances)
        after, new_rate, transition, noise = tumble_with_errors(
            from_matrix(attitude), spin, orbit, mu, span, density
        )
        mean = Spin(to_matrix(after), np.array(new_rate), ratios)
        return Transition(mean, {self: transition}, noise)

    def _density(self, step: Step, variances: list[float]) -> float:
        """Euler's equations are products, so errors in the rate and the ratios multiply into terms
        that a linear model lacks. They count as noise that lasts for a radian of the tumble."""
        rate_variance = min(sum(variances[3:6]) / 3.0, self._rate_sigma**2)
        spin = math.sqrt(float(self.mean.rate @ self.mean.rate) + rate_variance)
        product = rate_variance * sum(variances[6:]) / 3.0 * spin
        return math.sqrt(step.angular_acceleration_noise**2 + max(product, 0.0))
