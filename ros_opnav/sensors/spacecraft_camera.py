"""A camera's view of a nearby spacecraft: matt facets in sunlight and earthshine, with cast
shadows, in front of space or the Earth."""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.sensors.view import RayGrid, View, subpixel_offsets

_SAMPLES = 5  # Rays for a pixel on an edge.
_STRIDE = 3
_STEP = 0.01  # A pixel that differs from a neighbour by more is on an edge.
_SHADOW_LIFT = 1e-4  # In radii, so that a facet does not shade itself.
_MOST_DRAWN = 2000  # Triangles; with more, marking their sides costs more than it saves.


class SpacecraftRenderer:
    def __init__(self, camera: Camera, mesh: Mesh, albedo: float) -> None:
        self._camera, self._grid, self._mesh, self._albedo = camera, RayGrid(camera), mesh, albedo
        self._radius = mesh.radius
        self._caster = RayCaster(Mesh(mesh.vertices / self._radius, mesh.triangles))
        self.rays = unit_rows(camera.pixel_rays()).astype(np.float32)

    def render(
        self,
        rotation: Array,
        position: Array,
        sun: Array,
        earth: Array,
        backdrop: Array | None = None,
    ) -> Array:
        """For the model at that pose in the optical frame. `sun` and `earth` point to each source
        in that frame, and their lengths are their strengths: 1 is full sunlight."""
        image = np.zeros(self._grid.shape, np.float32) if backdrop is None else backdrop.copy()
        view = View(-position @ rotation, rotation.T, sun @ rotation)
        window = self._grid.window(view, self._radius)
        if window is None or (backdrop is None and not (sun.any() or earth.any())):
            return image
        rays, earth = self.rays[window], earth @ rotation
        # A facet has one brightness, so away from edges and shadows a few rays serve for many.
        sparse = rays[_STRIDE // 2 :: _STRIDE, _STRIDE // 2 :: _STRIDE]
        found = np.dstack(self._shade(sparse, view, earth))
        found = np.dstack([found, _changes(found.sum(axis=2))]).astype(np.float32)
        shape = rays.shape[:2]
        found = cv2.resize(found, None, None, _STRIDE, _STRIDE, cv2.INTER_NEAREST)
        found = np.pad(found, ((0, _STRIDE), (0, _STRIDE), (0, 0)), constant_values=1.0)
        shade, cover, unsure = (
            np.ascontiguousarray(found[: shape[0], : shape[1], k]) for k in range(3)
        )
        near = np.nonzero((unsure > 0.0) | self._outlines(rotation, position)[window])
        shade[near], cover[near] = self._shade(rays[near], view, earth)

        edge = np.nonzero(_changes(shade + cover))
        across, down = subpixel_offsets(_SAMPLES, 2)
        offsets = np.column_stack([across / self._camera.fx, down / self._camera.fy, 0.0 * down])
        centers = rays[edge][:, None]
        fine = self._shade(centers + centers[..., 2:] * offsets.astype(np.float32), view, earth)
        shade[edge], cover[edge] = (part.mean(axis=1) for part in fine)
        image[window] = self._albedo * shade + (1.0 - cover) * image[window]
        return image

    def _outlines(self, rotation: Array, position: Array) -> Array:
        """The pixels near a triangle's sides, where something thin could slip between the rays."""
        if len(self._mesh.triangles) > _MOST_DRAWN or self._camera.distorts:
            return np.ones(self._grid.shape, bool)
        pixels = self._camera.project(self._mesh.vertices @ rotation.T + position)
        if not (np.abs(pixels) < 1e4).all():
            return np.ones(self._grid.shape, bool)
        mask = np.zeros(self._grid.shape, np.uint8)
        cv2.polylines(mask, np.rint(pixels).astype(np.int32)[self._mesh.triangles], True, 1)
        return np.asarray(cv2.dilate(mask, np.ones((3, 3))) > 0)

    def _shade(self, rays: Array, view: View, earth: Array) -> tuple[Array, Array]:
        """Each ray's brightness for albedo 1, and whether it hits."""
        shape, f = rays.shape[:-1], np.float32
        shade = np.zeros(math.prod(shape), f)
        if not len(shade):
            return shade.reshape(shape), shade.reshape(shape)
        origin, sun = view.position / self._radius, view.sun_direction.astype(f)
        rays = rays.reshape(-1, 3) @ view.planet_from_camera.T.astype(f)
        # Embree works in float32, so start each ray just short of the model.
        starts = origin.astype(f) + f(max(math.hypot(*origin) - 1.01, 0.0)) * rays
        depth, normals = self._caster.hits(starts, rays)
        hit, direct = np.isfinite(depth), normals @ sun
        lit = np.flatnonzero(hit & (direct > 0.0))
        points = starts + np.minimum(depth, f(3.0))[:, None] * rays + f(_SHADOW_LIFT) * normals
        shade[lit] = direct[lit] * ~self._caster.blocked(points.take(lit, axis=0), sun)
        # The Earth is so wide that it reaches round to faces turned away, and casts no shadow.
        shade += hit * (f(0.5 * math.hypot(*earth)) + normals @ (0.5 * earth).astype(f))
        return shade.reshape(shape), hit.reshape(shape)


def _changes(image: Array) -> Array:
    return np.asarray(cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((3, 3))) > _STEP)
