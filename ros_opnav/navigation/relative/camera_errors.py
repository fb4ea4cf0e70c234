"""How the errors of a lens, and of the target's size, move the pose that an image fits."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block, Role
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import skew
from ros_opnav.navigation.relative.state import RelativeState
from ros_opnav.perception.edges.keypoints import ImagePoints
from ros_opnav.perception.edges.line_normals import LinePoints
from ros_opnav.perception.lens_errors import fitted

_LENS = {
    "camera_focal": slice(0, 1),
    "camera_center": slice(1, 3),
    "camera_distortion": slice(3, 4),
}
_NUDGE = 1e-3  # In pixels.


def by_camera_errors(
    state: RelativeState,
    pose: Pose,
    camera: Camera | None,
    points: LinePoints | ImagePoints | None = None,
) -> dict[Block, Array]:
    """Exactly for those `points`, or else for a small target at that pose."""
    found, hardware = {}, state.hardware
    if (size := hardware["target_size"]).role is not Role.FIXED:
        found[size] = -np.append(pose.position, np.zeros(3))[:, None]
    if lens := {name: own for name, own in _LENS.items() if hardware[name].role is not Role.FIXED}:
        if camera and points and len(points.rays) > 6:
            by_lens = _of_points(points, pose, camera)
        else:
            by_lens = _of_small_target(pose, camera)
        found |= {hardware[name]: by_lens[:, own] for name, own in lens.items()}
    return found


def _of_small_target(pose: Pose, camera: Camera | None) -> Array:
    """A longer lens brings it nearer, and a shift of its image is a rotation of the camera."""
    by_lens = np.zeros((6, 4))
    by_lens[2, 0] = -pose.position[2]
    if camera and pose.position[2] > 0.0:
        rotation = np.array([[0.0, -1.0], [1.0, 0.0], [0.0, 0.0]]) / camera.focal
        by_lens[:, 1:3] = np.vstack([-skew(pose.position), np.eye(3)]) @ rotation
        by_lens[:, 3] = (
            by_lens[:, 1:3] @ _radial(pose.position[None] / pose.position[2], camera)[0, :2]
        )
    return by_lens


def _of_points(points: LinePoints | ImagePoints, pose: Pose, camera: Camera) -> Array:
    residuals, jacobian = points.linearise(pose)
    moves = points.rays * (1.0, 1.0, 0.0), (1, 0, 0), (0, 1, 0), _radial(points.rays, camera)
    nudged = (points.rays + _NUDGE / camera.focal * np.asarray(move) for move in moves)
    changes = np.column_stack([points._replace(rays=rays).linearise(pose)[0] for rays in nudged])
    changes = (changes - residuals[:, None]) / _NUDGE * (camera.focal, 1.0, 1.0, 1.0)
    return -fitted(jacobian / points.sigmas[:, None], changes / points.sigmas[:, None])


def _radial(rays: Array, camera: Camera) -> Array:
    """The shift of each ray's pixel, for one pixel of distortion at the frame's corner."""
    plane, corner = rays * (1.0, 1.0, 0.0), 0.5 * math.hypot(camera.width, camera.height)
    return np.asarray(plane * (plane**2).sum(axis=1, keepdims=True) * (camera.focal / corner) ** 3)
