"""Points of a model with their normals, and the directions from which each can be seen."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import area_vectors, sample_surface
from ros_opnav.geometry.vectors import spread_directions, unit_rows
from ros_opnav.perception.lidar.rays import MISS, cast
from ros_opnav.perception.lidar.surface import Surface
from ros_opnav.perception.lidar.tables import farthest_points

_COUNT, _DRAWN, _VIEWS, _RIM = 700, 20_000, 128, 48
_FINEST, _COARSEST = 0.03, 0.075  # Steps, as shares of the model's size.
_CREASE = 0.3  # The cosine below which two normals are of different faces.


class Samples(NamedTuple):
    points: Array  # Any first few are evenly spread.
    normals: Array  # Smoothed about as much as a scan's are.
    views: Array  # Unit vectors toward a distant sensor,
    visible: Array  # and which points each shows.
    rims: Array  # For each view, places just outside the outline.
    step: Array  # The points' spacing, in an array of one.


def draw_samples(surface: Surface) -> Samples:
    facets, rng = surface.facets, np.random.default_rng(0)
    corners = facets[:, None, :3] + np.stack([0 * facets[:, :3], facets[:, 3:6], facets[:, 6:9]], 1)
    corners = np.concatenate([corners, corners[facets[:, 18] > 0.0, ::-1]])
    corners = corners[(np.abs(corners) < 1.0).all(axis=(1, 2))]  # Without stray parts.
    areas = area_vectors(corners)
    step = np.clip(math.sqrt(np.linalg.norm(areas, axis=1).sum() / _COUNT), _FINEST, _COARSEST)
    points, triangles = sample_surface(corners, _DRAWN, rng)
    normals = unit_rows(areas)[triangles]
    # Lifted off the surface, so that both sides of a thin panel get their share.
    chosen = farthest_points(points + 0.5 * step * normals, _COUNT)
    smooth = np.empty((len(chosen), 3))
    for k, near in enumerate(KDTree(points).query_ball_point(points[chosen], 1.2 * step)):
        smooth[k] = normals[near][normals[near] @ normals[chosen[k]] > _CREASE].sum(axis=0)
    views, starts = _directions(_VIEWS), points[chosen] + 1e-3 * normals[chosen]
    visible = [cast(surface, starts, np.tile(view, (len(starts), 1)))[0] == MISS for view in views]
    rims = [_rim(surface, starts[seen], v, step) for v, seen in zip(views, visible, strict=True)]
    return Samples(starts, unit_rows(smooth), views, *map(np.array, (visible, rims, [step])))


def _rim(surface: Surface, points: Array, view: Array, step: float) -> Array:
    outward = unit_rows(np.cross(view, _directions(8)))
    near, far = ((points[:, None] + k * step * outward).reshape(-1, 3) for k in (0.7, 1.5))
    for _ in range(2):  # Each of the two must be off the model.
        clear = cast(surface, near + 3.0 * view, np.tile(-view, (len(near), 1)))[0] == MISS
        near, far = far[clear], near[clear]
    return np.resize(far[farthest_points(far, _RIM)], (_RIM, 3))


def _directions(count: int) -> Array:
    """From the south pole up."""
    return np.asarray(spread_directions(count) * (1.0, 1.0, -1.0))
