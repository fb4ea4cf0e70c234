"""What a picture says of the camera's place, and what an orbit predicts for it.

A picture has up to four values: the logarithm of its body's range; two angles across the line of
sight, if it shows stars; and the angle to a second body. Logarithms and angles keep their meaning
when a guess is far off, as a difference of positions does not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.n_body import NBody
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.vectors import unit_rows

RANGE, ACROSS, SEPARATION, VALUES = 0, slice(1, 3), 3, 4
_NUDGE, _NUDGE_S = 1e-7, 0.01  # For derivatives: a share of the range, and a time.


@dataclass(frozen=True, eq=False)
class Observation:
    stamp: int
    body: str
    camera: str
    lens: str
    range_m: float
    covariance: Array
    """4 × 4, with zeros for the values that the picture lacks."""
    focal_slope: Array = field(default_factory=lambda: np.zeros(VALUES))
    """How the values would change, were the focal length longer by a share."""
    direction: Array | None = None
    """Of the camera from the body's centre, on ICRS axes."""
    companion: str | None = None
    separation: float = 0.0
    note: str = ""

    @classmethod
    def of_position(
        cls, stamp: int, body: str, camera: str, lens: str, position: Array, covariance: Array
    ) -> "Observation":
        distance = float(np.linalg.norm(position))
        axes, spread = sight_axes(position / distance), np.zeros((VALUES, VALUES))
        spread[:3, :3] = axes @ covariance @ axes.T / distance**2
        return cls(stamp, body, camera, lens, distance, spread, direction=position / distance)

    @property
    def present(self) -> Array:
        located = self.direction is not None
        return np.array([True, located, located, self.companion is not None])


def sight_axes(direction: Array) -> Array:
    """Rows: along the direction, and two across it."""
    x, y, z = direction.tolist()
    return np.asarray(rotation_between((1.0, 0.0, 0.0), (x, y, z)).T)


class Measurements:
    """Several pictures' values in arrays. `floor` is a σ to add to each."""

    def __init__(
        self, observations: Sequence[Observation], forces: NBody, floor: float = 0.0
    ) -> None:
        self.observations, self.forces = observations, forces
        self.seconds = np.array([forces.seconds(each.stamp) for each in observations])
        self.present = np.array([each.present for each in observations])
        self.focal_slopes = np.array([each.focal_slope for each in observations])
        self.values = np.array([[math.log(o.range_m), 0, 0, o.separation] for o in observations])
        self._bodies = np.array(
            [[forces.bodies.index(n) for n in (o.body, o.companion or "sun")] for o in observations]
        )
        self._axes = np.array(
            [np.eye(3) if o.direction is None else sight_axes(o.direction) for o in observations]
        )
        added = np.where(self.present, floor**2, 1.0)[:, None] * np.eye(VALUES)
        covariances = np.array([each.covariance for each in observations]) + added
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariances)) * self.present[:, None]

    def predict(self, seconds: Array, states: Array) -> tuple[Array, Array, Array]:
        """The values, N × 4; their derivatives by position, N × 4 × 3; and their rates."""
        bodies = self.forces.body_states(seconds)[np.arange(len(seconds))[:, None], self._bodies]
        relative = states[:, None] - bodies
        steps = _NUDGE * np.linalg.norm(relative[:, 0, :3], axis=1)[:, None]
        places = np.repeat(relative[None, ..., :3], 5, axis=0)
        places[1:4] += np.eye(3)[:, None, None] * steps[:, None]
        places[4] += _NUDGE_S * relative[..., 3:]
        values = self._values(places[:, :, 0], places[:, :, 1])
        changes = values[1:] - values[0]
        return values[0], np.moveaxis(changes[:3] / steps, 0, 2), changes[3] / _NUDGE_S

    def _values(self, from_body: Array, from_companion: Array) -> Array:
        distance = np.linalg.norm(from_body, axis=-1)
        one, other = from_body / distance[..., None], unit_rows(from_companion)
        seen = np.einsum("nij,knj->kni", self._axes, one)
        values = np.empty((*distance.shape, VALUES))
        values[..., RANGE] = np.log(distance)
        # Stereographic, so that the opposite direction is far away too.
        values[..., ACROSS] = 2.0 * seen[..., 1:] / np.maximum(1.0 + seen[..., :1], 1e-9)
        values[..., SEPARATION] = 2.0 * np.arctan2(
            np.linalg.norm(one - other, axis=-1), np.linalg.norm(one + other, axis=-1)
        )
        return values
