"""The pose of a known object in one cloud of points."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.estimation import decision
from ros_opnav.geometry import so3
from ros_opnav.geometry.points import Provenance, from_sensor, provenance_of
from ros_opnav.geometry.symmetry import NONE, Symmetry
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.cloud import (
    FEWEST,
    CloudPose,
    Pose,
    as_cloud,
    equivalent_near,
    is_expected,
    is_loose,
    returns,
)
from ros_opnav.perception.lidar.clutter import TRIALS, find_in_clutter, held_by_outline
from ros_opnav.perception.lidar.hints import PARTIAL, PYTHON, Diagnosis, Options, gaps
from ros_opnav.perception.lidar.isolated import WIDEST, Misshapen, find_isolated, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.scale import allowing_for_scale
from ros_opnav.perception.lidar.tables import distances_to

LEAST_SHARE = 0.6
# Poses that tie within this angle and this share of the size are one answer, with a wider σ.
_SAME_TURN, _SAME_PLACE = math.radians(12.0), 0.12
# Of the size too: the rms and the most by which a nearly symmetric model leaves its own surface.
_NEAR_RMS, _NEAR_MOST = 0.03, 0.08
_SAME_WITHIN = 4.0  # Standard deviations, within which two fits are also one pose.
_HINT_TRIALS = 30.0 * TRIALS  # Several other units are tried, and each is unlikely.
_CROWDED_SPAN, _HINT_POINTS = 3.0, 100_000  # The first is in sizes.
_EVEN = 0.3  # The spread of the gaps between beams. It is 0.52 for random ones, and 0 for a grid.


class Ambiguous(NotSolved):
    """Several poses fit about as well. `poses` holds them, best first."""

    def __init__(self, poses: list[CloudPose], hint: str = "") -> None:
        one, other = poses[:2]
        angle = math.degrees(
            math.hypot(*so3.log(one.sensor_from_model.T @ other.sensor_from_model))
        )
        apart = f"{angle:.0f}° and {math.dist(one.position, other.position):.2g} m"
        advice = hint or "; give a prior"
        super().__init__(f"ambiguous: a pose {apart} from the best fits as well{advice}")
        self.poses = poses


class Misread(NotSolved):
    """The cloud or the model seems to have been read wrongly, and the message says how."""


class Scope(NamedTuple):
    """Of a search."""

    least_share: float = LEAST_SHARE
    crop: ArrayLike | None = None
    clutter: bool = True  # Whether the cloud may hold other things.
    everywhere: bool = True  # Otherwise it looks only near the prior, which is quick.
    options: Options | None = None  # The user's, for hints. A simulator's clouds need none.
    explain: bool = True  # Whether a failure is worth more searches, to find its cause.
    provenance: Provenance = Provenance()  # Of the points, before they were moved to the sensor.
    glance: bool = False  # For a hint, which is worth only a plain find in a brief search.


def solve_cloud(
    points: Array,
    model: ReferenceModel,
    prior: Pose | None = None,
    *,
    least_share: float = LEAST_SHARE,
    symmetric: bool = False,
    crop: ArrayLike | None = None,
    viewpoint: ArrayLike | None = None,
    options: Options = PYTHON,
) -> CloudPose:
    """The model's pose in N × 3 `points`, or raise NotSolved.

    A cloud of the object alone, with `least_share` of its points on the model, may be in any frame.
    One that holds other things too needs the `viewpoint`, which is its sensor's position: by
    default the one that its file stated, or else the origin.

    `prior` is a rough sensor_from_model and position. It decides between poses that fit equally,
    and finds one in a cloud that shows too little of the model for a search. If `symmetric`, any of
    the poses that the model cannot tell apart will do. `crop` is a box to search in: its least x, y
    and z, then its greatest. These and the answer are in the points' own frame.
    """
    provenance = provenance_of(points)
    eye = np.asarray(provenance.viewpoint if viewpoint is None else viewpoint, float)
    if eye.shape != (3,) or not np.isfinite(eye).all():
        raise InputError("a viewpoint is the sensor's x, y and z")
    provenance = provenance._replace(viewpoint=tuple(eye))
    points = from_sensor(as_cloud(points), provenance.viewpoint)
    box = None if crop is None else _corners(crop) - np.tile(eye, 2)
    scope = Scope(least_share, box, options=options, provenance=provenance)
    poses = find_poses(points, model, prior and (prior[0], prior[1] - eye), scope)
    poses = [replace(pose, position=pose.position + eye) for pose in poses]
    pose = allowing_for_scale(choose(poses, model, prior, symmetric), points + eye, model)
    spin = model.near_symmetry.spin_covariance(pose.sensor_from_model) if symmetric else 0.0
    return replace(pose, covariance=pose.covariance + spin)


def find_poses(
    points: Array, model: ReferenceModel, prior: Pose | None, scope: Scope
) -> list[CloudPose]:
    """The best pose, then those that fit about as well; or raise NotSolved. The sensor is taken to
    be at the origin."""
    if scope.options is None or len(rows := returns(points)) < FEWEST:
        return _search(points, model, prior, scope)
    diagnosis = Diagnosis(points[rows], scope.provenance, model, scope.options)
    if hint := diagnosis.of_planes():
        raise Misread(hint[0].lower() + hint[1:])

    def finds(other: Array) -> bool:
        # Scaled down, a whole frame crowds onto the model. An odd stride keeps no columns.
        if span_of(other) < _CROWDED_SPAN * model.size:
            other = other[:: 1 + 2 * (len(other) // _HINT_POINTS)]
        with suppress(NotSolved):
            return bool(_search(other, model, None, Scope(scope.least_share, glance=True)))
        return False

    try:
        poses = _search(points, model, prior, scope)
    except NotSolved as failure:
        if scope.explain and (hint := diagnosis.of_failure(finds, scope.crop is not None)):
            raise Misread(f"{failure}. {hint}") from None
        raise
    if hint := diagnosis.of_fit(poses[0], points[poses[0].inliers]):
        raise Misread(hint[0].lower() + hint[1:])
    return poses


def _search(
    points: Array, model: ReferenceModel, prior: Pose | None, scope: Scope
) -> list[CloudPose]:
    rows, allowed = returns(points), None if scope.crop is None else inside_box(points, scope.crop)
    if len(rows) < FEWEST:
        raise NotSolved(f"too few points: {len(rows)}")
    if allowed is not None and allowed[rows].sum() < FEWEST:
        raise NotSolved(f"only {allowed[rows].sum()} of {len(rows)} points are in the crop box")
    cropped = allowed is not None and not allowed[rows].all()
    span = span_of(valid := points[rows]) / model.size
    trials = _HINT_TRIALS if scope.glance else TRIALS

    def alone() -> list[CloudPose]:
        inside, share = rows if allowed is None else rows[allowed[rows]], scope.least_share
        found = find_isolated(points, inside, model, prior, share, cropped, scope.everywhere)
        poses = _decided(found, trials)
        if not cropped and is_loose(poses[0], model):
            return [held_by_outline(points, model, pose) for pose in poses]
        return poses

    def among_things() -> list[CloudPose]:
        found = find_in_clutter(points, rows, model, prior, allowed, scope.everywhere, scope.glance)
        return _decided(found, trials)

    # A box's contents alone come second: they serve a cloud that is not in a sensor's frame.
    crowded = scope.clutter and (cropped or span >= WIDEST)
    try:
        return among_things() if crowded else alone()
    except NotSolved as failure:
        if crowded:
            retry = cropped
        else:  # A scanner's errors are independent, but those of a depth camera's grid are shared.
            certain = isinstance(failure, Misshapen) and not _is_grid(valid)
            retry = scope.clutter and span > PARTIAL and not (certain or scope.glance)
        if retry:
            with suppress(NotSolved):
                return alone() if crowded else among_things()
        raise


def _decided(hypotheses: list[decision.Hypothesis[CloudPose]], trials: float) -> list[CloudPose]:
    match decision.decide(hypotheses, trials):
        case decision.Accepted(pose):
            return [pose]
        case decision.Ambiguous(poses):
            return poses
    raise NotSolved("the model was not found in the cloud: its best pose could be chance")


def choose(
    poses: list[CloudPose], model: ReferenceModel, prior: Pose | None, symmetric: bool
) -> CloudPose:
    """One of several that fit about as well, with a covariance that covers those which are no
    other answer; or raise Ambiguous."""
    symmetry = model.near_symmetry if symmetric else NONE
    expected = [pose for pose in poses if is_expected(pose, prior, model)]
    unexpected = (pose for pose in poses if pose not in expected)
    # A prior settles a near symmetry, since a mesh's own error can favour any of its poses.
    if prior and expected and all(_looks_same(pose, expected[0], model) for pose in unexpected):
        poses = sorted(expected, key=lambda pose: _distance(pose, prior, model))
    elif others := [
        pose
        for pose in poses[1:]
        if not _is_same(pose, poses[0], model, symmetry)
        and not (symmetric and _looks_same(pose, poses[0], model))
    ]:
        advice = "; the cloud favours the one, and the prior the other" * bool(prior)
        if not prior and all(_looks_same(pose, poses[0], model) for pose in others):
            advice = "; the model is symmetric, or nearly: say so, or give a prior"
        raise Ambiguous([poses[0], *others], advice)
    steps = np.array([_step(poses[0], pose, symmetry) for pose in poses])
    steps = steps[np.linalg.norm(steps[:, 3:], axis=1) < math.pi / 4.0]
    best = replace(poses[0], covariance=poses[0].covariance + steps.T @ steps / len(steps))
    return equivalent_near(best, symmetry, prior[0]) if prior else best


def inside_box(points: Array, box: ArrayLike) -> Array:
    corners = _corners(box)
    return np.asarray(((points >= corners[:3]) & (points <= corners[3:])).all(axis=1))


def _corners(box: ArrayLike) -> Array:
    corners = np.asarray(box, float).ravel()
    if corners.shape != (6,) or not (corners[:3] < corners[3:]).all():
        raise InputError("a crop box is the least x, y and z, and then greater ones")
    return corners


def _distance(pose: CloudPose, other: Pose, model: ReferenceModel) -> float:
    change = pose.sensor_from_model - other[0]
    shift = (pose.position - other[1] + change @ model.center) / model.size
    return math.hypot(*change.ravel(), *shift)


def _step(pose: CloudPose, to: CloudPose, symmetry: Symmetry) -> Array:
    rotation, position = symmetry.nearest(to.sensor_from_model, to.position, pose.sensor_from_model)
    return np.append(position - pose.position, so3.log(rotation @ pose.sensor_from_model.T))


def _is_same(one: CloudPose, other: CloudPose, model: ReferenceModel, symmetry: Symmetry) -> bool:
    """Whether they lie on one peak, as far as their covariances reach."""
    step, slack = _step(other, one, symmetry), np.repeat([_SAME_PLACE * model.size, _SAME_TURN], 3)
    spread = np.diag(slack**2) + _SAME_WITHIN**2 * (one.covariance + other.covariance)
    return bool(
        step @ np.linalg.solve(spread, step) < 1.0 and math.hypot(*step[3:]) < math.pi / 4.0
    )


def _looks_same(one: CloudPose, other: CloudPose, model: ReferenceModel) -> bool:
    """Whether the model's surface lies on itself."""
    placed = (model.segments.keys * model.size + model.center) @ one.sensor_from_model.T
    back = (placed + one.position - other.position) @ other.sensor_from_model
    gaps = distances_to(model.field, (back - model.center) / model.size)
    return bool(gaps.max() < _NEAR_MOST and gaps @ gaps < len(gaps) * _NEAR_RMS**2)


def _is_grid(points: Array) -> bool:
    spacings = gaps(unit_rows(points))
    return bool(spacings.std() < _EVEN * spacings.mean())
