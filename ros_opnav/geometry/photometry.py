"""How bright a lit surface looks."""

from typing import TypeVar

from ros_opnav.arrays import Array

Cosine = TypeVar("Cosine", float, Array)


def lunar_lambert(incidence: Cosine, emission: Cosine, lunar_weight: float) -> Cosine:
    """A blend of Lambert (weight 0) and Lommel-Seeliger (1), from non-negative cosines."""
    lommel_seeliger = 2.0 * incidence / (incidence + emission + 1e-12)
    blend: Cosine = lunar_weight * lommel_seeliger + (1.0 - lunar_weight) * incidence
    return blend
