"""A camera's clock, and what its error does to a position that is stamped by it."""

import math

import erfa

from ros_opnav.dynamics.bodies import PLANETS, neighbours
from ros_opnav.errors import InputError

CLOCK_SIGMA_S = 60.0  # A camera's clock is set by hand.
_MOST_SIGMA_S = 1800.0
_ARRIVAL_M_S = 5e3  # Hohmann transfers reach the planets from Venus outward at 3 to 6 km/s.


def check_clock_sigma(sigma_s: float) -> None:
    if not 0.0 <= sigma_s <= _MOST_SIGMA_S:
        raise InputError(f"the clocks' σ must be from 0 to {_MOST_SIGMA_S:g} s")


def clock_variance(body: str, distance_m: float, sigma_s: float) -> float:
    """Per axis. One picture shows no velocity, so it is that of a flyby, in any direction: the
    speed of escape at that distance, on top of a moon's own speed or a transfer's."""
    far = _ARRIVAL_M_S**2
    for name, (least, most) in neighbours(body).items():
        if name in PLANETS and PLANETS[name].mu > _mu(body):
            far = PLANETS[name].mu / (0.5 * (least + most))
    return sigma_s**2 * (far + 2.0 * _mu(body) / distance_m) / 3.0


def _mu(body: str) -> float:
    """The other bodies pull too little to add much to the speed at which they are passed."""
    if body == "sun":
        return float(erfa.DAU**3 * (math.tau / (erfa.DJY * erfa.DAYSEC)) ** 2)
    return PLANETS[body].mu if body in PLANETS else 0.0
