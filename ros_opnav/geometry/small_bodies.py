"""Built-in bodies to fly round, 100 m across."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.vectors import spread_directions, unit_rows

_RADIUS, _CRATERS = 50.0, 60


def sphere(vertices: int = 4000) -> Mesh:
    from scipy.spatial import ConvexHull  # Slow to import, and every scenario lists the models.

    directions = spread_directions(vertices)
    return Mesh(_RADIUS * directions, ConvexHull(directions).simplices)


def asteroid() -> Mesh:
    """Oblong and lumpy, with craters."""
    ball, rng = sphere(12000), np.random.default_rng(1)
    ways, (centers, sizes) = ball.vertices / _RADIUS, _craters()
    phases = ways @ (2.0 * rng.standard_normal((3, 8))) + rng.uniform(0.0, math.tau, 8)
    apart = np.arccos(np.clip(ways @ centers.T, -1.0, 1.0)) / sizes
    bowls = 0.3 * np.minimum(apart**2 - 1.0, 0.0) + 0.06 * np.exp(-(((apart - 1.0) / 0.3) ** 2))
    heights = 1.0 + 0.025 * np.sin(phases).sum(axis=1) + bowls @ sizes
    return Mesh(ball.vertices * heights[:, None] * (1.15, 0.95, 0.85), ball.triangles)


def _craters() -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    return unit_rows(rng.standard_normal((_CRATERS, 3))), 0.07 * 3.5 ** rng.random(_CRATERS) ** 2
