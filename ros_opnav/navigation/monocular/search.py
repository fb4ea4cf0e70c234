"""From an image to the poses that explain it best, with or without a prior."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.monocular.anchors import anchored_poses
from ros_opnav.navigation.monocular.fit import Fit, Pose, fit_pose
from ros_opnav.navigation.monocular.groups import corner_poses, image_corners, model_corners
from ros_opnav.navigation.monocular.judge import Candidate, Judge
from ros_opnav.navigation.monocular.line_map import adjust_poses, map_lines, score_poses
from ros_opnav.navigation.monocular.lines import find_lines
from ros_opnav.navigation.monocular.model import VIEWS, EdgeModel
from ros_opnav.navigation.monocular.picture import Picture

PRIOR_ANGLE, PRIOR_SHARE = math.radians(20.0), 0.12  # How far off a prior may be.
_PRIOR_PULL = 0.8  # What a pose that far from it forfeits, in the model's radii of edge.
_WIDEST_PX = 1000
_ANCHORS, _CORNERS, _PER_ANCHOR = 18, 12, 60
_FITTED, _RIVALS, _POLISHED = 30, 16, 5
_LARGEST_PX = 160.0
_NUDGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1, 1, 1, 1, 1, 1],
        [-1, 1, -1, -1, 1, -1],
        [1, -1, -1, 1, -1, 1],
        [-1, -1, 1, -1, -1, -1],
    ]
)
_REACHES = (0.04,)


class Search:
    def __init__(self, picture: Picture, model: EdgeModel, prior: Pose | None) -> None:
        self._picture, self._model, self._prior = picture, model, prior
        self.level = picture.level(math.ceil(max(picture.grey.shape) / _WIDEST_PX))
        self.lines = find_lines(self.level)
        if len(self.lines.ends) < 3:
            raise NotSolved("the image has too few straight edges")
        self._chart = map_lines(self.lines, self.level.camera)
        self._judge = Judge(self.lines, self.level, model)
        self._views = np.arange(VIEWS)
        if prior:
            sight = unit_rows(self._scaled(prior)[:, 3] @ prior.rotation)
            self._views = np.flatnonzero(model.views.axes[:, 2] @ sight > math.cos(PRIOR_ANGLE))
        self._tried = np.empty((0, 3, 4))

    def candidates(self) -> list[Candidate]:
        """The best first."""
        corners, anchors = image_corners(self.lines.ends[: 2 * _ANCHORS])
        raw = self.lines.ends[: _ANCHORS // 3]
        changed = np.abs(anchors[: len(raw)] - raw).max(axis=(1, 2)) > 4.0
        guesses = [self._anchored(np.concatenate([anchors[:_ANCHORS], raw[changed]]))]
        if self._prior:
            guesses.append(self._best(self._around(self._prior), 600))
        else:
            known = model_corners(self._model)
            guesses.append(
                self._best(corner_poses(corners[:_CORNERS], known, self.level.camera), 400)
            )
        found = self._fit(np.concatenate(guesses), _FITTED)
        if not found:
            return []
        # A flipped model shares its longest edges with the true one, so they anchor both.
        best = max(found).fit
        found += self._fit(self._anchored(self._surest_edges(best)), _RIVALS)
        found += self._fit(self._scaled(best.pose) @ self._model.flips, len(self._model.flips))
        found.sort(reverse=True)
        # The leader and its rivals get the same care, or the comparison would be unfair.
        poses = np.array([self._scaled(each.fit.pose) for each in found])
        fresh = np.ones(len(found), bool)
        for _ in range(_POLISHED):
            if fresh.any():
                first = int(np.argmax(fresh))
                found[first] = self._polished(found[first])
                fresh &= ~_near(
                    poses, poses[first], *((0.04, 0.015) if self._prior else (0.08, 0.03))
                )
        return sorted(found, reverse=True)

    def _polished(self, best: Candidate) -> Candidate:
        """Edges that lie side by side trap a fit, so try again from a little way off."""
        reach = 0.015 * self._model.radius
        scale = np.array(
            [reach, reach, 0.015 * math.hypot(*best.fit.pose.position), 0.04, 0.04, 0.015]
        )
        for nudge in _NUDGES:
            start = best.fit.pose.moved(scale * nudge)
            best = max(best, self._candidate(start, (0.02,)) or best)
        return best

    def _candidate(self, start: Pose, reaches: tuple[float, ...]) -> Candidate | None:
        fit = fit_pose(self._picture, self._model, start, reaches, _LARGEST_PX)
        if not (len(fit.weights) and self._allowed(self._scaled(fit.pose))):
            return None
        candidate = self._judge.candidate(fit)
        if self._prior is None:
            return candidate
        shift, turn = np.linalg.norm(self._prior.step_to(fit.pose).reshape(2, 3), axis=1)
        away = (turn / PRIOR_ANGLE) ** 2 + (
            shift / math.hypot(*fit.pose.position) / PRIOR_SHARE
        ) ** 2
        return replace(candidate, worth=candidate.worth - _PRIOR_PULL * away * candidate.radius)

    def _anchored(self, ends: Array) -> Array:
        ends = ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > 5.0]
        poses, scores = anchored_poses(
            ends, self.level.camera, self._model, self._chart, self._views
        )
        scores *= self._allowed(poses)
        best = np.argsort(-scores, axis=1)[:, :_PER_ANCHOR]
        rows = np.arange(len(ends))[:, None]
        return np.asarray(poses[rows, best][scores[rows, best] > 0.0])

    def _best(self, poses: Array, count: int) -> Array:
        scores = score_poses(poses, self._model, self._chart)
        best = np.argsort(-scores)[:count]
        return np.asarray(poses[best[scores[best] > 0.0]])

    def _around(self, prior: Pose) -> Array:
        """The prior, shifted across the image, nearer and farther, and rolled."""
        pose = self._scaled(prior)
        reach = 0.6 * PRIOR_SHARE * float(np.linalg.norm(pose[:, 3]))
        shifts = np.linspace(-reach, reach, 2 * min(int(reach / 0.06) + 1, 15) + 1)
        grid = np.array(
            list(itertools.product(shifts, shifts, (0.96, 1.0, 1.04), (-0.08, 0.0, 0.08)))
        )
        places = grid[:, 2:3] * pose[:, 3] + grid[:, :3] * (1.0, 1.0, 0.0)
        rolls = Rotation.from_rotvec(grid[:, 3:] * (0.0, 0.0, 1.0)).as_matrix()
        return np.dstack([rolls @ prior.rotation, places])

    def _fit(self, guesses: Array, count: int) -> list[Candidate]:
        """The best of them, leaving out those that are like one already tried."""
        if not len(guesses):
            return []
        poses, scores = adjust_poses(guesses, self._model, self._chart)
        poses = poses[np.argsort(-scores)[: np.count_nonzero(scores > 0.0)]]
        fresh = self._allowed(poses)
        fits: list[Candidate | None] = []
        for tried in self._tried:
            fresh &= ~_near(poses, tried, 0.09, 0.03)
        while fresh.any() and len(fits) < count:
            pose = poses[np.argmax(fresh)]
            fresh &= ~_near(poses, pose, 0.09, 0.03)
            self._tried = np.concatenate([self._tried, pose[None]])
            rotation = pose[:, :3]
            start = Pose(rotation, self._model.radius * pose[:, 3] - rotation @ self._model.center)
            fits.append(self._candidate(start, _REACHES))
        return [fit for fit in fits if fit]

    def _surest_edges(self, fit: Fit) -> Array:
        wireframe, (rotation, position) = self._model.wireframe, fit.pose
        ends, _, edges = wireframe.segments(fit.pieces)
        support = np.bincount(fit.pieces.edges, fit.weights * fit.pieces.lengths)[edges]
        points = ends[np.argsort(-support)[:6]].reshape(-1, 3) @ rotation.T + position
        return self.level.camera.project(points).reshape(-1, 2, 2)

    def _scaled(self, pose: Pose) -> Array:
        place = (pose.position + pose.rotation @ self._model.center) / self._model.radius
        return np.column_stack([pose.rotation, place])

    def _allowed(self, poses: Array) -> Array:
        if self._prior is None:
            return np.ones(poses.shape[:-2], bool)
        return _near(poses, self._scaled(self._prior), PRIOR_ANGLE, PRIOR_SHARE)


def _near(poses: Array, pose: Array, angle: float, share: float) -> Array:
    """Within that angle, and that share of the range."""
    trace = np.einsum("...ij,ij->...", poses[..., :3], pose[:, :3])
    apart = np.linalg.norm(poses[..., 3] - pose[:, 3], axis=-1)
    return np.asarray(
        (trace > 1.0 + 2.0 * math.cos(angle)) & (apart < share * math.hypot(*pose[:, 3]))
    )
