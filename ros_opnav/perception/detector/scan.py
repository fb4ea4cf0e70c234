"""Finding where in a picture the target may be, from the largest sizes down.

The network sees a target of a fifth to twice the size that fits its crop, so a few sizes of window
cover all. Of the many small windows, those with the most contrast are tried.
"""

import itertools
import math
from collections.abc import Iterator

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.detector.crops import SIDE, Window
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.edges.picture import Picture

_SCALE_STEP, _PITCH = 2.6, 0.8  # From one size of window to the next, and between two in a row.
_SMALLEST_PX = 150.0  # Of a window's side. In it, a target may be 16 px in radius.
_MOST_WINDOWS, _MOST_FOLLOWED = 9, 3  # Of one size.
_LEAST_PRESENCE = 0.15
_LEAST_CONTRAST = 3.0  # In a pixel's σ.
_RECENTRINGS = 4
_SETTLED_PX, _SETTLED_SIZE = 12.0, 0.22  # A crop that is off by less fits the target.


def scan(picture: Picture, detector: Detector) -> Iterator[Window]:
    """Windows that fit something like the target, the likeliest of each size first."""
    side, found = 1.1 * max(picture.grey.shape), list[Window]()
    while True:
        seen = [detector.look(picture, window) for window in _tiles(picture, side)]
        for maps in sorted(seen, key=lambda maps: -maps.presence)[:_MOST_FOLLOWED]:
            if maps.presence < _LEAST_PRESENCE:
                break
            first = _aimed(maps.window, *maps.box())
            if any(_fits(other, first) for other in found):
                continue
            window = _settled(picture, detector, first)
            if window and not any(_fits(other, window) for other in found):
                found.append(window)
                yield window
            found.append(first)
        if (side := side / _SCALE_STEP) < _SMALLEST_PX / math.sqrt(_SCALE_STEP):
            return


def _tiles(picture: Picture, side: float) -> list[Window]:
    camera, centers = picture.camera, []
    for length in (camera.width, camera.height):
        count = 1 + max(math.ceil((length - side) / (_PITCH * side)), 0)
        centers.append(np.linspace(-0.5, 0.5, count) * (length - side) * (count > 1) + 0.5 * length)
    pixels = np.array(list(itertools.product(*centers)))
    if len(pixels) > 1:
        pixels = _most_contrast(picture, pixels, side)
    rays = camera.rays(pixels)
    # A pinhole magnifies toward its rim.
    focals = camera.focal * np.linalg.norm(rays, axis=1) * SIDE / side
    return list(map(Window.toward, rays, focals))


def _most_contrast(picture: Picture, centers: Array, side: float) -> Array:
    """A target has edges at its own scale. Stars and hot pixels are too small to count."""
    shrink = 2 ** max(round(math.log2(side / SIDE)), 0)
    level = picture.level(shrink)
    pixels = cv2.medianBlur(level.pixels, 3)
    steps = cv2.morphologyEx(pixels, cv2.MORPH_GRADIENT, np.ones((5, 5)))
    lows, highs = (
        np.maximum((centers + way * side) // shrink, 0).astype(int) for way in (-0.4, 0.4)
    )
    contrasts = np.array(
        [steps[a[1] : b[1], a[0] : b[0]].max(initial=0.0) for a, b in zip(lows, highs, strict=True)]
    )
    best = np.argsort(-contrasts, kind="stable")[:_MOST_WINDOWS]
    return np.asarray(centers[best[contrasts[best] > _LEAST_CONTRAST * level.noise]])


def _aimed(window: Window, center: Array, size: float) -> Window:
    return Window.toward(window.rays(center[None])[0], window.focal / size)


def _settled(picture: Picture, detector: Detector, window: Window) -> Window | None:
    for _ in range(_RECENTRINGS):
        if window.focal > SIDE / 16.0 * picture.camera.focal:  # It would hold a few pixels.
            return None
        maps = detector.look(picture, window)
        if maps.presence < _LEAST_PRESENCE:
            return None
        before, window = window, _aimed(window, *maps.box())
        if _fits(before, window):
            break
    return window


def _fits(window: Window, other: Window) -> bool:
    offset = window.project(other.axes[:, 2]) - 0.5 * (SIDE - 1)
    resized = abs(math.log(other.focal / window.focal))
    return bool(np.abs(offset).max() < _SETTLED_PX and resized < _SETTLED_SIZE)
