"""A pose drawn on its image."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import bands, to_grey
from ros_opnav.perception import drawing

_MIN_SPAN = 0.3  # Of the brightest pixel: a small target is above every percentile.


def draw_edges(
    image: Array, pixels: Array, found: Array, caption: str, keypoints: Array | None = None
) -> Array:
    """Points along the model's edges: green where the image shows them, and red elsewhere.
    Keypoints are yellow rings."""
    grey = to_grey(image)
    low, high = np.percentile(grey[::2, ::2], [0.1, 99.9])
    span = max(high - low, _MIN_SPAN * (grey.max() - low), 1e-30)
    canvas = np.empty((*grey.shape, 3), np.uint8)
    for band in bands(grey):
        # The square root brings up the faces in shadow.
        toned = np.sqrt(np.clip((grey[band] - low) / span, 0.0, 1.0))
        canvas[band] = cv2.cvtColor((255.0 * toned).astype(np.uint8), cv2.COLOR_GRAY2RGB)
    size = round(1.5 * drawing.line_width(canvas) * 2**drawing.SHIFT)
    shown = np.isfinite(pixels).all(axis=1)
    for place, seen in zip(drawing.fixed_point(pixels[shown]).tolist(), found[shown], strict=True):
        colour = drawing.GREEN if seen else drawing.RED
        cv2.circle(canvas, place, size, colour, -1, cv2.LINE_AA, drawing.SHIFT)
    if keypoints is not None:
        for place in drawing.fixed_point(keypoints[np.isfinite(keypoints).all(axis=1)]).tolist():
            width = drawing.line_width(canvas)
            cv2.circle(canvas, place, 3 * size, drawing.YELLOW, width, cv2.LINE_AA, drawing.SHIFT)
    return drawing.captioned(canvas, caption)
