"""SLAM's estimate to the burns of a fly-around."""

import math

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from pydantic import Field, model_validator
from typing_extensions import Self

from ros_opnav.control.fly_around import burn_to_next
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import nanoseconds
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.rendezvous_parameters import ChaserParameters, FlashMountParameters
from ros_opnav.navigation.slam.motion import clohessy_wiltshire
from ros_opnav.nodes.flight.flight_node import FlightNode

_LONGEST_LEG = 2.0  # Radians of the orbit. At π no burn can aim out of the plane.
_SURE_MISS = 0.3  # Of the range: what the velocity's σ may come to over a leg.


class FlyAroundParameters(ChaserParameters, FlashMountParameters):
    lap_s: p.Positive = 1200.0
    """The time to go once round."""
    legs: int = Field(12, ge=5, le=1000)
    """Coasts in a lap. Each starts with a burn."""
    wait_s: p.NonNegative = 20.0
    """From the first estimate to the first burn."""
    standoff_m: p.NonNegative = 0.0
    """The circle's radius; 0 is the range at the first burn."""

    @model_validator(mode="after")
    def _legs_are_short(self) -> Self:
        if self.orbit.mean_motion * self.lap_s / self.legs > _LONGEST_LEG:
            raise ValueError("a leg must last under a third of an orbit: give more legs")
        return self


class FlyAroundNode(FlightNode[FlyAroundParameters]):
    """Flies round the target in the orbit's plane, on `slam/odometry` alone. Each burn lasts one
    step, and is on body axes. It gives no torque."""

    executable = "fly_around"
    model = FlyAroundParameters
    inputs = essential = (topics.SLAM_STATE,)
    outputs = (topics.THRUST,)

    def set_up(self) -> None:
        self._due: int | None = None
        self._radius = 0.0
        self.gather(self._on_estimate, {topics.SLAM_STATE: self.params.step})

    def _on_estimate(self, stamp: int, estimate: Odometry) -> None:
        params, force, state = self.params, np.zeros(3), poses.state_of(estimate)
        leg, distance = params.lap_s / params.legs, math.hypot(*state.position)
        if math.sqrt(max(estimate.twist.covariance[:15:7])) * leg < _SURE_MISS * distance:
            self._due = self._due or stamp + nanoseconds(params.wait_s)
            if stamp >= self._due:
                self._due = stamp + nanoseconds(leg)
                self._radius = params.standoff_m or self._radius or distance
                coast = clohessy_wiltshire(params.orbit.mean_motion, leg)[0]
                aim = math.tau / params.legs, self._radius
                change = burn_to_next(state.position, state.velocity, coast, *aim) @ state.attitude
                mount = to_matrix(p.as_quaternion(params.flash_mount_xyzw))
                force = params.chaser_mass_kg / params.step_s * mount @ change
        command = WrenchStamped(header=convert.make_header(stamp, self.body))
        convert.set_vector(command.wrench.force, force.tolist())
        self.out[topics.THRUST].publish(stamp, command)
