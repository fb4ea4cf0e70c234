"""Each sector's share of the limb's least squares, with its sky and albedo solved out."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.navigation.limb.profile import ONE, SHIFT, VALUE


class Sectors:
    """`normal` holds each sector's normal equations in its shift and the shared terms, with the
    right-hand side as the last column."""

    def __init__(self, products: Array, slope: Array, span_in_sectors: float) -> None:
        # Removing each sector's mean eliminates its sky level.
        count, sums = products[:, ONE, ONE], products[:, ONE, :ONE]
        gram = products[:, :ONE, :ONE] - sums[:, :, None] * (sums / count[:, None])[:, None]
        power, match, spread = gram[:, VALUE, VALUE], gram[:, VALUE, -1], gram[:, -1, -1]
        typical = match.sum() / (power.sum() + 1e-30)
        if not typical > 0.0:
            raise NotSolved("the outline is no brighter inside than outside")

        left = spread - match**2 / (power + 1e-30)
        self.explained = 1.0 - float(left.sum() / spread.sum())
        noise = left / np.maximum(count - 3, 1)
        noise = np.maximum(noise, max(0.5 * median(noise), 1e-5 * spread.max() / count.max()))
        albedo_stiffness = 4.0 / typical**2
        albedo = (match / noise + albedo_stiffness * typical) / (power / noise + albedo_stiffness)
        albedo = np.maximum(albedo, 0.02 * typical)
        self.mottling = _mottling(albedo / typical, power, span_in_sectors)

        # Turn the columns into derivatives at this albedo, and the pixels into residuals.
        convert = np.eye(ONE) * albedo[:, None, None]
        convert[:, VALUE, VALUE] = convert[:, -1, -1] = 1.0
        convert[:, -1, VALUE] = -albedo
        gram = convert @ gram @ convert.transpose(0, 2, 1) / noise[:, None, None]
        gram[:, 0, 0] += albedo_stiffness
        gram[:, 1, 1] += self.mottling**-2
        gram[:, 0, -1] += albedo_stiffness * (typical - albedo)
        gram[:, 1, -1] -= self.mottling**-2 * slope
        self._local = np.linalg.solve(gram[:, :SHIFT, :SHIFT], gram[:, :SHIFT, SHIFT:])
        self.normal = gram[:, SHIFT:, SHIFT:] - gram[:, SHIFT:, :SHIFT] @ self._local
        self.normal[:, 0, 0] += 1e-6

    def slope_change(self, shifts: Array, shared: Array) -> Array:
        """The step in albedo slope that goes with a step in the other terms."""
        row = self._local[:, 1]
        return np.asarray(row[:, -1] - row[:, 0] * shifts - row[:, 1:-1] @ shared)


def _mottling(albedo: Array, power: Array, lag: float) -> float:
    """Albedo changes as much behind the limb as it does over the same distance along it."""
    shifted = np.arange(len(albedo)) - min(max(1, round(lag)), len(albedo) // 2)
    weights = np.minimum(power, power[shifted]) + 1e-30
    return max(0.02, math.sqrt(weights @ (albedo - albedo[shifted]) ** 2 / weights.sum()))


def median(values: Array) -> float:
    """np.median costs ten times this on a hundred values."""
    return float(np.sort(values)[len(values) // 2])
