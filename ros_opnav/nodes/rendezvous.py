"""The true motion of the chaser and its target, and the simulation's clock."""

import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from pydantic import Field, model_validator
from rosgraph_msgs.msg import Clock
from typing_extensions import Self

from ros_opnav.dynamics.rendezvous import Spacecraft
from ros_opnav.dynamics.thrusters import Thrusters, ThrusterSettings
from ros_opnav.errors import RunError
from ros_opnav.geometry.aircraft import from_euler
from ros_opnav.geometry.rotations import (
    from_matrix,
    inverse,
    matrix_from_turn,
    multiply,
    rotate,
    to_matrix,
)
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO, add, unit
from ros_opnav.nodes import convert, topics
from ros_opnav.nodes import parameters as p
from ros_opnav.nodes.base import OpnavNode
from ros_opnav.nodes.pace import Pace, PaceParameters
from ros_opnav.nodes.rendezvous_parameters import ChaserParameters
from ros_opnav.seeds import random_stream


class RendezvousParameters(ChaserParameters, PaceParameters):
    position_m: p.Triple = [-9.0, 0.0, 0.0]
    """Of the chaser at the epoch, in `lvlh`: along the velocity, along the orbit's normal, up."""
    velocity_m_s: p.Triple = [0.0, 0.0, 0.0]
    """As seen in `lvlh`."""
    aim_error_deg: float = Field(3.0, ge=0, le=180)
    """How far the chaser's x axis starts from the target, in a random direction."""
    target_attitude_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes the model's frame to `lvlh`, at the epoch."""
    tumble_deg_s: float = Field(0.0, ge=0, le=360)
    """0 holds that attitude. Otherwise it starts at this rate, about a random axis, and is free."""
    target_inertia_kg_m2: list[p.Positive] = Field([4.0, 3.0, 5.0], min_length=3, max_length=3)
    """Principal moments, about the model's axes."""
    thrust_n: p.Positive = 50.0
    """Of each of twelve thrusters; two push each way along each axis."""
    thruster_arm_m: p.Positive = 1.0
    """From the centre of mass."""
    least_impulse_n_s: p.NonNegative = 0.2
    """The shortest pulse."""
    thrust_error: float = Field(0.03, ge=0, le=0.3)
    """Standard deviation of each thruster's fixed error, and of each pulse's, as a share."""
    thruster_alignment_deg: float = Field(0.5, ge=0, le=20)
    """Standard deviation, per axis."""

    @model_validator(mode="after")
    def _is_nearby(self) -> Self:
        if not 0.0 < math.hypot(*self.position_m) <= 1e5:
            raise ValueError("position_m must be away from the target, and within 100 km of it")
        return self

    @property
    def thrusters(self) -> ThrusterSettings:
        return ThrusterSettings(
            self.thrust_n,
            self.thruster_arm_m,
            self.least_impulse_n_s,
            self.thrust_error,
            math.radians(self.thruster_alignment_deg),
            self.thrust_error,
        )


class RendezvousNode(OpnavNode[RendezvousParameters]):
    """Two spacecraft in orbit. Time advances when the command and the scorer's word are in."""

    executable = "rendezvous"
    model = RendezvousParameters
    inputs = (topics.THRUST, topics.STEP_DONE)
    outputs = (topics.TRUE_STATE, topics.TRUE_TARGET, topics.CLOCK, topics.TF)

    def set_up(self) -> None:
        params, rng = self.params, random_stream(self.params.seed, self.get_name())
        self._orbit, self._wrench = params.orbit, np.zeros(6)
        self._start, self._now, self._end = params.start, params.start, params.end
        self._thrusters = Thrusters(params.thrusters, rng)
        self._chaser, self._target = self._make_chaser(rng), self._make_target(rng)
        self._messages = [Odometry(child_frame_id=name) for name in (topics.BODY, topics.TARGET)]
        for message in self._messages:
            message.header.frame_id = topics.INERTIAL
        if params.lockstep:
            self.gather(self._on_answers, dict.fromkeys(self.inputs, params.step))
        else:
            self.listen(topics.THRUST, lambda _, command: self._on_command(command))

    def _make_chaser(self, rng: np.random.Generator) -> Spacecraft:
        params, lvlh = self.params, self._orbit.inertial_from_lvlh(0.0)
        x, y, z = unit(p.as_vector(params.position_m, -1.0))
        aim = from_euler(0.0, math.atan2(-z, x), 0.0) @ from_euler(0.0, 0.0, math.asin(y))
        side = rng.uniform(0.0, math.tau)
        error = math.radians(params.aim_error_deg) * np.array([0.0, math.cos(side), math.sin(side)])

        # Half a turn about x, so that z is up when it faces back along the V-bar.
        attitude = lvlh @ aim @ np.diag([1.0, -1.0, -1.0]) @ matrix_from_turn(error)
        state = self._orbit.state(p.as_vector(params.position_m), p.as_vector(params.velocity_m_s))
        return Spacecraft(
            state, from_matrix(attitude), ZERO, p.as_vector(params.chaser_inertia_kg_m2)
        )

    def _make_target(self, rng: np.random.Generator) -> Spacecraft:
        params, lvlh = self.params, from_matrix(self._orbit.inertial_from_lvlh(0.0))
        state, turn = self._orbit.state(ZERO, ZERO), p.as_quaternion(params.target_attitude_xyzw)
        if params.tumble_deg_s:
            axis = unit(p.as_vector(rng.standard_normal(3).tolist()))
            rate = add(ZERO, axis, math.radians(params.tumble_deg_s))
            inertia = p.as_vector(params.target_inertia_kg_m2)
        else:  # A body with equal moments keeps any rate, as one under control would.
            rate = rotate(inverse(turn), (0.0, self._orbit.mean_motion, 0.0))
            inertia = (1.0, 1.0, 1.0)
        return Spacecraft(state, multiply(lvlh, turn), rate, inertia)

    def begin(self) -> None:
        self._pace = Pace(self.params)
        self._publish()
        if not self.params.lockstep:
            self.create_timer(self.params.step_s / (self.params.speed or 1.0), self._advance)

    def _on_command(self, command: WrenchStamped) -> None:
        wrench = command.wrench
        self._wrench = np.array(
            convert.get_vector(wrench.force) + convert.get_vector(wrench.torque)
        )
        if not math.isfinite(self._wrench.sum()):
            raise RunError(f"{topics.THRUST.name} must be finite")

    def _on_answers(self, _stamp: int, command: WrenchStamped, _done: object) -> None:
        self._on_command(command)
        self._advance()

    def _advance(self) -> None:
        params = self.params
        if self._now >= self._end:
            return
        wrench = self._thrusters.fire(self._wrench, params.step_s).tolist()
        push = p.as_vector(wrench, 1.0 / params.chaser_mass_kg)
        self._chaser.advance(params.step_s, push, p.as_vector(wrench[3:]))
        self._target.advance(params.step_s)
        self._now += params.step
        self._pace.wait_until(self._now)
        self._publish()

    def _publish(self) -> None:
        now = self._now
        if self.out[topics.CLOCK].heard:
            self.out[topics.CLOCK].publish(now, Clock(clock=convert.make_header(now, "").stamp))
        if self.out[topics.TF].heard:
            self._publish_frames()
        crafts = zip((self._chaser, self._target), self._messages, self.outputs, strict=False)
        for craft, message, topic in crafts:
            x, y, z, *velocity = craft.orbit.tolist()
            convert.set_stamp(message.header, now)
            convert.set_vector(message.pose.pose.position, (x, y, z))
            convert.set_quaternion(message.pose.pose.orientation, craft.attitude)
            convert.set_vector(
                message.twist.twist.linear, rotate(inverse(craft.attitude), p.as_vector(velocity))
            )
            convert.set_vector(message.twist.twist.angular, craft.rate)
            self.out[topic].publish(now, message)

    def _publish_frames(self) -> None:
        """Both hang from `lvlh`, so that RViz never meets the size of the orbit."""
        now, origin = self._now, self._target.orbit[:3]
        lvlh = self._orbit.inertial_from_lvlh((now - self._start) / SECOND)
        links = [(topics.INERTIAL, topics.LVLH, origin, lvlh)]
        for name, craft in ((topics.BODY, self._chaser), (topics.TARGET, self._target)):
            place = (craft.orbit[:3] - origin) @ lvlh
            links.append((topics.LVLH, name, place, lvlh.T @ to_matrix(craft.attitude)))
        for parent, child, place, turn in links:
            link = convert.make_transform(now, parent, child, place.tolist(), from_matrix(turn))
            self.out[topics.TF].publish(now, link)
