"""Orbit determination: an extended Kalman filter on position fixes.

Successive images show much the same limb, so their errors are alike and do not average out. Three
Gauss-Markov states carry that share of the error. They turn with the line of sight, and their
variance follows that of the fixes: at once upward, and with the correlation time downward.
"""

from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.orbit import Gravity
from ros_opnav.geometry.rotations import turn_between
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit

_GATE = 30.0  # Chi-square with 3 degrees of freedom: one good fix in a million fails it.
_REJECTIONS_BEFORE_RESTART = 3
_OBSERVES = np.hstack([np.eye(3), np.zeros((3, 3)), np.eye(3)])
_NUDGES = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])


@dataclass(frozen=True)
class OrbitNoise:
    acceleration_density: float  # Of unmodelled forces, in m/s² per root hertz.
    correlated_share: float  # Of each fix's variance.
    correlation_time: float


class OrbitFilter:
    """Position and velocity in the inertial frame centred on the planet."""

    def __init__(self, gravity: Gravity, noise: OrbitNoise) -> None:
        self._gravity, self._noise = gravity, noise
        self.stamp: int | None = None
        self._state, self._covariance = np.zeros(9), np.eye(9)
        self._bias_spread = np.zeros((3, 3))  # What the bias's covariance would be, unobserved.
        self._renewal = np.zeros((3, 3))  # What it tends to: the last fix's share.
        self._rejections = 0

    @property
    def state(self) -> Array:
        return self._state[:6]

    @property
    def covariance(self) -> Array:
        return self._covariance[:6, :6]

    def start(self, stamp: int, state: Array, position_sigma: float, velocity_sigma: float) -> None:
        self.stamp, self._rejections = stamp, 0
        self._state = np.append(state, np.zeros(3))
        self._covariance = np.diag(np.repeat([position_sigma**2, velocity_sigma**2, 0.0], 3))
        self._bias_spread = np.zeros((3, 3))

    def predict(self, stamp: int) -> None:
        if self.stamp is None or stamp <= self.stamp:
            return
        span, self.stamp = (stamp - self.stamp) / SECOND, stamp
        orbits = self.state + np.vstack([np.zeros(6), np.diag(_NUDGES)])
        for orbit in orbits:
            self._gravity.propagate(orbit, span)
        memory = turn_between(unit(self._state[:3].tolist()), unit(orbits[0, :3].tolist()))
        kept = np.exp(-span / self._noise.correlation_time)
        transition, added = np.zeros((2, 9, 9))
        self._renewal = memory @ self._renewal @ memory.T
        added[6:, 6:] = (1.0 - kept**2) * self._renewal
        memory *= kept
        self._bias_spread = memory @ self._bias_spread @ memory.T + added[6:, 6:]
        transition[6:, 6:] = memory
        transition[:6, :6] = (orbits[1:] - orbits[0]).T / _NUDGES
        drift = np.array([[span**3 / 3.0, span**2 / 2.0], [span**2 / 2.0, span]])
        added[:6, :6] = np.kron(self._noise.acceleration_density**2 * drift, np.eye(3))
        self._state = np.append(orbits[0], memory @ self._state[6:])
        self._covariance = transition @ self._covariance @ transition.T + added

    def update(self, stamp: int, position: Array, covariance: Array) -> bool:
        """Use a fix, unless it disagrees with the estimate. If fixes keep doing so, restart."""
        self.predict(stamp)
        if self.stamp is None or self._rejections >= _REJECTIONS_BEFORE_RESTART:
            radius = float(np.linalg.norm(position))
            orbital_speed = (self._gravity.mu / radius) ** 0.5
            self.start(stamp, np.append(position, np.zeros(3)), 0.1 * radius, 2.0 * orbital_speed)

        share = self._noise.correlated_share
        lacking, axes = np.linalg.eigh(share * covariance - self._bias_spread)
        top_up = axes * np.maximum(lacking, 0.0) @ axes.T
        prior = self._covariance.copy()
        prior[6:, 6:] += top_up
        observes, white = _OBSERVES, (1.0 - share) * covariance
        innovation = position - observes @ self._state
        spread = observes @ prior @ observes.T + white
        if not innovation @ np.linalg.solve(spread, innovation) < _GATE:
            self._rejections += 1
            return False
        self._rejections, self._bias_spread = 0, self._bias_spread + top_up
        self._renewal = share * covariance
        gain = np.linalg.solve(spread, observes @ prior).T
        kept = np.eye(9) - gain @ observes
        self._state = self._state + gain @ innovation
        self._covariance = kept @ prior @ kept.T + gain @ white @ gain.T
        return True


def position_from_fix(
    planet: Array,
    covariance: Array,
    inertial_from_camera: Array,
    attitude_covariance: Array,
    camera_offset: Array,
) -> tuple[Array, Array]:
    """The spacecraft's position and its covariance, from the planet's in the optical frame.

    `attitude_covariance` and `camera_offset`, from the centre of mass, are in that frame too.
    """
    arm = planet + camera_offset
    turn = np.cross(np.eye(3), arm)
    spread = covariance + turn @ attitude_covariance @ turn.T
    return -inertial_from_camera @ arm, inertial_from_camera @ spread @ inertial_from_camera.T
