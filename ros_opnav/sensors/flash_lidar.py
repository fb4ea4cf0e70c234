"""A flash LIDAR near a body that has features: as a list of returns, or as images."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import cKDTree

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh, area_vectors, points_on
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.vectors import unit_rows


@dataclass(frozen=True)
class ReturnSettings:
    pixel_sigma: float
    range_sigma: float
    detection: float
    clutter: float  # The mean of a Poisson count.


class FlashLidar:
    def __init__(
        self, camera: Camera, max_range: float, mesh: Mesh, count: int, rng: np.random.Generator
    ) -> None:
        self._camera, self._max_range, self._rng, self._caster = (
            camera,
            max_range,
            rng,
            RayCaster(mesh),
        )
        self._radius = mesh.radius
        areas = np.linalg.norm(area_vectors(mesh.corners), axis=1)
        self.features = points_on(
            mesh.corners[rng.choice(len(areas), count, p=areas / areas.sum())], rng
        )
        self.frames_seen = np.zeros(count)
        self._rays, self._tree = unit_rows(camera.pixel_rays()), cKDTree(self.features)

    def in_view(self, attitude: Array, position: Array) -> Array:
        """Rows of u, v and range, without noise. Each counts as seen once more."""
        arms = self.features - position
        pixels, ranges = self._camera.project(arms @ attitude), np.linalg.norm(arms, axis=1)
        lifted = self.features - 1e-3 * self._radius * unit_rows(arms)
        shown = self._camera.contains(pixels) & (ranges <= self._max_range)
        shown &= ~self._caster.blocked(lifted, position - lifted, 1.0)
        self.frames_seen += shown
        return np.column_stack([pixels[shown], ranges[shown]])

    def returns(self, attitude: Array, position: Array, settings: ReturnSettings) -> Array:
        """Noisy, among clutter, and in no order."""
        rng, camera, true = self._rng, self._camera, self.in_view(attitude, position)
        true = true[rng.random(len(true)) < settings.detection]
        true += rng.standard_normal(true.shape) * (
            *[settings.pixel_sigma] * 2,
            settings.range_sigma,
        )
        low, high = (-0.5, -0.5, 0.0), (camera.width - 0.5, camera.height - 0.5, self._max_range)
        found = np.vstack([true, rng.uniform(low, high, (rng.poisson(settings.clutter), 3))])
        return rng.permutation(found[((found > low) & (found < high)).all(axis=1)])

    def images(
        self, attitude: Array, position: Array, spot_radius: float, range_sigma: float, noise: float
    ) -> tuple[Array, Array]:
        """Intensity, with the fall-off with range taken out, and range, which is NaN for no return.
        The features are dark spots on a matt surface, lit from the sensor."""
        distance, shape = float(np.linalg.norm(position)), self._rays.shape[:2]
        spots = np.zeros(shape, np.uint8)  # Where it is worth looking for the nearest feature.
        for u, v, away in self.in_view(attitude, position):
            size = min(2.5 * spot_radius * self._camera.focal / away, 1e4)
            cv2.circle(spots, (round(u), round(v)), math.ceil(size), 1, -1)
        rays = self._rays.reshape(-1, 3) @ attitude.T
        reach = math.sqrt(1.0 - (self._radius / distance) ** 2) if distance > self._radius else -1.0
        near = np.flatnonzero(rays @ position < -reach * distance)
        ranges, light = np.full(len(rays), np.nan, np.float32), np.zeros(len(rays), np.float32)
        if len(near):
            depth, normals = self._caster.hits(position, rays[near])
            hit = depth <= self._max_range
            near, depth, normals = near[hit], depth[hit], normals[hit]
            apart, spotted = np.full(len(near), np.inf), spots.ravel()[near] > 0
            places = position + depth[spotted, None] * rays[near[spotted]]
            apart[spotted] = self._tree.query(places)[0]
            albedo = 0.7 * (1.0 - 0.6 * np.exp(-((apart / spot_radius) ** 2)))
            light[near] = -albedo * (normals * rays[near]).sum(axis=1)
            ranges[near] = depth + range_sigma * self._rng.standard_normal(len(near))
        light = cv2.GaussianBlur(light.reshape(shape), (0, 0), 0.6)
        light += noise * self._rng.standard_normal(shape, np.float32)
        return np.rint(255.0 * np.clip(light, 0.0, 1.0)).astype(np.uint8), ranges.reshape(shape)
