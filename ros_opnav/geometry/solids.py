"""Closed shapes to build models from."""

import itertools
import math

import numpy as np

from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.vectors import Vector, add, unit

_FACES = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))


def box(center: Vector, size: Vector) -> Mesh:
    vertices = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * size + center
    return Mesh(vertices, np.array(_FACES)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def cone(start: Vector, end: Vector, radii: tuple[float, float], sides: int = 24) -> Mesh:
    """With flat ends; a cylinder when the radii are equal."""
    angles, k = np.arange(sides) * math.tau / sides, np.arange(sides)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sides)])
    top = np.array([0.0, 0.0, math.dist(start, end)])
    after = (k + 1) % sides
    hub = 0 * k + 2 * sides
    vertices = np.vstack([radii[0] * ring, radii[1] * ring + top, 0.0 * top, top])
    fans = (k, after, after + sides), (k, after + sides, k + sides), (hub, after, k)
    triangles = np.hstack([*fans, (hub + 1, k + sides, after + sides)]).T
    turn = rotation_between((0.0, 0.0, 1.0), unit(add(end, start, -1.0)))
    return Mesh(vertices, triangles).moved(turn, start)


def cylinder(start: Vector, end: Vector, radius: float, sides: int = 24) -> Mesh:
    return cone(start, end, (radius, radius), sides)


def ring(base: Vector, height: float, radii: tuple[float, float], sides: int = 16) -> Mesh:
    """A tube along x, with an inner and an outer radius."""
    angles, k = np.arange(sides) * math.tau / sides, np.arange(sides)
    circle = np.column_stack([np.zeros(sides), np.cos(angles), np.sin(angles)])
    section = ((0.0, radii[0]), (0.0, radii[1]), (height, radii[1]), (height, radii[0]))
    vertices = np.vstack([radius * circle + (x, 0.0, 0.0) for x, radius in section]) + base
    after, strips = (k + 1) % sides, []
    for one, two in sides * np.array([(0, 1), (1, 2), (2, 3), (3, 0)]):
        strips += [(one + k, one + after, two + after), (one + k, two + after, two + k)]
    return Mesh(vertices, np.hstack(strips).T)
