"""A range image as a surface: its noise, its silhouettes, and its points."""

import math
from functools import cached_property, lru_cache

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import NOISE_MASK
from ros_opnav.geometry.vectors import unit_rows

_STEEPEST = 4.0  # The tangent of 76°. A larger step between neighbours is a silhouette.
_JUMP_SIGMAS = 2.5  # Of a pixel's noise, after the median has more than halved it.
_SIGMAS_IN_MAD = 1.4826
_MARGIN_PX = 8
_FINE, _COARSE = 1.2, 2.5  # In pixels: the smoothing for ranges, and for normals.


@lru_cache(maxsize=2)
def unit_rays(camera: Camera) -> Array:
    return unit_rows(camera.pixel_rays()).astype(np.float32)


def noise_of(image: Array, where: Array) -> float:
    """A pixel's σ, by a median, so that edges count for little."""
    if not where.any():
        return 0.0
    return _SIGMAS_IN_MAD * float(np.median(np.abs(cv2.filter2D(image, -1, NOISE_MASK)[where])))


def sampled(image: Array, pixels: Array) -> Array:
    """Between its pixels. The last axis of `pixels` is u and v."""
    if not pixels.size:
        return np.zeros(pixels.shape[:-1])
    places = np.nan_to_num(pixels, nan=-1.0).astype(np.float32).reshape(len(pixels), -1, 2)
    found = cv2.remap(image, places, None, cv2.INTER_LINEAR)
    return np.asarray(found, float).reshape(pixels.shape[:-1])


class RangeImage:
    """Its arrays cover only the window that has returns, whose first pixel is `corner`."""

    def __init__(self, ranges: Array, camera: Camera, is_depth: bool = False) -> None:
        """In metres along each ray, or with `is_depth` along the axis. No return is 0 or NaN."""
        if ranges.ndim != 2:
            raise InputError("a range image must have one channel")
        camera.check_size(ranges)
        ranges = np.where(np.isfinite(ranges) & (ranges > 0.0), ranges, 0.0).astype(np.float32)
        left, top, width, height = cv2.boundingRect((ranges > 0.0).view(np.uint8))
        self.corner = np.maximum(np.array([left, top]) - _MARGIN_PX, 0)
        ends = left + width + _MARGIN_PX, top + height + _MARGIN_PX
        self.window = np.s_[self.corner[1] : ends[1], self.corner[0] : ends[0]]
        self.camera, self._rays = camera, unit_rays(camera)[self.window]
        raw = np.ascontiguousarray(ranges[self.window] / (self._rays[..., 2] if is_depth else 1.0))
        self._raw, self.ranges = raw, cv2.medianBlur(raw, 3)  # It also fills single holes.
        self.noise = noise_of(raw, cv2.erode(raw, np.ones((3, 3), np.uint8)) > 0.0)
        cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
        steps = np.maximum(
            cv2.dilate(self.ranges, cross) - self.ranges,
            self.ranges - cv2.erode(self.ranges, cross),
        )
        largest = _STEEPEST / camera.focal * self.ranges + _JUMP_SIGMAS * self.noise
        inside = (self.ranges > 0.0) & (steps < largest)
        inside[[0, -1]] = inside[:, [0, -1]] = False
        # In pixels, from the nearest silhouette or hole, or from the frame's edge.
        self.clearance = cv2.distanceTransform(inside.view(np.uint8), cv2.DIST_L2, 3)
        self.inside = inside

    def only(self, kept: Array) -> "RangeImage":
        """With no return outside that mask of the window."""
        ranges = np.zeros((self.camera.height, self.camera.width), np.float32)
        ranges[self.window] = self._raw * kept
        return RangeImage(ranges, self.camera)

    def cloud(self) -> Array:
        """Each pixel's point."""
        return np.asarray(self.ranges[..., None] * self._rays)

    def blurred(self, image: Array, sigma: float) -> Array:
        """Over the surface alone."""
        weights = self.inside.astype(np.float32)
        sums, counts = (cv2.GaussianBlur(a, (0, 0), sigma) for a in (weights * image, weights))
        return np.asarray(sums / np.maximum(counts, 1e-6))

    @cached_property
    def pitch(self) -> float:
        """A pixel's usual width on the surface."""
        return float(np.median(self.ranges[self.inside])) / self.camera.focal

    @property
    def smoothed_noise(self) -> float:
        return self.noise / (2.0 * math.sqrt(math.pi) * _FINE)

    @cached_property
    def fine(self) -> Array:
        return self.blurred(self.ranges, _FINE)

    @cached_property
    def coarse(self) -> Array:
        return self.blurred(self.ranges, _COARSE)

    def at(self, pixels: Array) -> tuple[Array, Array, Array]:
        """For pixels of the window: points, their 3 × 2 derivatives by the pixel, and normals."""
        around = pixels[:, None] + np.array([[0.0, 0.0], [1, 0], [0, 1], [-1, 0], [0, -1]])
        rays = unit_rows(self.camera.rays(around.reshape(-1, 2) + self.corner)).reshape(-1, 5, 3)
        near = rays * sampled(self.coarse, around)[..., None]
        tangents = 0.5 * (near[:, 1:3] - near[:, 3:])
        normals = unit_rows(np.cross(tangents[:, 1], tangents[:, 0]))
        return rays[:, 0] * sampled(self.fine, pixels)[:, None], tangents.swapaxes(1, 2), normals

    def beyond(self, points: Array) -> Array:
        """How far behind each point the surface lies, along its ray. It is infinite where there is
        no return, and NaN at a silhouette."""
        pixels = self.camera.project(points) - self.corner
        gaps = sampled(self.fine, pixels) - np.linalg.norm(points, axis=1)
        gaps[sampled(self.clearance, pixels) < 1.5] = np.nan
        gaps[sampled(self.ranges, pixels) <= 0.0] = np.inf
        return np.asarray(gaps)

    def points(self, stride: int) -> Array:
        """Smoothed by no more than the noise, so that creases stay."""
        smooth = cv2.bilateralFilter(self.ranges, 5, 2.0 * self.noise + 1e-9, 1.5)
        chosen = self.inside[::stride, ::stride]
        return np.asarray((smooth[..., None] * self._rays)[::stride, ::stride][chosen], float)
