"""The nearest point of a mesh, exactly: a tree of boxes over its triangles.

Open3D has such a query, but it cannot start from the last answer or leave out faces that are turned
away, and tracking needs both.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, dot
from ros_opnav.geometry.mesh import area_vectors
from ros_opnav.geometry.vectors import Vector, unit_rows

_LEAF = 4
# A bump's width, of the model's size; the most facets in one; and the cosine across a real edge.
_BUMP, _NEIGHBOURS, _CREASE = 0.03, 32, 0.5


class Surface(NamedTuple):
    boxes: Array  # Least and greatest corner of node n, whose children are 2n and 2n + 1.
    starts: Array  # Of each leaf's facets.
    # A corner, two edges, the normal, the edges' duals, 1 if seen from behind too, and the normal
    # of the surface around it.
    facets: Array


def build_surface(corners: Array, two_sided: Array) -> Surface:
    """Triangles are wound so that their normals point outward."""
    centers, order = corners.mean(axis=1), np.arange(len(corners))
    depth = max(math.ceil(math.log2(len(corners) / _LEAF)), 0)
    for level in range(depth + 1):
        starts = np.arange(2**level + 1) * len(corners) // 2**level
        if level < depth:
            at, node = centers[order], np.repeat(np.arange(2**level), np.diff(starts))
            spans = np.maximum.reduceat(at, starts[:-1]) - np.minimum.reduceat(at, starts[:-1])
            order = order[np.lexsort((at[np.arange(len(at)), spans.argmax(axis=1)[node]], node))]
    corners = corners[order]
    boxes = np.zeros((2 ** (depth + 1), 6))
    boxes[2**depth :, :3] = np.minimum.reduceat(corners.min(axis=1), starts[:-1])
    boxes[2**depth :, 3:] = np.maximum.reduceat(corners.max(axis=1), starts[:-1])
    for level in reversed(range(depth)):
        pairs = boxes[2 ** (level + 1) : 2 ** (level + 2)].reshape(-1, 2, 6)
        boxes[2**level : 2 ** (level + 1)] = np.hstack(
            [pairs[..., :3].min(1), pairs[..., 3:].max(1)]
        )

    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    area = area_vectors(corners)
    dual = 0.5 * area / (area**2).sum(axis=1, keepdims=True)
    duals = np.cross(second, dual), np.cross(dual, first)
    facets = np.column_stack(
        [corners[:, 0], first, second, unit_rows(area), *duals, two_sided[order]]
    )
    return Surface(boxes, starts, np.hstack([facets, _smoothed(centers[order], area)]))


def _smoothed(centers: Array, areas: Array) -> Array:
    """The mean normal around each facet. A scanned mesh's bumps are not on the real object, so
    their slopes must not count as holding a pose."""
    gaps, near = KDTree(centers).query(centers, _NEIGHBOURS, distance_upper_bound=_BUMP)
    near, normals = np.minimum(near, len(centers) - 1), unit_rows(areas)
    alike = np.isfinite(gaps) & (np.einsum("nki,ni->nk", normals[near], normals) > _CREASE)
    return unit_rows(np.einsum("nk,nki->ni", alike, areas[near]) + 1e-6 * areas)


@helper
def _from_edge(offset: Vector, edge: Vector) -> Vector:
    return add(offset, edge, -min(max(dot(offset, edge) / dot(edge, edge), 0.0), 1.0))


@helper
def _from_triangle(offset: Vector, first: Vector, second: Vector, u: float, v: float) -> Vector:
    """To a point that is beside the triangle, from the nearest of the edges that face it."""
    best = (1e9, 0.0, 0.0)
    if v < 0.0:
        best = _from_edge(offset, first)
    if u < 0.0:
        gap = _from_edge(offset, second)
        best = gap if dot(gap, gap) < dot(best, best) else best
    if u + v > 1.0:
        gap = _from_edge(add(offset, first, -1.0), add(second, first, -1.0))
        best = gap if dot(gap, gap) < dot(best, best) else best
    return best


@helper
def find_nearest(
    surface: Surface, points: Array, due: Array, eye: Array, reach: float, facet: Array, gaps: Array
) -> None:
    """For each point that is `due`, set its `facet`, or -1 if none is within `reach`, and the gap
    to it from there. The facet it had is tried first. `eye` is the scanner's place, if known."""
    boxes, starts, facets = surface
    leaves, sided = len(starts) - 1, len(eye) > 0
    viewer = (eye[0], eye[1], eye[2]) if sided else (0.0, 0.0, 0.0)
    nodes, bounds = np.empty(64, np.int64), np.empty(64)
    for n in range(len(points)):
        if not due[n]:
            continue
        x, y, z = point = points[n, 0], points[n, 1], points[n, 2]
        first, last = max(facet[n], 0), facet[n] + 1
        least, facet[n], nodes[0], bounds[0], top = reach * reach, -1, 1, 0.0, 1
        while True:
            for f in range(first, last):
                normal = facets[f, 9], facets[f, 10], facets[f, 11]
                offset = x - facets[f, 0], y - facets[f, 1], z - facets[f, 2]
                height = dot(offset, normal)
                if height * height >= least:
                    continue
                if sided and not facets[f, 18] and dot(add(point, viewer, -1.0), normal) > height:
                    continue
                u = dot(offset, (facets[f, 12], facets[f, 13], facets[f, 14]))
                v = dot(offset, (facets[f, 15], facets[f, 16], facets[f, 17]))
                gap = normal[0] * height, normal[1] * height, normal[2] * height
                if u < 0.0 or v < 0.0 or u + v > 1.0:
                    one = facets[f, 3], facets[f, 4], facets[f, 5]
                    two = facets[f, 6], facets[f, 7], facets[f, 8]
                    gap = _from_triangle(offset, one, two, u, v)
                if dot(gap, gap) < least:
                    least, facet[n] = dot(gap, gap), f
                    gaps[n, 0], gaps[n, 1], gaps[n, 2] = gap
            first = last = 0
            while top and first == last:
                top -= 1
                node = nodes[top]
                if bounds[top] >= least:
                    continue
                if node >= leaves:
                    first, last = starts[node - leaves], starts[node - leaves + 1]
                    continue
                left = right = 0.0
                for axis in range(3):
                    at, low, high = points[n, axis], 2 * node, 2 * node + 1
                    left += max(boxes[low, axis] - at, at - boxes[low, axis + 3], 0.0) ** 2
                    right += max(boxes[high, axis] - at, at - boxes[high, axis + 3], 0.0) ** 2
                nodes[top], bounds[top] = 2 * node + (left < right), max(left, right)
                top += bounds[top] < least
                nodes[top], bounds[top] = 2 * node + (left >= right), min(left, right)
                top += bounds[top] < least
            if first == last:
                break


@kernel
def normals_near(surface: Surface, points: Array, reach: float) -> Array:
    """Of the facet nearest to each point; zero where none is within reach."""
    count = len(points)
    facet, gaps, normals = np.full(count, -1), np.zeros((count, 3)), np.zeros((count, 3))
    find_nearest(surface, points, np.ones(count, np.bool_), np.empty(0), reach, facet, gaps)
    for n in range(count):
        for i in range(3 if facet[n] >= 0 else 0):
            normals[n, i] = surface.facets[facet[n], 9 + i]
    return normals
