"""A calibrated camera: pinhole plus one of the lens models of sensor_msgs/CameraInfo."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, suggest

_MODIFIED = "modified_brown_conrady"  # RealSense's: its tangential terms follow the radial ones.
_COEFFICIENT_COUNTS = {
    "plumb_bob": (4, 5),
    "rational_polynomial": (12, 14, 8),  # OpenCV's thin prism and tilt may follow.
    "equidistant": (4,),
    _MODIFIED: (5,),
}
_CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-8)
_MODIFIED_PASSES = 5  # Each shrinks the error by the tangential terms' size, a hundredth at most.
# A lens's nominal focal length is rounded, and changes with focus.
UNCALIBRATED_FOCAL_SIGMA = 0.02
# Of the frame's longer side, per axis: the rms offset of the principal point in eight real cameras.
UNCALIBRATED_CENTER_SIGMA = 0.011


class Projection(NamedTuple):
    pixels: Array  # N × 2, with their Jacobians:
    by_point: Array  # N × 2 × 3, or N × 2 × 2 for points on the plane z = 1;
    by_lens: Array  # by fx, fy, cx, cy and then the distortion's coefficients.


@dataclass(frozen=True)
class Camera:
    """The optical frame is x right, y down, z forward; pixel (0, 0) is the top-left's centre."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    distortion_model: str = "plumb_bob"
    focal_sigma: float = field(default=0.0, compare=False)
    """The focal length's σ, as a share of it. The one-frame solvers widen their error bars."""
    center_sigma_px: float = field(default=0.0, compare=False)
    """The same for the principal point, per axis."""

    def __post_init__(self) -> None:
        if not (0.0 <= self.focal_sigma <= 1.0 and 0.0 <= self.center_sigma_px < math.inf):
            raise InputError("focal_sigma must be from 0 to 1, and center_sigma_px 0 or more")
        if not all(map(math.isfinite, (self.fx, self.fy, self.cx, self.cy, *self.distortion))):
            raise InputError("the calibration holds a value that is not a finite number")
        if min(self.width, self.height, self.fx, self.fy) <= 0:
            raise InputError("the image size and focal length must be positive: not calibrated?")
        counts = _COEFFICIENT_COUNTS.get(self.distortion_model)
        if counts is None:
            hint = suggest(self.distortion_model, _COEFFICIENT_COUNTS)
            raise InputError(f"unknown distortion_model '{self.distortion_model}'; {hint}")
        if self.distorts and len(self.distortion) not in counts:
            raise InputError(
                f"{self.distortion_model} takes {counts[-1]} distortion coefficients, "
                f"not {len(self.distortion)}"
            )

    @classmethod
    def ideal(
        cls, width: int, height: int, fov: float, distortion: tuple[float, ...] = ()
    ) -> "Camera":
        """Square pixels, a centred axis, and `fov` radians across the width before distortion."""
        if not 0.0 < fov < math.pi:
            raise InputError(f"the field of view must be 0 to 180°, not {math.degrees(fov):g}°")
        focal = 0.5 * width / math.tan(0.5 * fov)
        cx, cy = (width - 1) / 2, (height - 1) / 2
        return cls(width, height, focal, focal, cx, cy, distortion)

    @classmethod
    def from_fov(
        cls,
        width: int,
        height: int,
        fov: float,
        distortion: tuple[float, ...] = (),
        *,
        focal_sigma: float = UNCALIBRATED_FOCAL_SIGMA,
    ) -> "Camera":
        """A real camera that is known only by its field of view, so its focal length and its
        principal point are uncertain. A `focal_sigma` of 0 takes both as exact."""
        center = UNCALIBRATED_CENTER_SIGMA * max(width, height) if focal_sigma else 0.0
        ideal = cls.ideal(width, height, fov, distortion)
        return replace(ideal, focal_sigma=focal_sigma, center_sigma_px=center)

    @property
    def focal(self) -> float:
        return math.sqrt(self.fx * self.fy)

    @property
    def matrix(self) -> Array:
        return np.array([[self.fx, 0.0, self.cx], [0.0, self.fy, self.cy], [0.0, 0.0, 1.0]])

    def check_size(self, image: Array) -> None:
        if image.ndim > 1 and image.shape[:2] != (self.height, self.width):
            raise InputError(
                f"the image is {image.shape[1]} × {image.shape[0]} but the calibration is for "
                f"{self.width} × {self.height}"
            )

    def rays(self, pixels: Array) -> Array:
        """N × 2 pixels to N × 3 rays with z = 1. A fisheye's reach to 88° from its axis."""
        rays = np.ones((len(pixels), 3))
        if not self.distorts or not len(pixels):
            rays[:, 0] = (pixels[:, 0] - self.cx) / self.fx
            rays[:, 1] = (pixels[:, 1] - self.cy) / self.fy
            return rays
        rays[:, :2] = self._undistorted(pixels)
        for _ in range(_MODIFIED_PASSES if self.distortion_model == _MODIFIED else 0):
            rays[:, :2] = self._undistorted(pixels - self._beyond_plumb_bob(rays[:, :2]))
        return rays

    def _undistorted(self, pixels: Array) -> Array:
        if self.distortion_model == "equidistant":
            undistort, center = cv2.fisheye.undistortPoints, np.array([self.cx, self.cy])
            radii = np.hypot(*((pixels - center) / (self.fx, self.fy)).T)[:, None]
            pixels = center + (pixels - center) / np.maximum(radii / self._fisheye_rim, 1.0)
        else:  # OpenCV 5 folded undistortPointsIter into undistortPoints.
            undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        points = np.ascontiguousarray(pixels, dtype=float).reshape(-1, 1, 2)
        plane = undistort(
            points,
            self.matrix,
            np.array(self.distortion, float),
            R=None,
            P=None,
            criteria=_CRITERIA,
        )
        return np.asarray(plane).reshape(-1, 2)

    def _beyond_plumb_bob(self, plane: Array) -> Array:
        """What the modified model adds to plumb_bob's pixels, for points at z = 1."""
        k1, k2, p1, p2, k3 = self.distortion
        square = (plane**2).sum(axis=1, keepdims=True)
        radial = 1.0 + square * (k1 + square * (k2 + square * k3))
        shift = 2.0 * (radial**2 - 1.0) * plane * (plane @ [[p2], [p1]])
        return np.asarray(shift * (self.fx, self.fy))

    def project(self, points: Array) -> Array:
        """N × 3 points in the optical frame to N × 2 pixels; NaN behind the camera."""
        plane = points[:, :2] / np.where(points[:, 2:] > 0.0, points[:, 2:], np.nan)
        center = np.array([self.cx, self.cy])
        if not self.distorts or not len(points):
            return np.asarray(plane * (self.fx, self.fy) + center)
        # Beyond the frame a lens polynomial folds back, so continue in a straight line there.
        beyond = np.maximum(np.hypot(*plane.T) / self._corner_radius, 1.0)[:, None]
        if self.distortion_model == "plumb_bob" and not any(self.distortion[1:]):
            # OpenCV would work out every Jacobian too.
            bend = 1.0 + self.distortion[0] * ((plane / beyond) ** 2).sum(axis=1, keepdims=True)
            return np.asarray(plane * bend * (self.fx, self.fy) + center)
        inside = np.column_stack([plane / beyond, np.ones(len(plane))]).reshape(-1, 1, 3)
        lens = cv2.fisheye if self.distortion_model == "equidistant" else cv2
        pixels, _ = lens.projectPoints(
            inside, np.zeros(3), np.zeros(3), self.matrix, np.array(self.distortion, float)
        )
        pixels = pixels.reshape(-1, 2)
        if self.distortion_model == _MODIFIED:
            pixels += self._beyond_plumb_bob(plane / beyond)
        return np.asarray((pixels - center) * beyond + center)

    def linearise(self, points: Array) -> Projection:
        """`project`, with its Jacobians. Where the straight continuation begins counts as fixed."""
        depths = np.where(points[:, 2:] > 0.0, points[:, 2:], np.nan)
        plane, center = points[:, :2] / depths, np.array([self.cx, self.cy])
        radii = np.hypot(*plane.T)[:, None]
        beyond = np.maximum(radii / self._corner_radius, 1.0)
        pixels, by_plane, by_lens = self.through_lens(inside := plane / beyond)
        # Out there, a step along the radius scales the pixel's offset and leaves `inside` alone.
        outward = (beyond > 1.0) * inside / self._corner_radius**2
        by_plane += ((pixels - center)[..., None] - by_plane @ inside[..., None]) * outward[:, None]
        by_lens *= beyond[..., None]
        by_lens[:, :, 2:4] = np.eye(2)
        by_point = np.dstack([by_plane, -by_plane @ plane[..., None]]) / depths[..., None]
        return Projection((pixels - center) * beyond + center, by_point, by_lens)

    def through_lens(self, plane: Array) -> Projection:
        """Of N × 2 points on the plane z = 1, by the lens's own formula: the inverse of `rays`."""
        count, terms = len(plane), len(self.distortion)
        if not count:
            return Projection(plane, np.empty((0, 2, 2)), np.empty((0, 2, 4 + terms)))
        fisheye = self.distortion_model == "equidistant"
        # A lens that does not distort may list any number of zeros.
        distortion = np.array(self.distortion, float) if self.distorts else np.zeros(14)
        points = np.column_stack([plane, np.ones(count)]).reshape(-1, 1, 3)
        pixels, slopes = (cv2.fisheye if fisheye else cv2).projectPoints(
            points, np.zeros(3), np.zeros(3), self.matrix, distortion
        )
        pixels, slopes = pixels.reshape(-1, 2), slopes.reshape(count, 2, -1)
        shift, lens = (11, 0) if fisheye else (3, 6)  # Where OpenCV's columns start.
        by_plane, by_lens = slopes[:, :, shift : shift + 2], slopes[:, :, lens : lens + 4 + terms]
        if self.distortion_model == _MODIFIED and self.distorts:
            self._add_modified_terms(plane, Projection(pixels, by_plane, by_lens))
        return Projection(pixels, by_plane, by_lens)

    def _add_modified_terms(self, plane: Array, plumb_bob: Projection) -> None:
        """`_beyond_plumb_bob` and its Jacobians, in place."""
        (k1, k2, p1, p2, k3), (pixels, by_plane, by_lens) = self.distortion, plumb_bob
        square, focal = (plane**2).sum(axis=1, keepdims=True), np.array([self.fx, self.fy])
        radial, tangential = 1.0 + square * (k1 + square * (k2 + square * k3)), plane @ [[p2], [p1]]
        gain, by_radial = 2.0 * (radial**2 - 1.0), 4.0 * radial * tangential
        share, arms = (gain * tangential)[..., None], (plane * focal)[..., None]
        slope = 2.0 * (k1 + square * (2.0 * k2 + 3.0 * square * k3)) * plane
        pixels += self._beyond_plumb_bob(plane)
        by_plane += share * np.diag(focal) + arms * (gain * (p2, p1) + by_radial * slope)[:, None]
        by_lens[:, :, :2] += share * plane[..., None] * np.eye(2)
        by_lens[:, :, [4, 5, 8]] += arms * (by_radial * square ** np.arange(1, 4))[:, None]
        by_lens[:, :, [7, 6]] += arms * (gain * plane)[:, None]

    @property
    def uncertain(self) -> bool:
        return bool(self.focal_sigma or self.center_sigma_px)

    def pixel_sensitivity(self, pixels: Array) -> Array:
        """N × 2 × 3: how one σ more of the focal length, of cx and of cy moves a point's image."""
        shifts = np.empty((len(pixels), 2, 3))
        shifts[:, :, 0] = self.focal_sigma * (pixels - (self.cx, self.cy))
        shifts[:, :, 1:] = self.center_sigma_px * np.eye(2)
        return shifts

    def ray_sensitivity(self, points: Array) -> Array:
        """N × 3 × 3: how the same three move the ray, with z = 1, of each point's pixel."""
        pixels, by_ray, _ = self.linearise(points / points[:, 2:])
        moves = np.zeros((len(points), 3, 3))
        moves[:, :2] = -np.linalg.solve(by_ray[:, :, :2], self.pixel_sensitivity(pixels))
        return moves

    def contains(self, pixels: Array, margin: float = 0.0) -> Array:
        low, high = margin - 0.5, np.array([self.width, self.height]) - 0.5 - margin
        return np.asarray(((pixels >= low) & (pixels <= high)).all(axis=1))

    def pixel_rays(self) -> Array:
        """The ray through every pixel's centre, height × width × 3."""
        v, u = np.indices((self.height, self.width))
        return self.rays(np.column_stack([u.ravel(), v.ravel()])).reshape(*u.shape, 3)

    def corners(self) -> Array:
        right, bottom = self.width - 0.5, self.height - 0.5
        return np.array([[-0.5, -0.5], [right, -0.5], [right, bottom], [-0.5, bottom]])

    @property
    def distorts(self) -> bool:
        return any(self.distortion) or self.distortion_model == "equidistant"

    @cached_property
    def _fisheye_rim(self) -> float:
        """In focal lengths. No ray with z = 1 lies beyond 90°, or where the polynomial folds back,
        so pixels out there take the ray of the rim."""
        angles = np.radians(np.arange(90.0))
        radii = angles * np.polyval([*self.distortion[::-1], 1.0], angles**2)
        return float(radii[np.argmax(np.diff(radii, append=-np.inf) < 0.0) - 1])

    @cached_property
    def _corner_radius(self) -> float:
        return float(np.hypot(*self.rays(self.corners())[:, :2].T).max())
