"""What constant errors of the LIDAR and of the model do to a fitted pose."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.perception.lidar.cloud import CloudPose
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.surface import normals_near

_MOST_POINTS, _NORMAL_REACH = 300, 0.01


def sensitivity_of(points: Array, fit: CloudPose, model: ReferenceModel) -> Array:
    """`fit_sensitivity` for the inliers among the points that were fitted."""
    kept = points[fit.inliers]
    kept = kept[:: 1 + len(kept) // _MOST_POINTS]
    on_model = ((kept - fit.position) @ fit.sensor_from_model - model.center) / model.size
    normals = normals_near(model.surface, on_model, _NORMAL_REACH) @ fit.sensor_from_model.T
    if not normals.any():
        raise NotSolved("the fit leaves no point near the model")
    return fit_sensitivity(kept, normals, fit.position)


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
