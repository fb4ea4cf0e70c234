"""Between the messages of SLAM and the library's types."""

import array
import math

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.msg import RangedFeatures, SurfaceFeatures
from ros_opnav.navigation.slam.particles import Frame, Observer
from ros_opnav.navigation.tumbling_slam.navigator import Turning
from ros_opnav.perception.surface.features import Features

_POSE = np.ix_([0, 1, 2, 6, 7, 8], [0, 1, 2, 6, 7, 8])


def features_to_message(
    features: Array, header: Header, sigma_px: float, range_sigma: float, max_range: float
) -> RangedFeatures:
    values = array.array("d", features.astype(float).tobytes())
    return RangedFeatures(
        header=header,
        features=values,
        sigma_px=sigma_px,
        range_sigma=range_sigma,
        max_range=max_range,
    )


def frame_from_message(message: RangedFeatures, info: CameraInfo) -> Frame:
    """Rows that are not finite, or have no range, are left out."""
    sizes = message.sigma_px, message.range_sigma, message.max_range
    if len(message.features) % 3 or not all(0.0 < size < math.inf for size in sizes):
        raise InputError(
            "features take three numbers each, positive sigmas and a positive max_range"
        )
    rows = np.reshape(message.features, (-1, 3))
    return Frame(
        camera_from_message(info),
        rows[np.isfinite(rows).all(axis=1) & (rows[:, 2] > 0.0)],
        *sizes,
    )


def observer_from_message(message: Odometry) -> Observer:
    state, covariance = poses.state_of(message), np.zeros((9, 9))
    covariance[_POSE] = np.reshape(message.pose.covariance, (6, 6))
    speeds = np.reshape(message.twist.covariance, (6, 6))[:3, :3]
    covariance[3:6, 3:6] = state.attitude @ speeds @ state.attitude.T
    finite = all(np.isfinite(part).all() for part in (*state, covariance))
    if not (
        finite
        and state.position.any()
        and np.linalg.eigvalsh(covariance)[0] > 0.0
        and covariance.max() < 1e12
    ):
        raise InputError("a handover needs a finite pose and velocity, each with a covariance")
    return Observer(state.position, state.velocity, state.attitude, covariance)


def set_observer(message: Odometry, observer: Observer) -> None:
    position, velocity, attitude, covariance = observer
    poses.set_state(message, poses.State(position, attitude, velocity, np.zeros(3)))
    twist = convert.UNKNOWN * np.eye(6)
    twist[:3, :3] = attitude.T @ covariance[3:6, 3:6] @ attitude
    message.pose.covariance[:], message.twist.covariance[:] = (
        covariance[_POSE].ravel(),
        twist.ravel(),
    )


def surface_features_to_message(features: Features, header: Header) -> SurfaceFeatures:
    points, covariances, normals = (
        array.array("d", f.astype(float).tobytes()) for f in features[:3]
    )
    kinds = array.array("B", features.kinds.tolist())
    return SurfaceFeatures(
        header=header, points=points, covariances=covariances, normals=normals, kinds=kinds
    )


def surface_features_from_message(message: SurfaceFeatures) -> Features:
    """Any that is not finite and in front, with a normal and a true covariance, is left out."""
    count, fields = len(message.kinds), (message.points, message.covariances, message.normals)
    if [len(field) for field in fields] != [3 * count, 9 * count, 3 * count]:
        raise InputError("each feature takes a kind, a point, a normal and nine of covariance")
    shapes = (count, 3), (count, 3, 3), (count, 3)
    found = Features._make((*map(np.reshape, fields, shapes), np.array(message.kinds, int)))
    numbers = np.hstack([found.points, found.covariances.reshape(count, 9), found.normals])
    found = found.only((np.abs(numbers) < 1e9).all(axis=1))
    found = found._replace(covariances=0.5 * (found.covariances + found.covariances.swapaxes(1, 2)))
    variances = np.linalg.eigvalsh(found.covariances)
    sound = variances[:, 0] > 1e-9 * variances[:, 2] + 1e-16
    unit = np.abs(np.linalg.norm(found.normals, axis=1) - 1.0) < 0.1
    return found.only(sound & unit & (found.points[:, 2] > 0.0))


def turning_to_message(target: Turning | None, sensor: str, frame: str) -> Odometry:
    message = poses.make_odometry(sensor, frame)
    message.pose.covariance[::7] = message.twist.covariance[::7] = convert.UNKNOWN
    if target:
        poses.set_pose(message.pose.pose, target.attitude, target.position)
        convert.set_vector(message.twist.twist.linear, target.velocity.tolist())
        convert.set_vector(message.twist.twist.angular, target.spin.tolist())
        message.pose.covariance[:] = target.covariance.ravel()
        message.twist.covariance[:] = target.rate_covariance.ravel()
    return message
