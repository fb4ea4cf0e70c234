"""Fitting one pose to an image's edges, and measuring their support for it.

Points of the visible edges are matched along their normals, and the pose takes damped Gauss-Newton
steps, with Gaussian weights of a falling width. It is local: an edge that is nearer than the true
one captures it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.kernel_vectors import cross, row_of
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.wireframe import Pieces
from ros_opnav.perception.edges.edge_search import SPACING, EdgeCandidates, search_edges
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Level, Picture

_EDGE_SIGMA_PX = 0.7  # The least width of the weights: a level's own blur.
_TOLERANCE_SHARE = 0.3  # Of the model's tolerance, which adds to that width.
_WIDTH_SHARES = 0.6, 0.35, 0.2  # Of the reach, step by step: wide to converge, narrow to select.
_MIN_REACH_PX, _MIN_REACH_WIDTHS = 5, 3.0  # A search must see beyond the edge, to measure clutter.
_SETTLED_PX = 1.5  # A pose that has moved less needs no further search.
# The σ of one step, in radii across, as a share of the range, and in radians. They hold still what
# the edges leave free.
_STEP_ACROSS, _STEP_ALONG, _STEP_TURN = 0.1, 0.05, 0.1
_LOOSE_WIDTH = 0.01  # In radii: an edge this far off still gives some support.
_UNMATCHED_COST = 0.05  # For a length of edge that is not seen, against 1 for one that is.
_CLUTTER_WIDTHS = 2.0  # An edge farther from the prediction is clutter.
_CHANCE_RATE, _MAX_CHANCE = 0.6, 0.5  # What one of those would give: by width over reach; at most.
_TIE = 1e-3  # Weights that differ by less are equal, and one that is smaller is no match.
_PARALLEL = 0.95  # The cosine between two edges that may be one line of the image,
_SAME_LINE_PX = 1.0  # and the distance between their matches at which they are.
_PLAIN = 10.0  # Radii of edge: the most that a box with a few fittings shows.


class EdgeMatch(NamedTuple):
    pose: Pose
    level: Level
    radius_px: float  # The model's, in the level.
    pieces: Pieces
    matches: Array  # Where each piece was found in the level,
    weights: Array  # and that match's weight, from 0 to 1.
    support: Array  # The strength of the edge on each, beyond chance.
    gaps: Array  # From each piece to the nearest edge that runs beside it.
    found: float  # The length of edge seen beyond what chance gives, in the model's radii.

    @property
    def share(self) -> float:
        """What is found, as a share of the length of edge in view."""
        return self.found * self.radius_px / max(float(self.pieces.lengths.sum()), 1.0)

    @property
    def surplus(self) -> float:
        """What is found beyond the best three edges, in radii. With its six degrees of
        freedom, a pose can lay three edges on almost any three lines."""
        each = np.bincount(self.pieces.edges, self.pieces.lengths * self.support)
        return float(np.sort(each)[:-3].sum()) / self.radius_px

    @property
    def detail(self) -> float:
        """The edge in view, in radii, beyond a plain body's. A fine mesh has so much that some of
        it finds a match at any pose."""
        return max(float(self.pieces.lengths.sum()) / self.radius_px - _PLAIN, 0.0)


class _Association(NamedTuple):
    """Of each piece with its likeliest edge. Offsets are along its normal, from its search."""

    normal_equations: Array  # [Jᵀ W J | Jᵀ W r], of a step of the pose.
    predicted: Array  # The offset at which the pose puts it,
    measured: Array  # and that of the edge.
    weights: Array


def apparent_radius(model: EdgeModel, pose: Pose, focal: float) -> float:
    distance = float(np.linalg.norm(pose.apply(model.center)))
    return focal * model.radius / max(distance, model.radius)


def fit_pose(
    picture: Picture,
    model: EdgeModel,
    pose: Pose,
    reaches: Sequence[float],
    largest_px: float,
    prior: Array | None = None,
    seams: bool = True,
) -> EdgeMatch:
    """One round for each reach, which is how far to look, in the model's radii. A model whose
    apparent radius is over `largest_px` is fitted in a smaller image. `prior` is the information
    matrix of the starting pose. `seams` is whether to look for lines where parts meet flush."""
    radius = apparent_radius(model, pose, picture.camera.focal)
    shrink, start = math.ceil(radius / largest_px), pose
    level, radius = picture.level(shrink), radius / shrink
    camera, distance = level.camera, level.camera.focal * model.radius / radius
    lens = np.array([camera.fx, camera.fy, camera.cx, camera.cy])
    finest = math.hypot(_EDGE_SIGMA_PX, _TOLERANCE_SHARE * model.tolerance / model.radius * radius)
    step_sigmas = [_STEP_ACROSS * model.radius] * 2 + [_STEP_ALONG * distance] + [_STEP_TURN] * 3
    damping = np.diag(np.array(step_sigmas) ** -2.0)
    for reach in (*reaches, 0.0):
        pieces = model.wireframe.pieces(*pose, camera, SPACING)
        pieces = pieces if seams else model.wireframe.without_seams(pieces)
        reach_px = max(round(reach * radius), round(_MIN_REACH_WIDTHS * finest), _MIN_REACH_PX)
        found = search_edges(level, pieces.pixels, pieces.tangents, reach_px)
        for width in [max(share * reach * radius, finest) for share in _WIDTH_SHARES if reach]:
            equations = _associate(pieces, found, pose, lens, width).normal_equations
            normal, gradient = equations[:, :6] + damping, equations[:, 6]
            if prior is not None:
                normal, gradient = normal + prior, gradient + prior @ pose.step_to(start)
            pose = pose.moved(np.linalg.solve(normal, gradient))
        _, predicted, measured, weights = _associate(pieces, found, pose, lens, finest)
        if np.abs(predicted).max(initial=0.0) < _SETTLED_PX:
            break
    matches = found.pixels + measured[:, None] * found.normals
    lengths, gaps = _assign_lines(pieces, matches, found.normals, weights)
    loose = math.hypot(finest, _LOOSE_WIDTH * radius)
    found = found._replace(offsets=found.offsets - predicted[:, None])
    support = 0.5 * (_support(found, finest, reach_px) + _support(found, loose, reach_px))
    seen = float(lengths @ (support - _UNMATCHED_COST)) / radius
    pieces = pieces._replace(lengths=lengths)
    return EdgeMatch(pose, level, radius, pieces, matches, weights, support, gaps, seen)


def _support(found: EdgeCandidates, width: float, reach: int) -> Array:
    """How well an edge lies on each piece, less what the clutter near it would give by chance."""
    near = found.strengths * np.exp(-0.5 * (found.offsets / width) ** 2)
    clutter = found.strengths * (np.abs(found.offsets) > _CLUTTER_WIDTHS * width)
    chance = min(_MAX_CHANCE, _CHANCE_RATE * width / reach)
    return np.asarray(near.max(axis=1) - clutter.sum(axis=1) * chance)


def _associate(
    pieces: Pieces, found: EdgeCandidates, pose: Pose, lens: Array, width: float
) -> _Association:
    out = _Association(np.zeros((6, 7)), *np.zeros((3, len(pieces.points))))
    arms = pieces.points @ pose.rotation.T
    _associate_all(arms, pose.position, lens, found, pieces.lengths, width, out)
    return out


@kernel
def _associate_all(
    arms: Array,
    position: Array,
    lens: Array,
    found: EdgeCandidates,
    lengths: Array,
    width: float,
    out: _Association,
) -> None:
    (pixels, normals, offsets, strengths), (equations, predicted, measured, weights) = found, out
    row = np.empty(7)  # Of the Jacobian, and then the residual.
    for i in range(len(arms)):
        x, y = arms[i, 0] + position[0], arms[i, 1] + position[1]
        z = max(arms[i, 2] + position[2], 1e-9)
        nx, ny = normals[i, 0], normals[i, 1]
        offset = nx * (lens[0] * x / z + lens[2] - pixels[i, 0])
        offset += ny * (lens[1] * y / z + lens[3] - pixels[i, 1])
        predicted[i] = offset
        for k in range(offsets.shape[1]):
            weight = strengths[i, k] * math.exp(-0.5 * ((offsets[i, k] - offset) / width) ** 2)
            if weight > weights[i] + _TIE:
                weights[i], measured[i] = weight, offsets[i, k]
        by_shift = nx * lens[0] / z, ny * lens[1] / z, -(nx * lens[0] * x + ny * lens[1] * y) / z**2
        row[0], row[1], row[2] = by_shift
        row[3], row[4], row[5] = cross(row_of(arms, i), by_shift)
        row[6], weight = measured[i] - offset, weights[i] * lengths[i] / (SPACING * width * width)
        for a in range(6):
            for b in range(7):
                equations[a, b] += weight * row[a] * row[b]


@kernel
def _assign_lines(
    pieces: Pieces, matches: Array, normals: Array, weights: Array
) -> tuple[Array, Array]:
    """A line of the image supports one edge only: of several that match it, the heaviest. Gives the
    length that each piece keeps, and its gap."""
    pixels, edges, lengths = pieces.pixels, pieces.edges, pieces.lengths
    kept, gaps = np.empty(len(matches)), np.empty(len(matches))
    for i in range(len(matches)):
        kept[i], gaps[i], nx, ny = lengths[i], SPACING, normals[i, 0], normals[i, 1]
        for j in range(len(matches)):
            dx, dy = pixels[j, 0] - pixels[i, 0], pixels[j, 1] - pixels[i, 1]
            if abs(dx) > SPACING or abs(dy) > SPACING or edges[i] == edges[j]:
                continue
            overlap = 0.5 * (lengths[i] + lengths[j]) - abs(nx * dy - ny * dx)
            if overlap <= 0.0 or abs(nx * normals[j, 0] + ny * normals[j, 1]) < _PARALLEL:
                continue
            gaps[i] = min(gaps[i], abs(nx * dx + ny * dy))
            apart = nx * (matches[j, 0] - matches[i, 0]) + ny * (matches[j, 1] - matches[i, 1])
            heavier = weights[j] > weights[i] or (weights[j] == weights[i] and j < i)
            if heavier and abs(apart) < _SAME_LINE_PX:
                kept[i] = max(0.0, kept[i] - overlap)
    return kept, gaps
