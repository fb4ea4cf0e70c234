"""A flash LIDAR's images of a spacecraft: panels and patches, glints, and the Sun's shadows."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.kernel_vectors import row_of
from ros_opnav.geometry.mesh import Mesh, sample_surface
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.vectors import unit_rows

_PATCH_SIDES = 0.015, 0.15  # In the target's size,
_PATCH_ALBEDOS = 0.1, 0.9  # and on a ground of:
_GROUND = 0.45
_ROUND_SHARE = 0.3
_SHININESS = 150.0
_BLUR_PX = 0.6
_LIFT = 1e-3  # In radii, so that a facet does not shade itself.


@dataclass(frozen=True)
class FlashCameraSettings:
    patches: int
    gloss: float  # A glint's peak, where the flash on a white matt surface gives 1.
    range_sigma: float
    intensity_noise: float


class FlashCamera:
    def __init__(
        self, camera: Camera, mesh: Mesh, settings: FlashCameraSettings, rng: np.random.Generator
    ) -> None:
        self._camera, self._settings, self._rng = camera, settings, rng
        self._radius = mesh.radius
        self._caster, self._rays = RayCaster(mesh), unit_rows(camera.pixel_rays()).astype("f4")
        self._outline = mesh.vertices[:: max(len(mesh.vertices) // 20_000, 1)]
        count, size = settings.patches, float(np.ptp(mesh.vertices, axis=0).max())
        # Each is a box or an ellipsoid, and paints the surface that it holds.
        centers = rng.permutation(sample_surface(mesh.corners, 20 * count + 1, rng)[0])[:count]
        least, most = np.log(_PATCH_SIDES)
        halves = 0.5 * size * np.exp(rng.uniform(least, most, (count, 3)))
        looks = rng.uniform(*_PATCH_ALBEDOS, count), rng.random(count) < _ROUND_SHARE
        self._patches = np.column_stack([centers, halves, *looks])

    def take(self, attitude: Array, position: Array, sun: Array) -> tuple[Array, Array]:
        """From that pose in the model's frame: intensity, with the fall-off with range taken out,
        and range, which is NaN for no return. The length of `sun` is its strength."""
        settings, rng, shape = self._settings, self._rng, self._rays.shape[:2]
        ranges, light = np.full(shape, np.nan, np.float32), np.zeros(shape, np.float32)
        rows, columns = np.nonzero(self._covered(attitude, position))
        if len(rows):
            rays = self._rays[rows, columns] @ attitude.T.astype("f4")
            depths, normals = self._caster.hits(position, rays)
            hit = np.flatnonzero(np.isfinite(depths))
            at, depths = (rows[hit], columns[hit]), depths[hit]
            light[at] = self._shade(position, rays[hit], depths, normals[hit], sun)
            ranges[at] = depths + settings.range_sigma * rng.standard_normal(len(hit))
        light = cv2.GaussianBlur(light, (0, 0), _BLUR_PX)
        light += settings.intensity_noise * rng.standard_normal(shape, np.float32)
        return np.rint(255.0 * np.clip(light, 0.0, 1.0)).astype(np.uint8), ranges

    def _covered(self, attitude: Array, position: Array) -> Array:
        """The pixels that may show the target."""
        pixels = self._camera.project((self._outline - position) @ attitude)
        if not (np.abs(pixels) < 1e4).all():
            return np.ones(self._rays.shape[:2], bool)
        mask, hull = np.zeros(self._rays.shape[:2], np.uint8), cv2.convexHull(pixels.astype("i4"))
        cv2.polylines(cv2.fillConvexPoly(mask, hull, 1), [hull], True, 1, 7)
        return mask

    def _shade(self, eye: Array, rays: Array, depths: Array, normals: Array, sun: Array) -> Array:
        points, facing = eye + depths[:, None] * rays, -np.einsum("ij,ij->i", normals, rays)
        widths = depths / (self._camera.focal * np.sqrt(np.maximum(facing, 0.1)))
        albedo = _painted(points, widths.astype(float), self._patches)
        light = albedo * facing + self._settings.gloss * _lobe(facing)
        if strength := math.hypot(*sun):
            toward = sun / strength
            lit = np.flatnonzero(normals @ toward > 0.0)
            lifted = points[lit] + _LIFT * self._radius * normals[lit]
            lit = lit[~self._caster.blocked(lifted, toward)]
            halfway = np.einsum("ij,ij->i", normals[lit], unit_rows(toward - rays[lit]))
            glint = self._settings.gloss * _lobe(halfway)
            light[lit] += strength * (albedo[lit] * (normals[lit] @ toward) + glint)
        return np.asarray(light)


def _lobe(cosines: Array) -> Array:
    return np.asarray(np.exp(_SHININESS * (cosines.astype(float) - 1.0)))


@kernel
def _painted(points: Array, widths: Array, patches: Array) -> Array:
    """The albedo, with each patch's edge spread over the pixel's width."""
    albedo = np.full(len(points), _GROUND)
    for k in range(len(patches)):
        (x, y, z), (a, b, c) = row_of(patches[:, :3], k), row_of(patches[:, 3:6], k)
        paint, is_round = patches[k, 6], patches[k, 7] > 0.0
        for i in range(len(points)):
            across = abs(points[i, 0] - x)
            if across > a + widths[i]:
                continue
            down, deep = abs(points[i, 1] - y), abs(points[i, 2] - z)
            inside = min(a - across, b - down, c - deep)
            if is_round and inside > -widths[i]:
                reach = math.sqrt((across / a) ** 2 + (down / b) ** 2 + (deep / c) ** 2)
                inside = (1.0 / (reach + 1e-9) - 1.0) * math.sqrt(across**2 + down**2 + deep**2)
            albedo[i] += min(max(0.5 + inside / widths[i], 0.0), 1.0) * (paint - albedo[i])
    return albedo
