"""The simulated world of a spacecraft, and the simulation's clock."""

import array
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.dynamics.relative_elements import inertial_from_lvlh, inertial_from_rtn
from ros_opnav.dynamics.sunlight import sunlight
from ros_opnav.errors import InputError, RunError
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import Quaternion, from_matrix, to_matrix
from ros_opnav.geometry.time import SECOND, nanoseconds
from ros_opnav.geometry.vectors import ZERO, Vector
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.msg import Environment, MissionStatus
from ros_opnav.nodes.simulated.clock import ClockNode
from ros_opnav.nodes.simulated.world_parameters import WorldParameters
from ros_opnav.seeds import random_stream

W = TypeVar("W", bound=WorldParameters)


class WorldNode(ClockNode[W]):
    """A central body, a spacecraft and its target. It has the actuators that some node commands,
    and a target if some node looks for one. `dynamics`, `rendezvous`, `formation`, `observer`
    and `servicing` are its presets, and each takes these parameters too."""

    optional = inputs_on_demand = (topics.WHEEL_COMMAND, topics.THRUST, topics.MISSION)
    outputs_on_demand = (
        *(topics.TRUE_TARGET, topics.TRUE_RELATIVE, topics.TRUE_INERTIAL, topics.ENVIRONMENT),
        *(topics.WHEEL_STATE, topics.SLAM_HANDOVER),
    )

    def set_up(self) -> None:
        params, out, rng = self.params, self.out, random_stream(self.params.seed, self.get_name())
        observer = bool(self.relative_truth)
        self._inertial, self._relative = (
            out.get(topics.truth(relative, observer)) for relative in (False, True)
        )
        has_wheels = topics.WHEEL_COMMAND in self.heard or topics.WHEEL_STATE in out
        if has_wheels and not params.wheels.fit_within(params.inertia):
            raise InputError("the spacecraft's inertia is less than that of its wheels alone")
        has_target = bool(self._relative) or topics.TRUE_TARGET in out
        self._thrusters = params.make_thrusters(rng)
        self._world = params.make_world(rng, has_wheels, has_target)
        self._mass = params.mass * (1.0 + float(params.error("mass")[0]))
        burners = (self._world, params.stray_burns), (self._world.target, params.target_burns)
        self._burns = sorted(
            (params.start + nanoseconds(row[0]), of_target, row[1:])
            for of_target, (craft, burns) in enumerate(burners)
            for row in np.reshape(burns if craft else [], (-1, 4)).tolist()
        )
        self._motors = array.array("d", [0.0] * len(params.wheel_names) * has_wheels)
        self._wrench = np.zeros(6) if topics.THRUST in self.heard else None
        self._own, self._other = (
            poses.make_odometry(topics.INERTIAL, name) for name in (topics.BODY, topics.TARGET)
        )
        frame = topics.LVLH if observer and not params.tumbles else topics.TARGET
        self._flash = poses.make_odometry(frame, topics.FLASH_OPTICAL)
        self._flash_mount = to_matrix(p.as_quaternion(params.flash_mount_xyzw))
        self._wheels, self._image_period = JointState(name=params.wheel_names), params.image_period
        self._wheels.header.stamp = self._own.header.stamp  # One object, set once a step.
        self._links: dict[str, TFMessage] = {}
        takers = self._on_torques, self._on_thrust, self._on_mission
        self.obey(dict(zip(self.inputs_on_demand, takers, strict=True)))

    def begin(self) -> None:
        params = self.params
        mount = p.as_vector(params.camera_position_m), params.body_from_camera
        link = convert.make_transform(self.now, topics.BODY, topics.OPTICAL, *mount)
        link.transforms += convert.base_link(self.now).transforms
        self.out[topics.TF_STATIC].publish(self.now, link)
        if topics.SLAM_HANDOVER in self.out:
            self._hand_over()
        super().begin()

    def _on_torques(self, command: JointState) -> None:
        params, torques = self.params, array.array("d", command.effort)
        if len(torques) != len(self._motors) or not math.isfinite(sum(torques)):
            raise RunError(f"wheels/command must hold {len(self._motors)} finite efforts")
        if params.failed_wheel and self.elapsed >= nanoseconds(params.wheel_failure_s):
            torques[params.failed_wheel - 1] = 0.0
        self._motors = torques

    def _on_thrust(self, command: WrenchStamped) -> None:
        self._wrench = poses.wrench_of(command)

    def _on_mission(self, status: MissionStatus) -> None:
        if self.params.variable_step and self.params.lockstep:
            if not math.isfinite(status.step):
                raise RunError(f"{topics.MISSION.name} must hold a finite step")
            step = max(round(status.step / self.params.step_s), 1) * self.params.step
            self._step = min(step, self._end - self.now)

    def advance(self) -> None:
        push, torque, world = ZERO, ZERO, self._world
        while self._burns and self._burns[0][0] <= self.now:
            _, of_target, change = self._burns.pop(0)
            orbit = (world.target if of_target and world.target else world).orbit
            orbit[3:] += inertial_from_rtn(orbit) @ change
        if self._wrench is not None:
            wrench = self._thrusters.fire(self._wrench, self._step / SECOND).tolist()
            push, torque = p.as_vector(wrench, 1.0 / self._mass), p.as_vector(wrench[3:])
        world.advance(self.now, self._step, self._motors, push, torque)

    def publish_truth(self) -> None:
        now, out, world, target = self.now, self.out, self._world, self._world.target
        i, j, k, w, roll, pitch, yaw, *speeds = world.body.state.tolist()
        poses.set_truth(self._own, now, world.orbit, (i, j, k, w), (roll, pitch, yaw))
        if target:
            poses.set_truth(self._other, now, target.orbit, target.attitude, target.rate)
        if self._relative:
            self._set_relative((roll, pitch, yaw))
        if out[topics.TF].heard:
            self._publish_links()
        if self.elapsed % self._image_period == 0 and topics.ENVIRONMENT in out:
            self._publish_environment()
        if self._inertial:
            self._inertial.publish(now, self._own)
        if self._relative:
            self._relative.publish(now, self._flash)
        if target and topics.TRUE_TARGET in out:
            out[topics.TRUE_TARGET].publish(now, self._other)
        if speeds:
            self._wheels.velocity, self._wheels.effort = array.array("d", speeds), self._motors
            out[topics.WHEEL_STATE].publish(now, self._wheels)

    def _set_relative(self, rate: Vector) -> None:
        (state, attitude), mount = self._world.relative(), self._flash_mount
        turning = p.as_vector((rate @ mount).tolist())
        poses.set_truth(self._flash, self.now, state, from_matrix(attitude @ mount), turning)

    def _publish_links(self) -> None:
        """Near a target all hangs from `lvlh`, so that RViz never meets the size of the orbit."""
        if target := self._world.target:
            lvlh, origin = inertial_from_lvlh(target.orbit), target.orbit[:3]
            self._link(topics.INERTIAL, topics.LVLH, origin.tolist(), from_matrix(lvlh))
            for craft in (self._own, self._other):
                turn, place = poses.pose_of(craft.pose.pose)
                near = ((place - origin) @ lvlh).tolist(), from_matrix(lvlh.T @ turn)
                self._link(topics.LVLH, craft.child_frame_id, *near)
        for craft in [self._flash] * bool(self._relative) + [self._own] * (not target):
            pose = craft.pose.pose
            own = convert.get_vector(pose.position), convert.get_quaternion(pose.orientation)
            self._link(craft.header.frame_id, craft.child_frame_id, *own)

    def _link(self, parent: str, child: str, place: Sequence[float], turn: Quaternion) -> None:
        if child not in self._links:  # Making one takes as long as the rest of the step.
            self._links[child] = convert.make_transform(self.now, parent, child, ZERO, turn)
        stamped = (message := self._links[child]).transforms[0]
        convert.set_stamp(stamped.header, self.now)
        convert.set_vector(stamped.transform.translation, place)
        convert.set_quaternion(stamped.transform.rotation, turn)
        self.out[topics.TF].publish(self.now, message)

    def _publish_environment(self) -> None:
        now, world = self.now, self._world
        sun, turned = sun_position(self.params.planet, now), self.params.inertial_from_planet(now)
        lit = p.as_vector((world.target or world).orbit.tolist())
        message = Environment(header=convert.make_header(now, topics.INERTIAL))
        message.sunlight = sunlight(lit, sun, self.params.radii[0])
        convert.set_vector(message.sun_position, sun)
        convert.set_quaternion(message.inertial_from_planet, turned)
        self.out[topics.ENVIRONMENT].publish(now, message)
        link = convert.make_transform(now, topics.INERTIAL, topics.PLANET, ZERO, turned)
        self.out[topics.TF].publish(now, link)

    def _hand_over(self) -> None:
        """A wrong estimate of the flash LIDAR's state, as an earlier phase of the flight gives."""
        params, (state, attitude) = self.params, self._world.relative(self.params.tumbles)
        turn_error = math.radians(params.attitude_error_deg)
        sizes = params.position_error_m, turn_error, params.velocity_error_m_s
        signs = random_stream(params.seed, self.get_name()).choice([-1.0, 1.0], (3, 3))
        moved, turned, sped = signs * np.c_[list(sizes)]
        attitude = so3.exp(turned) @ attitude @ self._flash_mount
        message = poses.make_odometry(topics.LVLH, topics.SLAM_ESTIMATE)
        convert.set_stamp(message.header, self.now)
        wrong = poses.State(state[:3] + moved, attitude, state[3:] + sped, np.zeros(3))
        poses.set_state(message, wrong)
        variances = np.append(np.repeat(sizes, 3) ** 2, [convert.UNKNOWN] * 3)
        message.pose.covariance[::7], message.twist.covariance[::7] = variances.reshape(2, 6)
        self.out[topics.SLAM_HANDOVER].publish(self.now, message)
