"""The sub-pixel limb fit: a rough outline, the lighting, then least squares on the limb's pixels.

It holds for an ellipsoid against a dark sky, from 6 px in radius, with a sixth of its limb lit and
in view. It finds the visible limb: on a body with an atmosphere that lies above the surface.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb import outline as rough
from ros_opnav.perception.limb.adjust import ALBEDO_ROUGHNESS, Adjustment, Prior, adjust
from ros_opnav.perception.limb.band import sample_band
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.horizon import Horizon, harmonics
from ros_opnav.perception.limb.profile import BLUR, PHASE
from ros_opnav.perception.limb.shading import estimate_lighting, phase_vector
from ros_opnav.perception.limb.shape import FREE, KNOWN, ROUND, check_flattening, unseen_shape
from ros_opnav.perception.limb.terminator import hidden_night

_ROUNDS = 12
_OTHER_SUN = 0.5  # Between the expected and the seen phase vector, in radians.
_LUNAR = 0.5  # The reflectance law to expect when the shading is not consulted.
_MIN_ARC, _MIN_OVAL_ARC = math.radians(60.0), math.radians(135.0)
# Across a limb the brightness falls by at least this share; a surface marking is fainter. Noise
# hides that fall at the horns, so this share of a fit's points may do without it.
_MIN_FALL, _MOST_WITHOUT_FALL = 0.3, 0.3
# In blur widths: less, and more, than albedo alone can do to a smooth limb.
_SMOOTH, _ROUGH = 0.1, 0.2
# A part of a disc misleads as to where the Sun is, so a terminator passes for limb. This is the
# bias on real photographs, in blur widths and in radii; and the arcs between which it vanishes.
_PART_BIAS, _PART_ARCS = (0.15, 0.0025), np.radians([130.0, 180.0])
_SLIVER_ARCS = np.radians([70.0, 100.0])  # The same with the Sun known, for markings.
_LOOSE = 0.012  # A σ, as a share of the radius.


def fit_limb(
    grey: Array, brightness: Array, noise: float, camera: Camera, target: Target
) -> Adjustment:
    """Search the whole image. Where it is plainly lit from elsewhere than the target says, the
    attitude behind that is wrong, and the fit does without it."""
    search = partial(_search, grey, brightness, noise, camera)
    try:
        fit = search(target)
    except NotSolved:
        if not rough.is_cut(brightness) and (other := _lit_otherwise(search, target)):
            return other
        raise
    return (_lit_otherwise(search, target) if is_loose(fit) else None) or fit


def _lit_otherwise(search: Callable[[Target], Adjustment], target: Target) -> Adjustment | None:
    if target.sun_direction is None:
        return None
    try:
        fit = search(Target(target.radii_m))
    except NotSolved:
        return None
    gap = math.dist(fit.shared[PHASE], phase_vector(fit.horizon, target.sun_direction))
    return fit if gap > _OTHER_SUN and not is_loose(fit) else None


def _search(
    grey: Array, brightness: Array, noise: float, camera: Camera, target: Target
) -> Adjustment:
    failures: list[NotSolved] = []
    for outline in rough.outlines(brightness, noise):
        try:
            horizon = rough.consensus_horizon(outline, camera, target.sphere_from_camera())
            for _ in range(1 if target.sun_direction is not None else 2):
                phase, lunar = _lighting(brightness, horizon, target)
                horizon = rough.fit_lit_outline(outline, horizon, phase, not target.oriented)
            shared = np.array([0.8 + 0.0005 * horizon.size_px, lunar, 0.0, *phase])
            fit = _refine(grey, horizon, target, shared, shared.copy(), _ROUNDS)
            _check_sky_behind(fit, brightness)
            # Try enough regions and some blob will pass loosely, so later ones must fit well.
            if not failures or not is_loose(fit):
                return fit
        except NotSolved as failure:
            failures.append(failure)
        except np.linalg.LinAlgError:
            failures.append(NotSolved("the outline does not determine a limb"))
    raise failures[0] if failures else NotSolved("no bright region is large enough for a disc")


def refine_limb(
    grey: Array, brightness: Array, horizon: Horizon, target: Target, blur: float
) -> Adjustment:
    """From a horizon that is already right to a pixel or so."""
    phase, lunar = _lighting(brightness, horizon, target)
    shared = np.array([blur, lunar, 0.0, *phase])
    return _refine(grey, horizon, target, shared, shared.copy(), _ROUNDS)


def _lighting(brightness: Array, horizon: Horizon, target: Target) -> tuple[Array, float]:
    if target.sun_direction is None:
        return estimate_lighting(brightness, horizon)
    return phase_vector(horizon, target.sun_direction), _LUNAR


def follow_limb(grey: Array, target: Target, last: Adjustment) -> Adjustment | None:
    """Start from the last image's fit, which skips the search while the camera holds the body
    still. None if the limb is no longer there."""
    if not target.oriented or target.sun_direction is None:
        return None
    horizon = last.horizon.rescaled(target.sphere_from_camera())
    expected = np.array([last.shared[BLUR], _LUNAR, 0.0, 0.0, 0.0])
    try:
        fit = _refine(grey, horizon, target, last.shared.copy(), expected, 1)
    except (NotSolved, np.linalg.LinAlgError):
        return None
    return fit if fit.settled and fit.explained > last.explained - 0.02 else None


def _refine(
    grey: Array, horizon: Horizon, target: Target, shared: Array, expected: Array, rounds: int
) -> Adjustment:
    phase_sigma = 0.1 if target.sun_direction is None else 1e-4
    shared_sigma = np.array([10.0, 0.5, 0.1, phase_sigma, phase_sigma])
    # Seen from an unknown side, a body shows any flattening up to its own.
    tabulated = KNOWN if target.oriented else max(ROUND, 0.25 * target.hidden_flattening)
    sigma = FREE if math.hypot(*horizon.ellipticity) > 2.5 * tabulated else tabulated

    slack = 1.5 + 0.002 * horizon.size_px
    for _ in range(rounds):
        if not rough.MIN_RADIUS_PX * 0.8 < horizon.size_px < 20 * max(grey.shape):
            raise NotSolved("no bright region is the size of a disc")
        if shared[BLUR] > 0.25 * horizon.size_px:
            raise NotSolved("the brightest region has no sharp limb")
        if target.sun_direction is not None:
            shared[PHASE] = expected[PHASE] = phase_vector(horizon, target.sun_direction)
        band = sample_band(grey, horizon, shared[PHASE], shared[BLUR], slack)
        fit = adjust(band, horizon, shared, Prior(expected, shared_sigma, sigma, target.oriented))
        horizon, shared = fit.horizon, fit.shared
        needed = min(2.5 * fit.roughness_px, 0.1 * horizon.size_px)
        if needed > slack:
            slack = 1.3 * needed
        elif fit.settled:
            if sigma == FREE or target.oriented or not _is_oval(fit):
                break
            sigma = FREE
    if sigma == ROUND:
        fit = _favour_sphere(fit)
    _check(fit, target)
    relief = fit.relief + unseen_shape(fit.horizon, target)
    if target.sun_direction is None:
        bias = math.hypot(_PART_BIAS[0] * fit.blur, _PART_BIAS[1] * fit.horizon.size_px)
        share = np.interp(covered_arc(fit.azimuth), _PART_ARCS, (1.0, 0.0))
        relief = relief + (share * bias) ** 2 * fit.by_bias
        relief += hidden_night(fit.shared[PHASE], fit.roughness_px, fit.horizon.size_px)
    else:
        share = np.interp(covered_arc(fit.azimuth), _SLIVER_ARCS, (1.0, 0.0))
        relief = relief + (share * _PART_BIAS[0] * fit.blur) ** 2 * fit.by_bias
    return replace(fit, relief=relief)


def _favour_sphere(fit: Adjustment) -> Adjustment:
    """Average the fit with the exactly round one, by the evidence for each. On half a limb even
    a slight freedom to be oval doubles the error of a true sphere's centre."""
    ellipticity, spread = fit.horizon.ellipticity, fit.covariance[3:, 3:]
    gain = fit.covariance[:, 3:] @ np.linalg.inv(spread)
    chi2 = ellipticity @ np.linalg.solve(spread, ellipticity)
    odds = 2.0 * math.exp(-0.5 * chi2) * max(1.0, ROUND**2 / math.sqrt(np.linalg.det(spread)))
    round_share, step = odds / (1.0 + odds), -gain @ ellipticity
    narrowing = gain @ fit.covariance[3:] - (1.0 - round_share) * np.outer(step, step)
    return replace(
        fit,
        horizon=fit.horizon.moved(round_share * step),
        covariance=fit.covariance - round_share * narrowing,
    )


def _is_oval(fit: Adjustment) -> bool:
    """Whether an ellipse explains most of what the fit left over, significantly."""
    if len(fit.azimuth) < 10:
        return False
    root = (1.0 / fit.certainty + fit.roughness_px**2) ** -0.5
    design, misfit = harmonics(fit.azimuth) * root[:, None], fit.misfit_px * root
    step = np.linalg.lstsq(design, misfit, rcond=None)[0]
    before, after = misfit @ misfit, np.sum((misfit - design @ step) ** 2)
    visible = math.sqrt((before - after) / (root @ root)) > 0.06 * fit.shared[BLUR]
    return bool(visible and after < 0.5 * before and before - after > 14.0)


def is_loose(fit: Adjustment) -> bool:
    """A lumpy asteroid fits this poorly, but so does many a patch of glare."""
    uncertain = fit.covariance.trace() > max(_LOOSE, 0.5 / fit.horizon.size_px) ** 2
    clean = fit.explained > 0.985 and fit.shared[BLUR] < 0.05 * fit.horizon.size_px
    return bool(uncertain and not clean)


def _check_sky_behind(fit: Adjustment, brightness: Array) -> None:
    """When the body overfills the frame, a circle may join a scrap of limb to surface markings."""
    step = (1.0 + fit.shared[BLUR]) / fit.horizon.size_px
    on_limb = fit.horizon.pixels(fit.azimuth)
    outward = fit.horizon.pixels(fit.azimuth, np.full(len(on_limb), 1.0 + step)) - on_limb
    # Two depths inside, since a crescent may be thinner than the second.
    probes = np.rint(fit.limb_px + np.array([-1.0, -2.5, 2.5])[:, None, None] * outward)
    u, v = np.clip(probes, 0, np.subtract(brightness.shape[::-1], 1)).astype(int).T
    shallow, deep, outside = brightness[v, u].T
    inside = np.maximum(shallow, deep)
    falls = inside - outside > _MIN_FALL * np.abs(inside)
    # Two scraps of different edges make a rough limb, and nothing else in the frame contradicts it.
    pieced = fit.roughness_px > _ROUGH * fit.shared[BLUR] and fit.horizon.is_cut()
    if (pieced and covered_arc(fit.azimuth[falls]) < _MIN_OVAL_ARC) or (
        np.mean(~falls) > _MOST_WITHOUT_FALL
    ):
        raise NotSolved("too little of the lit limb is in view against the sky")


def covered_arc(azimuth: Array) -> float:
    """The angle that those sectors cover."""
    gaps = np.diff(azimuth, append=azimuth[:1] + 2.0 * np.pi)
    return float(np.minimum(gaps, 3.0 * gaps.min()).sum()) if len(gaps) >= 5 else 0.0


def _check(fit: Adjustment, target: Target) -> None:
    size = fit.horizon.size_px
    if size < rough.MIN_RADIUS_PX or size < 5.0 * fit.shared[BLUR]:
        raise NotSolved("the brightest region is too small or too blurred to be a disc")
    if fit.explained < (0.9 if is_loose(fit) else 0.65) or fit.roughness_px > 0.04 * size:
        raise NotSolved("the brightest region's edge does not look like a limb")
    check_flattening(fit.horizon, target)
    arc = covered_arc(fit.azimuth)
    if arc < (_MIN_OVAL_ARC if is_loose(fit) else _MIN_ARC):
        raise NotSolved("too little of the lit limb is in view")
    # A short arc cannot measure flattening, and a poor circle may be a good ellipse.
    oval = math.hypot(*fit.horizon.ellipticity) > 0.01
    irregular = target.radii_m is None and fit.roughness_px > ALBEDO_ROUGHNESS * fit.shared[BLUR]
    if arc < np.pi and (oval or irregular) and (arc < _MIN_OVAL_ARC or fit.horizon.is_cut()):
        raise NotSolved("too little of the lit limb is in view to tell the body's shape")
    doubtful = fit.covariance.trace() > _LOOSE**2 and fit.roughness_px > _SMOOTH * fit.shared[BLUR]
    if doubtful and target.sun_direction is None and fit.horizon.is_cut():
        raise NotSolved("too little of the lit limb is in view to tell it from the terminator")
    if not (fit.covariance.diagonal() > 0.0).all() or fit.covariance.trace() > 0.05**2:
        raise NotSolved("the visible limb does not fix the body's size")
