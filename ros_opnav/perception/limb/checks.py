"""Whether a fitted edge is a body's limb: it must fit a round body, and beat chance."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import beats_chance
from ros_opnav.perception.limb.blobs import IRREGULAR
from ros_opnav.perception.limb.edge_fit import EdgeFit, linearised
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.evidence import TRIALS, contrast, fidelity, steady_arc, weigh
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.outline import MIN_RADIUS_PX
from ros_opnav.perception.limb.sectors import median
from ros_opnav.perception.limb.shape import check_flattening
from ros_opnav.perception.limb.trace import trace_limb

_OPEN_ARC = math.radians(80.0)  # A shorter one may be a part of something that is not round.
_SCRAPS_ARC = math.radians(135.0)
_MAX_SIZE_SIGMA = 0.25  # Beyond this the curvature could be none.
_MIN_BEND = math.radians(2.5)  # A lens can bend a straight edge by nearly as much.
# In blur widths. The contours of a cloud or a star's image are no larger than a few of them.
_MIN_RADIUS, _MIN_LENGTH = 5.0, 28.0
_MAX_RELIEF = 0.008  # Of the radius; Mimas, the roughest round body, has about as much.
_RAGGED, _TRUE_EDGE = 110.0, 330.0  # Fidelities: a limb's least, and more than a terminator's.
_PEEL_REACH, _PEEL_ARC = 0.12, math.radians(15.0)  # The first is a share of the radius.
_CROSSING = 0.1  # Of the radius: an edge that ends this near a limb meets it.
_LIT = 0.4  # Of the way from the sky's brightness to the body's.
_CRESCENT = 0.5  # The thinness halfway between a step and a line.
_MOST_COVERED, _MOST_LEAKED = 0.25, 0.04  # Of the seen limb's length, and of the disc's area.
_CLUTTERED = 0.1  # Of the sky near it.
_LEAST_COUNTS = 2.5
_BORDER_DEPTH, _BORDER_LENGTH = 0.1, 0.6  # Shares of the frame.
STRAIGHT = "the horizon is too nearly straight to give the body's size or centre"


class Doubtful(NotSolved):
    """A long, sharp, smooth edge against a sky, which may well be a body but gives no fix."""


def check_limb(
    fit: EdgeFit, pyramid: Pyramid, target: Target, known: Sequence[EdgeFit] = ()
) -> None:
    """Raise NotSolved with the first thing that speaks against it, as a predicate."""
    radius, length, blur = fit.radius_px, fit.length_px, fit.blur
    extent = min(radius, length)
    if radius < max(0.9 * MIN_RADIUS_PX, _MIN_RADIUS * blur) or length < _MIN_LENGTH * blur:
        raise NotSolved("is too small or too soft to be a limb")
    if contrast(fit) < _LEAST_COUNTS * pyramid.count:
        raise NotSolved("is no more than the rounding of the sky's brightness")
    if _is_border(fit, pyramid):
        raise NotSolved("is the image's own border")
    if fit.roughness_px > max(0.6 * blur, _MAX_RELIEF * extent) or fidelity(fit) < _RAGGED:
        raise NotSolved("is too ragged to be a limb")
    if not beats_chance((evidence := weigh(fit, pyramid, known)).total, TRIALS):
        raise NotSolved(
            "has ground or clutter behind it, and not sky"
            if evidence.busy > _CLUTTERED
            else f"follows a circle for {math.degrees(fit.arc):.0f}°, as chance may"
        )
    dark, short = np.mean(fit.trace.polarity[fit.support]) < 0.0, steady_arc(fit) < _OPEN_ARC
    if target.ring_reach and (dark or short):
        raise NotSolved("may be the edge of a ring or of its shadow: show more of the lit disc")
    if not dark and _may_be_terminator(fit):
        raise NotSolved("may be the terminator: too little of the lit limb is in view")
    if dark:
        _check_dark_inside(fit, pyramid)
    elif covered_share(fit) > _MOST_COVERED and (short or _is_lobe(fit, pyramid, target)):
        raise NotSolved("is part of a bright region that is not round")
    check_flattening(fit.horizon, target)
    # A disc that would fit in the frame should show more of itself than a weakly curved scrap.
    shown = fit.support.mean() if radius < max(pyramid.grey.shape) else 1.0
    if (
        fit.covariance[2, 2] > _MAX_SIZE_SIGMA**2 * shown
        or length < _MIN_BEND * fit.horizon.size_px
    ):
        raise Doubtful(STRAIGHT)


def hides(edge: EdgeFit, disc: EdgeFit) -> bool:
    """Whether a dark edge cuts across a lit disc from limb to limb, as a nearer body's night would.
    A terminator is softer, and fades toward its ends."""
    ends = edge.limb_px[[0, -1]]
    on_limb = np.abs(linearised(disc.horizon, ends)[0]) < _CROSSING * disc.radius_px
    sharp = edge.blur < 1.5 * disc.blur and contrast(edge) > 0.5 * contrast(disc)
    curved = edge.radius_px > disc.radius_px and edge.covariance[2, 2] < _MAX_SIZE_SIGMA**2
    smooth = fidelity(edge) > _TRUE_EDGE
    return bool(edge.polarity < 0 < disc.polarity and on_limb.all() and sharp and curved and smooth)


def _may_be_terminator(fit: EdgeFit) -> bool:
    """A small gibbous disc's is as sharp as its limb, and where the frame hides the rest, scraps of
    the two make up nearly half a circle. From nearby it is a wide band, and no edge."""
    camera = fit.horizon.camera
    small = fit.horizon.is_cut() and fit.radius_px < 0.5 * max(camera.width, camera.height)
    return small and fit.arc < _SCRAPS_ARC and fidelity(fit) < _TRUE_EDGE


def _is_border(fit: EdgeFit, pyramid: Pyramid) -> bool:
    """Undistorting a picture leaves a thin strip of one value along each side."""
    places = (fit.limb_px + 0.5) / pyramid.grey.shape[::-1]
    hugs = np.minimum(places.max(axis=0), 1.0 - places.min(axis=0)) < _BORDER_DEPTH
    if not (hugs & (np.ptp(places, axis=0)[::-1] > _BORDER_LENGTH)).any():
        return False
    dark = fit.polarity * fit.trace.outward[fit.support] * (2.0 + 3.0 * fit.blur)
    fill = pyramid.sample(0, (fit.limb_px + dark)[None])[0]
    fill = fill[np.isfinite(fill)]
    return not len(fill) or bool(np.ptp(np.percentile(fill, [20, 80])) <= pyramid.count)


def _beside(fit: EdgeFit, pyramid: Pyramid, steps: Array) -> Array:
    """Stations × steps of brightness, outward from the limb in steps that suit its size."""
    extent = min(fit.radius_px, fit.length_px)
    step = max(min(extent / 16.0, math.sqrt(extent) / 2.0), 2.0 * fit.blur, 3.0)
    level = int(np.clip(math.log2(step / 4.0), 0, pyramid.searched[-1]))
    outward = fit.trace.outward[fit.support, None] * (step * steps)[:, None]
    return pyramid.sample(level, fit.limb_px[:, None] + outward)


def _check_dark_inside(fit: EdgeFit, pyramid: Pyramid) -> None:
    """A silhouette has a sky of light behind it. A thin crescent's terminator is as sharp and as
    round, but the light ends again at the limb, just outside it."""
    if median(fit.trace.thinness[fit.support]) > _CRESCENT:
        raise NotSolved("is the terminator of a thin crescent")
    depths = _beside(fit, pyramid, -np.arange(2.0, 8.0))
    behind = fit.trace.outside[fit.support, None] - 0.3 * contrast(fit)
    if np.mean(depths > behind) > 0.3:
        raise NotSolved("belongs to a dark line, and not to a disc")


def _lit_level(fit: EdgeFit) -> float:
    return median(fit.trace.outside[fit.support]) + _LIT * contrast(fit)


def covered_share(fit: EdgeFit) -> float:
    """The limb that is hidden, with light on both sides of it, over the limb that is seen."""
    trace = fit.trace
    bright = np.minimum(trace.inside, trace.outside) > _lit_level(fit)
    return float(trace.length[bright & ~fit.support].sum()) / fit.length_px


def _is_lobe(fit: EdgeFit, pyramid: Pyramid, target: Target) -> bool:
    """What covers the true limb of a body that is known to be round is a ring, or a strut."""
    if target.body not in IRREGULAR and fidelity(fit) > _TRUE_EDGE:
        return False
    return (covered_share(fit) > 1.0 or _peels(fit, pyramid)) and _leaks(fit, pyramid)


def _peels(fit: EdgeFit, pyramid: Pyramid) -> bool:
    """Whether the edge drifts slowly away outside the horizon. A ring crosses it and is gone."""
    least = max(1.5 * fit.blur, 0.01 * fit.radius_px)
    wide = trace_limb(pyramid, fit.trace.level, fit.horizon, 1, least + _PEEL_REACH * fit.radius_px)
    strong = wide.seen & (wide.inside - wide.outside > 0.5 * contrast(fit))
    outside = linearised(fit.horizon, wide.pixels)[0] > least
    return bool((strong & outside).sum() * wide.spacing > _PEEL_ARC)


def _leaks(fit: EdgeFit, pyramid: Pyramid) -> bool:
    """Whether the lit surface runs on past the outline with no edge between, as it does from one
    lobe of an asteroid. A ring or a spacecraft in front of a planet has an edge of its own."""
    level, radius = fit.trace.level, fit.radius_px
    unit = 2.0**level
    smooth = cv2.GaussianBlur(pyramid[level], (0, 0), 1.0)
    slope = cv2.magnitude(*(cv2.Sobel(smooth, -1, *order) for order in ((1, 0), (0, 1)))) / 8.0
    limb_slope = contrast(fit) * unit / (2.5 * math.hypot(fit.blur, unit))
    surface = ((smooth > _lit_level(fit)) & (slope < 0.25 * limb_slope)).view(np.uint8)
    gap = 1 + 2 * int(np.clip(0.04 * radius / unit, 1, 20))  # Narrower ones are sealed.
    labels = cv2.connectedComponents(cv2.erode(surface, np.ones((gap, gap), np.uint8)))[1]
    disc = fit.horizon.mask(labels.shape, unit)
    inside, total = np.bincount(labels[disc], minlength=labels.max() + 1), np.bincount(labels.flat)
    under_limb = fit.horizon.pixels(fit.trace.azimuth[fit.support], 0.8) / unit
    u, v = np.clip(np.rint(under_limb), 0, np.subtract(labels.shape[::-1], 1)).astype(int).T
    body = 1 + np.bincount(labels[v, u], minlength=2)[1:].argmax()
    return bool(labels.any() and total[body] - inside[body] > _MOST_LEAKED * disc.sum())
