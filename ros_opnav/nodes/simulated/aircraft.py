"""The true motion of the aircraft, and the simulation's clock."""

import math

from nav_msgs.msg import Odometry
from pydantic import Field, model_validator
from typing_extensions import Self

from ros_opnav.dynamics.aircraft import Aircraft, Flight
from ros_opnav.dynamics.earth import earth_from_icrs
from ros_opnav.geometry.aircraft import FRD_FROM_FLU
from ros_opnav.geometry.rotations import from_matrix
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert
from ros_opnav.nodes.simulated.clock import ClockNode, PaceParameters
from ros_opnav.seeds import random_stream


class AircraftParameters(PaceParameters):
    latitude_deg: float = Field(-34.8, ge=-89, le=89)
    """At the epoch."""
    longitude_deg: float = 138.6
    """At the epoch."""
    altitude_m: float = Field(800.0, ge=0, le=30000)
    """Held throughout."""
    heading_deg: float = 0.0
    """At the epoch."""
    airspeed_m_s: float = Field(20.0, gt=0, le=1000)
    """Held throughout."""
    turn_rate_deg_s: float = Field(3.0, ge=-45, le=45)
    """In still air; positive to the right. It sets the bank."""
    wind_m_s: list[float] = Field([0.0, 0.0], min_length=2, max_length=2)
    """Toward the north, and toward the east."""
    hold_ground_track: bool = False
    """Vary the bank to keep the circle over the ground, instead of drifting with the wind."""
    turbulence_deg: float = Field(1.0, ge=0, le=20)
    """Of each of roll, pitch and yaw, rms."""

    @model_validator(mode="after")
    def _is_flyable(self) -> Self:
        if self.hold_ground_track and math.hypot(*self.wind_m_s) >= self.airspeed_m_s:
            raise ValueError("hold_ground_track needs a wind slower than airspeed_m_s")
        return self

    @property
    def flight(self) -> Flight:
        return Flight(
            math.radians(self.latitude_deg),
            math.radians(self.longitude_deg),
            self.altitude_m,
            math.radians(self.heading_deg),
            self.airspeed_m_s,
            math.radians(self.turn_rate_deg_s),
            (self.wind_m_s[0], self.wind_m_s[1]),
            self.hold_ground_track,
            math.radians(self.turbulence_deg),
        )


class AircraftNode(ClockNode[AircraftParameters]):
    """An aircraft circling above the Earth. Time advances on the scorer's word."""

    executable = "aircraft"
    model = AircraftParameters
    inputs = (topics.STEP_DONE,)
    outputs = (topics.TRUE_STATE, topics.CLOCK, topics.TF, topics.TF_STATIC)

    def set_up(self) -> None:
        params = self.params
        self._aircraft = Aircraft(params.flight, random_stream(params.seed, self.get_name()))
        self.obey({})

    def begin(self) -> None:
        self.out[topics.TF_STATIC].publish(self.now, convert.base_link(self.now))
        super().begin()

    def advance(self) -> None:
        self._aircraft.advance(self.params.step_s)

    def publish_truth(self) -> None:
        now, icrs_from_earth = self.now, earth_from_icrs(self.now).T
        position, velocity, earth_from_frd, rate = self._aircraft.state()
        earth_from_body = earth_from_frd @ FRD_FROM_FLU
        place = p.as_vector((icrs_from_earth @ position).tolist())
        attitude = from_matrix(icrs_from_earth @ earth_from_body)
        state = Odometry(header=convert.make_header(now, topics.INERTIAL))
        state.child_frame_id = topics.BODY
        convert.set_vector(state.pose.pose.position, place)
        convert.set_quaternion(state.pose.pose.orientation, attitude)
        convert.set_vector(state.twist.twist.linear, (velocity @ earth_from_body).tolist())
        convert.set_vector(state.twist.twist.angular, (rate @ FRD_FROM_FLU).tolist())
        if self.out[topics.TF].heard:
            links = (
                (topics.BODY, place, attitude),
                (topics.PLANET, ZERO, from_matrix(icrs_from_earth)),
            )
            for link in links:
                self.out[topics.TF].publish(
                    now, convert.make_transform(now, topics.INERTIAL, *link)
                )
        self.out[topics.TRUE_STATE].publish(now, state)
