"""The error-state Kalman filter that every navigator is built on.

It holds one covariance over whichever blocks it is given. The update is in Joseph's form, which
stays valid for any gain, so consider blocks need only have their rows of the gain set to zero.
"""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import (
    Block,
    Jacobians,
    Measurement,
    Role,
    Transition,
    layout,
    stacked,
)
from ros_opnav.estimation.gates import FALSE_ALARM, chi_square_gate

# Beyond so many states, as in a map, the time goes into arithmetic and no longer into calls. Then
# it pays to leave out the states that a Jacobian does not touch, and to use a cheaper update.
_LARGE = 100


class Innovation(NamedTuple):
    """What became of a measurement."""

    accepted: bool
    residual: Array  # Before the update,
    covariance: Array  # with its covariance,
    chi_square: float  # and their score: infinite if anything was not a number.
    correction: Array  # Of all the blocks' errors.


class Filter:
    def __init__(self) -> None:
        self.covariance: Array = np.empty((0, 0))
        self.columns: dict[Block, slice] = {}

    def __contains__(self, block: Block) -> bool:
        return block in self.columns

    def add(self, block: Block, covariance: Array, jacobians: Jacobians | None = None) -> None:
        """Start a block, or start it again, at its present mean. Its error is a new one of that
        covariance, plus what the `jacobians` make of the other blocks' errors."""
        if block.role is Role.FIXED:
            return
        self.remove(block)
        by_others = self.stacked(jacobians or {}, block.size)
        shared = self._times_covariance(by_others)
        own = shared @ by_others.T + covariance
        self.covariance = np.block([[self.covariance, shared.T], [shared, own]])
        self.columns = layout([*self.columns, block])

    def remove(self, *blocks: Block) -> None:
        if any(block in self for block in blocks):
            kept = [block for block in self.columns if block not in blocks]
            self.covariance, self.columns = self.covariance_of(*kept), layout(kept)

    def stacked(self, jacobians: Jacobians, rows: int) -> Array:
        return stacked(jacobians, self.columns, (rows, len(self.covariance)))

    def indices(self, *blocks: Block) -> Array:
        return np.array(
            [
                k
                for own in map(self.columns.__getitem__, blocks)
                for k in range(own.start, own.stop)
            ],
            int,
        )

    def covariance_of(self, *blocks: Block) -> Array:
        """A copy of their joint one. That of a single block that is not held is zero."""
        if len(blocks) != 1:
            rows = self.indices(*blocks)
            return self.covariance.take(rows, 0).take(rows, 1)
        if (own := self.columns.get(blocks[0])) is None:
            return np.zeros((blocks[0].size,) * 2)
        return self.covariance[own, own].copy()

    def project(self, jacobians: Jacobians) -> Array:
        """The covariance of a quantity that depends on the blocks in that way."""
        matrix = self.stacked(jacobians, len(next(iter(jacobians.values()))))
        return np.asarray(self._times_covariance(matrix).dot(matrix.T))

    def _times_covariance(self, matrix: Array) -> Array:
        if len(self.covariance) <= _LARGE:
            return np.asarray(matrix.dot(self.covariance))
        used = np.flatnonzero(matrix.any(axis=0))
        return np.asarray(matrix[:, used] @ self.covariance[used])

    def predict(self, span: float, inputs: Any = None) -> None:
        """Move every block on by `span` seconds."""
        steps = {block: block.propagate(span, inputs) for block in self.columns}
        self.transform({block: step for block, step in steps.items() if step})

    def transform(self, steps: Mapping[Block, Transition]) -> None:
        """Move those blocks together."""
        columns, covariance = self.columns, self.covariance
        moved = max((columns[block].stop for block in steps), default=0)
        transition = np.eye(moved, len(covariance))
        for block, step in steps.items():
            block.mean, own = step.mean, columns[block]
            transition[own] = stacked(step.jacobians, columns, (block.size, len(covariance)))
        covariance[:moved] = rows = self._times_covariance(transition)
        covariance[:, :moved] = rows.T
        covariance[:moved, :moved] = rows.dot(transition.T)
        for block, step in steps.items():
            if step.noise is not None:
                covariance[columns[block], columns[block]] += step.noise

    def add_noise(self, effects: Jacobians, covariance: Array) -> None:
        """A disturbance of that covariance. `effects` are the blocks' Jacobians by it."""
        matrix = np.zeros((len(self.covariance), len(covariance)))
        for block, effect in effects.items():
            if block in self.columns:
                matrix[self.columns[block]] = effect
        self.covariance += matrix @ covariance @ matrix.T

    def inflate(self, blocks: Iterable[Block], factor: float) -> None:
        """To follow what the model did not foresee. Only the part of their covariance grows that
        the other blocks do not explain, since those have not changed."""
        if not factor > 1.0:
            return
        rows = self.indices(*(block for block in blocks if block in self))
        others = np.setdiff1d(np.arange(len(self.covariance)), rows)
        sigmas = np.sqrt(self.covariance.diagonal()[others]) + 1e-150
        shared = self.covariance[np.ix_(rows, others)] / sigmas
        correlation = self.covariance[np.ix_(others, others)] / sigmas / sigmas[:, None]
        explained = shared @ np.linalg.lstsq(correlation, shared.T, rcond=None)[0]
        own = np.ix_(rows, rows)
        self.covariance[own] += (factor - 1.0) * repaired(self.covariance[own] - explained)

    def update(
        self, measurement: Measurement, false_alarm: float = FALSE_ALARM, iterations: int = 1
    ) -> Innovation:
        """Correct the blocks, unless the measurement lies outside the gate. Further `iterations`
        linearise it again at the corrected means."""
        means, correction = [block.mean for block in self.columns], np.zeros(len(self.covariance))
        for iteration in range(iterations):
            residual, jacobians, noise = measurement.linearise()
            jacobian = self.stacked(jacobians, len(residual))
            noise = np.diag(noise) if noise.ndim == 1 else noise
            if iteration:
                residual = residual + jacobian @ correction
                for block, mean in zip(self.columns, means, strict=True):
                    block.mean = mean
            shared, spread, root = self._innovation_covariance(jacobian, noise)
            score = math.inf if root is None else float(residual @ dpotrs(root, residual)[0])
            if not score < chi_square_gate(len(residual), false_alarm):  # NaN fails it too.
                score = score if score >= 0.0 else math.inf
                return Innovation(False, residual, spread, score, 0.0 * correction)
            gain = dpotrs(root, shared)[0].T
            for block, own in self.columns.items():
                if block.role is Role.CONSIDER:
                    gain[own] = 0.0
            correction = gain.dot(residual)
            for block, own in self.columns.items():
                block.retract(correction[own])
        if len(gain) > _LARGE and all(block.role is Role.ESTIMATE for block in self.columns):
            white = root @ gain.T  # The gain is optimal, so P - K S Kᵀ holds.
            drop = white.T @ white
            self.covariance = np.subtract(self.covariance, drop, out=drop)
        else:  # (I - KH) P (I - KH)ᵀ + K R Kᵀ, with no product of two matrices of the state's size.
            covariance = self.covariance - gain.dot(shared)
            covariance -= (covariance.dot(jacobian.T) - gain.dot(noise)).dot(gain.T)
            self.covariance = 0.5 * (covariance + covariance.T)
        if self.covariance.diagonal().min() < 0.0:
            self.covariance = repaired(self.covariance)
        return Innovation(True, residual, spread, score, correction)

    def _innovation_covariance(
        self, jacobian: Array, noise: Array
    ) -> tuple[Array, Array, Array | None]:
        """HP, the innovation's covariance, and its Cholesky factor if it has one."""
        for last in (False, True):
            shared = self._times_covariance(jacobian)
            spread = shared.dot(jacobian.T) + noise
            if not math.isfinite(spread.sum()):
                return shared, spread, None
            root, failed = dpotrf(spread)
            if last or not failed:
                break
            self.covariance = repaired(self.covariance)
        return shared, spread, None if failed else root


def repaired(covariance: Array) -> Array:
    """Where variances span many orders of magnitude, rounding leaves negative ones, which would
    grow. Their size is the error that is left."""
    sigmas = np.sqrt(np.abs(covariance.diagonal()))
    scale = np.outer(sigmas, sigmas)
    variances, axes = np.linalg.eigh(covariance / np.where(scale > 0.0, scale, 1.0))
    return np.asarray(axes * np.abs(variances) @ axes.T * scale)


def random_walk(density: float, span: float) -> Array:
    """6 × 6, of a vector and its rate, under white acceleration of that density per root hertz."""
    return np.asarray(density**2 * _unit_walk(span))


@lru_cache(maxsize=8)
def _unit_walk(span: float) -> Array:
    return np.kron(span * np.array([[span**2 / 3.0, span / 2.0], [span / 2.0, 1.0]]), np.eye(3))
