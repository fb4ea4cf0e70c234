"""SLAM's estimate of a target that tumbles, and the model that it builds."""

import math
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.dynamics.relative_elements import inertial_from_lvlh
from ros_opnav.errors import InputError
from ros_opnav.formats.surface_files import write_mesh, write_surface
from ros_opnav.geometry import so3
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import poses
from ros_opnav.graph.messages.lidar_messages import cloud_from_message
from ros_opnav.graph.messages.slam_messages import observer_from_message
from ros_opnav.msg import SurfaceFeatures
from ros_opnav.results import plots
from ros_opnav.results.estimate_rows import is_pose
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.folder import HISTORY, MAP, MODEL, POSES, TRUE_MODEL, Outcome
from ros_opnav.results.tables import NEES, Log, Table, error_columns, nees, rms, sizes
from ros_opnav.results.verdict import check_consistent, check_held, required

_PLACE, _TURN = ("x_m", "y_m", "z_m"), ("roll_deg", "pitch_deg", "yaw_deg")
_SPIN = "spinx_deg_s", "spiny_deg_s", "spinz_deg_s"
_ERRORS, _UNITS = (*_PLACE, *_TURN, *_SPIN), np.repeat([1.0, 180 / math.pi, 180 / math.pi], 3)
_SETTLING_S = 60.0  # The spin starts as unknown.


class TumblingScore(Score):
    """A map's axes are those that the sensor had at its first frame. So the estimate's attitude is
    compared with the target's turn since then."""

    inputs = (
        *(topics.TRUE_STATE, topics.TRUE_TARGET, topics.SLAM_TARGET, topics.SLAM_STATE),
        *(topics.MAP, topics.SURFACE_FEATURES, topics.SURFACE),
    )
    files = (HISTORY, POSES, MAP, MODEL, TRUE_MODEL)
    meanings: ClassVar = {
        "position_rms_percent": "error of the centre of mass's place, over the range",
        "position_rms_m": "the same in metres",
        "attitude_rms_deg": "error of the target's turn since the map's first frame",
        "spin_error_deg_s": "rms error of its inertial rate, after a map's first minute",
        "pose_nees": NEES,
        "spin_nees": "the same for the rate",
        "observer_nees": "and for the observer's position, velocity and attitude in lvlh",
        "tracked_percent": "of the steps; only they count above",
        "maps_started": "more than one if it was lost",
        "features_mapped": "in the last map",
        "model_rms_percent": "the built surface from the true one, over the target's size",
        "model_coverage_percent": "of the true surface that was seen, within 2% of the built one",
        "circled_deg": "angle flown round the target, in the orbit's plane",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._history = Log(directory / HISTORY, ["time_s", *_PLACE, "features", "features_mapped"])
        others = "range_m", "map_age_s", "spin_nees", "observer_nees"
        self._errors = Log(directory / POSES, ["time_s", *error_columns(_ERRORS), *others])
        self._mount = to_matrix(p.as_quaternion(params.flash_mount_xyzw))
        self._map, self._surface, self._features = np.empty((0, 3)), np.empty((0, 3)), 0
        self._axes, self._shift, self._eyes = np.eye(3), np.zeros(3), list[Array]()
        self._starts, self._began, self._is_new = 0, 0.0, False

    def add(
        self,
        seconds: float,
        chaser: Odometry,
        target: Odometry,
        estimate: Odometry,
        observer: Odometry,
        mapped: PointCloud2,
        features: SurfaceFeatures | None,
        surface: PointCloud2 | None,
    ) -> None:
        own, other = poses.state_of(chaser), poses.state_of(target)
        lvlh = inertial_from_lvlh(np.append(other.position, other.velocity))
        sensor, arm = own.attitude @ self._mount, other.position - own.position
        self._features = len(features.kinds) if features else self._features
        self._map = cloud_from_message(mapped)[0]
        self._surface = cloud_from_message(surface)[0] if surface else self._surface
        self._history.add((seconds, *-arm @ lvlh, self._features, len(self._map)))
        if not is_pose(estimate):
            return
        seen, turn = poses.state_of(estimate), sensor.T @ other.attitude
        if np.array_equal(seen.attitude, np.eye(3)) and not seen.rate.any():  # A first frame.
            self._began, self._axes, self._eyes, self._is_new = seconds, turn.T, [], True
        elif self._is_new and seen.rate.any():
            self._starts, self._is_new = self._starts + 1, False
        missed, spin = seen.position - arm @ sensor, seen.rate - other.rate @ sensor
        error = np.concatenate([missed, so3.log(seen.attitude @ (turn @ self._axes).T)])
        covariance = np.reshape(estimate.pose.covariance, (6, 6))
        rates = np.reshape(estimate.twist.covariance, (6, 6))[3:, 3:]
        rates = seen.attitude @ rates @ seen.attitude.T
        sigmas = np.sqrt(np.append(covariance.diagonal(), rates.diagonal()))
        self._shift = missed @ turn
        self._eyes.append(-arm @ other.attitude)
        errors = *np.append(error, spin) * _UNITS, *sigmas * _UNITS, nees(error, covariance)
        drift = (own.velocity - other.velocity) @ lvlh + np.cross(
            [0.0, self.params.orbit.mean_motion, 0.0], arm @ lvlh
        )
        fits = nees(spin, rates), _observer_nees(observer, -arm @ lvlh, drift, lvlh.T @ sensor)
        self._errors.add((seconds, *errors, math.hypot(*arm), seconds - self._began, *fits))

    def outcome(self) -> Outcome:
        history, errors = self._history.read(), self._errors.read()
        table = Log(self.directory / MAP, _PLACE)
        for place in self._map:
            table.add(place)
        table.close()
        angle = np.unwrap(np.arctan2(history["z_m"], history["x_m"]))
        metrics: dict[str, Any] = dict.fromkeys(self.meanings) | {
            "tracked_percent": 100.0 * len(errors["time_s"]) / len(angle),
            "maps_started": self._starts,
            "features_mapped": len(self._map),
            "circled_deg": math.degrees(abs(angle[-1] - angle[0])),
        }
        if len(errors["time_s"]):
            place, turn, spin = (sizes(errors, "error_", names) for names in (_PLACE, _TURN, _SPIN))
            settled = spin[errors["map_age_s"] >= _SETTLING_S]
            metrics |= {
                "position_rms_percent": 100.0 * rms(place / errors["range_m"]),
                "position_rms_m": rms(place),
                "attitude_rms_deg": rms(turn),
                "spin_error_deg_s": rms(settled) if len(settled) else None,
                "pose_nees": errors["nees"].mean(),
                **{name: errors[name].mean() for name in ("spin_nees", "observer_nees")},
            }
        meshes, why_not = self._build_model(metrics)
        checks = (
            check_held("the target", history["time_s"], errors["time_s"]),
            required("a model is built", why_not),
            check_consistent("the pose", errors["nees"], 6),
        )
        return Outcome(
            metrics, self.meanings, [], partial(_figures, history, errors, meshes), checks
        )

    def _build_model(self, metrics: dict[str, Any]) -> tuple[tuple[Mesh, ...], str]:
        from ros_opnav.results.model_fit import fit_model  # It imports Open3D.

        try:
            model = write_surface(self.directory / MODEL, self._surface)
        except InputError as error:
            return (), str(error)
        frame = self._axes, self._shift, np.array(self._eyes)
        fit = fit_model(model, self.params.true_mesh(), *frame)
        write_mesh(self.directory / TRUE_MODEL, fit.truth)
        metrics["model_rms_percent"] = 100.0 * fit.rms
        metrics["model_coverage_percent"] = 100.0 * fit.covered
        return (model, fit.truth), ""


def _observer_nees(estimate: Odometry, position: Array, velocity: Array, attitude: Array) -> float:
    seen = observer_from_message(estimate)
    error = seen.position - position, seen.velocity - velocity, so3.log(seen.attitude @ attitude.T)
    # The message has no covariance of the velocity with the pose, so each part counts by itself.
    parts = (seen.covariance[k : k + 3, k : k + 3] for k in (0, 3, 6))
    return float(np.mean(list(map(nees, error, parts))))


def _figures(history: Table, errors: Table, meshes: tuple[Mesh, ...]) -> plots.Figures:
    from ros_opnav.results.model_fit import model_figure

    figures = {"The built model beside the true one": model_figure(*meshes)} if meshes else {}
    figure, (path, counts, fit) = plots.panels(3, 3.2)
    path.plot(history["x_m"], history["z_m"], 0.0, 0.0, "k+")
    path.set(xlabel="along-track [m]", ylabel="up [m]", aspect="equal")
    for name in ("features", "features_mapped"):
        counts.plot(history["time_s"] / 60.0, history[name], lw=0.8, label=name.replace("_", " "))
    counts.set(xlabel="time [min]", ylabel="count")
    counts.legend()
    fit.semilogy(errors["time_s"] / 60.0, errors["nees"], lw=0.8)
    fit.set(xlabel="time [min]", ylabel="NEES of the pose")
    figures["The flight"] = figure
    title = "The target, on the sensor's axes"
    return figures | plots.error_figures(title, errors, _ERRORS, 90.0, metres=True)()
