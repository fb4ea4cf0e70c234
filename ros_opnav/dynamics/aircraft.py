"""An aircraft in a level, coordinated turn, rocked by turbulence. Kinematic: it has no forces."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.earth import RADIUS, SPIN, earth_from_ned
from ros_opnav.geometry.aircraft import from_euler

_GRAVITY = 9.80665
_PITCH = math.radians(2.0)
_GUSTS = 12  # Sines an axis,
_GUST_HZ = 0.05, 0.4  # with frequencies in this range.


@dataclass(frozen=True)
class Flight:
    latitude: float
    longitude: float
    altitude: float
    heading: float
    airspeed: float
    turn_rate: float  # In still air; positive to the right.
    wind: tuple[float, float]  # Toward the north, and toward the east.
    hold_ground_track: bool
    turbulence: float  # Of each of roll, pitch and yaw, rms.


class Aircraft:
    def __init__(self, flight: Flight, rng: np.random.Generator) -> None:
        self._flight, self._time, self._course = flight, 0.0, flight.heading
        self.latitude, self.longitude = flight.latitude, flight.longitude
        self._frequencies = math.tau * rng.uniform(*_GUST_HZ, (3, _GUSTS))
        self._phases = rng.uniform(0.0, math.tau, (3, _GUSTS))

    def advance(self, span: float) -> None:
        middle = self._course + 0.5 * span * self._steer(self._course)[1]
        heading, rate = self._steer(middle)
        north, east = self._ground_velocity(heading)
        self.longitude += span * east / (RADIUS * math.cos(self.latitude))
        self.latitude += span * north / RADIUS
        self._time, self._course = self._time + span, self._course + span * rate

    def state(self) -> tuple[Array, Array, Array, Array]:
        """Position, inertial velocity and earth_from_body on Earth-fixed axes, and the body rate.
        The body is forward-right-down."""
        position = erfa.gd2gc(erfa.WGS84, self.longitude, self.latitude, self._flight.altitude)
        axes, moment = earth_from_ned(self.latitude, self.longitude), 1e-4
        velocity = axes[:, :2] @ self._ground_velocity(self._steer(self._course)[0])
        velocity += SPIN * np.array([-position[1], position[0], 0.0])
        attitude = self._attitude(0.0)
        turn = attitude.T @ self._attitude(moment)
        rate = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / (2.0 * moment)
        return position, velocity, axes @ attitude, rate + SPIN * (axes @ attitude)[2]

    def _steer(self, course: float) -> tuple[float, float]:
        """The heading, and the course's rate. The course is over the ground if that is held."""
        flight = self._flight
        if not flight.hold_ground_track:
            return course, flight.turn_rate
        across = flight.wind[1] * math.cos(course) - flight.wind[0] * math.sin(course)
        heading = course - math.asin(across / flight.airspeed)
        speed = math.hypot(*self._ground_velocity(heading))
        return heading, flight.turn_rate * speed / flight.airspeed

    def _ground_velocity(self, heading: float) -> tuple[float, float]:
        speed, (north, east) = self._flight.airspeed, self._flight.wind
        return speed * math.cos(heading) + north, speed * math.sin(heading) + east

    def _attitude(self, ahead: float) -> Array:
        flight, course = self._flight, self._course + ahead * self._steer(self._course)[1]
        heading, rate = self._steer(course)
        turning = (self._steer(course + 1e-3 * rate)[0] - heading) / 1e-3
        gusts = np.sin(self._frequencies * (self._time + ahead) + self._phases).sum(axis=1)
        roll, pitch, yaw = (flight.turbulence * math.sqrt(2.0 / _GUSTS) * gusts).tolist()
        bank = math.atan(flight.airspeed * turning / _GRAVITY)
        return from_euler(bank + roll, _PITCH + pitch, heading + yaw)
