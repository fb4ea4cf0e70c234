"""ICP among clutter: only on the returns that may be the model's, chosen again as it moves. The
outline then corrects it. Units and poses are as in `beams`."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.perception.lidar.beams import INLIER, Beams
from ros_opnav.perception.lidar.cloud import FEWEST, UNSEEN
from ros_opnav.perception.lidar.icp import register
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.outline import RangeSteps
from ros_opnav.perception.lidar.silhouette import Silhouette

NOISIEST = 0.035  # Beyond it, any blob fits.
_FINEST = 0.002  # Noise and a mesh's own error are taken to be at least this.
# The independent pieces of the error that neighbours share. A depth camera's bends whole surfaces.
_PIECES = 3.0
_BIAS = np.diag(np.repeat([0.35, 0.15], 3) ** 2)  # Per unit of noise, which draws points to edges.


class SceneFit(NamedTuple):
    pose: Array
    sigma: float  # Of the returns, along their beams.
    information: Array  # Of a turn about the model's centre, then a shift, on the sensor's axes.
    systematic: float  # The share of its error that the next scan will have too.
    correlation: float  # The share of the returns' variance that neighbours have in common.


def fit_surface(
    model: ReferenceModel,
    beams: Beams,
    foreground: Array,
    pose: Array,
    sigma: float,
    most: int,
    rounds: int = 3,
) -> SceneFit | None:
    """`foreground` tells, for each beam, that it does not end on a table or a wall. `sigma` is how
    far off the points may start. At `most` so many are fitted."""
    center = pose[:, 3]
    near = np.linalg.norm(beams.points - center, axis=1) < model.radius + INLIER * sigma + 0.05
    which = np.flatnonzero(near & foreground)[: 2 * most]
    points = beams.points[which] - center
    to_model = np.column_stack([pose[:, :3].T, np.zeros(3)])
    for _ in range(rounds):
        gaps = register(model.surface, points, to_model, 0.5 * sigma, -center, steps=0).residuals
        chosen = np.flatnonzero(np.abs(gaps) < INLIER * sigma)[:most]
        if len(chosen) < FEWEST:
            return None
        fit = register(model.surface, points[chosen], to_model, sigma, -center, steps=6)
        to_model, sigma = fit.pose, float(np.clip(fit.sigma, max(0.5 * sigma, _FINEST), NOISIEST))
    rotation, sigma = to_model[:, :3].T, max(fit.sigma, _FINEST)
    shared, own = beams.split_errors(which[chosen], np.clip(fit.residuals, -3 * sigma, 3 * sigma))
    correlation = shared**2 / (shared**2 + own**2 + 1e-30) - 1.0 / math.sqrt(len(chosen))
    redundancy = 1.0 + (correlation := max(correlation, 0.0)) * len(chosen) / _PIECES
    information = rotated_covariance(fit.information, rotation) * (fit.sigma / sigma) ** 2
    pose = np.column_stack([rotation, center - rotation @ to_model[:, 3]])
    information = information / redundancy + UNSEEN
    return SceneFit(pose, sigma, information, 1.0 - 1.0 / redundancy, correlation)


def fit_outline(model: ReferenceModel, beams: Beams, fit: SceneFit) -> SceneFit:
    steps = RangeSteps(beams, Silhouette(model, fit.pose, beams), fit.sigma)
    pose, information = steps.correct(fit.pose, fit.information)
    covariance = np.linalg.inv(information) + fit.sigma**2 * _BIAS
    return fit._replace(pose=pose, information=np.linalg.inv(covariance))
