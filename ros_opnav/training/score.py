"""A new detector on fresh renders: how often it is right, and the scale of its covariance."""

import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ros_opnav.errors import NotSolved
from ros_opnav.perception.detector.detection import detect
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.solve import BY_SHADING, accepted
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.training.renders import Renderer

_FEWEST, _MOST = 3, 200  # Renders.
_RIGHT = math.radians(10.0), 0.05  # An angle, and a share of the range.
# What trainings usually give, and as how many renders it counts beside those that were solved.
_USUAL_NEES, _USUAL_WEIGHT = 0.65, 10
_LARGEST_NEES = 5.0  # So that one wrong pose does not set the scale.
_REAL_FACTOR = 1.5  # The variance on photographs, over that on renders.


class Score(NamedTuple):
    renders: int
    right: int
    wrong: int
    attitude_deg: float  # The medians of those that are right, or NaN.
    position_percent: float
    variance_factor: float
    tied_share: float


def score(detector: Detector, renderer: Renderer, seconds: float) -> Score:
    """For a detector whose `variance_factor` is 1. Any pose of a symmetric model counts."""
    rng, end, symmetry = (
        np.random.default_rng(2),
        time.monotonic() + seconds,
        detector.model.symmetry,
    )
    renders, answers, ties = 0, [], []
    while renders < _FEWEST or (renders < _MOST and time.monotonic() < end):
        renders, frame = renders + 1, renderer.frame(rng)
        with suppress(NotSolved):
            found = detect(picture := Picture(frame.image, frame.camera), detector)
            ties += [found.is_dead_heat] * found.may_be_target
            pose = (answer := accepted(picture, detector, found)).pose
            truth = frame.pose.nearest(symmetry, pose)
            error = found.best.pose.step_to(truth)
            nees = error @ np.linalg.solve(found.covariance, error) / (6 - len(symmetry.axes))
            most = _USUAL_NEES if answer.method == BY_SHADING else _LARGEST_NEES  # May be a flip.
            answers.append((*truth.apart(pose), min(nees, most)))
    table = np.array(answers, float).reshape(-1, 3)
    right = table[(table[:, :2] < _RIGHT).all(axis=1)]
    angle, share = np.median(right[:, :2], axis=0) if len(right) else (math.nan, math.nan)
    mean = (table[:, 2].sum() + _USUAL_WEIGHT * _USUAL_NEES) / (len(table) + _USUAL_WEIGHT)
    factor = _REAL_FACTOR * float(mean)
    wrong, tied = len(table) - len(right), float(np.mean(ties or [True]))
    return Score(renders, len(right), wrong, math.degrees(angle), 100.0 * share, factor, tied)
