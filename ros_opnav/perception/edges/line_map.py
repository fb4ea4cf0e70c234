"""Scoring and adjusting thousands of poses against an image's lines.

A pose here is a 3 × 4 matrix that takes the centred model, in units of its radius, to the optical
frame. The lines are drawn into grids by place and direction, one grid for each apparent size of the
model, so that checking a point of a stored view takes one look-up. Those views ignore how the range
changes what is hidden, so this only picks the hypotheses that `fit` should try.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.compiled import inlined, kernel
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.kernel_vectors import cross, dot, row_of
from ros_opnav.geometry.wireframe import projected
from ros_opnav.perception.edges.edge_search import normals_of
from ros_opnav.perception.edges.lines import Lines
from ros_opnav.perception.edges.model import BATCH, SAMPLES, EdgeModel, Views

SMALLEST_PX = 25.0  # The least apparent radius.
NEAREST = 1.3  # The least range, in radii.
_BINS = 16  # Of direction, over half a turn.
_GRIDS, _FINEST = 10, 2.0  # Their cells grow by √2 from so many pixels,
_CELLS_A_RADIUS = 30.0  # and a pose takes the one in which its radius is about this.
_BEST_FIT = 255.0  # Of a cell, which is a byte.
_UNMATCHED_COST = 0.06  # For a point with no line, against 1 for one on a line,
_CLUTTER_COST = 0.15  # and what it costs besides in clutter.
_MIN_MEAN_FIT = 36  # Of _BEST_FIT. Most poses fall below it at their first batch, and end there.
# A line is drawn so many cells to each side, and one bin: a stored view is some degrees off. Its
# fit falls to zero a little beyond the first, and by this share in the second.
_HALF_WIDTH, _FADE, _BIN_LOSS = 3, 3.2, 0.15
_MIN_CELLS = 3.0  # A shorter line has no direction,
_SHORT_FIT, _CELLS_A_FIT = 0.4, 12.0  # and a short one is more likely chance, so its fit is less.
_WIDTHS = 2.0, 1.4, 1.0, 0.7, 0.5, 0.35  # Of the robust loss in cells, by step. The last scores.
_DAMPING, _MAX_RANGE_STEP = 0.03, 0.2  # They hold a pose that few lines constrain.


class LineMap(NamedTuple):
    fits: Array  # For each cell, how well the best line fits there.
    grids: Array  # Each one's first cell, width and height.
    lens: Array  # fx, fy, cx, cy
    owners: Array  # For each cell, that line.
    lines: Array  # Unit normal, distance from the origin, and strength.


def map_lines(lines: Lines, camera: Camera) -> LineMap:
    sizes = _FINEST * 2.0 ** (np.arange(_GRIDS) / 2.0)
    shapes = (np.array([camera.width, camera.height]) / sizes[:, None]).astype(int) + 1
    starts = 1 + np.append(0, np.cumsum(shapes.prod(axis=1) * _BINS))
    fits, owners = np.zeros((2, starts[-1]), np.uint8)
    grids = np.column_stack([starts[:-1], shapes])
    normals = normals_of(lines.ends[:, 1] - lines.ends[:, 0]) / lines.lengths[:, None]
    distances = np.einsum("ij,ij->i", normals, lines.ends[:, 0])
    for size, grid in zip(sizes, grids, strict=True):
        _draw(lines.ends / size, lines.strengths, grid, fits, owners)
    lens = np.array([camera.fx, camera.fy, camera.cx, camera.cy])
    table = np.column_stack([normals, distances, lines.strengths])
    return LineMap(fits, grids, lens, owners, table)


def adjust_poses(poses: Array, model: EdgeModel, line_map: LineMap) -> tuple[Array, Array]:
    """Each moved onto the lines near it by Newton-Raphson steps, and its score there."""
    poses, views = poses.copy(), model.views
    normal, scores = np.empty((len(poses), 6, 7)), np.empty(len(poses))
    for width in _WIDTHS:
        nearest = model.nearest_views(poses)
        _normal_equations(poses, nearest, views, line_map, width, normal, scores)
        if width > _WIDTHS[-1]:
            steps = np.linalg.solve(normal[:, :, :6], normal[:, :, 6:])[..., 0]
            poses[:, :, :3] = Rotation.from_rotvec(steps[:, 3:]).as_matrix() @ poses[:, :, :3]
            poses[:, :, 3] *= np.exp(np.clip(steps[:, 2:3], -_MAX_RANGE_STEP, _MAX_RANGE_STEP))
            poses[:, :2, 3] += steps[:, :2]
    return poses, scores


def completeness(poses: Array, scores: Array, model: EdgeModel, line_map: LineMap) -> Array:
    """Scores of `adjust_poses`, for clutter. There a large pose gathers more lines by chance than a
    small true one has, so size counts for less, and a missing edge for more."""
    radii = line_map.lens[0] / np.maximum(poses[:, 2, 3], NEAREST)
    outlines = model.views.outline[model.nearest_views(poses)]
    return np.asarray((scores / radii - _CLUTTER_COST * outlines) * radii**0.25)


def score_poses(poses: Array, model: EdgeModel, line_map: LineMap) -> Array:
    scores = np.empty(len(poses))
    _score_all(poses, model.nearest_views(poses), model.views, line_map, scores)
    return scores


@kernel
def _draw(ends: Array, strengths: Array, grid: Array, fits: Array, owners: Array) -> None:
    for line in range(len(ends)):
        x, y = ends[line, 0, 0], ends[line, 0, 1]
        dx, dy = ends[line, 1, 0] - x, ends[line, 1, 1] - y
        length, angle = math.hypot(dx, dy), math.atan2(dy, dx) / math.pi * _BINS
        if length < _MIN_CELLS:
            continue
        peak = _BEST_FIT * strengths[line] * min(1.0, _SHORT_FIT + length / _CELLS_A_FIT)
        left, right = int(min(x, x + dx)) - _HALF_WIDTH, int(max(x, x + dx)) + _HALF_WIDTH
        top, bottom = int(min(y, y + dy)) - _HALF_WIDTH, int(max(y, y + dy)) + _HALF_WIDTH
        for v in range(max(top, 0), min(bottom + 1, grid[2])):
            for u in range(max(left, 0), min(right + 1, grid[1])):
                aside = abs((v + 0.5 - y) * dx - (u + 0.5 - x) * dy) / length
                along = ((u + 0.5 - x) * dx + (v + 0.5 - y) * dy) / length
                if aside > _HALF_WIDTH or along < -1.0 or along > length + 1.0:
                    continue
                for turn in range(round(angle) - 1, round(angle) + 2):
                    value = peak * (1.0 - (aside / _FADE) ** 2)
                    value *= 1.0 - _BIN_LOSS * (turn - angle) ** 2
                    cell = grid[0] + (v * grid[1] + u) * _BINS + (turn & (_BINS - 1))
                    if value > fits[cell]:
                        fits[cell], owners[cell] = int(value), line


@inlined
def _grid_for(radius: float) -> tuple[int, float]:
    """The grid for an apparent radius, and its cells per pixel."""
    grid, size = 0, _FINEST
    while grid < _GRIDS - 1 and 2.0**0.25 * size * _CELLS_A_RADIUS < radius:
        grid, size = grid + 1, size * 2.0**0.5
    return grid, 1.0 / size


@inlined
def _roll(pose: Array, axes: Array) -> float:
    """Of the pose, from its stored view."""
    across = row_of(axes, 0)
    return math.atan2(dot(row_of(pose, 1), across), dot(row_of(pose, 0), across))


@inlined
def _find_cells(
    pose: Array, roll: float, points: Array, grids: Array, lens: Array, cells: Array
) -> None:
    """For one batch of a view's points. Single precision and no branches let this vectorise. Cell
    0, which stays empty, stands for everything outside."""
    grid, scale = _grid_for(lens[0] / pose[2, 3])
    f, i = np.float32, np.int32
    start, width, height = i(grids[grid, 0]), i(grids[grid, 1]), i(grids[grid, 2])
    fx, fy, cx, cy = f(lens[0] * scale), f(lens[1] * scale), f(lens[2] * scale), f(lens[3] * scale)
    xx, xy, xz, xw = f(pose[0, 0]), f(pose[0, 1]), f(pose[0, 2]), f(pose[0, 3])
    yx, yy, yz, yw = f(pose[1, 0]), f(pose[1, 1]), f(pose[1, 2]), f(pose[1, 3])
    zx, zy, zz, zw = f(pose[2, 0]), f(pose[2, 1]), f(pose[2, 2]), f(pose[2, 3])
    per_radian = f(_BINS / math.pi)
    turned = f(roll * per_radian + 4.0 * _BINS + 0.5)
    for k in range(len(cells)):
        a, b, c = points[0, k], points[1, k], points[2, k]
        near = f(1.0) / (zx * a + zy * b + zz * c + zw)
        u = fx * (xx * a + xy * b + xz * c + xw) * near + cx
        v = fy * (yx * a + yy * b + yz * c + yw) * near + cy
        inside = (u >= f(0.0)) & (v >= f(0.0)) & (u < f(width)) & (v < f(height))
        turn = i(points[3, k] * per_radian + turned) & (_BINS - 1)
        cells[k] = start + (i(v) * width + i(u)) * _BINS + turn if inside else 0


@inlined
def score_pose(pose: Array, roll: float, samples: Array, line_map: LineMap, cells: Array) -> float:
    """The mean fit of a view's points, weighted toward explaining more of the image."""
    fits, grids, lens, _, _ = line_map
    total, batches = 0, len(samples) if NEAREST < pose[2, 3] < lens[0] / SMALLEST_PX else 0
    for batch in range(batches):
        _find_cells(pose, roll, samples[batch], grids, lens, cells)
        for k in range(BATCH):
            total += fits[cells[k]]
        if total < _MIN_MEAN_FIT * BATCH * (batch + 1):
            total = 0
            break
    mean = total / (_BEST_FIT * SAMPLES) - _UNMATCHED_COST
    return float(mean * math.sqrt(lens[0] / abs(pose[2, 3])))


@kernel
def _score_all(
    poses: Array, nearest: Array, views: Views, line_map: LineMap, scores: Array
) -> None:
    cells = np.empty(BATCH, np.uint32)
    for i, view in enumerate(nearest):
        roll = _roll(poses[i], views.axes[view])
        fit = score_pose(poses[i], roll, views.samples[view], line_map, cells)
        scores[i] = views.outline[view] * fit


@kernel
def _normal_equations(
    poses: Array,
    nearest: Array,
    views: Views,
    line_map: LineMap,
    width: float,
    normal: Array,
    scores: Array,
) -> None:
    """For a step across, down, in the logarithm of the range, and a turn; all in radii. The weights
    are Geman and McClure's."""
    (axes, samples, outline, _), (fits, grids, lens, owners, lines) = views, line_map
    cells, row = np.empty(BATCH, np.uint32), np.empty(7)  # A Jacobian's row, and its residual.
    for i, view in enumerate(nearest):
        pose, total = poses[i], 0.0
        for a in range(6):
            for b in range(7):
                normal[i, a, b] = _DAMPING if a == b else 0.0
        scores[i] = 0.0
        if not NEAREST < pose[2, 3] < lens[0] / SMALLEST_PX:
            continue
        radius, roll = lens[0] / pose[2, 3], _roll(pose, axes[view])
        center = pose[0, 3], pose[1, 3], pose[2, 3]
        for k in range(SAMPLES):
            points, slot = samples[view, k // BATCH], k % BATCH
            if not slot:
                _find_cells(pose, roll, points, grids, lens, cells)
            if not fits[cells[slot]]:
                continue
            x, y, z = projected(pose, (points[0, slot], points[1, slot], points[2, slot]))
            u, v = lens[0] * x / z + lens[2], lens[1] * y / z + lens[3]
            line = lines[owners[cells[slot]]]
            residual = (line[2] - line[0] * u - line[1] * v) / radius
            weight = line[3] / (1.0 + (residual * _CELLS_A_RADIUS / width) ** 2) ** 2
            gx, gy = line[0] * lens[0] / (z * radius), line[1] * lens[1] / (z * radius)
            by_shift = gx, gy, -(gx * x + gy * y) / z
            row[0], row[1], row[2], row[6] = gx, gy, dot(by_shift, center), residual
            row[3], row[4], row[5] = cross((x - center[0], y - center[1], z - center[2]), by_shift)
            total += weight
            for a in range(6):
                for b in range(7):
                    normal[i, a, b] += weight * row[a] * row[b]
        scores[i] = (total / SAMPLES - _UNMATCHED_COST) * outline[view] * radius
