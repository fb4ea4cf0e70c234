"""A perspective view of a shape model with cast shadows, by Embree ray casting. Facets are flat."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.photometry import lunar_lambert
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.sensors.texture import sample_map
from ros_opnav.sensors.view import RayGrid, View, subpixel_offsets

_SAMPLES = 21  # Rays for a pixel on an edge.
_SHADOW_LIFT = 1e-4  # In body radii, so that a facet does not shade itself.


class ShapeModelRenderer:
    def __init__(self, camera: Camera, mesh: Mesh, albedo: Array, lunar_weight: float) -> None:
        self._grid = RayGrid(camera)
        self._albedo, self._lunar_weight = albedo, lunar_weight
        self._radius = mesh.radius
        self._caster = RayCaster(Mesh(mesh.vertices / self._radius, mesh.triangles))

    def render(self, view: View) -> Array:
        image = np.zeros(self._grid.shape, np.float32)
        window = self._grid.window(view, self._radius)
        if window is None:
            return image
        plane = self._grid.plane[1:, 1:][window]
        shade, points = self._shade(plane.reshape(-1, 2), view)
        shade = shade.reshape(plane.shape[:2])

        lit = (shade > 0.0).astype(np.uint8)
        edge = cv2.morphologyEx(lit, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0
        if edge.any():
            across, down = (offset[:, None] for offset in subpixel_offsets(_SAMPLES, 13))
            centers = plane[edge][:, None]
            right = self._grid.plane[1:, 2:][window][edge][:, None] - centers
            below = self._grid.plane[2:, 1:][window][edge][:, None] - centers
            fine, _ = self._shade((centers + across * right + down * below).reshape(-1, 2), view)
            shade[edge] = fine.reshape(-1, _SAMPLES).mean(axis=1)

        surface = points.T.reshape(3, *shade.shape).astype(np.float32)
        image[window] = shade * sample_map(self._albedo, *surface)
        return image

    def _shade(self, plane: Array, view: View) -> tuple[Array, Array]:
        """Each ray's brightness for albedo 1, and where it lands or comes closest."""
        rays = np.column_stack([plane, np.ones(len(plane))]) @ view.planet_from_camera.T
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        origin = view.position / self._radius
        closest = -(rays @ origin)
        # Embree works in float32, so start each ray just short of the body.
        starts = origin + np.maximum(closest - 1.01, 0.0)[:, None] * rays
        depth, normals = self._caster.hits(starts, rays)
        hit = np.isfinite(depth)
        points = origin + closest[:, None] * rays
        points[hit] = starts[hit] + depth[hit, None] * rays[hit]

        normals = normals[hit]
        facing = -np.einsum("ij,ij->i", normals, rays[hit])
        incidence = np.maximum(normals @ view.sun_direction, 0.0)
        lifted = points[hit] + _SHADOW_LIFT * normals
        incidence[self._caster.blocked(lifted, view.sun_direction)] = 0.0
        shade = np.zeros(len(rays))
        shade[hit] = lunar_lambert(incidence, facing, self._lunar_weight)
        return shade, points
