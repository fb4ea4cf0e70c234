"""A triangle mesh."""

from dataclasses import dataclass

from ros_opnav.arrays import Array


@dataclass(frozen=True)
class Mesh:
    vertices: Array  # N × 3
    triangles: Array  # M × 3 indices into the vertices
