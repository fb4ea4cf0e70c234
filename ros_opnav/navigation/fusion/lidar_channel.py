"""What the LIDAR gives the fused filter: the centroid of its returns, or the pose that they fit."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.points import Provenance, provenance_of
from ros_opnav.geometry.scan_window import EVERYWHERE, Window
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.fusion import state as s
from ros_opnav.navigation.fusion.seeding import POSE_GATE, SAME_ATTITUDE, seed
from ros_opnav.navigation.fusion.sight import Report, Sight
from ros_opnav.navigation.lidar.finder import Hints
from ros_opnav.navigation.lidar.navigator import Mode
from ros_opnav.perception.lidar import consider, steering
from ros_opnav.perception.lidar.bearing import centroid
from ros_opnav.perception.lidar.cloud import CloudPose, returns
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.solve import Scope, choose
from ros_opnav.perception.lidar.surface import normals_near
from ros_opnav.perception.lidar.tracking import ScanTracker, deskew

_LEAST_SHARE = 0.7  # Of a scan of the target alone, that must lie on the model.
_REGAINED = 0.85  # Of the last track's share, to take up a lost one without a search.
_CENTROID_GATE = 30.0  # χ² with three degrees of freedom.
# Of the centre of light's spread. Lost echoes move a centroid across the beams more than along.
_ACROSS_SHARE, _ALONG_SHARE = 0.75, 0.4
_WHOLE_SIZES = 3.0  # From nearer than so many sizes it sees only a part, and has no centroid.
_SEARCH_SIZES, _SEARCH_POINTS = 20.0, 150  # A search needs it nearer, and so many points.
_MOST_PATIENCE = 16  # In search periods.
_RMS_RADIUS = 0.3  # Of the size: about how far the model's points are from its centre.
_SENSITIVITY_POINTS, _NORMAL_REACH = 300, 0.01
_ASTRAY = 0.3  # The share of a bias that the robust fit may take in any direction.
_SYSTEMATIC = 0.3  # The least share of a fit's variance that more scans would not average out.
_WINDOW_RADIUS, _WINDOW_SIGMAS = 0.65, 3.0
_WHOLE_FIELD_MISSES = 8  # After so many empty scans, every other one is of the whole field.


class LidarChannel:
    def __init__(
        self, model: ReferenceModel, center: tuple[float, float], clutter: bool, period: float
    ) -> None:
        """`center` is the mesh's `visible_center`. `period` is the least between searches."""
        self._model, self._center, self._clutter, self._period = model, center, clutter, period
        self._keys = model.segments.keys[:100] * model.size + model.center
        self._tracker = ScanTracker(model, _LEAST_SHARE, clutter)
        self._next_search, self._search_reason, self._misses, self._patience = 0, "", 0, 1
        self._hints, self._provenance = Hints(clutter), Provenance()
        self.unlock()

    def unlock(self) -> None:
        self._verified, self._lost, self._share = False, False, 0.0

    def observe(
        self, state: s.State, stamp: int, sight: Sight, points: Array, times: Array
    ) -> Report:
        self._provenance, points = provenance_of(points), np.asarray(points)
        if not len(rows := returns(points)):
            self._misses += 1
            return Report(Mode.NONE, "the scan is empty")
        points, times, self._misses, reason = points[rows], times[rows], 0, ""
        # What the filter knows of the hardware comes off first, so that the model fits tightly.
        points = points - state.mean[s.RANGE_BIAS] * unit_rows(points)
        if state.has_position:
            points = deskew(points, times, sight.position, sight.velocity, sight.rate)
        rejected = False
        if state.has_attitude:
            try:
                fit = self._fit(state, sight, points)
                # The camera found this attitude, and most of a flipped scan may fit it too.
                if not self._verified and len(points) >= _SEARCH_POINTS:
                    self._verified = True
                    if (
                        audit := self._search(state, sight, points, Report(Mode.SEARCH))
                    ).contradicts:
                        return audit
                if state.update(self._measurement(state, sight, fit, points), POSE_GATE):
                    self._patience, self._search_reason, self._lost = 1, "", False
                    self._share = 0.0 if self._clutter else float(fit.inliers.mean())
                    self._next_search = stamp + round(self._period * SECOND)
                    return Report(Mode.TRACK, "", int(fit.inliers.sum()), fit.rms)
                reason, rejected = "the fit is far from the prediction", True
            except NotSolved as failure:
                reason = str(failure)
                self._tracker = ScanTracker(self._model, _LEAST_SHARE, self._clutter)
                self._lost = True
        report = Report(Mode.SEARCH, reason, rejected=rejected)
        if not (self._clutter and span_of(points) > WIDEST * self._model.size):
            report = self._follow_centroid(state, sight, points, report)
        near = np.median(np.linalg.norm(points, axis=1)) < _SEARCH_SIZES * self._model.size
        if not (near and len(points) >= _SEARCH_POINTS):
            return report._replace(reason=report.reason or "too far off to show its shape")
        if rejected or stamp < self._next_search:
            return report._replace(reason=report.reason or self._search_reason)
        self._next_search = stamp + round(self._patience * self._period * SECOND)
        if state.has_attitude:  # The same contradiction is likely to come again.
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
        return self._search(state, sight, points, report)

    def _fit(self, state: s.State, sight: Sight, points: Array) -> CloudPose:
        moved, turned = sight.sigmas()
        slack = math.hypot(moved, turned * _RMS_RADIUS * self._model.size)
        scale = state.scale
        fit = self._tracker.fit(points / scale, sight.rotation, sight.position / scale, slack)
        # Of many flipped scans, one will just pass for the model.
        if self._lost and (share := fit.inliers.mean()) < _REGAINED * self._share:
            raise NotSolved(
                f"{share:.0%} of the points lie on the model, and {self._share:.0%} did"
            )
        return fit

    def _measurement(
        self, state: s.State, sight: Sight, fit: CloudPose, points: Array
    ) -> s.Measurement:
        model, kept = self._model, points[fit.inliers] / state.scale
        kept = kept[:: 1 + len(kept) // _SENSITIVITY_POINTS]
        on_model = ((kept - fit.position) @ fit.sensor_from_model - model.center) / model.size
        normals = normals_near(model.surface, on_model, _NORMAL_REACH) @ fit.sensor_from_model.T
        if not normals.any():
            raise NotSolved("the fit leaves no point near the model")
        by_errors = consider.fit_sensitivity(kept, normals, fit.position)
        biases = by_errors * [state.sigma(s.RANGE_BIAS), state.sigma(s.SIZE)]
        astray = np.repeat((biases**2).reshape(2, 6).sum(axis=1) * _ASTRAY**2 / 3.0, 3)
        systematic = max(fit.systematic, _SYSTEMATIC) * fit.covariance + np.diag(astray)
        step = sight.step_to(fit.sensor_from_model, state.scale * fit.position)
        made = sight.pose_measurement(state, step, fit.covariance, systematic, s.LIDAR_FIT)
        made.jacobian[:, [s.RANGE_BIAS.start, s.SIZE.start]] = by_errors
        return made

    def _follow_centroid(
        self, state: s.State, sight: Sight, points: Array, report: Report
    ) -> Report:
        size, (height, spread) = self._model.size, self._center
        middle = centroid(points, size)
        if middle is None and state.has_position:  # A few will do, where the target should be.
            near = np.linalg.norm(points - sight.position, axis=1) < size + sight.sigmas()[0]
            middle = points[near].mean(axis=0) if near.any() else None
        if middle is None:
            return report._replace(reason=report.reason or "too few points lie together")
        if math.hypot(*middle) < _WHOLE_SIZES * size:
            return report
        middle = middle + height * unit_rows(middle)
        if not state.has_position:
            state.start_position(sight.origin + sight.axes @ middle, size)
            return report._replace(mode=Mode.BEARING)
        jacobian = sight.jacobian[:3].copy()
        along = np.outer(middle, middle) / (middle @ middle)
        stray = spread * (_ACROSS_SHARE * (np.eye(3) - along) + _ALONG_SHARE * along)
        jacobian[:, s.ECHO_CENTER] = stray
        innovation = middle - sight.position - stray @ state.mean[s.ECHO_CENTER]
        scatter = (_RMS_RADIUS * size) ** 2 / len(points) + (0.5 * spread) ** 2
        noise = scatter * np.eye(3) + sight.jitter[:3, :3]
        if state.update(s.Measurement(innovation, jacobian, noise), _CENTROID_GATE):
            return report._replace(mode=Mode.BEARING, inliers=len(points))
        return report._replace(reason="the returns are far from the prediction", rejected=True)

    def _search(self, state: s.State, sight: Sight, points: Array, report: Report) -> Report:
        model, scale = self._model, state.scale
        scope = Scope(_LEAST_SHARE, None, self._clutter, provenance=self._provenance)
        try:
            found = choose(
                self._hints.find_poses(points / scale, model, None, scope), model, None, False
            )
        except NotSolved as failure:
            self._search_reason = str(failure)
            return report._replace(reason=self._search_reason)
        rotation, position = found.sensor_from_model, scale * found.position
        if not state.has_attitude:
            self._search_reason, self._verified = "", True
            seed(state, sight, rotation, position, model.size)
            return report._replace(reason="")
        if (angle := math.hypot(*sight.step_to(rotation, position)[3:])) < SAME_ATTITUDE:
            self._lost = False
            return report._replace(rejected=True)
        self._search_reason = f"the scan fits a pose {math.degrees(angle):.0f}° from the filter's"
        return report._replace(reason=self._search_reason, contradicts=True)

    def window(self, state: s.State, sight: Sight, margin: float) -> Window:
        """`sight` is of the next scan's time, by when the servicer may be `margin` off its aim."""
        if not state.has_position or (self._misses > _WHOLE_FIELD_MISSES and self._misses % 2):
            return EVERYWHERE
        if state.has_attitude:
            window = steering.on_model(self._keys, sight.rotation, sight.position, ())
            return Window(*window[:2], window.half_width + margin, window.half_height + margin)
        along = unit_rows(sight.position)
        covariance = sight.covariance[:3, :3]
        sigma = math.sqrt(max(covariance.trace() - along @ covariance @ along, 0.0) / 2.0)
        radius = _WINDOW_RADIUS * self._model.size + _WINDOW_SIGMAS * sigma
        return steering.around(sight.position, math.atan2(radius, sight.range) + margin)
