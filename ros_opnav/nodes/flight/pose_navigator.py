"""Measured poses to the target's pose and motion."""

import math

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert
from ros_opnav.graph.rendezvous_parameters import ModelParameters
from ros_opnav.navigation.relative import detections
from ros_opnav.nodes.flight.camera_navigation import CameraNavigatorNode, CameraParameters
from ros_opnav.nodes.flight.relative_node import OWN_STATE


class PoseNavigatorParameters(CameraParameters, ModelParameters):
    position_sigma_m: p.NonNegative = 0.0
    """Per axis, for a detector that leaves the covariance at zero."""
    attitude_sigma_deg: p.NonNegative = 0.0
    """The same for its attitude."""


class PoseNavigatorNode(CameraNavigatorNode[PoseNavigatorParameters]):
    """The monocular filter behind a detector of your own that gives whole poses, in the camera's
    optical frame. Only `target_symmetric` needs the mesh."""

    executable = "pose_navigator"
    model = PoseNavigatorParameters
    inputs = (topics.DETECTION, *OWN_STATE)
    essential = (topics.DETECTION,)
    searches_slowly = False

    def set_up(self) -> None:
        self.start_with(detections.DetectionChannel(self.params.target_symmetry()))

    def take(self, stamp: int, detection: PoseWithCovarianceStamped | None) -> None:
        def read() -> detections.DetectedPose:
            assert detection is not None
            covariance = self._covariance_of(detection)
            return detections.DetectedPose(_pose_of(detection), covariance)

        if detection is not None:
            self.observe(0, stamp, read)

    def _covariance_of(self, detection: PoseWithCovarianceStamped) -> Array:
        covariance, params = np.reshape(detection.pose.covariance, (6, 6)), self.params
        if covariance.max() >= convert.UNKNOWN:
            raise InputError("the detector found no pose")
        if not covariance.any():
            sigmas = params.position_sigma_m, math.radians(params.attitude_sigma_deg)
            if not all(sigmas):
                raise InputError(
                    "the pose has no covariance: set position_sigma_m and attitude_sigma_deg"
                )
            return np.diag(np.repeat(sigmas, 3) ** 2)
        even = 0.5 * (covariance + covariance.T)
        if not (np.allclose(covariance, even, 1e-4) and np.linalg.eigvalsh(even)[0] > 0.0):
            raise InputError("the pose's covariance must be symmetric and positive definite")
        return np.asarray(even)


def _pose_of(detection: PoseWithCovarianceStamped) -> Pose:
    pose = detection.pose.pose
    turn = np.array(convert.get_quaternion(pose.orientation))
    if not abs((norm := math.hypot(*turn)) - 1.0) < 0.05:
        raise InputError("the pose's orientation is not a unit quaternion")
    if not pose.position.z > 0.0:
        raise InputError("the pose must be in front of the camera: an optical frame's z is forward")
    rotation = to_matrix(p.as_quaternion((turn / norm).tolist()))
    return Pose(rotation, np.array(convert.get_vector(pose.position)))
