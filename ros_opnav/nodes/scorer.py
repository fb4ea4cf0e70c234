"""Compares every answer with the truth, and writes the run's results."""

import time
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, JointState
from std_msgs.msg import Header

from ros_opnav.errors import RunError
from ros_opnav.geometry.rotations import rotate
from ros_opnav.geometry.time import SECOND
from ros_opnav.msg import AttitudeError, Environment, PlanetFix
from ros_opnav.nodes import convert, topics
from ros_opnav.nodes import parameters as p
from ros_opnav.nodes.base import OpnavNode
from ros_opnav.nodes.orbit_filter import UNKNOWN
from ros_opnav.scenario.pointing_log import Frame, PointingLog, Truth
from ros_opnav.scenario.results import new_run_directory, write_results


class ScorerParameters(p.SharedParameters):
    out_dir: str = ""
    """Where the results go; set by `opnav run` and the launch file."""
    stall_timeout_s: p.NonNegative = 60.0
    """Wall time to wait for an answer before failing the run; 0 waits for ever."""


class ScorerNode(OpnavNode[ScorerParameters]):
    """Scores each stamp once all its answers are in, says so, and ends the run at the last."""

    executable = "scorer"
    model = ScorerParameters
    inputs = (
        topics.TRUE_STATE,
        topics.WHEEL_STATE,
        topics.ATTITUDE_ERROR,
        topics.WHEEL_COMMAND,
        topics.ENVIRONMENT,
        topics.IMAGE,
        topics.CAMERA_INFO,
        topics.PLANET_FIX,
        topics.ORBIT,
    )
    outputs = (topics.STEP_DONE,)

    def set_up(self) -> None:
        params = self.params
        if not params.lockstep:
            raise RunError("the scorer pairs answers with the truth by stamp: set lockstep")
        self._directory = Path(params.out_dir or new_run_directory(None, params.name or "run"))
        self._log = PointingLog(
            self._directory,
            params.duration_s,
            len(params.wheel_names),
            params.body_from_camera,
            p.as_vector(params.camera_position_m),
        )
        self._start, self._end, self._done = params.start, params.end, Header()
        self._began, self._loop_s, self._stamp = 0.0, 0.0, -1
        periods = [params.step] * 4 + [params.image_period] * 5
        self._gate = self.gather(self._on_step, dict(zip(self.inputs, periods, strict=True)))

    def begin(self) -> None:
        self._watched, self._stalled_s = self._stamp, 0.0
        self.create_timer(1.0, self._watch)

    def _on_step(
        self,
        stamp: int,
        truth: Odometry,
        wheels: JointState,
        error: AttitudeError,
        _command: JointState,
        environment: Environment | None,
        image: Image,
        info: CameraInfo,
        fix: PlanetFix,
        orbit: Odometry,
    ) -> None:
        now, self._stamp = time.perf_counter(), stamp
        self._began = self._began or now
        self._loop_s = now - self._began
        seconds, pose = (stamp - self._start) / SECOND, truth.pose.pose
        position, attitude = (
            convert.get_vector(pose.position),
            convert.get_quaternion(pose.orientation),
        )
        self._log.add_step(
            (
                seconds,
                *position,
                *attitude,
                *convert.get_vector(truth.twist.twist.angular),
                error.mode,
                *convert.get_vector(error.mrp),
                *wheels.velocity,
            )
        )
        if environment is not None:
            velocity = rotate(attitude, convert.get_vector(truth.twist.twist.linear))
            state = Truth(seconds, position, velocity, attitude, environment.sunlight)
            self._score_image(state, image, info, fix, orbit)
        self._done.stamp = truth.header.stamp
        self.out[topics.STEP_DONE].publish(stamp, self._done)
        if stamp >= self._end:
            self.finished.set_result(None)

    def _score_image(
        self, truth: Truth, image: Image, info: CameraInfo, fix: PlanetFix, orbit: Odometry
    ) -> None:
        pixels = convert.image_from_message(image)
        self._log.add_frame(Frame(truth.time, pixels, fix.reason, convert.fix_marks(fix)))
        if fix.solved:
            self._log.add_fix(truth, convert.camera_from_message(info), *convert.fix_position(fix))
        if orbit.pose.covariance[0] < UNKNOWN:
            self._log.add_orbit(
                truth,
                np.array(convert.get_vector(orbit.pose.pose.position)),
                np.array(convert.get_vector(orbit.twist.twist.linear)),
                np.reshape(orbit.pose.covariance, (6, 6))[:3, :3],
                np.reshape(orbit.twist.covariance, (6, 6))[:3, :3],
            )

    def _watch(self) -> None:
        stalled = self._gate.missing() and self._watched == self._stamp
        self._watched, self._stalled_s = self._stamp, self._stalled_s + 1.0 if stalled else 0.0
        if 0.0 < self.params.stall_timeout_s <= self._stalled_s:
            silent = ", ".join(self.inputs[i].name for i in self._gate.missing())
            self.finished.set_exception(RunError(f"the run stalled, waiting for {silent}"))

    def close(self) -> None:
        self._log.close()
        if self._stamp >= 0:
            write_results(
                self._directory,
                self._log,
                name=self.params.name,
                description=self.params.description,
                seed=self.params.seed,
                loop_s=self._loop_s,
                completed=self._stamp >= self._end,
            )
