"""Orbit determination: an extended Kalman filter on position fixes.

Successive images show much the same limb, so their errors are alike and do not average out. Three
Gauss-Markov states carry that share of the error, in units of each fix's own σ. They turn with the
line of sight, and fade with time, and when the fix's covariance changes: the view then has too.
A camera that scans the horizon turns about that line, and they can turn with the camera instead.

Seven more states are constant errors, in units of their σ: the camera's turn about its three axes,
its principal point and focal length, and the limb's height. The orbit's motion shows some of them.
"""

from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.orbit import Gravity
from ros_opnav.estimation.innovations import InnovationTest, inflate
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit

_GATE = 30.0  # Chi-square with 3 degrees of freedom: one good fix in a million fails it.
_REJECTIONS_BEFORE_RESTART = 3
_SAME_VIEW = 0.8  # The likeness of two covariances that differ only by noise.
_FOLLOWING = 0.05  # The share by which the usual covariance moves toward each new one.
# A position's σ, over its distance from the centre, beyond which gravity is far from linear. An
# estimate from one fix gets there after a radian of its orbit.
_LOST_SIGMA = 2.0
_ROUNDING = 1e-9  # How far below zero an eigenvalue of a sound correlation matrix may come out.
BIASES, _SIZE = 7, 16
_NUDGES = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])


@dataclass(frozen=True)
class OrbitNoise:
    acceleration_density: float  # Of unmodelled forces, in m/s² per root hertz.
    correlated_share: float  # Of each fix's variance.
    correlation_time: float


class OrbitFilter:
    """Position and velocity in the inertial frame centred on the planet. While `stamp` is None
    there is no estimate, and the next fix starts one."""

    def __init__(self, gravity: Gravity, noise: OrbitNoise) -> None:
        self._gravity, self._noise = gravity, noise
        self.stamp: int | None = None
        self._state, self._covariance = np.zeros(_SIZE), np.eye(_SIZE)
        self.test = InnovationTest()
        self._last: Array | None = (
            None  # The fixes' usual covariance, turned with the line of sight.
        )
        self._rejections = 0
        self._camera: Array | None = None  # Its last attitude, if the errors turn with it.

    @property
    def state(self) -> Array:
        return self._state[:6]

    @property
    def covariance(self) -> Array:
        return self._covariance[:6, :6]

    def start(self, stamp: int, state: Array, position_sigma: float, velocity_sigma: float) -> None:
        self.stamp, self._rejections = stamp, 0
        self._state = np.append(state, np.zeros(_SIZE - 6))
        variances = [position_sigma**2, velocity_sigma**2, 1.0]
        self._covariance = np.diag(np.repeat(variances, [3, 3, _SIZE - 6]))
        self._last = None

    def predict(self, stamp: int) -> None:
        if self.stamp is None or stamp <= self.stamp:
            return
        span, self.stamp = (stamp - self.stamp) / SECOND, stamp
        orbits = self.state + np.vstack([np.zeros(6), np.diag(_NUDGES)])
        for orbit in orbits:
            self._gravity.propagate(orbit, span)
        memory = rotation_between(unit(self._state[:3].tolist()), unit(orbits[0, :3].tolist()))
        memory = memory if self._camera is None else np.eye(3)
        kept = np.exp(-span / self._noise.correlation_time)
        transition, added = np.eye(_SIZE), np.zeros((_SIZE, _SIZE))
        if self._last is not None:
            self._last = memory @ self._last @ memory.T
        transition[6:9, 6:9], added[6:9, 6:9] = kept * memory, (1.0 - kept**2) * np.eye(3)
        transition[:6, :6] = (orbits[1:] - orbits[0]).T / _NUDGES
        drift = np.array([[span**3 / 3.0, span**2 / 2.0], [span**2 / 2.0, span]])
        added[:6, :6] = np.kron(self._noise.acceleration_density**2 * drift, np.eye(3))
        self._state = np.append(orbits[0], transition[6:, 6:] @ self._state[6:])
        self._covariance = transition @ self._covariance @ transition.T + added
        self._drop_if_lost()

    def turn_errors(self, inertial_from_camera: Array) -> None:
        """Before each update, for errors that persist on the camera's axes."""
        before, self._camera = self._camera, inertial_from_camera
        if before is None or self._last is None:
            return
        turn, transition = inertial_from_camera @ before.T, np.eye(_SIZE)
        transition[6:9, 6:9], self._last = turn, turn @ self._last @ turn.T
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T

    def update(
        self,
        stamp: int,
        position: Array,
        covariance: Array,
        by_bias: Array | None = None,
        noise: Array | None = None,
    ) -> bool:
        """Use a fix, unless it disagrees with the estimate. If fixes keep doing so, restart.
        `by_bias` is how the constant errors move it, and `noise` is the covariance of errors that
        do not persist. Neither is in its covariance."""
        by_bias = np.zeros((3, BIASES)) if by_bias is None else by_bias
        self.predict(stamp)
        if self.stamp is None or self._rejections >= _REJECTIONS_BEFORE_RESTART:
            radius = float(np.linalg.norm(position))
            orbital_speed = (self._gravity.mu / radius) ** 0.5
            self.start(stamp, np.append(position, np.zeros(3)), 0.1 * radius, 2.0 * orbital_speed)

        share, alike = self._noise.correlated_share, _likeness(self._last, covariance)
        usual = covariance
        # Each fix's covariance is itself noisy, and the shared error does not follow that noise.
        if self._last is not None and alike > _SAME_VIEW:
            usual, alike = self._last + _FOLLOWING * (covariance - self._last), 1.0
        fading = np.repeat([1.0, alike, 1.0], [6, 3, BIASES])
        state, prior = fading * self._state, np.outer(fading, fading) * self._covariance
        prior += np.diag(1.0 - fading**2)
        variances, axes = np.linalg.eigh(share * usual)
        root = axes * np.sqrt(np.maximum(variances, 0.0)) @ axes.T
        observes, white = np.hstack([np.eye(3, 6), root, by_bias]), (1.0 - share) * covariance
        white = white if noise is None else white + noise
        innovation = position - observes @ state
        spread = observes @ prior @ observes.T + white
        if not innovation @ np.linalg.solve(spread, innovation) < _GATE:
            self._rejections += 1
            self.test.reject()
            return False
        self._rejections, self._last = 0, usual
        gain = np.linalg.solve(spread, observes @ prior).T
        kept = np.eye(_SIZE) - gain @ observes
        self._state = state + gain @ innovation
        self._covariance = kept @ prior @ kept.T + gain @ white @ gain.T
        # Whitened, since the fixes' axes turn and their errors differ a hundredfold between axes.
        whitened = np.linalg.solve(np.linalg.cholesky(spread), innovation)
        inflate(self._covariance, slice(6), self.test.add(whitened, np.eye(3)))
        self._drop_if_lost()
        return True

    def _drop_if_lost(self) -> None:
        """An estimate that falls through the planet's centre keeps no valid covariance."""
        variances, most = self.covariance.diagonal(), _LOST_SIGMA * np.linalg.norm(self._state[:3])
        if np.isfinite(self.covariance).all() and variances.min() > 0.0:
            correlation = self.covariance / np.sqrt(np.outer(variances, variances))
            if variances[:3].max() < most**2 and np.linalg.eigvalsh(correlation)[0] > -_ROUNDING:
                return
        self.stamp = None


def _likeness(one: Array | None, other: Array) -> float:
    """Bhattacharyya's coefficient of two covariances: 1 when they are the same."""
    if one is None:
        return 1.0
    a, b, mixed = np.linalg.slogdet([one, other, 0.5 * (one + other)])[1]
    return float(np.exp(0.25 * (a + b) - 0.5 * mixed)) if np.isfinite(mixed) else 1.0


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
