"""A Rao-Blackwellised particle filter with a PHD map in each particle.

After "Simultaneous Localization and Mapping for Satellite Rendezvous and Proximity Operations Using
Random Finite Sets". There a particle is a point, and with next to no process noise a hundred points
soon become one. Here each is the centre of a Gaussian kernel over position, velocity and attitude,
to which its map is linked. Every frame moves each particle, and its map with it, to the mode of its
posterior. Its weight is the single-cluster likelihood there, times prior over posterior density.

It needs a body that is fixed in `lvlh` and near its origin, and an observer that does not thrust.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import matrix_from_turn, turn_of
from ros_opnav.navigation.slam import batch, layout, maps
from ros_opnav.navigation.slam.layout import STATES
from ros_opnav.navigation.slam.motion import clohessy_wiltshire, following
from ros_opnav.navigation.slam.sighting import Sensor

_SCATTER = 0.2  # The share of the first covariance that is put into the particles' spread,
_RESCATTER = 0.05  # and of a kernel, by which its copies are parted after resampling.
_PASSES, _NARROWING = 6, 0.2  # Of the search for the mode, while the gates are wide.
_CLUTTER_MEMORY, _LEAST_CLUTTER = 0.1, 0.2


@dataclass(frozen=True)
class SlamSettings:
    mean_motion: float
    particles: int = 100
    components: int = 120
    acceleration_noise: float = 3e-6
    attitude_noise: float = 1e-6
    detection: float = 0.9
    clutter: float = 10.0  # Returns a frame, at first; it is then learnt.
    birth_share: float = 0.01  # Of the clutter's intensity.
    spawn_weight: float = 0.0
    spawn_sigma: float = 5.0
    prune_below: float = 1e-3
    merge_within: float = 3.0  # Standard deviations.
    sure_incidence: float = math.radians(75.0)
    resample_below: float = 0.5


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
        self.clutter, self.resamplings = settings.clutter, 0
        self._logs, self._counts = np.zeros(count), np.zeros(count, np.int64)
        self._maps = np.zeros((count, settings.components, layout.COMPONENT))
        self._sightings = np.zeros((count, settings.components, layout.SIGHTING))
        share = _SCATTER * (count > 1)
        self._kernels = np.tile((1.0 - share) * start.covariance, (count, 1, 1))
        self._scatter(share / (1.0 - share))

    @property
    def weights(self) -> Array:
        weights = np.exp(self._logs - self._logs.max())
        return np.asarray(weights / weights.sum())

    @property
    def effective_particles(self) -> float:
        return 1.0 / float(np.square(self.weights).sum())

    def add_features(self, places: Array, sigmas: Array) -> None:
        """Births at known places."""
        rows = np.zeros(
            (min(len(places), self._maps.shape[1] - self._counts.max()), layout.COMPONENT)
        )
        rows[:, layout.WEIGHT], rows[:, layout.EVIDENCE] = 1.0, 3.0 * layout.CONFIRMED
        rows[:, layout.MEAN : layout.COVARIANCE] = places[: len(rows)]
        rows[:, layout.COVARIANCE : layout.LINK : 4] = sigmas[: len(rows), None] ** 2
        for own, count in zip(self._maps, self._counts, strict=True):
            own[count : count + len(rows)] = rows
        self._counts += len(rows)

    def predict(self, span: float, rate: Array | None = None) -> None:
        """`rate` is the sensor's mean inertial one, on its own axes. Without it, the sensor is
        taken to follow the origin."""
        settings, before = self._settings, self.states
        moving, kicks = clohessy_wiltshire(settings.mean_motion, span)
        self.states, change = before @ moving.T, np.zeros_like(self._kernels)
        change[:, :6, :6] = moving
        if rate is None:
            change[:, 6:, 6:], by_before, by_after = following(before[:, :3], self.states[:, :3])
            change[:, 6:, :6] = by_after @ moving[:3]
            change[:, 6:, :3] += by_before
        else:
            change[:, 6:, 6:] = matrix_from_turn(np.array([0.0, -settings.mean_motion * span, 0.0]))
            self.mrps = batch.mrp_product(self.mrps, batch.mrp_of_turns(span * rate[None]))
        self.mrps = batch.mrp_product(batch.mrp_of_matrices(change[:, 6:, 6:]), self.mrps)
        noise = settings.attitude_noise**2 * span * np.eye(STATES)
        noise[:6, :6] = settings.acceleration_noise**2 * kicks
        shared = change @ self._kernels
        kernels = _symmetric(shared @ change.swapaxes(1, 2) + noise)
        gains = np.ascontiguousarray(shared.swapaxes(1, 2) @ batch.inverses(kernels)[0])
        maps.carry(self._maps, self._counts, gains, _symmetric(self._kernels - gains @ shared))
        self._kernels = kernels

    def update(self, frame: Frame) -> None:
        settings, camera, own = self._settings, frame.camera, (self._maps, self._counts)
        focal, ranges = np.array([camera.fx, camera.fy]), frame.features[:, 2]
        returns = np.column_stack([camera.rays(frame.features[:, :2])[:, :2] * focal, ranges])
        corners = camera.rays(camera.corners())[:, :2] * focal
        (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
        cosine = math.cos(settings.sure_incidence)
        sensor = Sensor(
            *map(
                float,
                (*focal, left, right, top, bottom, frame.max_range, settings.detection, cosine),
            )
        )
        noise = frame.pixel_sigma**2, frame.pixel_sigma**2, frame.range_sigma**2
        volume = (right - left) * (bottom - top) * frame.max_range
        clutter = max(self.clutter, _LEAST_CLUTTER) / volume
        # A frame with nothing in it says more of the sensor than of the map.
        if not len(returns):
            return

        spawn = settings.spawn_weight, settings.spawn_sigma
        maps.expect(*own, *self._poses(), sensor, spawn, self._sightings)
        steps, logs = self._find_modes(returns, noise, clutter)
        self._move(steps)
        results, intensities = np.empty((len(steps), 2)), (clutter, settings.birth_share * clutter)
        limits = settings.prune_below, settings.merge_within**2
        maps.update(
            *own,
            self._sightings,
            returns,
            noise,
            steps,
            *self._poses(),
            sensor,
            intensities,
            limits,
            results,
        )
        self._logs += logs + results[:, 0]
        self._logs -= self._logs.max()
        self.clutter += _CLUTTER_MEMORY * (float(self.weights @ results[:, 1]) - self.clutter)
        if self.effective_particles < settings.resample_below * len(steps):
            self._resample()

    def _find_modes(
        self, returns: Array, noise: tuple[float, float, float], clutter: float
    ) -> tuple[Array, Array]:
        """Each particle's step, and the logarithm of its prior over its posterior density there."""
        prior, steps = self._kernels, np.zeros((len(self.states), STATES))
        doubts, (information, before) = prior, batch.inverses(prior)
        given = self._maps, self._counts, self._sightings, returns, noise, clutter
        torn = np.zeros(len(steps), bool)
        for index in range(_PASSES + 1):
            normal = np.zeros((len(steps), STATES, STATES + 1))
            wide = maps.pull(*given, steps, doubts, normal) > maps.WIDE
            if wide and not index:
                maps.wager(*given, prior, self._rng.permutation(len(steps)) % 2 == 1, torn)
                continue
            self._kernels, after = batch.inverses(information + normal[..., :STATES])
            steps = (self._kernels @ normal[..., STATES:])[..., 0]
            if not wide:
                break
            doubts = self._kernels + _NARROWING**index * prior
        distances = (steps * (information @ steps[..., None])[..., 0]).sum(axis=1)
        # Each side of a wager has only half of the particles.
        return steps, math.log(2.0) * torn - 0.5 * (before + after + distances)

    def estimate(self) -> Observer:
        """The mean of the mixture, and its covariance."""
        weights, best = self.weights, self.mrps[np.argmax(self._logs), None]
        values = np.hstack([self.states, 4.0 * batch.mrp_product(self.mrps, -best)])
        mean = weights @ values
        covariance = np.tensordot(weights, self._kernels, 1) + (values - mean).T * weights @ (
            values - mean
        )
        attitude = batch.mrp_matrices(batch.mrp_product(0.25 * mean[None, 6:], best))[0]
        return Observer(mean[:3], mean[3:6], attitude, covariance)

    def features(self, about: Observer) -> tuple[Array, Array]:
        """The heaviest particle's confirmed features, as they lie if the observer is at `about`;
        and their covariances, the observer's own included."""
        best = int(np.argmax(self._logs))
        rows = self._maps[best, : self._counts[best]]
        rows = rows[rows[:, layout.EVIDENCE] >= layout.CONFIRMED]
        turn = turn_of(about.attitude @ batch.mrp_matrices(self.mrps[best, None])[0].T)
        step = np.append(np.append(about.position, about.velocity) - self.states[best], turn)
        links = rows[:, layout.LINK :].reshape(-1, STATES, 3)
        own = rows[:, layout.COVARIANCE : layout.LINK].reshape(-1, 3, 3)
        return rows[:, layout.MEAN : layout.COVARIANCE] + step @ links, own + links.swapaxes(
            1, 2
        ) @ about.covariance @ links

    def _resample(self) -> None:
        """Low-variance: one draw places all of the evenly spaced pointers."""
        count = len(self.states)
        pointers = (self._rng.random() + np.arange(count)) / count
        chosen = np.minimum(np.searchsorted(np.cumsum(self.weights), pointers), count - 1)
        self.states, self.mrps, self._kernels = (
            self.states[chosen],
            self.mrps[chosen],
            self._kernels[chosen],
        )
        self._maps, self._counts, self._logs = (
            self._maps[chosen],
            self._counts[chosen],
            np.zeros(count),
        )
        self._scatter(_RESCATTER)
        self.resamplings += 1

    def _scatter(self, share: float) -> None:
        draws = self._rng.standard_normal((len(self.states), STATES, 1))
        steps = math.sqrt(share) * (np.linalg.cholesky(self._kernels) @ draws)[..., 0]
        self._move(steps - steps.mean(axis=0))

    def _move(self, steps: Array) -> None:
        self.states = self.states + steps[:, :6]
        self.mrps = batch.mrp_product(batch.mrp_of_turns(steps[:, 6:]), self.mrps)
        maps.shift(self._maps, self._counts, steps)

    def _poses(self) -> tuple[Array, Array]:
        """Places, and the sensor's three axes side by side."""
        return np.ascontiguousarray(self.states[:, :3]), batch.mrp_matrices(self.mrps).swapaxes(
            1, 2
        ).reshape(-1, 9)


def warm_up(settings: SlamSettings) -> None:
    """Compile now, and not at the first frame."""
    start = Observer(np.ones(3), np.zeros(3), np.eye(3), np.eye(STATES))
    slam = PhdSlam(replace(settings, particles=1), start, np.random.default_rng(0))
    slam.predict(1.0)
    slam.add_features(np.array([[1.0, 1.0, 2.0]]), np.full(1, 0.01))
    slam.update(Frame(Camera.from_fov(16, 16, 1.0), np.ones((1, 3)), 1.0, 1.0, 2.0))


def _symmetric(matrices: Array) -> Array:
    return np.asarray(0.5 * (matrices + matrices.swapaxes(1, 2)))
