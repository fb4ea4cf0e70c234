"""A frame with its features drawn."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception import drawing
from ros_opnav.perception.surface.features import Features
from ros_opnav.perception.surface.range_image import RangeImage

_LEAST_WIDTH_PX = 512  # A flash LIDAR's few pixels are enlarged, so that marks are sharp.
_COLOURS = drawing.GREEN, drawing.YELLOW, drawing.YELLOW, drawing.RED, drawing.RED
_RING = np.array([np.cos(np.arange(16) * np.pi / 8), np.sin(np.arange(16) * np.pi / 8)])


def draw_features(surface: RangeImage, intensity: Array | None, features: Features) -> Array:
    """Each as its 3σ ellipse: corners green, blobs yellow, and relief red. Without an intensity
    image they lie on the surface as a lamp at the sensor would show it."""
    camera = surface.camera
    grey = _shaded(surface) if intensity is None else to_grey(intensity)
    zoom = max(_LEAST_WIDTH_PX // camera.width, 1)
    toned = np.rint(255.0 * np.clip(grey / max(grey.max(), 1e-30), 0.0, 1.0) ** 0.7).astype("u1")
    canvas = cv2.cvtColor(toned.repeat(zoom, axis=0).repeat(zoom, axis=1), cv2.COLOR_GRAY2RGB)
    pixels, scales = camera.project(features.points), camera.focal / features.points[:, 2]
    for pixel, scale, point, covariance, kind in zip(
        pixels, scales, features.points, features.covariances, features.kinds, strict=True
    ):
        across = scale * np.column_stack([np.eye(2), -point[:2] / point[2]])
        ring = pixel + 3.0 * (np.linalg.cholesky(across @ covariance @ across.T) @ _RING).T
        points, colour = drawing.fixed_point((ring + 0.5) * zoom - 0.5), _COLOURS[kind % 5]
        cv2.polylines(canvas, [points], True, colour, 1, cv2.LINE_AA, drawing.SHIFT)
    return drawing.captioned(canvas, f"{len(pixels)} features")


def _shaded(surface: RangeImage) -> Array:
    smooth = np.maximum(surface.blurred(surface.ranges, 1.5), 1e-9)
    slopes = np.hypot(*np.gradient(smooth)) * surface.camera.focal / smooth
    grey = np.zeros((surface.camera.height, surface.camera.width), np.float32)
    grey[surface.window] = surface.inside / np.hypot(1.0, slopes)
    return grey
