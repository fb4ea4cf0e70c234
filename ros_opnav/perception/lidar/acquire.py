"""A pose with no prior: polygons suggest many, and ever finer fits thin them out.

It goes on until the best pose has been reached from several polygons. Every other pose that fitted
well is then an alternative, as is the best one turned about the model's axes; unless the cloud
clearly prefers the best, the answer is ambiguous.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar import validation
from ros_opnav.perception.lidar.icp import Registration, register, register_roughly
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.polygons import match_polygon
from ros_opnav.perception.lidar.tables import CELL, farthest_points

_POLYGONS, _CONFIRMATIONS = 24, 2
_PROBES, _ROUGH_POINTS, _FINE_POINTS = 40, 80, 250
_ROUGH_POSES, _FINE_POSES, _FINALISTS = 250, 6, 8
_UNSETTLED = 0.002  # Fits are compared no more finely until they have been polished.
_SAME = 0.025  # Poses are one when they move the cloud by less, rms.
_CUBE_TURNS = Rotation.create_group("O").as_matrix()


@dataclass
class _Candidate:
    fit: Registration
    entries: list[Array]  # The rough poses that led here.
    polygons: set[int]


def acquire(
    model: ReferenceModel, points: Array, eye: Array, least_share: float, rivals: bool = True
) -> list[Registration]:
    """The unlike poses that fit best, best first. `points` are centred, and in random order.
    `eye` is where the scanner may have been. Without `rivals`, any pose that fits will do."""
    search, rng = _Search(model, points), np.random.default_rng(0)
    for polygon in range(_POLYGONS):
        corners = large_triangle(_part(search.solid, polygon, rng), rng)
        if corners is None:
            break
        poses = match_polygon(
            model.segments, model.field, corners, search.probes, model.spacing, _ROUGH_POSES
        )
        search.consider(poses, model.spacing, polygon)
        if _is_confirmed(search.ranked(), polygon + 1, least_share, model.tolerance):
            break
    if not rivals:
        fits = (candidate.fit for candidate in search.ranked()[:1])
        return [register(model.surface, points, fit.pose, 2.0 * fit.sigma) for fit in fits]
    for slack in (0.08, model.spacing):  # A turn may become the best, with turns of its own.
        for best in search.ranked()[:1]:
            search.consider(_turned(model, best.fit.pose), slack, -1)
    return search.finalists(eye)


def _is_confirmed(
    ranked: list[_Candidate], polygons: int, least_share: float, tolerance: float
) -> bool:
    """The more of the cloud that a pose leaves unexplained, the likelier a better one is."""
    if not ranked:
        return False
    best, costs = ranked[0], validation.costs([candidate.fit for candidate in ranked])
    symmetric = (costs < costs[0] + 0.02).sum() >= _FINALISTS
    return (
        (len(best.polygons) >= _CONFIRMATIONS or symmetric)
        and polygons >= 25.0 * (1.0 - best.fit.inliers.mean())
        and not validation.rejection(best.fit, least_share, tolerance, mesh_error=_UNSETTLED)
    )


class _Search:
    def __init__(self, model: ReferenceModel, points: Array) -> None:
        self._model, self._points = model, points
        self._spread = np.linalg.cholesky(points.T @ points / len(points) + 1e-12 * np.eye(3))
        # Outliers lie apart, and are the very points that a wide polygon would pick.
        gaps = KDTree(points).query(points, 4)[0][:, -1]
        self.solid = points[gaps <= 2.0 * np.median(gaps)]
        even = self.solid[farthest_points(self.solid, _FINE_POINTS // 2)]
        # Even spacing finds the small parts that tell poses apart; chance finds fewer outliers.
        mixed = np.stack([even, self.solid[::-1][: len(even)]], axis=1).reshape(-1, 3)
        self.probes, self._rough, self.fine = mixed[:_PROBES], mixed[:_ROUGH_POINTS], mixed
        self._candidates: list[_Candidate] = []

    def consider(self, poses: Array, sigma: float, polygon: int) -> None:
        costs = register_roughly(self._model.field, self._rough, poses, 0.6 * sigma, 10)
        poses = poses[np.argsort(costs, kind="stable")]
        poses = poses[np.sort(costs) < costs.min(initial=1.0) + 0.2]
        for _ in range(_FINE_POSES):
            if not len(poses):
                break
            pose, poses = poses[0], poses[self._apart(poses, poses[0]) > _SAME]
            known = self._known(pose)
            if known is None:
                fit = register(self._model.surface, self.fine, pose, 0.6 * CELL, steps=12)
                known = self._known(fit.pose)
                if known is None:
                    known = _Candidate(fit, [fit.pose], set())
                    self._candidates.append(known)
                elif validation.costs([fit, known.fit]).argmin() == 0:
                    known.fit = fit
                known.entries.append(pose)
            known.polygons.add(polygon)

    def ranked(self) -> list[_Candidate]:
        costs = validation.costs([candidate.fit for candidate in self._candidates], _UNSETTLED)
        return [self._candidates[i] for i in np.argsort(costs, kind="stable")]

    def finalists(self, eye: Array) -> list[Registration]:
        fits: list[Registration] = []
        ranked = [candidate.fit for candidate in self.ranked()[:_FINALISTS]]
        surface, costs = self._model.surface, validation.costs(ranked, _UNSETTLED)
        for fit, cost in zip(ranked, costs, strict=True):
            if cost < costs[0] + 0.15:
                start = max(2.0 * fit.sigma, _UNSETTLED)
                # A fit can stick to the back of a thin panel, unless told where it was seen from.
                sided = register(surface, self.fine, fit.pose, start, eye, steps=12)
                poses = (fit.pose, sided.pose)
                fits += [register(surface, self._points, pose, start, steps=25) for pose in poses]
        unlike: list[Registration] = []
        for fit in validation.ranked(fits):
            if all(self._apart(other.pose[None], fit.pose) > _SAME for other in unlike):
                unlike.append(fit)
        return unlike

    def _known(self, pose: Array) -> _Candidate | None:
        for candidate in self._candidates:
            if self._apart(np.array(candidate.entries), pose).min() < 0.5 * _SAME:
                return candidate
        return None

    def _apart(self, poses: Array, pose: Array) -> Array:
        change = poses - pose
        squares = ((change[..., :3] @ self._spread) ** 2).sum(axis=2) + change[..., 3] ** 2
        return np.asarray(np.sqrt(squares.sum(axis=1)))


def _part(points: Array, polygon: int, rng: np.random.Generator) -> Array:
    """By turns all of the cloud, its middle, and any half: its far ends may be moving parts that
    the model leaves out."""
    if polygon % 3 == 0:
        return points
    center = points.mean(axis=0) if polygon % 3 == 1 else points[rng.integers(len(points))]
    return points[np.argsort(np.linalg.norm(points - center, axis=1))[: len(points) // 2]]


def large_triangle(points: Array, rng: np.random.Generator) -> Array | None:
    """The largest of a few: the very largest would have the same corners every time."""
    triangles = points[rng.integers(len(points), size=(30, 3))]
    sides = triangles - np.roll(triangles, 1, axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    return triangles[areas.argmax()] if areas.max() > math.ulp(1.0) else None


def model_turns(model: ReferenceModel) -> tuple[Array, Array]:
    """The quarter and half turns about its axes, drawn and principal; and their fixed point."""
    keys = model.segments.keys
    principal = np.linalg.eigh(np.cov(keys.T))[1]
    return np.concatenate([_CUBE_TURNS, principal @ _CUBE_TURNS @ principal.T]), keys.mean(axis=0)


def _turned(model: ReferenceModel, pose: Array) -> Array:
    turns, middle = model_turns(model)
    poses = turns @ pose
    poses[..., 3] += middle - turns @ middle
    return np.ascontiguousarray(poses)
