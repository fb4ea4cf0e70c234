"""What a body's tabulated shape lets its outline be."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import IRREGULARITY
from ros_opnav.errors import NotSolved
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.horizon import Horizon

# Standard deviations of ellipticity. Few real bodies are rounder than the middle one allows.
KNOWN, ROUND, FREE = 1e-7, 5e-4, 0.05
_ANY_BODY = 0.015  # Most are round, and Saturn has 0.05.
_MOST_OVAL = 0.15  # Ellipticity, of any body.
_ROUNDISH, _OVAL_ERROR = 0.01, 0.4  # Flattening that is noise; and error in radii, per flattening.
_RINGS = 0.006  # In radii: where rings cross a limb, their edges pass for it.
_SQUASH = 0.05  # Flattening that a lens, a low altitude or hills can add to a named body's.


def check_flattening(horizon: Horizon, target: Target) -> None:
    half = math.hypot(*horizon.ellipticity)
    if half > _MOST_OVAL:
        raise NotSolved("is too oval for a planet or a large moon")
    flattening = 2.0 * half / (1.0 + half)
    if target.body and flattening > target.hidden_flattening + _SQUASH:
        raise NotSolved(f"is flattened by {flattening:.0%}, too much for '{target.body}'")


def ellipticity_sigma(target: Target) -> float:
    if target.radii_m is None:
        return _ANY_BODY
    # Seen from its equator with the pole at any angle, each term has this share of the flattening.
    return KNOWN if target.oriented else max(ROUND, 0.35 * target.hidden_flattening)


def unseen_shape(horizon: Horizon, target: Target) -> Array:
    """Covariance for what an outline cannot tell of a body whose orientation is unknown: which
    pole leans toward us (perspective then offsets the outline), and which long axis shows."""
    flattening = max(target.hidden_flattening, 2.0 * math.hypot(*horizon.ellipticity))
    lean = flattening * horizon.opening
    size = (0.5 * lean * horizon.opening) ** 2 + target.hidden_elongation**2 / 8.0
    # An outline more oval than the stated shape has lumps, or a lens that is not as stated.
    unexplained = flattening - target.hidden_flattening - _ROUNDISH if target.radii_m else 0.0
    doubt = (_OVAL_ERROR * max(unexplained, 0.0)) ** 2
    doubt += IRREGULARITY.get(target.body or "", 0.0) ** 2 + (_RINGS * bool(target.ring_reach)) ** 2
    return np.diag([0.3 * lean**2 + doubt, 0.3 * lean**2 + doubt, size + doubt, 0.0, 0.0])
