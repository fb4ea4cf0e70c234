"""The filter behind a detector of the user's own: of segments, of keypoints, or of whole poses.

A detector's errors are taken to be new in each frame, so its bias is not in the covariance.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import moved_covariance
from ros_opnav.geometry.symmetry import NONE, Symmetry
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.monocular.mekf import (
    FilterSettings,
    Motion,
    PoseFilter,
    Residuals,
    at_rest,
)
from ros_opnav.navigation.monocular.navigator import DIVERGED_NIS, JUMPED, MAX_MISSED, Navigator
from ros_opnav.navigation.monocular.process_noise import GATE
from ros_opnav.perception.edges.adjustment import (
    PoseResiduals,
    adjust,
    constrained_covariance,
    whole_pose,
)
from ros_opnav.perception.edges.consensus import MIN_POINTS, consensus
from ros_opnav.perception.edges.keypoints import ImagePoints
from ros_opnav.perception.edges.line_normals import LinePoints

_MAX_LINEARISED = math.radians(90.0)  # With a larger σ of attitude, the update cannot converge.
_MAX_INFORMATIVE = math.radians(30.0)  # With a larger one, a prediction adds nothing to a new pose.
# As a share of the range, and in radians: wide enough to reach the pose from the nearest start.
_RESTART_RANGE_SIGMA, _RESTART_ANGLE_SIGMA = 0.15, 0.5


class SegmentNavigator(Navigator):
    """For segments that are already matched to the model's edges. It starts from a handover."""

    def start(self, motion: Motion) -> None:
        self._restart(motion)
        self._range, self._rejections = math.hypot(*motion.position), 0

    def observe(self, points: LinePoints) -> None:
        if self.filter is None or not len(points.rays):
            self.skip("there is no segment" if self.filter else "waiting for a handover")
            return
        pose, covariance = self.filter.pose()
        lost = self._diverged or self._rejections >= MAX_MISSED
        if lost or covariance[3:, 3:].trace() > _MAX_LINEARISED**2:
            self._restart(self._reinitialised(points, pose.rotation))
        if self._driven:
            self._update_driven(self.filter, points, *adjust(points, self.filter.pose()[0])[:2])
            self._rejections = 0 if self.residuals else self._rejections + 1
        else:
            self._update(self.filter, points)
        if self.residuals and self.residuals.nis < DIVERGED_NIS:
            self._range = math.hypot(*self.filter.pose()[0].position)

    def _reinitialised(self, points: LinePoints, rotation: Array) -> Motion:
        """The matches are still good, so the pose is solved for again, from every side."""
        position = self._range * unit_rows(points.rays.mean(axis=0))
        sigmas = np.repeat([_RESTART_RANGE_SIGMA * self._range, _RESTART_ANGLE_SIGMA], 3)
        loose = np.diag(sigmas**2)

        def attempt(turn: Array) -> tuple[int, float, Pose]:
            start = at_rest(self._settings, self._servicer, Pose(turn @ rotation, position), loose)
            trial = PoseFilter(self._settings, self._servicer, start)
            residuals = trial.update(points)
            return -residuals.used, residuals.rms, trial.pose()[0]

        best = min(map(attempt, Rotation.create_group("O").as_matrix()), key=lambda a: a[:2])
        return at_rest(self._settings, self._servicer, best[2], loose)


class DetectionNavigator(Navigator):
    """For a detector whose every answer gives a whole pose, so that it needs no handover. Of a
    symmetric model's equivalent poses, the track keeps to the first."""

    def __init__(self, settings: FilterSettings, symmetry: Symmetry = NONE) -> None:
        super().__init__(settings, symmetry.axes)
        self._symmetry, self._rejections = symmetry, 0

    def observe_pose(self, pose: Pose, covariance: Array) -> None:
        equivalent = self._on_track(pose)
        covariance = moved_covariance(covariance, equivalent.position - pose.position)
        self._observe(whole_pose(equivalent, covariance), equivalent, covariance)

    def observe_keypoints(self, points: ImagePoints) -> None:
        predicted = self._prediction()
        if self.filter and predicted and not self._driven and 0 < len(points.rays) < MIN_POINTS:
            self._update(self.filter, points)  # In free flight even one helps.
        else:
            try:
                _, pose, covariance, points = consensus(points, predicted)
            except NotSolved as failure:
                self.skip(str(failure))
                return
            equivalent = self._on_track(pose)
            placed = pose.apply(points.points)
            points = points._replace(points=(placed - equivalent.position) @ equivalent.rotation)
            covariance = moved_covariance(covariance, equivalent.position - pose.position)
            self._observe(points, equivalent, covariance)
        if self.residuals:  # The filter counts two numbers for each point.
            self.residuals = self.residuals._replace(used=len(points.rays))

    def _prediction(self) -> Pose | None:
        if self.filter is None:
            return None
        pose, covariance = self.filter.pose()
        return pose if covariance[3:, 3:].trace() < _MAX_INFORMATIVE**2 else None

    def _on_track(self, pose: Pose) -> Pose:
        return pose.nearest(self._symmetry, self.filter.pose()[0]) if self.filter else pose

    def _bias_covariance(self, pose: Pose) -> Array:
        return self._symmetry.spin_covariance(pose.rotation)

    def _observe(self, points: PoseResiduals, pose: Pose, covariance: Array) -> None:
        if not (self.filter and self._prediction()) or self._rejections >= MAX_MISSED:
            start = constrained_covariance(self._symmetry, pose, covariance)
            self._restart(at_rest(self._settings, self._servicer, pose, start))
            residuals = points.linearise(pose)[0]
            rms = math.sqrt(residuals @ residuals / len(residuals) / points.focal.prod())
            self.residuals, self.reason = Residuals(len(residuals), 0.0, rms), ""
        elif self._driven:
            self._update_driven(self.filter, points, pose, covariance)
        else:
            predicted, predicted_covariance = self.filter.pose()
            innovation = predicted.step_to(pose)
            innovation_covariance = predicted_covariance + covariance
            if innovation @ np.linalg.solve(innovation_covariance, innovation) < GATE:
                self._update(self.filter, points)
            else:
                self.skip(JUMPED)
        self._rejections = 0 if self.residuals else self._rejections + 1
