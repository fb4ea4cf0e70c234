"""A fit drawn on its image."""

from collections.abc import Sequence

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception.drawing import (
    GREEN,
    RED,
    SHIFT,
    YELLOW,
    captioned,
    fixed_point,
    line_width,
)


def draw_overlay(
    image: Array,
    caption: str,
    marks: tuple[Array, Array, Array] | None = None,
    others: Sequence[Array] = (),
) -> Array:
    """An RGB copy with a caption and, if given, the centre, the outline and the limb points;
    also the outlines of other bodies."""
    if image.dtype == np.uint8 and image.ndim == 3 and image.shape[2] == 3:
        canvas = image.copy()
    else:
        grey = to_grey(image)
        if image.dtype != np.uint8:
            grey = cv2.normalize(grey, None, 0, 255, cv2.NORM_MINMAX)
        canvas = cv2.cvtColor(grey.astype(np.uint8), cv2.COLOR_GRAY2RGB)
    width = line_width(canvas)
    cv2.polylines(canvas, [*map(fixed_point, others)], False, YELLOW, width, cv2.LINE_AA, SHIFT)
    if marks is not None:
        # A centre behind the camera is drawn far out of the frame.
        center, outline, limb = (fixed_point(np.nan_to_num(mark, nan=-1e6)) for mark in marks)
        arms = np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]], np.int32) * (7 * width << SHIFT)
        lines = [line for line in (outline, *(center + arms)) if len(line)]
        cv2.polylines(canvas, lines, False, GREEN, width, cv2.LINE_AA, SHIFT)
        for point in limb.tolist():
            cv2.circle(canvas, point, 3 * width << SHIFT - 1, RED, -1, cv2.LINE_AA, SHIFT)
    return captioned(canvas, caption)
