"""An image made ready for finding edges: undistorted, at several scales, with its noise known."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import NOISE_MASK, to_grey

_BLUR = 0.7  # In pixels: enough to interpolate between them.
_BLANK_SHRINK, _BLANK_SIGMAS = 4, 2.5  # So shrunk and filtered, noise spans less of a pixel's σ.
_SIGMA_PER_MEDIAN = 1.48  # Of a Gaussian's absolute value.
_DYNAMIC_RANGE = 500.0  # The most that an image is credited with: half a level of 8 bits.


class Level(NamedTuple):
    pixels: Array
    camera: Camera  # A pinhole.
    noise: float  # Of a pixel, before the blur.


class Picture:
    def __init__(self, image: Array, camera: Camera) -> None:
        camera.check_size(image)
        grey = to_grey(image)
        self.noise = _noise(grey)
        self.camera = replace(camera, distortion=(), distortion_model="plumb_bob")
        if camera.distorts:
            grey = cv2.remap(grey, *_lens(camera), cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        self.grey = grey
        self._levels: dict[int, Level] = {}

    def is_blank(self) -> bool:
        """Whether it holds only noise and lone bright pixels, as in eclipse."""
        return self._span < _BLANK_SIGMAS * self.noise

    @cached_property
    def _span(self) -> float:
        """A hot pixel of a deep detector outshines its noise a thousandfold, so those go first."""
        size = [max(side // _BLANK_SHRINK, 1) for side in self.grey.shape[::-1]]
        small = cv2.resize(cv2.medianBlur(self.grey, 3), size, interpolation=cv2.INTER_AREA)
        low, high = cv2.minMaxLoc(cv2.medianBlur(small, 3))[:2]
        return float(high - low)

    def level(self, shrink: int) -> Level:
        """With `shrink` × `shrink` pixels made into one."""
        if shrink not in self._levels:
            c, grey = self.camera, self.grey
            width, height = max(c.width // shrink, 1), max(c.height // shrink, 1)
            if shrink > 1:
                whole = grey[: height * shrink, : width * shrink]
                grey = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
            cx, cy = ((centre + 0.5) / shrink - 0.5 for centre in (c.cx, c.cy))
            small = Camera(width, height, c.fx / shrink, c.fy / shrink, cx, cy)
            blurred = cv2.GaussianBlur(grey, (5, 5), _BLUR)
            self._levels[shrink] = Level(blurred, small, self.noise / math.sqrt(shrink))
        return self._levels[shrink]


def _noise(grey: Array) -> float:
    """From the second differences, to which edges and shading add little. Even a clean image is
    taken to have the noise of an 8-bit one."""
    some = np.ascontiguousarray(grey[:: 1 + len(grey) // 32, :: 1 + grey.shape[1] // 1024])
    rough = np.abs(cv2.filter2D(some, -1, NOISE_MASK)).ravel()
    middle = np.partition(rough, len(rough) // 2)[len(rough) // 2]
    floor = float(np.ptp(grey[::4, ::4])) / _DYNAMIC_RANGE
    return max(_SIGMA_PER_MEDIAN * float(middle), floor, 1e-30)


@lru_cache(maxsize=2)
def _lens(camera: Camera) -> tuple[Array, Array]:
    lens = cv2.fisheye if camera.distortion_model == "equidistant" else cv2
    size, bend = (camera.width, camera.height), np.array(camera.distortion or (0.0,) * 4, float)
    across, down = lens.initUndistortRectifyMap(
        camera.matrix, bend, np.eye(3), camera.matrix, size, cv2.CV_32FC1
    )
    return across, down
