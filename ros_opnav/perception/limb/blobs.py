"""Bodies with no limb to fit: one of a few pixels, and one that is no ellipsoid.

Both are placed by their light, whose centre is not that of their figure, and their σ says so.
"""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import IRREGULARITY
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.sighting import LUMPY, Sighting

_LARGEST_POINT_PX = 28  # Across. A wider body has a limb, so a wider blob is a glow.
_FAINT, _BODY = 0.04, 0.12  # Shares of the contrast, at which a point and a body are outlined.
_DOMINANCE, _MOST_COMPANIONS = 8.0, 5  # A planet outshines its few moons; a star has many rivals.
_LEAST_FLUX = 15.0  # Times the noise: less is a speck of it.
_TYPICAL_BLUR_PX = 0.7
_PHASE_OFFSET = 0.4  # In radii, per axis: between the centre of light and that of the figure.
_MIN_SOLIDITY = 0.8  # Area over that of the hull. Rings, spacecraft and clouds have less.
_MIN_CORNERS = 11  # Of the polygon that follows the outline: something made has fewer.
_SHARP_PX, _SHARP_SHARE, MIN_SHARP = 7.0, 0.06, 0.4  # An edge's depth, and how much is so.
_LUMPS = 0.15  # In radii: the σ of a lumpy body's centre and size, even when all of it is lit.
IRREGULAR = (None, *IRREGULARITY)  # Any other named body is round, so a lump is not it.


def find_point(
    grey: Array, brightness: Array, noise: float, camera: Camera, near: Array | None = None
) -> Sighting | None:
    """The one small light in a dark picture, or the one at `near`."""
    window = (slice(None), slice(None))
    if near is not None:
        u, v = np.rint(near).astype(int)
        window = _around(u, v, 2 * _LARGEST_POINT_PX)
        brightness = brightness[window] - np.median(brightness[window])
    if brightness.max() <= 3.0 * noise:
        return None
    lit = brightness > max(_FAINT * float(brightness.max()), 1.5 * noise)
    count, labels, boxes, centers = cv2.connectedComponentsWithStats(lit.view(np.uint8))
    centers += (window[1].start or 0, window[0].start or 0)
    flux = np.bincount(labels[lit], brightness[lit], count)
    if near is None:
        best, rival = np.argsort(flux)[[-1, -2]]
        companions = np.count_nonzero(flux > _LEAST_FLUX * noise) - 1
        if companions > _MOST_COMPANIONS or flux[best] < _DOMINANCE * flux[rival]:
            return None
    else:
        best = 1 + np.hypot(*(centers[1:] - near).T).argmin()
    across = int(boxes[best, 2:4].max())
    if across > _LARGEST_POINT_PX or not camera.contains(centers[best][None], 0.5 * across)[0]:
        return None
    if near is not None and math.dist(centers[best], near) > 0.5 * _LARGEST_POINT_PX:
        return None
    return _centroid(grey, centers[best], 0.5 * across + 1.0, noise, camera)


def _around(u: int, v: int, reach: int) -> tuple[slice, slice]:
    return slice(max(v - reach, 0), v + reach + 1), slice(max(u - reach, 0), u + reach + 1)


def _centroid(
    grey: Array, guess: Array, reach: float, noise: float, camera: Camera
) -> Sighting | None:
    window = _around(round(guess[0]), round(guess[1]), int(reach) + 5)
    v, u = np.indices(grey[window].shape)
    pixels = np.dstack([u + window[1].start, v + window[0].start])
    within = np.linalg.norm(pixels - guess, axis=2) < reach
    light = grey[window][within] - np.median(grey[window][~within])
    if light.sum() <= 5.0 * noise * math.sqrt(len(light)):
        return None
    center = light @ pixels[within] / light.sum()
    offsets = pixels[within] - center
    longest = max(np.linalg.eigvalsh((offsets.T * light) @ offsets / light.sum())[-1], 0.0)
    # An even disc has a variance of a quarter of its radius squared, and the blur adds its own.
    radius = 2.0 * math.sqrt(max(longest - _TYPICAL_BLUR_PX**2, 0.1))
    scatter = noise * math.sqrt((offsets**2).sum() / 2.0) / light.sum()
    sigma = math.hypot(_PHASE_OFFSET * 2.0 * math.sqrt(longest), scatter, 0.1)
    note = "too small for a limb or a range: this is the centre of its light, as a star's would be"
    return Sighting.of_circle(camera, center, radius, (sigma, 0.5 * radius + 0.5), note, False)


def find_lump(brightness: Array, noise: float, camera: Camera, target: Target) -> Sighting | None:
    """The one solid, sharp-edged, irregular region of a dark picture."""
    if target.body not in IRREGULAR:
        return None
    lit = (brightness > max(_BODY * float(brightness.max()), 1.5 * noise)).view(np.uint8)
    contours, _ = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    if not contours:
        return None
    contour = max(contours, key=cv2.contourArea)
    outline, moments = contour[:, 0], cv2.moments(contour)
    area, hull = moments["m00"], cv2.contourArea(cv2.convexHull(contour))
    radius = math.sqrt(area / math.pi)
    if 2.0 * radius < _LARGEST_POINT_PX or not camera.contains(outline, 2.0).all():
        return None
    filled = cv2.drawContours(np.zeros_like(lit), [contour], 0, 1, cv2.FILLED)
    own = np.count_nonzero(filled & lit)
    corners = len(cv2.approxPolyDP(contour, max(1.5, 0.015 * radius), True))
    if own < _MIN_SOLIDITY * hull or own < 0.9 * lit.sum() or corners < _MIN_CORNERS:
        return None
    if sharp_share(brightness, outline, radius) < MIN_SHARP:
        return None

    middle, enclosing = cv2.minEnclosingCircle(contour)
    center = 0.5 * (np.array([moments["m10"], moments["m01"]]) / area + middle)
    # The longer the outline, the more of the body may lie in night or along the line of sight.
    sigma = math.hypot(_LUMPS * radius, 0.7 * (enclosing - radius))
    size = 0.5 * (radius + enclosing)
    return Sighting.of_circle(camera, center, size, (sigma, sigma), LUMPY, limb_px=outline)


def sharp_share(brightness: Array, outline: Array, radius: float) -> float:
    return float(is_sharp(brightness, outline, radius).mean())


def is_sharp(brightness: Array, outline: Array, radius: float) -> Array:
    """Where the light rises to its local level within a few pixels."""
    reach = 1 + 2 * int(max(_SHARP_PX, 0.25 * radius))
    corner = np.maximum(outline.min(axis=0) - reach, 0)
    (left, top), (right, bottom) = corner, outline.max(axis=0) + reach
    brightness = brightness[top:bottom, left:right]
    slope = cv2.magnitude(*(cv2.Sobel(brightness, -1, *order) for order in ((1, 0), (0, 1)))) / 8.0
    u, v = (outline - corner).T
    steepest = cv2.dilate(slope, np.ones((5, 5), np.uint8))[v, u]
    level = cv2.dilate(brightness, np.ones((reach, reach), np.uint8))[v, u]
    return np.asarray(level < steepest * max(_SHARP_PX, _SHARP_SHARE * radius))
