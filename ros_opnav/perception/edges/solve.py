"""A spacecraft's pose from one image, or the reason why there is none.

After "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular
Vision", section "Pose Initialization", with stored views as a second source of hypotheses. It needs
straight edges, and a model whose apparent radius is at least 25 pixels.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.estimation.decision import FALSE_ALARM, Absent, Accepted, Hypothesis, decide
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import Quaternion, from_matrix, moved_covariance
from ros_opnav.perception.edges.adjustment import adjust, spin_constraint
from ros_opnav.perception.edges.evidence import TRIALS, Candidate
from ros_opnav.perception.edges.fit import EdgeMatch, apparent_radius, fit_pose
from ros_opnav.perception.edges.line_normals import from_fit
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.search import NEAR_TRIALS, Search
from ros_opnav.perception.edges.shading import settled
from ros_opnav.perception.rivals import (
    OVERSTATED,
    Peak,
    contests_prior,
    how_far_apart,
    partial_fit,
    peaks,
)

FINEST_PX = 260.0  # The apparent radius at which edges are measured, at most.
_FINAL_REACH = 0.01  # In radii: the search has already fitted the pose.
_SAME_PEAK = math.radians(20.0), 0.1  # A pose within this angle and share of the range of another.
_MAX_SIGMAS = 0.04, math.radians(8.0)  # Of the range, and of the attitude: beyond, no answer.
# A fine mesh's many edges find a match at any pose, so that this much detail halves a lead. From
# the second on, so few views have a clear one that shading is worth its seconds.
_HALVING_DETAIL, _FINE_DETAIL = 8.0, 3.0
_FLIPPED = math.radians(45.0)
_BLOOM_PX = 1.0  # How far blur and saturation may move a small target's rim outward.
_MIN_MEASUREMENTS = 8  # The paper's four lines, of two each.
_BIAS_SHARE = 0.5  # Of the model's tolerance: the part that all its edges may have in common.
_FOUND_WEIGHT = 0.3  # A piece with a heavier match is drawn as found.
BLANK = "the image is blank"
IF_SYMMETRIC = ": the model is symmetric, so give a prior, or --symmetric or target_symmetric"


@dataclass(frozen=True, eq=False)
class ImagePose:
    """p_camera = camera_from_model @ p_model + position, in the optical frame and in metres."""

    camera_from_model: Array
    position: Array
    covariance: Array  # Of the position, then of a small turn, both on the camera's axes.
    edge_points: Array  # Points along the edges in view, in the optical frame,
    found: Array  # and which of them the image shows.
    rms_px: float  # Of the found edges' distances from the model's.
    keypoints: Array = field(default_factory=lambda: np.empty((0, 3)))  # A detector's, likewise.
    method: str = "edges"  # Or "keypoints", or two of those and "shading", joined by "and".

    @property
    def pose(self) -> Pose:
        return Pose(self.camera_from_model, self.position)

    @property
    def has_edges(self) -> bool:
        return self.method != "keypoints"

    @property
    def quaternion_xyzw(self) -> Quaternion:
        return from_matrix(self.camera_from_model)


def solve_pose(
    image: Array,
    camera: Camera,
    model: EdgeModel,
    prior: tuple[Array, Array] | None = None,
    *,
    symmetric: bool = False,
) -> ImagePose:
    """`prior` is a rough camera_from_model and position: within about 15° and 8% of the range.
    With `symmetric`, any one of the poses that the model cannot tell apart will do. Raises
    NotSolved rather than guess."""
    start = None if prior is None else Pose(*prior)
    try:
        answer = solve_picture(Picture(image, camera), model, start, symmetric)
    except NotSolved as failure:
        raise NotSolved(with_advice(str(failure))) from None
    return with_bloom(answer, model, camera)


def with_bloom(answer: ImagePose, model: EdgeModel, camera: Camera) -> ImagePose:
    """A target that looks larger than it is seems nearer."""
    share = _BLOOM_PX / apparent_radius(model, answer.pose, camera.focal)
    step = np.append(share * answer.pose.apply(model.center), np.zeros(3))
    return replace(answer, covariance=answer.covariance + np.outer(step, step))


def with_advice(reason: str) -> str:
    """Unless a detector would do no better."""
    if reason == BLANK or reason.endswith(IF_SYMMETRIC):
        return reason
    return f"{reason}; a detector from `opnav train` sees more than edges"


def solve_picture(
    picture: Picture,
    model: EdgeModel,
    prior: Pose | None = None,
    symmetric: bool = False,
    false_alarm: float = FALSE_ALARM,
) -> ImagePose:
    check_input(picture, model, prior)
    search = Search(picture, model, prior, symmetric)
    found = _hypotheses(search, model, prior is not None)
    verdict = decide(found, TRIALS, false_alarm)
    if isinstance(verdict, Absent):
        hopeful = verdict.nearest and not prior and verdict.nearest.fit.evidence > 0.0
        if hopeful and (answer := _by_shading(picture, model, search, [h.answer for h in found])):
            return answer
        raise NotSolved(f"no pose {'near the prior ' * bool(prior)}puts the model on enough edges")
    detail = max(found, key=lambda each: each.evidence).answer.fit.fit.detail
    slack = math.log(NEAR_TRIALS) + OVERSTATED * detail / _HALVING_DETAIL
    if prior and contests_prior(found, slack):
        return solve_picture(picture, model, None, symmetric, false_alarm)
    likely = [verdict.answer] if isinstance(verdict, Accepted) else verdict.answers
    if len(model.symmetry.axes) and not (symmetric or prior):
        raise NotSolved(f"every spin about an axis fits as well{IF_SYMMETRIC}")
    if len(likely) > 1:
        return _tie_settled(picture, model, search, likely)
    (peak,) = likely
    fit = fit_pose(picture, model, peak.pose, (_FINAL_REACH,), FINEST_PX)
    points = from_fit(fit, model)
    if len(points.rays) < _MIN_MEASUREMENTS:
        raise NotSolved("too few of the model's edges are in the image")
    pose, covariance, rms = adjust(points, fit.pose, spin_constraint(model.symmetry, fit.pose))
    covariance += peak.spread + model_bias(model, pose)
    check_covariance(pose, covariance)
    surplus = next(each for each in found if each.answer is peak).surplus(TRIALS)
    covariance += partial_fit(pose, model.radius, surplus / OVERSTATED)
    fitted, pose = pose, pose.nearest(search.symmetry, prior) if prior else pose
    covariance = moved_covariance(covariance, pose.position - fitted.position)
    covariance += model.symmetry.spin_covariance(pose.rotation)
    rms_px = rms * picture.camera.fx / points.focal[0]
    return ImagePose(*pose, covariance, *marks(fit, fitted), rms_px)


def by_shading(
    picture: Picture,
    model: EdgeModel,
    best: Pose,
    rival: Pose,
    thorough: bool,
    cluttered: bool = False,
) -> ImagePose | None:
    """The pose that shading settles on, from two that other evidence leaves tied."""
    if not (shaded := settled(picture, model, best, rival, thorough, cluttered)):
        return None
    pose, fit = shaded.pose, fit_pose(picture, model, shaded.pose, (0.0,), FINEST_PX)
    covariance = shaded.covariance + model_bias(model, pose)
    covariance += model.symmetry.spin_covariance(pose.rotation)
    rms_px = 0.0
    if len(fit.weights) and len((points := from_fit(fit, model)).rays):
        rms = math.sqrt(np.mean(points.linearise(pose)[0] ** 2))
        rms_px = rms * picture.camera.fx / points.focal[0]
    return ImagePose(*pose, covariance, *marks(fit, pose), rms_px, method="edges and shading")


def check_input(picture: Picture, model: EdgeModel, prior: Pose | None) -> None:
    if prior and not model.is_ahead(prior):
        raise InputError("the prior must put the model in front of the camera, at z > 0")
    if picture.is_blank():
        raise NotSolved(BLANK)


def relative_sigmas(pose: Pose, covariance: Array) -> Array:
    """In three dimensions: of the position as a share of the range, and of the attitude."""
    variances = covariance.diagonal().reshape(2, 3).sum(axis=1)
    return np.asarray(np.sqrt(variances) / (math.hypot(*pose.position), 1.0))


def check_covariance(pose: Pose, covariance: Array) -> None:
    if not (relative_sigmas(pose, covariance) < _MAX_SIGMAS).all():
        raise NotSolved("the edges in the image leave the pose uncertain")


def model_bias(model: EdgeModel, pose: Pose) -> Array:
    """What averaging over edges leaves of a rough model's error: all may lie to one side, or the
    whole be too large, which changes the range."""
    shift = _BIAS_SHARE * model.tolerance
    covariance = np.diag(np.repeat([shift, shift / model.radius], 3) ** 2)
    covariance[:3, :3] += (shift / model.radius) ** 2 * np.outer(pose.position, pose.position)
    return covariance


def marks(fit: EdgeMatch, pose: Pose) -> tuple[Array, Array]:
    """For overlays: the pieces in the optical frame, and which were found."""
    return pose.apply(fit.pieces.points), fit.weights > _FOUND_WEIGHT


def warm_up(model: EdgeModel, search: bool = True) -> None:
    """Draw the model's views and compile the kernels, so that the first image is not slow."""
    square = np.zeros((96, 96), np.uint8)
    square[24:72, 24:72] = 200
    picture = Picture(square, Camera.ideal(96, 96, 0.3))
    if search:
        Search(picture, model, None).candidates()
    ahead = Pose(np.eye(3), (0.0, 0.0, 10.0 * model.radius) - model.center)
    fit_pose(picture, model, ahead, (_FINAL_REACH,), FINEST_PX, seams=False)


def _hypotheses(
    search: Search, model: EdgeModel, near_prior: bool
) -> list[Hypothesis[Peak[Candidate]]]:
    near = search.candidates()
    rivals = search.rivals(max(near, default=None))
    found = [Hypothesis(each, each.evidence, near_prior) for each in near]
    found += [Hypothesis(each, each.evidence) for each in rivals]
    if near and not near_prior:
        best, detail = near[0].evidence, max(each.fit.detail for each in near[:5])
        share = _HALVING_DETAIL / (_HALVING_DETAIL + detail)
        found = [replace(each, evidence=best - share * (best - each.evidence)) for each in found]
    return peaks(found, lambda each: each.fit.pose, search.symmetry, _SAME_PEAK)


def _by_shading(
    picture: Picture, model: EdgeModel, search: Search, likely: list[Peak[Candidate]]
) -> ImagePose | None:
    """Most of a fine mesh's edges are never resolved, so a render is the better witness."""
    if len(likely) < 2 or model.is_symmetric or likely[0].fit.fit.detail < _FINE_DETAIL:
        return None
    (best, *others), cluttered = (each.pose for each in likely), bool(search.witness.clutter)
    rival = next((pose for pose in others if best.apart(pose)[0] > _FLIPPED), others[0])
    return by_shading(picture, model, best, rival, not cluttered, cluttered)


def _tie_settled(
    picture: Picture, model: EdgeModel, search: Search, tied: list[Peak[Candidate]]
) -> ImagePose:
    best, *others = (each.pose for each in tied)
    if answer := _by_shading(picture, model, search, tied):
        return answer
    alike = np.less(best.apart(others[0].nearest(model.symmetry, best)), _SAME_PEAK).all()
    hint = IF_SYMMETRIC if alike else ""
    raise NotSolved(f"two poses fit about as well, {how_far_apart(best, others[0])}{hint}")
