"""A thermal imager that sees a target of one temperature against cold space. It looks along x."""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.sensors.lidar import Sighting
from ros_opnav.sensors.target import Target

SENSOR_FROM_OPTICAL = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_RAYS = 48  # Across the target, and as many down.
_SPACE, _TARGET = 1000.0, 30000.0  # Counts.
_BLUR_PX, _NOISE_FRAMES = 0.7, 8


class ThermalImager:
    def __init__(
        self, camera: Camera, noise: float, target: Target, rng: np.random.Generator
    ) -> None:
        """`noise` is a share of what a pixel full of the target gives."""
        self._camera, self._noise, self._target, self._rng = camera, noise, target, rng
        # Each frame takes a stretch of this, since drawing its own took most of its time.
        self._noises = rng.standard_normal(_NOISE_FRAMES * camera.width * camera.height, np.float32)

    def take(self, seconds: float, seen: Sighting) -> Array:
        camera, rng = self._camera, self._rng
        size = np.array([camera.width, camera.height])
        light = np.zeros((camera.height, camera.width), np.float32)
        low, high = np.full(2, -0.5), size - 0.5
        if seen.position[0] > 2.0 * self._target.radius:
            center = camera.project(seen.position[None] @ SENSOR_FROM_OPTICAL)[0]
            reach = 1.5 * camera.focal * self._target.radius / seen.position[0]
            low, high = np.clip([center - reach, center + reach], low, high)
        if (high > low).all():
            cells = np.indices((_RAYS, _RAYS)).reshape(2, -1).T + rng.random((_RAYS**2, 2))
            pixels = low + (high - low) * cells / _RAYS
            rays = unit_rows(camera.rays(pixels)) @ SENSOR_FROM_OPTICAL.T @ seen.rotation
            hit = np.isfinite(self._target.distances(seconds, -seen.position @ seen.rotation, rays))
            columns, rows = np.clip(np.rint(pixels[hit]).astype(int), 0, size - 1).T
            np.add.at(light, (rows, columns), math.prod(high - low) / _RAYS**2)
        noise = self._noises[rng.integers(len(self._noises) - light.size) :][: light.size]
        light = cv2.GaussianBlur(light, (0, 0), _BLUR_PX) + self._noise * noise.reshape(light.shape)
        return np.asarray(np.clip(_SPACE + _TARGET * light, 0, 65535), np.uint16)
