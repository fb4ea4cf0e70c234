"""Where the Sun, the planets and the moons are, and how a planet is turned, on ICRS axes.

Positions are from the kernels that `spk.Ephemeris` reads. A step of a simulation or a filter
cannot wait for those, so it reads `Paths`, which are made from them a day at a time.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import erfa
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import Planet
from ros_opnav.dynamics.spk import Ephemeris
from ros_opnav.geometry.rotations import Quaternion, from_rotation_vector, multiply, rotate
from ros_opnav.geometry.time import J2000, SECOND, days_since_j2000
from ros_opnav.geometry.vectors import Vector

DAY = 86400 * SECOND
_DE421_DAYS = range(-25_567, 30_590)  # Since 1970: from 1900 to October 2053.
_KNOT_S = 3600.0  # A cubic between hours is within 1 cm of the Moon, and 1 km of Io.
_MOST_KNOTS = 100_000  # Beyond eleven years they thin out, to bound the memory.
_DEGREES = np.arange(3, -1, -1)
_FACTORS, _POWERS = np.array([[1, 1, 1, 1], _DEGREES]), np.array([_DEGREES, [2, 1, 0, 0]])


class Paths:
    """Those of some bodies from a centre, as cubics between knots, which compiled code can read.
    Time is in seconds of TT since `epoch`, and is served for `span` and two knots on each side."""

    def __init__(
        self, bodies: Sequence[str], center: str, epoch: int, span: float, ephemeris: Ephemeris
    ) -> None:
        self.bodies, self.epoch, self._step = bodies, epoch, max(_KNOT_S, span / _MOST_KNOTS)
        knots = self._step * np.arange(-2, math.ceil(span / self._step) + 3)
        days = days_since_j2000(epoch) + knots / erfa.DAYSEC
        states = np.empty((len(knots), len(bodies), 6))
        for index, body in enumerate(bodies):
            states[:, index] = ephemeris.states(body, center, days)
        positions, start, end = states[..., :3], states[:-1, :, 3:], states[1:, :, 3:]
        mean = np.diff(positions, axis=0) / self._step
        third = (start + end - 2.0 * mean) / self._step**2
        second = (3.0 * mean - 2.0 * start - end) / self._step
        self.knots = knots[:-1]
        self.cubics = np.stack([third, second, start, positions[:-1]], axis=2)

    def states(self, seconds: Array) -> Array:
        """N × bodies × 6."""
        knot = np.searchsorted(self.knots[1:], seconds, "right")
        weights = _FACTORS * (seconds - self.knots[knot])[:, None, None, None] ** _POWERS
        return np.asarray(weights @ self.cubics[knot]).reshape(len(knot), len(self.bodies), 6)


@lru_cache(maxsize=8)
def daily_paths(bodies: tuple[str, ...], center: str, first_day: int, last_day: int) -> Paths:
    """Over whole days since 1970."""
    span = (last_day + 1 - first_day) * erfa.DAYSEC
    return Paths(bodies, center, first_day * DAY, span, Ephemeris())


def heliocentric_state(planet: Planet, stamp: int) -> tuple[Array, Array]:
    """Position and velocity. Beyond DE421's years they are from ERFA's series, good to about an
    arcminute: that is ample for lighting and aberration, and no orbit is propagated with it."""
    day, within = divmod(stamp, DAY)
    if day not in _DE421_DAYS:
        state = erfa.plan94(J2000, days := days_since_j2000(stamp), planet.number)
        if planet.name == "moon":
            state = erfa.pvppv(state, erfa.moon98(J2000, days))
        return erfa.DAU * state["p"], erfa.DAU / erfa.DAYSEC * state["v"]
    paths = daily_paths(("sun",), planet.name, day, day)
    position, velocity = -paths.states(np.array([within / SECOND])).reshape(2, 3)
    return position, velocity


def sun_position(planet: Planet, stamp: int) -> Vector:
    x, y, z = (-heliocentric_state(planet, stamp)[0]).tolist()
    return x, y, z


def inertial_from_planet(planet: Planet, stamp: int) -> Quaternion:
    days = days_since_j2000(stamp)
    ra = planet.pole_ra_deg[0] + planet.pole_ra_deg[1] * days / 36525.0
    dec = planet.pole_dec_deg[0] + planet.pole_dec_deg[1] * days / 36525.0
    meridian = (planet.meridian_deg[0] + planet.meridian_deg[1] * days) % 360.0
    node = from_rotation_vector((0.0, 0.0, math.radians(90.0 + ra)))
    tilt = from_rotation_vector((math.radians(90.0 - dec), 0.0, 0.0))
    spin = from_rotation_vector((0.0, 0.0, math.radians(meridian)))
    return multiply(multiply(node, tilt), spin)


def pole(planet: Planet, stamp: int) -> Vector:
    return rotate(inertial_from_planet(planet, stamp), (0.0, 0.0, 1.0))
