"""One scan against the model, from a predicted pose."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.rotations import skew
from ros_opnav.navigation.lidar import verdict
from ros_opnav.navigation.lidar.cloud import FEWEST, Cloud, CloudPose, returns
from ros_opnav.navigation.lidar.icp import register
from ros_opnav.navigation.lidar.model import ReferenceModel

_SPARSE = 50  # With so few points, one on the wrong face can move the pose by its whole σ.
_CHECK_EVERY = 10  # Scans. The check of shape costs about as much as the fit.


def deskew(points: Array, times: Array, position: Array, velocity: Array, rate: Array) -> Array:
    """Where points of a moving body are at time zero. Its motion is as the sensor sees it."""
    return np.asarray(points - times[:, None] * (velocity + (points - position) @ skew(rate).T))


class ScanTracker:
    """It remembers how tightly scans have been fitting, so as to notice when one does not."""

    def __init__(self, model: ReferenceModel, least_share: float) -> None:
        self._model, self._least_share = model, least_share
        self._sigma, self._redundancy, self._scans = 0.0, 1.0, 0

    def fit(self, points: Array, rotation: Array, position: Array, slack: float) -> CloudPose:
        """`slack` is about how far the predicted pose may put a point off. The scanner is at the
        origin. Raises NotSolved."""
        cloud = Cloud(points, returns(points), self._model)
        start = math.hypot(self._sigma, slack / self._model.size)
        pose = cloud.pose_from(rotation, position)
        fit = register(self._model.surface, cloud.points, pose, start, cloud.origin, steps=20)
        kept = int(verdict.inliers(fit).sum())
        if kept < max(self._least_share * len(cloud.points), FEWEST):
            raise NotSolved(f"only {kept} of {len(cloud.points)} points lie on the model")
        if self._sigma and fit.sigma > 5.0 * self._sigma:
            raise NotSolved("the scan fits far worse than those before")
        if self._scans % _CHECK_EVERY == 0:
            if fault := verdict.fault(fit, self._least_share, self._model.tolerance):
                raise NotSolved(fault)
            self._redundancy = verdict.redundancy(fit)
        self._scans += 1
        self._sigma = max(fit.sigma, 0.9 * self._sigma)
        return cloud.answer(fit, self._redundancy * (1.0 + (_SPARSE / kept) ** 2))
