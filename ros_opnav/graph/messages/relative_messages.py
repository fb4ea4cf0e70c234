"""The relative navigator's answers, as messages."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.msg import TargetStatus
from ros_opnav.navigation.relative.answer import Answer
from ros_opnav.navigation.relative.channel import Report
from ros_opnav.navigation.relative.sight import Sight

_NOTHING = UNKNOWN * np.eye(6)


def fill_status(status: TargetStatus, report: Report, sight: Sight | None) -> TargetStatus:
    status.mode, status.reason = int(report.mode), report.reason
    status.inliers, status.rms = report.inliers, float(report.rms)
    status.range, status.closing_rate, direction = 0.0, 0.0, ZERO
    if sight and sight.state.has_position and sight.range:
        along = sight.pose.position / sight.range
        status.range, status.closing_rate = sight.range, -float(along @ sight.velocity)
        direction = along.tolist()
    convert.set_vector(status.direction, direction)
    return status


def fill_estimate(
    pose: PoseWithCovarianceStamped, state: Odometry, answer: Answer | None, origin: Any
) -> None:
    """`origin` is the sensor's position in the pose's frame."""
    covariances = _NOTHING, _NOTHING, _NOTHING
    if answer:
        poses.set_state(state, poses.State(*answer[:4]))
        poses.set_pose(pose.pose.pose, answer.pose.rotation, answer.pose.position + origin)
        covariances = answer.pose_covariance, answer.covariance, answer.twist_covariance
    for part, covariance in zip((pose.pose, state.pose, state.twist), covariances, strict=True):
        if answer and not answer.has_attitude:
            covariance, known = _NOTHING.copy(), covariance[:3, :3]
            covariance[:3, :3] = known
        part.covariance[:] = covariance.ravel()


def alignment_message(header: Header, lidar: Sight, camera: Sight) -> PoseWithCovarianceStamped:
    """The camera's optical frame in the LIDAR's."""
    message, state = PoseWithCovarianceStamped(header=header), lidar.state
    position = (camera.origin - lidar.origin) @ lidar.axes
    poses.set_pose(message.pose.pose, lidar.axes.T @ camera.axes, position)
    moved, rotated = np.eye(6, 3), np.eye(6, 3, -3)
    names = {"camera_mount": rotated, "lidar_mount": -rotated, "lidar_lever_arm": -moved}
    covariance = state.filter.project({state.hardware[name]: by for name, by in names.items()})
    message.pose.covariance[:] = rotated_covariance(covariance, lidar.mount.axes.T).ravel()
    return message
