"""Many rough poses against a range image: projective ICP, and a score for each.

Poses are 3 × 4 from the model to the sensor, in units of the model's size.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of
from ros_opnav.geometry.vectors import Vector, unit_rows
from ros_opnav.perception.lidar.icp import accumulate, take_step
from ros_opnav.perception.lidar.samples import Samples

_MOST_CELLS = 400_000
_GRAZING = 0.25  # The cosine of incidence below which a sample says nothing.
_THROUGH_COST = 1.5  # Against 1 for a sample that has its return.
_APART = 0.3  # What is so far in front is another thing.
# For a whole outline that runs on into something larger, and for one that is hidden or on a table.
_FLUSH_COST, _COVERED_COST = 1.0, 0.4


class RangeImage(NamedTuple):
    """The beam nearest to each azimuth and elevation, whatever the sensor's own pattern."""

    points: Array
    foreground: Array
    axes: Array  # Rows: toward the scene, across it, and the pole.
    grid: Array  # The least azimuth and sine of elevation, and a cell's width.
    beams: Array


def range_image(points: Array, foreground: Array) -> RangeImage:
    some = unit_rows(points[:: 1 + len(points) // 2000])
    axes = np.linalg.eigh(some.T @ some)[1].T[::-1].copy()
    axes[0] *= np.copysign(1.0, some.mean(axis=0) @ axes[0])
    x, y, z = axes @ points.T
    places = np.array([np.arctan2(y, x), z / np.sqrt(x * x + y * y + z * z)])
    low, spans = places.min(axis=1), np.ptp(places, axis=1) + 1e-9
    cell = max(math.sqrt(spans.prod() / min(4 * len(points), _MOST_CELLS)), spans.max() / 4096)
    beams = np.full((spans / cell).astype(int) + 1, -1, np.int32)
    beams[tuple(((places - low[:, None]) / cell).astype(int))] = np.arange(len(points))
    nearest = distance_transform_edt(beams < 0, return_distances=False, return_indices=True)
    return RangeImage(points, foreground, axes, np.append(low, cell), beams[tuple(nearest)])


@helper
def _beam(image: RangeImage, point: Vector, distance: float) -> int:
    axes, grid, beams = image.axes, image.grid, image.beams
    azimuth = math.atan2(dot(point, row_of(axes, 1)), dot(point, row_of(axes, 0)))
    i = int((azimuth - grid[0]) / grid[2])
    j = int((dot(point, row_of(axes, 2)) / distance - grid[1]) / grid[2])
    return int(beams[min(max(i, 0), beams.shape[0] - 1), min(max(j, 0), beams.shape[1] - 1)])


@helper
def _turned(pose: Array, vector: Vector) -> Vector:
    return dot(row_of(pose, 0), vector), dot(row_of(pose, 1), vector), dot(row_of(pose, 2), vector)


@helper
def _nearest_view(views: Array, pose: Array) -> int:
    best, least, center = 0, 1e30, (pose[0, 3], pose[1, 3], pose[2, 3])
    for k in range(len(views)):
        along = dot(_turned(pose, row_of(views, k)), center)
        if along < least:
            best, least = k, along
    return best


@helper
def _outline_cost(image: RangeImage, rim: Array, pose: Array, reach: float) -> float:
    """Beside a real object's outline, most beams end well behind it."""
    cost = 0.0
    for n in range(len(rim)):
        point = add(_turned(pose, row_of(rim, n)), (pose[0, 3], pose[1, 3], pose[2, 3]), 1.0)
        distance = math.sqrt(dot(point, point)) + 1e-12
        beam = _beam(image, point, distance)
        found = row_of(image.points, beam)
        away = math.sqrt(dot(found, found))
        aside = add(point, found, -distance / away)
        if away < distance + reach and dot(aside, aside) < (0.4 * reach) ** 2:
            flush = away > distance - reach and image.foreground[beam]
            cost += _FLUSH_COST if flush else _COVERED_COST
    return cost / len(rim)


@kernel
def align(image: RangeImage, samples: Samples, poses: Array, count: int, steps: int) -> Array:
    """Move each pose onto the returns along the first `count` samples' beams. Its score is 1 if
    all that it shows has returns, and less for what is hidden, has beams passing through, or
    lies flush with more of the scene."""
    rows, normal, scores = np.empty((8, count)), np.empty((6, 7)), np.empty(len(poses))
    spacing = samples.step[0]
    for p in range(len(poses)):
        pose = poses[p]
        view = _nearest_view(samples.views, pose)
        visible = samples.visible[view]
        for step in range(steps + 1):
            reach = spacing * (1.0 + 1.5 * (steps - step) / steps)
            center, used, score, total = (pose[0, 3], pose[1, 3], pose[2, 3]), 0, 0.0, 1.0
            for n in range(count):
                if not visible[n]:
                    continue
                arm = _turned(pose, row_of(samples.points, n))
                facing, point = _turned(pose, row_of(samples.normals, n)), add(center, arm, 1.0)
                distance = math.sqrt(dot(point, point)) + 1e-12
                cosine = -dot(facing, point) / distance
                if cosine < _GRAZING:
                    continue
                beam, total = _beam(image, point, distance), total + cosine
                found = row_of(image.points, beam)
                shrink = distance / math.sqrt(dot(found, found))
                aside, gap = add(point, found, -shrink), add(point, found, -1.0)
                if dot(aside, aside) > (2.0 * spacing) ** 2:  # No beam came this way.
                    continue
                residual = dot(gap, facing)
                spare = 1.0 - (residual / reach) ** 2
                if spare > 0.0 and image.foreground[beam]:
                    rows[0, used], rows[1, used], rows[2, used] = cross(arm, facing)
                    rows[3, used], rows[4, used], rows[5, used] = facing
                    rows[6, used], rows[7, used] = residual, spare * spare * cosine
                    used, score = used + 1, score + spare * spare * cosine
                elif residual > reach and dot(aside, aside) < (0.5 * spacing) ** 2:
                    score -= _THROUGH_COST * cosine
                elif residual < -_APART * cosine:  # Being hidden is only half a fault.
                    total -= 0.5 * cosine
            scores[p] = score / total
            if step < steps:
                accumulate(rows, used, normal)
                take_step(normal, 2e-3 * used + 1e-9, pose)
        scores[p] -= _outline_cost(image, samples.rims[view], pose, 2.0 * spacing)
    return scores
