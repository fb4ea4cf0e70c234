"""The Hough circle of "Closed-Loop Software Architecture for Spacecraft Optical Navigation and
Control Development": blur, threshold, OpenCV's HoughCircles.

It knows nothing of the terminator or of flattening, and is good to a pixel or two.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.navigation.limb.horizon import Horizon, harmonics
from ros_opnav.navigation.limb.outline import remove_sky

_BLUR_PX = 5
_THRESHOLD = 0.1  # Share of the contrast.


@dataclass(frozen=True)
class HoughSettings:
    """The paper's Table 6. Its largest radius, 409 px in 512, scales with the image."""

    canny: float = 300.0
    votes: float = 20.0
    min_distance_px: float = 50.0
    min_radius_px: int = 20


def fit_circle(
    grey: Array, camera: Camera, settings: HoughSettings
) -> tuple[Horizon, Array, Array]:
    """The horizon, the covariance of its five terms, and the edge points on the circle."""
    brightness, noise = remove_sky(grey)
    level = max(_THRESHOLD * float(brightness.max()), 3.0 * noise)
    mask = (cv2.blur(brightness, (_BLUR_PX, _BLUR_PX)) > level).astype(np.uint8) * 255
    # The votes follow the gradient, which on a bare mask points in only eight directions.
    soft = cv2.GaussianBlur(mask, (0, 0), 1.0)
    circles = cv2.HoughCircles(
        soft,
        cv2.HOUGH_GRADIENT,
        dp=1,
        minDist=settings.min_distance_px,
        param1=settings.canny,
        param2=settings.votes,
        minRadius=settings.min_radius_px,
        maxRadius=int(0.8 * max(grey.shape)),
    )
    if circles is None:
        raise NotSolved("the Hough transform found no circle")
    u, v, radius = circles.reshape(-1, 3)[0].astype(float)

    turn = np.linspace(0.0, 2.0 * np.pi, 16, endpoint=False)
    rays = camera.rays(np.column_stack([u + radius * np.cos(turn), v + radius * np.sin(turn)]))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    axis = rays.mean(axis=0)
    opening = float(np.linalg.norm(rays - axis, axis=1).mean() / np.linalg.norm(axis))
    horizon = Horizon(camera, np.eye(3), axis, opening)

    edge = np.argwhere(cv2.Canny(mask, 100, 200))[:, ::-1].astype(float)
    distance, azimuth = horizon.polar(camera.rays(edge))
    misfit = (distance - 1.0) * radius
    near = np.abs(misfit) < max(3.0, 0.05 * radius)
    if near.sum() < 0.25 * 2.0 * math.pi * radius:
        raise NotSolved("too few edges lie on the Hough circle")
    # The votes peak where a part of the edge agrees, so the edge's misfit does not average out:
    # it counts as one sample per quadrant. The threshold also moves the edge, within the blur.
    design = harmonics(azimuth[near])[:, :3]
    variance = np.mean(misfit[near] ** 2) + 1.0 / 12.0
    covariance = np.zeros((5, 5))
    covariance[:3, :3] = variance * np.linalg.inv(design.T @ design * 4.0 / near.sum())
    covariance[2, 2] += (0.5 * _BLUR_PX) ** 2
    return horizon, covariance / radius**2, edge[near][:: 1 + near.sum() // 96]
