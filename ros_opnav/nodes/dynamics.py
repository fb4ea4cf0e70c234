"""The true motion of the spacecraft, and the simulation's clock."""

import array
import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import model_validator
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from typing_extensions import Self

from ros_opnav.dynamics.ephemeris import inertial_from_planet, sun_position
from ros_opnav.dynamics.orbit import Elements, Gravity, state_from_elements
from ros_opnav.dynamics.rigid_body import RigidBody
from ros_opnav.dynamics.sunlight import radiation_force, sunlight
from ros_opnav.errors import RunError
from ros_opnav.geometry.rotations import inverse, rotate
from ros_opnav.geometry.vectors import ZERO, Vector, scaled
from ros_opnav.msg import Environment
from ros_opnav.nodes import convert, topics
from ros_opnav.nodes import parameters as p
from ros_opnav.nodes.base import OpnavNode
from ros_opnav.nodes.pace import Pace, PaceParameters


class DynamicsParameters(p.PlanetParameters, p.MountParameters, p.WheelParameters, PaceParameters):
    semi_major_axis_km: float = 18000.0
    """Negative for a hyperbola. The elements are on ICRS axes."""
    eccentricity: p.NonNegative = 0.0
    """Above 1 for a hyperbola."""
    inclination_deg: float = 20.0
    """To the ICRS equator."""
    ascending_node_deg: float = 25.0
    """Right ascension of the ascending node."""
    periapsis_argument_deg: float = 190.0
    """From the ascending node."""
    true_anomaly_deg: float = 100.0
    """At the epoch."""
    j2: bool = False
    """Add the planet's equatorial bulge to its gravity."""
    mass_kg: p.Positive = 750.0
    """Sets how far sunlight pushes the spacecraft."""
    solar_pressure_area_m2: p.NonNegative = 0.0
    """Cross-section times reflection coefficient; 0 turns solar pressure off."""
    inertia_kg_m2: p.Inertia = [900.0, 800.0, 600.0]
    """About the centre of mass, wheels included: 3 principal moments, or 9 entries."""
    attitude_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes the body frame to the inertial frame, at the epoch."""
    rate_deg_s: p.Triple = [0.0, 0.0, 0.0]
    """Body rate at the epoch."""
    wheel_speeds_rpm: list[float] = []
    """At the epoch, one a wheel; at rest when empty."""

    @model_validator(mode="after")
    def _is_flyable(self) -> Self:
        periapsis = 1e3 * self.semi_major_axis_km * (1.0 - self.eccentricity)
        if periapsis <= max(self.radii):
            raise ValueError(
                f"semi_major_axis_km and eccentricity put periapsis inside {self.body}"
            )
        if 1.0 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg)) <= 0.0:
            raise ValueError("true_anomaly_deg lies beyond the hyperbola's asymptote")
        if len(self.wheel_speeds_rpm) not in (0, len(self.wheel_names)):
            raise ValueError(f"wheel_speeds_rpm must list all {len(self.wheel_names)} wheels")
        if any(abs(speed) > self.wheel_max_speed_rpm for speed in self.wheel_speeds_rpm):
            raise ValueError("wheel_speeds_rpm exceeds wheel_max_speed_rpm")
        if math.hypot(*self.rate_deg_s) > 3600.0:
            raise ValueError("rate_deg_s must be at most 3600")
        rotors = self.wheels.inertia * self.wheels.axes.T @ self.wheels.axes
        if np.linalg.eigvalsh(p.inertia_matrix(self.inertia_kg_m2) - rotors)[0] <= 0.0:
            raise ValueError("inertia_kg_m2 is less than that of the wheels alone")
        return self

    @property
    def elements(self) -> Elements:
        return Elements(
            1e3 * self.semi_major_axis_km,
            self.eccentricity,
            math.radians(self.inclination_deg),
            math.radians(self.ascending_node_deg),
            math.radians(self.periapsis_argument_deg),
            math.radians(self.true_anomaly_deg),
        )


class DynamicsNode(OpnavNode[DynamicsParameters]):
    """Orbit, attitude and wheels. Time advances when the command and the scorer's word are in."""

    executable = "dynamics"
    model = DynamicsParameters
    inputs = (topics.WHEEL_COMMAND, topics.STEP_DONE)
    outputs = (
        topics.TRUE_STATE,
        topics.ENVIRONMENT,
        topics.WHEEL_STATE,
        topics.CLOCK,
        topics.TF,
        topics.TF_STATIC,
    )

    def set_up(self) -> None:
        params = self.params
        self._start, self._end, self._step = params.start, params.end, params.step
        self._now, self._image_period = self._start, params.image_period
        self._gravity = Gravity(params.planet, params.start, params.j2)
        self._orbit = state_from_elements(params.elements, params.planet.mu)
        self._body = RigidBody(
            p.inertia_matrix(params.inertia_kg_m2),
            params.wheels,
            p.as_quaternion(params.attitude_xyzw),
            p.as_vector(params.rate_deg_s, math.pi / 180.0),
            np.array(params.wheel_speeds_rpm or [0.0] * len(params.wheel_names)) * p.RPM,
        )
        self._torques = array.array("d", [0.0] * len(params.wheel_names))
        self._state = Odometry(child_frame_id=topics.BODY)
        self._state.header.frame_id = topics.INERTIAL
        self._wheels = JointState(name=params.wheel_names)
        self._wheels.header.stamp = self._state.header.stamp  # One object, set once a step.
        if params.lockstep:
            self.gather(self._on_answers, dict.fromkeys(self.inputs, params.step))
        else:
            self.listen(topics.WHEEL_COMMAND, lambda _, command: self._on_command(command))

    def begin(self) -> None:
        params = self.params
        position = p.as_vector(params.camera_position_m)
        mount = convert.make_transform(
            self._now, topics.BODY, topics.OPTICAL, position, params.body_from_camera
        )
        self.out[topics.TF_STATIC].publish(self._now, mount)
        self._pace = Pace(params)
        self._publish()
        if not params.lockstep:
            self.create_timer(params.step_s / (params.speed or 1.0), self._advance)

    def _on_command(self, command: JointState) -> None:
        torques = array.array("d", command.effort)
        if len(torques) != len(self._torques) or not math.isfinite(sum(torques)):
            raise RunError(f"wheels/command must hold {len(self._torques)} finite efforts")
        self._torques = torques

    def _on_answers(self, stamp: int, command: JointState, _done: Any) -> None:
        self._on_command(command)
        self._pace.wait_until(stamp + self._step)
        self._advance()

    def _advance(self) -> None:
        params, push = self.params, ZERO
        if self._now >= self._end:
            return
        if area := params.solar_pressure_area_m2:
            position = p.as_vector(self._orbit.tolist())
            force = radiation_force(position, self._sun, params.radii[0], area)
            push = scaled(force, 1.0 / params.mass_kg)
        self._gravity.propagate(self._orbit, params.step_s, push)
        self._body.step(self._torques, params.step_s)
        self._now += self._step
        self._publish()

    def _publish(self) -> None:
        now, state, wheels = self._now, self._state, self._wheels
        x, y, z, vx, vy, vz = self._orbit.tolist()
        i, j, k, w, roll, pitch, yaw, *speeds = self._body.state.tolist()
        position, attitude = (x, y, z), (i, j, k, w)
        if self.out[topics.CLOCK].heard:
            self.out[topics.CLOCK].publish(
                self._now, Clock(clock=convert.make_header(now, "").stamp)
            )
        if self.out[topics.TF].heard:
            pose = convert.make_transform(
                self._now, topics.INERTIAL, topics.BODY, position, attitude
            )
            self.out[topics.TF].publish(self._now, pose)
        if (now - self._start) % self._image_period == 0:
            self._publish_environment(position)

        convert.set_stamp(state.header, now)
        place, twist = state.pose.pose, state.twist.twist
        convert.set_vector(place.position, position)
        convert.set_quaternion(place.orientation, attitude)
        convert.set_vector(twist.linear, rotate(inverse(attitude), (vx, vy, vz)))
        convert.set_vector(twist.angular, (roll, pitch, yaw))
        self.out[topics.TRUE_STATE].publish(self._now, state)

        wheels.velocity = array.array("d", speeds)
        wheels.effort = self._torques
        self.out[topics.WHEEL_STATE].publish(self._now, wheels)

    def _publish_environment(self, position: Vector) -> None:
        planet = self.params.planet
        self._sun, turned = sun_position(planet, self._now), inertial_from_planet(planet, self._now)
        message = Environment(
            header=convert.make_header(self._now, topics.INERTIAL),
            sunlight=sunlight(position, self._sun, self.params.radii[0]),
        )
        convert.set_vector(message.sun_position, self._sun)
        convert.set_quaternion(message.inertial_from_planet, turned)
        self.out[topics.ENVIRONMENT].publish(self._now, message)
        self.out[topics.TF].publish(
            self._now,
            convert.make_transform(self._now, topics.INERTIAL, topics.PLANET, ZERO, turned),
        )
