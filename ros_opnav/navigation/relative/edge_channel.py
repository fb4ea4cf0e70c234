"""What a camera gives of a target that shows its shape: a search, and then the predicted edges.

This is the architecture of "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft
Rendezvous Using Monocular Vision". With a detector, that makes the searches, and measures the
frames in which the edges fail.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block
from ros_opnav.estimation.track import MAX_MISSES, SearchSchedule
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.camera_errors import by_camera_errors
from ros_opnav.navigation.relative.channel import Channel, Prediction, Unconfirmed
from ros_opnav.navigation.relative.fix import Fix
from ros_opnav.navigation.relative.trust import SAME_ATTITUDE
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.tracking import TentativeTrack, measure
from ros_opnav.perception.edges import solve
from ros_opnav.perception.edges.adjustment import adjust, constrained_covariance, spin_constraint
from ros_opnav.perception.edges.edge_tracker import EdgeTracker
from ros_opnav.perception.edges.finder import Expectation, Finder
from ros_opnav.perception.edges.fit import EdgeMatch, fit_pose
from ros_opnav.perception.edges.line_normals import from_fit, warm_up
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

_REACH_SIGMAS = 1.5  # How far edges are looked for, in times the prediction's rms error.
_MIN_REACH, _MAX_REACH = 0.01, 0.12  # In radii. Beyond the last, edges pass for one another.
_WIDE_REACH, _SECOND_REACH = 0.03, 0.4  # A wider search is repeated, at this share of its reach.
_MIN_FOUND = 0.6  # That a frame needs, in radii of edge.
# For each radius of a fine mesh's detail. Its edges take their neighbours' lines, which a filter
# with so little process noise would trust until it had drifted off.
_MISMATCH_PX = 0.15
# A track that drops an edge is less constrained, and then drifts. Past these σ, a share of the
# range and an angle, a search takes over; unless its own were not this many times smaller.
_MAX_SIGMAS, _SIGMA_GROWTH = np.array([0.02, math.radians(4.0)]), 1.3
_PREDICTION_HORIZON_S = 2.0  # How long a driven target's motion says something of its attitude.
_LONGEST_GAP_S = 0.5  # After it, a driven target might have rotated to a pose that looks the same.
_TEMPLATE_PERIOD = 3 * SECOND // 10  # Between samples of the markings, which change slowly.
NO_MARKS = np.empty((0, 3)), np.empty(0, bool)
FEW_EDGES = "too few of the predicted edges are in the image"


@dataclass(frozen=True)
class EdgeSettings:
    schedule: SearchSchedule
    correlation_time: float = 0.0  # How long an edge's error stays the same, in free flight.
    symmetric: bool = False


@dataclass(frozen=True)
class Exposure:
    image: Array
    camera: Camera

    def __post_init__(self) -> None:
        self.camera.check_size(self.image)

    @cached_property
    def picture(self) -> Picture:
        return Picture(self.image, self.camera)


class EdgeChannel(Channel[Exposure]):
    sensor, confirming_searches = "camera", 1
    finest_px = solve.FINEST_PX

    def __init__(
        self, model: EdgeModel, settings: EdgeSettings, detector: Detector | None = None
    ) -> None:
        super().__init__()
        self.model, self._settings, self._detector = model, settings, detector
        self.schedule, self.symmetry, self.size = settings.schedule, model.symmetry, model.radius
        self._finder, self.marks = Finder(model, settings.symmetric, detector), NO_MARKS
        self._tentative: TentativeTrack | None = None
        self._tracker: EdgeTracker | None = None
        self._measured: EdgeMatch | solve.ImagePose | None = None  # What the last fix came from.
        self._by_errors: dict[Block, Array] = {}  # The last fix's.
        self._has_edges, self._max_sigmas = True, _MAX_SIGMAS
        self._imaged = self._remembered = 0
        self._period = math.inf  # Between the last two frames that were followed.
        warm_up()

    @property
    def shared(self) -> tuple[Any, ...]:
        return *super().shared, self.model, self._settings, self._detector

    def blank(self, frame: Exposure, prediction: Prediction) -> str:
        return solve.BLANK * frame.picture.is_blank()

    def measure(self, frame: Exposure, prediction: Prediction) -> Iterator[Fix]:
        gap, self._imaged = abs(prediction.stamp - self._imaged) / SECOND, prediction.stamp
        frames = 1.0 + self._settings.correlation_time / max(gap, 1e-3)
        pose, covariance = prediction.sight.apparent(self._by_errors)
        if prediction.driven and prediction.unseen > max(_LONGEST_GAP_S, MAX_MISSES * self._period):
            raise NotSolved("the target has been unseen for too long to follow")
        if self._tentative:
            return
        try:
            if self._has_edges and prediction.driven and self._tracker:
                yield self._follow_driven(self._tracker, frame, pose, prediction)
            elif self._has_edges:
                fix = self._follow_free(frame, pose, covariance, prediction)
                yield fix._replace(correlated_frames=frames)
        except NotSolved:
            if not self._detector:
                raise
        if self._detector and not frame.picture.is_blank():
            fix = self._fix_of(measure(frame.picture, self._detector, pose), frame, prediction)
            # The network errs alike in like views, so no number of frames averages that away.
            assert fix.covariance is not None
            yield fix if prediction.driven else fix._replace(covariance=frames * fix.covariance)

    def _follow_driven(
        self, tracker: EdgeTracker, frame: Exposure, predicted: Pose, prediction: Prediction
    ) -> Fix:
        fit, scatter = tracker.follow(frame.picture, predicted)
        self._measured, self.marks = fit, solve.marks(fit, fit.pose)
        if not len((points := from_fit(fit, self.model)).rays):
            raise NotSolved(FEW_EDGES)
        pose, covariance, rms = adjust(points, fit.pose, spin_constraint(self.symmetry, fit.pose))
        solve.check_covariance(pose, covariance + scatter)
        if (solve.relative_sigmas(pose, covariance + scatter) > self._max_sigmas).any():
            raise NotSolved("the edges that still fit leave the pose uncertain")
        systematic = covariance + scatter + solve.model_bias(self.model, pose)
        by_errors = by_camera_errors(prediction.sight.state, pose, frame.camera)
        rms *= math.hypot(*pose.position) / math.sqrt(points.focal.prod())
        return Fix(pose, covariance, systematic, None, by_errors, len(points.rays), rms)

    def _follow_free(
        self, frame: Exposure, predicted: Pose, covariance: Array, prediction: Prediction
    ) -> Fix:
        self._measured = fit = self._fit(frame.picture, predicted, covariance)
        self.marks = solve.marks(fit, fit.pose)
        points = from_fit(fit, self.model, _MISMATCH_PX * fit.detail)
        if not (self._convinces(fit, predicted, frame, prediction) and len(points.rays)):
            raise NotSolved(FEW_EDGES)
        by_errors = by_camera_errors(prediction.sight.state, predicted, frame.camera, points)
        return Fix(fit.pose, None, solve.model_bias(self.model, fit.pose), points, by_errors)

    def _convinces(
        self, fit: EdgeMatch, predicted: Pose, frame: Exposure, prediction: Prediction
    ) -> bool:
        return fit.found > _MIN_FOUND

    def _fit(self, picture: Picture, pose: Pose, covariance: Array) -> EdgeMatch:
        model, distance = self.model, math.hypot(*pose.position)
        along = float(pose.position @ covariance[:3, :3] @ pose.position) / distance**2
        variance = (covariance[:3, :3].trace() - along) / model.radius**2 + along / distance**2
        reach = _REACH_SIGMAS * math.sqrt(max(variance, 0.0) + covariance[3:, 3:].trace())
        if not model.is_ahead(pose):
            raise NotSolved("the target is predicted behind the camera")
        if reach > _MAX_REACH:
            if self._detector or self.track.lost:
                raise NotSolved("the prediction is too loose to track from")
            answer = solve.solve_picture(picture, model, pose)
            pose, covariance, reach = answer.pose, answer.covariance, 0.0
        wide = reach > _WIDE_REACH
        reaches = (reach, _SECOND_REACH * reach) if wide else (max(reach, _MIN_REACH),)
        # A seam that does not show would take its neighbour's line, and keep it frame after frame.
        information = np.linalg.inv(covariance)
        return fit_pose(picture, model, pose, reaches, self.finest_px, information, seams=False)

    def accept(self, frame: Exposure, fix: Fix, prediction: Prediction) -> None:
        if isinstance(self._measured, solve.ImagePose):
            self.take_up(frame, fix, prediction)
        elif self._measured and self._tracker:
            self._tracker.accept(frame.picture, fix.pose, self._measured)
            self._remember(frame.picture, fix.pose, prediction.stamp)
        self._by_errors, self._period = dict(fix.by_errors), prediction.unseen

    def can_search(self, frame: Exposure, prediction: Prediction, others_track: bool) -> bool:
        if prediction.lost and not prediction.sight.state.has_attitude:
            self.marks = NO_MARKS
        return not self._tentative

    def can_glance(self, prediction: Prediction) -> bool:
        return bool(self._tentative)

    def acquire(self, frame: Exposure, prediction: Prediction, glance: bool) -> Fix:
        tentative, self._tentative = self._tentative, None
        if tentative and self._detector:
            tentative = tentative.continued(frame.picture, self._detector)
        else:
            answer = self._search(frame.picture, prediction)
            near = prediction.known and answer.pose.apart(prediction.sight.pose)[0] < SAME_ATTITUDE
            if near or not (self._detector and prediction.lost):
                return self._fix_of(answer, frame, prediction)
            tentative = TentativeTrack(answer)
        if tentative.is_confirmed:
            return self._fix_of(tentative.answer, frame, prediction)
        self._tentative = tentative
        raise Unconfirmed(tentative.reason)

    def _search(self, picture: Picture, prediction: Prediction) -> solve.ImagePose:
        held, tracked = prediction.sight.state.has_attitude, prediction.sight.pose
        near = prediction.lost and (prediction.driven or not held)
        try:
            answer = self._finder.find(picture, self._expectation(prediction), near)
        except NotSolved as failure:
            if held or self._tracker:
                raise NotSolved(f"lost: {failure}") from None
            reason = str(failure) if self._detector else solve.with_advice(str(failure))
            raise NotSolved(reason) from None
        elsewhere = math.dist(answer.position, tracked.position) > self.model.radius
        if prediction.driven and not prediction.lost and elsewhere:
            # A bench may hold two alike, and a track keeps its own.
            return self._finder.near(picture, tracked) or answer
        return answer

    def _expectation(self, prediction: Prediction) -> Expectation | None:
        held, predicted = prediction.sight.state.has_attitude, prediction.sight.pose
        if self.prior and prediction.lost:
            return Expectation(self.prior, self.prior)
        if prediction.driven and self._tracker:
            recent = held and prediction.unseen < _PREDICTION_HORIZON_S
            return Expectation(self._tracker.pose, predicted if recent else None)
        if held and (prediction.known or self._settings.symmetric):
            return Expectation(predicted, predicted)
        return None

    def _fix_of(self, answer: solve.ImagePose, frame: Exposure, prediction: Prediction) -> Fix:
        """Of a frame that was solved by itself."""
        self._measured, pose = answer, answer.pose
        covariance = constrained_covariance(self.symmetry, pose, answer.covariance)
        by_errors = by_camera_errors(prediction.sight.state, pose, frame.camera)
        used = int(answer.found.sum()) if answer.has_edges else len(answer.keypoints)
        rms = answer.rms_px / frame.camera.focal * math.hypot(*pose.position)
        systematic = covariance + solve.model_bias(self.model, pose)
        return Fix(pose, covariance, systematic, None, by_errors, used, rms)

    def take_up(self, frame: Exposure, fix: Fix, prediction: Prediction) -> bool:
        """The edges are followed afresh."""
        answer = self._measured
        assert isinstance(answer, solve.ImagePose) and fix.covariance is not None
        self._tracker, self._period = EdgeTracker(self.model, frame.picture, fix.pose), math.inf
        sigmas = solve.relative_sigmas(fix.pose, fix.covariance)
        self._max_sigmas = np.maximum(_MAX_SIGMAS, _SIGMA_GROWTH * sigmas)
        self.marks, self._has_edges = (answer.edge_points, answer.found), answer.has_edges
        self._by_errors, self._imaged = dict(fix.by_errors), prediction.stamp
        self._remember(frame.picture, fix.pose, prediction.stamp)
        return True

    def forget(self) -> None:
        self._by_errors, self._has_edges = {}, True

    def _remember(self, picture: Picture, pose: Pose, stamp: int) -> None:
        if self._finder.appearance and abs(stamp - self._remembered) >= _TEMPLATE_PERIOD:
            self._remembered = stamp
            self._finder.appearance.remember(picture, pose)
