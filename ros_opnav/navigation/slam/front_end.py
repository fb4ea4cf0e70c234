"""Features from a flash LIDAR's images: round spots of a given size, darker or brighter than their
surroundings. They are the peaks of the determinant of the Hessian, and the range says how large
they look, so one scale is enough.

The light comes from the sensor, so relief makes spots too, and those slide as the view turns. The
range image gives the incidence, so a matt surface's shading is divided out, and its albedo is left.
"""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception.surface.detectors import hessian_of, subpixel_peaks

# The tangent of the incidence, 63°. On steeper ground, a pixel's error is several in range.
_MAX_SLOPE = 2.0
_ROUNDNESS = 0.35  # 4 det / trace² of the Hessian: 1 for a disc, and 0 for an edge.
_BLOB_SCALE = 0.7  # In a spot's radii: a disc's response peaks at 1/√2.
_LEAST_SCALE_PX, _MAX_SCALE_PX = 1.0, 20.0  # Finer is noise, and coarser is slow.
_DARKEST = 0.05  # Of the median intensity: a floor, since the logarithm magnifies noise.
_SLOPE_SCALE = 0.6  # Of the spot's: enough to smooth the ranges, and still see a crater's wall.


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
    scale = min(max(_BLOB_SCALE * radius / pitch, _LEAST_SCALE_PX), _MAX_SCALE_PX)
    grey = to_grey(intensity)
    logs = np.log(np.maximum(grey, _DARKEST * max(float(np.median(grey[valid])), 1e-30)))
    slopes = _slopes(ranges, valid, _SLOPE_SCALE * scale) / pitch
    albedo = logs + np.log(np.hypot(1.0, slopes)).astype(np.float32)
    xx, yy, xy = hessian_of(cv2.GaussianBlur(albedo, (0, 0), scale), scale)
    response = xx * yy - xy * xy
    # A spot at the limb, or at the frame's edge, is cut, and its middle is not where it seems.
    window = np.ones((2 * round(1.5 * scale) + 1,) * 2, np.uint8)
    whole = cv2.erode(valid.astype(np.uint8), window, borderValue=0) > 0
    peaks = whole & (response >= cv2.dilate(response, window)) & (response > (0.25 * contrast) ** 2)
    peaks &= (xx + yy < 0.0) == bright
    peaks &= slopes < _MAX_SLOPE
    v, u = np.nonzero(peaks & (4.0 * response > _ROUNDNESS * (xx + yy) ** 2))
    strongest = np.argsort(-response[v, u])[:most]
    u, v = u[strongest], v[strongest]
    rows, columns = np.mgrid[-1:2, -1:2].reshape(2, 1, 9)
    return np.column_stack(
        [
            subpixel_peaks(response, u, v),
            np.median(ranges[v[:, None] + rows, u[:, None] + columns], axis=1),
        ]
    )


def _slopes(ranges: Array, valid: Array, scale: float) -> Array:
    """The change of range from pixel to pixel."""
    sums, counts = (
        cv2.GaussianBlur(np.where(valid, part, 0).astype("f4"), (0, 0), scale)
        for part in (ranges, 1)
    )
    return np.asarray(np.hypot(*np.gradient(sums / np.maximum(counts, 1e-6))))
