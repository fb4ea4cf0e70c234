"""Other orbits that fit about as well as the best, and what they do to its covariance.

Were the problem linear, a fit whose χ² is greater by c would lie √c σ away. With few pictures it is
not: the valley of χ² bends, and ranges have a mirror image. A rival is a fit that lies much farther
off than its χ² allows, and the covariance is widened to reach it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.navigation.orbit_fit.batch import OrbitFit

RIVAL_COST = 9.2  # A fit that costs this much more is a hundred times less likely.
_LEAST_COST = 4.0  # So an equally good rival comes to lie 2σ off.
_TOO_FAR = 2.5  # Its squared distance in σ over its cost, beyond which a fit is a rival.
_STRIDES = (2.0, 4.0, 7.0, 11.0, 16.0, 24.0)  # Along the valley, in σ.
_RIDGE_COST = 60.0  # The walk goes over lower ridges, as a second minimum may lie behind one.
_SAMPLES = 200


def widest(fit: OrbitFit) -> tuple[float, float, Array]:
    """The greatest σ of the position over the distance to the nearest body; when; and which way."""
    forces, seconds = fit.problem.forces, fit.problem.measurements.seconds[fit.used]
    seconds = np.append(seconds, np.linspace(*fit.span, _SAMPLES))
    states, covariances = fit.path(seconds)
    relative = (states[:, None] - forces.body_states(seconds))[..., :3]
    variances, axes = np.linalg.eigh(covariances[:, :3, :3])
    shares = np.sqrt(variances[:, -1]) / np.linalg.norm(relative, axis=2).min(axis=1)
    worst = shares.argmax()
    return float(shares[worst]), float(seconds[worst]), axes[worst, :, -1]


def along_valley(fit: OrbitFit) -> Iterator[OrbitFit]:
    """The profile likelihood: fits with the least certain coordinate held ever farther off."""
    problem, (_, seconds, axis) = fit.problem, widest(fit)
    row = np.zeros(len(fit.unknowns))
    row[problem.motion] = axis @ problem.path(fit.unknowns, np.array([seconds]))[1][0, :3]
    row /= np.linalg.norm(row @ fit.root)
    for sign in (1.0, -1.0):
        last = fit
        for stride in _STRIDES:
            value, toward = float(row @ fit.unknowns) + sign * stride, last.root @ (row @ last.root)
            start = last.unknowns + toward * (value - row @ last.unknowns) / (row @ toward)
            held = problem.solve(start, fit.used, held=(row, value))
            if held.cost > fit.cost + _RIDGE_COST:
                break
            yield held
            if held.cost < last.cost:
                yield problem.solve(held.unknowns, fit.used)
            last = held


def other_suspects(fit: OrbitFit) -> Iterator[OrbitFit]:
    """Fits that keep an outlier and blame another picture, where that costs little more."""
    problem = fit.problem
    for outlier in np.flatnonzero(~fit.used):
        used = fit.used | (np.arange(len(fit.used)) == outlier)
        root = replace(fit, used=used).root
        step = -root @ (root.T @ (fit.residuals[outlier] @ fit.jacobian[outlier]))
        linear = replace(fit, used=used, residuals=fit.residuals + fit.jacobian @ step)
        saving = np.where(used, linear.innovations - problem.gates, -np.inf)
        for other in np.flatnonzero(fit.used & (saving > max(saving[outlier] - RIVAL_COST, 0.0))):
            yield problem.solve(fit.unknowns, used & (np.arange(len(used)) != other))


def widened(best: OrbitFit, others: Sequence[OrbitFit]) -> OrbitFit:
    """With those of the others as its rivals that its covariance does not reach."""
    seconds = best.problem.measurements.seconds[best.used]
    for other in sorted(others, key=lambda fit: fit.cost):
        if (cost := (other.cost - best.cost) / best.variance_factor) > RIVAL_COST:
            break
        states, covariances = best.path(seconds)
        gaps = (other.path(seconds)[0] - states)[:, :3, None]
        squares = gaps.transpose(0, 2, 1) @ np.linalg.solve(covariances[:, :3, :3], gaps)
        if squares.max() > _TOO_FAR * (cost := max(cost, _LEAST_COST)):
            best = replace(best, rivals=(*best.rivals, (other, 1.0 / cost)))
    return best
