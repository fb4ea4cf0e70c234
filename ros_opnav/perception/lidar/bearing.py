"""Where a target is while it is too far off to show its shape."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey
from ros_opnav.geometry.vectors import unit_rows

_FEWEST = 4
_WARM = 6.0  # In standard deviations of the sky's noise.


def centroid(points: Array, size: float) -> Array | None:
    """Of the returns that lie together, if enough do. Outliers lie all along the beams."""
    if len(points) < _FEWEST:
        return None
    ranges = np.sort(np.linalg.norm(points, axis=1))
    company = np.searchsorted(ranges, ranges + size) - np.arange(len(ranges))
    middle = ranges[company.argmax() + company.max() // 2]
    together = points[np.abs(np.linalg.norm(points, axis=1) - middle) < 0.7 * size]
    return together.mean(axis=0) if len(together) >= _FEWEST else None


def warm_direction(image: Array, camera: Camera) -> Array | None:
    """Toward the centroid of what is warmer than space, on the axes x forward, y left, z up."""
    camera.check_size(image)
    grey = to_grey(image)
    cold, below = np.percentile(grey, [50.0, 15.9])
    rows, columns = np.nonzero(grey > cold + _WARM * max(cold - below, 1e-6))
    if not len(rows):
        return None
    weights = grey[rows, columns] - cold
    right, down, ahead = weights @ unit_rows(camera.rays(np.column_stack([columns, rows])))
    return unit_rows(np.array([ahead, -right, -down]))
