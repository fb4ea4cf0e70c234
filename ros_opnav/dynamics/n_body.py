"""A whole trajectory among several bodies, with its partial derivatives, as a fit needs them."""

from collections.abc import Iterable
from typing import NamedTuple

import erfa
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.bodies import PLANETS, SUN
from ros_opnav.dynamics.ephemeris import Paths
from ros_opnav.dynamics.forces import central_gravity, tabulate, third_body
from ros_opnav.dynamics.propagator import MOST_STEPS, integrate
from ros_opnav.dynamics.spk import Ephemeris
from ros_opnav.geometry.time import days_since_j2000
from ros_opnav.geometry.vectors import ZERO

FINE, COARSE = 0.015, 0.1  # Radians a step. A low orbit is off by 0.1 m and 200 m a turn.
_CORE = 0.8**0.5  # Of a body's radius: below the poles of the flattest.
_MASSES = PLANETS | {"sun": SUN}
_IDENTITY = np.eye(6).ravel()


class Pulses(NamedTuple):
    """Changes of velocity."""

    seconds: Array
    delta_v: Array


NO_PULSES = Pulses(np.empty(0), np.empty((0, 3)))


class NBody:
    """The centre, the Sun and those of `seen` that have a known mass all pull, with their J2; the
    Earth and the Moon go together. Time is in seconds of TT since `first`, and is served up to
    `last`, and for two hours beyond each."""

    def __init__(
        self, center: str, seen: Iterable[str], first: int, last: int, ephemeris: Ephemeris
    ) -> None:
        names = {center, "sun", *seen}
        names |= {"earth", "moon"} if names & {"earth", "moon"} else set()
        self.center, self.epoch, self.source = center, first, ephemeris.name
        self._days = days_since_j2000(first)
        self.attractors = [center, *sorted(names & PLANETS.keys() - {center}), "sun"]
        self.bodies = [*self.attractors, *sorted(names.difference(self.attractors))]
        self._paths = Paths(self.bodies, center, first, self.seconds(last), ephemeris)
        others = (third_body(_MASSES[name], first, True, _CORE) for name in self.attractors[1:])
        forces = central_gravity(_MASSES[center], first, True, _CORE), *others
        self._tables = tabulate(forces, self._paths)

    def seconds(self, stamp: int) -> float:
        return float((days_since_j2000(stamp) - self._days) * erfa.DAYSEC)

    def mu(self, body: str) -> float:
        return _MASSES[body].mu

    def body_states(self, seconds: Array) -> Array:
        """N × bodies × 6, from the centre."""
        return self._paths.states(seconds)

    def propagate(
        self,
        start: float,
        state: Array,
        seconds: Array,
        pulses: Pulses = NO_PULSES,
        sweep: float = FINE,
    ) -> tuple[Array, Array]:
        """The states at times in any order, before or after `start`; and their partial derivatives
        by `state` and by each pulse, N × 6 × (6 + 3 pulses)."""
        count, stops = len(seconds), np.concatenate([seconds, pulses.seconds])
        kicks = np.concatenate([np.zeros((count, 3)), pulses.delta_v])
        order = np.argsort(stops, kind="stable")
        columns, later = np.empty((len(stops), 42)), stops[order] >= start
        for leg, sign in ((order[later], 1.0), (order[~later][::-1], -1.0)):
            y = np.concatenate([state, _IDENTITY])
            _visit(y, float(start), leg.copy(), stops, sign * kicks, sweep, *self._tables, columns)
        found = columns.reshape(-1, 7, 6).transpose(0, 2, 1)
        states, transitions = found[:count, :, 0], found[:count, :, 1:]
        if not len(pulses.seconds):
            return states, transitions
        # A transition matrix is symplectic, so its inverse is made of its own blocks.
        upper = found[count:, :3, 1:]
        to_start = np.concatenate([-upper[..., 3:], upper[..., :3]], axis=2).reshape(-1, 6).T
        felt = (seconds[:, None] > pulses.seconds) * 1.0 - (start > pulses.seconds)
        by_pulses = transitions @ to_start * np.repeat(felt, 3, axis=1)[:, None]
        return states, np.concatenate([transitions, by_pulses], axis=2)


@exact_kernel
def _visit(
    y: Array,
    now: float,
    order: Array,
    stops: Array,
    kicks: Array,
    sweep: float,
    terms: Array,
    constants: Array,
    sky: Array,
    found: Array,
) -> None:
    """Note `y` at each stop in that order, before the stop's kick."""
    steps = 0
    for stop in order:
        steps += integrate(y, now, stops[stop] - now, ZERO, sweep, terms, constants, sky)
        now = stops[stop]
        for i in range(len(y)):
            found[stop, i] = y[i] = y[i] if steps <= MOST_STEPS else np.nan
        for i in range(3):
            y[3 + i] += kicks[stop, i]
