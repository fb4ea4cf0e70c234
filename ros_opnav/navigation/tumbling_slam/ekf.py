"""The blocks of the filter: the target's motion, its keyframes and its landmarks."""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block, Jacobians, Transition
from ros_opnav.estimation.filter import Filter
from ros_opnav.navigation.slam.batch import skews
from ros_opnav.navigation.slam.particles import Observer
from ros_opnav.navigation.tumbling_slam import motion as m

_INERTIA_SIGMA = 0.35  # Of its logarithm: most bodies' moments are within a factor of two.
_CENTER_SIGMA, _CENTER_DEPTH = 0.15, 0.15  # In sizes. It lies behind the surface that is seen.
SPEED_SIGMA = 0.01  # Without a fresh handover, in ranges a second.
_UNKNOWN_HEADING = 1e-6  # The first frame's axes then stand for `lvlh`.
# A product of two errors is not white, but lasts for about this many frames.
_SECOND_ORDER_FRAMES = 10.0
_GYROSCOPIC = 0.1  # The share of that product in Euler's equations that acts as white noise.
_KEPT_RATES = 0.6  # By a driven target, from one frame to the next.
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
    driven: bool = False  # By a hand or a machine, and not in free flight.


class TargetBlock(Block):
    """Its mean is a `TargetState`, and its error is laid out as `motion` says."""

    size = m.SIZE

    def __init__(self, mean: m.TargetState) -> None:
        super().__init__("target", ())
        self.mean: m.TargetState = mean

    def retract(self, delta: Array) -> None:
        self.mean = self.mean.plus(delta[None])


class MapFilter(Filter):
    """A keyframe's block is its shift and rotation in the map, from where it was first put. A
    landmark's is its position there."""

    def __init__(
        self, settings: MotionSettings, middle: Array, size: float, observer: Observer | None
    ) -> None:
        """The map's origin is `middle`, amid the surface in view, and it has the sensor's axes."""
        super().__init__()
        self._settings, self._oriented, distance = settings, bool(observer), math.hypot(*middle)
        center, heading, velocity = _CENTER_DEPTH * size * middle / distance, np.eye(3), np.zeros(3)
        sigmas = np.zeros(m.SIZE)
        sigmas[m.SPIN], sigmas[m.CENTER] = settings.spin_sigma, _CENTER_SIGMA * size
        sigmas[m.INERTIA], sigmas[m.BIAS] = _INERTIA_SIGMA, settings.bias_sigma
        sigmas[m.VELOCITY], sigmas[m.HEADING] = SPEED_SIGMA * distance, _UNKNOWN_HEADING
        self._span = math.inf
        covariance = np.diag(sigmas**2)
        if settings.driven:  # Its rates start at its first step, and it has no dynamics to learn.
            covariance[: m.BIAS.start] *= 1e-12
        if observer:
            heading, turning = observer.attitude, np.array([0.0, settings.mean_motion, 0.0])
            velocity = np.cross(turning @ heading, middle + center) - observer.velocity @ heading
            # Beside its own error, the handover's velocity is turned by its attitude's.
            askew = math.hypot(*velocity) ** 2 * observer.covariance[6:, 6:].trace() / 3.0
            speeds = heading.T @ observer.covariance[3:6, 3:6] @ heading + askew * np.eye(3)
            covariance[m.VELOCITY, m.VELOCITY] = speeds
            covariance[m.HEADING, m.HEADING] = observer.covariance[6:, 6:]
        state = middle, np.eye(3), velocity, np.zeros(3), center, np.zeros(5), np.zeros(3), heading
        self.target = TargetBlock(m.TargetState(*(part[None] for part in state)))
        self.add(self.target, covariance)
        self.keyframes, self.landmarks = list[Block](), list[Block]()

    @property
    def motion(self) -> m.TargetState:
        return self.target.mean

    @property
    def mean_motion(self) -> float:
        """The orbit's, if the sensor's attitude in it is known."""
        return self._settings.mean_motion * self._oriented

    def variance(self, states: slice) -> float:
        """The mean of theirs."""
        return float(self.covariance.diagonal()[states].mean())

    def spread_of(self, *values: Array) -> Array:
        """The covariance of what was worked out from `motion.nudged()`."""
        slopes = m.jacobian(*values)
        return np.asarray(slopes @ self.covariance_of(self.target) @ slopes.T)

    def advance(self, step: m.Step) -> None:
        if self._settings.driven:
            step = self._slowed(step)
        moved = m.advanced(self.motion.nudged(), step, self.mean_motion, self._settings.gm)
        transition = m.jacobian(*moved)
        noise = self._process_noise(step, transition)
        self.transform({self.target: Transition(moved.first(), {self.target: transition}, noise)})

    def _slowed(self, step: m.Step) -> m.Step:
        """A pause between frames counts as one step, since driven motion is unpredictable."""
        span = self._span = min(step.span, 1.5 * self._span)
        kept, motion = np.ones(m.SIZE), self.motion
        kept[m.VELOCITY] = kept[m.SPIN] = _KEPT_RATES
        slowed = motion._replace(
            velocity=_KEPT_RATES * motion.velocity, spin=_KEPT_RATES * motion.spin
        )
        self.transform(
            {self.target: Transition(slowed, {self.target: np.diag(kept)}, np.zeros((m.SIZE,) * 2))}
        )
        return step._replace(span=span, rate=step.rate * step.span / span)

    def jolt(self, shift: float, angle: float) -> None:
        """Its rates changed in the last step, so as to move and rotate it by those σ."""
        effects = np.zeros((m.SIZE, 6))
        effects[:6], effects[m.VELOCITY, :3] = np.eye(6), np.eye(3) / self._span
        effects[m.SPIN, 3:] = self.motion.rotation[0].T / self._span
        self.add_noise({self.target: effects}, np.diag(np.repeat([shift, angle], 3) ** 2))

    def widen(self, covariance: Array) -> None:
        """Add it to that of the target's first states."""
        self.add_noise({self.target: np.eye(m.SIZE, len(covariance))}, covariance)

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

    def in_sensor(self, positions: Array) -> Array:
        return np.asarray(positions @ self.motion.rotation[0].T + self.motion.origin)

    def in_map(self, points: Array) -> Array:
        return np.asarray((points - self.motion.origin) @ self.motion.rotation[0])

    def landmark_positions(self) -> Array:
        return np.reshape([landmark.mean for landmark in self.landmarks], (-1, 3))

    def by_landmarks(self, indices: Array) -> Jacobians:
        """Of their points in the sensor's frame."""
        count, chosen = len(indices), [self.landmarks[index] for index in indices]
        by_own = np.zeros((count, count, 3, 3))
        by_own[range(count), range(count)] = self.motion.rotation[0]
        by_target = self._by_target(np.reshape([each.mean for each in chosen], (-1, 3)))
        jacobians = dict(zip(chosen, by_own.reshape(count, 3 * count, 3), strict=True))
        return {self.target: by_target.reshape(-1, m.SIZE), **jacobians}

    def by_keyframe(self, index: int) -> Jacobians:
        """Of its shift and its rotation about the map's origin, on the sensor's axes."""
        return {self.target: np.eye(6, m.SIZE), self.keyframes[index]: self._sensor_from_map()}

    def _sensor_from_map(self) -> Array:
        """For a shift and a rotation."""
        both = np.zeros((6, 6))
        both[:3, :3] = both[3:, 3:] = self.motion.rotation[0]
        return both

    def _by_target(self, positions: Array) -> Array:
        slopes, arms = np.zeros((len(positions), 3, m.SIZE)), positions @ self.motion.rotation[0].T
        slopes[:, :, m.ORIGIN], slopes[:, :, m.ATTITUDE] = np.eye(3), -skews(arms)
        return slopes

    def add_landmarks(self, points: Array, covariances: Array) -> None:
        positions, back = self.in_map(points), self.motion.rotation[0].T
        noises, slopes = back @ covariances @ back.T, -back @ self._by_target(positions)
        for position, noise, by_target in zip(positions, noises, slopes, strict=True):
            self.landmarks.append(Block("landmark", position))
            self.add(self.landmarks[-1], noise, {self.target: by_target})

    def add_keyframe(self) -> None:
        """It errs as the present pose does."""
        self.keyframes.append(Block("keyframe", np.zeros(6)))
        by_target = -self._sensor_from_map().T @ np.eye(6, m.SIZE)
        self.add(self.keyframes[-1], np.zeros((6, 6)), {self.target: by_target})

    def keep_landmarks(self, indices: Array) -> None:
        kept = [self.landmarks[index] for index in indices]
        self.remove(*set(self.landmarks).difference(kept))
        self.landmarks = kept
