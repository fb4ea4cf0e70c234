"""The offline step: from a mesh to the tables that acquisition and tracking use."""

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial.distance import cdist

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.mesh import Mesh, area_vectors, points_on, sample_surface
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.surface import build_surface
from ros_opnav.perception.lidar.tables import CELL, LENGTH_BINS, MARGIN, farthest_points

_KEYS, _REGIONS, _SAMPLES = 640, 80, 300_000
_LONGEST_EDGE = 0.1
_LOOKS = 48  # Rays from each side of a triangle, before that side counts as hidden.


def prepare(mesh: Mesh) -> dict[str, Array]:
    """Everything but `frame` is about the model's centre, in units of its size."""
    rng, corners = np.random.default_rng(0), mesh.corners
    areas = np.linalg.norm(area_vectors(corners), axis=1)
    corners = corners[areas > 1e-14 * np.ptp(mesh.vertices, axis=0).max() ** 2]
    if not len(corners):
        raise InputError("the model's triangles have no area")
    # Percentiles, so that a stray part does not set the scale.
    low, high = np.percentile(sample_surface(corners, 20_000, rng)[0], [0.2, 99.8], axis=0)
    center, size = 0.5 * (low + high), float((high - low).max())
    corners, two_sided = _outside(_split((corners - center) / size), rng)
    points, triangles = sample_surface(corners, _SAMPLES, rng)
    near = (np.abs(points) < 1.0).all(axis=1)
    points, normals = points[near], unit_rows(area_vectors(corners))[triangles[near]]
    return {
        "frame": np.append(center, size),
        **build_surface(corners, two_sided)._asdict(),
        **_field(points, normals),
        **_segments(points[rng.permutation(len(points))[:30_000]]),
    }


def _split(corners: Array) -> Array:
    """Long triangles make overlapping boxes, and are seldom wholly seen or wholly hidden."""
    most = 2 * len(corners) + 20_000
    while True:
        edges = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        long = edges.max(axis=1) > _LONGEST_EDGE
        if not long.any() or len(corners) + long.sum() > most:
            return corners
        order = (edges[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[long], order[..., None], axis=1).transpose(1, 0, 2)
        halves = np.stack([a, 0.5 * (a + b), c], 1), np.stack([0.5 * (a + b), b, c], 1)
        corners = np.concatenate([corners[~long], *halves])


def _outside(corners: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The triangles that can be seen from afar, facing that way, and which are seen from both
    sides. Files' own winding is unreliable."""
    caster = RayCaster(Mesh.from_corners(corners))
    normals, seen = unit_rows(area_vectors(corners)), np.zeros((2, len(corners)), bool)
    for _ in range(_LOOKS):
        for side, sign in zip(seen, (1.0, -1.0), strict=True):
            left = np.flatnonzero(~side)
            if len(left):
                outward = sign * normals[left]
                rays = outward + unit_rows(rng.standard_normal(outward.shape))
                starts = points_on(corners[left], rng) + 2e-5 * outward
                side[left] = np.isinf(caster.distances(starts, rays))
    corners = np.where(seen[0, :, None, None], corners, corners[:, ::-1])
    return corners[seen[0] | seen[1]], (seen[0] & seen[1])[seen[0] | seen[1]]


def _field(points: Array, normals: Array) -> dict[str, Array]:
    """For each cell of a grid, a nearby point of the surface with its normal, and how far it is."""
    origin = points.min(axis=0) - MARGIN
    shape = np.ceil((points.max(axis=0) + MARGIN - origin) / CELL).astype(int)
    cells = np.ravel_multi_index(((points - origin) / CELL).astype(int).T, shape)
    occupied, chosen = np.unique(cells, return_index=True)
    rows = np.full(shape, -1, np.int32)
    rows.ravel()[occupied] = np.arange(len(occupied))
    distance, source = distance_transform_edt(rows < 0, return_indices=True)
    return {
        "origin": origin,
        "distance": np.minimum(np.rint(4.0 * distance), 255).astype(np.uint8),
        "nearest": rows[tuple(source)],
        "patches": np.hstack([points, normals])[chosen].astype(np.float32),
    }


def _segments(points: Array) -> dict[str, Array]:
    """Every segment between evenly spread key points, by its first end and its length."""
    keys = points[farthest_points(points, _KEYS)]
    lengths = cdist(keys, keys)
    ends = np.argsort(lengths, axis=1, kind="stable")
    limits = np.arange(4 * LENGTH_BINS + 1) / LENGTH_BINS
    return {
        "keys": keys,
        "lengths": lengths.astype(np.float32),
        "ends": ends.astype(np.int16),
        "bins": np.array([np.searchsorted(np.sort(row), limits) for row in lengths], np.int16),
        "regions": lengths[:, :_REGIONS].argmin(axis=1),
    }
