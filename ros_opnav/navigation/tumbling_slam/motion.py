"""How a free target moves, as the observer's sensor sees it.

The map's frame is fixed in the target. The state holds that frame's pose in the sensor's, so that
a measurement depends on nothing else. The centre of mass, the inertia and the observer's attitude
enter only here, in the dynamics. Every function takes a stack of states.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.navigation.slam.batch import mrp_matrices, mrp_of_turns, skews

# The error state. A rotation is on the axes of the frame that its matrix takes vectors to.
ORIGIN, ATTITUDE, VELOCITY, SPIN, CENTER = (slice(start, start + 3) for start in range(0, 15, 3))
INERTIA, BIAS, HEADING, SIZE = slice(15, 20), slice(20, 23), slice(23, 26), 26

_NUDGE = 1e-6
_NUDGES = np.vstack([np.zeros(SIZE), _NUDGE * np.eye(SIZE)])
_MOST_TURN = 0.2  # Radians in a step of integration.
_MOST_STEPS = 200
_NORMAL = np.array([0.0, 1.0, 0.0])  # Of the orbit, in `lvlh`.


def _traceless_basis() -> Array:
    basis = np.zeros((5, 3, 3))
    basis[0], basis[1] = np.diag([1, -1, 0]), np.diag([1, 1, -2]) / math.sqrt(3.0)
    for index, (i, j) in enumerate(((0, 1), (0, 2), (1, 2)), 2):
        basis[index, i, j] = basis[index, j, i] = 1.0
    return basis / math.sqrt(2.0)


_SHAPES = _traceless_basis()  # Free motion does not show the inertia's scale.


class TargetState(NamedTuple):
    origin: Array  # The map's, in the sensor's frame.
    rotation: Array  # sensor_from_map.
    velocity: Array  # Of the centre of mass from the sensor: inertial, on the sensor's axes.
    spin: Array  # Inertial, on the map's axes.
    center: Array  # Of mass, in the map.
    inertia: Array  # Its logarithm on the map's axes, as five numbers.
    bias: Array  # The gyro's.
    heading: Array  # lvlh_from_sensor.

    @property
    def position(self) -> Array:
        """Of the centre of mass, in the sensor's frame."""
        return np.asarray(self.origin + _times(self.rotation, self.center))

    def plus(self, errors: Array) -> "TargetState":
        """One state, and a row of errors for each of the result's."""
        return TargetState(
            self.origin + errors[:, ORIGIN],
            _exp(errors[:, ATTITUDE]) @ self.rotation,
            self.velocity + errors[:, VELOCITY],
            self.spin + errors[:, SPIN],
            self.center + errors[:, CENTER],
            self.inertia + errors[:, INERTIA],
            self.bias + errors[:, BIAS],
            _exp(errors[:, HEADING]) @ self.heading,
        )

    def nudged(self) -> "TargetState":
        """Itself, and then itself with a small error in each state: see `jacobian`."""
        return self.plus(_NUDGES)

    def first(self) -> "TargetState":
        return TargetState(*(field[:1] for field in self))


class Step(NamedTuple):
    span: float
    rate: Array  # The gyro's mean over it, on the sensor's axes.
    push: Array  # The observer's mean acceleration by its thrusters, on those axes at its start.


def jacobian(*values: Array) -> Array:
    """Of vectors and rotation matrices that were worked out from `TargetState.nudged`."""
    changes = []
    for value in values:
        if value.ndim == 2:
            changes.append(value[1:] - value[0])
        else:
            rotation = value[1:] @ value[0].T
            changes.append(0.5 * (rotation - rotation.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]])
    return np.asarray(np.hstack(changes).T / _NUDGE)


def inertia_matrices(inertia: Array) -> Array:
    logs, axes = np.linalg.eigh(np.tensordot(inertia, _SHAPES, 1))
    return np.asarray(axes * np.exp(logs)[:, None] @ axes.swapaxes(1, 2))


def advanced(motion: TargetState, step: Step, mean_motion: float, gm: float) -> TargetState:
    """By Euler's equations, the planet's gravity gradient and the target's own gravity."""
    fastest = max(math.hypot(*motion.spin[0]), mean_motion)
    fastest = max(fastest, math.sqrt(gm / math.hypot(*motion.position[0]) ** 3))
    count = min(1 + int(fastest * step.span / _MOST_TURN), _MOST_STEPS)
    span, inertia = step.span / count, inertia_matrices(motion.inertia)
    inverse, (along, _, up) = np.linalg.inv(inertia), motion.heading.swapaxes(0, 1)

    def rates(state: Array, time: float) -> Array:
        """On the axes that the sensor had at the step's start, which are inertial."""
        position, velocity, spin = state
        zenith = math.cos(mean_motion * time) * up + math.sin(mean_motion * time) * along
        tide = 3.0 * zenith * (zenith * position).sum(axis=1, keepdims=True) - position
        pull = gm * position / np.linalg.norm(position, axis=1, keepdims=True) ** 3
        gyroscopic = -_times(inverse, _times(skews(spin), _times(inertia, spin)))
        return np.array([velocity, mean_motion**2 * tide - pull - step.push, gyroscopic])

    state, rotation = np.array([motion.position, motion.velocity, motion.spin]), motion.rotation
    for time in span * np.arange(count):  # Runge-Kutta, and a Magnus step for the attitude.
        one = rates(state, time)
        two = rates(state + 0.5 * span * one, time + 0.5 * span)
        three = rates(state + 0.5 * span * two, time + 0.5 * span)
        four = rates(state + span * three, time + span)
        before, state = state[2], state + span / 6.0 * (one + 2.0 * (two + three) + four)
        angle = span * before + span**2 / 6.0 * (one + two + three)[2]
        rotation = rotation @ _exp(angle + span**2 / 12.0 * _times(skews(before), state[2]))
    turned = _exp(step.span * (step.rate - motion.bias))
    back, frame = turned.swapaxes(1, 2), _exp(-mean_motion * step.span * _NORMAL[None])
    return motion._replace(
        origin=_times(back, state[0] - _times(rotation, motion.center)),
        rotation=back @ rotation,
        velocity=_times(back, state[1]),
        spin=state[2],
        heading=frame @ motion.heading @ turned,
    )


def observer_of(motion: TargetState, mean_motion: float) -> tuple[Array, Array, Array]:
    """The sensor's position, velocity and attitude in `lvlh`."""
    position = -_times(motion.heading, motion.position)
    drift = -_times(motion.heading, motion.velocity) - mean_motion * np.cross(_NORMAL, position)
    return position, drift, motion.heading


def _exp(turns: Array) -> Array:
    return mrp_matrices(mrp_of_turns(turns))


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
