"""The one orbit propagator, which the truth, the filters and the fits each give their own forces.

It is Cowell's method with the fourth-order Runge-Kutta rule, and the variational equations for the
transition matrix. Each step is a fixed share of the shortest time scale of the motion about any
body. So the steps, and with them the error, vary smoothly with the state, and the difference of two
nearby orbits is far more accurate than either.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.bodies import Planet
from ros_opnav.dynamics.ephemeris import DAY, daily_paths
from ros_opnav.dynamics.forces import Force, accelerate, central_gravity, earth_gravity, tabulate
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, Vector

MOST_STEPS = 2_000_000  # Later states are NaN, so that no wild guess or stamp can hang a caller.
_SWEEP = 0.004  # Radians of orbit a step: about 1e-10 of the radius is lost in a revolution.
_WITH_TRANSITION = np.eye(7, 6, k=-1).ravel()


class Propagator:
    """It holds no state, so threads may share it. Times are in nanoseconds."""

    def __init__(self, center: Planet, forces: Sequence[Force]) -> None:
        self.center, self.forces = center, tuple(forces)
        is_steady = not any(force.body or force.rotation for force in forces)
        self._steady = _tables(self, 0, 0) if is_steady else None
        # A node should wait for the compiler before it runs.
        nothing = np.empty((0, 3), int), np.empty(0), np.empty((0, 0, 3))
        integrate(np.empty(6), 0.0, 0.0, ZERO, _SWEEP, *nothing)

    def advance(self, state: Array, stamp: int, span: int, push: Array | Vector = ZERO) -> Array:
        """A new position and velocity, `span` on or back, under a further inertial acceleration.
        It is NaN beyond some 900 revolutions."""
        return self._integrate(np.array(state, float), stamp, span, push)

    def advance_with_transition(
        self, state: Array, stamp: int, span: int, push: Array | Vector = ZERO
    ) -> tuple[Array, Array]:
        """The same, and its partial derivatives by `state`."""
        y = _WITH_TRANSITION.copy()
        y[:6] = state
        self._integrate(y, stamp, span, push)
        return y[:6], y[6:].reshape(6, 6).T.copy()

    def _integrate(self, y: Array, stamp: int, span: int, push: Array | Vector) -> Array:
        if self._steady:
            start, (terms, constants, sky) = 0.0, self._steady
        else:
            first, last = sorted((stamp // DAY, (stamp + span) // DAY))
            start = (stamp - first * DAY) / SECOND
            terms, constants, sky = _tables(self, first, last)
        push = float(push[0]), float(push[1]), float(push[2])
        integrate(y, start, span / SECOND, push, _SWEEP, terms, constants, sky)
        return y


def gravity_of(center: Planet, stamp: int, degree: int, others: Sequence[Force] = ()) -> Propagator:
    """A point mass for degree 0, and J2 for 2. Beyond that it has spherical harmonics where they
    are known, which is for the Earth."""
    if degree > 2 and center.name == "earth":
        return Propagator(center, [earth_gravity(degree), *others])
    return Propagator(center, [central_gravity(center, stamp, degree >= 2), *others])


@lru_cache(maxsize=16)
def _tables(propagator: Propagator, first_day: int, last_day: int) -> tuple[Array, Array, Array]:
    bodies = tuple(sorted({force.body for force in propagator.forces if force.body}))
    paths = daily_paths(bodies, propagator.center.name, first_day, last_day)
    return tabulate(propagator.forces, paths)


@exact_kernel
def integrate(
    y: Array,
    now: float,
    left: float,
    push: Vector,
    sweep: float,
    terms: Array,
    constants: Array,
    sky: Array,
) -> int:
    """Advance `y` in place by `left` seconds, and return the number of steps. It is the state, and
    then any columns of its transition matrix. The last three arrays are from `tabulate`."""
    work, gradient = np.empty((3, len(y))), np.empty((3 if len(y) > 6 else 0, 6))
    first, trial, slope, steps, step = work[0], work[1], work[2], 0, 0.0
    while left != 0.0:
        steps, size, ahead = steps + 1, 0.0, 0.0
        for i in range(len(y)):
            first[i] = trial[i] = y[i]
            size += y[i] * y[i]
        if steps > MOST_STEPS or not size < math.inf:
            for i in range(len(y)):
                y[i] = math.nan
            break
        for stage in range(4):
            for i in range(len(gradient)):
                for k in range(6):
                    gradient[i, k] = 0.0
            total, fastest = accelerate(now + ahead, trial, terms, constants, sky, gradient)
            if stage == 0:
                step = math.copysign(min(abs(left), sweep / math.sqrt(fastest)), left)
            for i in range(3):
                slope[i], slope[3 + i] = trial[3 + i], total[i] + push[i]
            for column in range(6, len(y), 6):
                for i in range(3):
                    rate = 0.0
                    for k in range(6):
                        rate += gradient[i, k] * trial[column + k]
                    slope[column + i], slope[column + 3 + i] = trial[column + 3 + i], rate
            weight = step / (3.0 if 0 < stage < 3 else 6.0)
            ahead = step * (0.5 if stage < 2 else 1.0)
            for i in range(len(y)):
                y[i] += weight * slope[i]
                trial[i] = first[i] + ahead * slope[i]
        now, left = now + step, left - step
    return steps
