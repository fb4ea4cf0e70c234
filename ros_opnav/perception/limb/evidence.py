"""The evidence that a fitted edge is a limb, and no chance arc of a cloud, a crater or a room.

It grows with how true the edge is, with its arc, and with the emptiness of the sky beyond it: the
picture's own edges there, as a share of this one's strength, say what chance can do. The weights
are a logistic fit to real and rendered pictures with and without a body, scaled for `decide`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.limb.edge_fit import EdgeFit
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.sectors import median

TRIALS = 300.0  # About how many arcs a survey grows.
_PER_EMPTINESS, _PER_ARC, _PER_QUIET, _PER_EVENNESS, _OFFSET = 0.26, 1.54, 4.4, 3.9, 28.6
_LEAST_ROUGHNESS, _SOFT_PX = 0.12, 3.0  # In blur widths; and a blur beyond which all look alike.
_BUSY, _EMPTIEST, _EVENEST = 0.1, 1e-3, 0.01  # Of the edge's slope, its square, and its contrast.
_NOISE_SLOPE = 0.46  # In a pixel's σ: nineteen in twenty of the slopes that noise gives are less.
_NEARBY = 1.5  # Times the radius, or the length of a shorter arc.
_GRID = np.dstack(np.meshgrid(*[(np.arange(48) + 0.5) / 48] * 2)).reshape(-1, 2)
_STEPS = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])


class Evidence(NamedTuple):
    total: float
    busy: float  # The share of the sky near it that has edges of its own.


def weigh(fit: EdgeFit, pyramid: Pyramid, known: Sequence[EdgeFit] = ()) -> Evidence:
    """The discs of `known` bodies are no sky."""
    frame, limb, level = np.array(pyramid.grey.shape[::-1]) - 1.0, fit.limb_px, fit.trace.level
    reach = _NEARBY * min(fit.radius_px, fit.length_px)
    low, high = np.clip([limb.min(axis=0) - reach, limb.max(axis=0) + reach], 0.0, frame)
    # A mark on a body is not helped by that body's being one.
    bodies = [fit, *(each for each in known if _in_sky(each, limb).mean() > 0.5)]
    own = max(median(_slopes(pyramid, level, limb)), 1e-30)
    near, anywhere = (
        _slopes(pyramid, level, pixels[np.all([_in_sky(b, pixels) for b in bodies], axis=0)])
        for pixels in (low + (high - low) * _GRID, frame * _GRID)
    )
    noise = _NOISE_SLOPE * pyramid.noise / 2.0**level  # It makes no arcs.
    near, anywhere = (np.sqrt(np.maximum(s * s - noise**2, 0.0)) / own for s in (near, anywhere))
    # A sky of few points is taken to be rather busy.
    busy = (np.count_nonzero(near > _BUSY) + 1.0) / (len(near) + 30.0)
    texture = (np.sum(np.minimum(anywhere, 1.0) ** 2) + 0.1) / (len(anywhere) + 3.0)
    uneven = median(np.abs(np.diff(fit.trace.outside[fit.support], 2))) / math.sqrt(3.0)
    weight = _PER_ARC * math.sqrt(steady_arc(fit)) - _PER_EMPTINESS * math.log(texture + _EMPTIEST)
    total = weight * math.log(fidelity(fit)) - _PER_QUIET * math.log(busy) - _OFFSET
    total -= _PER_EVENNESS * math.log(uneven / max(contrast(fit), 1e-30) + _EVENEST)
    return Evidence(total, busy)


def fidelity(fit: EdgeFit) -> float:
    """Its length over its scatter about the outline, less for a soft edge, as any is smooth."""
    softness = min(max(fit.blur, 1.0), _SOFT_PX)
    return fit.length_px / max(fit.roughness_px, _LEAST_ROUGHNESS * fit.blur) / softness


def steady_arc(fit: EdgeFit) -> float:
    """The part that is lit the commoner way: a crater is half bright inside, and half dark."""
    return fit.arc * 0.5 * (1.0 + abs(float(fit.trace.polarity[fit.support].mean())))


def contrast(fit: EdgeFit) -> float:
    return median(np.abs(fit.trace.inside - fit.trace.outside)[fit.support])


def _in_sky(fit: EdgeFit, pixels: Array) -> Array:
    outside = (fit.horizon.polar(fit.horizon.camera.rays(pixels))[0] - 1.0) * fit.scale
    return np.asarray(outside > 4.0 * fit.blur + 2.0 ** (fit.trace.level + 1))


def _slopes(pyramid: Pyramid, level: int, pixels: Array) -> Array:
    """In the next level, which has less noise."""
    if not len(pixels):
        return np.empty(0)
    right, left, down, up = pyramid.sample(level + 1, pixels + 2.0**level * _STEPS[:, None])
    return np.asarray(np.nan_to_num(np.hypot(right - left, down - up)))
