"""A known object among other things, in a cloud that is in its sensor's frame."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cores import in_parallel
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import Hypothesis, beats_chance
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import skew
from ros_opnav.perception.lidar.beams import INLIER, PIXELS, Beams
from ros_opnav.perception.lidar.cloud import FEWEST, CloudPose, Pose, equivalent_near, is_expected
from ros_opnav.perception.lidar.evidence import weigh_evidence
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.rays import MISS
from ros_opnav.perception.lidar.rivals import lead, tolerated
from ros_opnav.perception.lidar.scene_fit import NOISIEST, SceneFit, fit_outline, fit_surface
from ros_opnav.perception.lidar.scene_search import PLACE, SceneSearch
from ros_opnav.perception.lidar.support import Support, find_support

_ROUGH_SIGMA, _PRIOR_SIGMA = 0.025, 0.05  # How far off a search's pose and a prior may be.
_ROUGH_POINTS, _FINE_POINTS = 400, 2000
_POSES, _POSES_A_PLACE, _ALTERNATIVES, _PLACES = 24, 3, 10, 3
_GLANCE = 0.3  # Of a search's effort.
_NEARBY = 0.6  # How far from a prior the model is looked for, before it is everywhere.
TRIALS = 60.0  # The independent poses that a search of a room amounts to.
_PROMISING = -5.0  # A place with more evidence may hold the object in another pose.
_EVIDENCE_NOISE = 5.0  # By which two fits of one object may differ.
_CERTAIN = 22.0  # More evidence does not say which of two such objects is meant.
_MAX_THROUGH = 0.3  # With this share of the beams passing through, a pose is dropped at once.
_SYMMETRY_NOISE = 0.003  # With more noise, what passes for a symmetry is never told apart.
_SAME = 0.04  # Poses are one when they move the model's points by less, rms.
_PATCH = 8  # In pixels: about the width over which a depth camera's errors are shared.


class Candidate(NamedTuple):
    fit: SceneFit
    beams: Beams
    evidence: float
    reason: str


def evaluate(
    model: ReferenceModel, beams: Beams, support: Support, fit: SceneFit, expected: bool = True
) -> Candidate:
    fit = fit_outline(model, beams, fit)
    seen = weigh_evidence(model, fit.pose, beams, support, fit.sigma, expected)
    return Candidate(fit, beams, seen.log_ratio, seen.reason)


def to_scene(model: ReferenceModel, rotation: Array, position: Array) -> Array:
    return np.column_stack([rotation, (position + rotation @ model.center) / model.size])


def answer(
    model: ReferenceModel, fit: SceneFit, beams: Beams, rows: Array, count: int
) -> CloudPose:
    """`rows` are the beams' own, among `count` points."""
    rotation, residuals = fit.pose[:, :3], beams.residuals(model, fit.pose)
    on, inliers = np.abs(residuals) < INLIER * fit.sigma, np.zeros(count, bool)
    inliers[rows[on]] = True
    jacobian = np.zeros((6, 6))
    jacobian[:3, :3], jacobian[:3, 3:] = skew(rotation @ model.center), model.size * np.eye(3)
    jacobian[3:, :3] = np.eye(3)
    return CloudPose(
        rotation,
        model.size * fit.pose[:, 3] - rotation @ model.center,
        jacobian @ np.linalg.inv(fit.information) @ jacobian.T,
        inliers,
        model.size * math.sqrt(residuals[on] @ residuals[on] / max(on.sum(), 1)),
        fit.systematic,
    )


def held_by_outline(points: Array, model: ReferenceModel, found: CloudPose) -> CloudPose:
    """A pose that ICP left loose, corrected if all of the object shows from the origin."""
    pose = to_scene(model, found.sensor_from_model, found.position)
    beams = Beams(points, pose[:, 3], model.radius, model.size)
    foreground = np.ones(len(beams.rows), bool)
    if fit := fit_surface(model, beams, foreground, pose, _ROUGH_SIGMA, _FINE_POINTS, rounds=5):
        candidate = evaluate(model, beams, Support(foreground), fit)
        if beats_chance(candidate.evidence):
            return answer(model, candidate.fit, beams, beams.rows, len(points))
    return found


def find_in_clutter(
    points: Array,
    rows: Array,
    model: ReferenceModel,
    prior: Pose | None,
    allowed: Array | None,
    everywhere: bool = True,
    glance: bool = False,
) -> list[Hypothesis[CloudPose]]:
    """The poses that fit best, or raise NotSolved if none beats chance. `rows` are the returns.
    Only those that are `allowed` are searched, but all are evidence. Unless `everywhere`, only
    near the prior. A `glance` finds only what is in plain view."""
    if prior and not everywhere:
        rows = Beams(points, to_scene(model, *prior)[:, 3], model.radius + _NEARBY, model.size).rows
        if len(rows) < FEWEST:
            raise NotSolved("there are no points where the target should be")
    search = _Search(model, points[rows] / model.size, None if allowed is None else allowed[rows])
    if prior:
        search.near(to_scene(model, *prior))
    if glance:
        search.glance()
    elif everywhere:
        search.everywhere()
    hypotheses: list[Hypothesis[CloudPose]] = []
    for leader in search.leaders()[:_PLACES]:
        if leader.evidence > 0.0 and (not hypotheses or beats_chance(leader.evidence, TRIALS)):
            for candidate, evidence in search.rivals(leader):
                own = rows[candidate.beams.rows]
                pose = answer(model, candidate.fit, candidate.beams, own, len(points))
                poses = _equivalents(pose, model) if candidate.fit.sigma > _SYMMETRY_NOISE else []
                hypotheses += [
                    Hypothesis(each, evidence, is_expected(each, prior, model))
                    for each in (pose, *poses)
                ]
    if not any(each.stands_out(TRIALS) for each in hypotheses):
        nearest = max(search.candidates, key=lambda c: c.evidence, default=None)
        where = "cloud" if allowed is None else "crop box"
        why = f"where it fits best, {nearest.reason}" if nearest else "nothing has its shape"
        raise NotSolved(f"the model was not found in the {where}: {why}")
    return hypotheses


def _equivalents(pose: CloudPose, model: ReferenceModel) -> list[CloudPose]:
    symmetry, rotation = model.symmetry, pose.sensor_from_model
    turns = (*symmetry.turns[1:], *(so3.exp(axis) for axis in symmetry.axes))
    return [equivalent_near(pose, symmetry, rotation @ turn) for turn in turns]


class _Search:
    def __init__(self, model: ReferenceModel, cloud: Array, allowed: Array | None) -> None:
        self._model, self._cloud, self._allowed = model, cloud, allowed
        self._poses = SceneSearch(model, cloud, allowed)
        self._searched: list[Candidate] = []  # One at each place that was searched densely.
        self.candidates: list[Candidate] = []
        self._prior: Array | None = None

    def near(self, prior: Array) -> None:
        self._prior = prior
        for sigma in (_ROUGH_SIGMA, _PRIOR_SIGMA):
            self._try(prior[None], sigma, rounds=6)
        self._try(self._poses.around(prior, _ALTERNATIVES))
        self._search_places()

    def everywhere(self) -> None:
        for suggest in (self._poses.everywhere, self._poses.sparse_objects):
            if not self._is_found():
                self._try(suggest(_POSES, _POSES_A_PLACE))
                self._search_places()

    def glance(self) -> None:
        self._try(self._poses.everywhere(_ALTERNATIVES, _POSES_A_PLACE, _GLANCE))

    def _is_found(self) -> bool:
        return any(beats_chance(each.evidence, TRIALS) for each in self.candidates)

    def rivals(self, leader: Candidate) -> list[tuple[Candidate, float]]:
        """The distinct poses at its place, each with its evidence: the best one's, less the lead
        that it has over each when they are compared beam by beam."""
        model, beams = self._model, leader.beams
        foreground = find_support(model, beams, leader.fit.pose).foreground
        sigma = tolerated(leader.fit.sigma, leader.fit.correlation)

        def cost(candidate: Candidate) -> Array:
            return beams.costs(model, candidate.fit.pose, sigma, foreground)

        self._try(self._poses.lookalikes(leader.fit.pose)[1:], leader.fit.sigma)
        least = 0.5 * leader.evidence + _PROMISING
        alike = [c for c in self.candidates if _same_place(c, leader) and c.evidence > least]
        unlike = self._refined(sorted(alike, key=lambda c: -c.evidence)) or [leader]
        costs = in_parallel(cost, unlike)
        best = int(np.argmin([each.sum() for each in costs]))
        patches = beams.pixels[0] // _PATCH * PIXELS + beams.pixels[1] // _PATCH
        evidence = max(leader.evidence, *(candidate.evidence for candidate in unlike))
        # The beams' costs know nothing of outlines and tables, so both measures have a say.
        gaps = [unlike[best].evidence - candidate.evidence for candidate in unlike]
        leads = [
            max(lead(costs[best], each, patches, unlike[best].fit.correlation), 0.0)
            + 0.5 * (gap - np.clip(gap, -_EVIDENCE_NOISE, _EVIDENCE_NOISE))
            for gap, each in zip(gaps, costs, strict=True)
        ]
        top = min(evidence, _CERTAIN) + min(leads)
        return [(candidate, top - each) for candidate, each in zip(unlike, leads, strict=True)]

    def _refined(self, rough: list[Candidate]) -> list[Candidate]:
        """Fine fits of the first few that differ. Those likely to be needed are made together."""

        def refit(index: int) -> Candidate | None:
            return self._fitted(rough[index].fit.pose, rough[index].fit.sigma, _FINE_POINTS, 3)

        def is_new(candidate: Candidate, others: list[Candidate]) -> bool:
            return len(others) < _ALTERNATIVES and all(self._differ(candidate, c) for c in others)

        likely: list[int] = []
        for index, candidate in enumerate(rough):
            if is_new(candidate, [rough[k] for k in likely]):
                likely.append(index)
        ready, unlike = (
            dict(zip(likely, in_parallel(refit, likely), strict=True)),
            list[Candidate](),
        )
        for index, candidate in enumerate(rough):
            if is_new(candidate, unlike):
                fine = ready[index] if index in ready else refit(index)
                if fine and is_new(fine, unlike):
                    unlike.append(fine)
        return unlike

    def leaders(self) -> list[Candidate]:
        """The best at each place, best first."""
        leaders: list[Candidate] = []
        for candidate in sorted(self.candidates, key=lambda c: -c.evidence):
            if not any(_same_place(candidate, leader) for leader in leaders):
                leaders.append(candidate)
        return leaders

    def _search_places(self) -> None:
        for leader in self.leaders()[:_PLACES]:
            promising = leader.evidence > _PROMISING and not self._is_found()
            promising &= not any(_same_place(leader, other) for other in self._searched)
            if promising or beats_chance(leader.evidence, TRIALS):
                self._searched.append(leader)
                self._try(self._poses.around(leader.fit.pose, _ALTERNATIVES))

    def _try(self, poses: Array, sigma: float = _ROUGH_SIGMA, rounds: int = 3) -> None:
        fitted = in_parallel(lambda pose: self._fitted(pose, sigma, _ROUGH_POINTS, rounds), poses)
        self.candidates += [candidate for candidate in fitted if candidate]

    def _fitted(self, pose: Array, sigma: float, most: int, rounds: int) -> Candidate | None:
        beams = Beams(self._cloud, pose[:, 3], self._model.radius)
        support = find_support(self._model, beams, pose)
        foreground = support.foreground
        usable = foreground if self._allowed is None else foreground & self._allowed[beams.rows]
        fit = fit_surface(self._model, beams, usable, pose, sigma, most, rounds)
        if fit is None or fit.sigma > 1.2 * NOISIEST:
            return None
        residuals = beams.residuals(self._model, fit.pose, 1000)
        through = ((residuals > INLIER * fit.sigma) & (residuals < MISS)).sum()
        if through > _MAX_THROUGH * (residuals < MISS).sum():
            return None
        expected = self._prior is not None and math.dist(fit.pose[:, 3], self._prior[:, 3]) < PLACE
        return evaluate(self._model, beams, support, fit, expected)

    def _differ(self, one: Candidate, other: Candidate) -> bool:
        change, keys = one.fit.pose - other.fit.pose, self._model.segments.keys[:100]
        moves = keys @ change[:, :3].T + change[:, 3]
        return bool((moves**2).sum(axis=1).mean() > _SAME**2)


def _same_place(one: Candidate, other: Candidate) -> bool:
    return math.dist(one.fit.pose[:, 3], other.fit.pose[:, 3]) < PLACE
