"""What constant errors of the LIDAR and of the model do to a pose. No number of scans shows them,
so they are carried as consider parameters: beside the filter's covariance, and not through it."""

from dataclasses import astuple, dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import skew

# The robust fit does not follow its linear sensitivity exactly: this share may go any way.
_ASTRAY = 0.3


@dataclass(frozen=True)
class LidarSigmas:
    range_bias: float = 0.0
    size: float = 0.0  # The target's, as a share.
    range_scale: float = 0.0
    timing: float = 0.0
    mount: float = 0.0
    lever_arm: float = 0.0

    def __bool__(self) -> bool:
        return any(astuple(self))


def fit_sensitivity(points: Array, normals: Array, position: Array) -> Array:
    """6 × 2: how a point-to-plane fit's position and attitude move with a range bias, and with the
    target's size. All is in the sensor's frame."""
    arms, beams = points - position, points / np.linalg.norm(points, axis=1, keepdims=True)
    rows = np.hstack([normals, np.cross(arms, normals)])
    residuals = np.column_stack([(normals * beams).sum(axis=1), (normals * arms).sum(axis=1)])
    normal = rows.T @ rows
    # Where the surfaces leave the pose free, the fit's own covariance is large already.
    normal += 1e-4 * np.diag(np.repeat([normal[:3, :3].trace(), normal[3:, 3:].trace()], 3))
    return np.asarray(np.linalg.solve(normal, rows.T @ residuals))


def sensor_covariance(
    sigmas: LidarSigmas, by_fit: Array, position: Array, velocity: Array, rate: Array
) -> Array:
    """Of the pose in the sensor's frame, where the target has that place and those rates."""
    columns = np.column_stack(
        [
            by_fit * (sigmas.range_bias, sigmas.size),
            sigmas.range_scale * np.append(position, np.zeros(3)),
            sigmas.timing * np.append(velocity, rate),
        ]
    )
    covariance = columns @ columns.T
    astray = (columns[:, :2] ** 2).reshape(2, 6).sum(axis=1) * _ASTRAY**2 / 3.0
    return np.asarray(covariance + np.diag(np.repeat(astray, 3)))


def mount_covariance(sigmas: LidarSigmas, attitude_variance: float, place: Array) -> Array:
    """What the way from the sensor's frame to inertial axes adds, for a target at that place."""
    sway = np.vstack([-skew(place), np.eye(3)])
    lever = np.diag([sigmas.lever_arm**2] * 3 + [0.0] * 3)
    return np.asarray((sigmas.mount**2 + attitude_variance) * sway @ sway.T + lever)
