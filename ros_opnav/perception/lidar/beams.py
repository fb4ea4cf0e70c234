"""The beams of a cloud that pass near a model, and a small image plane that faces it.

Lengths are in units of the model's size, the sensor is at the origin, and a pose is 3 × 4 from the
model to the sensor.
"""

import math
from functools import cached_property

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.pair_features import frames_of
from ros_opnav.perception.lidar.rays import MISS, cast

INLIER = 3.0  # In standard deviations.
PIXELS = 112
_MOST = 2 * PIXELS**2
_AROUND = 0.15  # How far beyond the model's radius beams are kept.
_WIDEST = 1.5  # The tangent of the widest half-angle, for a sensor that is close.
_GRAZING = 0.45  # The least cosine of incidence, for noise that is not along the beam.
_PATCH = 0.04  # The standard deviation of the window in which noise averages out.
_SCENE_POINTS = 1000
_SHUFFLED = np.random.default_rng(0).permutation(_MOST)


@exact_kernel
def _in_cone(cloud: Array, axis: Array, secant_squared: float) -> Array:
    rows, count = np.empty(len(cloud), np.int64), 0
    for n in range(len(cloud)):
        x, y, z = cloud[n, 0], cloud[n, 1], cloud[n, 2]
        along = x * axis[0] + y * axis[1] + z * axis[2]
        if along > 0.0 and x * x + y * y + z * z < along * along * secant_squared:
            rows[count], count = n, count + 1
    return rows[:count]


class Beams:
    """In random order, so that any first few are a fair sample. The cloud may hold NaN, and be in
    units of which the model's size is `size`."""

    def __init__(self, cloud: Array, center: Array, radius: float, size: float = 1.0) -> None:
        self.center, self.range = center, max(math.hypot(*center), 1e-9)
        self.axes = frames_of(center[None] / self.range + 1e-30)[0]
        radius += _AROUND
        self._tangent = min(radius / math.sqrt(max(self.range**2 - radius**2, 1e-12)), _WIDEST)
        self.pixel = 2.0 * self._tangent * self.range / PIXELS
        rows = _in_cone(np.ascontiguousarray(cloud), self.axes[0], 1.0 + self._tangent**2)
        self.thinning = max(len(rows) / _MOST, 1.0)
        self.rows = rows[(_SHUFFLED[len(rows) > _SHUFFLED] * self.thinning).astype(int)]
        self.points = cloud.take(self.rows, 0) / size
        self.ranges = np.sqrt(np.einsum("ni,ni->n", self.points, self.points))
        self.directions = self.points / self.ranges[:, None]
        self.places = self.project(self.points)
        self.pixels = tuple(np.clip(np.rint(self.places), 0, PIXELS - 1).astype(int).T)
        self._scene = cloud[:: 1 + len(cloud) // _SCENE_POINTS]
        self._last = np.empty(0), np.empty(0)  # A pose and its residuals. Threads may share it.

    def project(self, points: Array) -> Array:
        """To rows and columns."""
        on_axes = points @ self.axes.T
        scale = PIXELS / 2 / self._tangent / np.maximum(on_axes[:, :1], 1e-9)
        return np.asarray(on_axes[:, 1:] * scale + (PIXELS - 1) / 2)

    @cached_property
    def pixel_rays(self) -> Array:
        steps = ((np.arange(PIXELS) + 0.5) * 2.0 / PIXELS - 1.0) * self._tangent
        rays = np.ones((PIXELS, PIXELS, 3))
        rays[..., 1], rays[..., 2] = steps[:, None], steps
        return np.asarray(
            rays / np.sqrt(1.0 + steps[:, None] ** 2 + steps**2)[..., None] @ self.axes
        )

    @cached_property
    def field(self) -> Array:
        """The pixels that lie among the whole cloud's returns, and so are in the sensor's view."""
        ahead = self._scene[self._scene @ self.axes[0] > 0.0]
        places = np.vstack([self.project(ahead).clip(-1e4, 1e4), self.places[:_SCENE_POINTS]])
        hull = cv2.convexHull(places[:, ::-1].astype(np.int32))
        return np.asarray(cv2.fillConvexPoly(np.zeros((PIXELS, PIXELS), np.uint8), hull, 1), bool)

    def residuals(self, model: ReferenceModel, pose: Array, count: int = _MOST) -> Array:
        """How far behind the model's surface each return is: MISS if its beam does not meet it.
        Those of the last pose are kept, since a pose is scored and then reported."""
        last, known = self._last
        known = known if pose is last else np.empty(0)
        new = self.residuals_of(model, pose, slice(len(known), count))
        self._last = pose, (known := np.append(known, new))
        return known[:count]

    def residuals_of(self, model: ReferenceModel, pose: Array, which: Array | slice) -> Array:
        eye, directions = -pose[:, 3] @ pose[:, :3], self.directions[which] @ pose[:, :3]
        ranges, normals = cast(model.surface, eye[None], directions)
        cosines = np.maximum(np.abs(np.einsum("ni,ni->n", normals, directions)), _GRAZING)
        return np.where(ranges < MISS, (self.ranges[which] - ranges) * cosines, MISS)

    def costs(self, model: ReferenceModel, pose: Array, sigma: float, foreground: Array) -> Array:
        """For each beam: 0 if it ends on the model, 2 if it goes through, and 1 if it ends short
        or passes by. Like a negative log-likelihood, it compares poses that meet different beams.
        One that ends on a table, and not in the `foreground`, supports no pose."""
        residuals = self.residuals(model, pose)
        scaled = np.clip(residuals / (INLIER * sigma), -1.0, math.sqrt(2.0))
        costs = np.where(residuals < MISS, scaled**2, 1.0)
        return np.where(foreground, costs, np.maximum(costs, 1.0))

    @cached_property
    def nearest(self) -> tuple[Array, Array]:
        """For each pixel, how many pixels off its nearest beam is, and which that is."""
        image = np.full((PIXELS, PIXELS), -1)
        image[self.pixels] = np.arange(len(self.rows))
        holes, sources = distance_transform_edt(image < 0, return_indices=True)
        return holes, image[tuple(sources)]

    def split_errors(self, which: Array, errors: Array) -> tuple[float, float]:
        """Of those beams: the part that neighbours share, and the rest, rms. Two random halves
        agree on the first, and not on the second."""
        one, other = which[1::2], (self.pixels[0][which[::2]], self.pixels[1][which[::2]])
        sums, counts = (
            cv2.GaussianBlur(self._image(one, values), (0, 0), _PATCH / self.pixel)[other]
            for values in (errors[1::2], np.ones(len(one)))
        )
        products = (errors[::2] * sums)[counts > 1e-6] / counts[counts > 1e-6]
        shared = max(float(products.sum()) / max(len(products), 1), 0.0)
        return math.sqrt(shared), math.sqrt(max(float(np.mean(errors**2)) - shared, 0.0))

    def _image(self, which: Array, values: Array) -> Array:
        """Their sum in each pixel."""
        pixels = self.pixels[0][which] * PIXELS + self.pixels[1][which]
        return np.bincount(pixels, values, PIXELS**2).reshape(PIXELS, PIXELS).astype(float)
