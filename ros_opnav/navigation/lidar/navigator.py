"""Relative navigation from a scanning LIDAR, in the three modes of "Space Shuttle Testing of the
TriDAR 3D Rendezvous and Docking Sensor": bearing, search and track.

Bearing follows the centroid of the returns, once the thermal imager has said where to look. Search
gathers scans and looks for the pose in them. Track fits each scan. After a few that fail, it
searches again, on its prediction at first and then on the centroid.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.rotations import skew, turned_covariance
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.lidar import steering
from ros_opnav.navigation.lidar.bearing import centroid
from ros_opnav.navigation.lidar.cloud import CloudPose, returns
from ros_opnav.navigation.lidar.model import ReferenceModel
from ros_opnav.navigation.lidar.motion_filter import MotionFilter, MotionNoise
from ros_opnav.navigation.lidar.solve import Ambiguous, solve_cloud
from ros_opnav.navigation.lidar.tracking import ScanTracker, deskew

_GATE = 200.0  # χ² with six degrees of freedom: only for a fit that has slipped.
_PATIENCE = 3  # Scans that may fail in a row.
_GATHERED, _MOST_SCANS = 600, 5
_RETRY = SECOND  # After a search that failed.
_CENTROID_SIGMA, _CENTROID_BIAS = 0.03, 0.2  # Of the model's size.
_FOUND_SIGMA = 0.01  # Of the size, and in radians: gathered scans are blurred by the motion.


class Mode(IntEnum):
    NONE = 0
    BEARING = 1
    SEARCH = 2
    TRACK = 3


@dataclass(frozen=True)
class LidarSettings:
    mount: Array  # The scanner's place in the body frame, whose axes it shares.
    noise: MotionNoise
    search_range: float
    least_share: float
    coast: float  # Seconds for which a prediction outlives the track.
    areas: tuple[steering.ScanArea, ...] = ()
    corridor_axis: tuple[float, ...] = (1.0, 0.0, 0.0)  # From the target, in the model's frame.
    corridor_half_angle: float = math.pi


class Platform(NamedTuple):
    """The chaser. All but the rate are on inertial axes."""

    attitude: Array
    attitude_variance: float
    rate: Array
    thrust: Array  # As an acceleration, since the scan before.
    gradient: Array  # Of gravity.


class LidarNavigator:
    def __init__(self, model: ReferenceModel, settings: LidarSettings) -> None:
        self._model, self._settings = model, settings
        self._keys = model.segments.keys[:100] * model.size + model.center
        self.prior: tuple[Array, Array] | None = None  # In the sensor's frame; for the next search.
        self.restart()

    def restart(self) -> None:
        """Forget the target."""
        self.mode, self.reason = Mode.NONE, ""
        self.motion: MotionFilter | None = None
        self.fit: CloudPose | None = None  # Of the newest scan, if it had one.
        self._sighting: Array | None = None  # The thermal imager's, on inertial axes.
        self._tracker: ScanTracker | None = None  # While the attitude is known.
        self._stamp = self._seen = self._next_search = self._failures = 0
        self._gathered: list[tuple[int, Array]] = []  # Scans on inertial axes, with their stamps.
        self._refusal = ""

    def update(
        self, stamp: int, points: Array, times: Array, platform: Platform, warm: Array | None
    ) -> None:
        """`times` are in seconds from `stamp`. `warm` is the thermal imager's direction, if new."""
        if stamp <= self._stamp:
            self.restart()
        if self.motion:
            self.motion.predict((stamp - self._stamp) / SECOND, platform.gradient, platform.thrust)
        if warm is not None:
            self._sighting = platform.attitude @ warm
        self._stamp, self._platform, self.fit, self.reason = stamp, platform, None, ""
        rows = returns(points)
        points, times = points.take(rows, 0), times.take(rows)
        if self._tracker:
            self._track(self._tracker, points, times)
        stale = (stamp - self._seen) / SECOND > self._settings.coast
        if stale and self._tracker and self.motion:
            self._tracker = None
            self.motion.restart_attitude(np.eye(3), math.pi)
            self.motion.restart_position(self.motion.position, self._model.size)
        if not self._tracker:
            self._follow_centroid(points, stale)
        if self.mode == Mode.SEARCH:
            self._search(points)

    @property
    def has_attitude(self) -> bool:
        return self._tracker is not None

    @property
    def position_bias(self) -> float:
        """What the filter's covariance leaves out: a centroid is not the model's origin."""
        return 0.0 if self._tracker else _CENTROID_BIAS * self._model.size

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
        return None if self._sighting is None else self._sighting @ self._platform.attitude

    def window(self, ahead: float) -> steering.Window:
        """For the scan that is `ahead` seconds off."""
        if not self.motion:
            direction = self.direction()
            if direction is None:
                return steering.EVERYWHERE
            # Without a range the target's size is unknown, so try several.
            return steering.around(direction, 0.01 * 3.0 ** (self._stamp * 5 // SECOND % 4))
        rotation, position, _, _ = self.seen_from_sensor(ahead)
        if self._tracker and self._failures < _PATIENCE:
            return steering.on_model(self._keys, rotation, position, self._settings.areas)
        doubt = 3.0 * math.sqrt(self.motion.covariance[:3, :3].trace() / 3.0)
        reach = math.atan2(0.65 * self._model.size + doubt, math.hypot(*position))
        return steering.around(position, reach)

    def _track(self, tracker: ScanTracker, points: Array, times: Array) -> None:
        motion, platform = self.motion, self._platform
        assert motion is not None
        rotation, position, rate, velocity = self.seen_from_sensor()
        doubt = motion.covariance.diagonal()
        slack = math.sqrt(doubt[:3].sum() + doubt[3:6].sum() * (0.3 * self._model.size) ** 2)
        try:
            still = deskew(points, times, position, velocity, rate)
            fit = tracker.fit(still, rotation, position, slack)
            place = platform.attitude @ (fit.position + self._settings.mount)
            # The chaser's own attitude error swings the target about it.
            sway = np.vstack([-skew(place), np.eye(3)])
            covariance = turned_covariance(fit.covariance, platform.attitude)
            covariance += platform.attitude_variance * sway @ sway.T
            attitude, age = platform.attitude @ fit.sensor_from_model, -float(times.mean())
            if not motion.update_pose(place, attitude, covariance, age, _GATE):
                raise NotSolved("the fit is far from the prediction")
        except NotSolved as failure:
            self.reason, self._failures = str(failure), self._failures + 1
            if self._failures >= _PATIENCE:
                self.mode = Mode.SEARCH
        else:
            self.mode, self.fit, self._seen, self._failures = Mode.TRACK, fit, self._stamp, 0
            self._gathered.clear()

    def _follow_centroid(self, points: Array, stale: bool) -> None:
        size, middle = self._model.size, centroid(points, self._model.size)
        if middle is not None:
            position = self._platform.attitude @ (middle + self._settings.mount)
            if self.motion and math.dist(position, self.motion.position) < 2.0 * size:
                self.motion.update_position(position, _CENTROID_SIGMA * size)
            else:
                self.motion = MotionFilter(position, _CENTROID_BIAS * size, self._settings.noise)
            self._seen = self._stamp
        elif stale:
            self.motion = None
        if self.motion:
            near = math.hypot(*self.motion.position) < self._settings.search_range
            self.mode = Mode.SEARCH if near else Mode.BEARING
        else:
            self.mode = Mode.NONE if self._sighting is None else Mode.BEARING
            self.reason = "the scans hold no target"

    def _search(self, points: Array) -> None:
        motion, platform = self.motion, self._platform
        assert motion is not None
        if self._stamp < self._next_search:
            self.reason = self.reason or self._refusal
            return
        self._gathered.append((self._stamp, (points + self._settings.mount) @ platform.attitude.T))
        count = sum(len(scan) for _, scan in self._gathered)
        if count < _GATHERED and len(self._gathered) < _MOST_SCANS:
            return
        carried = [s + motion.velocity * (self._stamp - t) / SECOND for t, s in self._gathered]
        self._gathered.clear()
        try:
            pose = self._locate(np.concatenate(carried) @ platform.attitude - self._settings.mount)
        except NotSolved as failure:
            self.reason = self._refusal = str(failure)
            self._next_search = self._stamp + _RETRY
            return
        position = platform.attitude @ (pose.position + self._settings.mount)
        motion.restart_position(position, _FOUND_SIGMA * self._model.size)
        motion.restart_attitude(platform.attitude @ pose.sensor_from_model, _FOUND_SIGMA)
        # It is a track only once the next scan agrees.
        self._tracker = ScanTracker(self._model, self._settings.least_share)
        self._seen, self._next_search = self._stamp, self._stamp + _RETRY
        self._failures, self._refusal = _PATIENCE - 1, ""

    def _locate(self, points: Array) -> CloudPose:
        settings, prior, self.prior = self._settings, self.prior, None
        if prior is None and self._tracker:
            prior = self.seen_from_sensor()[:2]
        try:
            poses = [solve_cloud(points, self._model, prior, least_share=settings.least_share)]
        except Ambiguous as several:
            poses = several.poses
        axis, cosine = np.array(settings.corridor_axis), math.cos(settings.corridor_half_angle)
        views = [-pose.position @ pose.sensor_from_model for pose in poses]
        inside = [
            pose
            for pose, view in zip(poses, views, strict=True)
            if view @ axis >= cosine * math.hypot(*view) * math.hypot(*axis)
        ]
        if len(inside) > 1:
            raise Ambiguous(inside)
        if not inside:
            raise NotSolved("the pose that fits puts the chaser outside the approach corridor")
        return inside[0]
