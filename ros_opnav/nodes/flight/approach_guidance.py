"""The relative estimate to thruster commands."""

from typing import Literal

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from ros_opnav.control.approach import Approach, ApproachSettings, TargetEstimate
from ros_opnav.geometry.rotations import skew, to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.poses import state_of
from ros_opnav.graph.rendezvous_parameters import (
    ChaserParameters,
    LidarMountParameters,
    PortParameters,
)
from ros_opnav.msg import TargetStatus
from ros_opnav.nodes.flight.flight_node import FlightNode

_SURE_SPEED = 0.3  # The velocity's σ, in m/s, above which it does not thrust.
_STANDOFF_RADII = 3.0  # From there the whole target just fits a field of view of 40°.


class ApproachGuidanceParameters(
    PortParameters, ChaserParameters, LidarMountParameters, p.MountParameters
):
    task: Literal["hold", "circle", "dock"] = "hold"
    """Stay at the standoff, fly round the target in the orbit's plane, or dock."""
    standoff_m: p.NonNegative = 5.0
    """From the target's origin. Docking goes from the R-bar to the port's axis at this distance.
    0 is three times the target's radius."""
    keep_out_m: p.NonNegative = 3.0
    """Without a track, back away to this distance from the origin. 0 is half of the standoff
    that the target's radius gives."""
    cruise_speed_m_s: p.Positive = 0.1
    """The most, on the way to the standoff."""
    circle_speed_m_s: p.Positive = 0.7
    """Round the target, and the most along the port's axis."""
    contact_speed_m_s: p.Positive = 0.04
    """At the port."""
    retreat_speed_m_s: p.Positive = 0.1
    """Backing away."""
    max_acceleration_m_s2: p.Positive = 0.04
    """Keep it within what the thrusters give."""

    @property
    def settings(self) -> ApproachSettings:
        return ApproachSettings(
            self.task,
            self.standoff_m or self.standoff_in_radii(_STANDOFF_RADII),
            self.keep_out_m or 0.5 * self.standoff_in_radii(_STANDOFF_RADII),
            self.cruise_speed_m_s,
            self.circle_speed_m_s,
            self.contact_speed_m_s,
            self.retreat_speed_m_s,
            self.max_acceleration_m_s2,
            np.array(self.target_port_m),
            self.model_from_port() if self.task == "dock" else np.eye(3),
            np.array(self.chaser_port_m),
        )


class ApproachGuidanceNode(FlightNode[ApproachGuidanceParameters]):
    """Faces the target and flies the task, on the estimate alone. The command is on body axes."""

    executable = "approach_guidance"
    model = ApproachGuidanceParameters
    inputs = (topics.TARGET_STATUS, topics.TARGET_STATE, topics.ATTITUDE)
    outputs = (topics.THRUST,)
    essential = (topics.TARGET_STATUS, topics.TARGET_STATE, topics.ATTITUDE)
    starts_from = ("task",)

    def set_up(self) -> None:
        params = self.params
        self._orbit, self._start = params.orbit, params.start
        self._approach = Approach(self.tuned(lambda now: now.settings), self._orbit.mean_motion)
        self._inertia, self._command = np.array(params.chaser_inertia_kg_m2), WrenchStamped()
        self._mounts = params.lidar_mount, to_matrix(params.body_from_camera)
        self._command.header.frame_id = self.body
        self.gather(self._on_estimate, dict.fromkeys(self.inputs, params.step))

    def _on_estimate(
        self, stamp: int, status: TargetStatus, state: Odometry | None, imu: Imu | None
    ) -> None:
        if imu is None:
            return
        seconds = (stamp - self._start) / SECOND
        attitude = to_matrix(convert.attitude_at(imu, stamp))
        lvlh = self._orbit.inertial_from_lvlh(seconds)
        rate = np.array(convert.get_vector(imu.angular_velocity))
        sight, target, force = None, None, np.zeros(3)
        if status.mode != TargetStatus.NONE:
            mount = self._mounts[status.header.frame_id == topics.OPTICAL]
            sight = attitude @ (mount @ convert.get_vector(status.direction))
        # Outside lock-step the last state may be from before the target was lost.
        if state and status.range and state.twist.covariance[0] < _SURE_SPEED**2:
            seen, known = state_of(state), state.pose.covariance[35] < UNKNOWN
            tracking = status.mode == TargetStatus.TRACK
            target = TargetEstimate(
                seen.position, seen.velocity, seen.attitude if known else None, tracking
            )
            push = self._approach.acceleration(target, lvlh, self._orbit.gradient(seconds))
            force = self.params.chaser_mass_kg * push @ attitude
        turn = self._approach.angular_acceleration(attitude, rate, sight, target, lvlh)
        torque, command = self._inertia * turn + skew(rate) @ (self._inertia * rate), self._command
        command.header.stamp = status.header.stamp
        convert.set_vector(command.wrench.force, force.tolist())
        convert.set_vector(command.wrench.torque, torque.tolist())
        self.out[topics.THRUST].publish(stamp, command)
