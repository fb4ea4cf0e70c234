"""Which of several bodies in view is the one that was named."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import body_radii, neighbours
from ros_opnav.errors import NotSolved
from ros_opnav.perception.limb.fix import PlanetFix
from ros_opnav.perception.limb.sighting import Sighting

_GATE_SIGMAS = 3.0
_SCALE_TOLERANCE = 0.08  # Of a separation: a nominal focal length, and an atmosphere.
_EDGE_SIGMA_PX = 0.5  # Of a radius: what exposure does to a small disc.


class SeveralBodies(NotSolved):
    """The picture does not say which is meant. Each of `bodies` is fitted as if it were."""

    def __init__(self, message: str, bodies: tuple[PlanetFix, ...] = ()) -> None:
        super().__init__(message)
        self.bodies = bodies


def nearest(sightings: list[Sighting], pixel: Array) -> Sighting:
    """The body that the pixel lies on; else, or if they overlap there, the nearest limb."""
    return min(
        sightings,
        key=lambda each: (not each.covers(pixel), np.hypot(*(each.limb_px - pixel).T).min()),
    )


def identify(sightings: list[Sighting], name: str) -> tuple[Sighting, str] | None:
    """The named body and the name of its neighbour, if their distance apart settles it.

    Naming two discs gives each a range, and so the two a separation. The Moon's from the Earth is
    known to a tenth, and with the names swapped it comes out wrong by a large factor.
    """
    if any(each.refusal and not each.sized for each in sightings):
        return None
    possible = {
        index: other_name
        for index, named in enumerate(sightings)
        for other in sightings
        for other_name, bounds in neighbours(name).items()
        if other is not named and _can_be_apart((named, name), (other, other_name), bounds)
    }
    if len(possible) != 1:
        return None
    index, other_name = possible.popitem()
    return sightings[index], other_name


def _can_be_apart(
    first: tuple[Sighting, str], second: tuple[Sighting, str], bounds: tuple[float, float]
) -> bool:
    places, variance = [], 0.0
    for sighting, name in (first, second):
        horizon = sighting.horizon
        places.append(horizon.position() * body_radii(name)[0])
        share = sighting.covariance[2, 2] + (_EDGE_SIGMA_PX / horizon.size_px) ** 2
        variance += share * float(places[-1] @ places[-1]) / (1.0 + horizon.opening**2) ** 2
    apart, slack = math.dist(*places), _GATE_SIGMAS * math.sqrt(variance)
    least, most = bounds[0] * (1.0 - _SCALE_TOLERANCE), bounds[1] * (1.0 + _SCALE_TOLERANCE)
    return least - slack < apart < most + slack
