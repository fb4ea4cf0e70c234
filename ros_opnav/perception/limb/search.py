"""All the bodies in a picture, each by the best fit that its limb allows.

A lone sunlit disc on a dark sky needs only the brightness model. Any other picture is surveyed
for edges, and the brightness model then replaces a limb's edge fit wherever it explains that edge.
"""

import math
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.adjust import Adjustment
from ros_opnav.perception.limb.blobs import IRREGULAR, find_lump, find_point
from ros_opnav.perception.limb.checks import STRAIGHT, covered_share
from ros_opnav.perception.limb.edge_fit import EdgeFit, linearised
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.evidence import contrast
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.ground import find_ground, stray_light
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.limb_fit import covered_arc, fit_limb, is_loose, refine_limb
from ros_opnav.perception.limb.occultation import find_occultation
from ros_opnav.perception.limb.outline import MIN_RADIUS_PX, remove_sky
from ros_opnav.perception.limb.profile import PHASE
from ros_opnav.perception.limb.sectors import median
from ros_opnav.perception.limb.shading import night_depth
from ros_opnav.perception.limb.sighting import Sighting
from ros_opnav.perception.limb.survey import Survey
from ros_opnav.perception.limb.terminator import DEEP_NIGHT

_PLAIN_ARC = math.radians(135.0)  # A lit limb spans 180°, less its faint horns.
_STRAY_LIGHT = 0.02  # Of the contrast: anything brighter beside the disc may be another body.
_SATURATED, _DARK_SKY = 0.02, 0.3  # Shares of the pixels at the limb, and of its contrast.
_ONE_LIGHT_ARC = math.radians(220.0)  # The most that the Sun shows of a limb, except near full.
_CLEAN = 0.2  # Roughness, in blur widths.
_ROUNDING = 0.7  # In counts: a sky that rounding or JPEG has flattened still has blotches of one.
_LOBE_REACH = 1.2  # In disc radii: further out than any hill.
_BLOCK_PX, _EVEN = 16, 0.7  # Noise alone spreads such blocks' means over half of a pixel's σ.
_MOST_UNEXPLAINED = 0.12  # Of a traced limb.
# The brightness model has at most 80 sectors around the whole limb, and needs a dozen.
_MIN_MODELLED_ARC, _MAX_MODELLED_OPENING = math.radians(60.0), 1.0


def find_bodies(
    grey: Array, camera: Camera, target: Target, near: Array | None = None, count: float = 0.0
) -> list[Sighting]:
    """The most prominent first, and any small light at `near`. NotSolved if there is none. `count`
    is as for `Pyramid`."""
    brightness, noise = remove_sky(grey)
    noise = max(noise, _ROUNDING * count)
    survey = Survey(Pyramid(grey, count), camera, target)
    found = [] if _is_blank(brightness, noise) else _limbs(survey, brightness, noise)
    if len(found) == 1 and survey.limbs and target.body in IRREGULAR:
        # One lobe of an asteroid can be as round as a planet.
        lump = find_lump(brightness, noise, camera, target)
        beyond = lump and np.mean(found[0].radii(lump.limb_px) > _LOBE_REACH) > _MOST_UNEXPLAINED
        if lump and (beyond or survey.limbs[0].arc < _PLAIN_ARC):
            found = [lump]
    if near is not None and not any(each.covers(near) for each in found):
        found += filter(None, [find_point(grey, brightness, noise, camera, near)])
    if found:
        return found
    other = (
        find_point(grey, brightness, noise, camera)
        or find_lump(brightness, noise, camera, target)
        or find_occultation(grey, noise, camera, target)
    )
    if other:
        return [other]
    if brightness.max() <= 3.0 * noise:
        raise NotSolved("nothing stands out from the sky")
    raise NotSolved(f"no limb was found: {survey.reason}")


def _is_blank(brightness: Array, noise: float) -> bool:
    """Whether the frame is too even to hold any edge, which takes long to search in vain."""
    rows, columns = (side // _BLOCK_PX for side in brightness.shape)
    if min(rows, columns) < 2 or brightness.max() > 3.0 * noise:
        return False
    means = cv2.resize(brightness, (columns, rows), interpolation=cv2.INTER_AREA)
    return bool(np.ptp(means) < _EVEN * noise)


def _limbs(survey: Survey, brightness: Array, noise: float) -> list[Sighting]:
    grey, camera, target = survey.pyramid.grey, survey.camera, survey.target
    modelled, alone = None, False
    with suppress(NotSolved):
        modelled = fit_limb(grey, brightness, noise, camera, target)
        reach = 1.02 + (3.0 + 3.0 * modelled.blur) / modelled.horizon.size_px
        alone = is_alone(modelled.horizon, reach, brightness, noise)
    if modelled and alone and _is_plain(modelled, brightness, noise, target):
        return [Sighting.of(modelled)]

    if modelled:
        level = int(np.clip(math.log2(modelled.blur), 0, survey.pyramid.searched[-1]))
        survey.examine(modelled.horizon, 1, level)
    survey.run()
    fits = (best_fit(edge, modelled, grey, brightness, target) for edge in survey.limbs)
    found = [Sighting.of(fit) for fit in fits]
    if modelled and alone and not found:
        found = [Sighting.of(modelled)]
    if survey.occulter is not None:
        found.append(replace(Sighting.of(survey.occulter), tentative=True))
    found += [replace(Sighting.of(edge), refusal=STRAIGHT) for edge in survey.doubtful]
    if not found or alone:
        return found
    ground = find_ground(brightness, noise, camera, found)
    if target.ring_reach:
        return _without_rings([*found, ground] if ground else found, target.ring_reach)
    if ground:
        return [*found, ground]
    stray = stray_light(brightness, noise, found)
    return [replace(each, note="; ".join(filter(None, [each.note, stray]))) for each in found]


def _without_rings(found: list[Sighting], reach: float) -> list[Sighting]:
    """A ring's edge passes for a horizon, but stays within reach of its planet's disc."""
    discs = [each for each in found if each.arc > np.pi / 2.0 and not each.refusal]
    return [
        each
        for each in found
        if any(each is disc for disc in discs)
        or not any(np.percentile(disc.radii(each.limb_px), 80) < reach for disc in discs)
    ]


def is_alone(horizon: Horizon, reach: float, brightness: Array, noise: float) -> bool:
    """Whether nothing larger than a star shines beyond `reach` disc radii."""
    lit = brightness > max(_STRAY_LIGHT * float(brightness.max()), 1.5 * noise)
    lit &= ~horizon.mask(lit.shape, radius=reach)
    contours, _ = cv2.findContours(lit.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return all(max(cv2.boundingRect(each)[2:]) < 2.0 * MIN_RADIUS_PX for each in contours)


def _is_plain(fit: Adjustment, brightness: Array, noise: float, target: Target) -> bool:
    """Whether the fit has all the limb that there is: the whole lit side, and a dark night."""
    # With the Sun and the pole known, the model has looked at all of the lit limb already.
    told = target.oriented and target.sun_direction is not None
    if told and not is_loose(fit) and fit.horizon.opening < _MAX_MODELLED_OPENING:
        return True
    if is_loose(fit) or covered_arc(fit.azimuth) < _PLAIN_ARC or fit.saturated > _SATURATED:
        return False
    horizon, azimuth = fit.horizon, np.linspace(-np.pi, np.pi, 64, endpoint=False)
    azimuth = azimuth[night_depth(horizon, fit.shared[PHASE], azimuth) > DEEP_NIGHT]
    inside, outside = (horizon.pixels(azimuth, radius) for radius in (0.92, 1.08))
    seen = horizon.camera.contains(inside, 0.5) & horizon.camera.contains(outside, 0.5)
    if seen.sum() < 8:
        return True
    u, v = np.rint([inside[seen], outside[seen]]).astype(int).T
    step = median(brightness[v, u] @ np.array([1.0, -1.0]))
    return abs(step) < max(0.7 * noise, 0.004 * float(brightness.max()))


def best_fit(
    edge: EdgeFit, modelled: Adjustment | None, grey: Array, brightness: Array, target: Target
) -> Adjustment | EdgeFit:
    """The brightness model's fit wherever it explains the edge, since it is the sharper."""
    if not (suits_model(edge) and _is_plainly_lit(edge, brightness)):
        return edge
    with suppress(NotSolved, np.linalg.LinAlgError):
        if modelled and _explains(modelled, edge, target):
            return modelled
    with suppress(NotSolved, np.linalg.LinAlgError):
        refined = refine_limb(grey, brightness, edge.horizon, target, edge.blur)
        if _explains(refined, edge, target):
            return refined
    return edge


def suits_model(edge: EdgeFit) -> bool:
    return edge.arc >= _MIN_MODELLED_ARC and edge.horizon.opening <= _MAX_MODELLED_OPENING


def _is_plainly_lit(edge: EdgeFit, brightness: Array) -> bool:
    """The model knows one light, a dark sky and unclipped pixels."""
    trace, support = edge.trace, edge.support
    beyond = np.rint(edge.limb_px + (3.0 + 4.0 * edge.blur) * trace.outward[support]).astype(int)
    u, v = np.clip(beyond, 0, np.subtract(brightness.shape[::-1], 1)).T
    dark_sky = edge.polarity > 0 and median(brightness[v, u]) < _DARK_SKY * contrast(edge)
    lit_twice = edge.arc > _ONE_LIGHT_ARC and 0.03 < trace.clipped[support].mean() < 0.7
    return dark_sky and not lit_twice


def _explains(fit: Adjustment, edge: EdgeFit, target: Target) -> bool:
    """Whether the traced edge is the fit's lit limb or its terminator, and the fit rests on
    nothing else."""
    horizon = fit.horizon
    outside = linearised(horizon, edge.limb_px)[0]
    azimuth = horizon.polar(horizon.camera.rays(edge.limb_px))[1]
    night = night_depth(horizon, fit.shared[PHASE], azimuth)
    tolerance = 1.5 * edge.blur + 3.0 * edge.roughness_px
    astray = (outside > tolerance) | (-outside > tolerance + 3.0 * night * edge.scale)
    astray |= night > DEEP_NIGHT
    rests_on = np.abs(linearised(edge.horizon, fit.limb_px)[0]) < 2.0 * tolerance
    sharper = np.linalg.det((fit.covariance + fit.relief)[:3, :3]) < 8.0 * np.linalg.det(
        edge.covariance[:3, :3]
    )
    # Rings in front mislead the model, which then finds the limb rough.
    ringed = target.ring_reach and covered_share(edge) > _MOST_UNEXPLAINED
    if ringed and fit.roughness_px > _CLEAN * fit.blur:
        return False
    return bool(max(astray.mean(), 1.0 - rests_on.mean()) < _MOST_UNEXPLAINED and sharper)
