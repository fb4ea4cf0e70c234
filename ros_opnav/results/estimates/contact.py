"""Docking, and collisions. Either ends the run."""

import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import Odometry

from ros_opnav.arrays import Array
from ros_opnav.control.approach import FACING
from ros_opnav.dynamics.contact import Hull
from ros_opnav.errors import InputError
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import skew
from ros_opnav.graph import topics
from ros_opnav.graph.messages.poses import State, pose_of, state_of
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.folder import Outcome
from ros_opnav.results.verdict import required

_PORT_RADIUS = 1.5  # Passing the port's plane farther out than this is no contact.


class Contact(Score):
    inputs = (topics.TRUE_STATE, topics.TRUE_TARGET)
    meanings: ClassVar = {
        "contact_s": "when the ports met",
        "lateral_error_m": "between their axes then",
        "attitude_error_deg": "the whole angle between them, roll included",
        "closing_speed_m_s": "along the port's axis",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        # Only a chaser that is flown up to its target has a port that sticks out.
        has_port = params.stop_at_contact or "approach_guidance" in params.nodes
        self._ports = np.array([params.chaser_port_m, params.target_port_m]) * has_port
        self._ports[1] *= params.true_size
        self._port_axes = params.model_from_port() if params.stop_at_contact else np.eye(3)
        self._hull, self._arrays = Hull(params.true_mesh()), params.true_arrays()
        self._wings = self._arrays and Hull(self._arrays.mesh)
        self._metrics: dict[str, Any] = dict.fromkeys(
            self.meanings if params.stop_at_contact else ()
        )
        self._seconds, self._ahead, self._collision = 0.0, 0.0, ""

    @classmethod
    def check_mission(cls, params: ScoreParameters) -> None:
        if not params.stop_at_contact:
            return
        port, axis = params.target_port_m, params.model_from_port()[:, 0]
        if fault := Hull(params.target_mesh()).port_fault(np.array(port), axis):
            raise InputError(f"target_port_m = {port}: the port {fault}")

    def add(self, seconds: float, chaser: Odometry, target: Odometry) -> bool:
        self._seconds = seconds
        if self._metrics and self._docks(state_of(chaser), state_of(target)):
            return True
        (body, position), (axes, origin) = pose_of(chaser.pose.pose), pose_of(target.pose.pose)
        ends = (position - origin + [np.zeros(3), body @ self._ports[0]]) @ axes
        if self._collides(ends):
            where = ", ".join(f"{part:.1f}" for part in ends[1])
            part = "port" if self._ports[0].any() else "centre"
            self._collision = (
                f"the chaser hit the target at {seconds:g} s, with its {part} at ({where}) m"
            )
        return bool(self._collision)

    def _docks(self, own: State, other: State) -> bool:
        arms = own.attitude @ self._ports[0], other.attitude @ self._ports[1]
        back = (other.attitude @ self._port_axes).T
        gap = back @ (arms[0] - arms[1] - (other.position - own.position))
        before, self._ahead, aside = self._ahead, float(gap[0]), math.hypot(*gap[1:])
        if not (before > 0.0 >= self._ahead and aside < _PORT_RADIUS):
            return False
        swing = skew(own.rate) @ arms[0] - skew(other.rate) @ arms[1]
        closing = (back @ (other.velocity - own.velocity - swing))[0]
        angle = math.degrees(math.hypot(*so3.log(FACING @ back @ own.attitude)))
        self._metrics = dict(
            zip(self.meanings, (self._seconds, aside, angle, closing), strict=True)
        )
        return True

    def _collides(self, ends: Array) -> bool:
        """`ends` are the chaser's centre of mass and its port, on the model's axes."""
        if self._hull.struck_by(ends):
            return True
        if not (self._arrays and self._wings):
            return False
        return self._wings.struck_by((ends - self._arrays.hinge) @ self._arrays.turn(self._seconds))

    def outcome(self) -> Outcome:
        checks = [required("nothing collides", self._collision)]
        if self._metrics:
            apart = f"the ports had not met when the run ended, at {self._seconds:g} s"
            checks.append(required("the ports meet", apart * (self._metrics["contact_s"] is None)))
        return Outcome(self._metrics, self.meanings, [], dict, tuple(checks))
