"""Priors and meshes as users give them, and a pose's errors."""

import numpy as np
from scipy.spatial.transform import Rotation
from views import rough_prior

from benchmarks.trust.trial import Errors
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.symmetry import Symmetry

PRIORS = "no prior", "no prior", "right prior", "rough prior", "flipped prior"
MIRROR = np.diag([-1.0, 1.0, 1.0])


def prior_of(kind: str, truth: Pose, mesh: Mesh, rng: np.random.Generator) -> Pose | None:
    if kind == "rough prior":
        return Pose(*rough_prior(rng, *truth))
    if kind == "flipped prior":
        center = 0.5 * (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0))
        rotation = truth.rotation @ Rotation.from_rotvec(np.pi * rng.choice(np.eye(3))).as_matrix()
        return Pose(rotation, truth.apply(center) - rotation @ center)
    return truth if kind == "right prior" else None


def mesh_after(mesh: Mesh, change: str, scale: float) -> Mesh:
    """Mirrored with its picture, too large by that `scale`, or bent by 0.5% of its size."""
    center, size = mesh.vertices.mean(axis=0), np.ptp(mesh.vertices, axis=0).max()
    arms, rng = mesh.vertices - center, np.random.default_rng(0)
    waves = np.sin(arms @ rng.normal(0.0, 8.0 / size, (3, 8)) + rng.uniform(0.0, 7.0, 8))
    vertices = {
        "mirror": mesh.vertices @ MIRROR,
        "scaled mesh": center + scale * arms,
        "bent mesh": mesh.vertices + waves @ rng.normal(0.0, 0.0025 * size, (8, 3)),
    }
    return Mesh(vertices.get(change, mesh.vertices), mesh.triangles)


def in_mirror(pose: Pose) -> Pose:
    return Pose(MIRROR @ pose.rotation @ MIRROR, MIRROR @ pose.position)


def pose_errors(
    answer: Pose,
    covariance: np.ndarray,
    truth: Pose,
    symmetry: Symmetry,
    sigmas: tuple[float, float],
) -> Errors:
    """`sigmas` are the label's, in metres and degrees."""
    own = np.repeat([sigmas[0], np.radians(sigmas[1])], 3) ** 2
    return truth.nearest(symmetry, answer).step_to(answer), covariance + np.diag(own)
