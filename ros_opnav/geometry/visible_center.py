"""Where a target seems to be, while it is too far off to show its shape."""

import math

import numpy as np

from ros_opnav.geometry.mesh import Mesh, area_vectors
from ros_opnav.geometry.vectors import spread_directions

_VIEWS = 60
_UNEVEN = 0.09  # Of the size: how far shadows and lost echoes move the middle of what is seen.


def visible_center(mesh: Mesh) -> tuple[float, float]:
    """Where the middle of the side in view lies from the model's origin, over all views: its mean
    height toward the viewer, and its scatter per axis."""
    corners, views = mesh.corners, spread_directions(_VIEWS)
    middles, areas = corners.mean(axis=1), np.abs(views @ area_vectors(corners).T)
    whole = areas @ middles / areas.sum(axis=1, keepdims=True)
    areas = areas * (views @ middles.T > (views * whole).sum(axis=1, keepdims=True))
    centers = areas @ middles / (areas.sum(axis=1, keepdims=True) + 1e-30)
    height = float((centers * views).sum(axis=1).mean())
    uneven = _UNEVEN * float(np.ptp(mesh.vertices, axis=0).max())
    return height, math.sqrt(((centers - height * views) ** 2).mean() + uneven**2)
