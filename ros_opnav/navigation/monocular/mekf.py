"""A multiplicative extended Kalman filter for a tumbling target's orbit and attitude.

After "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular
Vision", section "Navigation Filter". Its error state (Eq. 10) is the relative orbital elements
(Eq. 4), four times the MRP of the attitude error (Eq. 11) and the rate; we add the three inertia
ratios of Euler's equations. Unlike the paper's, the attitude and rate are inertial, so the servicer
may turn as it likes; the rate follows Euler's equations and the gravity gradient; and the
sequential update is iterated. It holds close to a servicer in Earth orbit, for a model whose origin
is the centre of mass and whose axes are the principal ones.

Without the servicer's orbit, as on a test bench, the first six states are position and velocity.

Given their σ, it also estimates six constant errors, in units of that σ: the camera's turn about
its axes, its focal length, the target's size, and the delay of the frames.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.relative_elements import ChiefOrbit
from ros_opnav.dynamics.tumbling import coupled, tumble_in_orbit
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import from_matrix, from_mrp, rotated_covariance, skew, to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import Vector
from ros_opnav.perception.edges.adjustment import SPIN_SIGMA, PoseResiduals

_MU = PLANETS["earth"].mu
_ORBIT, _TURN, _RATE, _RATIOS = slice(0, 6), slice(6, 9), slice(9, 12), slice(12, 15)
_SPIN, _BIASES = slice(6, 15), slice(15, None)
_DRAG_TIME_S = 1500.0  # A steady force counts as noise that lasts for a quarter of a low orbit.
_GATE = 4.0  # Standard deviations: a right measurement is outside once in 16,000.
_OUTLIER_MEDIANS = 4.0  # A squared residual so many times the median one has half the weight.
_MOST_ITERATIONS = 12
_CONVERGED = 0.003  # A step, in radians and ranges, whose square no pixel shows.
# Shares of the measurement's variance: a linearisation error that needs no second iteration; and
# the most that is allowed for, since more would keep the covariance, and so itself, large.
_NEGLIGIBLE_SECOND_ORDER, _MAX_SECOND_ORDER = 0.01, 3.0
_MAX_LINEAR_VARIANCE = 0.01  # Of a predicted position, over the squared range: a σ of a tenth.
_MAX_TURN, _MOST_STEPS = 0.2, 500  # Of one linear step, in radians; and of one prediction.


@dataclass(frozen=True)
class FilterSettings:
    acceleration_noise: float
    angular_acceleration_noise: float
    thrust_error: float
    speed_sigma: float
    rate_sigma: float
    ratios: Vector
    ratio_sigma: float
    # Whether something moves the target about. With None, it does unless the orbit is known.
    driven: bool | None = False
    drag_sigma: float = 0.0  # Of a steady relative acceleration.


class Servicer(NamedTuple):
    """What it knows of itself at a stamp, on inertial axes."""

    stamp: int
    camera_axes: Array  # inertial_from_camera
    camera_place: Array  # From its centre of mass.
    orbit: Array | None  # Position and velocity.
    burn: Array  # Its change of velocity since the last stamp.
    sigmas: Array | None = None  # Of the six constant errors.


class Motion(NamedTuple):
    """The target from the servicer, on inertial axes."""

    position: Array
    attitude: Array
    velocity: Array
    rate: Array
    covariance: Array  # Of all four, in that order.


class Residuals(NamedTuple):
    used: int  # The measurements within the gate.
    nis: float  # The mean normalised innovation squared, each capped at the gate.
    rms: float  # In radians.


class PoseFilter:
    def __init__(
        self, settings: FilterSettings, servicer: Servicer, motion: Motion, held: bool = False
    ) -> None:
        """Euler's equations say nothing of a body that is `held`."""
        self._settings, self.servicer, self._held = settings, servicer, held
        self._chief, self._map = _chief_of(servicer)
        self._size, self.test = _SPIN.stop + 6 * (servicer.sigmas is not None), InnovationTest()
        self._state, self._covariance = np.zeros(self._size), np.eye(self._size)
        self.reset_orbit(motion)
        self.reset_attitude(motion)
        self._share_biases(_ORBIT)

    def _share_biases(self, states: slice) -> None:
        """Those states were just set from a measured pose, so they hold its constant errors."""
        if self.servicer.sigmas is None:
            return
        jacobian, change = self._pose_at(np.zeros(self._size))[1], np.eye(self._size)
        axes, by_bias = self.servicer.camera_axes, jacobian[:, _BIASES]
        if states is _ORBIT:
            change[states, _BIASES] = -np.linalg.inv(self._map)[:, :3] @ axes @ by_bias[:3]
        else:
            change[states, _BIASES] = -self._attitude.T @ axes @ by_bias[3:]
        self._covariance = change @ self._covariance @ change.T

    def reset_orbit(self, motion: Motion) -> None:
        back, rows = np.linalg.inv(self._map), [0, 1, 2, 6, 7, 8]
        self._state[_ORBIT] = back @ np.append(motion.position, motion.velocity)
        self._covariance[_ORBIT] = self._covariance[:, _ORBIT] = 0.0
        self._covariance[_ORBIT, _ORBIT] = back @ motion.covariance[np.ix_(rows, rows)] @ back.T
        self._last_position = motion.position

    def reset_attitude(self, motion: Motion) -> None:
        rows, self._attitude = [3, 4, 5, 9, 10, 11], motion.attitude
        self._state[_RATE] = motion.rate @ motion.attitude
        self._state[_RATIOS] = 0.0 if self._held else self._settings.ratios
        self._covariance[_SPIN] = self._covariance[:, _SPIN] = 0.0
        own = rotated_covariance(motion.covariance[np.ix_(rows, rows)], motion.attitude.T)
        self._covariance[6:12, 6:12] = own
        self._covariance[_RATIOS, _RATIOS] = (
            (not self._held) * self._settings.ratio_sigma**2 * np.eye(3)
        )
        self._share_biases(_TURN)

    def motion(self) -> Motion:
        state, turn = self._map @ self._state[_ORBIT], self._attitude
        rate, jacobian = turn @ self._state[_RATE], np.zeros((12, self._size))
        jacobian[:3, _ORBIT], jacobian[6:9, _ORBIT] = self._map[:3], self._map[3:]
        jacobian[3:6, _TURN] = jacobian[9:, _RATE] = turn
        jacobian[9:, _TURN] = -skew(rate) @ turn
        return Motion(state[:3], turn, state[3:], rate, jacobian @ self._covariance @ jacobian.T)

    def pose(self, apparent: bool = True) -> tuple[Pose, Array]:
        """In the optical frame, with its covariance. As `apparent`, it is the one that fits the
        frames, with their constant errors."""
        pose, jacobian = self._pose_at(np.zeros(self._size), apparent)
        return pose, jacobian @ self._covariance @ jacobian.T

    def predict(self, servicer: Servicer) -> None:
        span, transition = (servicer.stamp - self.servicer.stamp) / SECOND, np.eye(self._size)
        noise = np.zeros((self._size, self._size))
        transition[_ORBIT, _ORBIT], noise[_ORBIT, _ORBIT] = self._predict_orbit(servicer, span)
        transition[_SPIN, _SPIN], noise[_SPIN, _SPIN] = self._predict_attitude(servicer, span)
        self._covariance = transition @ self._covariance @ transition.T + noise
        self.servicer = servicer

    def add_noise(self, density: Array, span: float) -> None:
        """More white noise over the last `span`: the 6 × 6 density of the linear and the angular
        acceleration, on the camera's axes."""
        axes, back = self.servicer.camera_axes, np.linalg.inv(self._map)
        into = np.zeros((self._size, 12))
        into[_ORBIT, :3], into[_ORBIT, 6:9] = back[:, :3] @ axes, back[:, 3:] @ axes
        into[_TURN, 3:6] = into[_RATE, 9:] = self._attitude.T @ axes
        self._covariance += into @ np.kron(_random_walk(span), density) @ into.T

    def add_rate_sigmas(self, speed: float, rate: float) -> None:
        back = np.linalg.inv(self._map)[:, 3:]
        self._covariance[_ORBIT, _ORBIT] += speed**2 * back @ back.T
        self._covariance[_RATE, _RATE] += rate**2 * np.eye(3)

    def constrain_spin(self, axes: Array) -> None:
        """No image shows a spin about these axes of the model, so the estimate is given none."""
        jacobian = np.zeros((2 * len(axes), self._size))
        jacobian[::2, _TURN] = jacobian[1::2, _RATE] = axes
        innovations, variances = -jacobian @ self._state, np.full(len(jacobian), SPIN_SIGMA**2)
        self._correct(_sequential_update(jacobian, innovations, variances, self._covariance))

    def _predict_orbit(self, servicer: Servicer, span: float) -> tuple[Array, Array]:
        """The elements drift on the old orbit (Eq. 7), and are then referred to the new one. So
        the servicer's burns, the perturbations and the noise of its fixes all leave them right."""
        if self._chief:
            ahead = self._chief.state_from_elements(span) @ self._chief.drift(span)
        else:
            ahead = np.eye(6) + span * np.eye(6, k=3)
        self._chief, self._map = _chief_of(servicer)
        back, by_burn = np.linalg.inv(self._map), np.array([0.5 * span, 1.0])
        burn = np.outer(by_burn, servicer.burn).ravel()
        self._state[_ORBIT] = back @ (ahead @ self._state[_ORBIT] - burn)
        settings = self._settings
        burn_variance = settings.thrust_error**2 * float(servicer.burn @ servicer.burn)
        noise = (
            settings.acceleration_noise**2 + _DRAG_TIME_S * settings.drag_sigma**2
        ) * _random_walk(span)
        noise += burn_variance * np.outer(by_burn, by_burn)
        return back @ ahead, back @ _on_each_axis(noise) @ back.T

    def _predict_attitude(self, servicer: Servicer, span: float) -> tuple[Array, Array]:
        if self._covariance[_TURN, _TURN].trace() > math.pi**2:
            return np.eye(9), np.zeros((9, 9))  # It is lost, and going on would only overflow.
        attitude = from_matrix(self._attitude)
        rate, ratios = self._state[_RATE].tolist(), self._state[_RATIOS].tolist()
        count = min(1 + int(math.hypot(*rate) * span / _MAX_TURN), _MOST_STEPS)
        step, transition, noise = span / count, np.eye(9), np.zeros((9, 9))
        step_noise = np.zeros((9, 9))
        step_noise[:6, :6] = _on_each_axis(self._torque_noise() * _random_walk(step))
        place = None if servicer.orbit is None else servicer.orbit[:3].tolist()
        for _ in range(count):
            before, (attitude, rate) = rate, tumble_in_orbit(attitude, rate, ratios, place, step)
            slope = step * _attitude_jacobian(0.5 * np.add(before, rate), ratios)
            square = slope @ slope
            change = np.eye(9) + slope + square / 2.0 + square @ (slope / 6.0 + square / 24.0)
            transition, noise = change @ transition, change @ noise @ change.T + step_noise
        self._attitude, self._state[_RATE] = to_matrix(attitude), rate
        return transition, noise

    def _torque_noise(self) -> float:
        """Euler's equations are products, so errors in the rate and the ratios multiply into terms
        that a linear model lacks. They count as noise that lasts for a radian of the tumble."""
        variances = self._covariance.diagonal()
        spin = float(self._state[_RATE] @ self._state[_RATE])
        rate_variance = min(float(variances[_RATE].mean()), self._settings.rate_sigma**2)
        product = rate_variance * float(variances[_RATIOS].mean()) * math.sqrt(spin + rate_variance)
        return self._settings.angular_acceleration_noise**2 + product

    def update(self, points: PoseResiduals, correlated_frames: float = 1.0) -> Residuals:
        """The points' biases count once in `correlated_frames`, over which they stay the same."""
        correction, variances, second_order = self._first_iterate(), points.sigmas**2, 0.0
        for iteration in range(_MOST_ITERATIONS):
            pose, pose_jacobian = self._pose_at(correction)
            residuals, by_pose = points.linearise(pose)
            jacobian, covariance = by_pose @ pose_jacobian, self._covariance.copy()
            innovations = jacobian @ correction - residuals
            predicted = (jacobian @ covariance * jacobian).sum(axis=1)
            nis = innovations**2 / (predicted + variances + second_order)
            inliers = nis < _GATE**2
            noise = variances + (correlated_frames - 1.0) * points.bias_variances + second_order
            if iteration:  # A large covariance gates nothing, so outliers are weighted down too.
                squares = residuals**2 / variances
                scale = max(_GATE**2, _OUTLIER_MEDIANS * float(np.median(squares)))
                noise = noise * (1.0 + (squares / scale) ** 2)
            before, gated = correction, (jacobian[inliers], innovations[inliers], noise[inliers])
            correction = _sequential_update(*gated, covariance)
            step, position = pose_jacobian @ (correction - before), pose.position
            # The linearisation's error is of the second order in the step, and in the pose's σ.
            posterior = (pose_jacobian @ covariance * pose_jacobian).sum(axis=1)
            angular = posterior[:3].sum() / (position @ position) + posterior[3:].sum()
            second_order = float(angular**2 * (by_pose[:, 3:] ** 2).sum(axis=1).mean())
            second_order = min(second_order, _MAX_SECOND_ORDER * float(variances.mean()))
            moved = math.hypot(*step[:3]) / math.hypot(*position) + math.hypot(*step[3:])
            linear = iteration or second_order < _NEGLIGIBLE_SECOND_ORDER * variances.min()
            if moved < _CONVERGED and linear:
                break
        if not (np.isfinite(correction).all() and self._pose_at(correction)[0].position[2] > 0.0):
            return Residuals(0, _GATE**2, 0.0)
        to_place, drop = pose_jacobian[:3], self._covariance - covariance
        factor = self.test.add(to_place @ correction, to_place @ drop @ to_place.T)
        self._correct(correction)
        self._covariance = _positive(0.5 * (covariance + covariance.T))
        if self._chief:
            self._widen(factor)
        self._last_position = self._map[:3] @ self._state[_ORBIT]
        postfit = (residuals + by_pose @ step)[inliers]
        rms = math.sqrt(postfit @ postfit / max(len(postfit), 1) / points.focal.prod())
        return Residuals(len(postfit), float(np.minimum(nis, _GATE**2).mean()), rms)

    def _widen(self, factor: float) -> None:
        """Only what is left once the constant errors are known: those have not changed."""
        if factor > 1.0:
            shared, biases = self._covariance[_ORBIT, _BIASES], self._covariance[_BIASES, _BIASES]
            own = self._covariance[_ORBIT, _ORBIT] - shared @ np.linalg.solve(biases, shared.T)
            self._covariance[_ORBIT, _ORBIT] += (factor - 1.0) * own

    def _correct(self, correction: Array) -> None:
        """The reset: the attitude's error goes into the reference, and starts again from zero."""
        self._attitude = self._attitude @ _error_rotation(correction)
        correction[_TURN] = 0.0
        self._state += correction
        self._state[_RATIOS] = np.clip(self._state[_RATIOS], -1.0, 1.0)  # As for any real body.

    def _first_iterate(self) -> Array:
        """An unknown velocity can put the prediction far off, even behind the camera. Where the
        target was last seen is then the better place to linearise."""
        correction, jacobian = np.zeros(self._size), self._map[:3]
        covariance = jacobian @ self._covariance[_ORBIT, _ORBIT] @ jacobian.T
        if covariance.trace() > _MAX_LINEAR_VARIANCE * self._last_position @ self._last_position:
            offset = self._last_position - jacobian @ self._state[_ORBIT]
            weighted = np.linalg.solve(covariance, offset)
            correction[_ORBIT] = self._covariance[_ORBIT, _ORBIT] @ jacobian.T @ weighted
        return correction

    def _pose_at(self, correction: Array, apparent: bool = True) -> tuple[Pose, Array]:
        """The pose at the corrected state (as in Eq. 22), and the Jacobian of its step."""
        axes, jacobian = self.servicer.camera_axes, np.zeros((6, self._size))
        rotation = axes.T @ self._attitude @ _error_rotation(correction)
        place = self._map[:3] @ (self._state[_ORBIT] + correction[_ORBIT])
        jacobian[:3, _ORBIT] = axes.T @ self._map[:3]
        jacobian[3:, _TURN] = rotation @ (np.eye(3) - 0.5 * skew(correction[_TURN]))
        position, sigmas = (place - self.servicer.camera_place) @ axes, self.servicer.sigmas
        if sigmas is None or not apparent:
            return Pose(rotation, position), jacobian
        by_bias, velocity = jacobian[:, _BIASES], self._map[3:] @ self._state[_ORBIT] @ axes
        by_bias[:3, :3], by_bias[3:, :3] = -skew(position), np.eye(3)
        by_bias[2, 3], by_bias[:3, 4] = position[2], position
        # The camera follows the target, so a delay shows only in the range and the spin.
        by_bias[2, 5], by_bias[3:, 5] = velocity[2], rotation @ self._state[_RATE]
        by_bias *= sigmas
        step = by_bias @ (self._state[_BIASES] + correction[_BIASES])
        return Pose(so3.exp(step[3:]) @ rotation, position + step[:3]), jacobian


def warm_up() -> None:
    """Compile now, and not at the first frame."""
    _sequential_update(np.empty((0, 0)), np.empty(0), np.empty(0), np.empty((0, 0)))


def at_rest(settings: FilterSettings, servicer: Servicer, pose: Pose, covariance: Array) -> Motion:
    """From a pose alone, in the optical frame."""
    axes = servicer.camera_axes
    whole = np.diag(np.repeat([0.0, 0.0, settings.speed_sigma, settings.rate_sigma], 3) ** 2)
    whole[:6, :6] = rotated_covariance(covariance, axes)
    place = axes @ pose.position + servicer.camera_place
    return Motion(place, axes @ pose.rotation, np.zeros(3), np.zeros(3), whole)


def _error_rotation(correction: Array) -> Array:
    return to_matrix(from_mrp((0.25 * correction[_TURN]).tolist()))


def _chief_of(servicer: Servicer) -> tuple[ChiefOrbit | None, Array]:
    """Its orbit, and the map from the elements to position and velocity: the paper's T(t)."""
    if servicer.orbit is None:
        return None, np.eye(6)
    chief = ChiefOrbit(servicer.orbit, _MU)
    return chief, chief.state_from_elements()


def _positive(covariance: Array) -> Array:
    """In a high orbit an unknown velocity makes the elements' variances 1e16 times a sharp frame's.
    Rounding then leaves negative ones, which would grow; their size is the error that is left."""
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        sigmas = np.sqrt(np.abs(covariance.diagonal()))
        scale = np.outer(sigmas, sigmas)
        variances, axes = np.linalg.eigh(covariance / np.where(scale > 0.0, scale, 1.0))
        return np.asarray(axes * np.abs(variances) @ axes.T * scale)
    return covariance


def _random_walk(span: float) -> Array:
    """Of a value and its rate, under unit white noise in the acceleration."""
    return np.array([[span**3 / 3.0, span**2 / 2.0], [span**2 / 2.0, span]])


def _on_each_axis(matrix: Array) -> Array:
    return np.asarray(matrix[:, None, :, None] * np.eye(3)[:, None]).reshape(6, 6)


def _attitude_jacobian(rate: Array, ratios: Vector) -> Array:
    """The Jacobian of the errors in attitude, rate and ratios, without the gravity gradient."""
    (x, y, z), (a, b, c), jacobian = rate.tolist(), ratios, np.zeros((9, 9))
    jacobian[:3, :3], jacobian[:3, 3:6] = -skew(rate), np.eye(3)
    jacobian[3:6, 3:6] = (0.0, a * z, a * y), (b * z, 0.0, b * x), (c * y, c * x, 0.0)
    jacobian[3:6, 6:] = np.diag(coupled((1.0, 1.0, 1.0), (x, y, z)))
    return jacobian


@exact_kernel
def _sequential_update(
    jacobian: Array, innovations: Array, variances: Array, covariance: Array
) -> Array:
    """One scalar Kalman update after another. Gives the correction, and updates `covariance`."""
    size = len(covariance)
    correction, cross_covariance = np.zeros(size), np.empty(size)
    for k in range(len(jacobian)):
        innovation, innovation_variance = innovations[k], variances[k]
        for i in range(size):
            cross_covariance[i] = 0.0
            for j in range(size):
                cross_covariance[i] += covariance[i, j] * jacobian[k, j]
            innovation_variance += jacobian[k, i] * cross_covariance[i]
            innovation -= jacobian[k, i] * correction[i]
        for i in range(size):  # The gain is cross_covariance / innovation_variance.
            correction[i] += cross_covariance[i] * innovation / innovation_variance
            for j in range(size):
                covariance[i, j] -= cross_covariance[i] * cross_covariance[j] / innovation_variance
    return correction
