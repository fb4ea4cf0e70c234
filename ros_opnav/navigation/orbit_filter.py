"""Orbit determination: an extended Kalman filter on position fixes.

Successive images show much the same limb, so their errors are alike and do not average out. A
Gauss-Markov block carries that share of the error, in units of each fix's own σ. It rotates with
the line of sight, and fades with time, and when the fix's covariance changes: the view then has
too. A camera that scans the horizon rotates about that line, and it can follow the camera instead.

The hardware's constant errors are estimated, since the orbit's motion shows some of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.estimation.blocks import Block, GaussMarkov, Linearisation, Transition
from ros_opnav.estimation.filter import Filter, random_walk
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.estimation.systematic import Sensitivities, SystematicErrors
from ros_opnav.estimation.track import Track
from ros_opnav.geometry.rotations import rotation_between, skew
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit

_SAME_VIEW = 0.8  # The likeness of two covariances that differ only by noise.
_FOLLOWING = 0.05  # The share by which the usual covariance moves toward each new one.
# A position's σ, over its distance from the centre, beyond which gravity is far from linear. An
# estimate from one fix gets there after a radian of its orbit.
_LOST_SIGMA = 2.0
_ROUNDING = 1e-9  # How far below zero an eigenvalue of a sound correlation matrix may come out.
_POSITION, _EYE = np.eye(3, 6), np.eye(3)


@dataclass(frozen=True)
class OrbitNoise:
    acceleration_density: float  # Of unmodelled forces, in m/s² per root hertz.
    correlated_share: float  # Of each fix's variance.
    correlation_time: float


class Orbit(Block):
    """Position and velocity."""

    def __init__(self, state: Array, propagator: Propagator, noise: OrbitNoise) -> None:
        super().__init__("orbit", state)
        self._propagator, self._noise = propagator, noise

    def propagate(self, span: float, inputs: int) -> Transition:
        """From the stamp `inputs`, on or back."""
        advance = self._propagator.advance_with_transition
        state, transition = advance(self.mean, inputs, round(span * SECOND))
        noise = math.copysign(1.0, span) * random_walk(self._noise.acceleration_density, span)
        return Transition(state, {self: transition}, noise)


class ViewError(GaussMarkov):
    """The error that fixes of much the same view share, in units of their σ."""

    def __init__(self, noise: OrbitNoise) -> None:
        super().__init__("view", 3, 1.0, noise.correlation_time)
        self._noise = noise
        self.usual: Array | None = None  # The covariance of those fixes.

    def propagate(self, span: float, inputs: int) -> Transition:
        return self.faded(math.exp(-abs(span) / self._noise.correlation_time))

    def rotate(self, rotation: Array) -> Transition:
        if self.usual is not None:
            self.usual = rotation @ self.usual @ rotation.T
        return Transition(rotation @ self.mean, {self: rotation})

    def observe(self, covariance: Array) -> tuple[Transition | None, Array]:
        """What is left of it in a fix of that covariance, and its Jacobian there."""
        before, self.usual, step = self.usual, covariance, None
        # Each fix's covariance is itself noisy, and the shared error does not follow that noise.
        if before is not None and (alike := _likeness(before, covariance)) > _SAME_VIEW:
            self.usual = before + _FOLLOWING * (covariance - before)
        elif before is not None:
            step = self.faded(alike)
        variances, axes = np.linalg.eigh(self._noise.correlated_share * self.usual)
        return step, axes * np.sqrt(np.maximum(variances, 0.0)) @ axes.T


class OrbitFilter:
    """Position and velocity in the inertial frame centred on the planet. While `stamp` is None
    there is no estimate, and the next fix starts one."""

    def __init__(self, propagator: Propagator, noise: OrbitNoise) -> None:
        self._propagator, self._noise = propagator, noise
        self.stamp: int | None = None
        self.test, self._track = InnovationTest(), Track()
        self._camera: Array | None = None  # Its last attitude, if the view's error follows it.

    @property
    def state(self) -> Array:
        return np.asarray(self._orbit.mean)

    @property
    def covariance(self) -> Array:
        return self.filter.covariance_of(self._orbit)

    def start(self, stamp: int, state: Array, position_sigma: float, velocity_sigma: float) -> None:
        self.stamp, self.filter = stamp, Filter()
        self._orbit = Orbit(state, self._propagator, self._noise)
        self._view, self._errors = ViewError(self._noise), SystematicErrors(self.filter)
        self.filter.add(self._orbit, np.diag(np.repeat([position_sigma, velocity_sigma], 3) ** 2))
        self.filter.add(self._view, self._view.variance)
        self._track.start(stamp)

    def predict(self, stamp: int) -> None:
        if self.stamp is None or stamp == self.stamp:
            return
        before = unit(self.state[:3].tolist())
        self.filter.predict((stamp - self.stamp) / SECOND, self.stamp)
        self.stamp = stamp if self._is_sound() else None
        if self.stamp is not None and self._camera is None:
            self._rotate_view(rotation_between(before, unit(self.state[:3].tolist())))

    def follow_camera(self, inertial_from_camera: Array) -> None:
        """Before each update, for errors that persist on the camera's axes."""
        before, self._camera = self._camera, inertial_from_camera
        if before is not None and self.stamp is not None:
            self._rotate_view(inertial_from_camera @ before.T)

    def update(
        self,
        stamp: int,
        position: Array,
        covariance: Array,
        sensitivities: Sensitivities | None = None,
        white: Array | float = 0.0,
    ) -> bool:
        """Use a fix, unless it disagrees with the estimate. If fixes keep doing so, restart.
        `covariance` is of the view's own error. To it come the constant errors, and the covariance
        of any that are `white`."""
        self.predict(stamp)
        if not math.isfinite(position.sum() + covariance.sum()):
            return False
        if self.stamp is None or self._track.lost:
            radius = float(np.linalg.norm(position))
            orbital_speed = (self._propagator.center.mu / radius) ** 0.5
            self.start(stamp, np.append(position, np.zeros(3)), 0.1 * radius, 2.0 * orbital_speed)

        fading, by_view = self._view.observe(covariance)
        if fading:
            self.filter.transform({self._view: fading})
        jacobians = self._errors.jacobians(sensitivities or {})
        jacobians |= {self._orbit: _POSITION, self._view: by_view}
        residual = position - sum(jacobian @ block.mean for block, jacobian in jacobians.items())
        noise = (1.0 - self._noise.correlated_share) * covariance + white
        innovation = self.filter.update(Linearisation(residual, jacobians, noise))
        if not innovation.accepted:
            self._track.reject()
            self.test.reject()
            return False
        self._track.hit(stamp)
        # Whitened, since the fixes' axes rotate and their errors differ a hundredfold between axes.
        whitened = np.linalg.solve(np.linalg.cholesky(innovation.covariance), residual)
        self.filter.inflate([self._orbit], self.test.add(whitened, _EYE))
        return True

    def _rotate_view(self, rotation: Array) -> None:
        self.filter.transform({self._view: self._view.rotate(rotation)})

    def _is_sound(self) -> bool:
        """An estimate that falls through the planet's centre keeps no valid covariance."""
        covariance, most = self.covariance, _LOST_SIGMA * math.hypot(*self.state[:3])
        variances = covariance.diagonal()
        if not (np.isfinite(covariance).all() and variances.min() > 0.0):
            return False
        correlation = covariance / np.sqrt(np.outer(variances, variances))
        near = variances[:3].max() < most**2
        return bool(near and np.linalg.eigvalsh(correlation)[0] > -_ROUNDING)


def _likeness(one: Array, other: Array) -> float:
    """Bhattacharyya's coefficient of two covariances: 1 when they are the same."""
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
    by_attitude = skew(arm)
    spread = covariance + by_attitude @ attitude_covariance @ by_attitude.T
    return -inertial_from_camera @ arm, inertial_from_camera @ spread @ inertial_from_camera.T
