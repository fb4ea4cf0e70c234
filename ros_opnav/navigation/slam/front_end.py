"""Features from a flash LIDAR's images: round spots of a given size, darker or brighter than their
surroundings. The range says how large they look, so one scale of the Hessian is enough.

The light comes from the sensor, so relief makes spots too, and those slide as the view turns. The
dark ones lie on steep slopes, which the range image shows; the bright ones cannot be told apart.
"""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey

_STEEPEST = 1.1  # The tangent of the angle between the surface's normal and the ray.
_ROUNDNESS = 0.6  # 4 det / trace² of the Hessian: 1 for a disc, and 0 for an edge.


def extract_features(
    intensity: Array,
    ranges: Array,
    camera: Camera,
    radius: float,
    contrast: float,
    most: int,
    bright: bool = False,
) -> Array:
    """Rows of u, v and range, the strongest first. A pixel with no return has a range of 0 or NaN.
    `contrast` is the least share by which a spot differs from its surroundings."""
    camera.check_size(intensity)
    if ranges.shape != intensity.shape[:2]:
        raise InputError("the range image must have one channel, and the intensity image's size")
    valid = np.isfinite(ranges) & (ranges > 0.0)
    if not valid.any():
        return np.empty((0, 3))
    pitch = float(np.median(ranges[valid])) / camera.focal
    scale = min(max(0.7 * radius / pitch, 1.0), 20.0)
    grey = to_grey(intensity)
    logs = np.log(np.maximum(grey, 0.05 * max(float(np.median(grey[valid])), 1e-30)))
    smooth = cv2.GaussianBlur(logs, (0, 0), scale)
    xx, yy, xy = (
        cv2.Sobel(smooth, -1, *order, scale=0.25 * scale**2) for order in ((2, 0), (0, 2), (1, 1))
    )
    size = xx * yy - xy * xy
    # A spot at the limb, or at the frame's edge, is cut, and its middle is not where it seems.
    window = np.ones((2 * round(2.0 * scale) + 1,) * 2, np.uint8)
    whole = cv2.erode(valid.astype(np.uint8), window, borderValue=0) > 0
    peaks = whole & (size >= cv2.dilate(size, window)) & (size > (0.25 * contrast) ** 2)
    peaks &= ((xx + yy < 0.0) == bright) & (_slopes(ranges, valid, 0.6 * scale) < _STEEPEST * pitch)
    v, u = np.nonzero(peaks & (4.0 * size > _ROUNDNESS * (xx + yy) ** 2))
    strongest = np.argsort(-size[v, u])[:most]
    u, v = u[strongest], v[strongest]
    across = u + _summit(size[v, u - 1], size[v, u], size[v, u + 1])
    down = v + _summit(size[v - 1, u], size[v, u], size[v + 1, u])
    rows, columns = np.mgrid[-1:2, -1:2].reshape(2, 1, 9)
    return np.column_stack(
        [across, down, np.median(ranges[v[:, None] + rows, u[:, None] + columns], axis=1)]
    )


def _slopes(ranges: Array, valid: Array, scale: float) -> Array:
    """The change of range from pixel to pixel."""
    sums, counts = (
        cv2.GaussianBlur(np.where(valid, part, 0).astype("f4"), (0, 0), scale)
        for part in (ranges, 1)
    )
    return np.asarray(np.hypot(*np.gradient(sums / np.maximum(counts, 1e-6))))


def _summit(before: Array, peak: Array, after: Array) -> Array:
    return np.asarray(0.5 * (after - before) / np.maximum(2.0 * peak - before - after, 1e-30))
