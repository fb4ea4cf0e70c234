"""A Rao-Blackwellised particle filter with a PHD map in each particle.

After "Simultaneous Localization and Mapping for Satellite Rendezvous and Proximity Operations Using
Random Finite Sets", section "Particle Filter". There a particle is a point, and with next to no
process noise a hundred points soon become one. Here each is the mean of a Gaussian over position,
velocity and attitude, on which its map is conditioned. The proposal moves each particle, and its
map with it, to the mode of its posterior. Its weight is multiplied by the single-cluster likelihood
there (Eq. 22), and by the prior's density over the proposal's.

It needs a body that is fixed in `lvlh` and near its origin, and an observer that does not thrust.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import skew
from ros_opnav.navigation.slam import batch, layout, maps
from ros_opnav.navigation.slam.layout import STATES, Scan
from ros_opnav.navigation.slam.measurement import Sensor
from ros_opnav.navigation.slam.motion import clohessy_wiltshire, pointing_transition
from ros_opnav.navigation.slam.shape import ellipsoid_through

_INITIAL_SPREAD = 0.2  # The share of the first covariance that lies between the particles.
_ROUGHENING = 0.05  # The share of a particle's covariance that parts its copies after resampling.
# While the gates are wide, the proposal is annealed, so that no early association is final: each
# iteration adds this share of what the last one did of the prior covariance.
_ANNEALING, _ITERATIONS = 0.2, 6
_CLUTTER_GAIN = 0.1  # Of the running mean of the clutter rate: it remembers ten frames.
_LEAST_CLUTTER = 0.2  # Measurements a frame. With none, every outlier would have to be a feature.
_GYRO_TIME_S = 3000.0  # A steady error of the rate counts as noise that lasts for half an orbit.
_PRIOR_MAP_SCORE = 3.0 * layout.CONFIRMED  # A known feature outlasts a few missed detections.


@dataclass(frozen=True)
class SlamSettings:
    mean_motion: float
    particles: int = 100
    components: int = 120
    acceleration_noise: float = 3e-6
    attitude_noise: float = 1e-6
    detection: float = 0.9  # p_D in full view.
    clutter: float = 10.0  # Returns a frame, at first; it is then learnt.
    birth_share: float = 0.01  # Of the clutter's intensity.
    spawn_weight: float = 0.0
    spawn_sigma: float = 5.0
    prune_below: float = 1e-3
    merge_within: float = 3.0  # Standard deviations.
    sure_incidence: float = math.radians(75.0)  # Up to it, a feature is in full view.
    resample_below: float = 0.5  # The effective share of the particles.
    gyro_bias: float = 0.0  # Its σ, which is not estimated.
    gyro_scale: float = 0.0  # The share of a rate that its scale and alignment put off.


class Frame(NamedTuple):
    camera: Camera
    features: Array  # Rows of u, v and range.
    pixel_sigma: float
    range_sigma: float
    max_range: float


class Observer(NamedTuple):
    """In `lvlh`."""

    position: Array
    velocity: Array
    attitude: Array  # lvlh_from_sensor
    covariance: Array  # Of those three, with the attitude's as a small turn on `lvlh`'s axes.


class PhdSlam:
    def __init__(self, settings: SlamSettings, start: Observer, rng: np.random.Generator) -> None:
        count, self._settings, self._rng = settings.particles, settings, rng
        self.states = np.tile(np.append(start.position, start.velocity), (count, 1))
        self.mrps = np.tile(Rotation.from_matrix(start.attitude).as_mrp(), (count, 1))
        self.clutter, self.resamplings, self.test = settings.clutter, 0, InnovationTest()
        self._drift = self._drifted = 0.0  # The σ of the gyro's steady error, and of its integral.
        self._log_weights, shape = np.zeros(count), (count, settings.components)
        self._maps = maps.Maps(
            components=np.zeros((*shape, layout.COMPONENT)),
            counts=np.zeros(count, np.int64),
            predictions=np.zeros((*shape, layout.PREDICTION)),
        )
        spawn = settings.spawn_weight, settings.spawn_sigma
        self._mixture = maps.Mixture(*spawn, settings.prune_below, settings.merge_within**2)
        share = _INITIAL_SPREAD * (count > 1)
        self._covariances = np.tile((1.0 - share) * start.covariance, (count, 1, 1))
        self._roughen(share / (1.0 - share))

    @property
    def weights(self) -> Array:
        weights = np.exp(self._log_weights - self._log_weights.max())
        return np.asarray(weights / weights.sum())

    @property
    def effective_particles(self) -> float:
        return 1.0 / float(np.square(self.weights).sum())

    def add_features(self, places: Array, sigmas: Array) -> None:
        """Births at known places."""
        components, counts, _ = self._maps
        rows = np.zeros((min(len(places), components.shape[1] - counts.max()), layout.COMPONENT))
        rows[:, layout.WEIGHT], rows[:, layout.SCORE] = 1.0, _PRIOR_MAP_SCORE
        rows[:, layout.MEAN : layout.COVARIANCE] = places[: len(rows)]
        rows[:, layout.COVARIANCE : layout.SENSITIVITY : 4] = sigmas[: len(rows), None] ** 2
        for table, count in zip(components, counts, strict=True):
            table[count : count + len(rows)] = rows
        counts += len(rows)

    def predict(self, span: float, rate: Array | None = None) -> None:
        """`rate` is the sensor's mean inertial one, on its own axes. Without it, the sensor is
        taken to follow the origin."""
        settings, before = self._settings, self.states
        orbital, unit_noise = clohessy_wiltshire(settings.mean_motion, span)
        self.states, transition = before @ orbital.T, np.zeros_like(self._covariances)
        transition[:, :6, :6] = orbital
        if rate is None:
            turns, by_before, by_after = pointing_transition(before[:, :3], self.states[:, :3])
            transition[:, 6:, :6] = by_after @ orbital[:3]
            transition[:, 6:, :3] += by_before
        else:
            turns = so3.exp(np.array([0.0, -settings.mean_motion * span, 0.0]))
            self.mrps = batch.mrp_product(self.mrps, batch.mrp_of_turns(span * rate[None]))
        transition[:, 6:, 6:] = turns
        self.mrps = batch.mrp_product(batch.mrp_of_matrices(transition[:, 6:, 6:]), self.mrps)
        density = settings.attitude_noise**2
        if rate is not None:
            drift = math.hypot(settings.gyro_bias, settings.gyro_scale * math.hypot(*rate))
            density += _GYRO_TIME_S * drift**2
            self._drift, self._drifted = drift, self._drifted + drift * span
        process_noise = density * span * np.eye(STATES)
        process_noise[:6, :6] = settings.acceleration_noise**2 * unit_noise
        cross_covariance = transition @ self._covariances
        predicted = _symmetric(cross_covariance @ transition.swapaxes(1, 2) + process_noise)
        # A smoother's gain, which gives the old error from the new one.
        gains = np.ascontiguousarray(cross_covariance.swapaxes(1, 2) @ batch.inverses(predicted)[0])
        conditional = _symmetric(self._covariances - gains @ cross_covariance)
        maps.propagate_sensitivities(self._maps, gains, conditional)
        self._covariances = predicted

    def update(self, frame: Frame) -> None:
        if not len(frame.features):  # That says more of the sensor than of the map.
            return
        sensor, scan = self._measurement_model(frame)
        maps.predict(self._maps, self._poses(), sensor, self._mixture)
        prior, weights = self._covariances, self.weights
        steps, log_ratios = self._propose(scan)
        # It is only told: the maps are conditioned on these covariances, so they cannot be widened.
        drop = np.tensordot(weights, (prior - self._covariances)[:, 6:, 6:], 1)
        self.test.add(weights @ steps[:, 6:], drop)
        self._move(steps)
        results = maps.update(self._maps, scan, steps, self._poses(), sensor, self._mixture)
        log_likelihoods, clutter_counts = results.T
        self._log_weights += log_ratios + log_likelihoods
        self._log_weights -= self._log_weights.max()
        self.clutter += _CLUTTER_GAIN * (float(self.weights @ clutter_counts) - self.clutter)
        if self.effective_particles < self._settings.resample_below * len(steps):
            self._resample()

    def _measurement_model(self, frame: Frame) -> tuple[Sensor, Scan]:
        settings, camera = self._settings, frame.camera
        focal, ranges = np.array([camera.fx, camera.fy]), frame.features[:, 2]
        measurements = np.column_stack([camera.rays(frame.features[:, :2])[:, :2] * focal, ranges])
        corners = camera.rays(camera.corners())[:, :2] * focal
        (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
        visibility = frame.max_range, settings.detection, math.cos(settings.sure_incidence)
        shape = ellipsoid_through(self._confirmed()[1][:, layout.MEAN : layout.COVARIANCE])
        sensor = Sensor._make((*map(float, (*focal, left, right, top, bottom, *visibility)), shape))
        noise = frame.pixel_sigma**2, frame.pixel_sigma**2, frame.range_sigma**2
        volume = (right - left) * (bottom - top) * frame.max_range
        intensity = float(max(self.clutter, _LEAST_CLUTTER) / volume)
        return sensor, Scan(measurements, noise, intensity, settings.birth_share * intensity)

    def _propose(self, scan: Scan) -> tuple[Array, Array]:
        """Each particle's step to its mode, and the log of prior over proposal density there."""
        count, prior = len(self.states), self._covariances
        steps, split = np.zeros((count, STATES)), np.zeros(count, bool)
        annealed, (information, log_prior) = prior, batch.inverses(prior)
        for iteration in range(_ITERATIONS + 1):
            normal, proposal = np.zeros((count, STATES, STATES + 1)), maps.Proposal(steps, annealed)
            wide = maps.normal_equations(self._maps, scan, proposal, normal) > maps.WIDE_GATE
            if wide and not iteration:
                as_clutter = self._rng.permutation(count) % 2 == 1
                split = maps.split_hypotheses(self._maps, scan, prior, as_clutter)
                continue
            self._covariances, log_information = batch.inverses(information + normal[..., :STATES])
            steps = (self._covariances @ normal[..., STATES:])[..., 0]
            if not wide:
                break
            annealed = self._covariances + _ANNEALING**iteration * prior
        distances = (steps * (information @ steps[..., None])[..., 0]).sum(axis=1)
        # Each of two hypotheses is proposed by only half of the particles.
        return steps, math.log(2.0) * split - 0.5 * (log_prior + log_information + distances)

    def estimate(self) -> Observer:
        """The mean of the mixture, and its covariance."""
        weights, best = self.weights, self.mrps[np.argmax(self._log_weights), None]
        values = np.hstack([self.states, 4.0 * batch.mrp_product(self.mrps, -best)])
        mean = weights @ values
        spread = (values - mean).T * weights @ (values - mean)
        covariance = np.tensordot(weights, self._covariances, 1) + spread
        attitude = batch.mrp_matrices(batch.mrp_product(0.25 * mean[None, 6:], best))[0]
        if self._drift:
            # That error turns the observer and its map together, which no frame shows.
            turn = self._drifted * np.vstack([-skew(mean[:3]), -skew(mean[3:6]), np.eye(3)])
            turn[3:6] -= self._drift * skew(mean[:3])
            covariance += turn @ turn.T
        return Observer(mean[:3], mean[3:6], attitude, covariance)

    def _confirmed(self) -> tuple[int, Array]:
        """The heaviest particle, and its confirmed components."""
        best = int(np.argmax(self._log_weights))
        rows = self._maps.components[best, : self._maps.counts[best]]
        return best, rows[rows[:, layout.SCORE] >= layout.CONFIRMED]

    def features(self, about: Observer) -> tuple[Array, Array]:
        """The heaviest particle's confirmed features, as they lie if the observer is at `about`;
        and their covariances, the observer's own included."""
        best, rows = self._confirmed()
        turn = so3.log(about.attitude @ batch.mrp_matrices(self.mrps[best, None])[0].T)
        step = np.append(np.append(about.position, about.velocity) - self.states[best], turn)
        sensitivities = rows[:, layout.SENSITIVITY :].reshape(-1, STATES, 3)
        means = rows[:, layout.MEAN : layout.COVARIANCE] + step @ sensitivities
        conditional = rows[:, layout.COVARIANCE : layout.SENSITIVITY].reshape(-1, 3, 3)
        return means, conditional + sensitivities.swapaxes(1, 2) @ about.covariance @ sensitivities

    def _resample(self) -> None:
        """Low-variance: one draw places all of the evenly spaced pointers."""
        count, (components, counts, predictions) = len(self.states), self._maps
        pointers = (self._rng.random() + np.arange(count)) / count
        chosen = np.minimum(np.searchsorted(np.cumsum(self.weights), pointers), count - 1)
        self.states, self.mrps = self.states[chosen], self.mrps[chosen]
        self._covariances, self._log_weights = self._covariances[chosen], np.zeros(count)
        self._maps = maps.Maps(components[chosen], counts[chosen], predictions)
        self._roughen(_ROUGHENING)
        self.resamplings += 1

    def _roughen(self, share: float) -> None:
        draws = self._rng.standard_normal((len(self.states), STATES, 1))
        steps = math.sqrt(share) * (np.linalg.cholesky(self._covariances) @ draws)[..., 0]
        self._move(steps - steps.mean(axis=0))

    def _move(self, steps: Array) -> None:
        self.states = self.states + steps[:, :6]
        self.mrps = batch.mrp_product(batch.mrp_of_turns(steps[:, 6:]), self.mrps)
        maps.shift(self._maps, steps)

    def _poses(self) -> maps.Poses:
        axes = batch.mrp_matrices(self.mrps).swapaxes(1, 2).reshape(-1, 9)
        return maps.Poses(np.ascontiguousarray(self.states[:, :3]), axes)


def warm_up(settings: SlamSettings) -> None:
    """Compile now, and not at the first frame."""
    start = Observer(np.ones(3), np.zeros(3), np.eye(3), np.eye(STATES))
    slam = PhdSlam(replace(settings, particles=1), start, np.random.default_rng(0))
    slam.predict(1.0)
    slam.add_features(np.array([[1.0, 1.0, 2.0]]), np.full(1, 0.01))
    slam.update(Frame(Camera.ideal(16, 16, 1.0), np.ones((1, 3)), 1.0, 1.0, 2.0))


def _symmetric(matrices: Array) -> Array:
    return np.asarray(0.5 * (matrices + matrices.swapaxes(1, 2)))
