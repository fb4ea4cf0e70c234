"""Images of a mesh with their labels, each of them new."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import Symmetry
from ros_opnav.perception.detector.crops import (
    CELLS,
    HALF_SIZE_PX,
    SIDE,
    Window,
    bounding_box,
    normalised,
    to_cells,
)
from ros_opnav.perception.detector.landmarks import canonical, choose_keypoints
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.training import looks
from ros_opnav.training.backgrounds import Backgrounds
from ros_opnav.training.bodies import Fittings, body_of, decoy
from ros_opnav.training.draws import log_uniform
from ros_opnav.training.raster import Body, rasterise, shade, surface_points
from ros_opnav.training.textures import surfaces

_RANGES = 2.2, 40.0  # In radii.
# Most crops fit the target, as a pose needs. The rest are those of a scan for it.
_SCANNING, _ABSENT, _DECOYED, _CUT_OFF = 0.2, 0.09, 0.7, 0.22  # Chances.
_FITTED_ZOOMS, _FITTED_SHIFT_PX = (0.8, 1.15), 4.0
_SCANNING_ZOOMS, _SCANNING_SHIFT_PX = (0.2, 1.7), 52.0
_DECOYS = 150
_LEAST_LIT, _LIGHTING_TRIES = 0.12, 4  # Of its pixels: with fewer there is nothing to learn from.
_FRAME_SIDE, _FRAME_ZOOMS = 2 * SIDE, (0.45, 0.8)


class Sample(NamedTuple):
    """Places are in cells of the heat maps."""

    image: Array
    present: float
    keypoints: Array
    center: Array  # Of the bounding box,
    log_size: float  # and its size over that in a crop that fits.
    mask: Array
    coordinates: Array  # 3 × CELLS × CELLS: the point of the model in each cell, in radii.


class Frame(NamedTuple):
    image: Array
    camera: Camera
    pose: Pose


class Renderer:
    def __init__(self, model: EdgeModel) -> None:
        rng, self._model = np.random.default_rng(0), model
        center, radius, symmetry = model.center, model.radius, model.symmetry
        self.keypoints, self._hull = choose_keypoints(model), (model.hull - center) / radius
        self._symmetry = Symmetry(
            (symmetry.center - center) / radius, symmetry.turns, symmetry.axes
        )
        body = body_of(model.mesh.moved(np.eye(3) / radius, -center / radius))
        self._fittings, self._decoys = Fittings(body, rng), [decoy(rng) for _ in range(_DECOYS)]
        self._textures, self._backgrounds = surfaces(rng), Backgrounds(rng)

    def sample(self, rng: np.random.Generator) -> Sample:
        chance = rng.random()
        present, scanning = chance >= _ABSENT, not 0.5 * _ABSENT < chance < 1.0 - _SCANNING
        if scanning:
            zoom, shift = log_uniform(rng, *_SCANNING_ZOOMS), rng.uniform(-1.0, 1.0, 2)
            shift *= _SCANNING_SHIFT_PX
        else:
            zoom, shift = rng.uniform(*_FITTED_ZOOMS), rng.normal(0.0, _FITTED_SHIFT_PX, 2)
        pose, window = self._placed(rng, zoom, shift)
        body: Body | None = self._fittings.added(rng)
        if not present:
            body = self._decoys[rng.integers(_DECOYS)] if rng.random() < _DECOYED else None
        image, cover, points = self._draw(rng, body, pose, window.focal, SIDE)
        if rng.random() < _CUT_OFF:
            looks.cut_off(rng, image)
        center, half_size = bounding_box(window.project(pose.apply(self._hull)))
        step = len(points) // CELLS
        return Sample(
            normalised(image),
            float(present),
            to_cells(window.project(pose.apply(self.keypoints))),
            to_cells(center),
            float(np.log(half_size / HALF_SIZE_PX)),
            cv2.resize(cover, (CELLS, CELLS), interpolation=cv2.INTER_AREA) * present,
            points[step // 2 :: step, step // 2 :: step].transpose(2, 0, 1).copy(),
        )

    def frame(self, rng: np.random.Generator) -> Frame:
        """A camera's whole image, in which the target must first be found."""
        zoom = rng.uniform(*_FRAME_ZOOMS)
        pose, window = self._placed(rng, zoom, rng.uniform(-0.5, 0.5, 2) * (1.0 - zoom) * SIDE)
        focal, middle = window.focal * _FRAME_SIDE / SIDE, 0.5 * (_FRAME_SIDE - 1)
        image = self._draw(rng, self._fittings.added(rng), pose, focal, _FRAME_SIDE)[0]
        position = self._model.radius * pose.position - pose.rotation @ self._model.center
        camera = Camera(_FRAME_SIDE, _FRAME_SIDE, focal, focal, middle, middle)
        return Frame(image, camera, Pose(pose.rotation, position))

    def _placed(self, rng: np.random.Generator, zoom: float, shift: Array) -> tuple[Pose, Window]:
        """A random pose, and a window along the optical axis that shows it."""
        rotation = Rotation.random(random_state=rng).as_matrix()
        pose = Pose(rotation, np.array([0.0, 0.0, log_uniform(rng, *_RANGES)]))
        fitted = Window.around(pose.apply(self._hull), zoom=zoom)
        aim = fitted.rays(shift[None] + 0.5 * (SIDE - 1))[0]
        axes, focal = Window.toward(aim, fitted.focal)
        pose = Pose(axes.T @ pose.rotation, pose.position @ axes)
        return canonical(pose, self._symmetry, np.eye(3)), Window(np.eye(3), focal)

    def _draw(
        self, rng: np.random.Generator, body: Body | None, pose: Pose, focal: float, side: int
    ) -> tuple[Array, Array, Array]:
        """The image, the body's share of each pixel, and its points at twice the resolution."""
        background = self._backgrounds.draw(rng, side)
        if body is None:
            nothing = np.zeros_like(background)
            points = np.zeros((2 * side, 2 * side, 3))
            return looks.expose(rng, nothing, nothing, background), nothing, points
        raster = rasterise(body, *pose, 2.0 * focal, 2 * side)
        points, eye = surface_points(raster, *pose, 2.0 * focal), -pose.position @ pose.rotation
        cover = (raster.triangle >= 0).astype(np.float32)
        materials = looks.materials(rng, len(self._textures))
        for _ in range(_LIGHTING_TRIES):
            lighting = looks.lighting(rng, eye / np.linalg.norm(eye))
            radiance = shade(body, raster, points, eye, (materials, self._textures, lighting))
            if np.count_nonzero(radiance) >= _LEAST_LIT * cover.sum():
                break
        radiance, cover = (
            cv2.resize(fine, (side, side), interpolation=cv2.INTER_AREA)
            for fine in (radiance, cover)
        )
        return looks.expose(rng, radiance, cover, background), cover, points
