"""The points of a mesh that the network finds, and which of a symmetric mesh's poses it gives."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import area_vectors, sample_surface
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.symmetry import Symmetry
from ros_opnav.geometry.vectors import spread_directions
from ros_opnav.perception.edges.model import EdgeModel

KEYPOINTS = 16
_SURFACE_POINTS = 2000
# Preferences, by how easy each is to see: a corner of the hull, another vertex, a point of a face.
_WEIGHTS = 1.0, 0.6, 0.25
_DIRECTIONS = 64


def choose_keypoints(model: EdgeModel) -> Array:
    """By farthest point sampling, which starts with the tips and the corners. They are about the
    model's centre, in units of its radius."""
    corners = (model.mesh.corners - model.center) / model.radius
    vertices = np.unique(corners.reshape(-1, 3), axis=0)
    surface = sample_surface(corners, _SURFACE_POINTS, np.random.default_rng(0))[0]
    kinds = (model.hull - model.center) / model.radius, vertices, surface
    points, weights = np.vstack(kinds), np.repeat(_WEIGHTS, [len(kind) for kind in kinds])
    gaps, chosen = np.linalg.norm(points, axis=1), list[Array]()
    for _ in range(KEYPOINTS):
        chosen.append(points[np.argmax(weights * gaps)])
        apart = np.linalg.norm(points - chosen[-1], axis=1)
        gaps = np.minimum(gaps, apart) if len(chosen) > 1 else apart
    return np.array(chosen)


def fingerprint(model: EdgeModel) -> Array:
    """Its reach in many directions and its surface's moments. They tell one mesh from another, but
    not from itself at another scale or in another file format."""
    corners = (model.mesh.corners - model.center) / model.radius
    reach = ((model.hull - model.center) @ spread_directions(_DIRECTIONS).T).max(axis=0)
    areas = np.linalg.norm(area_vectors(corners), axis=1)
    sums, shares = corners.sum(axis=1), areas / areas.sum()
    second = np.einsum("n,nki,nkj", shares, corners, corners) + (shares * sums.T) @ sums
    parts = reach / model.radius, shares @ sums / 3.0, second.ravel() / 12.0
    return np.concatenate([*parts, [0.1 * np.log(areas.sum())]])


def canonical(pose: Pose, symmetry: Symmetry, window_axes: Array) -> Pose:
    """Of the equivalent poses, the one that the network is taught to give in that window."""
    if len(symmetry.turns) + len(symmetry.axes) == 1:
        return pose
    upright = np.eye(3)
    if len(symmetry.axes):  # Across the window, so that a roll leaves the one attitude without one.
        upright = rotation_between(tuple(symmetry.axes[0]), (1.0, 0.0, 0.0))
    return Pose(*symmetry.nearest(*pose, window_axes @ upright))
