"""A spacecraft too far off to show its shape: how bright it is, and where its light comes from."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.vectors import unit, unit_rows
from ros_opnav.sensors.spacecraft_camera import SpacecraftRenderer
from ros_opnav.sensors.star_camera import SUN_MAGNITUDE

_ALBEDO = 0.25
_SIDE_PX, _DISTANCE = 16, 50.0  # It is drawn so small, from so many of its radii.


class PointTarget:
    def __init__(self, mesh: Mesh) -> None:
        self.radius = mesh.radius
        self._camera = Camera.ideal(_SIDE_PX, _SIDE_PX, 2.1 / _DISTANCE)
        self._renderer = SpacecraftRenderer(self._camera, mesh, _ALBEDO)

    def source(self, rotation: Array, position: Array, sun: Array, earth: Array) -> Array:
        """One row, or none in the dark: the direction of its centre of light, and that light over a
        star's of magnitude 0. The arguments are those of `SpacecraftRenderer.render`."""
        axes = rotation_between((0.0, 0.0, 1.0), unit(position.tolist()))
        ahead = np.array([0.0, 0.0, _DISTANCE * self.radius])
        image = self._renderer.render(axes.T @ rotation, ahead, sun @ axes, earth @ axes)
        if not (total := float(image.sum())) > 0.0:
            return np.empty((0, 4))
        offset = ahead[2] * np.tensordot(image, self._renderer.rays[..., :2], 2) / total
        area = total * (ahead[2] / self._camera.focal) ** 2
        light = 10.0 ** (-0.4 * SUN_MAGNITUDE) * area / (math.pi * float(position @ position))
        return np.append(unit_rows(position + axes[:, :2] @ offset), light)[None]
