"""A perspective view of a lit, textured ellipsoid, by casting a ray through every pixel.

Pixels near the limb take many rays each. Albedo is sampled once a pixel, so a map much finer than
the image aliases. There is no atmosphere, and the Sun is a point at infinity.
"""

import math

import numpy as np
from numba import njit

from ros_opnav.arrays import Array
from ros_opnav.geometry import photometry
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import Vector
from ros_opnav.sensors.texture import sample_map
from ros_opnav.sensors.view import RayGrid, View

# A Fibonacci lattice: unlike a square grid it resolves an edge finely at every slope.
_SAMPLES, _STRIDE = 55, 34
_lunar_lambert = njit(cache=True)(photometry.lunar_lambert)


class EllipsoidRenderer:
    def __init__(self, camera: Camera, radii: Vector, albedo: Array, lunar_weight: float) -> None:
        self._grid = RayGrid(camera)
        self._radii, self._albedo, self._lunar_weight = np.array(radii), albedo, lunar_weight
        far = np.array([0.0, 0.0, -1e4 * max(radii)])
        self.render(View(far, np.eye(3), np.eye(3)[0]))  # Compile now.

    def render(self, view: View) -> Array:
        image = np.zeros(self._grid.shape, np.float32)
        window = self._grid.window(view, float(self._radii.max()))
        if window is None:
            return image
        shade = np.zeros(image[window].shape, np.float32)
        surface = np.ones((3, *shade.shape), np.float32)
        scene = np.vstack(
            [
                view.planet_from_camera / self._radii[:, None],
                view.position / self._radii,
                view.sun_direction,
                self._radii / self._radii.max(),
            ]
        )
        top, left = window[0].start, window[1].start
        _trace(self._grid.plane, top, left, scene, self._lunar_weight, shade, surface)
        image[window] = shade * sample_map(self._albedo, *surface)
        return image


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _cast(u: float, v: float, scene: Array) -> tuple[float, Vector, Vector]:
    """With the body scaled to a unit sphere: how far from the centre the ray passes, where it
    lands (or comes closest), and its direction."""
    dx = scene[0, 0] * u + scene[0, 1] * v + scene[0, 2]
    dy = scene[1, 0] * u + scene[1, 1] * v + scene[1, 2]
    dz = scene[2, 0] * u + scene[2, 1] * v + scene[2, 2]
    inverse = 1.0 / (dx * dx + dy * dy + dz * dz)
    along = max(0.0, -(scene[3, 0] * dx + scene[3, 1] * dy + scene[3, 2] * dz) * inverse)
    x, y, z = scene[3, 0] + along * dx, scene[3, 1] + along * dy, scene[3, 2] + along * dz
    miss = x * x + y * y + z * z
    back = math.sqrt((1.0 - miss) * inverse) if miss < 1.0 else 0.0
    return math.sqrt(miss), (x - back * dx, y - back * dy, z - back * dz), (dx, dy, dz)


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _shade(point: Vector, ray: Vector, scene: Array, lunar_weight: float) -> float:
    a, b, c = scene[5, 0], scene[5, 1], scene[5, 2]
    nx, ny, nz = point[0] * b * c, point[1] * a * c, point[2] * a * b
    incidence = nx * scene[4, 0] + ny * scene[4, 1] + nz * scene[4, 2]
    if incidence <= 0.0:
        return 0.0
    dx, dy, dz = ray[0] * a, ray[1] * b, ray[2] * c
    emission = abs(nx * dx + ny * dy + nz * dz) / math.sqrt(dx * dx + dy * dy + dz * dz)
    scale = 1.0 / math.sqrt(nx * nx + ny * ny + nz * nz)
    return _lunar_lambert(incidence * scale, emission * scale, lunar_weight)


@njit(cache=True, fastmath=True, error_model="numpy")
def _trace(
    plane: Array,
    top: int,
    left: int,
    scene: Array,
    lunar_weight: float,
    shade: Array,
    surface: Array,
) -> None:
    distance = math.sqrt(scene[3, 0] ** 2 + scene[3, 1] ** 2 + scene[3, 2] ** 2)
    for row in range(shade.shape[0]):
        for column in range(shade.shape[1]):
            r, c = top + row + 1, left + column + 1
            u, v = plane[r, c, 0], plane[r, c, 1]
            ux, vx = plane[r, c + 1, 0] - u, plane[r, c + 1, 1] - v
            uy, vy = plane[r + 1, c, 0] - u, plane[r + 1, c, 1] - v
            miss, point, ray = _cast(u, v, scene)
            pixel = distance * max(abs(ux), abs(vy))  # Roughly, in body radii.
            if miss > 1.0 + pixel:
                continue
            for axis in range(3):
                surface[axis, row, column] = point[axis] * scene[5, axis]
            if miss < 1.0 - 1.5 * pixel:
                shade[row, column] = _shade(point, ray, scene, lunar_weight)
                continue
            total = 0.0
            for k in range(_SAMPLES):
                across = (k + 0.5) / _SAMPLES - 0.5
                down = (k * _STRIDE % _SAMPLES + 0.5) / _SAMPLES - 0.5
                miss, point, ray = _cast(
                    u + across * ux + down * uy, v + across * vx + down * vy, scene
                )
                if miss < 1.0:
                    total += _shade(point, ray, scene, lunar_weight)
            shade[row, column] = total / _SAMPLES
