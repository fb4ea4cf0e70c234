"""A horizon fitted to its traced edge, whatever the lighting and however short the arc."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block, Linearisation, Role
from ros_opnav.estimation.least_squares import Linear, Solution, least_squares
from ros_opnav.estimation.losses import geman_mcclure
from ros_opnav.perception.limb.edge_errors import LEAST_SIGMA, edge_errors
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.horizon import Horizon, harmonics
from ros_opnav.perception.limb.sectors import median
from ros_opnav.perception.limb.shape import FREE, ellipticity_sigma, unseen_shape
from ros_opnav.perception.limb.terminator import hidden_night, phase_of, without_dusk, without_night
from ros_opnav.perception.limb.trace import MIN_STATIONS, Trace, trace_limb

_PASSES = 4
_MARKINGS = 0.2  # In blur widths: a station with no more noise than this is as good as any.
_APART, _SCRAP = 5, 0.15  # Stations from the next run, and a share of all.
_MIN_RUN, _MOST_SLOPE = 4, 0.07  # Stations, and the radians between their edge and the horizon.
_OUTLIER_SIGMAS = 4.0
_OVAL_CHI_SQUARE = 25.0
_LONG_ARC = math.radians(120.0)  # Less shows too little of the disc to find the Sun.
_HILLS = 0.002  # Of the radius, or of a shorter arc: no outlier, even on an otherwise smooth limb.
_DIMMING = 2.0  # In blur widths: how far inside the limb an edge may lie where it fades out.
_VAGUE = 100.0  # The variance of a step in size and position, in disc radii, before any edge.
_IDENTITY = np.eye(5)


@dataclass(frozen=True)
class EdgeFit:
    horizon: Horizon
    covariance: Array  # Of the horizon's five terms.
    trace: Trace
    support: Array  # Which stations the fit rests on.
    roughness_px: float
    polarity: int

    @property
    def limb_px(self) -> Array:
        return np.asarray(self.trace.pixels[self.support])

    @property
    def arc(self) -> float:
        return float(self.support.sum() * self.trace.spacing)

    @property
    def length_px(self) -> float:
        return float(self.trace.length[self.support].sum())

    @property
    def radius_px(self) -> float:
        """Pixels per radian of azimuth."""
        return self.length_px / self.arc

    @cached_property
    def scale(self) -> float:
        """Pixels per disc radius, across the limb."""
        return median(self.horizon.normals(self.trace.azimuth[self.support])[2])

    @property
    def blur(self) -> float:
        return median(self.trace.width[self.support])


def through(horizon: Horizon, pixels: Array, sigma_px: float, oval_sigma: float) -> Horizon:
    """Least squares on points that are all taken to be on the limb."""
    for _ in range(3):
        misfit, design = linearised(horizon, pixels)
        noise = np.full(len(misfit), sigma_px**2)
        horizon = _stepped(horizon, _solve(horizon, design, misfit, noise, oval_sigma).step)
    return horizon


def fit_edge(
    pyramid: Pyramid, level: int, horizon: Horizon, polarity: int, target: Target
) -> EdgeFit:
    """From a horizon that is right to a few of the level's pixels along some of the limb."""
    oval_sigma, unit = ellipticity_sigma(target), 2.0**level
    if not target.oriented and math.hypot(*horizon.ellipticity) > 3.0 * oval_sigma:
        oval_sigma = FREE
    reach, before = 3.0 * unit, 0
    for _ in range(_PASSES):
        trace = trace_limb(pyramid, level, horizon, polarity, reach)
        horizon, support, scatter = _robust(horizon, trace, oval_sigma)
        polarity = 1 if trace.polarity[support].mean() > 0.0 else -1
        reach = float(np.clip(4.0 * scatter + 2.0 * _HILLS * trace.extent, 2.0 * unit, 8.0 * unit))
        if support.sum() <= before + 1 or (support.all() and scatter < 0.2 * unit):
            break
        before = support.sum()
    dusk, phase = 0.0, None
    if polarity > 0:
        azimuth, whole = trace.azimuth[support], trace
        long = 2.0 * np.pi - np.diff(azimuth, append=azimuth[0] + 2.0 * np.pi).max() > _LONG_ARC
        sun_known = target.sun_direction is not None
        # From low orbit a known Sun is enough, and dim parts of the horizon are worth keeping.
        if not long and not (sun_known and horizon.opening > 1.0):
            whole, dusk = without_dusk(pyramid, trace)
        for _ in range(2):
            phase = phase_of(pyramid, horizon, whole, target) if long or sun_known else None
            trace = whole if phase is None else without_night(horizon, whole, phase, long)
            horizon, support, _ = _robust(horizon, trace, ellipticity_sigma(target))

    pixels = trace.pixels[support]
    misfit, design = linearised(horizon, pixels)
    random, bias = edge_errors(horizon, trace, support, misfit, design)
    if polarity > 0 and phase is None:  # Where a short arc dims, it may be turning into the night.
        steps = np.abs(trace.inside - trace.outside)[support]
        inward = trace.width[support] * np.maximum(1.0 - steps / np.percentile(steps, 90), 0.0)
        bias += _DIMMING**2 * np.outer(inward, inward)
    white, unit_noise = dtrtri(np.linalg.cholesky(random), lower=True)[0], np.ones(len(pixels))

    def solved(oval_sigma: float) -> Solution:
        """The bias is considered and not estimated: its shape is too roughly known for that."""
        return _solve(
            horizon, white @ design, white @ misfit, unit_noise, oval_sigma, (white, bias)
        )

    oval_sigma = ellipticity_sigma(target)
    if not target.oriented:
        fit = solved(FREE)
        oval = horizon.ellipticity + fit.step[3:]
        spread = fit.covariance[3:, 3:] + oval_sigma**2 * np.eye(2)
        if oval @ np.linalg.solve(spread, oval) > _OVAL_CHI_SQUARE:
            oval_sigma = FREE
    for _ in range(3):
        fit = solved(oval_sigma)
        horizon = _stepped(horizon, fit.step)
        misfit, design = linearised(horizon, pixels)
    covariance = fit.covariance
    # A scrap far from the rest has great leverage, and may belong to a ring or a branch.
    for scrap in _scraps(support):
        noise = random[np.ix_(~scrap, ~scrap)]
        step = _solve(horizon, design[~scrap], misfit[~scrap], noise, oval_sigma).step
        covariance = covariance + np.outer(step, step)
    root = np.hypot(trace.sigma[support], _MARKINGS * trace.blur) ** -1
    step = np.linalg.lstsq(design[:, :3] * root[:, None], misfit * root, rcond=None)[0]
    left = (misfit - design[:, :3] @ step)[root >= min(median(root), 0.7 * root.max())]
    covariance = covariance + unseen_shape(horizon, target)
    covariance += np.diag([dusk, dusk, dusk, 0.0, 0.0]) ** 2
    roughness = 1.48 * median(np.abs(left))
    if phase is not None and target.sun_direction is None:
        covariance += hidden_night(phase, roughness, horizon.size_px)
    return EdgeFit(horizon, covariance, trace, support, roughness, polarity)


def _scraps(support: Array) -> list[Array]:
    """Masks over the supporting stations, one for each short run that stands apart."""
    index = np.flatnonzero(support)
    run = np.cumsum(np.diff(index, prepend=index[0]) > _APART)
    if index[0] + len(support) - index[-1] <= _APART:
        run[run == run[-1]] = 0
    return [run == k for k in np.unique(run) if np.mean(run == k) < _SCRAP]


def linearised(horizon: Horizon, pixels: Array) -> tuple[Array, Array]:
    """Pixels outside the horizon, and how far each of its five terms moves it there."""
    radius, azimuth = horizon.polar(horizon.camera.rays(pixels))
    scale = horizon.normals(azimuth)[2]
    if not np.isfinite(scale).all():
        raise NotSolved("the outline does not determine a limb")
    return np.minimum(radius - 1.0, 1.0) * scale, harmonics(azimuth) * scale[:, None]


def _solve(
    horizon: Horizon,
    design: Array,
    misfit: Array,
    noise: Array,
    oval_sigma: float,
    bias: tuple[Array, Array] | None = None,
) -> Solution:
    """For a step of the horizon. A `bias` is given by its Jacobian and its covariance."""
    step = Block("step", np.zeros(5))
    jacobians, state = {step: design}, dict[Block, Array | None]({step: None})
    if bias:
        errors = Block("bias", np.zeros(len(misfit)), Role.CONSIDER)
        jacobians[errors], state[errors] = bias
    measured = Linearisation(misfit, jacobians, noise)
    return least_squares([measured], state, priors=[_roundness(step, horizon, oval_sigma)])


def _roundness(step: Block, horizon: Horizon, oval_sigma: float) -> Linear:
    variances = np.array([_VAGUE, _VAGUE, _VAGUE, oval_sigma**2, oval_sigma**2])
    return Linear(step, _IDENTITY, np.array([0.0, 0.0, 0.0, *-horizon.ellipticity]), variances)


class _Stations:
    """Their offsets from a horizon, with a scatter that is learnt from the surest of them."""

    def __init__(self, horizon: Horizon, trace: Trace) -> None:
        self.step, self._least = Block("step", np.zeros(5)), LEAST_SIGMA * trace.blur
        self.misfit, self.design = linearised(horizon, trace.pixels[trace.seen])
        noise = trace.sigma[trace.seen]
        self._noise, self._sure = noise**2, noise <= max(median(noise), _MARKINGS * trace.blur)

    def linearise(self) -> Linearisation:
        left = self.misfit - self.design @ self.step.mean
        self.scatter = max(1.48 * median(np.abs(left[self._sure])), self._least)
        self.variance = self.scatter**2 + self._noise
        return Linearisation(left, {self.step: self.design}, self.variance)


def _stepped(horizon: Horizon, step: Array) -> Horizon:
    if not np.abs(step).max() < 1.0:
        raise NotSolved("the outline does not determine a limb")
    return horizon.moved(step)


def _robust(horizon: Horizon, trace: Trace, oval_sigma: float) -> tuple[Horizon, Array, float]:
    """Iteratively reweighted; also the stations that agree, and their scatter in pixels."""
    along = trace.seen
    if along.any():
        along = _runs_along(along, linearised(horizon, trace.pixels)[0], trace)
    if along.sum() < MIN_STATIONS:
        raise NotSolved("no edge follows the outline")
    trace = replace(trace, seen=along)
    stations = _Stations(horizon, trace)
    priors = [_roundness(stations.step, horizon, oval_sigma)]
    least_squares(
        [stations], {stations.step: None}, geman_mcclure, 3.0, priors=priors, iterations=6
    )
    step, design, scatter = stations.step.mean, stations.design, stations.scatter
    left = stations.misfit - design @ step
    support = trace.seen.copy()
    slack = 0.3 * trace.blur + _HILLS * trace.extent
    support[trace.seen] = np.abs(left) < _OUTLIER_SIGMAS * np.sqrt(stations.variance) + slack
    offset = np.zeros(len(support))
    offset[trace.seen] = left
    support = _runs_along(support, offset, trace)
    if support.sum() < MIN_STATIONS:
        raise NotSolved("no edge follows the outline")
    horizon = _stepped(horizon, step)
    if np.abs(step).max() ** 2 * np.abs(design).max() > scatter:  # Too long a step to be linear.
        horizon = through(horizon, trace.pixels[support], scatter, oval_sigma)
    return horizon, support, scatter


def _runs_along(support: Array, offset: Array, trace: Trace) -> Array:
    """The stations in runs that keep to the horizon. An edge that crosses it, or grazes it, stays
    near for only a few."""
    drift = _MOST_SLOPE * trace.length + 3.0 * np.hypot(trace.sigma, LEAST_SIGMA * trace.blur)
    linked = support & np.roll(support, -1) & (np.abs(np.roll(offset, -1) - offset) < drift)
    starts = np.logical_and.reduce([np.roll(linked, -k) for k in range(_MIN_RUN - 1)])
    return np.asarray(np.logical_or.reduce([np.roll(starts, k) for k in range(_MIN_RUN)]))
