"""A node's searches, whose failures name a likely cause."""

import math

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.perception.lidar.cloud import CloudPose, Pose
from ros_opnav.perception.lidar.hints import PARAMETERS
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.solve import Misread, Scope, find_poses

_PATIENCE = 10  # Times as many searches must have failed before their cause is sought again.


class HintedSearch:
    """Looking for a cause takes more searches, so it is done ever more seldom, and no more once the
    target has been found."""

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
