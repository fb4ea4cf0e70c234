"""A target's motion, from the times of its points.

A scanner takes its points one after another, so a fast tumble smears the cloud, and no rigid pose
fits it. The pose and its rates are then fitted together: first to the newest points, which are
smeared least, and then to ever older ones.
"""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.estimation.least_squares import Linear, least_squares
from ros_opnav.perception.lidar import validation
from ros_opnav.perception.lidar.acquire import acquire
from ros_opnav.perception.lidar.cloud import Cloud, Pose
from ros_opnav.perception.lidar.icp import corroborated, register
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.surface import normals_near
from ros_opnav.perception.lidar.tracking import deskew

_FIRST_POINTS, _MOST_POINTS = 150, 1200  # About the fewest that show a shape; and enough.
_GROWTH, _ROUNDS = 1.5, 3  # Of the points, at each round; and further rounds with them all.
_SLACK = 0.02  # Of the model's size: how far off a round's new points may lie.
_WIDE = np.ones(12)  # Variances before anything is known: a size and a radian, and each a second.
_LEAST_SHARE = 0.5  # Of smeared points, that lie on the model.
_STILL = 1e-4  # How often noise alone may pass for motion.


class Sweep(NamedTuple):
    """On the sensor's axes, at time zero."""

    position: Array
    velocity: Array
    rate: Array
    rate_covariance: Array

    def undo(self, points: Array, times: Array) -> Array:
        return deskew(points, times, self.position, self.velocity, self.rate)


def fit_sweep(
    points: Array, times: Array, last: int, model: ReferenceModel, start: Pose | None
) -> Sweep | None:
    """For points of the target alone, of which the first `last` are the newest scan's. None unless
    they show that it rotates. Without a `start` it searches; a flipped pose will do, since its
    surfaces move as the true ones do."""
    if len(points) < _FIRST_POINTS or not np.ptp(times) or span_of(points) > WIDEST * model.size:
        return None
    newest = np.arange(0, len(points), 1 + len(points) // _MOST_POINTS)
    count = max(_FIRST_POINTS, int((newest < last).sum()))
    if start is None:
        cloud = Cloud(points, newest[:count], model)
        if not (fits := acquire(model, cloud.points, cloud.origin, _LEAST_SHARE, rivals=False)):
            return None
        found = cloud.answer(fits[0], 1.0)
        start = found.sensor_from_model, found.position
    (rotation, position), twist, rounds = start, np.zeros(6), 0
    scale = np.repeat([model.size, 1.0], 3)
    while rounds < _ROUNDS:
        rows, rounds = newest[:count], rounds + (count >= len(newest))
        still = deskew(points[rows], times[rows], position, twist[:3], twist[3:])
        cloud = Cloud(still, np.arange(len(rows)), model)
        fit = register(model.surface, cloud.points, cloud.pose_from(rotation, position), _SLACK)
        found, kept = cloud.answer(fit, 1.0), fit.inliers
        rotation, position = found.sensor_from_model, found.position
        normals = normals_near(model.surface, fit.feet[kept], _SLACK)
        gaps, normals = (fit.gaps[kept] * normals).sum(axis=1), normals @ rotation.T
        by_pose = np.hstack([normals, np.cross((still[kept] - position) / model.size, normals)])
        jacobian = np.hstack([by_pose, times[rows][kept, None] * by_pose]) / fit.sigma
        believed = corroborated(jacobian)[0]
        values = (gaps / fit.sigma + jacobian[:, 6:] @ (twist / scale))[believed]
        motion = Block("motion", np.zeros(12))
        smear = Linear(motion, jacobian[believed], values, np.ones(len(values)))
        solution = least_squares([smear], {motion: _WIDE})
        twist, count = scale * motion.mean[6:], int(_GROWTH * count)
    rate, spread = twist[3:], solution.covariance[9:, 9:] * validation.redundancy(fit)
    is_still = rate @ np.linalg.solve(spread, rate) < chi_square_gate(3, _STILL)
    if is_still or validation.rejection(fit, _LEAST_SHARE, model.tolerance):
        return None
    return Sweep(position, twist[:3], rate, spread)
