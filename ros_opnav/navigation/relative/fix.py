"""What one frame says of the pose, and that as a measurement for the filter.

A frame of lines or keypoints gives many residuals, some of them wrong. They are fitted to the
pose robustly, with the prediction as a prior, and then reduced to the six rows that say as much.
That equals the iterated sequential update of "Reduced-Dynamics Pose Estimation for Non-Cooperative
Spacecraft Rendezvous Using Monocular Vision", and costs the same for any size of state.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block, GaussMarkov, Linearisation
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import skew
from ros_opnav.navigation.relative.sight import Sight
from ros_opnav.perception.edges.adjustment import PoseResiduals, adjust

_GATE = 4.0  # Standard deviations: a right residual is outside once in 16,000.
_OUTLIER_MEDIANS = 4.0  # A squared residual so many times the median one has half the weight.
MISFIT_NIS = 4.0  # Innovations are then twice as large as the filter predicts.
_MOST_ITERATIONS = 12
_CONVERGED = 0.003  # A step, in radians and ranges, whose square no pixel shows.
# Shares of the measurement's variance: a linearisation error that needs no second iteration; and
# the most that is allowed for, since more would keep the covariance, and so itself, large.
_NEGLIGIBLE_SECOND_ORDER, _MAX_SECOND_ORDER = 0.01, 3.0
_MAX_LINEAR_VARIANCE = 0.01  # Of a predicted position, over the squared range: a σ of a tenth.
_NO_ERROR = np.zeros((6, 6))


class Fix(NamedTuple):
    """In the sensor's frame."""

    pose: Pose  # That the frame gives by itself; or, with no covariance, a start for the points.
    covariance: Array | None  # Of the part of its error that is new in each frame.
    systematic: Array = _NO_ERROR  # Of the part that stays for as long as the view does.
    points: PoseResiduals | None = None  # If they are given, the filter takes them for the pose.
    by_errors: Mapping[Block, Array] = MappingProxyType({})  # Beyond those of its `Sight`.
    inliers: int = 0
    rms: float = 0.0  # Of the fit, in metres.
    age: float = 0.0  # The mean time of a scan's points before its stamp.
    correlated_frames: float = 1.0  # In how many frames the points' biases count once.
    rate: tuple[Array, Array] | None = None  # The target's and its covariance, from a search.

    def solved(self) -> "Fix":
        """With a pose and a covariance of its own."""
        if self.covariance is not None:
            return self
        assert self.points is not None
        pose, covariance, _ = adjust(self.points, self.pose)
        return self._replace(pose=pose, covariance=covariance)

    def is_consistent(self) -> bool:
        """Whether its points agree among themselves."""
        if self.points is None:
            return True
        squares = (self.points.linearise(self.pose)[0] / self.points.sigmas) ** 2
        return bool(len(squares) > 6 and np.minimum(squares, _GATE**2).mean() < MISFIT_NIS)


class Comparison:
    """A fix beside the pose that the filter expects it to have, errors of the hardware included.
    With a `view_error`, the filter estimates the fix's systematic error as that block."""

    def __init__(self, fix: Fix, sight: Sight, view_error: GaussMarkov | None = None) -> None:
        self.fix, self._sight = fix, sight
        errors = dict(fix.by_errors) if sight.state.models_hardware else {}
        if view_error:
            errors[sight.state.use(view_error)] = _root(fix.systematic)
        self._jacobians = (sight.jacobians_at(fix.age) if fix.age else sight.jacobians) | errors
        self.expected = sight.with_errors(errors)

    @property
    def covariance(self) -> Array:
        """Of the expected pose, as the filter now stands."""
        return np.asarray(self._sight.state.filter.project(self._jacobians) + self._sight.jitter)

    def measurement(self) -> tuple[Linearisation | None, Fix]:
        """None if most points lie outside the gate. The fix has the count of those inside."""
        fix, jitter = self.fix, self._sight.jitter
        if fix.points is None:
            step = self.expected.step_to(fix.pose)
            return Linearisation(step, self._jacobians, fix.covariance + jitter), fix
        if (fitted := _fit_points(fix, fix.points, self.expected, self.covariance)) is None:
            return None, fix
        rows, rms, _, _ = fitted
        reduced = np.asarray(np.linalg.qr(rows, mode="r"))[:6]
        by_pose = reduced[:, :6]
        jacobians = {block: by_pose @ jacobian for block, jacobian in self._jacobians.items()}
        noise = np.eye(len(reduced)) + by_pose @ jitter @ by_pose.T
        fix = fix._replace(inliers=fix.inliers or len(rows), rms=rms * self._sight.range)
        return Linearisation(reduced[:, 6], jacobians, noise), fix


def refined(points: PoseResiduals, start: Pose, prior: Array) -> Fix | None:
    """The pose that the points give, from a start that may be far off."""
    if (fitted := _fit_points(Fix(start, None), points, start, prior)) is None:
        return None
    rows, rms, pose, covariance = fitted
    return Fix(pose, covariance, points=points, inliers=len(rows), rms=rms * math.hypot(*pose[1]))


def _fit_points(
    fix: Fix, points: PoseResiduals, expected: Pose, prior: Array
) -> tuple[Array, float, Pose, Array] | None:
    """The inliers' Jacobians beside their innovations, whitened; their rms in radians; and the pose
    that they and the prior give, with its covariance."""
    correction, variances, second_order = np.zeros(6), points.sigmas**2, 0.0
    # An unknown velocity can put the prediction far off, even behind the camera.
    if prior[:3, :3].trace() > _MAX_LINEAR_VARIANCE * fix.pose.position @ fix.pose.position:
        correction[:3] = fix.pose.position - expected.position
    for iteration in range(_MOST_ITERATIONS):
        pose = expected.moved(correction)
        residuals, jacobian = points.linearise(pose)
        if not np.isfinite(jacobian).all():
            return None
        leverage = float((jacobian[:, 3:] ** 2).sum(axis=1).mean())
        jacobian = jacobian.copy()
        jacobian[:, 3:] += 0.5 * jacobian[:, 3:] @ skew(correction[3:])
        innovations = jacobian @ correction - residuals
        predicted = (jacobian @ prior * jacobian).sum(axis=1)
        nis = innovations**2 / (predicted + variances + second_order)
        inliers = nis < _GATE**2
        noise = variances + (fix.correlated_frames - 1.0) * points.bias_variances + second_order
        if iteration:  # A large covariance gates nothing, so outliers are weighted down too.
            squares = residuals**2 / variances
            scale = max(_GATE**2, _OUTLIER_MEDIANS * float(np.median(squares)))
            noise = noise * (1.0 + (squares / scale) ** 2)
        rows = (np.column_stack([jacobian, innovations]) / np.sqrt(noise)[:, None])[inliers]
        normal = rows[:, :6].T @ rows
        posterior = np.linalg.solve(np.eye(6) + prior @ normal[:, :6], prior)
        step = posterior @ normal[:, 6] - correction
        correction, distance = correction + step, math.hypot(*pose.position)
        # The linearisation's error is of the second order in the step, and in the pose's σ.
        angular = posterior[:3, :3].trace() / distance**2 + posterior[3:, 3:].trace()
        second_order = min(angular**2 * leverage, _MAX_SECOND_ORDER * float(variances.mean()))
        linear = iteration or second_order < _NEGLIGIBLE_SECOND_ORDER * variances.min()
        if math.hypot(*step[:3]) / distance + math.hypot(*step[3:]) < _CONVERGED and linear:
            break
    postfit = residuals + jacobian @ step
    misfit = np.minimum(np.maximum(nis, postfit**2 / (variances + second_order)), _GATE**2).mean()
    if not (misfit < MISFIT_NIS and expected.position[2] + correction[2] > 0.0):
        return None
    postfit = postfit[inliers]
    rms = math.sqrt(postfit @ postfit / len(postfit) / points.focal.prod())
    return rows, rms, expected.moved(correction), 0.5 * (posterior + posterior.T)


def _root(covariance: Array) -> Array:
    """The symmetric one of the correlations, which changes smoothly from frame to frame."""
    sigmas = np.sqrt(covariance.diagonal() + 1e-30)
    values, vectors = np.linalg.eigh(covariance / sigmas / sigmas[:, None])
    return np.asarray(sigmas[:, None] * (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)
