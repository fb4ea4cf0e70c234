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
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import Quaternion, from_matrix, moved_covariance
from ros_opnav.geometry.symmetry import Symmetry
from ros_opnav.perception.edges.adjustment import adjust, spin_constraint
from ros_opnav.perception.edges.fit import EdgeMatch, apparent_radius, fit_pose
from ros_opnav.perception.edges.line_normals import from_fit
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.presence import WITH_PRIOR, WITHOUT_PRIOR, rejection
from ros_opnav.perception.edges.scoring import Candidate
from ros_opnav.perception.edges.search import Search
from ros_opnav.perception.edges.shading import settled

FINEST_PX = 260.0  # The apparent radius at which edges are measured, at most.
_FINAL_REACH = 0.01  # In radii: the search has already fitted the pose.
# A pose farther off than this angle, or this share of the range, is another hypothesis.
_DISTINCT = np.array([math.radians(10.0), 0.05])
_MAX_SIGMAS = 0.8 * _DISTINCT[::-1]  # Or the pose's own error would reach one.
_MARGIN_SIGMAS = 5.0  # Of its evidence's scatter, by which the best must lead every other.
# Against the sky, a pose that leaves something lit unexplained has not ruled out one that explains
# it, for unlit edges are common and stray lights are not. That length counts this much more.
_LIT_WEIGHT, _FLIPPED = 1.5, math.radians(45.0)  # A lesser turn may just cover fittings.
# With no prior, chance adds this to the margin for each radius of a fine mesh's detail. From the
# second on, so few views clear it that shading is worth its seconds.
_DETAIL_MARGIN, _FINE_DETAIL = 0.3, 3.0
_DOUBLING_SURPLUS = 0.8  # With so few edges to spare, a false match hides: the variance is doubled.
_BLOOM_PX = 1.0  # How far blur and saturation may move a small target's rim outward.
_LIKELIHOOD_SCALE = 0.15  # A pose that trails the best by so many radii of edge is 1/e as likely.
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
    picture: Picture, model: EdgeModel, prior: Pose | None = None, symmetric: bool = False
) -> ImagePose:
    check_input(picture, model, prior)
    candidates = (search := Search(picture, model, prior, symmetric)).candidates()
    if reason := rejection(max(candidates, default=None), model, prior is not None):
        raise NotSolved(reason)
    if len(model.symmetry.axes) and not (symmetric or prior):
        raise NotSolved(f"every spin about an axis fits as well{IF_SYMMETRIC}")
    least = WITH_PRIOR if prior else WITHOUT_PRIOR
    margin = max(least.margin, _MARGIN_SIGMAS * candidates[0].fit.scatter)
    if prior and not model.is_symmetric and search.flip_lead(candidates[0]) > margin:
        return solve_picture(picture, model, None, symmetric)  # The picture refutes the prior.
    detail = 0.0 if prior else max(each.fit.detail for each in candidates)
    margin += _DETAIL_MARGIN * detail
    try:
        spread = _hypothesis_spread(candidates, margin, model, search.symmetry)
    except NotSolved:
        if detail > _FINE_DETAIL and not model.is_symmetric:
            best, *others = (each.fit.pose for each in candidates)
            rival = next((pose for pose in others if best.apart(pose)[0] > _FLIPPED), others[0])
            cluttered = not candidates[0].lit
            if answer := by_shading(picture, model, best, rival, not cluttered, cluttered):
                return answer
        raise
    fit = fit_pose(picture, model, candidates[0].fit.pose, (_FINAL_REACH,), FINEST_PX)
    points = from_fit(fit, model)
    if len(points.rays) < _MIN_MEASUREMENTS:
        raise NotSolved("too few of the model's edges are in the image")
    pose, covariance, rms = adjust(points, fit.pose, spin_constraint(model.symmetry, fit.pose))
    covariance *= 1.0 + (_DOUBLING_SURPLUS / candidates[0].surplus) ** 2
    covariance += spread + model_bias(model, pose)
    check_covariance(pose, covariance)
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


def _hypothesis_spread(
    candidates: list[Candidate], margin: float, model: EdgeModel, symmetry: Symmetry
) -> Array:
    """The scatter of the likely poses about the best, unless one is another hypothesis."""
    best = candidates[0]
    poses = (other.fit.pose.nearest(symmetry, best.fit.pose) for other in candidates)
    steps = np.array([best.fit.pose.step_to(pose) for pose in poses])
    behind = np.array([best.score - other.score for other in candidates]) / best.radius
    moved, turned = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).T
    moved /= math.hypot(*best.fit.pose.position)
    same = (turned < _DISTINCT[0]) & (moved < _DISTINCT[1])
    explained = np.array(
        [other.lit * other.radius / best.radius - best.lit for other in candidates]
    )
    lead = behind - _LIT_WEIGHT * explained.clip(0.0) * (turned > _FLIPPED)
    if (ambiguous := ~same & (lead < margin)).any():
        other = int(ambiguous.argmax())
        apart = f"{math.degrees(turned[other]):.0f}° and {moved[other]:.0%} of the range"
        nearest = candidates[other].fit.pose.nearest(model.symmetry, best.fit.pose)
        hint = IF_SYMMETRIC if np.less(best.fit.pose.apart(nearest), _DISTINCT).all() else ""
        raise NotSolved(f"two poses fit about as well, {apart} apart{hint}")
    weights = same * np.exp(-behind / _LIKELIHOOD_SCALE)
    return np.asarray(steps.T * weights @ steps / weights.sum())
