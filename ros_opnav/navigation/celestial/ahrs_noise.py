"""The weight of each AHRS sample, learnt from the samples.

Each of roll, pitch and yaw has white noise and a slow wander. Their sizes start from the AHRS's
description and follow the evidence of the residuals, so a worse AHRS widens the covariance, and the
steadier of roll and pitch gets the greater say.
"""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.inertial_noise import AhrsNoise

_FACTORS = np.exp(np.arange(-3.0, 4.1, 0.5))  # Tried on each size,
_LOG_PRIOR = -0.5 * np.log(_FACTORS) ** 2  # which is known to a factor of e.
# By white noise, then by wander: an AHRS that is worse in the one is likely worse in the other.
_WANDER_PRIOR = -0.5 * np.log(_FACTORS / np.sqrt(_FACTORS[:, None])) ** 2


def whitening(
    noise: AhrsNoise, times: Array, weights: Array, heading: Array, residuals: Array
) -> Array:
    """3 × N × N: for each axis, what makes N samples' errors independent, of unit variance."""
    since, root = times - times[0], np.sqrt(weights)
    walk = np.minimum.outer(since, since) * np.outer(root, root) / noise.wander_span
    strengths, modes = np.linalg.eigh(walk)
    strengths, modes = np.maximum(strengths, 0.0), modes * root[:, None]
    # A constant and one cycle a turn are the mount's and the position's, not noise.
    signal = modes.T @ np.column_stack([np.ones(len(times)), np.cos(heading), np.sin(heading)])
    white = (noise.white * _FACTORS[:, None, None]) ** 2
    variances = [white + (wander * _FACTORS[:, None]) ** 2 * strengths for wander in noise.wander]
    evidence = zip(variances, residuals.T @ modes, strict=True)
    roll, pitch, yaw = (_log_likelihood(v, signal, r) + _WANDER_PRIOR for v, r in evidence)
    # Roll and pitch share their white noise: a few frames that happen to agree in one of them are
    # no reason to ignore the other.
    roll_says, pitch_says = (np.logaddexp.reduce(axis, 1, keepdims=True) for axis in (roll, pitch))
    roots = []
    for variance, log_odds in zip(
        variances, (roll + pitch_says, pitch + roll_says, yaw), strict=True
    ):
        log_odds = log_odds + _LOG_PRIOR[:, None]
        odds = np.exp(log_odds - log_odds.max())
        roots.append((modes / np.sqrt(np.tensordot(odds / odds.sum(), variance, 2))).T)
    return np.array(roots)


def _log_likelihood(variance: Array, signal: Array, residual: Array) -> Array:
    """Of independent modes with these variances, whatever multiple of `signal` they hold."""
    columns = np.column_stack([signal, residual])
    products = (columns[:, :, None] * columns[:, None, :]).reshape(-1, 16)
    normal = ((1.0 / variance) @ products).reshape(*variance.shape[:2], 4, 4)
    diagonal = np.linalg.cholesky(normal + np.eye(4)).diagonal(axis1=2, axis2=3)
    size = np.log(variance).sum(axis=2) + 2.0 * np.log(diagonal[..., :3]).sum(axis=2)
    return np.asarray(-0.5 * (size + diagonal[..., 3] ** 2))
