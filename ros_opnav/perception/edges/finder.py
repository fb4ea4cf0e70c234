"""Acquisition for a navigator: a search of the whole frame, that keeps a track's symmetric pose.

Equivalent poses are told apart by the markings, or else by the motion since the target was seen.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import FALSE_ALARM
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import moved_covariance
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.solve import solve_with_detector
from ros_opnav.perception.edges.appearance import Appearance
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.solve import ImagePose, solve_picture

_GATE_SHARE = 0.4  # Of the turn between two equivalent poses: under a half, so no two gates meet.
_SEARCHES = 100.0  # A navigator tries frame after frame, and can wait for a clear one.
_UNMOVED = math.radians(5.0), 0.02  # An angle and a share of the range: about a search's error.


class Expectation(NamedTuple):
    last: Pose  # The prior, or where the target was last seen.
    predicted: Pose | None  # None once that says nothing of the attitude.


class Finder:
    def __init__(self, model: EdgeModel, symmetric: bool, detector: Detector | None = None) -> None:
        self._model, self._symmetric, self._detector = model, symmetric, detector
        has_equivalents = len(model.symmetry.turns) > 1 and not len(model.symmetry.axes)
        self.appearance = Appearance(model) if has_equivalents else None

    def find(self, picture: Picture, expected: Expectation | None, near: bool) -> ImagePose:
        """With `near`, it looks first where the target is expected, and takes fainter evidence."""
        model, answer = self._model, None
        if expected is None:
            return self._solve(picture, None, self._symmetric)
        if near and model.is_ahead(expected.last):
            with suppress(NotSolved):
                answer = self._solve(picture, expected.last)
        answer = answer or self._solve(picture, None, model.is_symmetric)
        if not model.is_symmetric:
            return answer
        pose = self._equivalent(picture, answer.pose, expected)
        covariance = moved_covariance(answer.covariance, pose.position - answer.position)
        return replace(
            answer, camera_from_model=pose.rotation, position=pose.position, covariance=covariance
        )

    def near(self, picture: Picture, pose: Pose) -> ImagePose | None:
        try:
            return self._solve(picture, pose)
        except NotSolved:
            return None

    def _solve(self, picture: Picture, prior: Pose | None, symmetric: bool = False) -> ImagePose:
        if self._detector:
            return solve_with_detector(picture, self._detector, prior, symmetric)
        return solve_picture(picture, self._model, prior, symmetric, FALSE_ALARM / _SEARCHES)

    def _equivalent(self, picture: Picture, pose: Pose, expected: Expectation) -> Pose:
        if self.appearance and (known := self.appearance.recognise(picture, pose)):
            return known
        model, (last, predicted) = self._model, expected
        unmoved, moved = (pose.nearest(model.symmetry, each) for each in (last, predicted or last))
        if self._symmetric:
            return moved
        others = [other.nearest(model.spins, moved) for other in model.equivalents(moved)[1:]]
        gate = _GATE_SHARE * min((moved.apart(other)[0] for other in others), default=math.inf)
        if predicted:
            nearest = min(moved.apart(last)[0], moved.apart(predicted)[0])
            if unmoved.apart(moved)[0] < gate and nearest < gate:
                return moved
        elif not others or np.less(last.apart(unmoved), _UNMOVED).all():
            return unmoved
        raise NotSolved(
            "the target is in view, but which of its symmetric poses it has is not known: "
            "set target_symmetric if any will do"
        )
