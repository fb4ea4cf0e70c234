"""Points that remember how they were measured."""

from typing import Any, NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import ZERO, Vector


class Provenance(NamedTuple):
    viewpoint: Vector = ZERO  # The sensor's position in the points' frame.
    depth_scale: float | None = None  # Metres per unit of the depth image, if they came from one.
    is_range: bool = False  # Whether that was read as distances along the rays.


class _Points(np.ndarray[Any, Any]):
    """A selection or a copy keeps the provenance. Arithmetic would make it untrue, and drops it."""

    provenance = Provenance()

    def __array_finalize__(self, source: Any) -> None:
        self.provenance = provenance_of(source)

    def __array_wrap__(self, result: Any, *_: Any) -> Any:
        return np.asarray(result)[()]


def with_provenance(points: Array, provenance: Provenance) -> Array:
    """The same N × 3 array, so that a solver given only the points still knows their sensor."""
    marked = np.asarray(points).view(_Points)
    marked.provenance = provenance
    return marked


def provenance_of(points: object) -> Provenance:
    return points.provenance if isinstance(points, _Points) else Provenance()


def from_sensor(points: Array, viewpoint: Vector) -> Array:
    """With the sensor at the origin. Zeros mark a missing return in any frame, and so they stay."""
    plain = np.asarray(points, float)
    if not any(viewpoint):
        return plain
    return np.where(plain.any(axis=1, keepdims=True), plain - viewpoint, 0.0)
