"""Pose hypotheses for an image, with or without a prior: generated, refined and scored.

Feature groups and anchors generate them, the line map thins them out, and the best are fitted to
the image. The best one's flips are then tried too, so that an ambiguity is not overlooked. It is
not exhaustive: a target with no whole edge among the image's lines is not found.
"""

import copy
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import beats_chance
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import NONE
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.anchors import anchored_poses
from ros_opnav.perception.edges.evidence import TRIALS, Candidate, Witness
from ros_opnav.perception.edges.fit import EdgeMatch, fit_pose
from ros_opnav.perception.edges.groups import corner_poses, image_corners, model_corners
from ros_opnav.perception.edges.line_map import (
    adjust_poses,
    completeness,
    map_lines,
    score_poses,
)
from ros_opnav.perception.edges.lines import find_lines
from ros_opnav.perception.edges.model import VIEWS, EdgeModel
from ros_opnav.perception.edges.picture import Picture


class _Gate(NamedTuple):
    angle: float
    share: float  # Of the range.


_PRIOR_GATE = _Gate(math.radians(20.0), 0.12)  # How far off a prior may be.
_PRIOR_SIGMAS = math.radians(7.0), 0.04
NEAR_TRIALS = 10.0  # Distinct poses near a prior: it saves most of a search, but not all.
_SAME_START = _Gate(0.09, 0.03)  # Hypotheses that are nearer lead to the same fit,
_SAME_FIT = _Gate(0.08, 0.03)  # and fits that are nearer to the same refinement.
_SAME_FIT_NEAR_PRIOR = _Gate(0.04, 0.015)  # There are fewer then, so finer ones can be afforded.
_WIDEST_PX = 1000  # Of the image in which lines are found,
_LARGEST_PX = 160.0  # and the model's apparent radius in a fit: both bound the time.
_REACH, _REFINED_REACH = 0.04, 0.02  # Of a fit, in radii: about the error of what it starts from.

# How many go on from each stage. They trade the time of a search against what it overlooks.
_ANCHORS, _PER_ANCHOR, _CORNERS = 18, 60, 12  # Lines, hypotheses from each, and corners.
_FROM_CORNERS, _FROM_PRIOR, _FROM_CLUTTER = 400, 600, 3000  # Hypotheses.
_FITTED, _ALTERNATIVES, _EQUIVALENTS, _REFINED, _RIVALS = 30, 16, 3, 5, 2  # Fits.
_SHARED_EDGES = 6  # Of the best fit, that anchor its alternatives,
_ROUNDS = 3  # which are tried again while that brings a new best.

_MOVED_END_PX = 4.0  # A line that its corners move by more is tried as it was found, too.
_MIN_ANCHOR_PX, _MIN_CLUTTER_ANCHOR_PX = 5.0, 16.0  # Shorter ones fix the range too poorly.
_FLIP_SHARE = 0.6  # Of the edge that is found at the best pose, for a flip to be worth refining.
_ISOLATED = 0.5  # A pose that explains this share of the image's lines is not in clutter.
# The grid about a prior: over this share of its gate, in steps of radii that the line map spans.
_GRID_SPAN, _GRID_STEP, _MAX_GRID_STEPS = 0.6, 0.06, 15
_GRID_RANGES, _GRID_ROLLS = (0.96, 1.0, 1.04), (-0.08, 0.0, 0.08)
# Enough to leave an edge for the one beside it: in radii across, as a share of the range, and in
# radians. The signs give each axis both ways in four starts.
_PERTURBATION = np.array([0.015, 0.015, 0.015, 0.04, 0.04, 0.015])
_SIGNS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1, 1, 1, 1, 1, 1],
        [-1, 1, -1, -1, 1, -1],
        [1, -1, -1, 1, -1, 1],
        [-1, -1, 1, -1, -1, -1],
    ]
)


class Search:
    def __init__(
        self, picture: Picture, model: EdgeModel, prior: Pose | None, symmetric: bool = False
    ) -> None:
        self._picture, self._model, self._prior = picture, model, prior
        # Poses that this maps on each other are one answer. No prior can settle a free spin.
        self.symmetry = model.symmetry if symmetric or len(model.symmetry.axes) else NONE
        self.level = picture.level(math.ceil(max(picture.grey.shape) / _WIDEST_PX))
        self.lines = find_lines(self.level)
        if len(self.lines.ends) < 3:
            raise NotSolved("the image has too few straight edges")
        self._line_map = map_lines(self.lines, self.level.camera)
        self.witness = Witness(self.lines, self.level, model)
        self._views = np.arange(VIEWS) if self.symmetry is NONE else model.distinct_views
        if prior:
            sight = unit_rows(self._scaled(prior)[:, 3] @ prior.rotation)
            cosines = model.views.axes[:, 2] @ sight
            self._views = np.flatnonzero(cosines > math.cos(_PRIOR_GATE.angle))
        self._tried = np.empty((0, 3, 4))

    def candidates(self) -> list[Candidate]:
        """The best first."""
        found = self._fit(self._hypotheses(), _FITTED)
        best = max(found, default=None)
        if not (best and best.explained > _ISOLATED and beats_chance(best.evidence, TRIALS)):
            found += self._in_clutter()
        if not found:
            return []
        tried = None
        for _ in range(_ROUNDS):
            if tried is not (tried := max(found).fit):
                found += self._alternatives(tried)
        found.sort(reverse=True)
        # The best and its alternatives are refined alike, or the comparison would be biased.
        poses = np.array([self._scaled(each.fit.pose) for each in found])
        fresh, gate = np.ones(len(found), bool), _SAME_FIT_NEAR_PRIOR if self._prior else _SAME_FIT
        for _ in range(_REFINED):
            if fresh.any():
                first = int(np.argmax(fresh))
                found[first] = self._refined(found[first])
                fresh &= ~self._near(poses, poses[first], gate)
        if not self._prior and self.symmetry is NONE:
            found += self._exact_flips(max(found))
        return sorted(found, reverse=True)

    def rivals(self, best: Candidate | None) -> list[Candidate]:
        """What the picture may show if the prior is wrong: its flips, and the poses that share
        their edges with the best one near it."""
        if self._prior is None:
            return []
        free = copy.copy(self)
        free._prior, free._views, free.symmetry = None, np.arange(VIEWS), self._model.symmetry
        prior = self._scaled(self._prior)
        flips = map(self._unscaled, prior @ self._model.flips)
        starts = [free._best(free._around(flip), _FROM_PRIOR // 4) for flip in flips]
        if best:
            starts.append(free._anchored(self._best_edges(best.fit)))
        poses = np.concatenate(starts)
        fits = free._fit(poses[~free._near(poses, prior, _PRIOR_GATE)], _ALTERNATIVES)
        found = [free._refined(each) for each in sorted(fits, reverse=True)[:_RIVALS]]
        found += free._exact_flips(best) if best else []
        return [
            each
            for each in found
            if not free._near(self._scaled(each.fit.pose), prior, _PRIOR_GATE)
        ]

    def _hypotheses(self) -> Array:
        corners, anchors = image_corners(self.lines.ends[: 2 * _ANCHORS])
        raw = self.lines.ends[: _ANCHORS // 3]
        moved = np.abs(anchors[: len(raw)] - raw).max(axis=(1, 2)) > _MOVED_END_PX
        anchored = self._anchored(np.concatenate([anchors[:_ANCHORS], raw[moved]]))
        if self._prior:
            return np.concatenate([anchored, self._best(self._around(self._prior), _FROM_PRIOR)])
        poses = corner_poses(corners[:_CORNERS], model_corners(self._model), self.level.camera)
        return np.concatenate([anchored, self._best(poses, _FROM_CORNERS)])

    def _exact_flips(self, best: Candidate) -> list[Candidate]:
        """On a mesh with fine detail, only the refined best's flips are near enough to fit."""
        starts = map(self._unscaled, self._scaled(best.fit.pose) @ self._model.flips)
        flips = filter(None, (self._candidate(start, _REACH) for start in starts))
        least = _FLIP_SHARE * best.fit.found
        return [self._refined(flip) for flip in flips if flip.fit.found > least]

    def _alternatives(self, best: EdgeMatch) -> list[Candidate]:
        """A flipped model shares its longest edges with the true one, so they anchor both."""
        found = self._fit(self._anchored(self._best_edges(best)), _ALTERNATIVES)
        found += self._fit(self._scaled(best.pose) @ self._model.flips, len(self._model.flips))
        if self.symmetry is NONE and not self._prior:
            equivalents = [self._scaled(each) for each in self._model.equivalents(best.pose)[1:]]
            found += self._fit(np.array(equivalents), _EQUIVALENTS)
        return found

    def _in_clutter(self) -> list[Candidate]:
        """The target's lines need not be the image's best, so every line is an anchor."""
        raw = self.lines.ends
        fitted = image_corners(raw)[1]
        ends = np.concatenate([fitted, raw[np.abs(fitted - raw).max(axis=(1, 2)) > _MOVED_END_PX]])
        ends = ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > _MIN_CLUTTER_ANCHOR_PX]
        hypotheses = self._anchored(ends, max(_FROM_CLUTTER // max(len(ends), 1), 1))
        return self._fit(hypotheses, _FITTED, cluttered=True)

    def _refined(self, best: Candidate) -> Candidate:
        """Edges that lie side by side trap a fit, so try again from a little way off."""
        radius, distance = self._model.radius, math.hypot(*best.fit.pose.position)
        for step in _SIGNS * (_PERTURBATION * (radius, radius, distance, 1.0, 1.0, 1.0)):
            best = max(best, self._candidate(best.fit.pose.moved(step), _REFINED_REACH) or best)
        return best

    def _candidate(self, start: Pose, reach: float) -> Candidate | None:
        fit = fit_pose(self._picture, self._model, start, (reach,), _LARGEST_PX)
        if not (len(fit.weights) and self._allowed(self._scaled(fit.pose))):
            return None
        candidate = self.witness.candidate(fit)
        if self._prior is None:
            return candidate
        apart = self._prior.apart(fit.pose.nearest(self.symmetry, self._prior))
        cost = math.log(NEAR_TRIALS) + 0.5 * float(np.sum(np.divide(apart, _PRIOR_SIGMAS) ** 2))
        return replace(candidate, evidence=candidate.evidence - cost)

    def _anchored(self, ends: Array, each: int = _PER_ANCHOR) -> Array:
        ends = ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > _MIN_ANCHOR_PX]
        poses, scores = anchored_poses(
            ends, self.level.camera, self._model, self._line_map, self._views
        )
        scores *= self._allowed(poses)
        best = np.argsort(-scores, axis=1)[:, :each]
        rows = np.arange(len(ends))[:, None]
        return np.asarray(poses[rows, best][scores[rows, best] > 0.0])

    def _best(self, poses: Array, count: int) -> Array:
        scores = score_poses(poses, self._model, self._line_map)
        best = np.argsort(-scores)[:count]
        return np.asarray(poses[best[scores[best] > 0.0]])

    def _around(self, prior: Pose) -> Array:
        """The prior, shifted across the image, nearer and farther, and rolled."""
        pose = self._scaled(prior)
        reach = _GRID_SPAN * _PRIOR_GATE.share * float(np.linalg.norm(pose[:, 3]))
        steps = min(int(reach / _GRID_STEP) + 1, _MAX_GRID_STEPS)
        shifts = np.linspace(-reach, reach, 2 * steps + 1)
        grid = np.array(list(itertools.product(shifts, shifts, _GRID_RANGES, _GRID_ROLLS)))
        places = grid[:, 2:3] * pose[:, 3] + grid[:, :3] * (1.0, 1.0, 0.0)
        rolls = Rotation.from_rotvec(grid[:, 3:] * (0.0, 0.0, 1.0)).as_matrix()
        return np.dstack([rolls @ prior.rotation, places])

    def _fit(self, hypotheses: Array, count: int, cluttered: bool = False) -> list[Candidate]:
        """The best of them, leaving out those that are like one already tried."""
        if not len(hypotheses):
            return []
        poses, scores = adjust_poses(hypotheses, self._model, self._line_map)
        if cluttered:
            scores = completeness(poses, scores, self._model, self._line_map)
        poses = poses[np.argsort(-scores)[: np.count_nonzero(scores > 0.0)]]
        fresh = self._allowed(poses)
        fits: list[Candidate | None] = []
        for tried in self._tried:
            fresh &= ~self._near(poses, tried, _SAME_START)
        while fresh.any() and len(fits) < count:
            pose = poses[np.argmax(fresh)]
            fresh &= ~self._near(poses, pose, _SAME_START)
            self._tried = np.concatenate([self._tried, pose[None]])
            fits.append(self._candidate(self._unscaled(pose), _REACH))
        return [fit for fit in fits if fit]

    def _best_edges(self, fit: EdgeMatch) -> Array:
        ends, _, edges = self._model.wireframe.segments(fit.pieces)
        support = np.bincount(fit.pieces.edges, fit.weights * fit.pieces.lengths)[edges]
        points = fit.pose.apply(ends[np.argsort(-support)[:_SHARED_EDGES]].reshape(-1, 3))
        return self.level.camera.project(points).reshape(-1, 2, 2)

    def _scaled(self, pose: Pose) -> Array:
        return np.column_stack([pose.rotation, pose.apply(self._model.center) / self._model.radius])

    def _unscaled(self, pose: Array) -> Pose:
        rotation = pose[:, :3]
        return Pose(rotation, self._model.radius * pose[:, 3] - rotation @ self._model.center)

    def _allowed(self, poses: Array) -> Array:
        if self._prior is None:
            return np.ones(poses.shape[:-2], bool)
        return self._near(poses, self._scaled(self._prior), _PRIOR_GATE)

    def _near(self, poses: Array, pose: Array, gate: _Gate) -> Array:
        """Within the gate of it, or of an equivalent pose."""
        symmetry, equivalents = self.symmetry, pose[:, :3] @ self.symmetry.turns
        if len(symmetry.axes):
            axis = symmetry.axes[0]
            cosine = ((poses[..., :3] @ axis) @ (equivalents @ axis).T).max(axis=-1)
        else:
            flat = poses[..., :3].reshape(*poses.shape[:-2], 9)
            cosine = 0.5 * ((flat @ equivalents.reshape(-1, 9).T).max(axis=-1) - 1.0)
        hub = np.append((symmetry.center - self._model.center) / self._model.radius, 1.0)
        hub[:3] *= symmetry is not NONE
        apart = np.linalg.norm((poses - pose) @ hub, axis=-1)
        aligned = (cosine > math.cos(gate.angle)) | (len(symmetry.axes) == 3)
        return np.asarray(aligned & (apart < gate.share * math.hypot(*pose[:, 3])))
