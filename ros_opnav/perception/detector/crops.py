"""What the network looks at: a square from a virtual pinhole that is aimed at the target.

Aiming takes the lens and the place in the frame out of the problem, so one network serves any
camera.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.picture import Picture

SIDE, STRIDE = 128, 4  # A crop's pixels, and those of a heat map's cell.
CELLS = SIDE // STRIDE
HALF_SIZE_PX = 53.0  # Half the longer side of the target's bounding box, in a crop that fits it.
OUTSIDE = -0.3  # Stands for what the frame does not hold; the rest is from 0 to 1.
_FLOOR_TOP_PERCENTILES = 3.0, 99.9
_COMPRESSION = 50.0  # The logarithm brings up what is this many times dimmer than the top.
_LEAST_FOCAL = 0.5 * SIDE / math.tan(math.radians(50.0))


class Window(NamedTuple):
    axes: Array  # camera_from_window.
    focal: float  # In the crop's pixels.

    @classmethod
    def toward(cls, ray: Array, focal: float, roll: float = 0.0) -> "Window":
        aimed = rotation_between((0.0, 0.0, 1.0), tuple(unit_rows(ray)))
        return cls(aimed, max(focal, _LEAST_FOCAL)).rolled(roll)

    @classmethod
    def around(cls, points: Array, roll: float = 0.0, zoom: float = 1.0) -> "Window":
        """That which fits points of the optical frame."""
        window = cls.toward(unit_rows(points).mean(axis=0), SIDE, roll)
        center, half_size = bounding_box(window.project(points))
        ray = window.rays(center[None])[0]
        return cls.toward(ray, zoom * window.focal * HALF_SIZE_PX / half_size, roll)

    @property
    def camera(self) -> Camera:
        return Camera(SIDE, SIDE, self.focal, self.focal, 0.5 * (SIDE - 1), 0.5 * (SIDE - 1))

    def rolled(self, angle: float) -> "Window":
        return Window(self.axes @ so3.exp(np.array([0.0, 0.0, angle])), self.focal)

    def project(self, points: Array) -> Array:
        """From the optical frame to the crop's pixels. A point behind it lands far outside."""
        turned = points @ self.axes
        plane = turned[..., :2] / np.maximum(turned[..., 2:], 1e-9)
        return np.asarray(self.focal * plane + 0.5 * (SIDE - 1))

    def rays(self, pixels: Array) -> Array:
        plane = (pixels - 0.5 * (SIDE - 1)) / self.focal
        return np.asarray(plane @ self.axes[:, :2].T + self.axes[:, 2])


def bounding_box(pixels: Array) -> tuple[Array, float]:
    """Its centre, and half of its longer side."""
    low, high = pixels.min(axis=0), pixels.max(axis=0)
    return 0.5 * (low + high), 0.5 * float((high - low).max())


def to_cells(pixels: Array) -> Array:
    return np.asarray((pixels + 0.5) / STRIDE - 0.5)


def to_pixels(cells: Array) -> Array:
    return np.asarray((cells + 0.5) * STRIDE - 0.5)


def cut(picture: Picture, window: Window) -> Array:
    """The picture's grey levels in the window, and NaN outside the frame."""
    pixels, camera = picture.grey, picture.camera
    # Sampled twice as finely and then averaged, so that it neither aliases nor keeps the noise.
    shrink = 2 ** round(math.log2(camera.focal / (2.0 * window.focal)))
    if shrink > 1:
        pixels, camera, _ = picture.level(shrink)
    fine = Camera(
        2 * SIDE, 2 * SIDE, 2.0 * window.focal, 2.0 * window.focal, SIDE - 0.5, SIDE - 0.5
    )
    homography = camera.matrix @ window.axes @ np.linalg.inv(fine.matrix)
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (fine.width, fine.height)
    warped = cv2.warpPerspective(pixels, homography, size, None, flags, borderValue=math.nan)
    return np.asarray(cv2.resize(warped, (SIDE, SIDE), interpolation=cv2.INTER_AREA))


def normalised(crop: Array) -> Array:
    """The logarithm of the level above the crop's floor, whatever the exposure or bit depth."""
    inside = np.isfinite(crop)
    if not inside.any():
        return np.full(crop.shape, OUTSIDE, np.float32)
    floor, top = np.percentile(crop[inside], _FLOOR_TOP_PERCENTILES)
    level = np.clip((crop - floor) / max(top - floor, 1e-30), 0.0, 1.0)
    toned = np.log1p(_COMPRESSION * level) / math.log1p(_COMPRESSION)
    return np.where(inside, toned, OUTSIDE).astype(np.float32)
