"""What the camera's uncertainty adds to a pose from an image, or from a depth image."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.points import provenance_of
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lens_errors import fitted

if TYPE_CHECKING:  # Each command loads only its own solver.
    from ros_opnav.perception.edges.solve import ImagePose
    from ros_opnav.perception.lidar.cloud import CloudPose
    from ros_opnav.perception.lidar.model import ReferenceModel

_MOST_POINTS = 2000
_REACH = 0.05  # Of the model's size: every inlier is nearer to it than this.
# The weight of sliding along a surface, against leaving it. It holds what the normals leave free.
_SLIDING = 0.1
# A wrong lens also deforms the target. The fits are robust, and may follow any part of it.
_DEFORMATION_SHARE = 0.5


def widen_image_pose(pose: "ImagePose", camera: Camera) -> "ImagePose":
    if not camera.uncertain:
        return pose
    points = pose.edge_points[pose.found] if pose.has_edges else pose.keypoints
    points = points[points[:, 2] > 0.0]
    motions, plane = _rigid_motions(points - pose.position), points[:, :2] / points[:, 2:]
    rows = (motions[:, :2] - plane[:, :, None] * motions[:, 2:]) / points[:, 2:, None]
    added = _covariance(rows, camera.ray_sensitivity(points)[:, :2])
    return replace(pose, covariance=pose.covariance + added)


def widen_cloud_pose(
    pose: "CloudPose", points: Array, model: "ReferenceModel", camera: Camera | None
) -> "CloudPose":
    """`points` are those that were solved. The lens moves them sideways, since their depth or
    their range is measured."""
    from ros_opnav.perception.lidar.surface import normals_near

    if not (camera and camera.uncertain):
        return pose
    is_range, points = provenance_of(points).is_range, np.asarray(points)
    points = points[pose.inliers & (points[:, 2] > 0.0)]
    points = points[:: 1 + len(points) // _MOST_POINTS]
    arms, rotation = points - pose.position, pose.sensor_from_model
    on_model = (arms @ rotation - model.center) / model.size
    normals = normals_near(model.surface, on_model, _REACH) @ rotation.T
    weights = normals[:, :, None] * normals[:, None, :] + _SLIDING * np.eye(3)
    errors = camera.ray_sensitivity(points) * points[:, 2:, None]
    if is_range:
        rays = unit_rows(points)
        errors -= rays[:, :, None] * (rays[:, None, :] @ errors)
    added = _covariance(weights @ _rigid_motions(arms), weights @ errors)
    return replace(pose, covariance=pose.covariance + added)


def _rigid_motions(arms: Array) -> Array:
    """N × 3 × 6: how points at these arms from an origin move with its shift, then its turn."""
    rows = np.empty((len(arms), 3, 6))
    rows[:, :, :3], rows[:, :, 3:] = np.eye(3), np.cross(arms[:, None, :], np.eye(3))
    return rows


def _covariance(rows: Array, errors: Array) -> Array:
    sensitivity = fitted(rows, errors)
    deformation = ((errors - rows @ sensitivity) ** 2).sum()
    free = np.linalg.pinv(np.einsum("nki,nkj->ij", rows, rows), hermitian=True)
    return np.asarray(sensitivity @ sensitivity.T + _DEFORMATION_SHARE**2 * deformation * free)
