"""The rotation between two sets of directions, some of them mismatched."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import nearest_rotation

_SAMPLES = 24


def kabsch(reference: Array, seen: Array, variance: Array) -> Array:
    """reference_from_seen. Directions have a common origin, so no centroid is taken out."""
    return nearest_rotation((reference.T / variance) @ seen)


def squared_residuals(rotation: Array, reference: Array, seen: Array) -> Array:
    return np.asarray(((reference @ rotation - seen) ** 2).sum(axis=-1))


def kabsch_ransac(
    reference: Array, seen: Array, variance: Array, gate: float
) -> tuple[Array, Array]:
    """The rotation, and which directions agree with it to within the χ² of `gate`."""
    rotation = kabsch(reference, seen, variance)
    agree = squared_residuals(rotation, reference, seen) < gate * variance
    if agree.all():
        return rotation, agree
    # A fixed seed, so that the same stars always give the same answer.
    pairs = np.random.default_rng(0).integers(len(seen), size=(_SAMPLES, 2))
    tried = nearest_rotation(reference[pairs].transpose(0, 2, 1) @ seen[pairs])
    # Two stars fix a rotation less well than all of them, so their gate is wider.
    cost = np.minimum(squared_residuals(tried, reference, seen) / (4.0 * gate * variance), 1.0)
    agree = cost[cost.sum(axis=1).argmin()] < 1.0
    for _ in range(2):
        rotation = kabsch(reference[agree], seen[agree], variance[agree])
        agree = squared_residuals(rotation, reference, seen) < gate * variance
    return rotation, agree
