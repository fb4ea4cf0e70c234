"""A built model against the true shape."""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh, area_vectors, sample_surface
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.results import plots

_SAMPLES, _PASSES, _VIEWS = 10_000, 30, 60
_CONVERGED = 2e-5  # Of the size. A tube's roll settles slowly.
_COVERED = 0.02  # Of the size: a point of the true surface this near to the model is in it.
_STEEPEST = 0.26  # The cosine of 75°. A surface that is only ever grazed was not seen.
_SIDES = (0.5, 0.5, 0.7), (2.6, 3.4, 0.3), (-1.4, 1.2, 1.9)  # Rotation vectors of the pictures.


class ModelFit(NamedTuple):
    truth: Mesh  # In the model's frame.
    rms: float  # Of the model's surface from the true one, as a share of the true size.
    covered: float  # The share of what was seen of the true surface that the model has.


def fit_model(model: Mesh, truth: Mesh, turn: Array, shift: Array, eyes: Array) -> ModelFit:
    """`turn` and `shift` take the model roughly to the true frame, and ICP does the rest. `eyes`
    are the places in that frame from which the target was seen."""
    rng, caster = np.random.default_rng(0), RayCaster(truth)
    points, size = sample_surface(model.corners, _SAMPLES, rng)[0], np.ptp(truth.vertices, axis=0)
    for _ in range(_PASSES):
        moved = points @ turn.T + shift
        nearest, normals = caster.nearest(moved)
        rows, gaps = np.c_[normals, np.cross(moved, normals)], ((nearest - moved) * normals).sum(1)
        # A sphere or a cylinder leaves some of it open, and that stays as it was given.
        step = np.linalg.lstsq(rows / np.repeat([1.0, size.max()], 3), gaps, rcond=0.03)[0]
        small = so3.exp(step[3:] / size.max())
        turn, shift = small @ turn, small @ shift + step[:3]
        if np.abs(step).max() < _CONVERGED * size.max():
            break
    moved = points @ turn.T + shift
    rms = np.sqrt(((caster.nearest(moved)[0] - moved) ** 2).sum(axis=1).mean()) / size.max()
    seen = (_seen(truth, caster, eyes, rng) - shift) @ turn
    gaps = np.linalg.norm(RayCaster(model).nearest(seen)[0] - seen, axis=1)
    covered = float((gaps < _COVERED * size.max()).mean()) if len(gaps) else 0.0
    return ModelFit(truth.moved(turn.T, -shift @ turn), float(rms), covered)


def _seen(truth: Mesh, caster: RayCaster, eyes: Array, rng: np.random.Generator) -> Array:
    points, triangles = sample_surface(truth.corners, _SAMPLES, rng)
    normals, seen = unit_rows(area_vectors(truth.corners[triangles])), np.zeros(_SAMPLES, bool)
    for eye in eyes[:: max(len(eyes) // _VIEWS, 1)]:
        sights = eye - points
        open_ = np.flatnonzero(~seen & (np.abs((normals * unit_rows(sights)).sum(1)) > _STEEPEST))
        seen[open_] = ~caster.blocked(points[open_] + 1e-4 * sights[open_], sights[open_], 1.0)
    return np.asarray(points[seen])


def model_figure(model: Mesh, truth: Mesh) -> "plots.Figure":
    """From three sides: the truth, the model, and how far the model is from the truth."""
    figure, casters = plots.new_figure(8.5, measured=True), (RayCaster(truth), RayCaster(model))
    middle, size = truth.vertices.mean(axis=0), float(np.ptp(truth.vertices, axis=0).max())
    reach = float(np.linalg.norm(truth.vertices - middle, axis=1).max())
    lens = unit_rows(Camera.ideal(300, 300, 0.2).pixel_rays())
    for column, side in zip(figure.subplots(3, 3).T, _SIDES, strict=True):
        axes = so3.exp(np.array(side))
        eye, rays = middle - 10.0 * reach * axes[:, 2], lens @ axes.T
        lamp = unit_rows(axes @ [-0.4, -0.5, -1.0])
        for panel, caster in zip(column, casters, strict=False):
            depths, normals = caster.hits(eye, rays)
            light = np.where(
                np.isfinite(depths), 0.15 + 0.7 * np.maximum(normals @ lamp, 0), np.nan
            )
            panel.imshow(light, cmap="gray", vmin=0.0, vmax=1.0)
        gaps, hit = np.full(depths.shape, np.nan), np.isfinite(depths)
        points = eye + depths[hit, None] * rays[hit]
        gaps[hit] = 100.0 * np.linalg.norm(casters[0].nearest(points)[0] - points, axis=1) / size
        shown = column[2].imshow(gaps, cmap="viridis", vmin=0.0, vmax=1.0)
        for panel in column:
            panel.set(xticks=[], yticks=[], frame_on=False)
    for panel, label in zip(figure.axes[::3], ("true", "built", "error"), strict=True):
        panel.set_ylabel(label)
    figure.colorbar(shown, ax=figure.axes[8], label="% of the size", extend="max")
    return figure
