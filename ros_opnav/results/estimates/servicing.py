"""The fused navigator's estimate, range by range, and how the servicing mission ended."""

import math
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.control.mission import Phase
from ros_opnav.dynamics import formation
from ros_opnav.dynamics.relative_elements import inertial_from_lvlh
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.msg import MissionStatus, TargetStatus
from ros_opnav.results import plots
from ros_opnav.results.estimate_rows import is_pose
from ros_opnav.results.estimates import target as t
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.folder import ANIMATION, HISTORY, POSES, Outcome
from ros_opnav.results.mission_film import Film
from ros_opnav.results.mission_plots import mission_figures
from ros_opnav.results.tables import NEES, Log, Table, nees, rms
from ros_opnav.results.verdict import check_consistent, required

_COLUMNS = (
    "time_s x_m y_m z_m range_m phase stage lidar_mode camera_mode thrust_m_s2 separation_m "
    "range_error_m range_sigma_m across_error_m across_sigma_m alignment_error_deg "
    "alignment_sigma_deg nees"
)
_STAGES = ("far", "middle", "near")
_WATCHED_ORBITS, _FORECAST_ORBITS = 1.0, 15.0  # A safe orbit is flown so long, then forecast.
_CLEAR_RADII = 5.0  # Of the target: how far it must keep.


class ServicingScore(Score):
    inputs = (
        *(topics.TRUE_STATE, topics.TRUE_TARGET, topics.TARGET_STATE, topics.ALIGNMENT),
        *(topics.LIDAR_STATUS, topics.CAMERA_STATUS, topics.THRUST, topics.MISSION),
        *(topics.IMAGE, topics.CAMERA_INFO),
    )
    files = (HISTORY, POSES)
    meanings: ClassVar = {
        "far_range_error_percent": "at the last step on angles alone",
        "far_range_sigma_percent": "the filter's σ of it",
        "least_separation_m": "across the track, of any orbit of the spiral: its passive safety",
        **t.POSE_MEANINGS,
        "pose_nees": f"{NEES}; of the position alone until there is an attitude",
        "far_nees": "the same on angles alone",
        "middle_nees": "from the first range to the end of the fly-around",
        "near_nees": "from there on",
        "near_position_rms_m": "the error from there on",
        "near_attitude_rms_deg": "the same",
        "alignment_error_deg": "of the camera against the LIDAR, at the end",
        "delta_v_m_s": "commanded, summed over the body's axes",
        "safe_distance_m": "if it gave up: the closest that it then comes, in a day",
    }

    @classmethod
    def wired(cls, params: Any, node: str) -> list[topics.Topic | None]:
        guided = "servicing_guidance" in params.nodes
        return [
            t if guided or t is not topics.MISSION else None for t in super().wired(params, node)
        ]

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._history, self._poses = (
            Log(directory / HISTORY, _COLUMNS.split()),
            t.PoseLog(directory, params),
        )
        self._film, self._stage = Film(params.target_mesh()), 0
        self._safe_s, self._gave_up, self._forecast = math.inf, "", math.inf
        camera = "rendezvous_camera" if "rendezvous_camera" in params.nodes else "target_camera"
        lidar = params.lidar_mount @ so3.exp(params.error("lidar_mount", count=3))
        askew = so3.exp(params.error("camera_mount", camera, 3))
        self._alignment = lidar.T @ to_matrix(params.body_from_camera) @ askew

    def add(
        self,
        seconds: float,
        chaser: Odometry,
        target: Odometry,
        estimate: Odometry,
        alignment: PoseWithCovarianceStamped,
        lidar: TargetStatus,
        camera: TargetStatus,
        thrust: WrenchStamped | None,
        mission: MissionStatus | None,
        image: Image | None,
        info: CameraInfo | None,
    ) -> bool:
        own, other, orbit = poses.state_of(chaser), poses.state_of(target), poses.orbit_of(target)
        if is_pose(estimate):
            other = self._poses.equivalent(other, poses.state_of(estimate))
        line, phase = other.position - own.position, Phase(mission.phase if mission else 0)
        ranged = lidar.mode in (TargetStatus.BEARING, TargetStatus.TRACK)
        self._stage = max(self._stage, ranged or camera.mode == TargetStatus.TRACK)
        self._stage = max(self._stage, 2 * (Phase.ALIGN <= phase <= Phase.HOLD))
        elements = formation.elements_between(orbit, poses.orbit_of(chaser))
        place, distance = -line @ inertial_from_lvlh(orbit), math.hypot(*line)
        covariance = np.reshape(estimate.pose.covariance, (6, 6))
        if covariance[0, 0] < UNKNOWN:
            seen, sight = poses.state_of(estimate), line / distance
            error, size = (
                np.append(seen.position - line, so3.log(seen.attitude @ other.attitude.T)),
                3,
            )
            if covariance[5, 5] < UNKNOWN:
                self._poses.add_estimate(seconds, estimate, own, other, own.attitude)
                size = 6
            along, variance = error[:3] @ sight, sight @ covariance[:3, :3] @ sight
            across = math.sqrt(max(covariance[:3, :3].trace() - variance, 0.0))
            askew = so3.log(poses.pose_of(alignment.pose.pose)[0] @ self._alignment.T)
            turns = math.hypot(*askew), math.sqrt(alignment.pose.covariance[21::7].sum())
            force = sum(map(abs, convert.get_vector(thrust.wrench.force))) if thrust else 0.0
            self._history.add(
                (
                    *(seconds, *place.tolist(), distance, phase, self._stage),
                    *(lidar.mode, camera.mode, force / self.params.chaser_mass_kg),
                    formation.least_separation(elements),
                    *(along, math.sqrt(variance), math.dist(error[:3], along * sight), across),
                    *map(math.degrees, turns),
                    nees(error[:size], covariance[:size, :size]),
                )
            )
            if image and info:
                axes, eye = poses.seen_by_camera(chaser, target, self.params)[:2]
                pose = axes.T @ seen.attitude, (own.position + seen.position - eye) @ axes
                state = seconds, phase, place, math.hypot(*error[:3])
                self._film.offer(state, image, info, pose, size == 6)
        if mission and phase >= Phase.RETREAT and not self._gave_up:
            self._gave_up = f"it gave up at {seconds:g} s, {distance:.0f} m off: {mission.reason}"
        if phase != Phase.SAFE:
            return False
        self._safe_s = min(self._safe_s, seconds)
        self._forecast = formation.closest_approach(elements, _FORECAST_ORBITS)
        return (seconds - self._safe_s) * formation.mean_motion(orbit) > _WATCHED_ORBITS * math.tau

    def outcome(self) -> Outcome:
        history, errors = self._history.read(), self._poses.read()
        metrics: dict[str, Any] = dict.fromkeys(self.meanings)
        time, stage = history["time_s"], history["stage"]
        flying = history["phase"] != Phase.SAFE
        measured = np.isin([history["lidar_mode"], history["camera_mode"]], (1, 3)).any(axis=0)
        checks = [required("the target is found", "neither sensor found it" * (not measured.any()))]
        if len(errors["time_s"]) and (scored := errors["time_s"] < self._safe_s).any():
            metrics |= t.pose_metrics(errors, scored)
            if (near := scored & np.isin(errors["time_s"], time[stage == 2])).any():
                moved, turned = (rms(each[near]) for each in t.pose_errors(errors))
                metrics |= {"near_position_rms_m": moved, "near_attitude_rms_deg": turned}
        if len(time):
            metrics |= _flight_metrics(history, flying)
        dimensions = np.where(np.isin(time, errors["time_s"]), 6, 3)
        checks.append(check_consistent("the pose", history["nees"][flying], dimensions[flying]))
        if math.isfinite(self._safe_s):
            clear = metrics["safe_distance_m"] = min(
                self._forecast, history["range_m"][~flying].min()
            )
            radius = self.params.true_mesh().radius
            fault = f"its safe orbit passes {clear:.1f} m from the target"
            checks.append(
                required("its safe orbit keeps clear", fault * int(clear < _CLEAR_RADII * radius))
            )
        ending = "; it then coasts on a safe orbit" * math.isfinite(self._safe_s)
        warnings = (f"servicing_guidance: {self._gave_up}{ending}",) * bool(self._gave_up)
        figures = partial(self._figures, history, errors)
        return Outcome(
            metrics, self.meanings, self._film.stills(), figures, tuple(checks), warnings
        )

    def _figures(self, history: Table, errors: Table) -> plots.Figures:
        if not len(history["time_s"]):
            return {}
        self._film.save(self.directory / ANIMATION)
        poses_ = plots.error_figures("Pose on the servicer's axes", errors, t.POSE_ERRORS, 60.0)
        return mission_figures(history) | poses_()


def _flight_metrics(history: Table, flying: Any) -> dict[str, Any]:
    stage, time = history["stage"], history["time_s"]
    metrics = {
        "pose_nees": history["nees"][flying].mean(),
        "alignment_error_deg": history["alignment_error_deg"][-1],
        "delta_v_m_s": history["thrust_m_s2"][:-1] @ np.diff(time),
    }
    for index, name in enumerate(_STAGES):
        if (within := flying & (stage == index)).any():
            metrics[f"{name}_nees"] = history["nees"][within].mean()
    if len(far := np.flatnonzero(flying & (stage == 0))):
        share = 100.0 / history["range_m"][far[-1]]
        metrics["far_range_error_percent"] = share * abs(history["range_error_m"][far[-1]])
        metrics["far_range_sigma_percent"] = share * history["range_sigma_m"][far[-1]]
        metrics["least_separation_m"] = history["separation_m"][far].min()
    return metrics
