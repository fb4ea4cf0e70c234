"""Albedo maps: equirectangular, north at the top, longitude 0 at the centre, east to the right."""

import cv2
import numpy as np

from ros_opnav.arrays import Array


def procedural_map(rng: np.random.Generator, contrast: float = 0.2) -> Array:
    """Dark and light regions at many scales, with bright polar caps. The brightest is 1."""
    height, width = 256, 512
    latitude = np.pi * (0.5 - (np.arange(height) + 0.5) / height)[:, None]
    longitude = 2.0 * np.pi * (np.arange(width) + 0.5) / width
    x, y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    points = np.stack([x, y, np.broadcast_to(np.sin(latitude), x.shape)], -1).astype(np.float32)

    # Plane waves in space leave no seam at the date line and no pinch at the poles.
    relief = np.zeros((height, width), np.float32)
    for wavenumber in np.geomspace(2.0, 90.0, 72):
        wave = rng.standard_normal(3)
        wave *= wavenumber / np.linalg.norm(wave)
        phase = points @ wave.astype(np.float32) + np.float32(rng.uniform(0.0, 2.0 * np.pi))
        relief += np.sin(phase) * np.float32(wavenumber**-0.5)
    relief /= relief.std()
    caps = 0.5 + 0.5 * np.tanh((np.abs(latitude) + 0.04 * relief - 1.35) / 0.03)
    albedo = (1.0 + 1.5 * contrast * np.tanh(relief)) * (1.0 - caps) + (1.0 + 3.0 * contrast) * caps
    return np.asarray(albedo / albedo.max(), np.float32)


def map_from_image(image: Array, max_width: int = 4096) -> Array:
    """A user's grey map, scaled so that its brightest point is 1."""
    albedo = np.maximum(image, 0).astype(np.float32)
    if albedo.shape[1] > max_width:
        albedo = cv2.resize(albedo, (max_width, max_width // 2), interpolation=cv2.INTER_AREA)
    return np.asarray(albedo / max(float(albedo.max()), 1e-30), np.float32)


def sample_map(albedo: Array, x: Array, y: Array, z: Array) -> Array:
    """The albedo under body-fixed points, given as float32 images of their coordinates."""
    height, width = albedo.shape
    column = (np.arctan2(y, x) / np.float32(2.0 * np.pi) + 0.5) * width - 0.5
    row = (0.5 - np.arctan2(z, np.sqrt(x * x + y * y)) / np.float32(np.pi)) * height - 0.5
    row = np.clip(row, 0.0, height - 1.0)
    return np.asarray(cv2.remap(albedo, column, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP))
