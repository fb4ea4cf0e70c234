"""Relative navigation from a scanning LIDAR, in the three modes of "Space Shuttle Testing of the
TriDAR 3D Rendezvous and Docking Sensor": bearing, search and track.

Bearing follows the centroid of the returns, once the thermal imager has said where to look. Search
gathers scans and looks for the pose in them. Track fits each scan. After a few that fail, it
searches again, on its prediction at first and then on the centroid.

On a bench, scans hold a room, whose centroid means nothing, and the target is moved by hand. There
it searches without a bearing, and gives an attitude only for a scan that it has fitted.
"""

import math
from dataclasses import replace
from enum import IntEnum

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.points import Provenance, from_sensor, provenance_of
from ros_opnav.geometry.rotations import rotated_covariance, skew
from ros_opnav.geometry.scan_window import EVERYWHERE, Window
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.lidar.finder import Finder
from ros_opnav.navigation.lidar.motion_filter import MotionFilter
from ros_opnav.navigation.lidar.settings import LidarSettings, Platform
from ros_opnav.perception.lidar import consider, steering
from ros_opnav.perception.lidar.bearing import centroid
from ros_opnav.perception.lidar.cloud import CloudPose, Pose, equivalent_near, returns
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.solve import inside_box
from ros_opnav.perception.lidar.surface import normals_near
from ros_opnav.perception.lidar.tracking import ScanTracker, deskew, without_spin

_GATE = 200.0  # χ² with six degrees of freedom: only for a fit that has slipped.
_MAX_FAILURES = 3  # Scans that may fail in a row.
_RETRY = SECOND  # After a search that failed.
_ENOUGH = 100  # Points of one scan that show a shape, at any range, without being gathered.
_RECENT = 2 * SECOND  # For so long, a handled target's last pose decides between hypotheses.
_LEAST_FRESH = 0.15  # Of a fit's covariance, which is taken to be new in each scan.
_CENTROID_SIGMA, _CENTROID_BIAS = 0.03, 0.2  # Of the model's size.
_FOUND_SIGMA = 0.01  # Of the size, and in radians: gathered scans are blurred by the motion.
_CENTROID_GATE = 2.0  # Sizes from the prediction, beyond which a centroid is of something else.
_RMS_RADIUS = 0.3  # Of the size: about how far the model's points are from its centre.
_WINDOW_RADIUS, _WINDOW_SIGMAS = 0.65, 3.0  # A search's window holds the model, and its error.
_SENSITIVITY_POINTS, _SENSITIVITY_GAIN = 300, 0.2  # The filter too averages about five scans.


class Mode(IntEnum):
    NONE = 0
    BEARING = 1
    SEARCH = 2
    TRACK = 3


class LidarNavigator:
    def __init__(self, model: ReferenceModel, settings: LidarSettings) -> None:
        self._model, self._settings = model, settings
        self._keys = model.segments.keys[:100] * model.size + model.center
        self.prior: Pose | None = None  # In the scans' frame; until a search succeeds.
        self.provenance = Provenance()  # Of the newest scan.
        self._finder = Finder(model, settings)
        self.restart()

    def restart(self) -> None:
        """Forget the target."""
        self.mode, self.reason = Mode.NONE, ""
        self.motion: MotionFilter | None = None
        self.fit: CloudPose | None = None  # Of the newest scan, if it had one.
        self._bearing: Array | None = None  # The thermal imager's, on inertial axes.
        self._tracker: ScanTracker | None = None  # While the attitude is known.
        self._stamp = self._seen = self._next_search = self._failures = 0
        self._finder.forget()
        self._search_reason = ""
        self._last: Pose | None = None  # The newest fit's, on inertial axes.
        self._bias = np.zeros((6, 6))  # The part of its covariance that the filter is not told.
        self._by_fit: Array | None = None  # The fits' usual sensitivity to constant errors.

    def update(
        self, stamp: int, points: Array, times: Array, platform: Platform, warm: Array | None
    ) -> None:
        """`times` are in seconds from `stamp`. `warm` is the thermal imager's direction, if new."""
        if stamp <= self._stamp:
            self.restart()
        self.provenance = provenance_of(points)
        points = from_sensor(points, self.provenance.viewpoint)
        if self.motion:
            self.motion.predict((stamp - self._stamp) / SECOND, platform.gradient, platform.thrust)
        if warm is not None:
            self._bearing = platform.attitude @ warm
        self._stamp, self._platform, self.fit, self.reason = stamp, platform, None, ""
        if self._tracker:
            self._track(self._tracker, points, times)
        stale = (stamp - self._seen) / SECOND > self._settings.coast
        if stale and self._tracker and self.motion:
            self._tracker = None
            self.motion.restart_attitude(np.eye(3), math.pi)
            self.motion.restart_position(self.motion.position, self._model.size)
        if self.fit or (self._tracker and self._failures < _MAX_FAILURES):
            return
        rows = returns(points)
        points, times = points.take(rows, 0), times.take(rows)
        if self._tracker or self._follow_centroid(points, stale):
            self._search(points, times)

    @property
    def has_attitude(self) -> bool:
        return self._tracker is not None and bool(self.fit or not self._settings.noise.adaptive)

    def pose_covariance(self) -> Array:
        """On inertial axes, with what the filter's leaves out."""
        assert self.motion is not None
        covariance = self.motion.covariance[:6, :6] + self._bias
        if not self._tracker:  # A centroid is not the model's origin.
            covariance[:3, :3] += (_CENTROID_BIAS * self._model.size) ** 2 * np.eye(3)
        if (sigmas := self._settings.sigmas) and self._by_fit is not None:
            _, position, rate, velocity = self.seen_from_sensor()
            if self._tracker and not self._tracker.from_origin:  # Then that is not its range.
                position = np.zeros(3)
            systematic = consider.sensor_covariance(sigmas, self._by_fit, position, velocity, rate)
            covariance += rotated_covariance(systematic, self._platform.attitude)
        return np.asarray(covariance + self._free_spin())

    def mount_covariance(self) -> Array:
        """What a pose on inertial axes has beyond that, and one in the sensor's frame has not."""
        assert self.motion is not None
        sigmas, bias = self._settings.sigmas, self._platform.attitude_bias
        return consider.mount_covariance(sigmas, bias, self.motion.position)

    def twist_covariance(self) -> Array:
        """On inertial axes. A free spin may be at a few radians a second."""
        assert self.motion is not None
        return np.asarray(self.motion.covariance[6:, 6:] + self._free_spin())

    def _free_spin(self) -> Array | float:
        if not (self._settings.symmetric and self._tracker and self.motion):
            return 0.0
        return self._model.symmetry.spin_covariance(self.motion.attitude)

    def seen_from_sensor(self, ahead: float = 0.0) -> tuple[Array, Array, Array, Array]:
        """The target's attitude and position `ahead` seconds on, and the rates of the two."""
        motion, platform = self.motion, self._platform
        assert motion is not None
        place, spin = motion.position @ platform.attitude, skew(platform.rate)
        velocity = motion.velocity @ platform.attitude - spin @ place
        rate = motion.rate @ platform.attitude - platform.rate
        attitude = platform.attitude.T @ motion.attitude
        if ahead:
            attitude, place = attitude + ahead * skew(rate) @ attitude, place + ahead * velocity
        return attitude, place - self._settings.mount, rate, velocity

    def direction(self) -> Array | None:
        """Toward the target, in the sensor's frame."""
        if self.motion:
            position = self.seen_from_sensor()[1]
            return np.asarray(position / math.hypot(*position))
        return None if self._bearing is None else self._bearing @ self._platform.attitude

    def window(self, ahead: float) -> Window:
        """For the scan that is `ahead` seconds off."""
        if not self.motion:
            direction = self.direction()
            if direction is None:
                return EVERYWHERE
            # Without a range the target's size is unknown, so try several.
            return steering.around(direction, 0.01 * 3.0 ** (self._stamp * 5 // SECOND % 4))
        rotation, position, _, _ = self.seen_from_sensor(ahead)
        if self._tracker and self._failures < _MAX_FAILURES:
            return steering.on_model(self._keys, rotation, position, self._settings.areas)
        sigma = math.sqrt(self.motion.covariance[:3, :3].trace() / 3.0)
        radius = _WINDOW_RADIUS * self._model.size + _WINDOW_SIGMAS * sigma
        return steering.around(position, math.atan2(radius, math.hypot(*position)))

    def _track(self, tracker: ScanTracker, points: Array, times: Array) -> None:
        motion, adaptive = self.motion, self._settings.noise.adaptive
        assert motion is not None
        rotation, position, rate, velocity = self.seen_from_sensor()
        variances, lever = motion.covariance.diagonal(), _RMS_RADIUS * self._model.size
        slack = math.sqrt(variances[:3].sum() + variances[3:6].sum() * lever**2)
        try:
            if adaptive and self._failures >= _MAX_FAILURES and self._stamp - self._seen > _RECENT:
                # So old a prediction could lead to a wrong fit.
                raise NotSolved(self._search_reason)
            still = deskew(points, times, position, velocity, rate)
            fit = tracker.fit(still, rotation, position, slack)
            if self._settings.sigmas:
                fit = self._follow_sensitivity(still[fit.inliers], fit, motion)
            self._correct(fit, -float(times[fit.inliers].mean() if adaptive else times.mean()))
        except NotSolved as failure:
            self.reason, self._failures = str(failure), self._failures + 1
            motion.expect_handling()
            if self._failures >= _MAX_FAILURES or adaptive:
                self.mode = Mode.SEARCH
            if self._failures == _MAX_FAILURES and adaptive:  # A hand does not coast.
                motion.velocity, motion.rate = np.zeros((2, 3))
        else:
            self.mode, self.fit, self._seen, self._failures = Mode.TRACK, fit, self._stamp, 0
            self.reason, self.prior = "", None
            self._finder.forget()

    def _follow_sensitivity(self, points: Array, fit: CloudPose, motion: MotionFilter) -> CloudPose:
        """Each view of the target turns the same errors into another bias. What is special to this
        scan is noise, and the change in what is usual moves the pose that the filter follows."""
        points, model = points[:: 1 + len(points) // _SENSITIVITY_POINTS], self._model
        on_model = ((points - fit.position) @ fit.sensor_from_model - model.center) / model.size
        normals = normals_near(model.surface, on_model, _FOUND_SIGMA) @ fit.sensor_from_model.T
        if not normals.any():
            return fit
        newest = consider.fit_sensitivity(points, normals, fit.position)
        usual = newest if self._by_fit is None else self._by_fit
        self._by_fit = usual + _SENSITIVITY_GAIN * (newest - usual)
        sigmas = self._settings.sigmas
        change = (newest - usual) * (sigmas.range_bias, sigmas.size)
        spread = change @ change.T
        motion.covariance[:6, :6] += _SENSITIVITY_GAIN * rotated_covariance(
            spread, self._platform.attitude
        )
        return replace(fit, covariance=fit.covariance + spread)

    def _correct(self, fit: CloudPose, age: float) -> None:
        motion, platform, settings = self.motion, self._platform, self._settings
        assert motion is not None
        if settings.symmetric and self._last:
            fit = without_spin(fit, self._model, platform.attitude.T @ self._last[0])
        place = platform.attitude @ (fit.position + settings.mount)
        attitude = platform.attitude @ fit.sensor_from_model
        covariance = rotated_covariance(fit.covariance, platform.attitude)
        bias = covariance * min(fit.systematic, 1.0 - _LEAST_FRESH) * settings.clutter
        # The chaser's own attitude error swings the target about it.
        jacobian = np.vstack([-skew(place), np.eye(3)])
        covariance += platform.attitude_variance * jacobian @ jacobian.T - bias
        if not motion.update_pose(place, attitude, covariance, age, _GATE):
            raise NotSolved("the fit is far from the prediction")
        self._last, self._bias = (attitude, place), bias

    def _follow_centroid(self, points: Array, stale: bool) -> bool:
        """Whether the target is near enough to search for."""
        size, settings = self._model.size, self._settings
        if (crop := self._crop()) is not None:
            points = points[inside_box(points, crop)]
        crowded = settings.clutter and len(points) > _ENOUGH and span_of(points) > WIDEST * size
        middle = None if crowded else centroid(points, size)
        if middle is not None:
            position = self._platform.attitude @ (middle + settings.mount)
            if self.motion and math.dist(position, self.motion.position) < _CENTROID_GATE * size:
                self.motion.update_position(position, _CENTROID_SIGMA * size)
            else:
                self.motion = MotionFilter(position, _CENTROID_BIAS * size, settings.noise)
                self.motion.expect_handling()
            self._seen = self._stamp
        elif stale or crowded:
            self.motion = None
        if not self.motion:
            self.mode = Mode.NONE if self._bearing is None else Mode.BEARING
            self.reason = "" if crowded else "the scans hold no target"
            return bool(crowded)
        distance, reach = math.hypot(*self.motion.position), settings.search_range or 10.0 * size
        resolved = settings.clutter and not settings.search_range and len(points) >= _ENOUGH
        self.mode = Mode.SEARCH if distance < reach or resolved else Mode.BEARING
        if self.mode == Mode.BEARING:
            self.reason = f"too far for a search, which starts at {reach:.3g} m (search_range_m)"
        return self.mode == Mode.SEARCH

    def _search(self, points: Array, times: Array) -> None:
        platform, settings, size = self._platform, self._settings, self._model.size
        # Looking near a prior is quick, so it is done for every scan.
        due, prior = self._stamp >= self._next_search, self._search_prior()
        if not (due or (settings.clutter and prior)):
            self.reason = self.reason or self._search_reason
            return
        single = settings.clutter and len(points) >= _ENOUGH
        velocity = self.motion.velocity if self.motion else np.zeros(3)
        cloud = points if single else self._finder.gather(self._stamp, points, platform, velocity)
        if cloud is None:
            return
        try:
            pose = self._finder.locate(cloud, prior, self._crop(), self.provenance, everywhere=due)
        except NotSolved as failure:
            self.reason = self._search_reason = str(failure)
            self._next_search = self._stamp + _RETRY if due else self._next_search
            return
        if settings.symmetric and self._last and not prior:
            pose = equivalent_near(pose, self._model, platform.attitude.T @ self._last[0])
        position = platform.attitude @ (pose.position + settings.mount)
        if self.motion is None or settings.noise.adaptive:  # A centroid's speed would mislead it.
            self.motion = MotionFilter(position, size, settings.noise)
        self.motion.restart_position(position, _FOUND_SIGMA * size)
        self.motion.restart_attitude(platform.attitude @ pose.sensor_from_model, _FOUND_SIGMA)
        self.motion.expect_handling()
        self._last, self.mode = (self.motion.attitude, position), Mode.SEARCH
        # It is a track only once a scan agrees by itself.
        self._tracker = ScanTracker(
            self._model,
            settings.least_share,
            settings.clutter,
            refit=not settings.clutter,
            from_origin=pose.from_origin or not settings.clutter,
        )
        self._seen, self._next_search = self._stamp, self._stamp + _RETRY
        self._failures, self._search_reason = _MAX_FAILURES - 1, ""
        if single:
            self._track(self._tracker, points, 0.0 * times)

    def _search_prior(self) -> Pose | None:
        """The user's prior, or else the prediction while it is valid."""
        if self.prior:
            return self.prior[0], self.prior[1] - self.provenance.viewpoint
        valid = not self._settings.noise.adaptive or self._stamp - self._seen <= _RECENT
        return self.seen_from_sensor()[:2] if self._tracker and valid else None

    def _crop(self) -> Array | None:
        crop = self._settings.crop
        return np.subtract(crop, np.tile(self.provenance.viewpoint, 2)) if crop else None
