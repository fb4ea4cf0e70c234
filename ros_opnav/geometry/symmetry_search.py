"""Finding the turns that map a mesh on itself.

Each fixes the surface's centroid and its second moments. So unequal moments allow only half turns
about the principal axes, two equal ones allow any turn about the third axis, and three equal ones
any turn at all. Those candidates are refined by ICP, and kept if no point ends far from the
surface. Mirror images do not count, since no motion makes one.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import Mesh, area_vectors, sample_surface
from ros_opnav.geometry.symmetry import NONE, Symmetry

TOLERANCE = 0.015  # Of the model's size. A cylinder of 16 sides is round by this.
_ROUGHEST = 0.05  # A mesh that no half turn maps on itself to within this has no near symmetry.
_EQUAL_MOMENTS = 0.85  # The ratio above which two are searched as if they were equal.
_SAME_TURN = math.radians(8.0)


def find_symmetry(mesh: Mesh, near: bool = False) -> Symmetry:
    """It takes a second or two. A scan of a box or a can is only `near` to symmetric: its best half
    turn then shows its own error, and any turn that errs by less than twice that counts."""
    search = _Search(mesh)
    if near and (own := search.least_error()) < _ROUGHEST:
        search.tolerance = max(TOLERANCE, 2.0 * own)
    return search.symmetry()


class _Search:
    def __init__(self, mesh: Mesh) -> None:
        from ros_opnav.geometry.raycast import RayCaster  # It imports Open3D.

        rng, corners = np.random.default_rng(0), mesh.corners
        areas = np.linalg.norm(area_vectors(corners), axis=1)
        self._center = areas @ corners.mean(axis=1) / areas.sum()
        corners = corners - self._center
        sums = corners.sum(axis=1)
        moments = np.einsum("n,nki,nkj", areas, corners, corners) + (areas * sums.T) @ sums
        self._moments, self._principal = np.linalg.eigh(moments)
        corners = corners / np.ptp(corners.reshape(-1, 3) @ self._principal, axis=0).max()
        self._caster = RayCaster(Mesh.from_corners(corners))
        # Vertices stand for thin parts, such as an antenna, that have almost no area.
        vertices = rng.permutation(np.unique(corners.reshape(-1, 3), axis=0))[:1500]
        self._even = rng.permutation(sample_surface(corners, 1500, rng)[0])
        self._points = np.vstack([self._even, vertices])
        self.tolerance = TOLERANCE

    def least_error(self) -> float:
        turns = Rotation.from_rotvec(math.pi * self._principal.T).as_matrix()
        return float(
            self._largest_errors(self._refined(turns, self._even[:300], 5), self._points).min()
        )

    def symmetry(self) -> Symmetry:
        equal = self._moments[:2] > _EQUAL_MOMENTS * self._moments[1:]
        if equal.all() and self._holds(Rotation.random(6, random_state=0).as_matrix()).all():
            return Symmetry(self._center, NONE.turns, np.eye(3))
        starts = self._starts(equal)
        turns = self._refined(starts, self._even[:80], 8)
        errors = self._largest_errors(turns, self._even[80:200])
        turns = turns[np.argsort(errors)[: (errors < 2.0 * self.tolerance).sum()]]
        axes, kept = self._free_axis(turns), [np.eye(3)]

        def is_new(turn: Array) -> bool:
            known = Symmetry(self._center, np.array(kept), axes)
            nearest = known.nearest(np.eye(3), np.zeros(3), turn)[0]
            return bool((nearest * turn).sum() < 1.0 + 2.0 * math.cos(_SAME_TURN))

        tried = NONE.turns
        for turn in filter(is_new, turns):
            if (tried * turn).sum(axis=(1, 2)).max() > 1.0 + 2.0 * math.cos(0.25 * _SAME_TURN):
                continue
            tried = np.vstack([tried, turn[None]])
            exact = self._refined(turn[None], self._even[:500], 4)
            if self._holds(exact)[0] and is_new(exact[0]):
                kept.append(exact[0])
        return Symmetry(self._center, np.array(kept), axes)

    def _starts(self, equal: Array) -> Array:
        half_turns = Rotation.from_rotvec(math.pi * self._principal.T).as_matrix()
        starts = [half_turns]
        for k in 2 - 2 * np.flatnonzero(equal):
            angles = np.arange(72)[:, None] * math.tau / 72
            spins = Rotation.from_rotvec(angles * self._principal[:, k]).as_matrix()
            starts += [spins, spins @ half_turns[1]]
        if equal.all():
            starts.append(Rotation.random(600, random_state=0).as_matrix())
        return np.concatenate(starts)

    def _free_axis(self, turns: Array) -> Array:
        """If the three moments are equal, it is no principal axis, but is that of a found turn."""
        vectors = Rotation.from_matrix(np.vstack([NONE.turns, turns])).as_rotvec()
        angles = np.linalg.norm(vectors, axis=1, keepdims=True)
        found = (vectors / np.maximum(angles, 1e-9))[(angles[:, 0] > 0.5) & (angles[:, 0] < 2.5)]
        for axis in (*self._principal.T, *found[:4]):
            spins = Rotation.from_rotvec(np.outer([0.13, 0.2, 0.4, 0.9, 1.7, 2.6], axis))
            if self._holds(spins.as_matrix()).all():
                return np.asarray(axis[None])
        return NONE.axes

    def _refined(self, turns: Array, points: Array, steps: int) -> Array:
        for _ in range(steps):
            placed = points @ turns.transpose(0, 2, 1)
            feet, normals = self._caster.nearest(placed)
            rows, gaps = np.cross(placed, normals), ((feet - placed) * normals).sum(axis=2)
            damping = 1e-4 * len(points) * np.eye(3)  # A free spin must stay put.
            normal = rows.transpose(0, 2, 1) @ rows + damping
            step = np.linalg.solve(normal, np.einsum("kni,kn->ki", rows, gaps)[..., None])
            turns = Rotation.from_rotvec(step[..., 0]).as_matrix() @ turns
        return turns

    def _largest_errors(self, turns: Array, points: Array) -> Array:
        placed = points @ turns.transpose(0, 2, 1)
        gaps = np.linalg.norm(self._caster.nearest(placed)[0] - placed, axis=2)
        return np.asarray(gaps.max(axis=1))

    def _holds(self, turns: Array) -> Array:
        return self._largest_errors(turns, self._points) < self.tolerance
