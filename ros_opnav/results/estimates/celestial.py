"""The celestial fixes, and the estimated mount."""

import math
from collections import deque
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from visualization_msgs.msg import Marker

from ros_opnav.arrays import Array
from ros_opnav.dynamics import earth
from ros_opnav.geometry.aircraft import FRD_FROM_FLU, NED_FROM_ENU, to_euler
from ros_opnav.geometry.rotations import inverse, multiply, to_matrix, to_rotation_vector
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.markers import BLUE, GREEN, WHITE, line, marker, point
from ros_opnav.graph.messages.star_messages import place_of
from ros_opnav.results import plots
from ros_opnav.results.estimates.base import Drawing, Score, ScoreParameters, ViewParameters
from ros_opnav.results.folder import FIXES, HISTORY, Outcome
from ros_opnav.results.tables import Log, Table, error_columns, nees, sizes
from ros_opnav.results.verdict import check_consistent, check_held

_ERRORS = ("north_m", "east_m")
_STEP_COLUMNS = ("time_s", "latitude_deg", "longitude_deg", "roll_deg", "pitch_deg", "yaw_deg")
_MAP_UNIT_M = 100e3
# In outline, since the fix comes to lie under it.
_DART = ((0.7, 0.0, 0.0), (-0.5, 0.45, 0.0), (-0.25, 0.0, 0.0), (-0.5, -0.45, 0.0), (0.7, 0.0, 0.0))
_ANGLES = np.linspace(0.0, math.tau, 49)


def _over_the_earth(truth: Odometry) -> tuple[tuple[float, float], Array]:
    """Latitude and longitude, and ned_from_body."""
    stamp, pose = convert.get_stamp(truth.header), truth.pose.pose
    latitude, longitude, _, axes = earth.place_of(stamp, convert.get_vector(pose.position))
    return (latitude, longitude), axes.T @ to_matrix(convert.get_quaternion(pose.orientation))


class CelestialScore(Score):
    inputs = (topics.TRUE_STATE, topics.FRAME_FIX, topics.FIX, topics.MOUNT)
    files = (HISTORY, FIXES)
    meanings: ClassVar = {
        "position_error_m": "of the last fix",
        "position_sigma_m": "what its covariance claims, as a root mean square distance",
        "fix_nees": "its squared error over its variance: near 1 over many seeds if that is honest",
        "mount_error_deg": "of the last estimate of the mount, the AHRS's own offset included",
        "frame_error_median_m": "of single images' fixes, with the mount as guessed",
        "frame_mean_error_m": "of the plain mean of those fixes",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        columns = ["time_s", "frame_north_m", "frame_east_m", "mount_error_deg"]
        self._history = Log(directory / HISTORY, _STEP_COLUMNS)
        self._fixes = Log(directory / FIXES, columns + error_columns(_ERRORS))

    def add(
        self,
        seconds: float,
        truth: Odometry,
        frame_fix: NavSatFix | None,
        fix: NavSatFix,
        mount: PoseWithCovarianceStamped,
    ) -> None:
        true, attitude = _over_the_earth(truth)
        self._history.add((seconds, *np.degrees([*true, *to_euler(attitude @ FRD_FROM_FLU)])))
        if frame_fix and (alone := place_of(frame_fix)) and (together := place_of(fix)):
            estimate = convert.get_quaternion(mount.pose.pose.orientation)
            turn = multiply(estimate, inverse(self.params.body_from_star_camera))
            angle = math.degrees(math.hypot(*to_rotation_vector(turn)))
            single, error = earth.offset_m(true, *np.array([alone[:2], together[:2]]).T)
            sigmas = np.sqrt(together[2].diagonal())
            self._fixes.add((seconds, *single, angle, *error, *sigmas, nees(error, together[2])))

    def outcome(self) -> Outcome:
        self._history.close()
        fixes = self._fixes.read()
        # That they go on coming is the star tracker's to show.
        checks = (
            check_held("a position", fixes["time_s"], fixes["time_s"]),
            check_consistent("the position", fixes["nees"], 2),
        )
        if not len(fixes["time_s"]):
            return Outcome(dict.fromkeys(self.meanings), self.meanings, [], dict, checks)
        values = (
            *(sizes(fixes, kind, _ERRORS)[-1] for kind in ("error_", "sigma_")),
            *(fixes[column][-1] for column in ("nees", "mount_error_deg")),
            np.median(sizes(fixes, "frame_", _ERRORS)),
            math.hypot(*(fixes[f"frame_{name}"].mean() for name in _ERRORS)),
        )
        metrics = dict(zip(self.meanings, values, strict=True))
        return Outcome(metrics, self.meanings, [], partial(_figures, fixes), checks)


def _figures(fixes: Table) -> plots.Figures:
    figure, time = plots.new_figure(3.2), fixes["time_s"]
    position, mount = figure.subplots(1, 2)
    plots.convergence(position, time, fixes, _ERRORS, 1e-3)
    position.set(xlabel="time [s]", ylabel="position [km]")
    mount.semilogy(time, np.maximum(fixes["mount_error_deg"], 1e-4))
    mount.set(xlabel="time [s]", ylabel="mount error [°]")
    mount.grid(alpha=0.3)
    return {"Single images' fixes circle the converged one": _map(fixes), "Convergence": figure}


def _map(fixes: Table) -> "plots.Figure":
    from matplotlib.patches import Ellipse

    figure = plots.new_figure(4.9, measured=True)
    km = {name.removesuffix("_m"): column / 1e3 for name, column in fixes.items()}
    wide, close = figure.subplots(1, 2)
    singles = km["frame_east"], km["frame_north"]
    dots = wide.scatter(*singles, 5, fixes["time_s"], label="single images")
    figure.colorbar(dots, ax=wide, label="time [s]")
    last = km["error_east"][-1], km["error_north"][-1]
    size = 3.0 * km["sigma_east"][-1], 3.0 * km["sigma_north"][-1]
    close.add_patch(Ellipse(last, 2.0 * size[0], 2.0 * size[1], alpha=0.15, label="3σ"))
    close.plot(km["error_east"], km["error_north"], lw=0.8, label="fix as the turn goes on")
    reach = 1.3 * (max(size) + np.abs(last).max())
    close.set(xlim=(-reach, reach), ylim=(-reach, reach))
    for panel in (wide, close):
        panel.plot(0.0, 0.0, "k+", ms=14, label="truth")
        panel.plot(*last, "o", color="tab:red", ms=5, label="converged fix")
        panel.set(xlabel="east [km]", ylabel="north [km]", aspect="equal")
        panel.grid(alpha=0.3)
        panel.legend(loc="upper right", fontsize="small")
    return figure


class FixMap(Drawing):
    """The vehicle, single images' fixes, and the fix with its 3σ ellipse: east and north of the
    start, 100 km to a unit."""

    inputs, scene = (topics.TRUE_STATE, topics.FRAME_FIX, topics.FIX), "map"

    def __init__(self, params: ViewParameters) -> None:
        super().__init__(params)
        self._singles, self._newest = deque[Point](maxlen=1000), list[NavSatFix]()
        self._origin: tuple[float, float] | None = None

    def follow(self, _seconds: float, truth: Odometry | None, *fixes: NavSatFix) -> None:
        self._newest = list(fixes) if all(fixes) else self._newest
        if truth:
            self._place, self._attitude = _over_the_earth(truth)
            self._origin = self._origin or self._place
            if self._newest and (alone := place_of(self._newest[0])):
                self._singles.append(point(self._on_map(*alone[:2]).tolist()))

    def markers(self) -> list[Marker]:
        made = line("aircraft", WHITE, 0.04, [*map(point, _DART)])
        poses.set_pose(made[0].pose, NED_FROM_ENU.T @ self._attitude, self._on_map(*self._place))
        if self._singles:
            made.append(marker("images", Marker.SPHERE_LIST, BLUE, (0.1,) * 3, self._singles))
        if self._newest and (fix := place_of(self._newest[1])):
            center = self._on_map(*fix[:2])
            north, east = np.linalg.cholesky(fix[2]) @ [np.cos(_ANGLES), np.sin(_ANGLES)]
            rim = center + 3.0 / _MAP_UNIT_M * np.column_stack([east, north, 0.0 * east])
            dot = [point(center.tolist())]
            made.append(marker("fix", Marker.SPHERE_LIST, GREEN, (0.2,) * 3, dot))
            made += line("3 sigma", GREEN, 0.03, [*map(point, rim.tolist())])
        return made

    def _on_map(self, latitude: float, longitude: float) -> Array:
        assert self._origin is not None
        north, east = earth.offset_m(self._origin, np.array(latitude), np.array(longitude))
        return np.array([east / _MAP_UNIT_M, north / _MAP_UNIT_M, 0.0])
