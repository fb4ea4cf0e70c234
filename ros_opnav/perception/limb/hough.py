"""The Hough circle of "Closed-Loop Software Architecture for Spacecraft Optical Navigation and
Control Development": blur, threshold, OpenCV's HoughCircles.

It knows nothing of the terminator or of flattening, and is good to a pixel or two.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.blobs import MIN_SHARP, sharp_share
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.horizon import Horizon, harmonics
from ros_opnav.perception.limb.outline import remove_sky
from ros_opnav.perception.limb.search import find_bodies, is_alone
from ros_opnav.perception.limb.sighting import Sighting

_BLUR_PX = 5
_THRESHOLD = 0.1  # Share of the contrast.
# The transform's time grows with the square of the edges, so a large or busy picture is shrunk.
_LARGEST_PX, _MOST_EDGE_PX = 1024, 12_000
_REACH = 1.2  # In radii: a lone body's light ends within this of a circle that is roughly its own.
_GATE_SIGMAS = 4.0


@dataclass(frozen=True)
class HoughSettings:
    """The paper's Table 6. Its largest radius, 409 px in 512, scales with the image."""

    canny: float = 300.0
    votes: float = 20.0
    min_distance_px: float = 50.0
    min_radius_px: int = 20


def find_circle(
    grey: Array, camera: Camera, target: Target, settings: HoughSettings
) -> list[Sighting]:
    """The transform finds a circle in almost anything. So unless it holds all of the picture's
    light within a sharp edge, it must lie on a limb that the limb fit finds too."""
    brightness, noise = remove_sky(grey)
    circle = _fit_circle(brightness, noise, camera, settings)
    if is_alone(circle.horizon, _REACH, brightness, noise):
        edge = np.clip(circle.limb_px.astype(int), 0, np.subtract(grey.shape[::-1], 1))
        if sharp_share(brightness, edge, circle.horizon.size_px) > MIN_SHARP:
            return [circle]
    bodies = find_bodies(grey, camera, target)
    if not any(_agree(circle, body) for body in bodies):
        raise NotSolved("the Hough circle does not lie on a limb: use the limb method")
    missed = "the Hough circle lies on another body: use the limb method"
    return [circle if _agree(circle, body) else replace(body, refusal=missed) for body in bodies]


def _agree(circle: Sighting, body: Sighting) -> bool:
    outline = body.horizon.pixels(np.linspace(-np.pi, np.pi, 12))
    tolerance = _GATE_SIGMAS * math.sqrt(circle.covariance.trace())
    return bool((np.abs(circle.radii(outline) - 1.0) < tolerance).all())


def _silhouette(brightness: Array, noise: float) -> tuple[Array, Array, int]:
    """The thresholded picture, its edge's pixels, and the factor by which it was shrunk."""
    level = max(_THRESHOLD * float(brightness.max()), 3.0 * noise)
    shrink = math.ceil(max(brightness.shape) / _LARGEST_PX)
    while True:
        height, width = np.maximum(np.array(brightness.shape) // shrink, 1).tolist()
        whole = brightness[: height * shrink, : width * shrink]
        small = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
        mask = (cv2.blur(small, (_BLUR_PX, _BLUR_PX)) > level).astype(np.uint8) * 255
        edge = np.argwhere(cv2.Canny(mask, 100, 200))[:, ::-1]
        if len(edge) <= _MOST_EDGE_PX:
            return mask, edge, shrink
        shrink *= 2


def _fit_circle(
    brightness: Array, noise: float, camera: Camera, settings: HoughSettings
) -> Sighting:
    mask, edge, shrink = _silhouette(brightness, noise)
    # The votes follow the gradient, which on a bare mask points in only eight directions.
    soft = cv2.GaussianBlur(mask, (0, 0), 1.0)
    circles = cv2.HoughCircles(
        soft,
        cv2.HOUGH_GRADIENT,
        dp=1,
        minDist=max(settings.min_distance_px / shrink, 1.0),
        param1=settings.canny,
        param2=settings.votes,
        minRadius=math.ceil(settings.min_radius_px / shrink),
        maxRadius=int(0.8 * max(mask.shape)),
    )
    if circles is None:
        raise NotSolved("the Hough transform found no circle")
    u, v, radius = shrink * circles.reshape(-1, 3)[0].astype(float)
    corner = 0.5 * (shrink - 1)
    horizon = Horizon.from_pixel_circle(camera, np.array([u, v]) + corner, radius)

    edge = shrink * edge + corner
    distance, azimuth = horizon.polar(camera.rays(edge))
    misfit = (distance - 1.0) * radius
    near = np.abs(misfit) < max(3.0 * shrink, 0.05 * radius)
    if shrink * near.sum() < 0.25 * 2.0 * math.pi * radius:
        raise NotSolved("too few edges lie on the Hough circle")
    # The votes peak where a part of the edge agrees, so the edge's misfit does not average out:
    # it counts as one sample per quadrant. The threshold also moves the edge, within the blur.
    design = harmonics(azimuth[near])[:, :3]
    variance = np.mean(misfit[near] ** 2) + shrink**2 / 12.0
    covariance = np.zeros((5, 5))
    covariance[:3, :3] = variance * np.linalg.inv(design.T @ design * 4.0 / near.sum())
    covariance[2, 2] += (0.5 * _BLUR_PX * shrink) ** 2
    return Sighting(horizon, covariance / radius**2, edge[near][:: 1 + near.sum() // 96])
