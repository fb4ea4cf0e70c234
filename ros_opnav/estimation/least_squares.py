"""Least squares on the blocks and measurements that the filter takes: damped Gauss-Newton.

It is local, so it needs a start near the answer. The normal equations are summed block by block,
so a measurement costs only as much as the blocks that it depends on.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrs

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block, Linearisation, Measurement, Role, layout
from ros_opnav.estimation.losses import Loss

# Of the diagonal. It outweighs rounding, and leaves what nothing determines with a vast σ.
_LEAST_DAMPING = 1e-12


class Solution(NamedTuple):
    """The estimates are the blocks' means. All else is of the last linearisation."""

    columns: dict[Block, slice]
    converged: bool
    step: Array  # That followed it.
    residuals: list[Array]  # Of each measurement,
    weights: list[Array]  # with their inverse variances after the loss, or inverse covariance.
    root: Array  # The Cholesky factor of the normal equations.
    considered: list[tuple[Array, Array]]  # Each such block's columns of them, and its covariance.

    @property
    def covariance(self) -> Array:
        """Of the estimated blocks, with what the consider blocks add."""
        covariance: Array = dpotrs(self.root, np.eye(len(self.root)))[0]
        for coupling, own in self.considered:
            sensitivity = dpotrs(self.root, coupling)[0]
            spread = sensitivity * own if own.ndim == 1 else sensitivity @ own
            covariance += spread @ sensitivity.T
        return covariance


class Linear(NamedTuple):
    """`values` measure `rows` times a block that is a vector."""

    block: Block
    rows: Array
    values: Array
    covariance: Array

    def linearise(self) -> Linearisation:
        residual = self.values - self.rows @ self.block.mean
        return Linearisation(residual, {self.block: self.rows}, self.covariance)


class Graduated:
    """A measurement that takes the next of `widths` at each iteration. A loss or a search that
    starts wide converges, and one that ends narrow selects."""

    def __init__(self, at: Callable[[float], Linearisation], widths: Iterable[float]) -> None:
        self._at, self._widths = at, iter(widths)

    def linearise(self) -> Linearisation:
        return self._at(next(self._widths))


def least_squares(
    measurements: Sequence[Measurement],
    state: Mapping[Block, Array | None],
    loss: Loss | None = None,
    scale: float = 1.0,
    *,
    priors: Sequence[Measurement] = (),
    damping: Array | None = None,
    longest_step: float = math.inf,
    iterations: int = 1,
    tolerance: float = 0.0,
    nuisances: Sequence[Block] = (),
) -> Solution:
    """Moves the estimated blocks to the best fit, or raises NotSolved.

    `state` gives each block's covariance, or its variances, about its present mean; None leaves it
    free. `loss` weights the measurements' independent rows, on a `scale` in their σ, but not the
    `priors`. `damping` is the information matrix of a step: it holds still what nothing shows, and
    bounds its σ, but does not bias the rest. It stops before `iterations` once every unknown
    but the `nuisances` moves by less than `tolerance` times its σ.
    """
    columns = layout([block for block in state if block.role is Role.ESTIMATE])
    information, size = _information(state, columns)
    considered = {
        block: own
        for block, own in state.items()
        if block.role is Role.CONSIDER and own is not None
    }
    every = layout([*columns, *considered]) if considered else columns
    start = information if damping is None else information + damping
    if considered:
        start = np.hstack([start, np.zeros((size, sum(block.size for block in considered)))])
    correction, converged = np.zeros(size), False
    for _ in range(iterations):
        normal, gradient = start.copy(), -np.dot(information, correction)
        residuals, weights = [], []
        for measurement in measurements:
            linear = measurement.linearise()
            residuals.append(linear.residual)
            weights.append(_accumulate(linear, every, normal, gradient, loss, scale))
        for prior in priors:
            _accumulate(prior.linearise(), every, normal, gradient, None, scale)
        root, step = _solve(normal[:, :size], gradient)
        if tolerance:
            variances = dpotrs(root, np.eye(size))[0].diagonal()
            settled = step**2 < tolerance**2 * variances
            for block in nuisances:
                settled[columns[block]] = True
            converged = bool(settled.all())
        if longest_step < math.inf:
            step /= max(1.0, float(np.abs(step).max()) / longest_step)
        correction += step
        for block, own in columns.items():
            block.retract(step[own])
        if converged:
            break
    couplings = [(normal[:, every[block]], own) for block, own in considered.items()]
    return Solution(columns, converged, step, residuals, weights, root, couplings)


def _information(
    state: Mapping[Block, Array | None], columns: Mapping[Block, slice]
) -> tuple[Array, int]:
    size = sum(block.size for block in columns)
    information = np.zeros((size, size))
    for block, own in columns.items():
        if (covariance := state[block]) is None:
            continue
        if covariance.ndim == 1:
            information.ravel()[:: size + 1][own] = 1.0 / covariance
        else:
            information[own, own] = np.linalg.inv(covariance)
    return information, size


def _accumulate(
    linear: Linearisation,
    columns: Mapping[Block, slice],
    normal: Array,
    gradient: Array,
    loss: Loss | None,
    scale: float,
) -> Array:
    """Adds it to the estimated blocks' rows of the normal equations, and gives its weights."""
    residual, jacobians, noise = linear
    weights: Array = 1.0 / noise if noise.ndim == 1 else np.linalg.inv(noise)
    if loss and noise.ndim == 1:
        weights *= loss(residual * residual * weights, scale)
    for block, jacobian in jacobians.items():
        if block.role is Role.ESTIMATE and (own := columns.get(block)):
            weighted = jacobian.T * weights if noise.ndim == 1 else jacobian.T @ weights
            gradient[own] += np.dot(weighted, residual)
            for other, by_other in jacobians.items():
                if other in columns:
                    normal[own, columns[other]] += np.dot(weighted, by_other)
    return weights


def _solve(normal: Array, gradient: Array) -> tuple[Array, Array]:
    """Its Cholesky factor, and the step."""
    root, step, failed = dposv(normal, gradient)
    if failed:
        root, step, failed = dposv(normal + _LEAST_DAMPING * np.diag(normal.diagonal()), gradient)
    if failed or not math.isfinite(np.dot(step, step)):
        raise NotSolved("the measurements do not determine the fit")
    return root, step
