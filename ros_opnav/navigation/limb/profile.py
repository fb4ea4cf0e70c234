"""What the brightness across a limb should look like.

A lit body fades toward its limb as the square root of depth, so the steepest point of the blurred
edge lies up to half a pixel inside the true one. Modelling the profile (reflectance law, Sun,
Gaussian blur) removes that bias, and tells a terminator from a limb even near full phase.
"""

import math

import numpy as np
from numba import njit

from ros_opnav.arrays import Array
from ros_opnav.geometry.photometry import lunar_lambert
from ros_opnav.navigation.limb.band import Band
from ros_opnav.navigation.limb.horizon import Horizon
from ros_opnav.navigation.limb.shading import incidence

# What all sectors share: blur [px], the reflectance law's lunar weight and exponent, the phase.
BLUR, LUNAR, EXPONENT, PHASE = 0, 1, 2, slice(3, 5)
SHARED = 5
# The columns of a profile: its value; its derivatives by albedo slope, shift and the above; then
# the observed pixel, and a one.
VALUE, SLOPE, SHIFT, OBSERVED, ONE = 0, 1, 2, 3 + SHARED, 4 + SHARED

_PHASE_STEP = 2e-3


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
        self._spacing = blur / 4.0
        low, high = -band.outside_px - self.max_shift, band.inside_px + self.max_shift
        self._grid = np.arange(low, high + 2.0 * self._spacing, self._spacing)

    def terminator_depth(self, phase: Array) -> Array:
        """How many pixels of night lie between each sector's limb and its lit surface."""
        at_limb = incidence(phase[None], self._band.azimuth, self._across, self._against)[0, :, 0]
        return np.asarray(0.5 * np.minimum(at_limb, 0.0) ** 2 * self._band.scale)

    def products(self, shared: Array, shift: Array, slope: Array) -> Array:
        """For each sector, the sums over its pixels of the products of the columns, for albedo 1
        and its limb moved out by `shift` pixels."""
        blur, lunar, exponent = shared[BLUR], shared[LUNAR], shared[EXPONENT]
        phases = shared[PHASE] + _PHASE_STEP * np.array([[0, 0], [1, 0], [0, 1]])
        cosine = np.maximum(incidence(phases, self._band.azimuth, self._across, self._against), 0.0)
        behind = self._emission / self.span - 0.5
        tilt = np.maximum(1.0 + slope[:, None] * behind, 0.1)
        log_emission = np.log(np.maximum(self._emission, 1e-6) / self.span)
        darkening = np.exp(exponent * log_emission)
        plain = lunar_lambert(cosine, self._emission, lunar) * darkening
        light = plain * tilt
        by_lunar = (lunar_lambert(cosine[0], self._emission, 1.0) - cosine[0]) * darkening * tilt
        by_phase = (light[1:] - light[0]) / _PHASE_STEP

        # Blur pulls a curved edge inward by half its variance times the curvature.
        z = (self._grid - 0.5 * blur**2 * self._curvature - self._nodes[:, None]) / blur
        kernel = np.exp(-0.5 * z * z) * (self._widths[:, None] / (blur * math.sqrt(2.0 * math.pi)))
        by_shift = kernel * z / -blur
        table = np.empty((OBSERVED, len(shift), len(self._grid)))
        factors = [
            (light[0], kernel),
            (plain[0] * behind, kernel),
            (light[0], by_shift),
            (light[0], kernel * (z * z - 1.0) / blur),
            (by_lunar, kernel),
            (light[0] * log_emission, kernel),
            (by_phase[0], kernel),
            (by_phase[1], kernel),
        ]
        for column, (source, spread) in zip(table, factors, strict=True):
            np.matmul(source, spread, out=column)

        band = self._band
        place = (band.depth + shift[band.sector] - self._grid[0]) / self._spacing
        return _sum_products(table, band.sector, place, band.value, self._spacing)


@njit(cache=True, fastmath=True)
def _sum_products(table: Array, sector: Array, place: Array, value: Array, spacing: float) -> Array:
    sums = np.zeros((table.shape[1], ONE + 1, ONE + 1))
    row = np.ones(ONE + 1)
    for pixel in range(len(place)):
        s, nearest = sector[pixel], int(place[pixel] + 0.5)
        for i in range(OBSERVED):
            row[i] = table[i, s, nearest]
        row[VALUE] += (place[pixel] - nearest) * spacing * row[SHIFT]
        row[OBSERVED] = value[pixel]
        for i in range(ONE + 1):
            for j in range(ONE + 1):
                sums[s, i, j] += row[i] * row[j]
    return sums
