"""A camera's estimate of the target."""

import math
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.arrays import Array
from ros_opnav.dynamics.relative_elements import inertial_from_rtn
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.wireframe import Wireframe
from ros_opnav.graph import topics
from ros_opnav.graph.messages import poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.msg import Environment, TargetStatus
from ros_opnav.perception.edges.overlay import draw_edges
from ros_opnav.results import plots
from ros_opnav.results.estimates import target as t
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.folder import HISTORY, POSES, Outcome
from ros_opnav.results.tables import Log, Table, rms, sizes
from ros_opnav.results.verdict import check_held

_STEP_COLUMNS = "time_s radial_m along_m normal_m sunlight aim_error_deg mode restarts inliers"
_RECOVERED = 2.0  # In degrees, and in percent of the range.
_FRAMES = 12


class SegmentScore(Score):
    """Whatever the light."""

    inputs: ClassVar[tuple[topics.Topic, ...]] = (
        *(topics.TRUE_STATE, topics.TRUE_TARGET, topics.TARGET_STATUS),
        *(topics.TARGET_STATE, topics.ENVIRONMENT),
    )
    files, needs_light = (HISTORY, POSES), False
    meanings: ClassVar[dict[str, str]] = t.POSE_MEANINGS | {
        "position_rms_percent": "error of the model's origin, of the range",
        "range_mean_m": "over the scored steps",
        "estimated_percent": "of those, that have an attitude; only they count above",
        "tracked_percent": "of those, whose last frame was used",
        "restarts": "of the filter, after it had lost the target",
        "aim_error_max_deg": "of the camera's axis from the target, over the whole run",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._history = Log(directory / HISTORY, _STEP_COLUMNS.split())
        self._poses, self._mount = t.PoseLog(directory, params), to_matrix(params.body_from_camera)
        self._frames, self._light = list[tuple[str, Array]](), 1.0

    def add(self, seconds: float, *messages: Any) -> None:
        self._add(seconds, *messages)

    def _add(
        self,
        seconds: float,
        servicer: Odometry,
        target: Odometry,
        status: TargetStatus,
        estimate: Odometry,
        sky: Environment | None,
    ) -> tuple[Array, Array] | None:
        """Gives the estimated pose in the camera's frame."""
        own, other, place = (
            poses.state_of(servicer),
            poses.state_of(target),
            self.params.camera_position_m,
        )
        self._light, offset = sky.sunlight if sky else self._light, other.position - own.position
        x, y, z = ((offset @ own.attitude - place) @ self._mount).tolist()
        aim = math.degrees(math.atan2(math.hypot(x, y), z))
        rtn = (offset @ inertial_from_rtn(np.append(own.position, own.velocity))).tolist()
        fit = status.mode, status.restarts, status.inliers
        self._history.add((seconds, *rtn, self._light, aim, *fit))
        if estimate.pose.covariance[35] >= UNKNOWN:
            return None
        axes = own.attitude @ self._mount
        seen = self._poses.add_estimate(seconds, estimate, own, other, axes)
        return axes.T @ seen.attitude, (seen.position @ own.attitude - place) @ self._mount

    def outcome(self) -> Outcome:
        history, errors = self._history.read(), self._poses.read()
        time, lit = history["time_s"], (history["sunlight"] == 1.0) | (not self.needs_light)
        ranges = sizes(history, "", ("radial_m", "along_m", "normal_m"))
        scored = lit & (time >= time[-1] - (self.params.last_s or math.inf))
        known, tracked = np.isin(time, errors["time_s"]), history["mode"] == TargetStatus.TRACK
        moved, turned = t.pose_errors(errors)
        percent, counted = 100.0 * moved / ranges[known], scored[known]
        metrics: dict[str, Any] = dict.fromkeys(self.meanings) | {
            "restarts": int(history["restarts"][-1]),
            "aim_error_max_deg": history["aim_error_deg"].max(),
        }
        if counted.any():
            metrics |= t.pose_metrics(errors, counted) | {
                "position_rms_percent": rms(percent[counted]),
                "range_mean_m": ranges[scored].mean(),
                "estimated_percent": 100.0 * known[scored].mean(),
                "tracked_percent": 100.0 * tracked[scored].mean(),
            }
        if self.needs_light:
            right = errors["time_s"][tracked[known] & (np.maximum(percent, turned) < _RECOVERED)]
            dawns = time[1:][lit[1:] & ~lit[:-1]]
            waits = np.append(right, math.inf)[np.searchsorted(right, dawns)] - dawns
            recovered = len(waits) and np.isfinite(waits).all()
            metrics |= {"eclipses": len(dawns), "recovery_s": waits.max() if recovered else None}
        checks = check_held("the target", time[lit], time[tracked]), t.check_poses(errors, counted)
        figures = partial(_figures, history, errors)
        return Outcome(metrics, self.meanings, self._frames, figures, checks)


class ImageScore(SegmentScore):
    """While the target is sunlit. It keeps some frames."""

    inputs, needs_light = (*SegmentScore.inputs, topics.IMAGE, topics.CAMERA_INFO), True
    meanings = SegmentScore.meanings | {
        "eclipses": "that ended during the run",
        "recovery_s": "the longest from full sunlight to a track within 2° and 2% of the range",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._wireframe = Wireframe(params.target_mesh())

    def add(self, seconds: float, *messages: Any) -> None:
        *others, image, info = messages
        pose = self._add(seconds, *others)
        if image and seconds >= len(self._frames) * self.params.duration_s / _FRAMES:
            self._keep(seconds, others[2], pose, image, info)

    def _keep(
        self,
        seconds: float,
        status: TargetStatus,
        pose: tuple[Array, Array] | None,
        image: Image,
        info: CameraInfo,
    ) -> None:
        camera, pixels = camera_from_message(info), np.empty((0, 2))
        if pose:
            points = self._wireframe.pieces(*pose, camera, 10.0).points
            pixels = camera.project(points @ pose[0].T + pose[1])
        tracked = np.full(len(pixels), status.mode == TargetStatus.TRACK)
        drawn = draw_edges(image_from_message(image), pixels, tracked, "")
        self._frames.append((f"{seconds / 60.0:.3g} min: {status.reason or 'tracking'}", drawn))


def _figures(history: Table, errors: Table) -> plots.Figures:
    figure = plots.new_figure(6.5)
    panels = figure.subplot_mosaic([["path", name] for name in ("mm", "deg", "inliers")])
    minutes, path = history["time_s"] / 60.0, panels.pop("path")
    path.plot(history["along_m"], history["radial_m"], label="target")
    path.plot(0.0, 0.0, "k+", ms=12, label="servicer")
    path.set(xlabel="along-track [m]", ylabel="radial [m]")
    path.set_aspect("equal", "datalim")
    path.legend()
    path.grid(alpha=0.3)
    moved, turned = t.pose_errors(errors)
    for unit, label, size in (("mm", "position", 1e3 * moved), ("deg", "attitude", turned)):
        panels[unit].plot(errors["time_s"] / 60.0, size, ".", ms=1)
        panels[unit].set(ylabel=f"{label} error [{unit}]", yscale="log" if len(size) else "linear")
    panels["inliers"].plot(minutes, history["inliers"], lw=0.5)
    panels["inliers"].set(xlabel="time [min]", ylabel="edge points used")
    for panel in panels.values():
        plots.shade(panel, minutes, history["sunlight"] < 1.0, "eclipse")
        panel.set_xlim(0.0, max(minutes[-1], 1e-3))
    title = "Pose, along and about the camera's x, y and z axes"
    bounds = plots.error_figures(title, errors, t.POSE_ERRORS, 60.0)()
    return {"The flight, with eclipses shaded": figure} | bounds
