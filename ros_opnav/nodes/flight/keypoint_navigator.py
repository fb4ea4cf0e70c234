"""Matched keypoints to the target's pose and motion."""

import numpy as np
from sensor_msgs.msg import CameraInfo

from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.rendezvous_parameters import ModelParameters
from ros_opnav.msg import Keypoints
from ros_opnav.navigation.relative import detections
from ros_opnav.nodes.flight.camera_navigation import CameraNavigatorNode, CameraParameters
from ros_opnav.nodes.flight.relative_node import OWN_STATE, camera_of
from ros_opnav.perception.edges.keypoints import ImagePoints, from_keypoints


class KeypointNavigatorParameters(p.CalibratedParameters, CameraParameters, ModelParameters):
    pass


class KeypointNavigatorNode(CameraNavigatorNode[KeypointNavigatorParameters]):
    """The monocular filter behind a keypoint detector of your own. It starts by itself from four
    points or more, and leaves out those that are wrong. Only `target_symmetric` needs the mesh."""

    executable = "keypoint_navigator"
    model = KeypointNavigatorParameters
    inputs = (topics.KEYPOINTS, topics.CAMERA_INFO, *OWN_STATE)
    essential = (topics.KEYPOINTS, topics.CAMERA_INFO)
    searches_slowly = False

    def set_up(self) -> None:
        self.start_with(detections.DetectionChannel(self.params.target_symmetry()))

    def take(self, stamp: int, keypoints: Keypoints | None, info: CameraInfo | None) -> None:
        def read() -> detections.Keypoints:
            assert keypoints is not None
            return detections.Keypoints(_points_of(keypoints, camera := camera_of(info)), camera)

        if keypoints is not None:
            self.observe(0, stamp, read)


def _points_of(message: Keypoints, camera: Camera) -> ImagePoints:
    parts = message.pixels, message.points, message.covariances
    count = len(message.pixels) // 2
    if [len(part) for part in parts] != [2 * count, 3 * count, 4 * count]:
        raise InputError("each keypoint takes two pixels, three points and four covariances")
    pixels, points, covariances = (np.reshape(part, (count, 2 + k)) for k, part in enumerate(parts))
    uu, uv, vu, vv = covariances.T
    if not ((uu > 0.0) & (uu * vv > uv * vu) & np.isclose(uv, vu, 1e-4, 1e-6)).all():
        raise InputError("each keypoint's covariance must be symmetric and positive definite")
    # A point given twice, as padding is, would vouch for itself.
    kept = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return from_keypoints(points[kept], pixels[kept], covariances[kept].reshape(-1, 2, 2), camera)
