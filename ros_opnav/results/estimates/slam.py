"""SLAM's estimate of the observer, and its map."""

import math
from collections import deque
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import Marker

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages import markers as m
from ros_opnav.graph.messages.lidar_messages import cloud_from_message
from ros_opnav.graph.messages.slam_messages import observer_from_message
from ros_opnav.msg import RangedFeatures
from ros_opnav.navigation.slam.motion import clohessy_wiltshire
from ros_opnav.results import plots
from ros_opnav.results.estimates.base import Drawing, Score, ScoreParameters, ViewParameters
from ros_opnav.results.estimates.target import SCENE
from ros_opnav.results.folder import HISTORY, MAP, Outcome
from ros_opnav.results.tables import NEES, Log, Table, error_columns, nees, rms, sizes
from ros_opnav.results.verdict import check_consistent, required

_ERRORS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s", "roll_deg", "pitch_deg", "yaw_deg")
_UNITS = np.repeat([1.0, 1.0, 180.0 / math.pi], 3)
_OTHERS = "dead_reckoning_m returns effective_particles features_seen features_mapped map_ospa_m"
_AXES = "along-track [m]", "normal [m]", "up [m]"
_CUT_OFF = 10.0
_BODY_SCALE = 0.95  # So that it does not hide what is mapped just under its surface.
_BODY_EVERY = 50  # Redraws. It is large, and does not move.


def ospa(one: Array, other: Array, cut_off: float) -> float:
    """Of order 1: the mean distance of the best pairing, with `cut_off` for each left over."""
    costs = np.minimum(cdist(one, other), cut_off)
    paired = float(costs[linear_sum_assignment(costs)].sum())
    return (paired + cut_off * abs(len(one) - len(other))) / max(len(one), len(other), 1)


class SlamScore(Score):
    """It also reckons from the handover, for comparison."""

    inputs = (
        *(topics.TRUE_STATE, topics.SLAM_STATE, topics.MAP, topics.PARTICLES),
        *(topics.TRUE_MAP, topics.FEATURES, topics.SLAM_HANDOVER),
    )
    files, relative_truth = (HISTORY, MAP), True
    meanings: ClassVar = {
        "position_rms_m": "error of the observer's place in lvlh, over the whole run",
        "velocity_rms_m_s": "error of its velocity",
        "attitude_rms_deg": "error of its attitude",
        "position_max_m": "the largest error of its place",
        "dead_reckoning_rms_m": "the error that the same start gives without measurements",
        "pose_nees": NEES,
        "map_ospa_m": "OSPA of the last map from the features seen: order 1, cut off at 10 m",
        "features_seen": "that were ever in view",
        "features_mapped": "in the last map",
        "effective_particles_min": "the fewest, after any resampling",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        columns = ["time_s", *_ERRORS[:3], *error_columns(_ERRORS), *_OTHERS.split()]
        self._history, self._returns = Log(directory / HISTORY, columns), 0
        self._map, self._true_map = np.empty((0, 3)), np.empty((0, 3))
        self._step = clohessy_wiltshire(params.orbit.mean_motion, params.step_s)[0]

    def add(
        self,
        seconds: float,
        truth: Odometry,
        estimate: Odometry,
        mapped: PointCloud2,
        particles: PointCloud2,
        true_map: PointCloud2 | None,
        features: RangedFeatures | None,
        handover: Odometry | None,
    ) -> None:
        true, seen = poses.state_of(truth), observer_from_message(estimate)
        self._reckoned: Array = (
            poses.orbit_of(handover) if handover else self._step @ self._reckoned
        )
        if true_map and features:
            places, frames = cloud_from_message(true_map, "frames")
            self._true_map, self._returns = places[frames > 0], len(features.features) // 3
        self._map, weights = (
            cloud_from_message(mapped)[0],
            cloud_from_message(particles, "weight")[1],
        )
        turn = so3.log(seen.attitude @ true.attitude.T)
        error = np.concatenate([seen.position - true.position, seen.velocity - true.velocity, turn])
        sigma = np.sqrt(seen.covariance.diagonal())
        errors = *error * _UNITS, *sigma * _UNITS, nees(error, seen.covariance)
        drift = math.dist(self._reckoned[:3], true.position)
        mapping = len(self._true_map), len(self._map), ospa(self._map, self._true_map, _CUT_OFF)
        others = drift, self._returns, 1.0 / (weights @ weights), *mapping
        self._history.add((seconds, *true.position, *errors, *others))

    def outcome(self) -> Outcome:
        history, table = self._history.read(), Log(self.directory / MAP, _ERRORS[:3])
        for place in self._map:
            table.add(place)
        table.close()
        errors = [sizes(history, "error_", _ERRORS[k : k + 3]) for k in (0, 3, 6)]
        values = (
            *(*map(rms, errors), errors[0].max(), rms(history["dead_reckoning_m"])),
            *(history["nees"].mean(), history["map_ospa_m"][-1]),
            *(len(self._true_map), len(self._map), history["effective_particles"].min()),
        )
        mapped = required("features are mapped", "" if len(self._map) else "the last map is empty")
        metrics = dict(zip(self.meanings, values, strict=True))
        figures = partial(self._figures, history, errors[0])
        honest = check_consistent("the observer's state", history["nees"], len(_ERRORS))
        return Outcome(metrics, self.meanings, [], figures, (mapped, honest))

    def _figures(self, history: Table, missed: Array) -> plots.Figures:
        title = "The observer, on lvlh's axes"
        return {
            "The path, and the last map": _places(history, self._true_map, self._map),
            "Over time": _course(history, missed),
        } | plots.error_figures(title, history, _ERRORS, 90.0, metres=True)()


def _places(history: Table, true_map: Array, mapped: Array) -> "plots.Figure":
    figure = plots.new_figure(6.5)
    for (path, chart), (i, j) in zip(
        figure.subplots(2, 3).T, ((0, 2), (0, 1), (1, 2)), strict=True
    ):
        across, up = _ERRORS[i], _ERRORS[j]
        path.plot(history[across], history[up], color="C3", lw=2.0, label="true")
        estimated = (history[name] + history[f"error_{name}"] for name in (across, up))
        path.plot(*estimated, color="C0", lw=0.8, label="estimated")
        path.plot(true_map[:, i], true_map[:, j], ".", color="0.5", ms=2)
        chart.plot(true_map[:, i], true_map[:, j], "x", color="C3")
        chart.plot(mapped[:, i], mapped[:, j], "o", color="C0", mfc="none")
        for panel in (path, chart):
            panel.set(xlabel=_AXES[i], ylabel=_AXES[j])
            panel.set_aspect("equal", "datalim")
            panel.grid(alpha=0.3)
    figure.axes[0].legend()
    return figure


def _course(history: Table, missed: Array) -> "plots.Figure":
    figure = plots.new_figure(5.0)
    curves = {
        "position error [m]": {"SLAM": missed, "dead reckoning": history["dead_reckoning_m"]},
        "count": {
            name.replace("_", " "): history[name]
            for name in ("returns", "features_seen", "features_mapped")
        },
        "map's OSPA [m]": {"": history["map_ospa_m"]},
        "effective particles": {"": history["effective_particles"]},
    }
    for panel, (label, lines) in zip(figure.subplots(2, 2).flat, curves.items(), strict=True):
        for name, values in lines.items():
            panel.plot(
                history["time_s"] / 60.0, values, lw=0.3 if name == "returns" else 1.2, label=name
            )
        panel.set(xlabel="time [min]", ylabel=label)
        panel.grid(alpha=0.3)
        if len(lines) > 1:
            panel.legend(loc="upper left")
    figure.axes[0].set_yscale("log")
    return figure


class SlamPaths(Drawing):
    """The body, and the observer with its true and its estimated path. The maps are clouds."""

    inputs, scene, relative_truth = (topics.SLAM_STATE, topics.TRUE_STATE), SCENE, True

    def __init__(self, params: ViewParameters) -> None:
        super().__init__(params)
        self._width = 0.02 * m.size_of(mesh := params.true_mesh())
        self._body, self._draws = m.solid("body", mesh, m.GREY, topics.TARGET), 0
        convert.set_vector(self._body.scale, (_BODY_SCALE,) * 3)
        self._paths = [deque[Point](maxlen=params.path_points) for _ in self.inputs]
        self._frames = [topics.LVLH, topics.TARGET]

    def follow(self, _seconds: float, *states: Odometry | None) -> None:
        for index, state in enumerate(states):
            if state:
                self._frames[index] = state.header.frame_id
                self._paths[index].append(m.point(convert.get_vector(state.pose.pose.position)))

    def markers(self) -> list[Marker]:
        made, self._body.header.frame_id = [], self._frames[1]
        if self._paths[1] and self._draws % _BODY_EVERY == 0:
            made.append(self._body)
        self._draws += 1
        styles = ("slam", m.GREEN), ("truth", m.YELLOW)
        for (name, colour), path, frame in zip(styles, self._paths, self._frames, strict=True):
            made += m.line(name, colour, self._width, path, frame)
            if path:
                size = (6.0 * self._width,) * 3
                made.append(m.marker(f"{name} observer", Marker.SPHERE, colour, size, frame=frame))
                made[-1].pose.position = path[-1]
        return made
