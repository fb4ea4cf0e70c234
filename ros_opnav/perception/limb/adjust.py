"""Least squares of the limb profile against the band's pixels.

Every sector has its own sky level, albedo, albedo slope and edge shift; all share the blur, the
reflectance law and the Sun. The shifts are tied to the horizon by a random effect whose size,
the limb's roughness, is estimated with them. So terrain, cloud and dirt widen the covariance, and
a sector far from the rest (a ring, a star) is weighted out.
"""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.limb.band import Band
from ros_opnav.perception.limb.horizon import Horizon, harmonics
from ros_opnav.perception.limb.profile import BLUR, PHASE, SHARED, LimbProfile
from ros_opnav.perception.limb.sectors import Sectors, median

_LOWEST = np.array([0.25, -0.1, -0.3, -np.inf, -np.inf])
_HIGHEST = np.array([np.inf, 1.1, 1.5, np.inf, np.inf])
_ITERATIONS = 8
_MIN_ROUGHNESS_PX = 0.01
ALBEDO_ROUGHNESS = 0.15  # In blur widths: the most that albedo alone gives a smooth limb.
_MEDIAN_CHI_SQUARE = 0.455
# Relief and twilight move a terminator by about its own distance from the limb.
_TERMINATOR_ERROR = 1.0
# What the profile gets wrong (the shape of the blur, the law, broad albedo) varies slowly along
# the limb, so the fit absorbs it and no residual shows it. In blur widths, as measured on
# renderers with other laws: a floor, and parts that grow with the albedo's mottling and with
# the share of saturated pixels.
_MODEL_ERROR, _MOTTLING_ERROR, _SATURATION_ERROR = 0.02, 0.22, 2.0
_MODEL_ERROR_ANGLE = 0.6


@dataclass(frozen=True)
class Prior:
    shared: Array
    shared_sigma: Array
    ellipticity_sigma: float
    shape_known: bool

    def stiffness(self, roughness: float, blur: float, ellipticity: Array) -> Array:
        """Of the shared terms and the horizon; roughness in blur widths, blur in disc radii."""
        shared = self.shared_sigma**-2.0
        # A rough limb is a sign that the profile is wrong in ways that do not average out, and
        # that would drag the Sun and the law far from where the whole disc put them.
        shared[BLUR + 1 :] *= 1.0 + (roughness / 0.1) ** 4
        # And a rough body is seldom quite round.
        lumpiness = 0.0 if self.shape_known else _lumpiness(roughness) * blur
        # A heavy tail, so that the prior gives way to a plainly oval outline.
        oval = 1.0 / (self.ellipticity_sigma**2 + lumpiness**2 + 0.1 * ellipticity @ ellipticity)
        return np.append(shared, [0.0, 0.0, 0.0, oval, oval])


@dataclass(frozen=True)
class Adjustment:
    horizon: Horizon
    shared: Array
    covariance: Array  # Of the horizon's five terms.
    relief: Array  # More of it, for shape that the fit cannot tell from size and place.
    by_bias: Array  # And what a slowly varying bias of one pixel would add.
    settled: bool  # False if the band should be sampled again.
    # The sectors that support the fit: where each finds the limb, and its inverse variance.
    limb_px: Array
    azimuth: Array
    misfit_px: Array
    certainty: Array
    roughness_px: float
    explained: float  # Share of the band's variance that the model accounts for.
    saturated: float  # Share of its pixels.

    @property
    def blur(self) -> float:
        return float(self.shared[BLUR])


def adjust(band: Band, horizon: Horizon, shared: Array, prior: Prior) -> Adjustment:
    start_blur = shared[BLUR]
    model = LimbProfile(band, horizon, start_blur)
    lever = harmonics(band.azimuth) * band.scale[:, None]
    shift, slope, step = np.zeros(len(lever)), np.zeros(len(lever)), np.zeros(5)

    roughness = 0.0
    for _ in range(_ITERATIONS):
        products = model.products(shared, shift, slope)
        sectors = Sectors(products, slope, model.span / band.sector_angle)
        certainty = sectors.normal[:, 0, 0]
        misfit = shift + sectors.normal[:, 0, -1] / certainty - lever @ step
        twilight = (_TERMINATOR_ERROR * model.terminator_depth(shared[PHASE])) ** 2
        before, roughness = roughness, _roughness(misfit, 1.0 / certainty + twilight, lever[:, :3])
        variance = roughness**2 + twilight + 1.0 / certainty
        tie = 1.0 / (roughness**2 + twilight + variance * (misfit**2 / (9.0 * variance)) ** 2)

        blur, ellipticity = shared[BLUR], horizon.ellipticity + step[3:]
        stiffness = prior.stiffness(roughness / blur, blur / horizon.size_px, ellipticity)

        # Eliminate each sector's shift, leaving the shared terms and the horizon.
        slack = shift - lever @ step
        coupling = np.hstack([sectors.normal[:, 0, 1:-1], -tie[:, None] * lever])
        pivot, own_gradient = certainty + tie, sectors.normal[:, 0, -1] - tie * slack
        normal = -(coupling.T / pivot) @ coupling
        normal[:SHARED, :SHARED] += sectors.normal[:, 1:-1, 1:-1].sum(axis=0)
        normal[SHARED:, SHARED:] += (lever.T * tie) @ lever
        gradient = np.append(sectors.normal[:, 1:-1, -1].sum(axis=0), (tie * slack) @ lever)
        gradient -= (own_gradient / pivot) @ coupling
        offset = np.concatenate([shared - prior.shared, [0, 0, 0], ellipticity])
        inverse = np.linalg.inv(normal + np.diag(stiffness))
        change = inverse @ (gradient - stiffness * offset)

        moves = (own_gradient - coupling @ change) / pivot
        moved = np.abs(lever @ change[SHARED:]).max()
        damping = 1.0 / max(
            1.0, moved / start_blur, 3.0 * abs(change[BLUR]) / shared[BLUR], *(4 * abs(change[1:5]))
        )
        slope += damping * sectors.slope_change(moves, change[:SHARED])
        moves = np.clip(damping * moves, -start_blur, start_blur)
        shift = np.clip(shift + moves, -model.max_shift, model.max_shift)
        shared = np.clip(shared + damping * change[:SHARED], _LOWEST, _HIGHEST)
        step += damping * change[SHARED:]
        strayed = np.abs(lever @ step).max() > 0.8 * model.max_shift
        strayed |= not 0.7 < shared[BLUR] / start_blur < 1.4
        # Steps well inside the uncertainty, or a small share of the blur, change nothing.
        settled = (
            max(moved, 2.0 * abs(change[BLUR])) < 0.08 * blur
            or (change**2 < 0.5 * inverse.diagonal()).all()
        )
        # While the roughness is still falling, so is the prior's hold on the shared terms.
        if strayed or (settled and (roughness < 0.1 * blur or 0.0 < before < 1.3 * roughness)):
            break

    weights = 1.0 / (1.0 / certainty + 1.0 / tie)
    lit = (misfit**2 < 9.0 * variance) & (weights > 0.05 * np.sort(weights)[-3])
    # Neighbouring sectors err together, so they count for less than their number.
    scores = misfit * np.sqrt(weights)
    likeness = np.clip(scores[1:] @ scores[:-1] / (scores @ scores + 1e-30), 0.0, 0.85)
    covariance = inverse[SHARED:, SHARED:]
    # How the horizon answers to an error in each sector's edge, the shared terms moving with it.
    response = -coupling.T * (certainty / pivot)
    response[:SHARED] += coupling.T[:SHARED]
    gain = inverse[SHARED:] @ response
    scatter = (gain / weights) @ gain.T * (2.0 * likeness / (1.0 - likeness))
    nearness = np.cos(band.azimuth[:, None] - band.azimuth) - 1.0
    saturated = np.count_nonzero(band.value == band.value.max()) / len(band.value)
    model_error = shared[BLUR] * math.hypot(
        _MODEL_ERROR, _MOTTLING_ERROR * sectors.mottling, _SATURATION_ERROR * saturated
    )
    smooth = gain @ np.exp(nearness / _MODEL_ERROR_ANGLE**2) @ gain.T
    return Adjustment(
        horizon.moved(step),
        shared,
        covariance + scatter + model_error**2 * smooth,
        (_lumpiness(roughness / shared[BLUR]) * shared[BLUR]) ** 2 * smooth,
        smooth,
        not strayed,
        horizon.pixels(band.azimuth, 1.0 + (lever @ step + misfit) / band.scale)[lit],
        band.azimuth[lit],
        misfit[lit],
        1.0 / (1.0 / certainty + twilight)[lit],
        roughness,
        sectors.explained,
        saturated,
    )


def _lumpiness(roughness: float) -> float:
    """The broad relief that goes with a limb's roughness, both in blur widths."""
    return 2.0 * max(roughness - ALBEDO_ROUGHNESS, 0.0)


def _roughness(misfit: Array, noise: Array, lever: Array) -> float:
    """The scatter of the well-measured sectors beyond their noise variance, and beyond what the
    next step will remove."""
    scatter = median(misfit**2)
    weighted = lever.T / (noise + scatter + 0.1 * misfit**2)
    misfit = misfit - lever @ np.linalg.solve(weighted @ lever, weighted @ misfit)
    good = noise < 10.0 * np.sort(noise)[2] + scatter
    spare = good.sum() / max(good.sum() - 3, 1)
    excess = median(spare * misfit[good] ** 2 / _MEDIAN_CHI_SQUARE - noise[good])
    return math.sqrt(max(excess, _MIN_ROUGHNESS_PX**2))
