"""Identified stars drawn on their image."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import bands, to_grey
from ros_opnav.perception import drawing

_NAMED = 12


def draw_stars(image: Array, caption: str, pixels: Array, hip: Array, most_px: int = 0) -> Array:
    """An RGB copy, stretched to show faint stars, with a ring on each match and the Hipparcos
    numbers of the first few. `most_px` shrinks it to that width or less."""
    grey, shrink = to_grey(image), -(-image.shape[1] // most_px) if most_px else 1
    if shrink > 1:  # Keep each block's brightest pixel: an average would lose the stars.
        grey = cv2.dilate(grey, np.ones((shrink, shrink)), anchor=(0, 0))[::shrink, ::shrink]
        pixels = (pixels + 0.5) / shrink - 0.5
    low, high = np.percentile(grey[::3, ::3], [1.0, 99.0])
    blinded, span = low == grey.max() > 0.0, 3.0 * (high - low) or 0.1 * np.ptp(grey) or 1.0
    canvas = np.empty((*grey.shape, 3), np.uint8)
    for band in bands(grey):
        share = np.clip((grey[band] - low) / span, 0.0, 1.0) + blinded  # Such a frame stays white.
        canvas[band] = cv2.cvtColor((255 * share).astype(np.uint8), cv2.COLOR_GRAY2RGB)
    radius, width = max(5, round(max(canvas.shape) / 110)), drawing.line_width(canvas)
    for point in drawing.fixed_point(pixels).tolist():
        ring = radius << drawing.SHIFT
        cv2.circle(canvas, point, ring, drawing.GREEN, width, cv2.LINE_AA, drawing.SHIFT)
    for point, number in zip(pixels[hip > 0][:_NAMED], hip[hip > 0][:_NAMED], strict=True):
        drawing.write(canvas, str(number), point + np.array([1.3, 0.5]) * radius, 0.3)
    return drawing.captioned(canvas, caption)
