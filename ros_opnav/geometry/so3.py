"""The exponential and the logarithm of rotation matrices."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.rotations import (
    from_matrix,
    from_rotation_vector,
    to_matrix,
    to_rotation_vector,
)


def exp(rotation_vector: Array) -> Array:
    x, y, z = rotation_vector.tolist()
    return to_matrix(from_rotation_vector((x, y, z)))


def log(matrix: Array) -> Array:
    """Its rotation vector, the short way round."""
    return np.array(to_rotation_vector(from_matrix(matrix)))
