"""A target as beams meet it: a fixed mesh, and solar arrays that turn about its y axis."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.spacecraft import Arrays


class Target:
    def __init__(self, mesh: Mesh, arrays: Arrays | None) -> None:
        self._fixed, self._arrays = RayCaster(mesh), arrays
        self._moving = RayCaster(arrays.mesh) if arrays else None
        self.radius = mesh.radius
        if arrays:
            reach = arrays.mesh.radius + np.linalg.norm(arrays.hinge)
            self.radius = max(self.radius, float(reach))

    def distances(self, seconds: float, origins: Array, directions: Array) -> Array:
        """Along unit rays in the model's frame; infinite for a miss."""
        skip, origins = self._near(origins, directions)
        found = self._fixed.distances(origins, directions)
        if self._arrays and self._moving:
            turn = self._arrays.turn(seconds)
            moving = self._moving.distances(
                (origins - self._arrays.hinge) @ turn, directions @ turn
            )
            found = np.minimum(found, moving)
        return np.asarray(found + skip)

    def hits(self, seconds: float, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The distances, and the normals there."""
        skip, origins = self._near(origins, directions)
        found, normals = self._fixed.hits(origins, directions)
        if self._arrays and self._moving:
            turn = self._arrays.turn(seconds)
            moving, faces = self._moving.hits(
                (origins - self._arrays.hinge) @ turn, directions @ turn
            )
            normals = np.where((moving < found)[:, None], faces @ turn.T, normals)
            found = np.minimum(found, moving)
        return found + skip, normals

    def _near(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The caster works in single precision, so each ray skips to near the target."""
        skip = np.maximum(-np.einsum("...i,...i", origins, directions) - self.radius, 0.0)
        return skip, origins + skip[:, None] * directions
