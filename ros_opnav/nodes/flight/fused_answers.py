"""The fused navigator's estimate, as messages."""

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.msg import TargetStatus
from ros_opnav.navigation.fusion import state as s
from ros_opnav.navigation.fusion.sight import Report, Sight


def status_message(header: Header, report: Report, state: s.State, sight: Sight) -> TargetStatus:
    status = TargetStatus(header=header, mode=int(report.mode), reason=report.reason)
    status.inliers, status.rms = report.inliers, float(report.rms)
    if state.has_position and sight.range:
        direction = sight.position / sight.range
        convert.set_vector(status.direction, direction.tolist())
        status.range, status.closing_rate = sight.range, -float(direction @ sight.velocity)
    return status


def pose_message(header: Header, state: s.State, sight: Sight) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=header)
    if state.has_position:
        turn = sight.rotation if state.gives_attitude else np.eye(3)
        poses.set_pose(message.pose.pose, turn, sight.position)
    message.pose.covariance[:] = _known(sight.covariance, state)
    return message


def odometry_message(header: Header, child: str, state: s.State) -> Odometry:
    message, mean, axes = Odometry(header=header, child_frame_id=child), state.mean, state.attitude
    poses.set_state(
        message, poses.State(mean[s.POSITION], axes, mean[s.VELOCITY], axes @ mean[s.RATE])
    )
    to_own = np.eye(6)
    to_own[:3, :3] = axes.T
    message.pose.covariance[:] = _known(state.covariance[s.POSE, s.POSE], state)
    twist = to_own @ state.covariance[s.TWIST, s.TWIST] @ to_own.T
    message.twist.covariance[:] = _known(twist, state)
    return message


def alignment_message(
    header: Header, state: s.State, lidar: Sight, camera: Sight, body_from_lidar: Array
) -> PoseWithCovarianceStamped:
    """The camera's optical frame in the LIDAR's."""
    message, jacobian = PoseWithCovarianceStamped(header=header), np.zeros((6, s.COUNT))
    place = (camera.origin - lidar.origin) @ lidar.axes
    poses.set_pose(message.pose.pose, lidar.axes.T @ camera.axes, place)
    jacobian[3:, s.CAMERA_MOUNT] = np.eye(3)
    jacobian[:3, s.LEVER_ARM] = jacobian[3:, s.LIDAR_MOUNT] = -np.eye(3)
    covariance = jacobian @ state.covariance @ jacobian.T
    message.pose.covariance[:] = rotated_covariance(covariance, body_from_lidar.T).ravel()
    return message


def _known(covariance: Array, state: s.State) -> Array:
    known = np.repeat([state.has_position, state.gives_attitude], 3)
    return np.asarray(covariance * np.outer(known, known) + np.diag(UNKNOWN * ~known)).ravel()
