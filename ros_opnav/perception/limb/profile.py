"""What the brightness across a limb should look like.

A lit body fades toward its limb as the square root of depth, so the steepest point of the blurred
edge lies up to half a pixel inside the true one. Modelling the profile (reflectance law, Sun,
Gaussian blur) removes that bias, and tells a terminator from a limb even near full phase.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import inlined, kernel
from ros_opnav.geometry import photometry
from ros_opnav.perception.limb.band import Band
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.shading import incidence

# What all sectors share: blur [px], the reflectance law's lunar weight and exponent, the phase.
BLUR, LUNAR, EXPONENT, PHASE = 0, 1, 2, slice(3, 5)
SHARED = 5
# The columns of a profile: its value; its derivatives by albedo slope, shift and the above; then
# the observed pixel, and a one.
VALUE, SLOPE, SHIFT, OBSERVED, ONE = 0, 1, 2, 3 + SHARED, 4 + SHARED

_PHASE_STEP = 2e-3
_NUDGES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
_lunar_lambert = inlined(photometry.lunar_lambert)


class LimbProfile:
    def __init__(self, band: Band, horizon: Horizon, blur: float) -> None:
        self._band, self._curvature = band, 1.0 / horizon.size_px
        self.max_shift = band.outside_px - 2.0 * blur - 0.5
        # Nodes evenly spaced in the root of depth, in which the brightness is smooth.
        reach = math.sqrt(band.inside_px + self.max_shift + 3.0 * blur)
        count = int(np.clip(1.8 * reach**2 / blur, 32, 160))
        root = (np.arange(count) + 0.5) * reach / count
        self._nodes, self._widths = root**2, 2.0 * root * reach / count
        radius = 1.0 - self._nodes / band.scale[:, None]
        self._across, self._against, self._emission = horizon.surface(radius)
        # Radians of surface, behind the limb, that the band covers.
        self.span = math.sqrt(2.0 * band.inside_px / horizon.size_px)
        low, high = -band.outside_px - self.max_shift, band.inside_px + self.max_shift
        self._grid = np.arange(low, high + 0.5 * blur, 0.25 * blur)

    def terminator_depth(self, phase: Array) -> Array:
        """How many pixels of night lie between each sector's limb and its lit surface."""
        across, against = self._across[:, 0], self._against[:, 0]
        at_limb = incidence(phase[None], self._band.azimuth, across, against)[0]
        return np.asarray(0.5 * np.minimum(at_limb, 0.0) ** 2 * self._band.scale)

    def products(self, shared: Array, shift: Array, slope: Array) -> Array:
        """For each sector, the sums over its pixels of the products of the columns, for albedo 1
        and its limb moved out by `shift` pixels."""
        band, blur = self._band, shared[BLUR]
        phases = shared[PHASE] + _PHASE_STEP * _NUDGES
        cosines = incidence(phases, band.azimuth, self._across, self._against)
        light = _light(cosines, self._emission, self.span, shared[LUNAR], shared[EXPONENT], slope)
        # Blur moves a curved edge inward by half its variance times the curvature.
        nodes = self._nodes + 0.5 * blur**2 * self._curvature
        table = _blurred(light, nodes, self._widths, self._grid, blur)
        return _sum_products(table, self._grid, band.sector, band.depth, band.value, shift)


@kernel
def _light(
    cosines: Array, emission: Array, span: float, lunar: float, exponent: float, slope: Array
) -> Array:
    """Nodes × columns × sectors, before blur. The shift and blur columns start as the value."""
    light = np.empty((emission.shape[1], OBSERVED, emission.shape[0]))
    for s in range(emission.shape[0]):
        for k in range(emission.shape[1]):
            seen, lit = emission[s, k], max(cosines[0, s, k], 0.0)
            behind, log_seen = seen / span - 0.5, math.log(max(seen, 1e-6) / span)
            darkening, plain = math.exp(exponent * log_seen), _lunar_lambert(lit, seen, lunar)
            scale, column = darkening * max(1.0 + slope[s] * behind, 0.1), light[k, :, s]
            column[VALUE] = column[SHIFT] = column[3 + BLUR] = plain * scale
            column[SLOPE] = plain * darkening * behind
            column[3 + LUNAR] = (_lunar_lambert(lit, seen, 1.0) - lit) * scale
            column[3 + EXPONENT] = plain * scale * log_seen
            for axis in range(2):
                nudged = _lunar_lambert(max(cosines[1 + axis, s, k], 0.0), seen, lunar)
                column[OBSERVED - 2 + axis] = (nudged - plain) * scale / _PHASE_STEP
    return light


@kernel
def _blurred(light: Array, nodes: Array, widths: Array, grid: Array, blur: float) -> Array:
    """Depths × columns × sectors."""
    table, spread = np.zeros((len(grid), OBSERVED, light.shape[2])), np.empty(OBSERVED)
    for g in range(len(grid)):
        for k in range(len(nodes)):
            z = (grid[g] - nodes[k]) / blur
            if abs(z) < 4.5:
                spread[:] = math.exp(-0.5 * z * z) * widths[k] / (blur * math.sqrt(2.0 * math.pi))
                spread[SHIFT] *= -z / blur
                spread[3 + BLUR] *= (z * z - 1.0) / blur
                for i in range(OBSERVED):
                    weight, source, total = spread[i], light[k, i], table[g, i]
                    for s in range(len(total)):
                        total[s] += weight * source[s]
    return table


@kernel
def _sum_products(
    table: Array, grid: Array, sector: Array, depth: Array, value: Array, shift: Array
) -> Array:
    sums, row = np.zeros((len(shift), ONE + 1, ONE + 1)), np.empty(ONE + 1)
    for pixel in range(len(depth)):
        s = sector[pixel]
        place = depth[pixel] + shift[s]
        nearest = int((place - grid[0]) / (grid[1] - grid[0]) + 0.5)
        for i in range(OBSERVED):
            row[i] = table[nearest, i, s]
        row[VALUE] += (place - grid[nearest]) * row[SHIFT]
        row[OBSERVED], row[ONE] = value[pixel], 1.0
        for i in range(ONE + 1):
            for j in range(i + 1):
                sums[s, i, j] += row[i] * row[j]
    for s in range(len(sums)):
        for i in range(ONE + 1):
            for j in range(i):
                sums[s, j, i] = sums[s, i, j]
    return sums
