"""The navigator's search: scans gathered until they show a shape, and the pose that they hold."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.points import Provenance
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.lidar.settings import LidarSettings, Platform
from ros_opnav.perception.lidar.cloud import CloudPose, Pose
from ros_opnav.perception.lidar.hints import PARAMETERS
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.solve import Misread, Scope, choose, find_poses

_GATHERED, _MOST_SCANS = 600, 5
_PATIENCE = 10  # Times as many searches must have failed before their cause is sought again.


class Hints:
    """A node's searches, whose failures name a likely cause. Looking for one takes more searches,
    so it is done ever more seldom, and no more once the target has been found."""

    def __init__(self, wanted: bool) -> None:
        self._options = PARAMETERS if wanted else None
        self._failures, self._due, self._hint = 0, 0.0, ""

    def find_poses(
        self, points: Array, model: ReferenceModel, prior: Pose | None, scope: Scope
    ) -> list[CloudPose]:
        explain = scope.everywhere and self._failures >= self._due
        try:
            scope = scope._replace(options=self._options, explain=explain)
            poses = find_poses(points, model, prior, scope)
        except NotSolved as failure:
            self._failures += scope.everywhere
            self._due = _PATIENCE * self._failures if explain else self._due
            if isinstance(failure, Misread):
                self._hint = str(failure)
            elif explain:
                self._hint = ""
            raise NotSolved(self._hint or str(failure)) from None
        self._due, self._hint = math.inf, ""
        return poses


class Finder:
    def __init__(self, model: ReferenceModel, settings: LidarSettings) -> None:
        self._model, self._settings = model, settings
        self._gathered: list[tuple[int, Array]] = []  # Scans on inertial axes, with their stamps.
        self._hints = Hints(settings.clutter)

    def forget(self) -> None:
        self._gathered.clear()

    def gather(
        self, stamp: int, points: Array, platform: Platform, velocity: Array
    ) -> Array | None:
        """The last few scans, carried to this one's time at that velocity, once they are enough."""
        mount = self._settings.mount
        self._gathered.append((stamp, (points + mount) @ platform.attitude.T))
        count = sum(len(scan) for _, scan in self._gathered)
        if count < _GATHERED and len(self._gathered) < _MOST_SCANS:
            return None
        carried = [scan + velocity * (stamp - then) / SECOND for then, scan in self._gathered]
        self.forget()
        return np.asarray(np.concatenate(carried) @ platform.attitude - mount)

    def locate(
        self,
        points: Array,
        prior: Pose | None,
        crop: Array | None,
        provenance: Provenance,
        everywhere: bool,
    ) -> CloudPose:
        """Raises NotSolved."""
        settings = self._settings
        scope = Scope(
            settings.least_share, crop, settings.clutter, everywhere, provenance=provenance
        )
        inside = list(
            filter(self._in_corridor, self._hints.find_poses(points, self._model, prior, scope))
        )
        if not inside:
            raise NotSolved("the pose that fits puts the chaser outside the approach corridor")
        return choose(inside, self._model, prior, settings.symmetric)

    def _in_corridor(self, pose: CloudPose) -> bool:
        axis, view = self._settings.corridor_axis, -pose.position @ pose.sensor_from_model
        least = math.cos(self._settings.corridor_half_angle) * math.hypot(*view) * math.hypot(*axis)
        return bool(view @ axis >= least)
