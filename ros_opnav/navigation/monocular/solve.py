"""A spacecraft's pose from one image, or the reason why there is none.

It follows the initialiser of "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft
Rendezvous Using Monocular Vision", with stored views as a second source of hypotheses. It needs
straight edges, and a model whose apparent radius is at least 25 pixels.
"""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import Quaternion, from_matrix
from ros_opnav.navigation.monocular.fit import Fit, Pose, fit_pose
from ros_opnav.navigation.monocular.judge import Candidate
from ros_opnav.navigation.monocular.line_normals import LinePoints, from_fit
from ros_opnav.navigation.monocular.model import EdgeModel
from ros_opnav.navigation.monocular.picture import Picture
from ros_opnav.navigation.monocular.search import Search

FINEST_PX = 260.0  # The apparent radius at which edges are measured, at most.
_ANGLE, _SHARE = math.radians(10.0), 0.05  # A pose farther off than either is another answer.
# In the model's radii of edge: the evidence and the breadth that a pose needs, and its lead over
# any other answer.
_ALONE, _NEAR_PRIOR = (1.5, 0.4, 0.2), (1.1, 0.15, 0.05)
_DOUBT = 0.1  # A pose that trails the best by this much is 1/e as likely.
_FEWEST = 8


@dataclass(frozen=True, eq=False)
class ImagePose:
    """p_camera = camera_from_model @ p_model + position, in the optical frame and in metres."""

    camera_from_model: Array
    position: Array
    covariance: Array  # Of the position, then of a small turn, both on the camera's axes.
    edge_points: Array  # Points along the edges in view, in the optical frame,
    found: Array  # and which of them the image shows.
    rms_px: float  # Of the found edges' distances from the model's.

    @property
    def pose(self) -> Pose:
        return Pose(self.camera_from_model, self.position)

    @property
    def quaternion_xyzw(self) -> Quaternion:
        return from_matrix(self.camera_from_model)


def solve_pose(
    image: Array, camera: Camera, model: EdgeModel, prior: tuple[Array, Array] | None = None
) -> ImagePose:
    """`prior` is a rough camera_from_model and position: within about 15° and 8% of the range.
    Raises NotSolved rather than guess."""
    return solve_picture(Picture(image, camera), model, None if prior is None else Pose(*prior))


def solve_picture(picture: Picture, model: EdgeModel, prior: Pose | None = None) -> ImagePose:
    if prior and not (prior.position + prior.rotation @ model.center)[2] > 0.0:
        raise InputError("the prior must put the model in front of the camera, at z > 0")
    if picture.is_blank():
        raise NotSolved("the image is blank")
    candidates = Search(picture, model, prior).candidates()
    evidence, breadth, lead = _NEAR_PRIOR if prior else _ALONE
    if (
        not candidates
        or candidates[0].fit.evidence < evidence
        or candidates[0].fit.breadth < breadth
    ):
        raise NotSolved(f"no pose {'near the prior ' * bool(prior)}puts the model on enough edges")
    doubt = _doubt(candidates, max(lead, 5.0 * candidates[0].fit.scatter))
    fit = fit_pose(picture, model, candidates[0].fit.pose, (0.01,), FINEST_PX)
    points = from_fit(fit, model)
    if len(points.rays) < _FEWEST:
        raise NotSolved("too few of the model's edges are in the image")
    pose, covariance, rms = _adjust(points, fit.pose)
    covariance += doubt + shared_error(model, pose)
    moved, turned = np.sqrt(covariance.diagonal().reshape(2, 3).sum(axis=1))
    if not (turned < 0.8 * _ANGLE and moved < 0.8 * _SHARE * math.hypot(*pose.position)):
        raise NotSolved("the edges in the image leave the pose uncertain")
    return ImagePose(
        *pose, covariance, *marks(fit, pose), rms * picture.camera.fx / points.focal[0]
    )


def shared_error(model: EdgeModel, pose: Pose) -> Array:
    """What averaging over edges leaves of a rough model's error: all may lie to one side, or the
    whole be too large, which changes the range."""
    covariance = np.diag(
        np.repeat([0.5 * model.tolerance, 0.5 * model.tolerance / model.radius], 3) ** 2
    )
    covariance[:3, :3] += (0.5 * model.tolerance / model.radius) ** 2 * np.outer(
        pose.position, pose.position
    )
    return covariance


def marks(fit: Fit, pose: Pose) -> tuple[Array, Array]:
    """For overlays: the pieces in the optical frame, and which were found."""
    return fit.pieces.points @ pose.rotation.T + pose.position, fit.weights > 0.3


def warm_up(model: EdgeModel) -> None:
    """Draw the model's views and compile the kernels, so that the first image is not slow."""
    square = np.zeros((96, 96), np.uint8)
    square[24:72, 24:72] = 200
    Search(Picture(square, Camera.from_fov(96, 96, 0.3)), model, None).candidates()


def _doubt(candidates: list[Candidate], lead: float) -> Array:
    """The scatter of the likely poses about the best, unless one of them is another answer."""
    best = candidates[0]
    steps = np.array([best.fit.pose.step_to(other.fit.pose) for other in candidates])
    behind = np.array([best.worth - other.worth for other in candidates]) / best.radius
    moved, turned = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).T
    moved /= math.hypot(*best.fit.pose.position)
    same = (turned < _ANGLE) & (moved < _SHARE)
    if (rivals := np.flatnonzero(~same & (behind < lead))).size:
        apart = f"{math.degrees(turned[rivals[0]]):.0f}° and {moved[rivals[0]]:.0%} of the range"
        raise NotSolved(f"two poses fit about as well, {apart} apart")
    weights = same * np.exp(-behind / _DOUBT)
    return np.asarray(steps.T * weights @ steps / weights.sum())


def _adjust(points: LinePoints, pose: Pose) -> tuple[Pose, Array, float]:
    """Newton-Raphson on the line normals: the pose, its covariance, and the rms miss."""
    unseen, scale = np.diag(np.repeat([math.hypot(*pose.position), 1.0], 3) ** -2.0), 1.0
    for _ in range(4):
        misses, slopes = points.misses(pose)
        ratios = (misses / points.sigmas) ** 2
        # Misses larger than expected show a model that is rougher than it was said to be.
        scale = max(1.0, float(np.minimum(ratios, 9.0 * scale).sum()) / (len(misses) - 6))
        weights = 1.0 / (points.sigmas**2 * (scale + ratios / 9.0))
        covariance = np.linalg.inv(slopes.T * weights @ slopes + unseen)
        pose = pose.moved(-covariance @ slopes.T @ (weights * misses))
    return pose, covariance, math.sqrt(weights @ misses**2 / weights.sum())
