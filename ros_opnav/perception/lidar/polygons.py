"""Polygonal aspect hashing: the poses that lay a polygon of the cloud's points on the model.

The method is outlined in "Space Shuttle Testing of the TriDAR 3D Rendezvous and Docking Sensor".
Its polygons have four to six corners. Ours have three, since each corner is another chance to pick
an outlier, and the surface-fit check rejects a wrong pose as quickly as a further corner would.
"""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of, unit
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.tables import CELL, LENGTH_BINS, Field, Segments

_SLOTS = 16381
# The cost, in points, by which a pose may trail the best, part way through its check.
_LEEWAY = 2.5


def match_polygon(
    segments: Segments, field: Field, corners: Array, probes: Array, spacing: float, count: int
) -> Array:
    """Up to `count` unlike poses that put `corners` on key points, best fit of `probes` first."""
    costs, triples = np.full(_SLOTS, np.inf, np.float32), np.zeros((_SLOTS, 3), np.int64)
    axes = _axes_of(corners[None])[0]
    sides = np.linalg.norm(corners[[1, 2, 2]] - corners[[0, 0, 1]], axis=1)
    local = (probes - corners.mean(axis=0)) @ axes / CELL
    penalty = np.minimum((np.arange(256) * 0.25 * CELL / (1.2 * spacing + CELL)) ** 2, 1.0)
    _search(segments, field, sides, 0.6 * spacing, local, penalty, costs, triples)
    best = np.argsort(costs, kind="stable")[:count]
    matched = segments.keys[triples[best[np.isfinite(costs[best])]]]
    rotations = _axes_of(matched) @ axes.T
    shifts = matched.mean(axis=1) - rotations @ corners.mean(axis=0)
    return np.ascontiguousarray(np.concatenate([rotations, shifts[..., None]], axis=2))


def _axes_of(triangles: Array) -> Array:
    along = unit_rows(triangles[:, 1] - triangles[:, 0])
    normal = unit_rows(np.cross(along, triangles[:, 2] - triangles[:, 0]))
    return np.stack([along, np.cross(normal, along), normal], axis=2)


@helper
def _bin(length: float) -> int:
    return min(max(round(length * LENGTH_BINS), 1), 4 * LENGTH_BINS)


@kernel
def _search(
    segments: Segments,
    field: Field,
    sides: Array,
    slack: float,
    probes: Array,
    penalty: Array,
    costs: Array,
    triples: Array,
) -> None:
    """Keep the best triple of keys for each triple of regions. Probes are in cells, on the
    polygon's axes."""
    keys, lengths, ends, bins, regions = segments
    grid, origin, best = field.distance, (field.origin[0], field.origin[1], field.origin[2]), 0.8
    one, two = sides[0], sides[1]
    for i in range(len(keys)):
        a = row_of(keys, i)
        for m in range(bins[i, _bin(one - slack)], bins[i, _bin(one + slack)]):
            j = ends[i, m]
            b = row_of(keys, j)
            x = unit(add(b, a, -1.0))
            for n in range(bins[i, _bin(two - slack)], bins[i, _bin(two + slack)]):
                k = ends[i, n]
                if abs(lengths[j, k] - sides[2]) > slack:
                    continue
                c = row_of(keys, k)
                z = cross(x, add(c, a, -1.0))
                if dot(z, z) < 1e-10:
                    continue
                z = unit(z)
                y, thrice = cross(z, x), add(add(add(a, b, 1.0), c, 1.0), origin, -3.0)
                center, cost = add((0.0, 0.0, 0.0), thrice, 1.0 / (3.0 * CELL)), 0.0
                for p in range(len(probes)):
                    at = add(add(add(center, x, probes[p, 0]), y, probes[p, 1]), z, probes[p, 2])
                    u, v, w = np.uint64(int(at[0])), np.uint64(int(at[1])), np.uint64(int(at[2]))
                    inside = u < grid.shape[0] and v < grid.shape[1] and w < grid.shape[2]
                    cost += penalty[grid[u, v, w]] if inside else 1.0
                    if cost > _LEEWAY + (p + 1) * 1.15 * best:
                        cost = -1.0
                        break
                if cost >= 0.0:
                    best = min(best, cost / len(probes))
                    slot = (regions[i] * 6007 + regions[j] * 83 + regions[k]) % _SLOTS
                    if cost < costs[slot]:
                        costs[slot] = cost
                        triples[slot, 0], triples[slot, 1], triples[slot, 2] = i, j, k
