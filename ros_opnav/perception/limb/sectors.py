"""Each sector's share of the limb's least squares, with its sky and albedo solved out."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.errors import NotSolved
from ros_opnav.perception.limb.profile import OBSERVED, ONE, SHIFT, SLOPE, VALUE


class Sectors:
    """`normal` holds each sector's normal equations in its shift and the shared terms, with the
    right-hand side as the last column."""

    def __init__(self, products: Array, slope: Array, span_in_sectors: float) -> None:
        # Removing each sector's mean eliminates its sky level.
        count, sums = products[:, ONE, ONE], products[:, ONE, :ONE]
        gram = products[:, :ONE, :ONE] - sums[:, :, None] * (sums / count[:, None])[:, None]
        power, match, spread = gram[:, VALUE, VALUE], gram[:, VALUE, -1], gram[:, -1, -1]
        typical = match.sum() / (power.sum() + 1e-30)
        if not (typical > 0.0 and spread.max() > 0.0):
            raise NotSolved("the outline is no brighter inside than outside")

        left = spread - match**2 / (power + 1e-30)
        noise = left / np.maximum(count - 3, 1)
        noise = np.maximum(noise, max(0.5 * median(noise), 1e-5 * spread.max() / count.max()))
        self.explained = 1.0 - float((left / noise).sum() / (spread / noise).sum())
        albedo_stiffness = 4.0 / typical**2
        albedo = (match / noise + albedo_stiffness * typical) / (power / noise + albedo_stiffness)
        albedo = np.maximum(albedo, 0.02 * typical)
        self.mottling = _mottling(albedo / typical, power, span_in_sectors)

        stiffness = (albedo_stiffness, self.mottling**-2)
        _solve_out(gram, albedo, noise, typical, slope, stiffness)
        self._slope_row, self.normal = gram[:, SLOPE, SLOPE:], gram[:, SHIFT:, SHIFT:]

    def slope_change(self, shifts: Array, shared: Array) -> Array:
        """The step in albedo slope that goes with a step in the other terms."""
        row = self._slope_row
        return np.asarray((row[:, -1] - row[:, 1] * shifts - row[:, 2:-1] @ shared) / row[:, 0])


@exact_kernel
def _solve_out(
    gram: Array,
    albedo: Array,
    noise: Array,
    typical: float,
    slope: Array,
    stiffness: tuple[float, float],
) -> None:
    """In place: make normal equations at this albedo, then eliminate albedo and slope."""
    for s in range(len(gram)):
        g = gram[s]
        # The pixels become residuals, and the columns derivatives at this albedo.
        for i in range(ONE):
            g[OBSERVED, i] -= albedo[s] * g[VALUE, i]
        for i in range(ONE):
            g[i, OBSERVED] -= albedo[s] * g[i, VALUE]
            for j in range(ONE):
                row = albedo[s] if VALUE < i < OBSERVED else 1.0
                g[i, j] *= row * (albedo[s] if VALUE < j < OBSERVED else 1.0) / noise[s]
        for local, offset in ((VALUE, typical - albedo[s]), (SLOPE, -slope[s])):
            g[local, local] += stiffness[local]
            g[local, OBSERVED] += stiffness[local] * offset
            for i in range(local + 1, ONE):
                for j in range(local + 1, ONE):
                    g[i, j] -= g[i, local] * g[local, j] / g[local, local]
        g[SHIFT, SHIFT] += 1e-6


def _mottling(albedo: Array, power: Array, lag: float) -> float:
    """Albedo changes as much behind the limb as it does over the same distance along it."""
    shifted = np.arange(len(albedo)) - min(max(1, round(lag)), len(albedo) // 2)
    weights = np.minimum(power, power[shifted]) + 1e-30
    return max(0.02, math.sqrt(weights @ (albedo - albedo[shifted]) ** 2 / weights.sum()))


def median(values: Array) -> float:
    """On a hundred values, np.median's overhead outweighs the sort."""
    return float(np.sort(values)[len(values) // 2])
