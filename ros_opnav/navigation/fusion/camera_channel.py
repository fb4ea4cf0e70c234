"""What the camera gives the fused filter of a target that shows its shape: the pose of its edges.

The filter's pose, which may be the LIDAR's, starts the fit. A flipped model fits nearly as well as
the true one, so the camera takes a pose up only if it fits clearly better than its flips do.
"""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.fusion import state as s
from ros_opnav.navigation.fusion.seeding import POSE_GATE, SAME_ATTITUDE, seed
from ros_opnav.navigation.fusion.sight import Report, Sight
from ros_opnav.navigation.lidar.navigator import Mode
from ros_opnav.perception.edges.adjustment import adjust
from ros_opnav.perception.edges.fit import EdgeMatch, apparent_radius, fit_pose
from ros_opnav.perception.edges.line_normals import LinePoints, from_fit
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.solve import marks, solve_picture
from ros_opnav.perception.lens_errors import fitted

SMALLEST_PX, _LARGEST_PX = 40.0, 400.0  # The model's apparent radius.
_REACH_SIGMAS, _MIN_REACH, _MAX_REACH = 2.0, 0.01, 0.12  # The last two are in radii.
_LEAST_SHARE, _FEWEST_POINTS = 0.2, 10  # Of the edges in view; and of the points on them.
_FLIP_REACHES = 0.05, 0.02
_FLIP_MARGIN = 0.25  # The share of its evidence by which a pose must lead its flips.
_WHOLE_RADII = 3.0  # From nearer than so many radii, too little shows to compare flips.
_AUDIT, _RETRY = 120 * SECOND, 30 * SECOND  # From a test of the flips that passed; that failed.
_MOST_MISSED = 3  # Frames, after which the pose must be taken up afresh.
_BLANK_SIGMAS = 2.5  # So shrunk and filtered, noise spans less of a pixel's σ.
_NUDGE = 1e-3  # In pixels.
_FRESH = 0.3  # The share of a fit's variance that is new in each frame.
_NO_MARKS = np.empty((0, 3)), np.empty(0, bool)


class CameraChannel:
    def __init__(self, model: EdgeModel, period: float) -> None:
        """`period` is the least time between searches of a whole image."""
        self._model, self._period = model, round(period * SECOND)
        self._next_search, self._search_reason, self.marks = 0, "", _NO_MARKS
        self.unlock()

    def unlock(self) -> None:
        self._audited, self._missed, self._doubt = 0, _MOST_MISSED, Report()

    def radius_px(self, sight: Sight, camera: Camera) -> float:
        return apparent_radius(self._model, Pose(sight.rotation, sight.position), camera.focal)

    def observe(
        self, state: s.State, stamp: int, sight: Sight, image: Array, camera: Camera
    ) -> Report:
        self.marks, self._missed = _NO_MARKS, self._missed + 1
        if state.has_position and self.radius_px(sight, camera) < SMALLEST_PX:
            return Report(Mode.NONE, "the target is too large for a point, and too small for edges")
        if _is_blank(picture := Picture(image, camera)):
            return Report(Mode.NONE, "the image is blank")
        try:
            if state.has_attitude:
                return self._track(state, stamp, sight, picture)
            if stamp >= self._next_search:
                self._next_search = stamp + self._period
                self._search(state, sight, picture)
        except NotSolved as failure:
            return Report(Mode.SEARCH, str(failure))
        return Report(Mode.SEARCH, self._search_reason)

    def _search(self, state: s.State, sight: Sight, picture: Picture) -> None:
        try:
            found = solve_picture(picture, self._model)
        except NotSolved as failure:
            self._search_reason = str(failure)
            return
        self._search_reason = ""
        position = state.scale * found.position
        seed(state, sight, found.camera_from_model, position, 2.0 * self._model.radius)

    def _track(self, state: s.State, stamp: int, sight: Sight, picture: Picture) -> Report:
        model, pose = self._model, Pose(sight.rotation, sight.position / state.scale)
        if not model.is_ahead(pose):
            raise NotSolved("the target is predicted behind the camera")
        fit = self._fit(picture, pose, sight)
        self.marks = marks(fit, fit.pose)
        if sight.range > _WHOLE_RADII * model.radius and self._is_due(stamp, fit):
            self._audited, self._doubt = stamp, self._audit(picture, pose, fit)
        if self._doubt.reason and sight.range > _WHOLE_RADII * model.radius:
            return self._doubt._replace(
                contradicts=self._doubt.contradicts and stamp == self._audited
            )
        points = from_fit(fit, model)
        if fit.share < _LEAST_SHARE or len(points.rays) < _FEWEST_POINTS:
            raise NotSolved("too few of the predicted edges are in the image")
        found, covariance, rms = adjust(points, fit.pose)
        step = sight.step_to(found.rotation, state.scale * found.position)
        by_lens = _lens_sensitivity(points, found, picture.camera)
        step -= by_lens @ state.mean[s.LENS]
        made = sight.pose_measurement(state, step, _FRESH * covariance, covariance, s.CAMERA_FIT)
        made.jacobian[:, s.LENS] = by_lens
        made.jacobian[:3, s.SIZE.start] = -sight.position
        if not state.update(made, POSE_GATE):
            return Report(Mode.SEARCH, "the fit is far from the prediction", rejected=True)
        self._missed = 0
        return Report(Mode.TRACK, "", len(points.rays), rms / points.focal[0] * sight.range)

    def _is_due(self, stamp: int, fit: EdgeMatch) -> bool:
        if self._doubt.reason:
            return stamp - self._audited >= min(_RETRY, self._period)
        taken_up = self._missed > _MOST_MISSED and fit.share >= _LEAST_SHARE
        return taken_up or stamp - self._audited >= _AUDIT

    def _audit(self, picture: Picture, pose: Pose, fit: EdgeMatch) -> Report:
        """With no reason if the pose leads its flips."""
        rival = max(self._flips(picture, pose), key=lambda each: each.evidence, default=None)
        if rival is None or rival.share < _LEAST_SHARE:
            return Report()
        lead = fit.evidence - rival.evidence
        if lead < -_FLIP_MARGIN * rival.evidence:
            return Report(Mode.SEARCH, "a flipped pose fits the image better", contradicts=True)
        close = lead < _FLIP_MARGIN * fit.evidence
        return Report(Mode.SEARCH, "a flipped pose fits the image about as well" * close)

    def _fit(self, picture: Picture, pose: Pose, sight: Sight) -> EdgeMatch:
        covariance, radius = sight.covariance, self._model.radius
        along = float(pose.position @ covariance[:3, :3] @ pose.position) / sight.range**2
        variance = (covariance[:3, :3].trace() - along) / radius**2 + along / sight.range**2
        reach = _REACH_SIGMAS * math.sqrt(max(variance, 0.0) + covariance[3:, 3:].trace())
        reach = min(max(reach, _MIN_REACH), _MAX_REACH)
        reaches = (reach, 0.4 * reach) if reach > 3.0 * _MIN_REACH else (reach,)
        return fit_pose(picture, self._model, pose, reaches, _LARGEST_PX, seams=False)

    def _flips(self, picture: Picture, pose: Pose) -> list[EdgeMatch]:
        """Half turns about the principal axes, and about the model's own through its origin."""
        model, starts = self._model, []
        for flip in model.flips[:3]:
            turn = flip[:3, :3]
            shift = model.center - turn @ model.center + model.radius * flip[:3, 3]
            starts.append(Pose(pose.rotation @ turn, pose.apply(shift)))
        starts += [Pose(pose.rotation * (2.0 * axis - 1.0), pose.position) for axis in np.eye(3)]
        others = (
            start
            for start in starts
            if start.nearest(model.symmetry, pose).apart(pose)[0] > SAME_ATTITUDE
        )
        return [
            fit_pose(picture, model, o, _FLIP_REACHES, _LARGEST_PX, seams=False) for o in others
        ]


def _is_blank(picture: Picture) -> bool:
    """A hot pixel of a deep detector outshines its noise a thousandfold, so those go first."""
    small = cv2.resize(cv2.medianBlur(picture.grey, 3), None, None, 0.25, 0.25, cv2.INTER_AREA)
    low, high = cv2.minMaxLoc(cv2.medianBlur(small, 3))[:2]
    return bool(high - low < _BLANK_SIGMAS * picture.noise)


def _lens_sensitivity(points: LinePoints, pose: Pose, camera: Camera) -> Array:
    """6 × 4: how the fitted pose moves with each of the lens's errors."""
    residuals, jacobian = points.linearise(pose)
    plane, pixel = points.rays * (1.0, 1.0, 0.0), 1.0 / camera.focal
    corner = 0.5 * math.hypot(camera.width, camera.height) * pixel
    radial = plane * (plane**2).sum(axis=1, keepdims=True) / corner**3
    moves = plane, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), radial
    changes = np.column_stack(
        [
            points._replace(rays=points.rays + _NUDGE * pixel * np.asarray(move)).linearise(pose)[0]
            for move in moves
        ]
    )
    changes = (changes - residuals[:, None]) / _NUDGE * (camera.focal, 1.0, 1.0, 1.0)
    return -fitted(jacobian / points.sigmas[:, None], changes / points.sigmas[:, None])
