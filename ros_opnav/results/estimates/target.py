"""What the estimates of a target's pose share, whichever sensor they come from: their errors, and
their scene in metres."""

import math
from collections import deque
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker

from ros_opnav.arrays import Array
from ros_opnav.dynamics.relative_elements import inertial_from_lvlh
from ros_opnav.geometry import so3
from ros_opnav.geometry.symmetry import NONE
from ros_opnav.geometry.vectors import Vector
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages import markers as m
from ros_opnav.results.estimate_rows import is_pose
from ros_opnav.results.estimates.base import Drawing, ScoreParameters, ViewParameters
from ros_opnav.results.folder import POSES
from ros_opnav.results.tables import NEES, Log, Table, error_columns, error_rows, rms, sizes
from ros_opnav.results.verdict import Check, check_consistent

SCENE = "target"
POSE_ERRORS = ("x_mm", "y_mm", "z_mm", "roll_deg", "pitch_deg", "yaw_deg")
POSE_MEANINGS = {
    "position_rms_m": "error of the model's origin, over the scored steps",
    "attitude_rms_deg": "error of its attitude",
    "velocity_median_m_s": "error of the relative velocity",
    "rate_median_deg_s": "error of the target's rate",
    "pose_nees": NEES,
    "acquisition_s": "time of the first pose",
}
_UNITS = np.repeat([1e3, 180.0 / math.pi], 3)
_PATH_SHARE, _SIGHT_SHARE = 0.004, 0.0015  # Widths of lines, as shares of the range.
_LARGEST_CHASER_M = 4.0  # Any larger, and it would hide the port that it docks with.


class PoseLog(Log):
    def __init__(self, directory: Path, params: ScoreParameters) -> None:
        self._symmetry = params.target_symmetry()
        columns = ["time_s", *error_columns(POSE_ERRORS), "velocity_error_m_s", "rate_error_deg_s"]
        super().__init__(directory / POSES, columns, _on_own_axes)

    def equivalent(self, true: poses.State, seen: poses.State) -> poses.State:
        """Of the true states that `target_symmetric` lets count as one, that nearest to `seen`."""
        if self._symmetry is NONE:
            return true
        attitude, position = self._symmetry.nearest(true.attitude, true.position, seen.attitude)
        free = attitude @ self._symmetry.axes.T  # No sensor sees a spin about these.
        rate = true.rate + free @ free.T @ (seen.rate - true.rate)
        center = self._symmetry.center
        swing = np.cross(true.rate, true.attitude @ center) - np.cross(rate, attitude @ center)
        return poses.State(position, attitude, true.velocity + swing, rate)

    def add_estimate(
        self, seconds: float, estimate: Odometry, own: poses.State, other: poses.State, axes: Array
    ) -> poses.State:
        """Its errors are logged on those `axes`. Gives the estimate."""
        seen = poses.state_of(estimate)
        other = self.equivalent(other, seen)
        moved = seen.position - (other.position - own.position)
        drift = seen.velocity - (other.velocity - own.velocity)
        speeds = math.hypot(*drift), math.degrees(math.hypot(*(seen.rate - other.rate)))
        turn = so3.log(seen.attitude @ other.attitude.T)
        row = (seconds, *speeds), moved, turn, axes.ravel(), estimate.pose.covariance
        self.add(np.concatenate(row))
        return seen


def _on_own_axes(rows: Array) -> Array:
    axes = np.zeros((len(rows), 6, 6))
    axes[:, :3, :3] = axes[:, 3:, 3:] = rows[:, 9:18].reshape(-1, 3, 3)
    errors = error_rows(rows[:, 3:9], rows[:, 18:].reshape(-1, 6, 6), axes * _UNITS)
    return np.column_stack([rows[:, 0], errors, rows[:, 1:3]])


def pose_errors(table: Table) -> tuple[Array, Array]:
    """Their sizes, in metres and in degrees."""
    return 1e-3 * sizes(table, "error_", POSE_ERRORS[:3]), sizes(table, "error_", POSE_ERRORS[3:])


def pose_metrics(table: Table, scored: Any = slice(None)) -> dict[str, Any]:
    values = (
        *(rms(errors[scored]) for errors in pose_errors(table)),
        *(np.median(table[name][scored]) for name in ("velocity_error_m_s", "rate_error_deg_s")),
        table["nees"][scored].mean(),
        table["time_s"][0],
    )
    return dict(zip(POSE_MEANINGS, values, strict=True))


def check_poses(table: Table, scored: Any = slice(None)) -> Check:
    return check_consistent("the pose", table["nees"][scored], len(POSE_ERRORS))


class TargetScene(Drawing):
    """The target, the chaser and its path."""

    inputs, scene = (topics.TRUE_STATE, topics.TRUE_TARGET), SCENE

    def __init__(self, params: ViewParameters) -> None:
        super().__init__(params)
        mesh, self._arrays = params.true_mesh(), params.true_arrays()
        self._size, self._path = m.size_of(mesh), deque[Point](maxlen=params.path_points)
        size = [min(0.3 * self._size, _LARGEST_CHASER_M)] * 3
        self._solids = [
            m.solid("target", mesh, m.GREY, topics.TARGET),
            m.marker("chaser", Marker.CUBE, m.YELLOW, size, frame=topics.BODY),
        ]
        if self._arrays:
            self._solids.append(m.solid("arrays", self._arrays.mesh, m.BLUE, topics.TARGET))

    def follow(self, seconds: float, own: Odometry | None, target: Odometry | None) -> None:
        if own and target:
            self._seconds, orbit = seconds, poses.orbit_of(target)
            place = (poses.orbit_of(own) - orbit)[:3] @ inertial_from_lvlh(orbit)
            self._path.append(m.point(place.tolist()))
            self._width = _PATH_SHARE * max(math.hypot(*place), self._size)

    def markers(self) -> list[Marker]:
        if not self._path:
            return []
        if self._arrays:
            turn = self._arrays.turn(self._seconds)
            poses.set_pose(self._solids[-1].pose, turn, self._arrays.hinge)
        return self._solids + m.line("path", m.YELLOW, self._width, self._path, topics.LVLH)


class _Estimate(Drawing):
    """The model where a sensor believes it to be, and the line of sight to it."""

    inputs, scene = (topics.TARGET_STATUS, topics.TARGET_POSE), SCENE
    colour: ClassVar[Vector]
    _estimate: PoseWithCovarianceStamped | None = None
    _frame = ""

    @cached_property
    def _model(self) -> Marker:
        return m.ghost("estimate", self.params.target_mesh(), self.colour, self._frame)

    def follow(
        self, _seconds: float, status: Any, estimate: PoseWithCovarianceStamped | None
    ) -> None:
        if answer := estimate or status:
            self._frame = answer.header.frame_id
            self._estimate = estimate if estimate and is_pose(estimate) else None

    def markers(self) -> list[Marker]:
        model, estimate = self._model, self._estimate
        model.pose = estimate.pose.pose if estimate else model.pose
        width = _SIGHT_SHARE * math.hypot(*convert.get_vector(model.pose.position))
        ends = Point(), model.pose.position
        made = [model, *m.line("line of sight", self.colour, width, ends)]
        for marker in made:
            # Not locked: the pose holds at its stamp, as the sensor then was.
            marker.header.frame_id, marker.frame_locked = self._frame, False
            marker.action = Marker.ADD if estimate else Marker.DELETE
        return made


class LidarEstimate(_Estimate):
    colour = m.GREEN


class CameraEstimate(_Estimate):
    colour = m.BLUE
