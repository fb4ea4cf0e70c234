"""Rays against a model's own tree of boxes. Open3D casts them too, but takes seconds to import."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, dot, row_of
from ros_opnav.geometry.vectors import Vector
from ros_opnav.perception.lidar.surface import Surface

MISS = 1e30
_OVERLAP = 1e-9  # Of neighbouring facets, so that no ray slips between them.


@helper
def _entry(boxes: Array, node: int, origin: Vector, inverse: Vector) -> float:
    near, far = 0.0, MISS
    for axis in range(3):
        low = (boxes[node, axis] - origin[axis] - _OVERLAP) * inverse[axis]
        high = (boxes[node, axis + 3] - origin[axis] + _OVERLAP) * inverse[axis]
        near, far = max(near, min(low, high)), min(far, max(low, high))
    return near if near <= far else MISS


@helper
def _is_ahead(boxes: Array, one: int, other: int, way: Vector) -> bool:
    return dot(add(row_of(boxes, one), row_of(boxes, other), -1.0), way) > 0.0


@helper
def _reciprocal(value: float) -> float:
    return 1.0 / value if abs(value) > 1e-12 else 1e12


@kernel
def cast(surface: Surface, origins: Array, directions: Array) -> tuple[Array, Array]:
    """How far each ray goes, or MISS, and the normal that it meets. One origin may serve all."""
    boxes, starts, facets = surface
    leaves, nodes = len(starts) - 1, np.empty(64, np.int64)
    ranges, normals = np.full(len(directions), MISS), np.zeros((len(directions), 3))
    for n in range(len(directions)):
        origin, way = row_of(origins, n % len(origins)), row_of(directions, n)
        inverse = _reciprocal(way[0]), _reciprocal(way[1]), _reciprocal(way[2])
        nodes[0], top = 1, 1
        while top:
            top -= 1
            node = nodes[top]
            if _entry(boxes, node, origin, inverse) >= ranges[n]:
                continue
            if node < leaves:
                # The nearer child goes on top: what the ray meets there prunes the other.
                near = 2 * node + int(_is_ahead(boxes, 2 * node, 2 * node + 1, way))
                nodes[top], nodes[top + 1], top = near ^ 1, near, top + 2
                continue
            for f in range(starts[node - leaves], starts[node - leaves + 1]):
                normal = facets[f, 9], facets[f, 10], facets[f, 11]
                offset = add(origin, row_of(facets, f), -1.0)
                distance = -dot(offset, normal) * _reciprocal(dot(way, normal))
                if 0.0 < distance < ranges[n]:
                    offset = add(offset, way, distance)
                    u = dot(offset, (facets[f, 12], facets[f, 13], facets[f, 14]))
                    v = dot(offset, (facets[f, 15], facets[f, 16], facets[f, 17]))
                    if min(u, v, 1.0 - u - v) > -_OVERLAP:
                        ranges[n] = distance
                        normals[n, 0], normals[n, 1], normals[n, 2] = normal
    return ranges, normals
