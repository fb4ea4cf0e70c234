"""A pose and a lamp, fitted so that a render in one matt grey has the picture's brightness."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.backdrop import Backdrop, Comparison
from ros_opnav.perception.edges.lamp import light, likely_lamps
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

if TYPE_CHECKING:
    from ros_opnav.geometry.raycast import RayCaster

ROUGH_PX, FINE_PX = (5.0, 4.0, 3.0, 2.0, 2.0), (2.0, 1.5, 1.2, 1.2, 1.0)  # Each step's blur.
_RADIUS_PX, _MARGIN = 130.0, 0.08  # The most of the target's apparent radius; a share of its box.
_LEVEL_BLUR_PX = 0.9  # What the picture has already.
_FEWEST_PIXELS = 50  # On the target.
_FRESH_LAMP, _WELL_LIT = (0, 2), 0.018  # At these steps it looks all round, above that misfit.
_SUBPIXELS = np.array([[0.2, 0.4, 0.0], [-0.4, 0.2, 0.0], [-0.2, -0.4, 0.0], [0.4, -0.2, 0.0]])
_LIFT = 2e-3  # In radii, so that a facet does not shade itself.
_ALIKE = 4.0  # Neighbouring residuals share more than the blur alone would make them.
_SWING = 0.015  # Of the lamp for its derivatives, in radians for each pixel of blur.
# In radii, radians, swings and shares of the gain. They damp what is left free.
_STEP_SIGMAS = 0.05, 0.05, 0.3, 0.1, 0.1, 0.1, 3.0, 3.0, 1.0


class Shaded(NamedTuple):
    misfit: float  # The squared residuals, as a share of the picture's own squared contrast.
    pose: Pose
    covariance: Array


class _Surface(NamedTuple):
    depths: Array  # Along each ray, in radii.
    hit: Array  # The rays that meet the model,
    points: Array  # where they do, on its axes,
    normals: Array


@lru_cache(maxsize=1)
def _caster(model: EdgeModel) -> "RayCaster":
    from ros_opnav.geometry.raycast import RayCaster  # It imports Open3D.

    return RayCaster(
        Mesh((model.mesh.vertices - model.center) / model.radius, model.mesh.triangles)
    )


def _swings(lamp: Array, angle: float) -> Array:
    return np.asarray(angle * np.linalg.svd(lamp[None])[2][1:])


def _against_sky(seen: Array, drawn: Array) -> Comparison:
    gain = float((seen * drawn).sum() / max((drawn**2).sum(), 1e-30))
    misfit = float(((seen - gain * drawn) ** 2).sum() / max((seen**2).sum(), 1e-30))
    return Comparison(gain, misfit, 0.0, None)


class Shader:
    def __init__(
        self, picture: Picture, model: EdgeModel, around: Iterable[Pose], cluttered: bool = False
    ) -> None:
        """It looks only at the part of the picture that those poses cover."""
        hull = np.vstack([pose.apply(model.hull) for pose in around])
        radius = picture.camera.focal * model.radius / np.linalg.norm(hull.mean(axis=0))
        level = picture.level(math.ceil(radius / _RADIUS_PX))
        self._model, self._camera, pixels = model, level.camera, level.camera.project(hull)
        size = np.array(level.pixels.shape[::-1])
        pixels = np.nan_to_num(pixels)  # Behind the camera.
        margin = _MARGIN * np.ptp(pixels, axis=0).max()
        low = np.clip(pixels.min(axis=0) - margin, 0, size - 1).astype(int)
        high = np.clip(pixels.max(axis=0) + margin, low + 1, size).astype(int)
        grey = level.pixels[low[1] : high[1], low[0] : high[0]].astype(np.float32)
        self._grey = grey if cluttered else grey - np.percentile(grey, 20)
        self._cluttered = cluttered
        v, u = np.indices(grey.shape).reshape(2, -1)
        self._rays = unit_rows(level.camera.rays(np.column_stack([u, v]) + low))
        self._subpixels, self._caster = _SUBPIXELS / level.camera.focal, _caster(model)
        self._least, self._lamp = math.inf, np.zeros(3)  # The best yet, in the optical frame.

    def fitted(self, pose: Pose, blurs: Iterable[float]) -> Shaded:
        """By Gauss-Newton steps on the brightness itself."""
        result, lamp = Shaded(math.inf, pose, np.eye(6)), np.zeros(3)  # On the model's axes.
        for index, blur in enumerate(blurs):
            surface = self._surface(pose, self._rays)
            if len(surface.hit) < _FEWEST_PIXELS or min(self._grey.shape) < 2:
                break
            seen = cv2.GaussianBlur(self._grey, (0, 0), blur)
            compared = self._comparer(surface, seen, blur)
            if index in _FRESH_LAMP and result.misfit > _WELL_LIT:
                guesses = [each for each in (lamp, self._lamp @ pose.rotation) if each.any()]
                lamp = self._likeliest_lamp(surface, compared, blur, guesses)
            swings = _swings(lamp, _SWING * blur)
            drawn, *swung = (
                self._drawn(surface, lamp + swing, blur) for swing in (0.0, *swings, *-swings)
            )
            slopes = [0.5 * (swung[k] - swung[k + 2]) for k in range(2)]
            if blur == FINE_PX[-1]:  # Booms and the panels' edges slip between single rays.
                parts = (self._surface(pose, self._rays + shift) for shift in self._subpixels)
                drawn = (drawn + sum(self._drawn(part, lamp, blur) for part in parts)) / 5.0
            gain, misfit, _, _ = comparison = compared(drawn)
            ranges = self._model.radius * surface.depths.reshape(drawn.shape)
            lighting = gain * np.array([*slopes, drawn])
            step, covariance = self._step(pose, seen, comparison, lighting, ranges, blur)
            result = Shaded(
                misfit, pose, _ALIKE * covariance[:6, :6] + np.outer(step[:6], step[:6])
            )
            if misfit < self._least:
                self._least, self._lamp = misfit, pose.rotation @ lamp
            pose, lamp = pose.moved(step[:6]), unit_rows(lamp + step[6:8] @ swings)
        return result

    def _comparer(
        self, surface: _Surface, seen: Array, blur: float
    ) -> Callable[[Array], Comparison]:
        if not self._cluttered:
            return partial(_against_sky, seen)
        facets = [self._painted(surface, part, blur) for part in (1.0, *surface.normals.T)]
        return Backdrop(seen, np.array(facets)).compared

    def _likeliest_lamp(
        self,
        surface: _Surface,
        compared: Callable[[Array], Comparison],
        blur: float,
        guesses: list[Array],
    ) -> Array:
        _, hit, points, normals = surface
        grey = self._grey.ravel()[hit]
        if not self._cluttered:  # The blur darkens the outline.
            grey = grey / self._painted(surface, 1.0, 0.0).ravel()[hit]
        lamps = guesses + likely_lamps(self._caster, points, normals, grey)
        return min(lamps, key=lambda lamp: compared(self._drawn(surface, lamp, blur)).misfit)

    def _surface(self, pose: Pose, rays: Array) -> _Surface:
        eye = -pose.apply(self._model.center) @ pose.rotation / self._model.radius
        depths, normals = self._caster.hits(eye, rays := rays @ pose.rotation)
        normals = normals[hit := np.flatnonzero(np.isfinite(depths))]
        return _Surface(depths, hit, eye + depths[hit, None] * rays[hit] + _LIFT * normals, normals)

    def _drawn(self, surface: _Surface, lamp: Array, blur: float) -> Array:
        lit = light(self._caster, surface.points, surface.normals, unit_rows(lamp[None]))
        return self._painted(surface, lit[0], blur)

    def _painted(self, surface: _Surface, values: Array | float, blur: float) -> Array:
        image = np.zeros(self._grey.shape, np.float32)
        image.flat[surface.hit] = values
        return np.asarray(cv2.GaussianBlur(image, (0, 0), math.hypot(blur, _LEVEL_BLUR_PX)))

    def _step(
        self,
        pose: Pose,
        seen: Array,
        comparison: Comparison,
        lighting: Array,
        depths: Array,
        blur: float,
    ) -> tuple[Array, Array]:
        """Of the pose, the lamp's two swings and the gain. `lighting` is the render's change with
        the last three, which for the gain is the render itself."""
        drawn = lighting[2] + comparison.added
        hit = np.isfinite(depths)
        # Beside the outline, a pixel moves as the nearest surface does.
        sums, counts = (
            cv2.GaussianBlur(np.where(hit, part, 0).astype("f4"), (0, 0), blur)
            for part in (depths, 1)
        )
        used = np.flatnonzero(counts.ravel() > 0.01)
        points = self._rays[used] * (sums.ravel()[used] / counts.ravel()[used])[:, None]
        down, across = (part.ravel()[used] for part in np.gradient(0.5 * (seen + drawn)))
        x, y, z = points.T
        across, down = across * self._camera.fx / z, down * self._camera.fy / z
        slopes = np.column_stack([across, down, -(across * x + down * y) / z])
        turns = np.cross(points - pose.position, slopes)
        rows = np.hstack([slopes, turns, -lighting.reshape(3, -1)[:, used].T])
        misses = (drawn - seen).ravel()[used]
        known = comparison.variance
        variance = (np.mean(misses**2) if known is None else known.ravel()[used]) + 1e-30
        weighted = rows.T / (variance + 0.3 * misses**2) / (4.0 * math.pi * blur**2)
        sigmas = np.array(_STEP_SIGMAS) * np.repeat([self._model.radius, 1.0, 1.0], 3)
        covariance = np.linalg.inv(weighted @ rows + np.diag(sigmas**-2.0))
        return covariance @ weighted @ misses, covariance
