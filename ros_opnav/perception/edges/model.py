"""A mesh made ready for a camera: its edges, and how they look from every side."""

import math
from functools import cached_property
from os import PathLike
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.cache import cached_arrays, cached_symmetry, mesh_digest
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.cloud_surface import ScannedMesh
from ros_opnav.geometry.mesh import Mesh, area_vectors
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.symmetry import NONE, Symmetry
from ros_opnav.geometry.vectors import spread_directions, unit_rows
from ros_opnav.geometry.wireframe import Wireframe

_VERSION = 1
USUAL_TOLERANCE = 0.01  # In radii. Real craft wear blankets and fittings that meshes lack.
VIEWS, ANCHORS = 800, 14  # The views are 7° apart.
_VIEW_STEP = math.sqrt(4.0 * math.pi / VIEWS)
# A principal axis between these angles of a mesh's own has been tilted by a fitting.
_NEARLY_SQUARE, _SQUARE = math.cos(math.radians(10.0)), math.cos(math.radians(1.0))
_FLAT = 0.12  # In radii: a thinner model is a plate.
SAMPLES, BATCH = 64, 16  # Points of a view, and how many are scored at once.
_STRIDE = 25  # Coprime to SAMPLES, so that any first few are spread over the whole outline.
_PIECE_PX = 4.0
# Edges that are this near in a view, and parallel to this cosine, are one line of an image.
_RESOLVED_PX, _PARALLEL = 3.0, 0.95
_SAME_ANCHOR = 0.025  # In radii: lines whose ends are nearer give the same hypotheses.
_GENERIC_DIRECTION = unit_rows(np.array([0.83, 0.47, 0.29]))  # On no likely axis of symmetry.
_RANGE, _RADIUS_PX = 12.0, 100.0  # Of the views, in radii; and the model's radius in them.
_CAMERA = Camera(301, 301, _RANGE * _RADIUS_PX, _RANGE * _RADIUS_PX, 150.0, 150.0)


class Views(NamedTuple):
    """Points are about the model's centre, in units of its radius."""

    axes: Array  # Each view's view_from_model.
    samples: Array  # Points on its visible edges, in batches: rows of x, y, z and the edge's angle.
    outline: Array  # The length of those edges.
    anchors: Array  # The ends of its longest lines; zeros where there are fewer.


class EdgeModel:
    def __init__(self, mesh: Mesh, tolerance_m: float | None = None) -> None:
        if isinstance(mesh, ScannedMesh):
            raise InputError(
                "a cloud of points has no edges for a camera: give a mesh as the model"
            )
        self.mesh, self.wireframe = mesh, Wireframe(mesh)
        self.center, self.radius = self.wireframe.center, self.wireframe.radius
        self.tolerance = USUAL_TOLERANCE * self.radius if tolerance_m is None else tolerance_m

    @cached_property
    def views(self) -> Views:
        """Made once for each mesh, and cached."""
        name = f"views-{mesh_digest(self.mesh)}-{_VERSION}"
        return Views(**cached_arrays(name, Views._fields, self._draw_views))

    @cached_property
    def symmetry(self) -> Symmetry:
        return cached_symmetry(self.mesh)

    @cached_property
    def spins(self) -> Symmetry:
        """Its free spins alone."""
        return Symmetry(self.symmetry.center, NONE.turns, self.symmetry.axes)

    @cached_property
    def hull(self) -> Array:
        """The corners of its convex hull."""
        return np.asarray(self.mesh.vertices[ConvexHull(self.mesh.vertices, False, "QJ").vertices])

    @cached_property
    def is_flat(self) -> bool:
        """Whether it is a plate, whose thickness hardly shows."""
        offsets = self.hull - self.hull.mean(axis=0)
        thickness = np.ptp(offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, 0])
        return bool(thickness < _FLAT * self.radius)

    def is_ahead(self, pose: Pose) -> bool:
        return bool(pose.apply(self.center)[2] > 0.0)

    @property
    def is_symmetric(self) -> bool:
        return len(self.symmetry.turns) + len(self.symmetry.axes) > 1

    def equivalents(self, pose: Pose) -> list[Pose]:
        """The poses at which the model fills the same space, that one first. Not its free spins."""
        center, turned = self.symmetry.center, pose.rotation @ self.symmetry.turns
        return [Pose(each, pose.position + (pose.rotation - each) @ center) for each in turned]

    @cached_property
    def flips(self) -> Array:
        """Half turns about the principal axes of its surface, the likeliest symmetries. Each
        is 4 × 4, for the centred, scaled model."""
        corners = (self.mesh.corners - self.center) / self.radius
        areas, middles = np.linalg.norm(area_vectors(corners), axis=1), corners.mean(axis=1)
        centroid = areas @ middles / areas.sum()
        points = np.concatenate([corners, 3.0 * middles[:, None] - 2.0 * centroid], axis=1)
        points -= centroid
        axes = np.linalg.eigh(np.einsum("n,nki,nkj->ij", areas, points, points))[1].T
        square = np.abs(axes).max(axis=1)
        axes = np.vstack([axes, np.rint(axes[(square > _NEARLY_SQUARE) & (square < _SQUARE)])])
        pivots = np.outer(np.arange(len(axes)) < 3, centroid)
        flips = np.tile(np.eye(4), (len(axes), 1, 1))
        flips[:, :3, :3] = 2.0 * axes[:, :, None] * axes[:, None] - np.eye(3)
        flips[:, :3, 3] = pivots - np.einsum("nij,nj->ni", flips[:, :3, :3], pivots)
        return flips

    @cached_property
    def distinct_views(self) -> Array:
        """Enough of the views to show every side of a symmetric model once."""
        sights, symmetry = self.views.axes[:, 2], self.symmetry
        if len(symmetry.axes):  # A band along one meridian.
            aside = np.linalg.svd(symmetry.axes[:1])[2][1:] @ sights.T
            return np.flatnonzero((np.abs(aside[0]) < _VIEW_STEP) & (aside[1] > -_VIEW_STEP))
        # Those nearer to one direction than their equivalents are, with a margin.
        heights = sights @ (symmetry.turns @ _GENERIC_DIRECTION).T
        return np.flatnonzero(heights[:, 0] > heights.max(axis=1) - 0.5 * _VIEW_STEP)

    @cached_property
    def _directions(self) -> cKDTree:
        return cKDTree(self.views.axes[:, 2])

    def nearest_views(self, poses: Array) -> Array:
        """For poses of the centred, scaled model, N × 3 × 4."""
        sights = unit_rows(np.einsum("ni,nij->nj", poses[:, :, 3], poses[:, :, :3]))
        return np.asarray(self._directions.query(sights)[1])

    def _draw_views(self) -> dict[str, Array]:
        sights = spread_directions(VIEWS)
        views = [self._draw(rotation_between(tuple(sight), (0.0, 0.0, 1.0))) for sight in sights]
        axes, samples, outline, anchors = map(np.array, zip(*views, strict=True))
        batches = samples.reshape(VIEWS, -1, BATCH, 4).swapaxes(2, 3).astype(np.float32, order="C")
        return Views(axes, batches, outline, anchors)._asdict()

    def _draw(self, axes: Array) -> tuple[Array, Array, float, Array]:
        position = (0.0, 0.0, _RANGE * self.radius) - axes @ self.center
        pieces = self.wireframe.pieces(axes, position, _CAMERA, _PIECE_PX)
        samples, anchors = np.zeros((SAMPLES, 4)), np.zeros((ANCHORS, 2, 3))
        if not len(pieces.points):
            return axes, samples, 0.0, anchors
        a, b = cKDTree(pieces.pixels).query_pairs(_RESOLVED_PX, output_type="ndarray").T
        alike = np.abs(np.einsum("ij,ij->i", pieces.tangents[a], pieces.tangents[b])) > _PARALLEL
        kept = np.ones(len(pieces.points), bool)
        kept[b[alike & (pieces.edges[a] != pieces.edges[b])]] = False
        total = np.cumsum(pieces.lengths * kept)
        shares = (np.arange(SAMPLES) * _STRIDE % SAMPLES + 0.5) / SAMPLES
        chosen = np.searchsorted(total, shares * total[-1])
        samples[:, :3] = (pieces.points[chosen] - self.center) / self.radius
        samples[:, 3] = np.arctan2(pieces.tangents[chosen, 1], pieces.tangents[chosen, 0])
        ends, lengths, _ = self.wireframe.segments(pieces)
        ends = (ends[np.argsort(-lengths)[: 4 * ANCHORS]] - self.center) / self.radius
        flat = (ends @ axes[:2].T).reshape(-1, 4)
        apart = np.abs(flat[:, None] - np.stack([flat, flat[:, [2, 3, 0, 1]]])[:, None]).max(axis=3)
        ends = ends[~np.tril(apart.min(axis=0) < _SAME_ANCHOR, -1).any(axis=1)][:ANCHORS]
        anchors[: len(ends)] = ends
        return axes, samples, float(total[-1]) / _RADIUS_PX, anchors


def load_edge_model(
    source: str | PathLike[str], scale: float = 1.0, tolerance_m: float | None = None
) -> EdgeModel:
    """From a mesh file or a built-in name. `scale` is metres per unit of the mesh, and
    `tolerance_m` how far the real edges may lie from it, rms: by default, 1% of its radius."""
    if not (0.0 < scale < math.inf and 0.0 <= (tolerance_m or 0.0) < math.inf):
        raise InputError("a model's scale must be positive, and its tolerance a distance")
    return EdgeModel(load_mesh(source, scale), tolerance_m)
