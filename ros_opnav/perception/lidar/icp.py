"""Robust point-to-plane ICP, in a model's own units.

A pose is 3 × 4 and takes the cloud to the model. Points are weighted by Tukey's biweight, on a
scale that follows the residuals down. A step is a turn about the cloud's origin, then a shift, both
on the model's axes; so centre the cloud first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dsygv

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.geometry.kernel_vectors import cross, dot, row_of
from ros_opnav.geometry.vectors import Vector
from ros_opnav.perception.lidar.surface import Surface, find_nearest
from ros_opnav.perception.lidar.tables import CELL, Field

CUT = 5.0  # In standard deviations: where a point's weight reaches zero.
INLIER_SIGMAS = 3.5
FINEST = 2e-5  # The least standard deviation, for clouds without noise.
_STRIDE = 0.02  # About the most that noise may move a pose in one step, where nothing holds it.
NO_EYE = np.empty(0)
# The cosine of the incidence below which a face fixes nothing: most of the points that lie near it
# are then those at the rim of its neighbour, wherever along that neighbour the model has slid.
_EDGE_ON = 0.04
# The most of a direction that may rest on one point; and in a sparse cloud, in times the mean.
_MOST_LEVERAGE, _LEVERAGE_MEANS = 0.3, 8.0
_UNIT, _LEAST_STIFFNESS = np.eye(6), 0.3  # The second keeps a few points from taking all of it.
_GRAZING = 0.2  # Added to cos² of the incidence, for the noise that is not along the beam.


class Registration(NamedTuple):
    pose: Array
    sigma: float
    residuals: Array  # Signed distances from the surface; huge where it is out of reach.
    feet: Array  # The nearest points of the surface,
    gaps: Array  # and the vectors from there.
    jacobian: Array  # Of the points that count, whitened, with the surface's smoothed normals,
    scores: Array  # their whitened residuals, and the loss's curvature there over its weight.

    @property
    def inliers(self) -> Array:
        return np.asarray(np.abs(self.residuals) < INLIER_SIGMAS * self.sigma)

    @property
    def information(self) -> Array:
        """Less in any direction that rests on noisier points than the rest, as an attitude does on
        far ones: the sandwich estimator, where that is the wider."""
        kept, information = corroborated(self.jacobian)
        residuals, curvatures = self.scores * kept
        pulls = self.jacobian.T * residuals
        ratios, axes, _ = dsygv(pulls.dot(pulls.T), information + _UNIT)
        stiffness = np.maximum(curvatures.dot(self.jacobian.dot(axes) ** 2), _LEAST_STIFFNESS)
        rows, excess = axes.T.dot(information), 1.0 - 1.0 / np.maximum(ratios / stiffness**2, 1.0)
        return np.asarray(information - (rows.T * excess).dot(rows))


def corroborated(jacobian: Array) -> tuple[Array, Array]:
    """Which rows of a whitened Jacobian to believe, and their information. Where a view leaves a
    direction open, the fit slides until a few outliers lie on some face, and those then seem to
    hold it. They show by their leverage: the share of a direction that rests on one point."""
    count, unknowns = jacobian.shape
    kept, rows, identity = np.ones(count, bool), jacobian, np.eye(unknowns)
    limit = max(_MOST_LEVERAGE, _LEVERAGE_MEANS * unknowns / max(count, 1))
    while True:
        information = rows.T @ rows
        spread = dposv(information + identity, identity)[1]
        if not (alone := kept & ((jacobian @ spread * jacobian).sum(axis=1) > limit)).any():
            return kept, information
        rows = jacobian[kept := kept & ~alone]


def register(
    surface: Surface, points: Array, pose: Array, sigma: float, eye: Array = NO_EYE, steps: int = 40
) -> Registration:
    """`sigma` is how far off the points may start. With `eye`, the scanner's place in the cloud's
    frame, faces turned away are left out, and noise is taken to lie mostly along the beams."""
    pose, residuals = pose.copy(), np.empty(len(points))
    sigma, placed, gaps, rows = _register(surface, points, pose, sigma, eye, steps, residuals)
    rows[:7] *= np.sqrt(rows[7]) / sigma
    return Registration(pose, sigma, residuals, placed - gaps, gaps, rows[:6].T, rows[6::2])


@helper
def _place(pose: Array, points: Array, placed: Array) -> None:
    for n in range(len(points)):
        x, y, z = row_of(points, n)
        for i in range(3):
            placed[n, i] = pose[i, 0] * x + pose[i, 1] * y + pose[i, 2] * z + pose[i, 3]


@helper
def accumulate(rows: Array, count: int, normal: Array) -> None:
    """The upper triangle of Σ w J [J r], from `rows` of J (6), r and w."""
    for i in range(6):
        for j in range(i, 7):
            total = 0.0
            for n in range(count):
                total += rows[7, n] * rows[i, n] * rows[j, n]
            normal[i, j] = total


@helper
def take_step(normal: Array, damping: float, pose: Array) -> float:
    """Solve the normal equations in place, move the pose, and give the fall in Σ w r²."""
    fall = 0.0
    for i in range(6):
        normal[i, i] += damping
        fall += normal[i, 6] ** 2 / normal[i, i]
        for j in range(i + 1, 6):
            factor = normal[i, j] / normal[i, i]
            for k in range(j, 7):
                normal[j, k] -= factor * normal[i, k]
    for i in range(5, -1, -1):
        for j in range(i + 1, 6):
            normal[i, 6] -= normal[i, j] * normal[j, 6]
        normal[i, 6] /= normal[i, i]
    half = -0.5 * normal[0, 6], -0.5 * normal[1, 6], -0.5 * normal[2, 6]
    scale = 2.0 / (1.0 + dot(half, half))  # Cayley's formula, which stays a rotation.
    for j in range(3):
        once = cross(half, (pose[0, j], pose[1, j], pose[2, j]))
        twice = cross(half, once)
        for i in range(3):
            pose[i, j] += scale * (once[i] + twice[i])
        pose[j, 3] -= normal[3 + j, 6]
    return fall


@helper
def _lever(point: Vector, center: Vector, along: Vector) -> Vector:
    return cross((point[0] - center[0], point[1] - center[1], point[2] - center[2]), along)


@kernel
def _register(
    surface: Surface,
    points: Array,
    pose: Array,
    sigma: float,
    eye: Array,
    steps: int,
    residuals: Array,
) -> tuple[float, Array, Array, Array]:
    count, facets = len(points), surface.facets
    placed, searched, gaps = np.empty((count, 3)), np.empty((count, 3)), np.zeros((count, 3))
    facet, due, rows = np.full(count, -1), np.ones(count, np.bool_), np.empty((9, count))
    viewer, settled = np.empty((len(eye) // 3, 3)), steps == 0
    normal, used = np.empty((6, 7)), 0
    for step in range(steps + 1):
        _place(pose, points, placed)
        _place(pose, eye.reshape(-1, 3), viewer)
        for n in range(count):  # A point that has hardly moved keeps its plane.
            moved = 0.0
            for i in range(3):
                moved += (placed[n, i] - searched[n, i]) ** 2 if step else 1e9
            due[n] = moved > (sigma if facet[n] >= 0 else 2.0 * sigma) ** 2
            for i in range(3 if due[n] else 0):
                searched[n, i] = placed[n, i]
        find_nearest(surface, placed, due, viewer.ravel(), (CUT + 2.0) * sigma, facet, gaps)

        center, used, squares, total = (pose[0, 3], pose[1, 3], pose[2, 3]), 0, 0.0, 1e-9
        for n in range(count):
            f, residuals[n] = facet[n], 1e9
            if f < 0:
                continue
            point = row_of(placed, n)
            face = facets[f, 9], facets[f, 10], facets[f, 11]
            gap = row_of(gaps, n)
            # Beyond an edge, the way to the surface is not along the normal.
            size = math.copysign(math.sqrt(dot(gap, gap)), dot(gap, face))
            along = (gap[0] / size, gap[1] / size, gap[2] / size) if abs(size) > 1e-12 else face
            shift = point[0] - searched[n, 0], point[1] - searched[n, 1], point[2] - searched[n, 2]
            residuals[n], variance = size + dot(along, shift), 1.0
            for i in range(3 if settled else 0):
                gaps[n, i] = residuals[n] * along[i]
            beam = face
            if len(eye):
                beam = point[0] - viewer[0, 0], point[1] - viewer[0, 1], point[2] - viewer[0, 2]
                variance = _GRAZING + (1.0 - _GRAZING) * dot(beam, along) ** 2 / dot(beam, beam)
            spare = 1.0 - residuals[n] ** 2 / (variance * (CUT * sigma) ** 2)
            if settled and len(eye) and dot(beam, face) ** 2 < _EDGE_ON**2 * dot(beam, beam):
                continue
            if spare > 0.0:
                if settled:  # An edge bounds a plate but does not fix it.
                    along = facets[f, 19], facets[f, 20], facets[f, 21]
                rows[0, used], rows[1, used], rows[2, used] = _lever(point, center, along)
                rows[3, used], rows[4, used], rows[5, used] = along
                rows[6, used], rows[7, used] = residuals[n], spare * spare / variance
                rows[8, used] = 5.0 - 4.0 / spare
                squares, total = squares + rows[7, used] * residuals[n] ** 2, total + spare * spare
                used += 1
        if settled:
            break
        accumulate(rows, used, normal)
        fall = take_step(normal, (sigma / _STRIDE) ** 2 + 1e-7 * total, pose)
        # The biweight keeps 85% of a Gaussian's variance.
        wanted = max(math.sqrt(max(squares - fall, 0.0) / (0.85 * max(total - 6.0, 1.0))), FINEST)
        settled = step == steps - 1 or (fall < 2.0 * sigma**2 and wanted > 0.9 * sigma)
        sigma = max(wanted, 0.5 * sigma)
    return sigma, placed, gaps, rows[:, :used]


@kernel
def register_roughly(field: Field, points: Array, poses: Array, sigma: float, steps: int) -> Array:
    """Move each of many poses against the grid, and give its cost: 0 when all points are on the
    surface, 1 when none is near."""
    origin, _, nearest, patches = field
    placed, rows = np.empty((len(points), 3)), np.empty((8, len(points)))
    normal, costs = np.empty((6, 7)), np.empty(len(poses))
    for p in range(len(poses)):
        pose = poses[p]
        for step in range(steps + 1):
            reach = max(CUT * sigma * 0.75**step, 2.5 * CELL) if step < steps else 1.5 * CELL
            _place(pose, points, placed)
            center, used, total = (pose[0, 3], pose[1, 3], pose[2, 3]), 0, 0.0
            for n in range(len(points)):
                point = row_of(placed, n)
                i = min(max(int((point[0] - origin[0]) / CELL), 0), nearest.shape[0] - 1)
                j = min(max(int((point[1] - origin[1]) / CELL), 0), nearest.shape[1] - 1)
                k = min(max(int((point[2] - origin[2]) / CELL), 0), nearest.shape[2] - 1)
                m = nearest[i, j, k]
                gap = point[0] - patches[m, 0], point[1] - patches[m, 1], point[2] - patches[m, 2]
                along = (
                    np.float64(patches[m, 3]),
                    np.float64(patches[m, 4]),
                    np.float64(patches[m, 5]),
                )
                residual, square = dot(gap, along), dot(gap, gap)
                if square - residual**2 > (1.5 * CELL) ** 2:  # Beside the patch, not above it.
                    residual = math.sqrt(square)
                    along = gap[0] / residual, gap[1] / residual, gap[2] / residual
                spare = 1.0 - (residual / reach) ** 2
                if spare > 0.0:
                    rows[0, used], rows[1, used], rows[2, used] = _lever(point, center, along)
                    rows[3, used], rows[4, used], rows[5, used] = along
                    rows[6, used], rows[7, used] = residual, spare * spare
                    used, total = used + 1, total + spare * spare
            costs[p] = 1.0 - total / len(points)
            if step < steps:
                accumulate(rows, used, normal)
                take_step(normal, 1e-4 * total + 1e-9, pose)
    return costs
