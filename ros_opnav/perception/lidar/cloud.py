"""Between a cloud as it was measured, and the centred, scaled one that the fits work on."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.linalg.lapack import dgesv

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.geometry.rotations import Quaternion, from_matrix, moved_covariance, skew
from ros_opnav.geometry.symmetry import Symmetry
from ros_opnav.perception.lidar.icp import Registration
from ros_opnav.perception.lidar.model import ReferenceModel

Pose: TypeAlias = tuple[Array, Array]  # A sensor_from_model and a position.

FEWEST = 20
_LOOSE = 0.006  # How far a pose may move the model's points, rms, of its size.
_PRIOR_ANGLE = math.radians(45.0)  # Half of the least turn between a box's poses.
UNSEEN = np.diag(np.array([math.pi] * 3 + [1.0] * 3) ** -2)  # Where the cloud says nothing.


@dataclass(frozen=True, eq=False)
class CloudPose:
    """p_sensor = sensor_from_model @ p_model + position, in the cloud's units."""

    sensor_from_model: Array
    position: Array
    covariance: Array  # Of the position, then of a small turn, both on the sensor's axes.
    inliers: Array  # Which points lie on the model.
    rms: float  # Of their distances from it.
    systematic: float = 0.0  # The share of the covariance that more scans would not average out.
    from_origin: bool = True  # False if the sensor cannot have been where it was taken to be.
    note: str = ""  # What a user should know of this answer.

    @property
    def quaternion_xyzw(self) -> Quaternion:
        return from_matrix(self.sensor_from_model)


def as_cloud(points: Array) -> Array:
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"a cloud must be N × 3, not {points.shape}")
    return points


def returns(points: Array) -> Array:
    """The rows that hold a point. Drivers mark a missing return with NaN or with zeros."""
    reach = np.abs(as_cloud(points)) @ np.ones(3)
    return np.flatnonzero((reach > 0.0) & (reach < 1e30))


class Cloud:
    def __init__(self, points: Array, rows: Array, model: ReferenceModel) -> None:
        """Of those `rows` of the points, in that order."""
        if len(rows) < FEWEST:
            raise NotSolved(f"too few points: {len(rows)}")
        self._rows, self._count, self._model = rows, len(points), model
        some = np.sort(points[rows[:: 1 + len(rows) // 200]], axis=0)
        self._center = some[len(some) // 2]
        self.points = (points.take(rows, 0) - self._center) / model.size
        self.origin = -self._center / model.size

    def pose_from(self, sensor_from_model: Array, position: Array) -> Array:
        pose, model = np.empty((3, 4)), self._model
        pose[:, :3] = sensor_from_model.T
        pose[:, 3] = ((self._center - position) @ sensor_from_model - model.center) / model.size
        return pose

    def answer(self, fit: Registration, redundancy: float) -> CloudPose:
        """`fit` has a residual for every point."""
        size, rotation, kept = self._model.size, fit.pose[:, :3].T, fit.inliers
        lever = rotation @ (size * fit.pose[:, 3] + self._model.center)  # From the model's origin.
        # A step of the cloud on the model is the opposite step of the model in the cloud.
        jacobian = np.zeros((6, 6))
        jacobian[:3, :3], jacobian[:3, 3:] = skew(lever) @ rotation, size * rotation
        jacobian[3:, :3] = rotation
        covariance = jacobian.dot(dgesv(fit.information / redundancy + UNSEEN, jacobian.T)[2])
        inliers, residuals = np.zeros(self._count, bool), fit.residuals[kept]
        inliers[self._rows] = kept
        rms = size * math.sqrt(residuals @ residuals / max(len(residuals), 1))
        return CloudPose(rotation, self._center - lever, covariance, inliers, rms)


def equivalent_near(pose: CloudPose, symmetry: Symmetry, attitude: Array) -> CloudPose:
    """Of those that the symmetry cannot tell from it."""
    rotation, position = symmetry.nearest(pose.sensor_from_model, pose.position, attitude)
    covariance = moved_covariance(pose.covariance, position - pose.position)
    return replace(pose, sensor_from_model=rotation, position=position, covariance=covariance)


def is_expected(pose: CloudPose, prior: Pose | None, model: ReferenceModel) -> bool:
    """Whether a rough prior may have meant it."""
    if prior is None:
        return False
    change = pose.sensor_from_model - prior[0]
    shift = (pose.position - prior[1] + change @ model.center) / model.size
    return bool((change**2).sum() < 4.0 * (1.0 - math.cos(_PRIOR_ANGLE)) and shift @ shift < 1.0)


def is_loose(pose: CloudPose, model: ReferenceModel) -> bool:
    """Whether the surfaces leave it free to slide or turn, so that its outline must hold it."""
    variances = pose.covariance.diagonal()
    return bool(max(variances[:3].sum() / model.size**2, variances[3:].sum() / 4.0) > _LOOSE**2)
