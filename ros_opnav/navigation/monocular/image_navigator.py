"""Navigation from images: search until there is a pose, and then track the predicted edges.

This is the architecture of "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft
Rendezvous Using Monocular Vision", where the pose initialisation starts the filter. Here it also
restarts a lost track, and audits one that may be flipped. With a detector, that makes the searches,
and measures the frames in which the edges fail.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np
from typing_extensions import Self

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.monocular.mekf import FilterSettings, PoseFilter, Residuals, at_rest
from ros_opnav.navigation.monocular.navigator import LOST_ANGLE, MAX_MISSED, Navigator
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.tracking import TentativeTrack, measure
from ros_opnav.perception.edges.adjustment import (
    adjust,
    constrained_covariance,
    spin_constraint,
    whole_pose,
)
from ros_opnav.perception.edges.edge_tracker import EdgeTracker
from ros_opnav.perception.edges.finder import Expectation, Finder
from ros_opnav.perception.edges.fit import EdgeMatch, fit_pose
from ros_opnav.perception.edges.line_normals import from_fit
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.solve import (
    BLANK,
    FINEST_PX,
    ImagePose,
    check_covariance,
    marks,
    model_bias,
    relative_sigmas,
    solve_picture,
    with_advice,
)

_REACH_SIGMAS = 1.5  # How far edges are looked for, in times the prediction's rms error.
_MIN_REACH, _MAX_REACH = 0.01, 0.12  # In radii. Beyond the last, edges pass for one another.
_WIDE_REACH, _SECOND_REACH = 0.03, 0.4  # A wider search is repeated, at this share of its reach.
_MIN_EVIDENCE = 0.6  # That a frame needs, in radii of edge.
# For each radius of a fine mesh's detail. Its edges take their neighbours' lines, which the free
# filter, with so little process noise, would trust until it had drifted off.
_MISMATCH_PX = 0.15
_LOST_SHARE = 0.05  # Of the range: a search that finds the target farther off contradicts a track.
# From a new track, or a contradicted one, to its audit: in free flight, and for a driven target.
_RECHECK_S = {False: 10.0, True: 1.0}
_START_INFLATION = 4.0  # Of a search's covariance: it may have settled on a neighbouring edge.
# A track that drops an edge is less constrained, and then drifts. Past these σ, a share of the
# range and an angle, a search takes over; unless its own were not this many times smaller.
_MAX_SIGMAS, _SIGMA_GROWTH = np.array([0.02, math.radians(4.0)]), 1.3
_PREDICTION_HORIZON_S = 2.0  # How long a driven target's motion says something of its attitude.
_LONGEST_GAP_S = 0.5  # After it, a driven target might have turned to a pose that looks the same.
_TEMPLATE_PERIOD_S = 0.3  # Between samples of the markings, which change slowly.
_NO_MARKS = np.empty((0, 3)), np.empty(0, bool)


@dataclass(frozen=True)
class ImageSettings:
    search_period: float
    audit_period: float  # 0 is never.
    correlation_time: float
    prior: Pose | None = None
    symmetric: bool = False


class ImageNavigator(Navigator):
    def __init__(
        self,
        settings: FilterSettings,
        model: EdgeModel,
        timing: ImageSettings,
        detector: Detector | None = None,
    ) -> None:
        super().__init__(settings, model.symmetry.axes)
        self._model, self._timing, self.marks = model, timing, _NO_MARKS
        self._finder, self.prior = Finder(model, timing.symmetric, detector), timing.prior
        self._detector, self._has_edges = detector, True  # Whether the last frame's convinced.
        self._keep_orbit = False
        self._tentative: TentativeTrack | None = None
        self._tracker: EdgeTracker | None = None
        self._searched = self._imaged = self._remembered = -math.inf
        self._audit_after, self._missed, self._contradictions = 0.0, 0, 0
        self._period = math.inf  # Between the last two frames that were followed.
        self._max_sigmas = _MAX_SIGMAS

    def observe(self, image: Array, camera: Camera) -> None:
        if self.track(picture := Picture(image, camera)):
            self.search(picture)

    def track(self, picture: Picture) -> bool:
        """Follow the target into a new frame. Gives whether a search of it is due."""
        now, timing = self._now, self._timing
        gap, self._imaged, self.marks = abs(now - self._imaged), now, _NO_MARKS
        try:
            if self._tentative and self._detector:
                self._confirm(self._tentative, picture, self._detector)
                return False
            if self.filter is None:
                self.skip(self.reason or "searching")
            else:
                self._follow(self.filter, picture, 1.0 + timing.correlation_time / max(gap, 1e-3))
        except NotSolved as failure:
            self.skip(str(failure))
        tracked = self.filter and self.residuals
        blank = not tracked and picture.is_blank()
        # In free flight the dark is no evidence against the track.
        self._missed = 0 if tracked else self._missed + (self._driven or not blank)
        if blank:
            self.skip(BLANK)
            return False
        waited = abs(now - self._searched)
        audit = bool(timing.audit_period) and waited >= self._audit_after
        return (self._lost or audit) and waited >= timing.search_period

    def search(self, picture: Picture) -> bool:
        """Of the frame last tracked; gives whether it found the target. A flipped model tracks
        nearly as well as the true one, so a track is audited too: it is given up when two searches
        in a row contradict it."""
        lost, self._searched = self._lost, self._now
        self._audit_after = self._timing.audit_period
        try:
            near = lost and (self._driven or self.filter is None)
            answer = self._finder.find(picture, self._expectation(), near)
        except NotSolved as failure:
            if self.filter:
                self.reason = "" if self.residuals else f"lost: {failure}"
            else:
                self.reason = str(failure) if self._detector else with_advice(str(failure))
            return False
        same_position = same_attitude = False
        if self.filter:
            angle, share = answer.pose.apart(tracked := self.filter.pose()[0])
            same_position, same_attitude = share < _LOST_SHARE, angle < LOST_ANGLE
            apart = share * math.hypot(*answer.position) / self._model.radius
            if self._driven and not lost and apart > 1.0:
                same_position = same_attitude = self._finder.confirms(picture, tracked)
        self._contradictions = 0 if same_position and same_attitude else self._contradictions + 1
        if lost or self._contradictions:
            self._audit_after = min(self._audit_after, _RECHECK_S[self._driven])
        if lost or self._contradictions > 1:
            # The orbit takes long to learn, so it stays when only the attitude was wrong.
            keep_orbit = same_position and not same_attitude and not self._driven
            if self._detector and lost and not (same_position and same_attitude):
                self._tentative, self._keep_orbit = TentativeTrack(answer), keep_orbit
                self.skip(self._tentative.reason)
            else:
                self._start(picture, answer, keep_orbit)
        return True

    def fork(self) -> Self:
        """A clone that another thread can use."""
        clone = copy.copy(self)
        clone.filter, clone._adaptive_noise = copy.deepcopy((self.filter, self._adaptive_noise))
        clone._tracker, clone._finder = copy.copy(self._tracker), copy.copy(self._finder)
        clone._finder.appearance = copy.copy(self._finder.appearance)
        return clone

    def note_failure(self, clone: "ImageNavigator") -> None:
        """Of a search that a clone made."""
        self._searched, self._audit_after = clone._searched, clone._audit_after
        self.reason = "" if self.residuals else clone.reason or self.reason

    @property
    def _now(self) -> float:
        return self._servicer.stamp / SECOND

    @property
    def _lost(self) -> bool:
        limit = 1 if self._driven else MAX_MISSED
        return self.filter is None or self._missed >= limit or self._diverged

    def _bias_covariance(self, pose: Pose) -> Array:
        """No number of frames averages a rough model's error away, or shows a free spin."""
        spin = self._model.symmetry.spin_covariance(pose.rotation)
        return np.asarray(super()._bias_covariance(pose) + model_bias(self._model, pose) + spin)

    def _expectation(self) -> Expectation | None:
        if self.prior and self._lost:
            return Expectation(self.prior, self.prior)
        if self.filter is None or self._tracker is None:
            return None
        predicted, covariance = self.filter.pose()
        if self._driven:
            recent = self._unseen < _PREDICTION_HORIZON_S
            return Expectation(self._tracker.pose, predicted if recent else None)
        known = covariance[3:, 3:].trace() < LOST_ANGLE**2
        return Expectation(predicted, predicted) if known or self._timing.symmetric else None

    def _confirm(self, tentative: TentativeTrack, picture: Picture, detector: Detector) -> None:
        self._tentative = None
        if (tentative := tentative.continued(picture, detector)).is_confirmed:
            self._start(picture, tentative.answer, self._keep_orbit)
        else:
            self._tentative = tentative
            self.skip(tentative.reason)

    def _start(self, picture: Picture, answer: ImagePose, keep_orbit: bool) -> None:
        pose = answer.pose
        covariance = constrained_covariance(self._model.symmetry, pose, answer.covariance)
        # After so short a loss, its rates still hold.
        if self.filter and self._driven and 0 < self._missed < MAX_MISSED:
            self._update_driven(self.filter, whole_pose(pose, covariance), pose, covariance)
            self._frame_bias = covariance
        if not (self._driven and self._missed and self.residuals):
            motion = at_rest(self._settings, self._servicer, pose, _START_INFLATION * covariance)
            self._restart(motion, keep_orbit)
        self.prior, self._period, self._missed, self._contradictions = None, math.inf, 0, 0
        self._take_up(picture, answer, covariance)

    def _take_up(self, picture: Picture, answer: ImagePose, covariance: Array) -> None:
        """The edges are followed afresh from a frame that was solved by itself."""
        self._tracker = EdgeTracker(self._model, picture, answer.pose)
        sigmas = relative_sigmas(answer.pose, covariance)
        self._max_sigmas = np.maximum(_MAX_SIGMAS, _SIGMA_GROWTH * sigmas)
        self.marks, self._has_edges = (answer.edge_points, answer.found), answer.has_edges
        used = int(answer.found.sum()) if answer.has_edges else len(answer.keypoints)
        self.residuals, self.reason = Residuals(used, 0.0, answer.rms_px / picture.camera.focal), ""
        self._remember(picture, answer.pose)

    def _remember(self, picture: Picture, pose: Pose) -> None:
        if self._finder.appearance and abs(self._now - self._remembered) >= _TEMPLATE_PERIOD_S:
            self._remembered = self._now
            self._finder.appearance.remember(picture, pose)

    def _follow(self, mekf: PoseFilter, picture: Picture, correlated_frames: float) -> None:
        if self._tracker is None or (self._driven and self._missed >= MAX_MISSED):
            raise NotSolved(self.reason or "lost")
        if self._driven and self._unseen > max(_LONGEST_GAP_S, MAX_MISSED * self._period):
            raise NotSolved("lost: the target has been unseen for too long to follow")
        self.residuals = None
        try:
            if self._has_edges and self._driven:
                self._track_driven(mekf, self._tracker, picture)
            elif self._has_edges:
                self._track_free(mekf, picture, correlated_frames)
        except NotSolved as failure:
            self.skip(str(failure))
        if self._detector and not (self.residuals or picture.is_blank()):
            answer = measure(picture, self._detector, mekf.pose()[0])
            self._track_keypoints(mekf, picture, answer, correlated_frames)

    def _track_keypoints(
        self, mekf: PoseFilter, picture: Picture, answer: ImagePose, correlated_frames: float
    ) -> None:
        """The network errs alike in like views, so no number of frames averages its error away."""
        pose, span = answer.pose, self._unseen
        covariance = constrained_covariance(self._model.symmetry, pose, answer.covariance)
        measured = whole_pose(pose, covariance)._replace(bias_variances=1.0)
        if self._driven:
            self._update_driven(mekf, measured, pose, covariance)
        else:
            self._update(mekf, measured, correlated_frames)
        if self.residuals:
            self._frame_bias, self._period = covariance, span
            self._take_up(picture, answer, covariance)

    def _track_driven(self, mekf: PoseFilter, tracker: EdgeTracker, picture: Picture) -> None:
        span, (fit, scatter) = self._unseen, tracker.follow(picture, mekf.pose()[0])
        self.marks, points = marks(fit, fit.pose), from_fit(fit, self._model)
        if not len(points.rays):
            raise NotSolved("too few of the predicted edges are in the image")
        constraint = spin_constraint(self._model.symmetry, fit.pose)
        pose, covariance, rms = adjust(points, fit.pose, constraint)
        check_covariance(pose, covariance + scatter)
        if (relative_sigmas(pose, covariance + scatter) > self._max_sigmas).any():
            raise NotSolved("the edges that still fit leave the pose uncertain")
        self._update_driven(mekf, whole_pose(pose, covariance), pose, covariance)
        if self.residuals:
            self._frame_bias, self._period = covariance + scatter, span
            self.residuals = Residuals(len(points.rays), 0.0, rms / math.sqrt(points.focal.prod()))
            tracker.accept(picture, pose, fit)
            self._remember(picture, pose)

    def _track_free(self, mekf: PoseFilter, picture: Picture, correlated_frames: float) -> None:
        fit = self._fit(picture, *mekf.pose())
        self.marks = marks(fit, fit.pose)
        points = from_fit(fit, self._model, _MISMATCH_PX * fit.detail)
        if not (fit.evidence > _MIN_EVIDENCE and len(points.rays)):
            raise NotSolved("too few of the predicted edges are in the image")
        self._update(mekf, points, correlated_frames)
        if self.residuals and self._tracker:
            self._frame_bias = np.zeros((6, 6))
            self._tracker.accept(picture, fit.pose, fit)
            self._remember(picture, fit.pose)

    def _fit(self, picture: Picture, pose: Pose, covariance: Array) -> EdgeMatch:
        model, distance = self._model, math.hypot(*pose.position)
        along = float(pose.position @ covariance[:3, :3] @ pose.position) / distance**2
        variance = (covariance[:3, :3].trace() - along) / model.radius**2 + along / distance**2
        reach = _REACH_SIGMAS * math.sqrt(variance + covariance[3:, 3:].trace())
        if not model.is_ahead(pose):
            raise NotSolved("the target is predicted behind the camera")
        if reach > _MAX_REACH:
            if self._detector or self._missed >= MAX_MISSED:
                raise NotSolved("the prediction is too loose to track from")
            answer = solve_picture(picture, model, pose)
            pose, covariance, reach = answer.pose, answer.covariance, 0.0
        wide = reach > _WIDE_REACH
        reaches = (reach, _SECOND_REACH * reach) if wide else (max(reach, _MIN_REACH),)
        # A seam that does not show would take its neighbour's line, and keep it frame after frame.
        information = np.linalg.inv(covariance)
        return fit_pose(picture, model, pose, reaches, FINEST_PX, information, seams=False)
