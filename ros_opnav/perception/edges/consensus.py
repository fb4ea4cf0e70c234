"""A pose from keypoints alone: P3P inside RANSAC, then refinement on the inliers.

More than half of the points must be inliers, within the covariances that their detector gave.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.edges.adjustment import adjust
from ros_opnav.perception.edges.groups import p3p_poses
from ros_opnav.perception.edges.keypoints import ImagePoints

MIN_POINTS = 4  # Three points fit any image.
_GATE = chi_square_gate(2, 3.35e-4)  # Of one point.
_TRIPLES, _REFINED = 40, 8  # With half of them outliers, 40 hold three inliers 199 times in 200.
# Of the gate, step by step: a pose from three noisy points fits the rest worse than their noise.
_INFLATIONS = (5.0, 3.0, 1.0)
_MARGIN = 12.0  # In χ², over another hypothesis: a likelihood ratio of 400.
_DISTINCT_ANGLE = math.radians(10.0)  # Hypotheses that are nearer are one, moved by noise.
_MOSTLY_INLIERS = 0.8  # With this share, no other pose is likely to have more.


class Consensus(NamedTuple):
    cost: float
    pose: Pose
    covariance: Array
    inliers: ImagePoints


def consensus(points: ImagePoints, predicted: Pose | None) -> Consensus:
    """`predicted` saves the search if nearly all the points agree with it, and settles a tie."""
    count = len(points.rays)
    if count < MIN_POINTS:
        raise NotSolved(f"a pose takes {MIN_POINTS} keypoints, and there are {count}")
    near = predicted and _refined(points, adjust(points, predicted)[0])
    if near and len(near.inliers.rays) > _MOSTLY_INLIERS * count:
        return near
    starts = sorted(_hypotheses(points), key=lambda pose: _squares(points, pose).sum())
    found = [near, *(_refined(points, start) for start in starts[:_REFINED])]
    if not (answers := sorted(filter(None, found), key=lambda answer: answer.cost)):
        raise NotSolved("no pose fits most of the keypoints within their covariances")
    tied = [answer for answer in answers if answer.cost < answers[0].cost + _MARGIN]
    if near and any(answer is near for answer in tied):
        return near
    if (angle := max(tied[0].pose.apart(answer.pose)[0] for answer in tied)) > _DISTINCT_ANGLE:
        raise NotSolved(f"two poses fit the keypoints, {math.degrees(angle):.0f}° apart")
    return tied[0]


def _hypotheses(points: ImagePoints) -> list[Pose]:
    rng, count = np.random.default_rng(0), len(points.rays)
    triples = np.unique(np.sort([rng.permutation(count)[:3] for _ in range(_TRIPLES)]), axis=0)
    pairs = [(points.points[each], points.rays[each, :2].copy()) for each in triples]
    return [Pose(pose[:, :3], pose[:, 3]) for pose in p3p_poses(pairs, np.eye(3))]


def _squares(points: ImagePoints, pose: Pose) -> Array:
    """Capped at the gate."""
    squares = ((points.linearise(pose)[0] / points.sigmas) ** 2).reshape(-1, 2).sum(axis=1)
    ahead = points.points @ pose.rotation[2] + pose.position[2] > 0.0
    return np.where(ahead, np.fmin(squares, _GATE), _GATE)


def _refined(points: ImagePoints, pose: Pose) -> Consensus | None:
    count = len(points.rays)
    # Four of five points agree by chance too easily.
    needed = max(min(count, MIN_POINTS + 1), count // 2 + 1)
    for inflation in _INFLATIONS:
        inliers = _squares(points._replace(sigmas=inflation * points.sigmas), pose) < _GATE
        if inliers.sum() < needed:
            return None
        pose, covariance, _ = adjust(points.chosen(inliers), pose)
    squares = _squares(points, pose)
    if (squares[inliers] >= _GATE).any():
        return None
    return Consensus(float(squares.sum()), pose, covariance, points.chosen(inliers))
