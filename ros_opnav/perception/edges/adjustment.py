"""The pose that one frame's measurements give by themselves, by robust least squares.

This is the Newton-Raphson refinement of "Reduced-Dynamics Pose Estimation for Non-Cooperative
Spacecraft Rendezvous Using Monocular Vision", with Cauchy weights. It is local, so it needs a start
that is near the answer.
"""

import math
from typing import Protocol

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Linearisation, PoseBlock
from ros_opnav.estimation.least_squares import least_squares
from ros_opnav.estimation.losses import cauchy
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import Symmetry

SPIN_SIGMA = 1e-3  # In radians: how firmly a free spin is kept where it is.
_ITERATIONS = 4  # Its callers start close, so it needs no test of convergence.
_SCALE = 3.0  # The normalised residual at which a weight is halved.


class PoseResiduals(Protocol):
    """Residuals with independent errors, each of which is zero at the true pose."""

    @property
    def sigmas(self) -> Array: ...

    @property
    def bias_variances(self) -> Array | float:
        """The part of each variance that stays from frame to frame."""

    @property
    def focal(self) -> Array:
        """Their units in a radian, across and down."""

    def linearise(self, pose: Pose) -> tuple[Array, Array]:
        """The residuals at a pose, and their Jacobian with respect to a step of it."""


def spin_constraint(symmetry: Symmetry, pose: Pose) -> Array:
    """Information that stands in for what no image has, so that the rest can be solved for."""
    axes = np.hstack([0.0 * symmetry.axes, symmetry.axes @ pose.rotation.T])
    return np.asarray(axes.T @ axes / SPIN_SIGMA**2)


def constrained_covariance(symmetry: Symmetry, pose: Pose, covariance: Array) -> Array:
    """Without its free spins."""
    if not len(symmetry.axes):
        return covariance
    return np.linalg.inv(np.linalg.inv(covariance) + spin_constraint(symmetry, pose))


def adjust(
    points: PoseResiduals, pose: Pose, constraint: Array | float = 0.0
) -> tuple[Pose, Array, float]:
    """The new pose, its covariance, and the rms residual. `constraint` is an information matrix."""
    # A σ of the whole range, and of a radian, keeps what is unobserved finite.
    prior = np.diag(np.repeat([math.hypot(*pose.position), 1.0], 3) ** -2.0) + constraint
    block = PoseBlock("pose", pose)
    fit = least_squares(
        [_Rough(points, block)],
        {block: None},
        cauchy,
        _SCALE,
        damping=prior,
        iterations=_ITERATIONS,
    )
    (residuals,), (weights,) = fit.residuals, fit.weights
    return block.mean, fit.covariance, math.sqrt(weights @ residuals**2 / weights.sum())


class _Rough:
    """Residuals larger than expected show a model that is rougher than its tolerance."""

    def __init__(self, points: PoseResiduals, pose: PoseBlock) -> None:
        self._points, self._pose, self._variance_factor = points, pose, 1.0

    def linearise(self) -> Linearisation:
        residuals, jacobian = self._points.linearise(self._pose.mean)
        variances = self._points.sigmas**2
        squares = np.minimum(residuals**2 / variances, _SCALE**2 * self._variance_factor)
        self._variance_factor = max(1.0, float(squares.sum()) / max(len(residuals) - 6, 1))
        return Linearisation(-residuals, {self._pose: jacobian}, self._variance_factor * variances)
