"""A fit drawn on its image."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import to_grey

_OUTLINE, _LIMB, _TEXT = (0, 230, 120), (255, 80, 60), (255, 220, 80)
_SHIFT = 4  # OpenCV draws at sixteenths of a pixel.


def draw_overlay(
    image: Array, caption: str, marks: tuple[Array, Array, Array] | None = None
) -> Array:
    """An RGB copy with a caption and, if given, the centre, the outline and the limb points."""
    if image.dtype == np.uint8 and image.ndim == 3 and image.shape[2] == 3:
        canvas = image.copy()
    else:
        grey = to_grey(image)
        if image.dtype != np.uint8:
            grey = cv2.normalize(grey, None, 0, 255, cv2.NORM_MINMAX)
        canvas = cv2.cvtColor(grey.astype(np.uint8), cv2.COLOR_GRAY2RGB)
    zoom = max(canvas.shape) / 600.0
    width = max(1, round(0.6 * zoom))
    if marks is not None:
        center, outline, limb = (
            np.rint(np.clip(points, -1e6, 1e6) * 2**_SHIFT).astype(np.int32) for points in marks
        )
        arms = np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]], np.int32) * (7 * width << _SHIFT)
        lines = [line for line in (outline, *(center + arms)) if len(line)]
        cv2.polylines(canvas, lines, False, _OUTLINE, width, cv2.LINE_AA, _SHIFT)
        for point in limb.tolist():
            cv2.circle(canvas, point, 3 * width << _SHIFT - 1, _LIMB, -1, cv2.LINE_AA, _SHIFT)
    corner = (round(8 * zoom), round(20 * zoom))
    font = cv2.FONT_HERSHEY_SIMPLEX
    cv2.putText(canvas, caption, corner, font, 0.5 * zoom, _TEXT, width, cv2.LINE_AA)
    return np.asarray(canvas)
