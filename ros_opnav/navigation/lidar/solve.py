"""The pose of a known object in one cloud of points."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.rotations import turn_of
from ros_opnav.navigation.lidar import verdict
from ros_opnav.navigation.lidar.acquire import acquire
from ros_opnav.navigation.lidar.cloud import Cloud, CloudPose, returns
from ros_opnav.navigation.lidar.icp import CUT, NO_EYE, Registration, register, register_roughly
from ros_opnav.navigation.lidar.model import ReferenceModel
from ros_opnav.navigation.lidar.polygons import match_polygon
from ros_opnav.navigation.lidar.tables import farthest_points

LEAST_SHARE = 0.6
_SEARCHED, _FITTED = 1500, 20_000
_PRIOR_SLACK = 0.03  # Of the model's size.


class Ambiguous(NotSolved):
    """Several poses fit about as well. `poses` holds them, best first."""

    def __init__(self, poses: list[CloudPose], hint: str = "") -> None:
        turn = poses[0].sensor_from_model.T @ poses[1].sensor_from_model
        angle = math.degrees(math.hypot(*turn_of(turn)))
        advice = hint or "; give a prior"
        super().__init__(f"ambiguous: a pose {angle:.0f}° from the best fits as well{advice}")
        self.poses = poses


def solve_cloud(
    points: Array,
    model: ReferenceModel,
    prior: tuple[Array, Array] | None = None,
    *,
    least_share: float = LEAST_SHARE,
) -> CloudPose:
    """The model's pose in N × 3 `points`, or raise NotSolved. The scanner may be anywhere.

    `prior` is a rough sensor_from_model and position. It decides between poses that fit equally,
    and finds one in a cloud that shows too little of the model for a search. `least_share` of the
    points must lie on the model.
    """
    points = np.asarray(points, float)
    cloud = Cloud(points, np.random.default_rng(0).permutation(returns(points)), model)
    some = cloud.points[:_SEARCHED]
    # The bulk's extent, stretched to stand for all the points that are not outliers.
    span = 2.5 * float(np.percentile(np.linalg.norm(some, axis=1), 70))
    fits = acquire(model, some, cloud.origin, least_share) if 0.02 < span < 2.0 else []
    if prior:
        start = cloud.pose_from(*prior)
        near = [register(model.surface, some, start, _PRIOR_SLACK / k) for k in (1.0, 10.0)]
        fits = verdict.ranked([*near, *fits])
    fault = (
        verdict.fault(fits[0], least_share, model.tolerance)
        if fits
        else "no pose lays the cloud on the model"
    )
    hint = ""
    if not 0.45 < span < 1.5:
        sizes = f"The cloud spans about {span * model.size:.3g} and the model {model.size:.3g}"
        hint = f". {sizes}: are they in different units?"
    if fault:
        raise NotSolved(fault + hint)
    fits = [fits[0], *verdict.rivals(fits)]
    if prior:
        fits = [min(fits, key=lambda fit: float(np.linalg.norm(fit.pose - start)))]
    poses = [_polish(cloud, model, fit) for fit in fits]
    if len(poses) > 1:
        raise Ambiguous(poses, hint)
    return poses[0]


def _polish(cloud: Cloud, model: ReferenceModel, fit: Registration) -> CloudPose:
    # Knowing the scanner's place keeps points off the backs of thin parts. It is at the origin
    # unless the cloud was moved, in which case many points would face away from there.
    sided = register(model.surface, cloud.points[:_SEARCHED], fit.pose, fit.sigma, cloud.origin)
    lost = np.abs(sided.residuals[verdict.inliers(fit)]) > 2.0 * CUT * fit.sigma
    eye = cloud.origin if lost.mean() < 0.02 else NO_EYE
    whole = fit = register(model.surface, cloud.points[:_FITTED], fit.pose, 1.5 * fit.sigma, eye)
    if len(cloud.points) > _FITTED:
        whole = register(model.surface, cloud.points, fit.pose, fit.sigma, eye, steps=0)
    return cloud.answer(whole._replace(information=fit.information), verdict.redundancy(fit))


def warm_up(model: ReferenceModel) -> None:
    """Compile, so that the first cloud is as quick as the rest."""
    keys, pose = model.segments.keys[:50].copy(), np.eye(3, 4)
    poses = match_polygon(model.segments, model.field, keys[:3], keys[:9], 0.1 * model.spacing, 1)
    register_roughly(model.field, keys, poses, 0.01, 1)
    register(model.surface, keys[farthest_points(keys, 30)], pose, 0.01, steps=1)
