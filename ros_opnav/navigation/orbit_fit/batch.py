"""The batch least-squares fit, and the editing of outliers.

The unknowns are the state at one time, small pulses of velocity spread over the arc, each lens
setting's focal error and each camera's clock offset. All but the state have priors. The pulses
stand for the burns, venting, drag and sunlight that the forces leave out, as in reduced-dynamic
orbit determination, so the covariance allows for those too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import erfa
import numpy as np
from scipy.special import chdtri

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.dynamics.n_body import Pulses
from ros_opnav.navigation.orbit_fit.clock import CLOCK_SIGMA_S as CLOCK_SIGMA_S
from ros_opnav.navigation.orbit_fit.observations import VALUES, Measurements
from ros_opnav.navigation.orbit_fit.search import Start, minimise, state_scale

PROCESS_NOISE_M_S = 1.0  # In a day, per axis: the size of a trajectory correction.
_PULSES = 24
_FALSE_ALARM = 1e-3  # The chance of setting a good picture aside.
_LOSS_SCALE = 3.0  # Of Cauchy's loss, in σ.
_FREE = 30.0  # The state's prior σ over its own size: it only keeps the equations solvable.
_UNCHECKED = 1e-4  # The least share of a picture's error that is taken to show in its residual.
_HELD = 10.0  # The weight of a constraint whose unit is one σ.
_EVALUATIONS = 60
_SAMPLES = 2000  # Along the arc, to see that it stays above the ground.


class ScalarEstimate(NamedTuple):
    value: float
    sigma: float


class Priors(NamedTuple):
    focal_errors: Mapping[str, ScalarEstimate]
    """For each lens setting, as a share. The pictures were measured with these values."""
    clock_sigma_s: float = CLOCK_SIGMA_S
    process_noise_m_s: float = PROCESS_NOISE_M_S


class Problem:
    """The unknowns are departures from `start` and the priors, each over its own scale."""

    def __init__(self, measurements: Measurements, priors: Priors, start: Start) -> None:
        self.measurements, self.priors, self.start = measurements, priors, start
        self.forces, pictures = measurements.forces, measurements.observations
        self.lenses = [*dict.fromkeys(each.lens for each in pictures)]
        self.cameras = [*dict.fromkeys(each.camera for each in pictures)]
        self._lens = np.eye(len(self.lenses))[[self.lenses.index(o.lens) for o in pictures]]
        self._camera = np.eye(len(self.cameras))[[self.cameras.index(o.camera) for o in pictures]]
        first, interval = measurements.seconds.min(), np.ptp(measurements.seconds) / _PULSES
        self._pulse_seconds = first + interval * (np.arange(_PULSES) + 0.5)
        pulse_sigma = priors.process_noise_m_s * math.sqrt(interval / erfa.DAYSEC)
        self.motion = slice(6 + 3 * _PULSES)
        self.focal = slice(self.motion.stop, self.motion.stop + len(self.lenses))
        self.clock = slice(self.focal.stop, None)
        self.scale = np.concatenate(
            [
                state_scale(self.forces, start),
                np.full(3 * _PULSES, pulse_sigma),
                [priors.focal_errors[name].sigma for name in self.lenses],
                np.full(len(self.cameras), priors.clock_sigma_s),
            ]
        )
        self.prior_weights = np.where(np.arange(len(self.scale)) < 6, 1.0 / _FREE, 1.0)
        self.gates = chdtri(measurements.present.sum(axis=1), _FALSE_ALARM)

    def path(self, unknowns: Array, seconds: Array) -> tuple[Array, Array]:
        """States, and their derivatives by the unknowns of the motion."""
        change = (self.scale * unknowns)[self.motion]
        pulses = Pulses(self._pulse_seconds, change[6:].reshape(-1, 3))
        state = self.start.state + change[:6]
        states, partials = self.forces.propagate(self.start.seconds, state, seconds, pulses)
        return states, partials * self.scale[self.motion]

    def true_seconds(self, unknowns: Array) -> Array:
        offsets = self._camera @ (self.scale * unknowns)[self.clock]
        return np.asarray(self.measurements.seconds - offsets)

    def departures(self, unknowns: Array) -> tuple[Array, Array]:
        """Predicted less measured values, N × 4, and their derivatives."""
        pictures, seconds = self.measurements, self.true_seconds(unknowns)
        states, partials = self.path(unknowns, seconds)
        values, by_position, rates = pictures.predict(seconds, states)
        by_focal = -pictures.focal_slopes[..., None] * self._lens[:, None] * self.scale[self.focal]
        by_clock = -rates[..., None] * self._camera[:, None] * self.scale[self.clock]
        jacobian = np.concatenate([by_position @ partials[:, :3], by_focal, by_clock], axis=2)
        return values - pictures.values + by_focal @ unknowns[self.focal], jacobian

    def residuals(self, unknowns: Array) -> tuple[Array, Array]:
        """The same in σ."""
        departures, jacobian = self.departures(unknowns)
        whitening = self.measurements.whitening
        return (whitening @ departures[..., None])[..., 0], whitening @ jacobian

    def solve(
        self,
        unknowns: Array,
        used: Array,
        loss: str = "linear",
        held: tuple[Array, float] | None = None,
    ) -> "OrbitFit":
        """`held` is a row, and the value that its product with the unknowns must have."""
        rows = self.measurements.present & used[:, None]
        priors, values = np.diag(self.prior_weights), np.zeros(len(unknowns))
        if held is not None:
            priors, values = (
                np.vstack([priors, _HELD * held[0]]),
                np.append(values, _HELD * held[1]),
            )

        def evaluate(trial: Array) -> tuple[Array, Array]:
            residuals, jacobian = self.residuals(trial)
            return (
                np.append(residuals[rows], priors @ trial - values),
                np.vstack([jacobian[rows], priors]),
            )

        # The state's scale is its whole size, which is far more than a step should be.
        x_scale = np.where(np.arange(len(unknowns)) < 6, 0.02, 3.0)
        options = {"loss": loss, "f_scale": _LOSS_SCALE, "max_nfev": _EVALUATIONS, "ftol": 1e-5}
        unknowns, _ = minimise(evaluate, unknowns, x_scale=x_scale, **options)
        residuals, jacobian = map(np.nan_to_num, self.residuals(unknowns))
        return OrbitFit(self, unknowns, used, residuals, jacobian)


@dataclass(frozen=True, eq=False)
class OrbitFit:
    problem: Problem
    unknowns: Array
    used: Array
    residuals: Array
    jacobian: Array
    rivals: tuple[tuple["OrbitFit", float], ...] = ()
    """Other fits, each with its weight in the covariance of the path."""

    @property
    def span(self) -> tuple[float, float]:
        seconds = self.problem.measurements.seconds
        used = seconds[self.used] if self.used.any() else seconds
        return float(used.min()), float(used.max())

    @property
    def chi_square(self) -> float:
        priors = self.problem.prior_weights * self.unknowns
        return float((self.residuals[self.used] ** 2).sum() + priors @ priors)

    @property
    def redundancy(self) -> int:
        return int(self.problem.measurements.present[self.used].sum()) - 6

    @property
    def cost(self) -> float:
        """To compare fits that set different pictures aside: each of those counts as its gate."""
        return self.chi_square + float(self.problem.gates[~self.used].sum())

    @cached_property
    def root(self) -> Array:
        """A square root of the unknowns' covariance."""
        rows = self.jacobian[self.used].reshape(-1, len(self.unknowns))
        stacked = np.vstack([rows, np.diag(self.problem.prior_weights)])
        _, singular, directions = np.linalg.svd(stacked, full_matrices=False)
        return np.asarray(directions.T / np.maximum(singular, 1.0 / _FREE))

    @cached_property
    def innovations(self) -> Array:
        """Each picture's χ² against what the others predict for it."""
        spread = self.jacobian @ self.root
        explained = spread @ spread.transpose(0, 2, 1)
        sign = np.where(self.used, -1.0, 1.0)[:, None, None]
        variances, axes = np.linalg.eigh(np.eye(VALUES) + sign * explained)
        along = np.einsum("nij,ni->nj", axes, self.residuals)
        return np.asarray((along**2 / np.maximum(variances, _UNCHECKED)).sum(axis=1))

    def path(self, seconds: Array) -> tuple[Array, Array]:
        """States and their covariances, which grow if the residuals are larger than expected."""
        states, partials = self.problem.path(self.unknowns, seconds)
        spread = partials @ self.root[self.problem.motion]
        covariances = self.variance_factor * spread @ spread.transpose(0, 2, 1)
        for rival, weight in self.rivals:
            others, theirs = rival.path(seconds)
            gaps = others - states
            covariances += weight * (theirs + gaps[:, :, None] * gaps[:, None])
        return states, covariances

    def above_ground(self, first: float, last: float) -> bool:
        forces, seconds = self.problem.forces, np.linspace(first, last, _SAMPLES)
        states = self.problem.path(self.unknowns, seconds)[0]
        distances = np.linalg.norm((states[:, None] - forces.body_states(seconds))[..., :3], axis=2)
        return bool((distances > [min(body_radii(name)) for name in forces.bodies]).all())

    @property
    def variance_factor(self) -> float:
        return max(1.0, self.chi_square / max(self.redundancy, 1))


def fit_orbit(problem: Problem, plausible: Array) -> OrbitFit:
    """From the pictures that are `plausible` at the start. The worst outlier is set aside and the
    rest fitted again, until none is left; a picture that then agrees is taken back, once."""
    fit = problem.solve(np.zeros(len(problem.scale)), plausible, "cauchy")
    used = plausible & ((fit.residuals**2).sum(axis=1) < problem.gates)
    taken_back = np.zeros_like(used)
    while True:
        fit = problem.solve(fit.unknowns, used)
        excess, used = fit.innovations / problem.gates, used.copy()
        waiting = ~used & ~taken_back & (excess < 1.0)
        if (excess[used] > 1.0).any():
            used[np.where(used, excess, 0.0).argmax()] = False
        elif waiting.any():
            best = np.where(waiting, excess, 1.0).argmin()
            used[best] = taken_back[best] = True
        else:
            return fit
