"""A first horizon, good to a pixel or two, from the outline of the largest bright region."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block, Linearisation
from ros_opnav.estimation.least_squares import Graduated, least_squares
from ros_opnav.estimation.losses import cauchy, geman_mcclure
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.horizon import Horizon, circumcenters, harmonics, stereographic
from ros_opnav.perception.limb.shading import incidence

MIN_RADIUS_PX = 6.0
# Shares of the contrast. The later ones are for a dim body beside a bright one, and for glare.
_THRESHOLDS = (0.12, 0.035, 0.35)
_REGIONS = 3
_MAX_POINTS = 256
_TRIALS = 96


@dataclass(frozen=True)
class Outline:
    pixels: Array
    inward: Array  # Unit brightness gradient, in pixels.
    sharpness: Array  # 1 on the limb; far less on a terminator.
    tolerance_px: float


def remove_sky(grey: Array) -> tuple[Array, float]:
    """A smoothed image without hot pixels, zero on the sky; and the noise of a raw pixel."""
    if min(grey.shape) < 2 * MIN_RADIUS_PX:
        raise NotSolved("the image is too small")
    smooth = cv2.blur(cv2.medianBlur(grey, 3), (3, 3))
    stride = max(1, round(math.sqrt(grey.size / 4096)))
    sample = smooth[::stride, ::stride]
    dark = sample <= np.partition(sample.ravel(), sample.size // 10)[sample.size // 10]
    steps = grey[::stride, :-2:stride] - grey[::stride, 2::stride]
    noise = float(np.abs(steps[dark[:, : steps.shape[1]]]).sum() / dark.sum()) * 0.886
    smooth -= np.sort(sample[dark])[dark.sum() // 2]
    return smooth, noise


def is_cut(brightness: Array) -> bool:
    """Whether something bright reaches the frame's edge."""
    edge = max(brightness[[0, -1]].max(), brightness[:, [0, -1]].max())
    return bool(edge > _THRESHOLDS[0] * brightness.max())


def outlines(brightness: Array, noise: float) -> Iterator[Outline]:
    """The largest regions' outlines at each threshold, most promising first."""
    contrast = float(brightness.max())
    if contrast <= 3.0 * noise:
        raise NotSolved("nothing stands out from the sky")
    for level in dict.fromkeys(max(share * contrast, 1.5 * noise) for share in _THRESHOLDS):
        mask = (brightness > level).view(np.uint8)
        contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
        long = [contour for contour in contours if len(contour) > 4 * MIN_RADIUS_PX]
        areas = np.array([cv2.contourArea(cv2.convexHull(contour)) for contour in long])
        # The largest region may be a caption. A far smaller one is a moon, not the planet.
        for index in np.argsort(-areas)[:_REGIONS]:
            found = _trace(brightness, long[index][:, 0])
            if found and areas[index] >= 0.1 * areas.max():
                yield found


def _trace(brightness: Array, points: Array) -> Outline | None:
    height, width = brightness.shape
    points = points[((points >= 2) & (points < (width - 2, height - 2))).all(axis=1)]
    if len(points) < 2 * MIN_RADIUS_PX:
        return None
    u, v = points[:: 1 + len(points) // _MAX_POINTS].T
    across = brightness[v, u + 1] - brightness[v, u - 1]
    down = brightness[v + 1, u] - brightness[v - 1, u]
    slope = np.hypot(across, down, dtype=float) + 1e-100
    return Outline(
        np.column_stack([u, v]).astype(float),
        np.column_stack([across, down]) / slope[:, None],
        np.minimum(slope / np.sort(slope)[len(slope) * 7 // 8], 1.0),
        max(1.2, 0.005 * float(np.hypot(np.ptp(u), np.ptp(v)))),
    )


def consensus_horizon(outline: Outline, camera: Camera, sphere_from_camera: Array) -> Horizon:
    """The cone through three outline points that most sharp points agree with."""
    points, diameter = stereographic(camera, sphere_from_camera, outline.pixels), 2.0 * camera.focal
    # A fixed seed: the same image always gives the same answer.
    picks = np.random.default_rng(0).random((3, _TRIALS)) * outline.sharpness.sum()
    a, b, c = points[np.searchsorted(np.cumsum(outline.sharpness)[:-1], picks)]
    centers = circumcenters(a, b, c)
    radii = np.abs(a - centers)
    usable = (radii > 0.7 * MIN_RADIUS_PX) & (radii < 10 * max(camera.width, camera.height))
    usable &= np.abs(centers) + 0.5 * radii < diameter
    if not usable.any():
        raise NotSolved("no bright region has a round outline")
    centers, radii = centers[usable], radii[usable]

    to_center = (centers[:, None] - points).astype(np.complex64)
    distance, inward = np.abs(to_center), outline.inward.astype(np.float32)
    outside = (distance - radii[:, None].astype(np.float32)) / outline.tolerance_px
    facing = to_center.real * inward[:, 0] + to_center.imag * inward[:, 1]
    votes = np.maximum(1.0 - outside * outside, 0.0) * (facing > 0.7 * distance)
    votes[outside > 3.0] = -0.2
    best = (votes @ outline.sharpness).argmax()

    horizon = Horizon.from_circle(camera, sphere_from_camera, centers[best], radii[best])
    if horizon is None or horizon.axis[2] < 0.05:
        raise NotSolved("the body's centre is not in front of the camera")
    return horizon


def fit_lit_outline(outline: Outline, horizon: Horizon, phase: Array, elliptic: bool) -> Horizon:
    """Refit to the sunlit side alone: a gibbous disc could pass for an ellipse."""
    rays = horizon.camera.rays(outline.pixels)
    _, azimuth = horizon.polar(rays)
    across, against, _ = horizon.surface(np.ones(len(azimuth)))
    lit = incidence(phase[None], azimuth, across, against)[0] > -0.05
    weights = outline.sharpness**2 * np.where(lit, 1.0, 0.02)
    tolerance = outline.tolerance_px / horizon.size_px

    start = replace(horizon, ellipticity=np.zeros(2))
    radius, azimuth = start.polar(rays)
    excess, design = radius - 1.0, harmonics(azimuth)
    step, misfit = _robust_fit(design[:, :3], excess, weights, tolerance)
    step = np.append(step, [0.0, 0.0])
    if elliptic:
        oval, oval_misfit = _robust_fit(design, excess, weights, tolerance)
        if oval_misfit < 0.6 * misfit and misfit > 0.15 and math.hypot(*oval[3:]) < 0.15:
            step = oval
    return start.moved(step)


def _robust_fit(design: Array, excess: Array, weights: Array, scale: float) -> tuple[Array, float]:
    """Geman-McClure least squares; also the mean loss, from 0 (perfect) to 1."""
    step, variances = Block("step", np.zeros(design.shape[1])), 1.0 / weights
    widths = (2.0, 2.0, 2.0, 1.5, 1.0, 1.0, 1.0) if step.size > 3 else (2.0, 1.0, 1.0)

    def points(width: float) -> Linearisation:
        left = excess - design @ step.mean
        return Linearisation(
            left, {step: design}, variances / geman_mcclure(left**2, width * scale)
        )

    state = {step: np.full(step.size, 1e6)}
    fit = least_squares([Graduated(points, widths)], state, iterations=len(widths))
    return step.mean, 1.0 - float(weights @ cauchy(fit.residuals[0] ** 2, scale) / weights.sum())
