"""A pose from one image with a detector: the network finds it, and the edges sharpen it."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import Absent, Accepted, Hypothesis, decide
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import moved_covariance
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.detector.detection import Detection, detect
from ros_opnav.perception.detector.hypotheses import KeypointFit
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.edges.adjustment import adjust, spin_constraint
from ros_opnav.perception.edges.fit import EdgeMatch, fit_pose
from ros_opnav.perception.edges.line_normals import from_fit
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.solve import (
    FINEST_PX,
    IF_SYMMETRIC,
    ImagePose,
    by_shading,
    check_input,
    marks,
    model_bias,
    relative_sigmas,
    with_bloom,
)
from ros_opnav.perception.rivals import contests_prior, how_far_apart, partial_fit

_REACHES = 0.04, 0.02  # Of the fit to the edges, in radii.
_OTHER_STARTS = -2.0, -1.0, 1.0, 2.0  # In σ, along the attitude's least certain axis.
_LEAST_SHARE, _LEAST_SURPLUS = 0.3, 0.9  # Of edges that convince: of those in view, and in radii.
_WITH_EDGES, BY_SHADING = "keypoints and edges", "keypoints and shading"
_WIDE = math.radians(3.5)  # An attitude's σ, within which the edges fit at several poses.
_LARGEST_SIGMAS = 0.15, math.radians(20.0)  # Beyond, no ellipse describes the error.
# The evidence is in proportion to the keypoints' mean log-likelihood, beyond what the best of a
# picture's other things reaches. A radius of edge that is found adds to that, since edges see the
# small parts that give a flip away. These were set on photographs and renders.
_PER_KEYPOINT, _BY_CHANCE, _PER_RADIUS, _MOST_RADII, _PER_PRESENCE = 5.75, 1.4, 0.35, 3.0, 4.0
_TRIALS = 500.0  # About how many windows a scan tries, times the distinct poses in each.
# Of a network's renders. With fewer ties than this, one comes from a poor picture and not from the
# shape, and a search of several seconds would be in vain.
_OFTEN_TIED = 0.3
_GATE = chi_square_gate(6, 0.01)


def solve_with_detector(
    picture: Picture, detector: Detector, prior: Pose | None = None, symmetric: bool = False
) -> ImagePose:
    """As `solve_picture`."""
    model = detector.model
    check_input(picture, model, prior)
    try:
        answer = accepted(picture, detector, detect(picture, detector, prior), prior)
    except NotSolved:
        if not (prior and (other := _despite(picture, detector, prior))):
            raise
        answer = other
    if model.is_symmetric and not (symmetric or prior):
        raise NotSolved(f"several poses fit as well{IF_SYMMETRIC}")
    return with_bloom(answer, model, picture.camera)


def _despite(picture: Picture, detector: Detector, prior: Pose) -> ImagePose | None:
    """The target where the prior puts it, but in an attitude that the picture alone gives."""
    model = detector.model
    with suppress(NotSolved):
        answer = accepted(picture, detector, detect(picture, detector))
        seen, expected = (pose.apply(model.center) for pose in (answer.pose, prior))
        if np.linalg.norm(np.cross(seen, unit_rows(expected))) < model.radius:
            return answer
    return None


def accepted(
    picture: Picture, detector: Detector, detection: Detection, prior: Pose | None = None
) -> ImagePose:
    """Or raise NotSolved. Between two poses that the network cannot tell apart, shading may."""
    try:
        return gated(picture, detector, detection, prior, vouched=bool(prior))
    except NotSolved:
        if prior or not (detection.may_be_target and detection.rival):
            raise
        model, poses = detector.model, (detection.best.pose, detection.rival.pose)
        thorough = detection.is_dead_heat and detector.tied_share > _OFTEN_TIED
        if not (answer := by_shading(picture, model, *poses, thorough)):
            raise
    rms_px, keypoints = detection.rms * picture.camera.fx, answer.pose.apply(detector.keypoints)
    return replace(answer, rms_px=rms_px, keypoints=keypoints, method=BY_SHADING)


def gated(
    picture: Picture, detector: Detector, detection: Detection, prior: Pose | None, vouched: bool
) -> ImagePose:
    """Fainter evidence will do if the prior is `vouched` for by another source."""
    model, rival = detector.model, detection.rival
    # Without that, the prior only settles ties.
    cost = math.log(_TRIALS) if prior and not vouched else 0.0
    found = [
        Hypothesis(each.pose, _evidence(picture, model, detection, each) - cost, expected)
        for each, expected in ((detection.best, bool(prior)), (rival, False))
        if each
    ]
    verdict = decide(found, _TRIALS)
    # The keypoints of a nearly symmetric body are split between its poses, and so vague for each.
    if isinstance(verdict, Absent) and not (detection.is_target and detection.is_dead_heat):
        raise NotSolved(
            "the detector's keypoints are too vague, and too few edges confirm them"
            if detection.is_target
            else "the detector sees nothing that is clearly the target"
        )
    clear = isinstance(verdict, Accepted) and verdict.answer is detection.best.pose
    if rival and (not clear or (prior and contests_prior(found))):
        apart = how_far_apart(detection.best.pose, rival.pose)
        raise NotSolved(f"two poses fit the detector's keypoints about as well, {apart}")
    answer = sharpened(picture, detector, detection, prior)
    spins = model.symmetry.spin_covariance(answer.camera_from_model)
    share, angle = sigmas = relative_sigmas(answer.pose, answer.covariance - spins)
    if not (sigmas < _LARGEST_SIGMAS).all():
        sizes = f"{math.degrees(angle):.0f}° and {share:.0%} of the range"
        raise NotSolved(f"the detector's keypoints leave the pose uncertain, by {sizes}")
    doubt = partial_fit(answer.pose, model.radius, found[0].surplus(_TRIALS))
    return replace(answer, covariance=answer.covariance + doubt)


def _evidence(picture: Picture, model: EdgeModel, detection: Detection, fit: KeypointFit) -> float:
    information = np.linalg.inv(detection.covariance)
    edges = fit_pose(picture, model, fit.pose, _REACHES, FINEST_PX, information)
    # A fine mesh's edges find a match at any pose.
    found = min(edges.found, _MOST_RADII) if edges.detail else edges.found
    own = fit.log_likelihood + _PER_PRESENCE * math.log(max(detection.presence, 1e-9)) - _BY_CHANCE
    return _PER_KEYPOINT * (own + _PER_RADIUS * found)


def sharpened(
    picture: Picture, detector: Detector, detection: Detection, prior: Pose | None = None
) -> ImagePose:
    """Even one that the gate rejects. Of equivalent poses, it gives the nearest to the prior."""
    model, pose, covariance = detector.model, detection.best.pose, detection.covariance
    fit = _edges_near(picture, model, pose, covariance)
    rms_px, method = detection.rms * picture.camera.fx, "keypoints"
    if fused := _with_edges(fit, model, pose, covariance):
        pose, covariance, rms = fused
        rms_px, method = rms * picture.camera.fx, _WITH_EDGES
    points, found = marks(fit, pose)
    keypoints, covariance = pose.apply(detector.keypoints), covariance + model_bias(model, pose)
    fitted, pose = pose, pose.nearest(model.symmetry, prior) if prior else pose
    covariance = moved_covariance(covariance, pose.position - fitted.position)
    covariance += model.symmetry.spin_covariance(pose.rotation)
    return ImagePose(*pose, covariance, points, found, rms_px, keypoints, method)


def _edges_near(picture: Picture, model: EdgeModel, pose: Pose, covariance: Array) -> EdgeMatch:
    """Within a wide covariance the edges fit at several poses, and the nearest may be false. The
    others only correct a fit that convinces: enough tries would make any pose convincing."""
    information, (variances, axes) = np.linalg.inv(covariance), np.linalg.eigh(covariance[3:, 3:])
    fits = [fit_pose(picture, model, pose, _REACHES, FINEST_PX, information)]
    if _convinces(fits[0]) and (sigma := math.sqrt(variances[-1])) > _WIDE:
        starts = (pose.moved(k * covariance[:, 3:] @ axes[:, -1] / sigma) for k in _OTHER_STARTS)
        fits += [
            fit_pose(picture, model, each, _REACHES, FINEST_PX, information) for each in starts
        ]
    return max(fits, key=lambda fit: (_convinces(fit), fit.found + fit.surplus))


def _convinces(fit: EdgeMatch) -> bool:
    return bool(len(fit.weights) and fit.share > _LEAST_SHARE and fit.surplus > _LEAST_SURPLUS)


def _with_edges(
    fit: EdgeMatch, model: EdgeModel, pose: Pose, covariance: Array
) -> tuple[Pose, Array, float] | None:
    """The pose, its covariance, and the edges' rms in radians; None if they do not convince."""
    if not (_convinces(fit) and len((points := from_fit(fit, model)).rays)):
        return None
    own, own_covariance, rms = adjust(points, fit.pose, spin_constraint(model.symmetry, fit.pose))
    step, total = pose.step_to(own), covariance + own_covariance
    if step @ np.linalg.solve(total, step) > _GATE:
        return None
    gain = covariance @ np.linalg.inv(total)
    fused = covariance - gain @ covariance
    return pose.moved(gain @ step), 0.5 * (fused + fused.T), rms / math.sqrt(points.focal.prod())
