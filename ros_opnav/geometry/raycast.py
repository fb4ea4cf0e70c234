"""Rays against a mesh, by Embree. Importing this takes seconds."""

import numpy as np
import open3d as o3d

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import Mesh


class RayCaster:
    """It works in single precision, so keep the mesh near its origin."""

    def __init__(self, mesh: Mesh) -> None:
        self._scene = o3d.t.geometry.RaycastingScene(nthreads=1)
        self._scene.add_triangles(
            o3d.core.Tensor(mesh.vertices.astype(np.float32)),
            o3d.core.Tensor(mesh.triangles.astype(np.uint32)),
        )

    def distances(self, origins: Array, directions: Array) -> Array:
        """To the first hit, in lengths of each direction; infinite for a miss."""
        rays = np.concatenate(np.broadcast_arrays(origins, directions), axis=-1, dtype=np.float32)
        hits = self._scene.cast_rays(o3d.core.Tensor(rays), nthreads=1)
        return np.asarray(hits["t_hit"].numpy(), float)
