"""Attitude control by wheels over steps of any length, each of which holds one torque.

The sensors look along the body's x, so aiming that axis comes before the roll about it.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.control.approach import limited
from ros_opnav.dynamics.wheels import Wheels
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import shortest_rotation, skew
from ros_opnav.geometry.vectors import scaled

_GAIN, _QUICKEST_S = 0.5, 6.0  # The share of the error that a step removes, unless it is shorter.
_MOST_RATE = math.radians(1.0)
_DUMP_FROM, _DUMP_TO = 0.04, 0.01  # Shares of a wheel's momentum.
_ROLL, _POINTING = np.array([1.0, 0.0, 0.0]), np.array([0.0, 1.0, 1.0])


def pointing_authority(inertia: Array, wheels: Wheels) -> float:
    """The angular acceleration that the wheels can give the body's x axis in every direction."""
    shares = np.linalg.pinv(wheels.axes.T) * inertia * _POINTING
    return wheels.max_torque / float(np.linalg.norm(shares, axis=1).max())


class SampledAttitude:
    def __init__(self, inertia: Array, wheels: Wheels) -> None:
        self._inertia, self._wheels = inertia, wheels
        self._shares = -np.linalg.pinv(wheels.axes.T)
        self._capacity, self.dumping = wheels.inertia * wheels.max_speed, False

    def stored(self, speeds: Array) -> Array:
        return np.asarray(self._wheels.inertia * speeds @ self._wheels.axes)

    def _excess(self, speeds: Array, rate_error: Array) -> Array:
        """What the wheels will hold once the body has the wanted rate. They get back what a slew
        has borrowed, so to dump that would only add momentum."""
        return np.asarray(self.stored(speeds) - self._inertia * rate_error)

    def check_momentum(self, speeds: Array, rate_error: Array, patience: float) -> None:
        """Stored momentum makes the body nod within a long step, so it is kept low: lower than
        `patience` times the usual limit. `rate_error` is the wanted rate less the body's."""
        share = math.hypot(*self._excess(speeds, rate_error)) / self._capacity
        self.dumping = share > patience * (_DUMP_TO if self.dumping else _DUMP_FROM)

    def torques(
        self, error: Array, wanted_rate: Array, rate: Array, speeds: Array, span: float, pace: float
    ) -> tuple[Array, Array]:
        """Of the wheels' motors, and of the thrusters. `error` is the rotation to the wanted
        attitude, and `wanted_rate` that one's rate. `span` is this step's length, and `pace` the
        next one's."""
        ahead = _swing_and_twist(error) + 0.5 * span * (wanted_rate - rate)
        strength = self._wheels.max_torque / float(self._inertia.max())
        wanted = wanted_rate
        for part in (ahead * _POINTING, ahead * _ROLL):
            most = min(_MOST_RATE, math.sqrt(strength * math.hypot(*part)))
            wanted = wanted + limited(_GAIN * part / max(pace, _QUICKEST_S), most)
        stored, middle = self.stored(speeds), 0.5 * (rate + wanted)
        excess = self._excess(speeds, wanted_rate - rate)
        dump = -limited(excess / span, 0.5 * self._wheels.max_torque) * self.dumping
        torque = self._inertia * (wanted - rate) / span
        torque = torque + skew(middle) @ (self._inertia * middle + stored) - dump
        return self._motors(torque), dump

    def _motors(self, torque: Array) -> Array:
        """The roll gets what the pointing leaves of each motor's limit."""
        limit = self._wheels.max_torque
        pointing, roll = self._shares @ (torque * _POINTING), self._shares @ (torque * _ROLL)
        pointing = pointing / max(1.0, float(np.abs(pointing).max()) / limit)
        spare = np.maximum(limit - np.sign(roll) * pointing, 1e-12)
        return np.asarray(pointing + roll / max(1.0, float((np.abs(roll) / spare).max())))


def _swing_and_twist(error: Array) -> Array:
    """The roll about x, then the shortest rotation that aims x. A rotation vector's own y and z
    do not aim it when the roll is large."""
    rotation = so3.exp(error)
    x, y, z = rotation[:, 0].tolist()
    swing = np.array(scaled(*shortest_rotation((1.0, 0.0, 0.0), (x, y, z))))
    return np.asarray(swing + so3.log(so3.exp(-swing) @ rotation) * _ROLL)
