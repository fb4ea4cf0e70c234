"""Whether a fit is accepted, and whether it is significantly better than another."""

import math

import numpy as np
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar.icp import INLIER_SIGMAS, Registration
from ros_opnav.perception.lidar.rivals import lead, tolerated
from ros_opnav.perception.lidar.shape_error import redundancy_of

NOISIEST = 0.012  # Of the model's size, as is the next.
MESH_ERROR = (
    0.008  # Up to which the surface may differ from the mesh, as it does from a scanned one.
)
_REPEATS = 16


def penalties(fits: list[Registration], least_sigma: float = 0.0) -> Array:
    """For each fit and point, from 0 on the surface to 1 for an outlier, all on one scale."""
    distances = np.abs([fit.residuals for fit in fits])
    # That of the fit which is tightest for the points that it keeps.
    odds = [fit.inliers.mean() * math.log(0.05 / fit.sigma) for fit in fits]
    sigma = max(fits[np.argmax(odds)].sigma, least_sigma)
    return np.asarray(np.minimum(distances / (INLIER_SIGMAS * sigma), 1.0) ** 2)


def costs(fits: list[Registration], least_sigma: float = 0.0) -> Array:
    return penalties(fits, least_sigma).mean(axis=1) if fits else np.empty(0)


def ranked(fits: list[Registration]) -> list[Registration]:
    return [fits[i] for i in np.argsort(costs(fits), kind="stable")]


def _shared_variance(fit: Registration) -> float:
    """Noise differs from one point to the next; the error of a wrong shape does not."""
    gaps, feet = fit.gaps[fit.inliers], fit.feet[fit.inliers]
    if len(gaps) < 2:
        return 0.0
    # Noise along a beam moves a point's foot too. So among repeats of one beam, the nearest is
    # that with the most similar noise, and a neighbour must be farther off than noise reaches.
    apart, near = KDTree(feet).query(feet, min(_REPEATS, len(feet)))
    beyond = np.minimum((apart <= INLIER_SIGMAS * fit.sigma).sum(axis=1), near.shape[1] - 1)
    return float((gaps * gaps[near[np.arange(len(feet)), beyond]]).sum()) / len(gaps)


def redundancy(fit: Registration) -> float:
    """How many points it takes to say what one independent point would."""
    return redundancy_of(_correlation(fit), int(fit.inliers.sum()))


def _correlation(fit: Registration) -> float:
    chance = 3.0 / math.sqrt(max(int(fit.inliers.sum()), 1))
    return min(max(_shared_variance(fit) / fit.sigma**2 - chance, 0.0), 1.0)


def rejection(
    fit: Registration,
    least_share: float,
    tolerance: float,
    shared: float | None = None,
    mesh_error: float = MESH_ERROR,
) -> str:
    """Why this is not a cloud of the model; empty if it is. The real object's surface may lie
    `tolerance` from the model's, rms. `shared` is the variance of that, if it is known."""
    kept = fit.inliers
    if kept.mean() < least_share or kept.sum() < 12:
        return f"only {kept.mean():.0%} of the points lie on the model"
    # Any cloud that is small enough lies near the surface, so one is measured by its own extent.
    extent = min(1.0, 6.0 * math.sqrt(fit.feet[kept].var(axis=0).sum()))
    if fit.sigma > max(NOISIEST * extent, 2.0 * tolerance):
        return f"the points are {fit.sigma:.2%} of the model's size off its surface"
    shared = _shared_variance(fit) if shared is None else shared
    if shared > max(max(mesh_error * extent, tolerance) ** 2, 0.25 * fit.sigma**2):
        return f"the cloud's shape differs from the model's by {math.sqrt(shared):.2%} of its size"
    return ""


def leads(fits: list[Registration], shared: float | None = None) -> list[float]:
    """The evidence for the first over each. `shared` is as for `rejection`."""
    correlation = _correlation(fits[0]) if shared is None else min(shared / fits[0].sigma ** 2, 1.0)
    each = penalties(fits, tolerated(fits[0].sigma, correlation))
    points = np.arange(each.shape[1])
    return [0.0, *(lead(each[0], other, points, correlation) for other in each[1:])]
