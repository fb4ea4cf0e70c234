"""A perspective view of a lit, textured ellipsoid, by casting a ray through every pixel.

Pixels near the limb take many rays each. Albedo is sampled once a pixel, so a map much finer than
the image aliases. There is no atmosphere, and the Sun is a point at infinity.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import inlined, kernel
from ros_opnav.geometry import photometry, vectors
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import Vector
from ros_opnav.sensors.texture import sample_map
from ros_opnav.sensors.view import RayGrid, View, subpixel_offsets

_SAMPLES = 32
_ACROSS, _DOWN = subpixel_offsets(_SAMPLES, 9)
_lunar_lambert, _dot = inlined(photometry.lunar_lambert), inlined(vectors.dot)


class _Scene(NamedTuple):
    """Passed by value, so that the compiler can keep it in registers and vectorise."""

    row_x: Vector  # Three rows take a ray into the space where the body is a unit sphere,
    row_y: Vector
    row_z: Vector
    eye: Vector  # and this is the camera there.
    sun: Vector
    radii: Vector


class EllipsoidRenderer:
    def __init__(self, camera: Camera, radii: Vector, albedo: Array, lunar_weight: float) -> None:
        self._grid = RayGrid(camera)
        self._radii, self._albedo, self._lunar_weight = np.array(radii), albedo, lunar_weight
        far = np.array([0.0, 0.0, -1e4 * max(radii)])
        self.render(View(far, np.eye(3), np.eye(3)[0]))  # Compile now.

    def sees(self, view: View) -> bool:
        return self._grid.window(view, float(self._radii.max())) is not None

    def render(self, view: View) -> Array:
        image = np.zeros(self._grid.shape, np.float32)
        window = self._grid.window(view, float(self._radii.max()))
        if window is None:
            return image
        shade = np.zeros(image[window].shape, np.float32)
        surface = np.ones((3, *shade.shape), np.float32)
        rows = (
            *(view.planet_from_camera / self._radii[:, None]),
            view.position / self._radii,
            view.sun_direction,
            self._radii / self._radii.max(),
        )
        scene = _Scene(*(tuple(row.tolist()) for row in rows))
        top, left = window[0].start, window[1].start
        _trace(self._grid.plane, top, left, scene, self._lunar_weight, shade, surface)
        image[window] = shade * sample_map(self._albedo, *surface)
        return image


@inlined
def _cast(u: float, v: float, scene: _Scene, inset: float) -> tuple[float, Vector, Vector]:
    """On the unit sphere: the square of how far from the centre the ray passes, where it lands
    (or comes closest), and its direction. It lands at least `inset`, in that square, inside the
    limb."""
    seen = (u, v, 1.0)
    ray = _dot(scene.row_x, seen), _dot(scene.row_y, seen), _dot(scene.row_z, seen)
    eye, inverse = scene.eye, 1.0 / _dot(ray, ray)
    along = max(0.0, -_dot(eye, ray) * inverse)
    x, y, z = eye[0] + along * ray[0], eye[1] + along * ray[1], eye[2] + along * ray[2]
    miss = x * x + y * y + z * z
    back = math.sqrt(max(1.0 - miss, inset) * inverse)
    return miss, (x - back * ray[0], y - back * ray[1], z - back * ray[2]), ray


@inlined
def _shade(point: Vector, ray: Vector, scene: _Scene, lunar_weight: float) -> float:
    a, b, c = scene.radii
    normal, sight = (
        (point[0] * b * c, point[1] * a * c, point[2] * a * b),
        (ray[0] * a, ray[1] * b, ray[2] * c),
    )
    scale = 1.0 / math.sqrt(_dot(normal, normal))
    incidence = max(_dot(normal, scene.sun), 0.0) * scale
    emission = abs(_dot(normal, sight)) * scale / math.sqrt(_dot(sight, sight))
    return _lunar_lambert(incidence, emission, lunar_weight)


@kernel
def _trace(
    plane: Array,
    top: int,
    left: int,
    scene: _Scene,
    lunar_weight: float,
    shade: Array,
    surface: Array,
) -> None:
    distance, misses = math.sqrt(_dot(scene.eye, scene.eye)), np.empty(shade.shape[1])
    a, b, c = scene.radii
    for row in range(shade.shape[0]):
        line, below = plane[top + row + 1, left + 1 :], plane[top + row + 2, left + 1 :]
        for i in range(len(misses)):
            misses[i], point, ray = _cast(line[i, 0], line[i, 1], scene, 0.0)
            shade[row, i] = _shade(point, ray, scene, lunar_weight) * (misses[i] < 1.0)
            surface[0, row, i] = point[0] * a
            surface[1, row, i] = point[1] * b
            surface[2, row, i] = point[2] * c

        for i in range(len(misses)):
            u, v = line[i, 0], line[i, 1]
            ux, vx = line[i + 1, 0] - u, line[i + 1, 1] - v
            uy, vy = below[i, 0] - u, below[i, 1] - v
            pixel = distance * max(abs(ux), abs(vy))  # Roughly, in body radii.
            if not 1.0 - 3.0 * pixel < misses[i] < (1.0 + pixel) ** 2:
                continue
            normal = (
                surface[0, row, i] / a**2,
                surface[1, row, i] / b**2,
                surface[2, row, i] / c**2,
            )
            # Within a pixel of the limb the normal swings by less than the root of 8 pixels.
            if _dot(normal, scene.sun) > -math.sqrt(8.0 * pixel) / min(a, b, c):
                # Each ray stands for a small patch, so its share fades across the limb.
                across = _cast(u + ux, v + vx, scene, 0.0)[0] - misses[i]
                down = _cast(u + uy, v + vy, scene, 0.0)[0] - misses[i]
                total, fade = 0.0, math.sqrt(_SAMPLES / (across**2 + down**2 + 1e-30))
                for k in range(_SAMPLES):
                    x, y = _ACROSS[k], _DOWN[k]
                    miss, point, ray = _cast(
                        u + x * ux + y * uy, v + x * vx + y * vy, scene, 0.2 / fade
                    )
                    share = min(max(0.5 + (1.0 - miss) * fade, 0.0), 1.0)
                    total += share * _shade(point, ray, scene, lunar_weight)
                shade[row, i] = total / _SAMPLES
