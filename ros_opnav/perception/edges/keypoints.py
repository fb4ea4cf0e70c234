"""The measurement of keypoints: the reprojection error of points of the model.

The projection is Eq. 1 and 2 of "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft
Rendezvous Using Monocular Vision", for points in front of the camera.
"""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose


class ImagePoints(NamedTuple):
    """Each gives two residuals, which are independent: along the axes of its error ellipse."""

    points: Array  # N × 3, in the model's frame.
    rays: Array  # With z = 1.
    axes: Array  # N × 2 × 2: takes a change of a ray's x and y to pixels along those axes.
    sigmas: Array  # Of the 2N residuals, in pixels.
    focal: Array  # fx and fy.
    bias_variances: float = 0.0

    def linearise(self, pose: Pose) -> tuple[Array, Array]:
        arms = self.points @ pose.rotation.T
        places = arms + pose.position
        depths = np.maximum(places[:, 2:], 1e-9)
        seen = places[:, :2] / depths
        by_shift = np.concatenate([self.axes, -self.axes @ seen[..., None]], 2) / depths[..., None]
        jacobian = np.concatenate([by_shift, np.cross(arms[:, None], by_shift)], axis=2)
        return (self.axes @ (seen - self.rays[:, :2])[..., None]).ravel(), jacobian.reshape(-1, 6)

    def chosen(self, kept: Array) -> "ImagePoints":
        sigmas = self.sigmas.reshape(-1, 2)[kept].ravel()
        return ImagePoints(self.points[kept], self.rays[kept], self.axes[kept], sigmas, self.focal)


def from_keypoints(points: Array, pixels: Array, covariances: Array, camera: Camera) -> ImagePoints:
    """For pixels of the raw image, N × 2, with their covariances, N × 2 × 2."""
    rays, (variances, ellipses) = camera.rays(pixels), np.linalg.eigh(covariances)
    # A lens stretches the errors as it does the image.
    axes = ellipses.swapaxes(1, 2) @ camera.through_lens(rays[:, :2]).by_point
    focal = np.array([camera.fx, camera.fy])
    return ImagePoints(points, rays, axes, np.sqrt(variances).ravel(), focal)
