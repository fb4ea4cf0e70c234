"""The turns that map a mesh on itself, and the poses that they make equivalent."""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import skew

_FREE_VARIANCE = math.pi**2 / 3.0  # Of an angle that may be anything.


@dataclass(frozen=True, eq=False)
class Symmetry:
    center: Array
    turns: Array  # K × 3 × 3 about the centre, the identity first. Spins about `axes` are left out.
    axes: Array  # None, one or three unit rows, about which any turn will do.

    def nearest(self, rotation: Array, position: Array, to_rotation: Array) -> tuple[Array, Array]:
        """Of the poses equivalent to a sensor_from_model and position, that closest in attitude."""
        options = to_rotation[None] if len(self.axes) == 3 else rotation @ self.turns
        if len(self.axes) == 1:
            options = np.array([self._spun(option, to_rotation) for option in options])
        best = options[(options * to_rotation).sum(axis=(1, 2)).argmax()]
        return best, position + (rotation - best) @ self.center

    def spin_motions(self, rotation: Array) -> Array:
        """A column for each free spin: the change in position, then the turn, for a radian."""
        axes = rotation @ self.axes.T
        return np.vstack([skew(rotation @ self.center) @ axes, axes])

    def spin_covariance(self, rotation: Array) -> Array:
        """What the free spins add to a pose's: position, then a turn, on the sensor's axes."""
        motions = self.spin_motions(rotation)
        return np.asarray(_FREE_VARIANCE * motions @ motions.T)

    def _spun(self, rotation: Array, to_rotation: Array) -> Array:
        axis, wanted = self.axes[0], rotation.T @ to_rotation
        sine, cosine = (skew(axis) * wanted).sum(), wanted.trace() - axis @ wanted @ axis
        return np.asarray(rotation @ so3.exp(math.atan2(sine, cosine) * axis))


NONE = Symmetry(np.zeros(3), np.eye(3)[None], np.empty((0, 3)))
