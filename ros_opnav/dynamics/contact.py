"""Where a chaser touches its target: at the port, or anywhere else."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import Mesh, area_vectors
from ros_opnav.geometry.vectors import unit_rows

if TYPE_CHECKING:
    from ros_opnav.geometry.raycast import RayCaster

# A port may be an open ring, so its face is looked for this far round its axis: the half-width of
# a large hatch, or a share of a small target's radius.
_APERTURE_M, _APERTURE_SHARE = 0.8, 0.2
_FLUSH_SHARE = 0.05  # Of the aperture: how far the face may lie from the port's plane.
_PROBES = 65  # Rays across the aperture. The count is odd, so that one runs along the axis.
_MOST_FACES = 12  # The largest ones at a port, whose normals are tried as its axis.
_X = np.array([1.0, 0.0, 0.0])


def port_axes(axis: Array) -> Array:
    """model_from_port, whose x is that axis. Its z is the model's, as nearly as it can be; along
    the model's z, its y is the model's."""
    axis = unit_rows(axis)
    left = unit_rows(np.cross((0.0, 0.0, 1.0), axis)) if math.hypot(*axis[:2]) > 1e-3 else (0, 1, 0)
    up = unit_rows(np.cross(axis, left))
    return np.column_stack([axis, np.cross(up, axis), up])


class Hull:
    """A rigid part of the target, in its own frame."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._before = mesh, np.empty((0, 3))
        self.radius = mesh.radius
        self._aperture = min(_APERTURE_M, _APERTURE_SHARE * self.radius)
        self._flush = _FLUSH_SHARE * self._aperture

    @cached_property
    def _caster(self) -> "RayCaster":
        from ros_opnav.geometry.raycast import RayCaster  # It takes seconds to import.

        return RayCaster(self._mesh)

    def struck_by(self, ends: Array) -> bool:
        """Call it every step with the two ends of a rod that stands for the chaser. The rod counts,
        and so do the paths of its ends since the last call, so that no step jumps a thin panel."""
        before, self._before = self._before if len(self._before) else ends, ends
        (back, front), (last_back, last_front) = ends.tolist(), before.tolist()
        reach = math.dist(back, front) + math.dist(back, last_back) + math.dist(front, last_front)
        if math.hypot(*back) > self.radius + reach:
            return False
        starts = np.array([back, last_back, last_front])
        spans = np.array([front, back, front]) - starts
        moved = spans.any(axis=1)
        return bool(self._caster.blocked(starts[moved], spans[moved], 1.0).any())

    def port_axis(self, port: Array) -> Array:
        """The outward normal of the face that fills most of the port's aperture; x if none does."""
        corners = self._mesh.corners
        areas = area_vectors(corners)
        sizes = np.linalg.norm(areas, axis=1)
        level = np.abs(np.einsum("ij,ij->i", areas, corners[:, 0] - port)) < self._flush * sizes
        bounds = corners.min(axis=1), corners.max(axis=1)
        near = np.linalg.norm(np.clip(port, *bounds) - port, axis=1) <= self._aperture
        normals, sizes = unit_rows(areas[level & near]), sizes[level & near]
        _, first, group = np.unique(normals.round(3), True, True, axis=0)
        normals = normals[first[np.argsort(-np.bincount(group.ravel(), sizes))[:_MOST_FACES]]]
        # Meshes wind either way. Of a thin panel's two sides, the outer one wins.
        axes = sorted((*normals, *-normals), key=lambda axis: -axis @ port)
        return max((_X, *axes), key=lambda axis: self._probe(port, axis)[1])

    def port_fault(self, port: Array, axis: Array) -> str:
        """Why nothing could dock there, coming in against that axis; empty if something could."""
        ahead, filled = self._probe(port, axis)
        if filled:
            return ""
        nearest = self._caster.nearest(port[None])[0][0]
        if ahead > self._flush:
            return (
                f"is behind the target's surface, which crosses its axis at "
                f"{_point(port + ahead * axis)}; the nearest surface is at {_point(nearest)}"
            )
        if math.dist(nearest, port) <= self._flush:
            return f"has no face across its axis, {np.round(axis, 3).tolist()}"
        return f"is in empty space: the target's nearest surface is at {_point(nearest)}"

    def _probe(self, port: Array, axis: Array) -> tuple[float, float]:
        """How far ahead of the port the surface crosses its axis; and the share of its aperture
        that a face fills, which is zero if the axis is blocked."""
        across = np.linspace(-self._aperture, self._aperture, _PROBES)
        y, z = (grid.ravel() for grid in np.meshgrid(across, across))
        outside = 1.01 * self.radius - port @ axis
        starts = port + np.column_stack([np.full(len(y), outside), y, z]) @ port_axes(axis).T
        heights = outside - self._caster.distances(starts, -axis)
        ahead = float(heights[len(heights) // 2])
        flush = np.abs(heights[np.hypot(y, z) <= self._aperture]) <= self._flush
        return ahead, float(flush.mean()) * (ahead <= self._flush)


def _point(position: Array) -> str:
    return f"[{', '.join(f'{round(float(part), 6) + 0.0:.4g}' for part in position)}] m"
