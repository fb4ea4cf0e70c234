"""A dark disc that shows only by the stars that it hides.

Among stars scattered at random, the disc is the largest empty circle. The gap between the two is
exponential, with a mean of one over the stars' density times the circumference.
"""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import bands
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.horizon import Horizon, circumcenters, stereographic
from ros_opnav.perception.limb.sighting import Sighting

_STAR_SIGMAS, _MIN_STARS, _MAX_STARS = 6.0, 150, 20_000
_MIN_HIDDEN = 40.0  # Stars. Chance empties a circle that should hold these once in 10^12 pictures.
# A ring that should hold this many stars has some in every sector, unless the gap is not round.
_RING_STARS, _SECTORS = 56.0, 8
_STAR_SIGMA_PX = 0.5
_EVEN_SKY = 0.5  # Of a typical star's height.
_FILTERS_REACH_PX = 10  # Of the blur and the opening together.


def find_occultation(grey: Array, noise: float, camera: Camera, target: Target) -> Sighting | None:
    stars, background = _stars(grey, noise)
    if len(stars) < _MIN_STARS:
        return None
    # One speck of noise in the disc would spoil it, and the faintest stars may be such specks.
    for share in (0.9, 0.6, 0.3):
        brighter = stars[: int(share * len(stars))]
        found = _empty_circle(brighter[:, :2], background, noise, camera, target)
        if found and _is_among_stars(background, found.horizon, float(np.median(brighter[:, 2]))):
            return found
    return None


def _empty_circle(
    stars: Array, background: Array, noise: float, camera: Camera, target: Target
) -> Sighting | None:
    from scipy.spatial import Delaunay, QhullError  # Slow to import, and seldom needed.

    if len(stars) < _MIN_STARS:
        return None
    sphere = target.sphere_from_camera()
    points = stereographic(camera, sphere, stars)
    try:
        triangles = Delaunay(np.column_stack([points.real, points.imag])).simplices
    except QhullError:
        return None
    a, b, c = points[triangles.T]
    centers = circumcenters(a, b, c)
    radii = np.abs(a - centers)
    # The widest circles of all stand on the frame's edge.
    inner = np.flatnonzero(radii < 0.5 * min(background.shape))
    for index in inner[np.argsort(-radii[inner])[:20]]:
        center, radius = centers[index], radii[index]
        out = np.abs(points - center) / radius
        density = np.count_nonzero(out < 1.3) / (math.pi * radius**2 * (1.3**2 - 1.0))
        hidden = density * math.pi * radius**2
        ring = points[out**2 < 1.0 + _RING_STARS / hidden] - center
        sectors = np.unique((_SECTORS * np.angle(ring) / (2.0 * np.pi)) % _SECTORS // 1)
        if hidden < _MIN_HIDDEN or len(sectors) < _SECTORS:
            continue
        gap = radius / (2.0 * hidden)
        # Three stars hold the circle, and each stands a gap beyond the limb.
        horizon = Horizon.from_circle(camera, sphere, center, radius - 3.0 * gap)
        if horizon is None or not _is_dark(background, horizon, noise):
            continue
        sigma = math.hypot(3.0 * gap / radius, _STAR_SIGMA_PX / radius, target.hidden_flattening)
        covariance = np.diag([sigma**2] * 3 + [0.0, 0.0])
        limb = stars[out**2 < 1.0 + _RING_STARS / hidden]  # What was measured: those round the gap.
        note = "no limb shows: this is the round gap in the stars"
        return Sighting(horizon, covariance, limb, note=note)
    return None


def _stars(grey: Array, noise: float) -> tuple[Array, Array]:
    """Their pixels and heights, brightest first, and the picture without them."""
    # The blur leaves 0.35 of the noise, and the opening lies about a σ of that below the sky.
    least, background, found = 0.35 * (_STAR_SIGMAS + 1.0) * noise, np.empty_like(grey), []
    for band in bands(grey):  # A large picture leaves no room for whole copies.
        top = max(band.start - _FILTERS_REACH_PX, 0)
        own = slice(band.start - top, band.stop - top)
        smooth = cv2.GaussianBlur(grey[top : band.stop + _FILTERS_REACH_PX], (0, 0), 0.8)
        background[band] = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, np.ones((7, 7), np.uint8))[own]
        height = smooth[own] - background[band]
        v, u = np.nonzero((height > least) & (smooth == cv2.dilate(smooth, None))[own])
        found.append(np.column_stack([u, v + band.start, height[v, u]]))
    peaks = np.vstack(found)
    peaks = peaks[peaks[:, 2] > 0.01 * peaks[:, 2].max(initial=0.0)]
    return peaks[np.argsort(-peaks[:, 2])[:_MAX_STARS]], background


def _is_among_stars(background: Array, horizon: Horizon, height: float) -> bool:
    """The bright specks round a crater's shadow stand on lit ground, and stars on an even sky."""
    around = horizon.mask(background.shape, radius=1.5) & ~horizon.mask(background.shape)
    return bool(np.ptp(np.percentile(background[around], [10, 90])) < _EVEN_SKY * height)


def _is_dark(background: Array, horizon: Horizon, noise: float) -> bool:
    """Glare hides stars too."""
    disc = horizon.mask(background.shape)
    around = horizon.mask(background.shape, radius=1.3) & ~disc
    return bool(np.percentile(background[disc], 90) <= np.median(background[around]) + noise)
