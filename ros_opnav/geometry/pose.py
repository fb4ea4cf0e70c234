"""A position and an attitude together."""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.symmetry import Symmetry


class Pose(NamedTuple):
    """p_parent = rotation @ p_child + position, as for a model in a sensor's frame."""

    rotation: Array
    position: Array

    def apply(self, points: Array) -> Array:
        return np.asarray(points @ self.rotation.T + self.position)

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T, -self.position @ self.rotation)

    def then(self, child: "Pose") -> "Pose":
        """That of a frame which has the pose `child` in this one's child."""
        return Pose(self.rotation @ child.rotation, self.apply(child.position))

    def moved(self, step: Array) -> "Pose":
        """By a shift, and a rotation about the child's origin, both on the parent's axes."""
        return Pose(so3.exp(step[3:]) @ self.rotation, self.position + step[:3])

    def step_to(self, other: "Pose") -> Array:
        return np.append(other.position - self.position, so3.log(other.rotation @ self.rotation.T))

    def apart(self, other: "Pose") -> tuple[float, float]:
        """The angle between them, and their distance as a share of the range."""
        shift, turn = np.linalg.norm(self.step_to(other).reshape(2, 3), axis=1)
        return float(turn), float(shift / np.linalg.norm(self.position))

    def nearest(self, symmetry: Symmetry, other: "Pose") -> "Pose":
        """Of the poses equivalent to this one, that closest to the other in attitude."""
        return Pose(*symmetry.nearest(*self, other.rotation))
