"""The built-in spacecraft, in metres, each unlike itself from every side; and all the models."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.small_bodies import asteroid, sphere
from ros_opnav.geometry.solids import box, cone, cylinder, ring
from ros_opnav.geometry.vectors import add, unit


def satellite() -> Mesh:
    """A metre across, with one solar panel, a dish, a telescope and a launch adapter."""
    return Mesh.joined(
        [
            box((0.0, 0.0, 0.0), (0.5, 0.4, 0.44)),
            box((0.06, 0.46, 0.15), (0.36, 0.44, 0.015)),
            box((0.06, 0.22, 0.15), (0.05, 0.06, 0.03)),
            cone((-0.08, -0.2, 0.06), (-0.11, -0.31, 0.09), (0.03, 0.13)),
            cylinder((0.25, -0.07, 0.08), (0.42, -0.07, 0.08), 0.085),
            cone((-0.25, 0.0, 0.0), (-0.34, 0.0, 0.0), (0.13, 0.17)),
            box((0.12, 0.06, -0.27), (0.2, 0.14, 0.1)),
            box((-0.13, -0.08, 0.26), (0.14, 0.18, 0.08)),
            box((-0.14, 0.23, -0.1), (0.12, 0.06, 0.16)),
            cylinder((-0.18, -0.13, -0.22), (-0.22, -0.17, -0.45), 0.015, 8),
        ]
    )


def client() -> Mesh:
    """A satellite to be serviced, three metres from its dish to the tip of its one wing. Its launch
    adapter is the docking ring, whose face is at (1, 0, 0)."""
    return Mesh.joined(
        [
            box((0.0, 0.0, 0.0), (1.6, 1.2, 1.3)),
            box((-0.2, 1.25, 0.3), (1.0, 1.0, 0.03)),
            box((-0.2, 0.68, 0.3), (0.12, 0.16, 0.08)),
            cone((-0.3, -0.6, 0.15), (-0.35, -1.05, 0.25), (0.08, 0.42)),
            cylinder((-0.8, 0.2, -0.2), (-1.3, 0.2, -0.2), 0.27),
            box((0.3, 0.15, -0.8), (0.6, 0.45, 0.3)),
            box((-0.35, -0.25, 0.78), (0.45, 0.5, 0.26)),
            box((0.45, -0.68, -0.3), (0.35, 0.16, 0.45)),
            ring((0.8, 0.0, 0.0), 0.2, (0.27, 0.33)),
            # An engine's nozzle, and lopsided fittings, which show the pose from close up.
            cone((0.8, 0.0, 0.0), (0.94, 0.0, 0.0), (0.17, 0.08), 12),
            box((0.86, 0.44, 0.3), (0.12, 0.16, 0.3)),
            box((0.85, -0.12, -0.47), (0.1, 0.36, 0.16)),
            cone((0.8, -0.42, 0.3), (0.95, -0.42, 0.3), (0.15, 0.06), 4),
            cone((0.8, 0.4, -0.33), (0.93, 0.4, -0.33), (0.14, 0.04), 4),
        ]
    )


def station() -> Mesh:
    """The fixed parts of a station with an 80 m truss along y. Its modules lie along x, which ends
    in the docking port at (24, 0, 0), and z is away from the Earth."""
    return Mesh.joined(
        [
            box((0.0, 0.0, 4.2), (3.5, 80.0, 3.0)),
            box((0.0, 0.0, 2.4), (2.5, 3.0, 1.0)),
            box((-6.5, -13.0, 4.2), (10.0, 6.0, 0.3)),
            box((-4.5, 17.0, 6.5), (7.0, 0.3, 6.0)),
            box((0.5, 26.0, 1.5), (4.0, 5.0, 2.4)),
            box((0.0, -29.0, 7.0), (2.5, 6.0, 2.6)),
            cylinder((-14.0, 0.0, 0.0), (20.0, 0.0, 0.0), 2.1),
            cone((-14.0, 0.0, 0.0), (-17.0, 0.0, 0.0), (2.1, 1.4)),
            cylinder((-17.0, 0.0, 0.0), (-30.0, 0.0, 0.0), 1.4),
            cylinder((-21.0, 0.0, 0.0), (-21.0, 0.0, -9.0), 1.3),
            cylinder((-9.0, 0.0, 0.0), (-9.0, -7.0, -3.0), 1.9),
            cylinder((16.0, 0.0, 0.0), (16.0, 13.0, 0.0), 2.2),
            cylinder((16.0, 9.0, 0.0), (16.0, 9.0, 6.0), 1.8),
            cylinder((16.0, 0.0, 0.0), (16.0, -8.0, 0.0), 2.0),
            box((16.0, 15.5, -0.6), (4.5, 5.0, 1.0)),
            cone((20.0, 0.0, 0.0), (22.5, 0.0, 0.0), (2.1, 0.9)),
            cylinder((22.5, 0.0, 0.0), (24.0, 0.0, 0.0), 0.7),
            # Lopsided fittings around the port, which show roll from close up.
            box((23.2, 0.0, 0.85), (1.0, 0.35, 0.5)),
            box((23.0, 0.8, -0.25), (1.2, 0.4, 0.3)),
            box((22.6, -0.75, -0.6), (1.0, 0.5, 0.5)),
        ]
    )


def tango() -> Mesh:
    """PRISMA's Tango, to the sizes in "Reduced-Dynamics Pose Estimation for Non-Cooperative
    Spacecraft Rendezvous Using Monocular Vision". That gives neither the thicknesses nor the places
    of the five antennas, so those are ours."""
    antennas = (
        ((-0.275, 0.27, 0.09), (-1.0, 1.0, 0.0)),
        ((0.275, 0.27, 0.09), (1.0, 1.0, 0.0)),
        ((0.22, -0.275, 0.09), (0.0, -1.0, 0.0)),
        ((-0.28, -0.16, -0.07), (-1.0, 0.0, 0.0)),
        ((0.17, 0.12, -0.15), (0.0, 0.0, -1.0)),
    )
    return Mesh.joined(
        [
            box((0.0, 0.0, 0.0), (0.56, 0.55, 0.3)),
            box((0.0, 0.0, 0.155), (0.56, 0.75, 0.01)),
            *(cylinder(root, add(root, unit(way), 0.204), 0.012, 12) for root, way in antennas),
        ]
    )


def tango_speed() -> Mesh:
    """The mock-up of Tango in the SPEED+ photographs, in that data set's frame, whose origin is on
    the base. The corners and the antennas' tips are published; the thicknesses and the antennas'
    directions are read from photographs. Its small fittings are left out."""
    antennas = (
        ((-0.37, 0.315, 0.2535), (-0.5427, 0.4877, 0.2535)),
        ((0.37, 0.315, 0.2591), (0.5427, 0.4877, 0.2591)),
        ((0.305, -0.264, 0.2515), (0.305, -0.579, 0.2515)),
    )
    return Mesh.joined(
        [
            box((0.0, 0.02, 0.155), (0.74, 0.568, 0.31)),
            box((0.0, 0.0, 0.31575), (0.74, 0.77, 0.0115)),
            *(cone(root, tip, (0.027, 0.019), 12) for root, tip in antennas),
        ]
    )


class Arrays(NamedTuple):
    """Solar arrays, which turn about the y axis through `hinge` once an orbit."""

    mesh: Mesh  # About the hinge.
    hinge: Array

    def turn(self, seconds: float) -> Array:
        return so3.exp(np.array([0.0, 0.6 - seconds * math.tau / 5550.0, 0.0]))


def station_arrays(scale: float = 1.0) -> Arrays:
    wings = [box((x, y, 0.0), (22.0, 6.0, 0.1)) for x in (-14.0, 14.0) for y in (-36.5, 36.5)]
    return Arrays(Mesh.joined(wings).moved(scale * np.eye(3), 0.0), scale * np.array([0, 0, 4.2]))


MODELS: dict[str, Callable[[], Mesh]] = {
    make.__name__: make
    for make in (satellite, client, station, tango, tango_speed, sphere, asteroid)
}
