"""The pixels within a few blur widths of a horizon, grouped into sectors of azimuth."""

from dataclasses import dataclass

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.shading import incidence

_SECTOR_PX = 10.0
_MAX_SECTOR_PIXELS = 400


@dataclass(frozen=True)
class Band:
    # One entry a sector:
    azimuth: Array
    scale: Array  # Pixels per disc radius, along the limb's normal.
    # One entry a pixel:
    sector: Array
    depth: Array  # Pixels inward from the horizon.
    value: Array

    sector_angle: float
    outside_px: float
    inside_px: float


def sample_band(grey: Array, horizon: Horizon, phase: Array, blur: float, slack: float) -> Band:
    """`slack` is how many pixels the true limb may stray from the horizon."""
    camera = horizon.camera
    count = int(np.clip(2.0 * np.pi * horizon.size_px / _SECTOR_PX, 20, 80))
    angle = 2.0 * np.pi / count
    azimuth = -np.pi + angle * (np.arange(count) + 0.5)
    bearings = azimuth + angle * np.array([[-0.5], [0.5], [0.0], [0.0]])
    radii = np.repeat([1.0, 1.0, 1.0, 0.999], count)
    first, last, middle, within = horizon.pixels(bearings.ravel(), radii).reshape(4, count, 2)
    along, outward = last - first, (middle - within) * 1000.0
    scale = np.abs(along[:, 0] * outward[:, 1] - along[:, 1] * outward[:, 0]) / np.hypot(*along.T)

    outside, inside = 3.0 * blur + slack, min(3.0 * blur + slack + 0.5, 0.6 * horizon.size_px)
    across, against, _ = horizon.surface(np.full(count, 1.0 - 0.5 * inside / horizon.size_px))
    cosine = incidence(phase[None], azimuth, across, against)[0]
    wanted = camera.contains(middle) & np.isfinite(scale) & (cosine > -0.05)

    mask = np.zeros(grey.shape, np.uint8)
    strokes = (
        np.clip(np.stack([first, middle, last], 1)[wanted], -1e6, 1e6).round().astype(np.int32)
    )
    cv2.polylines(mask, strokes, False, 1, int(2.0 * max(outside, inside)) + 3)
    found = cv2.findNonZero(mask)
    if found is None:
        raise NotSolved("too little of the lit limb is in view")
    pixels = found.reshape(-1, 2)
    radius, bearing = horizon.polar(camera.rays(pixels))
    sector = np.minimum(((bearing + np.pi) / angle).astype(np.int16), count - 1)
    depth = (1.0 - radius) * scale[sector]
    keep = wanted[sector] & (depth > -outside) & (depth < inside)
    share = _MAX_SECTOR_PIXELS * wanted.sum() / max(keep.sum(), 1)
    if share < 1.0:
        keep &= np.random.default_rng(0).random(len(keep)) < share
    # A sector that the frame's edge cuts short holds only half of the profile.
    for side in (depth < -0.5 * outside, depth > 0.5 * inside):
        wanted &= np.bincount(sector[keep & side], minlength=count) >= 2
    if wanted.sum() < 5:
        raise NotSolved("too little of the lit limb is in view")

    keep &= wanted[sector]
    renumbered = (np.cumsum(wanted) - 1)[sector[keep]]
    values = grey[pixels[keep, 1], pixels[keep, 0]].astype(float)
    return Band(
        azimuth[wanted], scale[wanted], renumbered, depth[keep], values, angle, outside, inside
    )
