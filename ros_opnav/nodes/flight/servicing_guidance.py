"""The fused estimate to the servicer's thrusters, its wheels, and the length of its next step."""

import array
import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState

from ros_opnav.arrays import Array
from ros_opnav.control.mission import Phase, Sensed
from ros_opnav.control.sampled_attitude import SampledAttitude, pointing_authority
from ros_opnav.control.servicing import ServicerEstimate, Servicing, ServicingSettings
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.errors import InputError
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.rendezvous_parameters import MassParameters, PortParameters
from ros_opnav.msg import MissionStatus, TargetStatus
from ros_opnav.nodes.flight.flight_node import FlightNode

_SETTLED = math.radians(3.0)  # With a larger error of pointing, it takes no long step.
_SEARCH_RATE = np.radians([0.5, 0.0, 0.0])  # Until the star camera has found the sky.
_DOCKING_PATIENCE = 10.0  # Near the port it dumps momentum only when it must.
# Near enough for the camera to fit edges, and far enough to keep the target well inside its view.
_STANDOFF_RADII = 8.0
_CIRCLE_RATE = 0.13 / 15.0  # In rad/s: the wheels can follow the line of sight at this rate.
_CENTRIPETAL_SHARE = 0.25  # Of the thrust, to hold the circle with.


class ServicingGuidanceParameters(PortParameters, MassParameters, p.WheelParameters):
    spiral_end_m: p.Positive = 800.0
    """Along the track: where the spiral comes to rest. The LIDAR must reach that far."""
    least_eccentricity_m: p.Positive = 120.0
    """The spiral's δe at its end, times the semi-major axis. Its δi is 0.6 of its δe."""
    standoff_m: p.NonNegative = 0.0
    """The fly-around's radius, and where the final approach starts. 0 is eight times the target's
    radius."""
    cruise_speed_m_s: p.Positive = 0.8
    """The most, from the spiral to the standoff."""
    circle_speed_m_s: p.NonNegative = 0.0
    """The most, from there on. 0 goes round at 0.5°/s, or as fast as the thrusters allow."""
    contact_speed_m_s: p.Positive = 0.03
    """At the port."""
    max_acceleration_m_s2: p.Positive = 0.01
    """Keep it within what the thrusters give, and what the wheels can trim."""
    least_pulse_n_s: p.NonNegative = 0.41
    """Along an axis: a little over what its two thrusters give at their shortest."""
    far_step_s: p.Positive = 60.0
    """With `variable_step`, while it coasts."""
    closing_step_s: p.Positive = 8.0
    """The same while it closes in, or waits."""
    near_step_s: p.Positive = 4.0
    """The same in burns and round the target. The final approach takes `step_s`."""

    def check_mission(self) -> None:
        least = 2.0 * self.target_mesh().radius + math.hypot(*self.chaser_port_m)
        if 0.0 < self.standoff_m < least:
            raise InputError(f"standoff_m must be at least {least:.1f}, to fly round this target")

    @property
    def settings(self) -> ServicingSettings:
        standoff = self.standoff_m or self.standoff_in_radii(_STANDOFF_RADII)
        fastest = math.sqrt(_CENTRIPETAL_SHARE * self.max_acceleration_m_s2 * standoff)
        return ServicingSettings(
            self.spiral_end_m,
            self.least_eccentricity_m,
            standoff,
            self.cruise_speed_m_s,
            self.circle_speed_m_s or min(_CIRCLE_RATE * standoff, fastest),
            self.contact_speed_m_s,
            self.max_acceleration_m_s2,
            pointing_authority(np.array(self.chaser_inertia_kg_m2), self.wheels),
            np.array(self.target_port_m),
            self.model_from_port(),
            np.array(self.chaser_port_m),
        )


class ServicingGuidanceNode(FlightNode[ServicingGuidanceParameters]):
    """Flies a whole servicing mission on `fused_navigator`'s estimate, and gives up safely when
    that fails. The sensors and the port face along the body's x,
    and the star camera along its z."""

    executable = "servicing_guidance"
    model = ServicingGuidanceParameters
    inputs = essential = (
        *(topics.TARGET_STATUS, topics.TARGET_STATE, topics.LIDAR_STATUS, topics.CAMERA_STATUS),
        *(topics.ATTITUDE, topics.ORBIT, topics.WHEEL_STATE),
    )
    outputs = (topics.THRUST, topics.WHEEL_COMMAND, topics.MISSION)

    def set_up(self) -> None:
        params = self.params
        self._path = Servicing(self.tuned(lambda now: now.settings))
        self._control = SampledAttitude(np.array(params.chaser_inertia_kg_m2), params.wheels)
        self._last = self._restarts = 0
        self.gather(self._on_estimate, dict.fromkeys(self.inputs, params.step))

    def _on_estimate(
        self,
        stamp: int,
        status: TargetStatus,
        state: Odometry | None,
        lidar: TargetStatus | None,
        camera: TargetStatus | None,
        imu: Imu | None,
        orbit: Odometry | None,
        wheels: JointState | None,
    ) -> None:
        if imu is None or wheels is None:
            return
        path, mission, speeds = self._path, self._path.mission, np.array(wheels.velocity)
        attitude = to_matrix(convert.attitude_at(imu, stamp))
        passed, self._last = (stamp - (self._last or stamp)) / SECOND, stamp
        error, turning, push = (
            np.zeros(3),
            _SEARCH_RATE * (not convert.has_attitude(imu)),
            np.zeros(3),
        )
        if estimate := _estimate(state, orbit) if convert.has_attitude(imu) else None:
            progress = path.progress(estimate, attitude, sun_position(PLANETS["earth"], stamp))
            if status.restarts != self._restarts:
                self._restarts = status.restarts
                mission.distrust()
            period = math.tau / path.mean_motion
            mission.advance(passed, period, _sensed(lidar), _sensed(camera), progress)
            path.plan(stamp / SECOND)
            wanted, turning = path.pointing(attitude)
            error, turning = so3.log(attitude.T @ wanted), turning @ attitude
        docking = mission.phase in (Phase.ALIGN, Phase.FINAL, Phase.HOLD)
        rate = np.array(convert.get_vector(imu.angular_velocity))
        self._control.check_momentum(speeds, turning - rate, _DOCKING_PATIENCE if docking else 1.0)
        drift = 0.5 * self.params.far_step_s * math.dist(turning, rate)  # In a long step.
        span, pace = self._step(stamp, bool(estimate) and math.hypot(*error) + drift < _SETTLED)
        if estimate:
            push = path.acceleration(span) @ attitude
        motors, torque = self._control.torques(error, turning, rate, speeds, span, pace)
        header = convert.make_header(stamp, self.body)
        thrust = WrenchStamped(header=header)
        convert.set_vector(thrust.wrench.force, self._pulses(push, span).tolist())
        convert.set_vector(thrust.wrench.torque, torque.tolist())
        command = JointState(header=header, name=wheels.name, effort=array.array("d", motors))
        reason = mission.reason if estimate else "there is no estimate of the target"
        report = MissionStatus(header=header, phase=int(mission.phase), reason=reason, step=span)
        for topic, message in zip(self.outputs, (thrust, command, report), strict=True):
            self.out[topic].publish(stamp, message)

    def _step(self, stamp: int, settled: bool) -> tuple[float, float]:
        """This step's length, and the usual one. It ends on a multiple of the usual one, so that a
        slower sensor keeps its frames."""
        params, mission = self.params, self._path.mission
        if not (params.variable_step and params.lockstep) or mission.phase == Phase.FINAL:
            return params.step_s, params.step_s
        coasting, pace = mission.phase in (Phase.FAR, Phase.SAFE), params.near_step_s
        if coasting and not (self._path.burning or self._control.dumping):
            calm = settled and not (mission.phase == Phase.FAR and mission.is_ranging)
            pace = params.far_step_s if calm else params.closing_step_s
        elif mission.phase == Phase.CLOSING or (
            mission.phase == Phase.FLYAROUND and mission.reason
        ):
            pace = params.closing_step_s
        step = max(round(pace / params.step_s), 1) * params.step
        return (step - (stamp - params.start) % step) / SECOND, step / SECOND

    def _pulses(self, push: Array, span: float) -> Array:
        """A pulse too short to fire would go out later, where the navigator does not expect it."""
        force, least = self.params.chaser_mass_kg * push, self.params.least_pulse_n_s / span
        sizes = np.maximum(np.abs(force), least) * (np.abs(force) > 0.5 * least)
        return np.asarray(np.sign(force) * sizes)


def _sensed(status: TargetStatus | None) -> Sensed:
    mode = status.mode if status else TargetStatus.NONE
    return Sensed(
        mode != TargetStatus.NONE, mode == TargetStatus.BEARING, mode == TargetStatus.TRACK
    )


def _estimate(state: Odometry | None, orbit: Odometry | None) -> ServicerEstimate | None:
    if not (state and orbit) or max(state.pose.covariance[0], orbit.pose.covariance[0]) >= UNKNOWN:
        return None
    seen = poses.state_of(state)
    moved, turned = state.pose.covariance[::7].reshape(2, 3).sum(axis=1).tolist()
    attitude = seen.attitude if turned < UNKNOWN else None
    sigmas = math.sqrt(moved), math.sqrt(turned)
    return ServicerEstimate(
        poses.orbit_of(orbit), -seen.position, -seen.velocity, attitude, seen.rate, *sigmas
    )
