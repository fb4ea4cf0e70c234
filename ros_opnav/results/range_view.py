"""A model's outline drawn on what a range sensor saw."""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.formats.calibration import View
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.perception import drawing

_WIDTH, _HEIGHT = 640, 480  # Of the picture of a cloud.
_WIDEST = math.radians(120.0)
_CREASE = math.cos(math.radians(35.0))
_STEP = 0.1  # In radii: a jump in depth between neighbouring pixels that is an edge.
_LEAST_TOLERANCE = 0.02  # In radii: points this near the surface are drawn as on it.


class RangeView:
    """Near is bright and far is dark, the points on the model are green, and its edges yellow."""

    def __init__(self, mesh: Mesh) -> None:
        self._center = 0.5 * (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0))
        self._radius = float(np.linalg.norm(mesh.vertices - self._center, axis=1).max())
        self._caster = RayCaster(mesh.moved(np.eye(3), -self._center))

    def draw(
        self, points: Array, view: View | None, pose: tuple[Array, Array] | None, rms: float
    ) -> Array:
        """`view` is a depth image's, whose `points` are a row a pixel. `pose` is the model's."""
        center = None if pose is None else pose[0] @ self._center + pose[1]
        ranges = np.linalg.norm(points, axis=1)
        rows = np.flatnonzero((ranges > 0.0) & (ranges < np.inf))
        colours = np.repeat(_toned(ranges[rows])[:, None], 3, axis=1)
        if pose is not None and center is not None:
            on = self._on_model((points[rows] - center) @ pose[0], rms)
            colours[on] = (0.5 + colours[on] / 510.0) * drawing.GREEN
        camera, axes = view or self._aimed(points[rows], center)
        axes = np.eye(3) if axes is None else axes
        canvas = np.zeros((camera.height, camera.width, 3), np.uint8)
        if view:
            canvas.reshape(-1, 3)[rows] = colours
        else:
            _splat(canvas, camera.project(points[rows] @ axes), ranges[rows], colours)
        if pose is not None and center is not None:
            self._outline(canvas, camera, axes.T @ pose[0], center @ axes)
        return canvas

    def _on_model(self, points: Array, rms: float) -> Array:
        tolerance = max(3.0 * rms, _LEAST_TOLERANCE * self._radius)
        near = np.flatnonzero(np.linalg.norm(points, axis=1) < self._radius + tolerance)
        if not len(near):
            return near
        gaps = np.linalg.norm(self._caster.nearest(points[near])[0] - points[near], axis=1)
        return np.asarray(near[gaps < tolerance])

    def _aimed(self, points: Array, center: Array | None) -> View:
        """From the sensor: at the model and its surroundings, or else at all that was seen."""
        units = points / np.linalg.norm(points, axis=1, keepdims=True)
        ahead = units.sum(axis=0) if center is None else center
        distance = float(np.linalg.norm(ahead))
        ahead = ahead / distance if distance else np.array([1.0, 0.0, 0.0])
        if center is not None:
            half = math.atan2(2.5 * self._radius, distance)
        else:
            half = 1.5 * math.acos(min(np.percentile(units @ ahead, 2), 1.0)) if len(units) else 1.0
        # A LIDAR's z is up, and an optical frame's y is down.
        down = np.array([0.0, 1.0, 0.0] if abs(ahead[2]) > 0.7 else [0.0, 0.0, -1.0])
        right = np.cross(down, ahead) / np.linalg.norm(np.cross(down, ahead))
        camera = Camera.ideal(_WIDTH, _HEIGHT, min(max(2.0 * half, 1e-3), _WIDEST))
        return View(camera, np.column_stack([right, np.cross(ahead, right), ahead]))

    def _outline(self, canvas: Array, camera: Camera, attitude: Array, center: Array) -> None:
        size = np.array([camera.width, camera.height])
        corners = camera.project(
            center + self._radius * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
        )
        box = corners if np.isfinite(corners).all() else np.array([[0, 0], size])
        left, top = np.clip(box.min(axis=0), 0, size).astype(int)
        right, bottom = np.clip(box.max(axis=0) + 2, 0, size).astype(int)
        if right - left < 2 or bottom - top < 2:
            return
        v, u = np.mgrid[top:bottom, left:right]
        rays = camera.rays(np.column_stack([u.ravel(), v.ravel()])).reshape(*u.shape, 3)
        depth, normals = self._caster.hits(-center @ attitude, rays @ attitude)
        hit = np.isfinite(depth)
        depth, edges = np.where(hit, depth, -self._radius), np.zeros(u.shape, bool)
        for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            folded = np.einsum("...i,...i", normals[one], normals[other]) < _CREASE
            stepped = np.abs(depth[one] - depth[other]) > _STEP * self._radius
            edges[one] |= stepped | (folded & hit[one])
        canvas[top:bottom, left:right][edges] = drawing.YELLOW


def _toned(ranges: Array) -> Array:
    if not len(ranges):
        return np.empty(0)
    # By rank, so that a far wall leaves the table its contrast.
    levels = np.percentile(ranges[:: 1 + len(ranges) // 5000], np.linspace(0.0, 100.0, 21))
    return np.asarray(np.interp(ranges, levels, np.linspace(240.0, 60.0, len(levels))))


def _splat(canvas: Array, pixels: Array, ranges: Array, colours: Array) -> None:
    order = np.argsort(-ranges)
    order = order[((pixels[order] >= 0) & (pixels[order] < canvas.shape[1::-1])).all(axis=1)]
    u, v = pixels[order].astype(int).T
    canvas[v, u] = colours[order]
    canvas[:] = np.where(
        canvas.any(axis=2, keepdims=True), canvas, cv2.dilate(canvas, np.ones((3, 3)))
    )
