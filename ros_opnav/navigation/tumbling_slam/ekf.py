"""An extended Kalman filter of the target's motion and its landmarks, with one covariance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from ros_opnav.arrays import Array
from ros_opnav.navigation.slam.batch import skews
from ros_opnav.navigation.slam.particles import Observer
from ros_opnav.navigation.tumbling_slam import motion as m
from ros_opnav.navigation.tumbling_slam.association import rows_of

_INERTIA_SIGMA = 0.35  # Of its logarithm: most bodies' moments are within a factor of two.
_CENTER_SIGMA, _CENTER_DEPTH = 0.15, 0.15  # In sizes. It lies behind the surface that is seen.
SPEED_SIGMA = 0.01  # Without a fresh handover, in ranges a second.
_UNKNOWN_HEADING = 1e-6  # The first frame's axes then stand for `lvlh`.
# A product of two errors is not white, but lasts for about this many frames.
_SECOND_ORDER_FRAMES = 10.0
_GYROSCOPIC = 0.1  # The share of that product in Euler's equations that acts as white noise.
_TIDE_SPAN = 300.0  # Seconds for which an unmodelled gravity gradient pulls one way.


@dataclass(frozen=True)
class MotionSettings:
    mean_motion: float
    gm: float = 0.0
    spin_sigma: float = math.radians(2.0)
    acceleration_noise: float = 1e-6
    angular_acceleration_noise: float = 1e-6
    attitude_noise: float = 1e-6
    bias_sigma: float = 0.0
    bias_walk: float = 0.0
    gyro_scale: float = 0.0
    thrust_sigma: float = 0.03


class Linear(NamedTuple):
    """A quantity's Jacobian by the states that it depends on."""

    states: Array
    slopes: Array


class Ekf:
    """The state is the motion; then each keyframe's shift and turn in the map, from where it was
    first put; then the landmarks."""

    def __init__(
        self, settings: MotionSettings, middle: Array, size: float, observer: Observer | None
    ) -> None:
        """The map's origin is `middle`, amid the surface in view, and it has the sensor's axes."""
        self._settings, self._oriented, distance = settings, bool(observer), math.hypot(*middle)
        center, heading, velocity = _CENTER_DEPTH * size * middle / distance, np.eye(3), np.zeros(3)
        sigmas = np.zeros(m.SIZE)
        sigmas[m.SPIN], sigmas[m.CENTER] = settings.spin_sigma, _CENTER_SIGMA * size
        sigmas[m.INERTIA], sigmas[m.BIAS] = _INERTIA_SIGMA, settings.bias_sigma
        sigmas[m.VELOCITY], sigmas[m.HEADING] = SPEED_SIGMA * distance, _UNKNOWN_HEADING
        self.covariance = np.diag(sigmas**2)
        if observer:
            heading, turning = observer.attitude, np.array([0.0, settings.mean_motion, 0.0])
            velocity = np.cross(turning @ heading, middle + center) - observer.velocity @ heading
            # Beside its own error, the handover's velocity is turned by its attitude's.
            askew = math.hypot(*velocity) ** 2 * observer.covariance[6:, 6:].trace() / 3.0
            speeds = heading.T @ observer.covariance[3:6, 3:6] @ heading + askew * np.eye(3)
            self.covariance[m.VELOCITY, m.VELOCITY] = speeds
            self.covariance[m.HEADING, m.HEADING] = observer.covariance[6:, 6:]
        state = middle, np.eye(3), velocity, np.zeros(3), center, np.zeros(5), np.zeros(3), heading
        self.motion = m.Motion(*(part[None] for part in state))
        self.keyframes, self.landmarks = np.empty((0, 6)), np.empty((0, 3))

    @property
    def mean_motion(self) -> float:
        """The orbit's, if the sensor's attitude in it is known."""
        return self._settings.mean_motion * self._oriented

    def variance(self, states: slice) -> float:
        """The mean of theirs."""
        return float(self.covariance.diagonal()[states].mean())

    def covariance_of(self, *values: Array) -> Array:
        """Of what was worked out from `motion.nudged()`."""
        slopes = m.jacobian(*values)
        return np.asarray(slopes @ self.covariance[: m.SIZE, : m.SIZE] @ slopes.T)

    def predict(self, step: m.Step) -> None:
        moved = m.advanced(self.motion.nudged(), step, self.mean_motion, self._settings.gm)
        transition, covariance, own = m.jacobian(*moved), self.covariance, slice(m.SIZE)
        noise = self._process_noise(step, transition)
        covariance[own] = transition @ covariance[own]
        covariance[:, own] = covariance[:, own] @ transition.T
        covariance[own, own] += noise
        self.motion = moved.first()

    def _process_noise(self, step: m.Step, transition: Array) -> Array:
        """Each source acts as an error that the state had at the step's start, or half of it."""
        settings, span = self._settings, step.span
        tide = 3.0 * (settings.mean_motion - self.mean_motion) ** 2
        tide *= math.hypot(*self.motion.position[0])
        kick = (settings.acceleration_noise**2 + tide**2 * _TIDE_SPAN) * span
        kick += (settings.thrust_sigma * span) ** 2 * (step.push @ step.push)
        drift = settings.attitude_noise**2 / span + settings.gyro_scale**2 * (step.rate @ step.rate)
        twist = settings.angular_acceleration_noise**2 * span
        # Euler's equations multiply the inertia by the spin's square, and so their errors too.
        square = float((self.motion.spin**2).sum()) + 3.0 * self.variance(m.SPIN)
        unsure = self.variance(m.INERTIA) * (
            self.variance(m.SPIN) + square * self.variance(m.INERTIA)
        )
        twist += _GYROSCOPIC * math.sqrt(square) * unsure * span
        effects, noise = transition - np.eye(m.SIZE), np.zeros((m.SIZE, m.SIZE))
        for states, variance in ((m.VELOCITY, kick), (m.SPIN, twist)):
            halfway = transition[:, states] - 0.5 * effects[:, states]
            noise += variance * halfway @ halfway.T
        noise += drift * effects[:, m.BIAS] @ effects[:, m.BIAS].T
        noise[m.BIAS, m.BIAS] += settings.bias_walk**2 * span * np.eye(3)
        swing = 2.0 * span**2 * self.variance(m.SPIN) * self.variance(m.CENTER)
        noise[m.ORIGIN, m.ORIGIN] += _SECOND_ORDER_FRAMES * swing * np.eye(3)
        return noise

    def in_sensor(self, places: Array) -> Array:
        return np.asarray(places @ self.motion.turn[0].T + self.motion.origin)

    def in_map(self, points: Array) -> Array:
        return np.asarray((points - self.motion.origin) @ self.motion.turn[0])

    def landmark_states(self, indices: Array) -> Array:
        return m.SIZE + 6 * len(self.keyframes) + rows_of(indices)

    def by_landmarks(self, indices: Array) -> Linear:
        """Their points in the sensor's frame."""
        turn, by_pose = self.motion.turn[0], self._by_pose(self.landmarks[indices]).reshape(-1, 6)
        states = np.append(np.arange(6), self.landmark_states(indices))
        return Linear(states, np.hstack([by_pose, np.kron(np.eye(len(indices)), turn)]))

    def by_keyframe(self, index: int) -> Linear:
        """Its shift and its turn about the map's origin, on the sensor's axes."""
        states = np.append(np.arange(6), m.SIZE + 6 * index + np.arange(6))
        return Linear(states, np.hstack([np.eye(6), np.kron(np.eye(2), self.motion.turn[0])]))

    def spread(self, linear: Linear) -> Array:
        states, slopes = linear
        return np.asarray(slopes @ self.covariance[np.ix_(states, states)] @ slopes.T)

    def update(self, linear: Linear, innovation: Array, noise: Array) -> None:
        across = linear.slopes @ self.covariance[linear.states]
        root = cholesky(
            across[:, linear.states] @ linear.slopes.T + noise, True, check_finite=False
        )
        white = solve_triangular(root, np.c_[across, innovation], lower=True, check_finite=False)
        across, correction = white[:, :-1], white[:, -1] @ white[:, :-1]
        self.covariance -= across.T @ across
        own, views, marks = np.split(correction, [m.SIZE, m.SIZE + 6 * len(self.keyframes)])
        self.motion = self.motion.plus(own[None])
        self.keyframes = self.keyframes + views.reshape(-1, 6)
        self.landmarks = self.landmarks + marks.reshape(-1, 3)

    def _by_pose(self, places: Array) -> Array:
        arms = places @ self.motion.turn[0].T
        return np.dstack([np.broadcast_to(np.eye(3), (len(arms), 3, 3)), -skews(arms)])

    def add_landmarks(self, points: Array, covariances: Array) -> None:
        places, back = self.in_map(points), self.motion.turn[0].T
        slopes = -(back @ self._by_pose(places)).reshape(-1, 6)
        self._augment(slopes, block_diag(*back @ covariances @ back.T))
        self.landmarks = np.vstack([self.landmarks, places])

    def add_keyframe(self) -> None:
        """It errs as the present pose does."""
        end, size = m.SIZE + 6 * len(self.keyframes), len(self.covariance)
        self._augment(-np.kron(np.eye(2), self.motion.turn[0].T), np.zeros((6, 6)))
        self._select(np.r_[:end, size : size + 6, end:size])
        self.keyframes = np.vstack([self.keyframes, np.zeros(6)])

    def _augment(self, by_pose: Array, noise: Array) -> None:
        across = by_pose @ self.covariance[m.POSE]
        own = across[:, m.POSE] @ by_pose.T + noise
        self.covariance = np.block([[self.covariance, across.T], [across, own]])

    def keep_landmarks(self, indices: Array) -> None:
        self._select(np.r_[: m.SIZE + 6 * len(self.keyframes), self.landmark_states(indices)])
        self.landmarks = self.landmarks[indices]

    def _select(self, states: Array) -> None:
        self.covariance = self.covariance.take(states, axis=0).take(states, axis=1)
