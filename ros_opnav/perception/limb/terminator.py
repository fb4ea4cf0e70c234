"""Which stations of a trace may lie on the terminator, and so inside the limb."""

from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.sectors import median
from ros_opnav.perception.limb.shading import estimate_lighting, night_depth, phase_vector
from ros_opnav.perception.limb.trace import MIN_STATIONS, Trace

DEEP_NIGHT = 0.35  # Of the radius: an edge this far from the terminator is the night's own limb.
# An edge with less than the first share of the light at this depth is taken for a terminator. Up
# to the second it may be one, lying about this far inside the limb. Both lengths are in radii.
_DUSK_SHARES, _DUSK_DEPTH, _DUSK_SIGMA = (0.3, 0.6), 0.2, 0.04
_PLAIN_NIGHT, _ROUND = 4.0, 0.005  # A depth in blur widths, and an ellipticity that cannot hide it.
_NEARLY_FULL = np.radians([35.0, 50.0])  # Phase angles, between which the night becomes plain.
_NIGHT_PER_ROUGHNESS, _MOST_NIGHT = 8.0, 0.004  # The second is in radii.
_DIMMEST = 0.25  # Of the brightest part of a short limb.


class Terminator(NotSolved):
    """The whole edge is where daylight ends, as it is when the lit limb is out of the frame."""


def phase_of(pyramid: Pyramid, horizon: Horizon, trace: Trace, target: Target) -> Array:
    if target.sun_direction is None:
        return estimate_lighting(pyramid.grey, horizon, median(trace.outside[trace.seen]))[0]
    return phase_vector(horizon, target.sun_direction)


def hidden_night(phase: Array, roughness_px: float, radius_px: float) -> Array:
    """Covariance for a nearly full disc whose Sun is unknown. Its terminator passes for limb, and
    is so nearly a circle that only the smoothest outline would show it."""
    share = np.interp(np.hypot(*phase), _NEARLY_FULL, (1.0, 0.0))
    sigma = share * min(_NIGHT_PER_ROUGHNESS * roughness_px / radius_px, _MOST_NIGHT)
    return np.diag([sigma, sigma, sigma, 0.0, 0.0]) ** 2


def without_night(horizon: Horizon, trace: Trace, phase: Array, long: bool) -> Trace:
    """A gibbous body's terminator runs close inside its dark limb, and would make it oval."""
    night = night_depth(horizon, phase, trace.azimuth)
    depth = night * horizon.normals(trace.azimuth)[2]
    # A short arc can be fitted to a terminator anywhere, so its night side proves nothing.
    doubtful = ((night < DEEP_NIGHT) | (not long and horizon.opening < 1.0)) & (trace.polarity > 0)
    # No terminator completes a circle, so then a second light has misled the estimate.
    deep = doubtful & (depth > _PLAIN_NIGHT * trace.blur)
    off = np.hypot(*(trace.pixels - horizon.pixels(trace.azimuth)).T)
    round_ = long and np.hypot(*horizon.ellipticity) < _ROUND and deep.any()
    if round_ and np.mean((trace.seen & (off < trace.blur))[deep]) > 0.8:
        return trace
    lit = _keeping(trace, ~(doubtful & (depth > 2.0 * trace.blur)))
    return replace(lit, sigma=np.hypot(trace.sigma, 2.0 * doubtful * depth))


def without_dusk(pyramid: Pyramid, trace: Trace) -> tuple[Trace, float]:
    """For an arc too short to show where the Sun is: the trace without the stations toward which
    the surface fades, and the σ, in radii, that the doubt about the rest is worth."""
    deeper = trace.pixels - _DUSK_DEPTH * trace.extent * trace.outward
    surface = np.nan_to_num(pyramid.sample(trace.level, deeper[None])[0] - trace.outside)
    step = np.abs(trace.inside - trace.outside)
    share = step / np.maximum(surface, step + 1e-30)
    bright = step >= _DIMMEST * np.percentile(step[trace.seen], 90)
    doubt = np.interp(np.percentile(share[trace.seen], 30), _DUSK_SHARES, (_DUSK_SIGMA, 0.0))
    return _keeping(trace, bright & (share > _DUSK_SHARES[0])), float(doubt)


def _keeping(trace: Trace, limb: Array) -> Trace:
    if (trace.seen & limb).sum() < MIN_STATIONS:
        u, v = trace.pixels[trace.seen][trace.seen.sum() // 2]
        raise Terminator(f"the edge at {u:.0f},{v:.0f} fades into night, as a terminator does")
    return replace(trace, seen=trace.seen & limb)
