"""Channels behind a detector of the user's own: of segments, of keypoints, or of whole poses.

A detector's errors are taken to be new in each frame, so its bias is not in the covariance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import moved_covariance
from ros_opnav.geometry.symmetry import NONE, Symmetry
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.relative.camera_errors import by_camera_errors
from ros_opnav.navigation.relative.channel import Channel, Prediction
from ros_opnav.navigation.relative.fix import Fix, refined
from ros_opnav.perception.edges.adjustment import constrained_covariance
from ros_opnav.perception.edges.consensus import MIN_POINTS, consensus
from ros_opnav.perception.edges.keypoints import ImagePoints
from ros_opnav.perception.edges.line_normals import LinePoints, warm_up

_MAX_LINEARISED = math.radians(90.0)  # With a larger σ of attitude, the update cannot converge.
_MAX_INFORMATIVE = math.radians(30.0)  # With a larger one, a prediction adds nothing to a new pose.
# As a share of the range, and in radians: wide enough to reach the pose from the nearest start.
_SEARCH_SIGMAS = np.repeat([0.15, 0.5], 3)


class Segments(NamedTuple):
    points: LinePoints
    camera: Camera


class SegmentChannel(Channel[Segments]):
    """For segments that are already matched to the model's edges. It starts from a handover."""

    sensor = "camera"

    def __init__(self) -> None:
        super().__init__()
        self.position: Array | None = None  # Where the target was last seen, or handed over.
        warm_up()

    def hand_over(self, pose: Pose) -> None:
        self.position = pose.position

    def blank(self, frame: Segments, prediction: Prediction) -> str:
        if self.position is None:
            return "waiting for a handover"
        return "there is no segment" * (not len(frame.points.rays))

    def measure(self, frame: Segments, prediction: Prediction) -> Iterator[Fix]:
        sight, state = prediction.sight, prediction.sight.state
        if self.blank(frame, prediction) or state.sigma(state.tumble) > _MAX_LINEARISED:
            return
        assert self.position is not None
        vague = sight.sigmas()[0] > 0.1 * math.hypot(*self.position)
        start = Pose(sight.pose.rotation, self.position) if vague else sight.pose
        points = None if prediction.driven else frame.points
        by_errors = by_camera_errors(state, start, frame.camera, points)
        yield Fix(start, None, points=frame.points, by_errors=by_errors)

    def accept(self, frame: Segments, fix: Fix, prediction: Prediction) -> None:
        sight = prediction.sight
        self.position = (sight.state.translation.mean[:3] - sight.origin) @ sight.axes

    def can_search(self, frame: Segments, prediction: Prediction, others_track: bool) -> bool:
        return prediction.lost

    def acquire(self, frame: Segments, prediction: Prediction, glance: bool) -> Fix:
        """The matches are still good, so the pose is solved for again, from every side."""
        assert self.position is not None
        distance, points = math.hypot(*self.position), frame.points
        position = distance * unit_rows(points.rays.mean(axis=0))
        loose = np.diag((_SEARCH_SIGMAS * np.repeat([distance, 1.0], 3)) ** 2)
        starts = Rotation.create_group("O").as_matrix() @ prediction.sight.pose.rotation
        fits = filter(None, (refined(points, Pose(start, position), loose) for start in starts))
        best = min(fits, key=lambda fix: (-fix.inliers, fix.rms), default=None)
        if best is None or not best.is_consistent():
            raise NotSolved("no pose fits the segments")
        by_errors = by_camera_errors(prediction.sight.state, best.pose, frame.camera)
        return best._replace(by_errors=by_errors)

    def take_up(self, frame: Segments, fix: Fix, prediction: Prediction) -> bool:
        self.position = fix.pose.position
        return True


class Keypoints(NamedTuple):
    points: ImagePoints
    camera: Camera


class DetectedPose(NamedTuple):
    pose: Pose
    covariance: Array


class DetectionChannel(Channel[Keypoints | DetectedPose]):
    """For a detector whose every answer gives a whole pose, so that it needs no handover. Of a
    symmetric model's equivalent poses, the track keeps to the first."""

    sensor = "camera"

    def __init__(self, symmetry: Symmetry = NONE) -> None:
        super().__init__()
        self.symmetry = symmetry

    def measure(self, frame: Keypoints | DetectedPose, prediction: Prediction) -> Iterator[Fix]:
        if not self._is_informative(prediction):
            return
        few = isinstance(frame, Keypoints) and 0 < len(frame.points.rays) < MIN_POINTS
        if isinstance(frame, Keypoints) and few and not prediction.driven:  # Even one helps.
            pose, count = prediction.sight.pose, len(frame.points.rays)
            by_errors = by_camera_errors(prediction.sight.state, pose, frame.camera)
            yield Fix(pose, None, points=frame.points, by_errors=by_errors, inliers=count)
        else:
            yield self._solved(frame, prediction)

    def can_search(
        self, frame: Keypoints | DetectedPose, prediction: Prediction, others_track: bool
    ) -> bool:
        stale = self.track.misses and not self._is_informative(prediction)
        return bool(self.track.lost or stale)

    def acquire(self, frame: Keypoints | DetectedPose, prediction: Prediction, glance: bool) -> Fix:
        fix = self._solved(frame, prediction)
        assert fix.covariance is not None
        return fix._replace(
            covariance=constrained_covariance(self.symmetry, fix.pose, fix.covariance)
        )

    def _is_informative(self, prediction: Prediction) -> bool:
        state = prediction.sight.state
        return state.has_attitude and state.sigma(state.tumble) < _MAX_INFORMATIVE

    def _solved(self, frame: Keypoints | DetectedPose, prediction: Prediction) -> Fix:
        state, predicted, points, camera = prediction.sight.state, prediction.sight.pose, None, None
        if isinstance(frame, Keypoints):
            start = predicted if self._is_informative(prediction) else None
            (_, pose, covariance, points), camera = consensus(frame.points, start), frame.camera
        else:
            pose, covariance = frame
        own = pose.nearest(self.symmetry, predicted) if state.has_attitude else pose
        fix = Fix(own, moved_covariance(covariance, own.position - pose.position), inliers=6)
        if points:
            points = points._replace(points=own.inverse().apply(pose.apply(points.points)))
            residuals = points.linearise(own)[0]
            rms = math.sqrt(residuals @ residuals / len(residuals) / points.focal.prod())
            rms *= math.hypot(*own.position)
            fix = fix._replace(points=points, inliers=len(points.rays), rms=rms)
        return fix._replace(
            by_errors=by_camera_errors(state, predicted if prediction.known else own, camera)
        )
