"""One scan against the model, from a predicted pose."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.spinning import spun
from ros_opnav.perception.lidar import validation
from ros_opnav.perception.lidar.beams import Beams
from ros_opnav.perception.lidar.cloud import (
    FEWEST,
    Cloud,
    CloudPose,
    Pose,
    equivalent_near,
    is_loose,
    returns,
)
from ros_opnav.perception.lidar.clutter import (
    answer,
    evaluate,
    held_by_outline,
    to_scene,
)
from ros_opnav.perception.lidar.icp import NO_EYE, Registration, register
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.scene_fit import fit_surface
from ros_opnav.perception.lidar.shape_error import ShapeError
from ros_opnav.perception.lidar.support import find_support

_SPARSE = 50  # With so few points, one on the wrong face can move the pose by its whole σ.
_CHECK_EVERY = 10  # Scans. The check of shape costs about as much as the fit.
_MOST, _FITTED = 8192, 700  # Points that are fitted: of the target alone, and among clutter.
_HELD_SPIN = math.radians(1.0)  # How firmly a free spin is kept where it was.
_TIGHTEST, _LOOSEST = 0.01, 0.05  # How far off a fit may start, rms, of the model's size.
_BETTER = 3.0  # The evidence by which a fit from a loose start must lead, to be taken.
_SLIPPING, _REST = 0.92, 2  # A share of inliers below which a loose start is tried; scans between.


def deskew(points: Array, times: Array, position: Array, velocity: Array, rate: Array) -> Array:
    """Where points of a moving body are at time zero. Its motion is as the sensor sees it."""
    if not times.any():
        return points
    return position + spun(points - position - times[:, None] * velocity, rate, -times)


def without_spin(fit: CloudPose, model: ReferenceModel, before: Array) -> CloudPose:
    """The equivalent pose nearest to that `before`. What no scan can measure stays as it was."""
    fit = equivalent_near(fit, model.near_symmetry, before)
    motions = model.near_symmetry.spin_motions(fit.sensor_from_model)
    axes = motions[3:]
    across = np.eye(6) - motions @ np.vstack([0.0 * axes, axes]).T
    covariance = across @ fit.covariance @ across.T + _HELD_SPIN**2 * motions @ motions.T
    return replace(fit, covariance=covariance)


class ScanTracker:
    """It remembers how tightly scans have been fitting, so as to notice when one does not. With
    `clutter`, a scan may hold other things: then only the beams near the prediction are used.
    Unless `from_origin`, the scans are in a map's frame, and it is not known which faces they can
    see."""

    def __init__(
        self,
        model: ReferenceModel,
        least_share: float,
        clutter: bool = False,
        from_origin: bool = True,
        shape_error: ShapeError | None = None,
    ) -> None:
        self.from_origin = from_origin
        self._model, self._least_share, self._clutter = model, least_share, clutter
        self._sigma, self._scans, self._shape_error = 0.0, 0, shape_error or ShapeError()
        self._next_refit = math.inf if clutter else 0.0
        # The last to succeed first.
        self._methods = [self._fit_alone, self._fit_in_clutter][: 1 + clutter]

    def fit(self, points: Array, rotation: Array, position: Array, slack: float) -> CloudPose:
        """`slack` is about how far the predicted pose may put a point off. Raises NotSolved."""
        # A hand jerks and a thruster fires, so a fit that fails is tried again with more slack.
        reasons, slack = {}, slack / self._model.size
        slack = min(slack, _LOOSEST) if self._clutter else slack
        for start in (slack, _LOOSEST)[: 1 + (slack < _LOOSEST)]:
            for method in self._methods:
                try:
                    pose = method(points, (rotation, position), start)
                except NotSolved as failure:
                    reasons[method] = failure
                    continue
                self._methods.sort(key=lambda other: other != method)
                return pose
        crowded = isinstance(reasons[self._fit_alone], _Crowded)
        raise reasons[self._fit_in_clutter if crowded else self._fit_alone]

    def forget(self) -> None:
        """How tightly the scans before have fitted."""
        self._sigma, self._scans = 0.0, 0

    def _fit_alone(self, points: Array, prediction: Pose, slack: float) -> CloudPose:
        rows = returns(points)
        cloud = Cloud(points, rows[:: 1 + len(rows) // _MOST], self._model)
        if self._clutter and span_of(cloud.points) > WIDEST:
            raise _Crowded
        start, pose = math.hypot(self._sigma, slack), cloud.pose_from(*prediction)
        eye = cloud.origin if self.from_origin else NO_EYE
        fit = register(self._model.surface, cloud.points, pose, start, eye, steps=20)
        if self._scans >= self._next_refit and fit.inliers.mean() < _SLIPPING:
            fit = self._refitted(cloud, fit)
        kept = int(fit.inliers.sum())
        if kept < max(self._least_share * len(cloud.points), FEWEST):
            raise NotSolved(f"only {kept} of {len(cloud.points)} points lie on the model")
        self._check_noise(fit.sigma)
        # Outside a simulator, anything may take the target's place between two scans.
        if self._scans % _CHECK_EVERY == 0 or self._clutter:
            shared = None if self._clutter or not self._scans else self._shape_error.variance
            reason = validation.rejection(fit, self._least_share, self._model.tolerance, shared)
            if reason:
                raise NotSolved(reason)
        self._scans += 1
        self._sigma = max(fit.sigma, 0.9 * self._sigma)
        redundancy = self._shape_error.redundancy(fit)
        found = cloud.answer(fit, redundancy * (1.0 + (_SPARSE / kept) ** 2))
        found = replace(found, systematic=1.0 - 1.0 / redundancy)
        if not is_loose(found, self._model):
            return found
        if self._clutter:
            with suppress(NotSolved):
                return self._fit_in_clutter(points, (found.sensor_from_model, found.position), 0.0)
        # The outline costs ten fits, so it waits until the prediction is worse than the points.
        elif slack > fit.sigma:
            return held_by_outline(points, self._model, found)
        return found

    def _refitted(self, cloud: Cloud, fit: Registration) -> Registration:
        """A rough mesh's bumps hold a tube's roll where it was, and the points on its wings, which
        show the roll, then pass for outliers."""
        loose = register(self._model.surface, cloud.points, fit.pose, _LOOSEST, cloud.origin)
        if validation.leads([loose, fit], self._shape_error.variance)[1] > _BETTER:
            return loose
        self._next_refit = self._scans + 1 + _REST
        return fit

    def _fit_in_clutter(self, points: Array, prediction: Pose, slack: float) -> CloudPose:
        model, pose = self._model, to_scene(self._model, *prediction)
        beams = Beams(points, pose[:, 3], model.radius, model.size)
        start, rounds = max(math.hypot(self._sigma, slack), _TIGHTEST), 2 + 3 * (slack >= _LOOSEST)
        support = find_support(model, beams, pose)
        if not (fit := fit_surface(model, beams, support.foreground, pose, start, _FITTED, rounds)):
            raise NotSolved("there are no points where the target should be")
        candidate = evaluate(model, beams, support, fit)
        if not candidate.evidence > 0.0:  # It was there a moment ago, so even odds will do.
            raise NotSolved(f"where the target should be, {candidate.reason}")
        self._check_noise(fit.sigma / 2.0)  # It has a floor, which the other method's has not.
        self._sigma = max(fit.sigma, 0.9 * self._sigma)
        return answer(model, candidate.fit, beams, beams.rows, len(points))

    def _check_noise(self, sigma: float) -> None:
        if self._sigma and sigma > 5.0 * self._sigma:
            raise NotSolved("the scan fits far worse than those before")


class _Crowded(NotSolved):
    """The scan is far wider than the model."""
