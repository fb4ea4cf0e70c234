"""What the overlays share."""

import cv2
import numpy as np

from ros_opnav.arrays import Array

GREEN, RED, YELLOW = (0, 230, 120), (255, 80, 60), (255, 220, 80)
SHIFT = 4  # OpenCV draws at sixteenths of a pixel.


def fixed_point(points: Array) -> Array:
    return np.asarray(np.rint(np.clip(points, -1e6, 1e6) * 2**SHIFT), np.int32)


def line_width(canvas: Array) -> int:
    return max(1, round(max(canvas.shape) / 1000.0))


def write(canvas: Array, text: str, corner: Array, size: float) -> None:
    """`size` is for a canvas of 600 px, and grows with it."""
    scale, origin = size * max(canvas.shape) / 600.0, np.rint(corner).astype(int).tolist()
    font, width = cv2.FONT_HERSHEY_SIMPLEX, line_width(canvas)
    # OpenCV 4's fonts are ASCII only.
    cv2.putText(canvas, text.replace("°", " deg"), origin, font, scale, YELLOW, width, cv2.LINE_AA)


def captioned(canvas: Array, caption: str) -> Array:
    write(canvas, caption, np.array([8.0, 20.0]) * max(canvas.shape) / 600.0, 0.5)
    return canvas
