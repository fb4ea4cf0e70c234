"""Whether a camera's images are raw or rectified, settled once for every node.

A node is handed a `CameraInfo` that describes only the images as they come. Rectifying a stereo
pair also turns each camera's axes, by R. The node then works on the turned axes, and its answers
are turned back into the frame that the image names.
"""

import array
import copy
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import CameraInfo

from ros_opnav.arrays import Array
from ros_opnav.formats.calibration import Calibration, is_rectified, kind_by_name
from ros_opnav.geometry.rotations import from_matrix, rotated_covariance, to_matrix
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import calibration_from_message
from ros_opnav.graph.parameters import Parameters, as_quaternion
from ros_opnav.msg import PlanetFix, StarAttitude, TargetStatus

_MOUNTS = ("body_from_camera_xyzw", "body_from_star_camera_xyzw")


def settled(info: CameraInfo, kind: str, name: str) -> tuple[CameraInfo, list[str]]:
    """The calibration of the images on the topic `name`, and what is doubtful about it."""
    calibration, named = calibration_from_message(info), kind_by_name(name)
    rectified = is_rectified(kind, name)
    doubts = [f"{name} {doubt}" for doubt in _doubts(calibration, named, rectified)]
    if not rectified:
        return info, doubts
    plain = copy.deepcopy(info)  # With only P and R, it can be read as nothing but rectified.
    if not calibration.has_p:
        plain.p, plain.r = (np.reshape(info.k, (3, 3)) @ np.eye(3, 4)).ravel(), np.eye(3).ravel()
    plain.k, plain.d = np.zeros(9), []
    return plain, doubts


def _doubts(calibration: Calibration, named: str | None, rectified: bool) -> list[str]:
    doubts, distorts = [], any(calibration.d)
    if distorts and named == "rectified" and rectified:
        used = "P and R are used" if calibration.has_p else "K is used, since P is empty"
        doubts.append(
            f"is named as rectified, but its calibration has distortion. That is ignored, and "
            f"{used}; if the images are raw, set image_kind to raw"
        )
    elif distorts and named == "rectified":
        doubts.append("is named as rectified, but is undistorted by K and D, as image_kind says")
    elif distorts and named == "raw" and rectified:
        doubts.append("is named as raw, but its distortion is ignored, as image_kind says")
    elif distorts and not rectified and not calibration.has_k:
        doubts.append(
            "has distortion but no K, so P stands in for K; if the images are rectified, set "
            "image_kind to rectified"
        )
    if rectified and calibration.has_p and (calibration.p[3] or calibration.p[7]):
        doubts.append("is a stereo pair's second camera: answers are from its own centre")
    return doubts


def on_image_axes(params: Parameters, optical_from_image: Array) -> dict[str, Any]:
    """The parameters that are given in the optical frame, on the rectified image's axes."""
    changes: dict[str, Any] = {}
    for name in _MOUNTS & type(params).model_fields.keys():
        mount = to_matrix(as_quaternion(getattr(params, name)))
        changes[name] = list(from_matrix(mount @ optical_from_image))
    if prior := getattr(params, "prior_pose", None):
        attitude = to_matrix(as_quaternion((prior[3:] / np.linalg.norm(prior[3:])).tolist()))
        position = (prior[:3] @ optical_from_image).tolist()
        changes["prior_pose"] = [*position, *from_matrix(optical_from_image.T @ attitude)]
    return changes


def turned(message: Any, rotation: Array) -> Any:
    """A copy on other axes, of a message that is on a camera's. Others are left as they are."""
    if not isinstance(message, PlanetFix | StarAttitude | TargetStatus | PoseWithCovarianceStamped):
        return message
    message = copy.deepcopy(message)
    if isinstance(message, PlanetFix | TargetStatus):
        direction = rotation @ convert.get_vector(message.direction)
        convert.set_vector(message.direction, direction.tolist())
    if isinstance(message, PlanetFix | StarAttitude):
        message.covariance = (
            rotation @ np.reshape(message.covariance, (3, 3)) @ rotation.T
        ).ravel()
    if isinstance(message, StarAttitude) and message.solved:
        attitude = to_matrix(convert.get_quaternion(message.orientation)) @ rotation.T
        convert.set_quaternion(message.orientation, from_matrix(attitude))
        directions = np.reshape(message.directions, (-1, 3)) @ rotation.T
        message.directions = array.array("d", directions.tobytes())
    if isinstance(message, PoseWithCovarianceStamped):
        _turn_pose(message.pose, rotation)
    return message


def _turn_pose(estimate: Any, rotation: Array) -> None:
    attitude, position = poses.pose_of(estimate.pose)
    poses.set_pose(estimate.pose, rotation @ attitude, rotation @ position)
    covariance = np.reshape(estimate.covariance, (6, 6))
    # What is unknown on one axis is so on all three of the new ones, and rounding must not hide it.
    unknown = np.repeat((covariance.diagonal() >= convert.UNKNOWN).reshape(2, 3).any(axis=1), 3)
    covariance = rotated_covariance(covariance * np.outer(~unknown, ~unknown), rotation)
    estimate.covariance = (covariance + np.diag(convert.UNKNOWN * unknown)).ravel()
