"""The detection test: whether the best pose is the target, or a false alarm.

A search tries some hundred thousand poses, and a room is full of straight lines and of flat things
with four sides. Lengths are in the model's radii of edge. The limits lie between what searches find
in pictures with the target and without it, which `benchmarks/absent_target.py` counts.
"""

from typing import NamedTuple

import numpy as np

from ros_opnav.perception.edges.edge_search import normals_of
from ros_opnav.perception.edges.fit import EdgeMatch
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.scoring import Candidate

ISOLATED_SHARE = 0.5  # A pose that explains this share of the image's lines is not in clutter,
_MAX_CROSSING = 0.2  # unless lines run on from more than this share of its evidence.
_MOST_LINES = 7.0  # Times its evidence. With more, as solar cells give, it is its own clutter.
MIN_SURPLUS, _MIN_SHARE = 0.9, 0.2  # In clutter; the second is of the edges in view.
_AMPLE_SURPLUS = 3.0  # With so much, no share is asked: much of a fine mesh is never resolved.
_WHOLE_SHARE = 0.65  # With this share of its edges found, all of the model shows.
SYMMETRIC_EVIDENCE = 2.4  # What a symmetric model needs. A disc gives a cylinder's end less.
_MIN_RELIEF = 0.25  # The evidence that such a model needs off any one plane,
_PLANES, _THIN = 200, 0.03  # of this many that are tried, and this thick.
_END_ON = 0.95  # The cosine of the angle from its axis, within which a round body is a disc.
_SIDE_WIDTH, _SIDE_COSINE = 0.04, 0.985  # In radii, and in angle: pieces of one straight line.


class Thresholds(NamedTuple):
    evidence: float
    breadth: float
    margin: float  # Of its score, over any other hypothesis.
    surplus_alone: float  # A dim target against the sky may show little more than three edges.
    beyond_card: float  # In clutter: the evidence that four straight lines leave.
    # A box or a cylinder fits a part of many things, so a symmetric model needs more.
    symmetric_share: float
    symmetric_surplus: float


WITHOUT_PRIOR = Thresholds(
    evidence=1.5,
    breadth=0.4,
    margin=0.2,
    surplus_alone=0.55,
    beyond_card=0.5,
    symmetric_share=0.42,
    symmetric_surplus=1.3,
)
WITH_PRIOR = Thresholds(
    evidence=1.0,
    breadth=0.15,
    margin=0.05,
    surplus_alone=0.25,
    beyond_card=0.3,
    symmetric_share=0.3,
    symmetric_surplus=0.9,
)


def rejection(best: Candidate | None, model: EdgeModel, near_prior: bool) -> str:
    """Why the pose does not show that the target is there; empty if it does."""
    least = WITH_PRIOR if near_prior else WITHOUT_PRIOR
    too_few = f"no pose {'near the prior ' * near_prior}puts the model on enough edges"
    if best is None or best.evidence < least.evidence:
        return too_few
    alone = best.explained > ISOLATED_SHARE and best.crossing < _MAX_CROSSING * best.fit.evidence
    alone &= best.lines < _MOST_LINES * best.fit.evidence or near_prior
    share = best.share * _in_frame(best.fit, model)
    if share > _WHOLE_SHARE and (alone or near_prior):  # A slender body has little else to show.
        enough = best.fit.breadth > WITH_PRIOR.breadth and best.surplus > WITH_PRIOR.surplus_alone
        if enough and near_prior:
            return ""
    else:
        enough = best.fit.breadth > least.breadth and _has_surplus(best, model, least, share, alone)
    if not enough:
        return too_few
    flat = not alone and (_beyond_card(best.fit) < least.beyond_card or _is_disc(best.fit, model))
    flat = flat or (model.is_symmetric and _relief(best.fit, model.radius) < _MIN_RELIEF)
    if flat and not model.is_flat:
        return "only an outline fits the model, as a card's would: show more of its sides"
    return ""


def _has_surplus(
    best: Candidate, model: EdgeModel, least: Thresholds, share: float, alone: bool
) -> bool:
    if best.surplus > _AMPLE_SURPLUS:
        return True
    if model.is_symmetric:
        shown = share > least.symmetric_share and best.evidence > SYMMETRIC_EVIDENCE
        return shown and best.surplus > least.symmetric_surplus
    if alone:
        return best.surplus > least.surplus_alone
    return best.surplus > MIN_SURPLUS and share > _MIN_SHARE


def _in_frame(fit: EdgeMatch, model: EdgeModel) -> float:
    """A part that is out of the frame is as good as missing: it frees the rest to fit anything."""
    camera = fit.level.camera
    return float(camera.contains(camera.project(fit.pose.apply(model.hull))).mean())


def _is_disc(fit: EdgeMatch, model: EdgeModel) -> bool:
    """Whether a round body is seen end on."""
    sight = fit.pose.apply(model.symmetry.center)
    along = np.abs(model.symmetry.axes @ (sight @ fit.pose.rotation)) / np.linalg.norm(sight)
    return len(along) == 1 and bool(along[0] > _END_ON)


def _beyond_card(fit: EdgeMatch) -> float:
    """The evidence that is not on the four best straight lines of the image."""
    shown = np.maximum(fit.pieces.lengths * fit.support, 0.0)
    tangents, normals = fit.pieces.tangents, normals_of(fit.pieces.tangents)
    aside = normals @ fit.matches.T - (normals * fit.matches).sum(axis=1, keepdims=True)
    lines = np.abs(aside) < _SIDE_WIDTH * fit.radius_px
    lines &= np.abs(tangents @ tangents.T) > _SIDE_COSINE
    for _ in range(4):
        shown = shown * ~lines[np.argmax(lines @ shown)]
    return float(shown.sum()) / fit.radius_px


def _relief(fit: EdgeMatch, radius: float) -> float:
    """The evidence off the plane that holds most of it."""
    points, shown = fit.pieces.points, np.maximum(fit.pieces.lengths * fit.support, 0.0)
    picks = np.random.default_rng(0).choice(len(points), (3, _PLANES), p=shown / shown.sum())
    a, b, c = points[picks]
    normals = np.cross(b - a, c - a)
    heights = np.abs(points @ normals.T - (a * normals).sum(axis=1))
    within = heights < _THIN * radius * np.linalg.norm(normals, axis=1)
    return float(shown.sum() - (shown @ within).max()) / fit.radius_px
