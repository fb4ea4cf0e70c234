"""What a LIDAR or a depth camera gives: the centroid of its returns, or the pose that they fit.

These are the bearing, search and track modes of "Space Shuttle Testing of the TriDAR 3D Rendezvous
and Docking Sensor". On a bench, scans hold a room, whose centroid means nothing.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block, GaussMarkov, Linearisation, Role
from ros_opnav.estimation.track import MAX_MISSES, SearchSchedule
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.points import Provenance, from_sensor, provenance_of, with_provenance
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.scan_window import EVERYWHERE, Window
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.geometry.visible_center import visible_center
from ros_opnav.navigation.relative.channel import Bearing, Channel, Prediction, Unseen
from ros_opnav.navigation.relative.fix import Fix
from ros_opnav.navigation.relative.sight import Sight
from ros_opnav.navigation.relative.state import RelativeState
from ros_opnav.perception.lidar import steering
from ros_opnav.perception.lidar.bearing import centroid
from ros_opnav.perception.lidar.cloud import CloudPose, equivalent_near, returns
from ros_opnav.perception.lidar.hinted_search import HintedSearch
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.sensitivity import sensitivity_of
from ros_opnav.perception.lidar.shape_error import ShapeError
from ros_opnav.perception.lidar.solve import Scope, choose, inside_box
from ros_opnav.perception.lidar.sweep import Sweep, fit_sweep
from ros_opnav.perception.lidar.tracking import ScanTracker, deskew, without_spin
from ros_opnav.perception.pose_errors import widen_cloud_pose

_REGAINED = 0.85  # Of the last fit's share of inliers, to take up a track that has had a miss.
_SHAPE_POINTS = 100  # Of one scan of a bench, which show a shape at any range.
_GATHERED_POINTS, _LENS_POINTS = 600, 100
_RECENT_S = 2.0  # For so long, a driven target's last pose decides between hypotheses.
_UNMOVED = 0.1, math.radians(20.0)  # The first is of the size.
_FOUND_SIGMA = 0.005  # Of the size, and in radians: a search's scans are blurred by the motion.
_RMS_RADIUS = 0.3  # Of the size: about how far the model's points are from its centre.
_REACH_SIZES = 10.0  # The farthest that a search starts by default.
_LEAST_FRESH = 0.15  # Of a fit's covariance, which is taken to be new in each scan.
_ASTRAY = 0.3  # The share of a bias that the robust fit may take in any direction.
_SENSITIVITY_GAIN = 0.2  # It follows the view over about five scans.
# Of the centre of light's spread. Lost echoes move a centroid across the beams more than along.
_ACROSS_SHARE, _ALONG_SHARE, _CENTROID_LIFETIME_S = 0.75, 0.4, 300.0
_WHOLE_SIZES = 3.0  # From nearer than so many sizes it may see only a part.
_WINDOW_RADIUS, _WINDOW_SIGMAS = 0.65, 3.0  # A search's window holds the model, and its error.
_RIM = 0.2  # Of the size: the most that a track adds for its error, or too few beams would hit.
_WHOLE_FIELD_MISSES = 8  # After so many empty scans, every other one is of the whole field.


@dataclass(frozen=True)
class LidarSettings:
    least_share: float  # Of a scan of the target alone, that must lie on the model.
    schedule: SearchSchedule
    clutter: bool = False  # Whether scans may hold other things.
    search_range: float = 0.0  # Zero is ten sizes, or with clutter as far as a scan shows a shape.
    gathered_scans: int = 5  # The most that a search joins,
    search_points: int = 0  # and the fewest points that it needs.
    least_systematic: float = 0.0  # The share of a fit's variance that more scans do not lessen.
    symmetric: bool = False
    crop: tuple[float, ...] = ()  # A box in the scans' frame, as for `solve_cloud`.
    areas: tuple[steering.ScanArea, ...] = ()
    corridor_axis: tuple[float, ...] = (1.0, 0.0, 0.0)  # From the target, in the model's frame.
    corridor_half_angle: float = math.pi


class Scan(NamedTuple):
    points: Array  # Its returns, from the sensor.
    times: Array  # In seconds from the stamp.
    provenance: Provenance
    camera: Camera | None = None  # Of a depth image, with its uncertainty.

    @classmethod
    def of(cls, points: Array, times: Array, camera: Camera | None = None) -> "Scan":
        provenance = provenance_of(points)
        rows = returns(points := from_sensor(points, provenance.viewpoint))
        return cls(points.take(rows, 0), times.take(rows), provenance, camera)


class LidarChannel(Channel[Scan]):
    sensor = "lidar"

    def __init__(self, model: ReferenceModel, settings: LidarSettings) -> None:
        super().__init__()
        self._model, self.settings, self.schedule = model, settings, settings.schedule
        self.size, self._hints = model.size, HintedSearch(settings.clutter)
        self.symmetry = model.near_symmetry if settings.symmetric else self.symmetry
        self._keys = model.segments.keys[:100] * model.size + model.center
        self._echo_center = GaussMarkov("echo_center", 3, 1.0, _CENTROID_LIFETIME_S)
        self._gathered: deque[tuple[int, Scan, Sight]] = deque(maxlen=settings.gathered_scans)
        self._from_origin = self._found_from_origin = True
        self._empty, self._new_share, self.in_range = 0, 0.0, False
        self._last: Pose | None = None
        self._shape_error = ShapeError()
        self.forget()

    @property
    def shared(self) -> tuple[Any, ...]:
        return *super().shared, self._model, self.settings, self._hints

    @cached_property
    def _center(self) -> tuple[float, float]:
        return visible_center(self._model.mesh)

    def forget(self) -> None:
        settings, self._share = self.settings, 0.0
        self._by_fit: Array | None = None
        self._shape_error.restart()
        self._tracker = ScanTracker(
            self._model,
            settings.least_share,
            settings.clutter,
            self._from_origin,
            self._shape_error,
        )

    def reach(self, distance: float) -> float:
        return min(distance, _REACH_SIZES * self.size)

    def blank(self, frame: Scan, prediction: Prediction) -> str:
        self._empty = 0 if len(frame.points) else self._empty + 1
        return "the scan is empty" * bool(self._empty)

    def measure(self, frame: Scan, prediction: Prediction) -> Iterator[Fix]:
        sight, hardware = prediction.sight, prediction.sight.state.hardware
        interrupted = self.track.misses or self._empty
        if not len(frame.points) or (interrupted and not (prediction.known or prediction.driven)):
            return
        # What the filter knows of the hardware comes off first, so that the model fits tightly.
        bias, scale = hardware["lidar_range_bias"].mean[0], 1.0 + hardware["target_size"].mean[0]
        points = frame.points - bias * unit_rows(frame.points) if bias else frame.points
        points = (
            deskew(points, frame.times, sight.pose.position, sight.velocity, sight.rate) / scale
        )
        moved, rotated = (
            sight.apparent(self._by_errors(sight))[1].diagonal().reshape(2, 3).sum(axis=1)
        )
        slack = math.sqrt(max(moved + rotated * (_RMS_RADIUS * self.size) ** 2, 0.0))
        if self.track.lost:  # It no longer knows how tightly a scan should fit.
            self._tracker.forget()
        fit = self._tracker.fit(points, sight.pose.rotation, sight.pose.position / scale, slack)
        share = 0.0 if self.settings.clutter else float(fit.inliers.mean())
        # Of many flipped scans, one will just pass for the model.
        if interrupted and share < _REGAINED * self._share:
            raise NotSolved(
                f"{share:.0%} of the points lie on the model, and {self._share:.0%} did"
            )
        self._new_share = share
        yield self._fix(frame, points, fit, sight, scale)

    def accept(self, frame: Scan, fix: Fix, prediction: Prediction) -> None:
        self._share, self._last, self._empty = self._new_share, fix.pose, 0

    def _fix(self, frame: Scan, points: Array, fit: CloudPose, sight: Sight, scale: float) -> Fix:
        settings, hardware, model = self.settings, sight.state.hardware, self._model
        errors = hardware["lidar_range_bias"], hardware["target_size"]
        if settings.symmetric:
            fit = without_spin(fit, model, sight.pose.rotation)
        fresh = fit.covariance
        systematic = max(fit.systematic, settings.least_systematic) * fresh
        if not settings.least_systematic:
            fresh = max(1.0 - fit.systematic, _LEAST_FRESH) * fresh
        pose = Pose(fit.sensor_from_model, scale * fit.position)
        if any(block.role is not Role.FIXED for block in errors):
            # Each view makes another bias of the same errors. What is special to one is noise.
            newest = sensitivity_of(points, fit, model)
            usual = newest if self._by_fit is None else self._by_fit
            self._by_fit = usual + _SENSITIVITY_GAIN * (newest - usual)
            sigmas = [sight.state.sigma(block) for block in errors]
            change, biases = (newest - self._by_fit) * sigmas, self._by_fit * sigmas
            astray = np.repeat((biases**2).reshape(2, 6).sum(axis=1) * _ASTRAY**2 / 3.0, 3)
            fresh, systematic = fresh + change @ change.T, systematic + np.diag(astray)
            pose = pose.moved(self._by_fit @ [block.mean[0] for block in errors])
        if frame.camera:
            some = np.zeros(len(points), bool)
            some[np.flatnonzero(fit.inliers)[:: 1 + fit.inliers.sum() // _LENS_POINTS]] = True
            exact = replace(fit, covariance=np.zeros((6, 6)), inliers=some)
            marked = with_provenance(points, frame.provenance)
            systematic = (
                systematic + widen_cloud_pose(exact, marked, model, frame.camera).covariance
            )
        age = -float((frame.times[fit.inliers] if settings.clutter else frame.times).mean())
        inliers = int(fit.inliers.sum())
        return Fix(pose, fresh, systematic, None, self._by_errors(sight), inliers, fit.rms, age)

    def _by_errors(self, sight: Sight) -> dict[Block, Array]:
        hardware, found = sight.state.hardware, {}
        if self._by_fit is not None:
            found[hardware["lidar_range_bias"]] = self._by_fit[:, :1]
            found[hardware["target_size"]] = self._by_fit[:, 1:]
        if hardware["lidar_range_scale"].role is not Role.FIXED and self._from_origin:
            by_scale = np.append(sight.pose.position, np.zeros(3))
            found[hardware["lidar_range_scale"]] = by_scale[:, None]
        return found

    def _crop(self, frame: Scan) -> Array | None:
        crop = self.settings.crop
        return np.subtract(crop, np.tile(frame.provenance.viewpoint, 2)) if crop else None

    def _cropped(self, frame: Scan) -> Array:
        crop = self._crop(frame)
        return frame.points if crop is None else frame.points[inside_box(frame.points, crop)]

    def _is_crowded(self, points: Array) -> bool:
        return self._shows_shape(points) and span_of(points) > WIDEST * self.size

    def _shows_shape(self, points: Array) -> bool:
        return self.settings.clutter and len(points) >= _SHAPE_POINTS

    def bearing(self, frame: Scan, prediction: Prediction) -> Bearing | None:
        sight, state, points = prediction.sight, prediction.sight.state, self._cropped(frame)
        if self._is_crowded(points) or (state.has_attitude and prediction.driven):
            return None
        size, (height, spread), middle = self.size, self._center, centroid(points, self.size)
        if middle is None and state.has_position:  # A few will do, where the target should be.
            near = np.linalg.norm(points - sight.pose.position, axis=1) < size + sight.sigmas()[0]
            middle = points[near].mean(axis=0) if near.any() else None
        if middle is None:
            raise (NotSolved if state.has_position else Unseen)("too few points lie together")
        whole, along = math.hypot(*middle) > _WHOLE_SIZES * size, unit_rows(middle)
        middle = middle + height * along
        if prediction.driven or not state.has_position:
            return Bearing(start=(sight.origin + sight.axes @ middle, size), inliers=len(points))
        if not whole and state.has_attitude:
            return None
        along = np.outer(along, along)
        stray = spread * (_ACROSS_SHARE * (np.eye(3) - along) + _ALONG_SHARE * along)
        stray = stray if whole else _RMS_RADIUS * size * np.eye(3)
        step = middle - sight.pose.position - stray @ self._echo_center.mean
        jacobians = {block: jacobian[:3] for block, jacobian in sight.jacobians.items()}
        jacobians[state.use(self._echo_center)] = stray
        scatter = (_RMS_RADIUS * size) ** 2 / len(points) + (0.5 * spread) ** 2
        noise = scatter * np.eye(3) + sight.jitter[:3, :3]
        return Bearing(Linearisation(step, jacobians, noise), step, inliers=len(points))

    @property
    def search_range(self) -> float:
        return self.settings.search_range or _REACH_SIZES * self.size

    def can_search(self, frame: Scan, prediction: Prediction, others_track: bool) -> bool:
        settings, gathered = self.settings, self._gathered
        if not prediction.lost and settings.gathered_scans > 1:
            gathered.clear()
            return False
        if self._shows_shape(points := self._cropped(frame)):
            gathered.clear()
        gathered.append((prediction.stamp, frame, prediction.sight))
        state, self.in_range = prediction.sight.state, True
        if self._is_crowded(points) or (self._shows_shape(points) and not settings.search_range):
            return True
        self.in_range = state.has_position and state.range < self.search_range
        if not self.in_range:
            reach = f"{self.search_range:.3g} m (search_range_m)"
            raise NotSolved(f"too far for a search, which starts at {reach}")
        count = sum(len(scan.points) for _, scan, _ in gathered)
        whole = count >= _GATHERED_POINTS or len(gathered) == settings.gathered_scans
        return self._shows_shape(points) or (whole and count >= settings.search_points)

    def can_glance(self, prediction: Prediction) -> bool:
        near = self.prior or self._expected(prediction)
        return bool(self.settings.clutter and prediction.lost and near and self._gathered)

    def _expected(self, prediction: Prediction) -> Pose | None:
        if prediction.driven:
            return self._last if prediction.unseen <= _RECENT_S else None
        return prediction.sight.pose if prediction.known else None

    def acquire(self, frame: Scan, prediction: Prediction, glance: bool) -> Fix:
        settings, model, sight = self.settings, self._model, prediction.sight
        scale, prior = 1.0 + sight.state.hardware["target_size"].mean[0], self._expected(prediction)
        if self.prior:
            prior = Pose(self.prior[0], self.prior[1] - frame.provenance.viewpoint)
        scope = Scope(settings.least_share, self._crop(frame), settings.clutter, not glance)
        scope = scope._replace(provenance=frame.provenance)
        points, times = self._joined(prediction)
        poses, sweep = self._find(points / scale, times, prior, scope)
        if not (inside := list(filter(self._in_corridor, poses))):
            raise NotSolved("the pose that fits puts the chaser outside the approach corridor")
        if prior is None and prediction.driven and self._last:
            inside = list(filter(self._is_unmoved, inside)) or inside
        found = choose(inside, model, prior, settings.symmetric)
        if settings.symmetric and (before := self._expected(prediction) or self._last):
            found = found if self.prior else equivalent_near(found, self.symmetry, before.rotation)
        self._found_from_origin = found.from_origin or not settings.clutter
        sigmas = _FOUND_SIGMA * np.repeat([max(self.size, 0.3 * self.reach(sight.range)), 1.0], 3)
        pose = Pose(found.sensor_from_model, scale * found.position)
        covariance = np.diag(sigmas**2) + found.covariance * (not len(self.symmetry.axes))
        systematic = found.systematic * found.covariance * (not len(self.symmetry.axes))
        return Fix(pose, covariance, systematic, rate=sweep and (sweep.rate, sweep.rate_covariance))

    def _find(
        self, points: Array, times: Array, prior: Pose | None, scope: Scope
    ) -> tuple[list[CloudPose], Sweep | None]:
        """The poses of the cloud as it is or, if it is smeared, as it would be at rest."""
        model, last = self._model, len(self._gathered[-1][1].points)
        # The motion comes first, since a search of a smeared cloud fails only after every polygon.
        if scope.everywhere and (sweep := fit_sweep(points, times, last, model, None)):
            return self._hints.find_poses(sweep.undo(points, times), model, prior, scope), sweep
        poses = self._hints.find_poses(points, model, prior, scope)
        start = poses[0].sensor_from_model, poses[0].position
        return poses, fit_sweep(points, times, last, model, start)

    def _joined(self, prediction: Prediction) -> tuple[Array, Array]:
        """The last scans, carried to this one's time, until they have enough points; and the
        points' times."""
        now, velocity = prediction.sight, prediction.sight.state.translation.mean[3:]
        *earlier, (_, (points, times, *_), _) = self._gathered
        for stamp, scan, then in reversed(earlier):
            if len(points) < _GATHERED_POINTS:
                age = (prediction.stamp - stamp) / SECOND
                shift = then.origin - now.origin + age * velocity
                points = np.vstack([points, (scan.points @ then.axes.T + shift) @ now.axes])
                times = np.append(times, scan.times - age)
        return points, times

    def _is_unmoved(self, pose: CloudPose) -> bool:
        """Of a symmetric target's poses, the likeliest is just where it was last seen."""
        assert self._last
        step = self._last.step_to(Pose(pose.sensor_from_model, pose.position))
        return bool(
            (np.linalg.norm(step.reshape(2, 3), axis=1) / (self.size, 1.0) < _UNMOVED).all()
        )

    def _in_corridor(self, pose: CloudPose) -> bool:
        axis, view = self.settings.corridor_axis, -pose.position @ pose.sensor_from_model
        least = math.cos(self.settings.corridor_half_angle) * math.hypot(*view) * math.hypot(*axis)
        return bool(view @ axis >= least)

    def take_up(self, frame: Scan, fix: Fix, prediction: Prediction) -> bool:
        self._from_origin, self._last = self._found_from_origin, fix.pose
        self.forget()
        return False

    def refits(self, frame: Scan) -> bool:
        return self._shows_shape(frame.points)

    def window(
        self, state: RelativeState, ahead: float, margin: float = 0.0, now: Sight | None = None
    ) -> Window:
        """For the scan `ahead` seconds on, by when the servicer may be `margin` off its aim. If
        that is soon, the covariance of the target as it is seen `now` will do."""
        if not state.has_position or (self._empty > _WHOLE_FIELD_MISSES and self._empty % 2):
            return EVERYWHERE
        platform = state.platform
        platform = platform._replace(attitude=platform.attitude @ so3.exp(ahead * platform.rate))
        sight = Sight(state, self.sensor, self.mount, -ahead, platform=platform)
        error = _WINDOW_SIGMAS * (now or sight).across_sigma()
        if state.has_attitude and not (self.track.lost or self._empty >= MAX_MISSES):
            window = steering.on_model(self._keys, *sight.pose, self.settings.areas)
            margin += min(error, _RIM * self.size) / sight.range
            return Window(*window[:2], window.half_width + margin, window.half_height + margin)
        radius = _WINDOW_RADIUS * self.size + error
        return steering.around(sight.pose.position, math.atan2(radius, sight.range) + margin)
