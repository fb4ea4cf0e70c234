"""What the other poses that a picture may show mean for an answer: rivals, or wider error bars."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.special import expit, softmax

from ros_opnav.arrays import Array
from ros_opnav.estimation.decision import Hypothesis
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import Symmetry

Fit = TypeVar("Fit")

# `decide` asks for odds of 100 to 1, and is given evidence that is scaled up to meet that at about
# 7 to 1 on real pictures. Weights go by the odds as they were measured.
OVERSTATED = 2.3
_TIE = 1.0  # Two fits of one pose differ by about this much evidence.
# The errors of a pose that fits only a part of the target, or a model of other proportions: in
# radii across, as a share of the range, and in radians.
_PARTIAL_FIT = 0.1, 0.07, 0.07


@dataclass(frozen=True, eq=False)
class Peak(Generic[Fit]):
    fit: Fit
    pose: Pose
    spread: Array  # The second moment about it of the poses that are near it.


def peaks(
    fits: Sequence[Hypothesis[Fit]],
    pose_of: Callable[[Fit], Pose],
    symmetry: Symmetry,
    width: tuple[float, float],
) -> list[Hypothesis[Peak[Fit]]]:
    """A pose within that angle and share of the range of a likelier one is no other answer, and
    only widens its covariance."""
    left, found = sorted(fits, key=lambda each: -each.log_odds), []
    while left:
        best = pose_of(left[0].answer)
        poses = [pose_of(each.answer).nearest(symmetry, best) for each in left]
        near = np.array([np.less(best.apart(pose), width).all() for pose in poses])
        steps = np.array([best.step_to(pose) for pose, own in zip(poses, near, strict=True) if own])
        weights = softmax(np.array([each.evidence for each in left])[near] / OVERSTATED)
        peak = Peak(left[0].answer, best, steps.T * weights @ steps)
        found.append(Hypothesis(peak, left[0].evidence, left[0].expected))
        left = [each for each, own in zip(left, near, strict=True) if not own]
    return found


def contests_prior(found: Sequence[Hypothesis[Fit]], slack: float = 0.0) -> bool:
    """A prior settles a tie, and is set aside if the picture leans the other way at all, since a
    pose that is half a rotation off fits a real spacecraft nearly as well as the true one."""
    own = max((each.evidence for each in found if each.expected), default=-math.inf)
    return max(each.evidence for each in found) > own + slack + _TIE


def partial_fit(pose: Pose, radius: float, surplus: float) -> Array:
    """Its covariance, by its probability: evidence that only just beats chance leaves even odds."""
    across, along, angle = _PARTIAL_FIT
    covariance = np.diag(np.repeat([across * radius, angle], 3) ** 2)
    covariance[:3, :3] += along**2 * np.outer(pose.position, pose.position)
    return np.asarray(expit(-surplus) * covariance)


def how_far_apart(best: Pose, rival: Pose) -> str:
    angle, share = best.apart(rival)
    return f"{math.degrees(angle):.0f}° and {share:.0%} of the range apart"
