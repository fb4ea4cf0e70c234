"""A template of the target's markings, to tell which of a symmetric model's poses it came back in.

Contrasts at points of the surface are compared by normalised cross-correlation. A plain target, or
a side that was never seen, gives no answer.
"""

import math

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import area_vectors, sample_surface
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.fit import apparent_radius
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

_SAMPLES, _MIN_SHARED = 1200, 60  # Points on the surface; and those that two views must share.
_RADIUS_PX = 30.0  # So coarse a view tolerates a pose that is a little off.
_RIM_PX = 2  # Nearer than this to an edge, a point has some of its neighbour's brightness.
_GRAZING = 0.3  # The cosine of the most slanting view that is used.
_MIN_CONTRAST = 0.03  # Less contrast than this is noise and uneven light.
_MIN_CORRELATION, _MARGIN = 0.5, 0.25  # What a pose needs, and by how much it must beat the rest.
_HIDDEN = 0.01  # In radii: a ray that ends farther from its point has met another part first.
_SAME_LIGHT = 0.95  # The cosine between two normals that are lit alike.
_RIM_SPACING_PX = 3.0  # Of the discs that cover the edges: their radius, so that they overlap.


class Appearance:
    def __init__(self, model: EdgeModel) -> None:
        self._model, rng = model, np.random.default_rng(0)
        self._points, faces = sample_surface(model.mesh.corners, _SAMPLES, rng)
        self._normals = unit_rows(area_vectors(model.mesh.corners[faces]))
        self._contrasts = np.full(_SAMPLES, np.nan)

    def remember(self, picture: Picture, pose: Pose) -> None:
        seen = self._sample(picture, pose)
        self._contrasts = np.where(np.isnan(seen), self._contrasts, seen)

    def recognise(self, picture: Picture, pose: Pose) -> Pose | None:
        """The equivalent pose at which the markings are as remembered, if one stands out."""
        options = self._model.equivalents(pose)
        scores = np.array([self._correlation(self._sample(picture, each)) for each in options])
        second, best = np.sort(np.append(scores, 0.0))[-2:]
        return options[scores.argmax()] if best > max(_MIN_CORRELATION, second + _MARGIN) else None

    def _correlation(self, seen: Array) -> float:
        both = np.isfinite(seen + self._contrasts)
        now, then = seen[both], self._contrasts[both]
        if len(now) < _MIN_SHARED or min(now.std(), then.std()) < _MIN_CONTRAST:
            return 0.0
        return float(np.corrcoef(now, then)[0, 1])

    def _sample(self, picture: Picture, pose: Pose) -> Array:
        """Each point's contrast with those that face the same way, and so have the same light."""
        model, contrasts = self._model, np.full(_SAMPLES, np.nan)
        radius = apparent_radius(model, pose, picture.camera.focal)
        level = picture.level(math.ceil(radius / (2.0 * _RADIUS_PX)))
        places = pose.apply(self._points)
        pixels, hits = level.camera.project(places), model.wireframe.surface_at(*pose, places)
        facing = np.abs((unit_rows(places) @ pose.rotation * self._normals).sum(axis=1)) > _GRAZING
        unhidden = np.linalg.norm(hits - self._points, axis=1) < _HIDDEN * model.radius
        shown = np.flatnonzero(facing & unhidden & level.camera.contains(pixels, 1.0))
        rims = np.zeros(level.pixels.shape, np.uint8)
        edges = model.wireframe.pieces(*pose, level.camera, _RIM_SPACING_PX)
        for u, v in edges.pixels.round().astype(int):
            cv2.circle(rims, (u, v), _RIM_PX + 1, 1, -1)
        shown = shown[rims[tuple(pixels[shown, ::-1].round().astype(int).T)] == 0]
        values = map_coordinates(level.pixels, pixels[shown, ::-1].T, order=1)
        alike = np.abs(self._normals[shown] @ self._normals[shown].T) > _SAME_LIGHT
        contrasts[shown] = values * alike.sum(axis=1) / np.maximum(alike @ values, 1e-30) - 1.0
        return contrasts
