"""The LIDAR's estimate of the target, over every scan in track mode, and the flight round it."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.dynamics.relative_elements import inertial_from_lvlh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, markers, poses
from ros_opnav.graph.messages.lidar_messages import cloud_from_message
from ros_opnav.msg import TargetStatus
from ros_opnav.results import plots
from ros_opnav.results.estimates import target as t
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.folder import HISTORY, POSES, Outcome
from ros_opnav.results.tables import Log, Table, sizes
from ros_opnav.results.verdict import check_held

_STEP_COLUMNS = "time_s x_m y_m z_m mode restarts points inliers thrust_m_s2"
_MODES = ("none", "bearing", "search", "track")
_MOST_SCANS, _RIGHT_DEG = 5, 2.0


class LidarScore(Score):
    inputs = (
        *(topics.TRUE_STATE, topics.TRUE_TARGET, topics.CLOUD),
        *(topics.TARGET_STATUS, topics.TARGET_STATE, topics.THRUST),
    )
    files = (HISTORY, POSES)
    meanings = t.POSE_MEANINGS | {
        "tracked_percent": "of the scans from then on; only they count above",
        "restarts": "forced",
        "reacquisitions": "restarts after which it tracked the true pose again, to 2°",
        "reacquisition_max_s": "the longest that one took",
        "circled_deg": "angle flown round the target, in the orbit's plane",
        "delta_v_m_s": "commanded, summed over the body's axes",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._history = Log(directory / HISTORY, _STEP_COLUMNS.split())
        self._poses, self._scans = t.PoseLog(directory, params), list[tuple[float, float, Array]]()

    def add(
        self,
        seconds: float,
        chaser: Odometry,
        target: Odometry,
        cloud: PointCloud2,
        status: TargetStatus,
        estimate: Odometry,
        thrust: WrenchStamped | None,
    ) -> None:
        params, own, other = self.params, poses.state_of(chaser), poses.state_of(target)
        lvlh = inertial_from_lvlh(np.append(other.position, other.velocity))
        force = sum(map(abs, convert.get_vector(thrust.wrench.force))) if thrust else 0.0
        place, counts = (own.position - other.position) @ lvlh, (cloud.width, status.inliers)
        push = force / params.chaser_mass_kg
        self._history.add((seconds, *place.tolist(), status.mode, status.restarts, *counts, push))
        if status.mode != TargetStatus.TRACK:
            return
        seen, scans = (
            self._poses.add_estimate(seconds, estimate, own, other, own.attitude),
            self._scans,
        )
        # The first, and one whenever the range has fallen by two thirds.
        if not scans or (status.range < scans[-1][1] / 3.0 and len(scans) < _MOST_SCANS):
            points = cloud_from_message(cloud)[0] @ params.lidar_mount.T + params.lidar_position_m
            on_model = (points @ own.attitude.T - seen.position) @ seen.attitude
            scans.append((seconds, status.range, on_model))

    def outcome(self) -> Outcome:
        history, errors = self._history.read(), self._poses.read()
        time, restarts = history["time_s"], int(history["restarts"][-1])
        angle = np.unwrap(np.arctan2(history["z_m"], history["x_m"]))
        right = np.isin(time, errors["time_s"][t.pose_errors(errors)[1] < _RIGHT_DEG])
        spells = [history["restarts"] == restart for restart in range(1, restarts + 1)]
        delays = [time[s & right][0] - time[s][0] for s in spells if (s & right).any()]
        metrics: dict[str, Any] = dict.fromkeys(self.meanings) | {
            "restarts": restarts,
            "reacquisitions": len(delays),
            "reacquisition_max_s": max(delays, default=None),
            "circled_deg": math.degrees(abs(angle[-1] - angle[0])),
            "delta_v_m_s": history["thrust_m_s2"][:-1] @ np.diff(time),
        }
        if len(errors["time_s"]):
            tracked = history["mode"][time >= errors["time_s"][0]] == TargetStatus.TRACK
            metrics |= t.pose_metrics(errors) | {"tracked_percent": 100.0 * tracked.mean()}
        checks = check_held("the target", time, errors["time_s"]), t.check_poses(errors)
        return Outcome(metrics, self.meanings, [], partial(self._figures, history, errors), checks)

    def _figures(self, history: Table, errors: Table) -> plots.Figures:
        figures = {"The flight": _flight(history)}
        if self._scans:
            scans = _scans(self.params.target_mesh(), self._scans)
            figures["Scans, put on the model by the estimate"] = scans
        title = "Pose on the chaser's axes"
        return figures | plots.error_figures(title, errors, t.POSE_ERRORS, 95.0)()


def _flight(history: Table) -> "plots.Figure":
    figure = plots.new_figure(5.5)
    panels = figure.subplot_mosaic([["path", "range"], ["path", "points"]])
    minutes, x, z = history["time_s"] / 60.0, history["x_m"], history["z_m"]
    distance = sizes(history, "", ("x_m", "y_m", "z_m"))
    for mode, name in enumerate(_MODES):
        if (now := history["mode"] == mode).any():
            style: dict[str, Any] = {
                "ms": 2 if now.sum() > 200 else 6,
                "color": f"C{3 - mode}",
                "zorder": 9 - mode,
            }
            panels["path"].plot(x[now], z[now], ".", label=name, **style)
            panels["range"].semilogy(minutes[now], distance[now], ".", **style)
    reach = 1.15 * min(distance.max(), 15.0 * distance.min())
    panels["path"].plot(0.0, 0.0, "k+", ms=12, label="target")
    panels["path"].set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    panels["path"].set(xlabel="V-bar [m]", ylabel="up [m]")
    for name in ("points", "inliers"):
        panels["points"].plot(minutes, history[name], lw=0.5, label=name)
    panels["range"].set(ylabel="range [m]")
    panels["points"].set(xlabel="time [min]", ylabel="in a scan")
    for name, panel in panels.items():
        panel.grid(alpha=0.3)
        if name != "range":
            panel.legend(loc="upper left")
    return figure


def _scans(mesh: Mesh, scans: list[tuple[float, float, Array]]) -> "plots.Figure":
    from matplotlib.collections import PolyCollection

    figure = plots.new_figure(3.6 * len(scans))
    corners = markers.for_show(mesh).corners
    for row, (seconds, distance, points) in zip(
        figure.subplots(len(scans), 3, squeeze=False), scans, strict=True
    ):
        low, high = np.percentile(points, [4.0, 96.0], axis=0)
        center, reach = 0.5 * (low + high), 0.65 * (high - low).max()
        for panel, (i, j) in zip(row, ((0, 1), (0, 2), (1, 2)), strict=True):
            panel.add_collection(PolyCollection(list(corners[:, :, [i, j]]), color="0.82", lw=0.3))
            panel.plot(points[:, i], points[:, j], ".", ms=2)
            panel.set(xlim=(center[i] - reach, center[i] + reach), xlabel=f"{'xyz'[i]} [m]")
            panel.set(ylim=(center[j] - reach, center[j] + reach), ylabel=f"{'xyz'[j]} [m]")
            panel.set_aspect("equal")
        row[1].set_title(f"{seconds:g} s, {distance:.1f} m from the origin")
    return figure
