"""A known object in a cloud that holds little else. The scanner may have been anywhere."""

import math
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import ODDS, PRIOR_ODDS, Hypothesis
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar import validation
from ros_opnav.perception.lidar.acquire import acquire
from ros_opnav.perception.lidar.beams import Beams
from ros_opnav.perception.lidar.cloud import Cloud, CloudPose, Pose, is_expected
from ros_opnav.perception.lidar.evidence import weigh_evidence
from ros_opnav.perception.lidar.icp import CUT, NO_EYE, Registration, register
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.planes import planes_needed
from ros_opnav.perception.lidar.support import Support
from ros_opnav.perception.lidar.tables import CELL

WIDEST = 2.0  # A cloud that spans more of the model's size holds other things too.
SMALLEST = 0.02  # And one that spans less fits anywhere.
FARTHEST = 1e5  # In sizes. No sensor shows a shape from so far, so such an origin is a map's.
_SEARCHED, _FITTED = 1500, 20_000
_PRESENT = 100.0  # The evidence of a cloud that has passed those tests: any large number.
_PRIOR_SLACK = 0.03  # Of the model's size.
_MOST_THROUGH = 0.3  # More beams than outliers can account for.
# A few planes fit a table or any box too, unless they end where the model does. By their number:
# the least share of the model in view that has returns, and the most of its outline that they pass.
_ENDS = {1: (0.95, 0.03), 2: (0.7, 0.2), 3: (0.7, 0.2)}


class Misshapen(NotSolved):
    """Most of the points lie near the model, but are not of its shape."""


def span_of(points: Array) -> float:
    """The bulk's extent, stretched to stand for all the points that are not outliers."""
    some = points[:: 1 + len(points) // _SEARCHED]
    return 2.5 * float(np.percentile(np.linalg.norm(some - np.median(some, axis=0), axis=1), 70))


def find_isolated(
    points: Array,
    rows: Array,
    model: ReferenceModel,
    prior: Pose | None,
    least_share: float,
    cropped: bool = False,
    everywhere: bool = True,
) -> list[Hypothesis[CloudPose]]:
    """The poses that fit those `rows` best, or raise NotSolved if the cloud is of something else. A
    `cropped` cloud's ends are not the object's. Unless `everywhere`, only the prior is tried."""
    cloud = Cloud(points, np.random.default_rng(0).permutation(rows), model)
    some, span = cloud.points[:_SEARCHED], span_of(cloud.points)
    searchable = everywhere and SMALLEST < span < WIDEST
    fits = acquire(model, some, cloud.origin, least_share) if searchable else []
    if prior:
        start = cloud.pose_from(*prior)
        near = [register(model.surface, some, start, _PRIOR_SLACK / k) for k in (1.0, 10.0)]
        fits = validation.ranked([*near, *fits])
    if not fits:
        raise NotSolved("no pose lays the cloud on the model")
    if reason := validation.rejection(fits[0], least_share, model.tolerance):
        mostly_on = fits[0].inliers.mean() >= least_share
        misshapen = mostly_on and fits[0].sigma < validation.NOISIEST
        raise (Misshapen if misshapen else NotSolved)(reason)
    leads = validation.leads(fits)
    close = [k for k, each in enumerate(leads) if each < math.log(ODDS * PRIOR_ODDS)]
    reasons = [_rejection(cloud, model, fits[k], cropped) for k in close]
    if all(reason for k, reason in zip(close, reasons, strict=True) if leads[k] < math.log(ODDS)):
        raise NotSolved(reasons[0])
    # Nothing else is in view, so chance has had its say in those tests. A pose that fails them
    # still makes the answer ambiguous, but is no prior's choice.
    hypotheses = []
    for k, reason in sorted(zip(close, reasons, strict=True), key=lambda pair: bool(pair[1])):
        if (prior and not reason) or leads[k] < math.log(ODDS):
            pose = _refine(cloud, model, fits[k])
            expected = not reason and is_expected(pose, prior, model)
            hypotheses.append(Hypothesis(pose, _PRESENT - leads[k] - bool(reason), expected))
    return hypotheses


def _eye(cloud: Cloud, model: ReferenceModel, fit: Registration) -> Array:
    """The scanner is at the origin unless the cloud was moved, in which case many points would
    face away from there."""
    if np.linalg.norm(cloud.origin) > FARTHEST:
        return NO_EYE
    sided = register(model.surface, cloud.points[:_SEARCHED], fit.pose, fit.sigma, cloud.origin)
    lost = np.abs(sided.residuals[fit.inliers]) > 2.0 * CUT * fit.sigma
    return cloud.origin if lost.mean() < 0.02 else NO_EYE


def _rejection(cloud: Cloud, model: ReferenceModel, fit: Registration, cropped: bool) -> str:
    """Why the points that fit may be of something else; empty if they cannot."""
    points, kept, rotation = cloud.points[:_SEARCHED], fit.inliers, fit.pose[:, :3].T
    sigma, eye = max(fit.sigma, model.tolerance, 0.001), _eye(cloud, model, fit)
    planes = planes_needed(points[kept], 2.5 * sigma, len(_ENDS))
    # A plate is nothing but a plane, and its covariance says what is not known.
    plain = planes in _ENDS and planes_needed(model.segments.keys, 0.005, 1) > 1
    flat = f"the points are {'a flat patch' if planes == 1 else 'a few flat patches'}"
    if plain and (cropped or (planes == 1 and not len(eye))):
        return f"{flat}, which may have been cut from a table or a box"
    center, from_origin = -rotation @ fit.pose[:, 3], bool(len(eye))
    if not from_origin:  # Then it looked from about where the surfaces face.
        eye = center + 5.0 * unit_rows(rotation @ _mean_normal(model, fit.feet[kept]) + 1e-30)
    beams = Beams(points - eye, center - eye, model.radius)
    pose = np.column_stack([rotation, center - eye])
    seen = weigh_evidence(model, pose, beams, Support(np.ones(len(beams.rows), bool)), sigma)
    if from_origin and seen.through > _MOST_THROUGH:
        return f"{seen.through:.0%} of the beams pass through the model"
    if plain and (seen.seen < _ENDS[planes][0] or seen.spilt > _ENDS[planes][1]):
        return f"{flat}, as on a table or a box, and do not end where the model does"
    return ""


def _mean_normal(model: ReferenceModel, feet: Array) -> Array:
    origin, _, nearest, patches = model.field
    cells = np.clip(((feet - origin) / CELL).astype(int), 0, np.subtract(nearest.shape, 1))
    return np.asarray(patches[nearest[tuple(cells.T)], 3:].mean(axis=0), float)


def _refine(cloud: Cloud, model: ReferenceModel, fit: Registration) -> CloudPose:
    eye = _eye(cloud, model, fit)  # It keeps points off the backs of thin parts.
    whole = fit = register(model.surface, cloud.points[:_FITTED], fit.pose, 1.5 * fit.sigma, eye)
    if len(cloud.points) > _FITTED:
        whole = register(model.surface, cloud.points, fit.pose, fit.sigma, eye, steps=0)
    whole = whole._replace(jacobian=fit.jacobian, scores=fit.scores)
    pose = cloud.answer(whole, validation.redundancy(fit))
    return replace(pose, from_origin=bool(len(eye)))
