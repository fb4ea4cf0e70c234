"""A triangle mesh."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ros_opnav.arrays import Array


@dataclass(frozen=True)
class Mesh:
    vertices: Array  # N × 3
    triangles: Array  # M × 3 indices into the vertices

    @property
    def corners(self) -> Array:
        """M × 3 × 3."""
        return np.asarray(self.vertices[self.triangles], float)

    @property
    def radius(self) -> float:
        """About its origin."""
        return float(np.linalg.norm(self.vertices, axis=1).max())

    @classmethod
    def from_corners(cls, corners: Array) -> "Mesh":
        return cls(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))

    @classmethod
    def joined(cls, parts: Iterable["Mesh"]) -> "Mesh":
        return cls.from_corners(np.concatenate([part.corners for part in parts]))

    def moved(self, rotation: Array, offset: ArrayLike) -> "Mesh":
        return Mesh(self.vertices @ rotation.T + np.asarray(offset), self.triangles)


def area_vectors(corners: Array) -> Array:
    """Each triangle's normal times its area."""
    return np.asarray(0.5 * np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def points_on(corners: Array, rng: np.random.Generator) -> Array:
    """One in each triangle, anywhere in it."""
    return np.asarray(np.einsum("ni,nij->nj", rng.dirichlet(np.ones(3), len(corners)), corners))


def sample_surface(corners: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points spread evenly by area, and the triangle of each."""
    total = np.cumsum(np.linalg.norm(area_vectors(corners), axis=1))
    chosen = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    return points_on(corners[chosen], rng), chosen
