"""Aviation's axes, and ROS's.

Aviation has a forward-right-down body in north-east-down. ROS (REP 103) has a forward-left-up body
in east-north-up.
"""

import math

import numpy as np

from ros_opnav.arrays import Array

FRD_FROM_FLU = np.diag([1.0, -1.0, -1.0])
NED_FROM_ENU = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_FRD_FROM_OPTICAL = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])


def from_euler(roll: float, pitch: float, yaw: float) -> Array:
    """ned_from_body: yaw first, then pitch, then roll."""
    a, b, c = math.sin(roll), math.sin(pitch), math.sin(yaw)
    x, y, z = math.cos(roll), math.cos(pitch), math.cos(yaw)
    return np.array(
        [
            [y * z, a * b * z - x * c, x * b * z + a * c],
            [y * c, a * b * c + x * z, x * b * c - a * z],
            [-b, a * y, x * y],
        ]
    )


def to_euler(matrix: Array) -> tuple[float, float, float]:
    """Straight up or down, where roll and yaw are one turn, it is all given as roll."""
    level = math.hypot(matrix[0, 0], matrix[1, 0])
    pitch = math.atan2(-matrix[2, 0], level)
    if level < 1e-9:
        return math.atan2(-matrix[1, 2], matrix[1, 1]), pitch, 0.0
    return math.atan2(matrix[2, 1], matrix[2, 2]), pitch, math.atan2(matrix[1, 0], matrix[0, 0])


def mount_from_euler(roll: float, pitch: float, yaw: float) -> Array:
    """body_from_camera. With all three zero, the camera is upright and looks forward."""
    return np.asarray(from_euler(roll, pitch, yaw) @ _FRD_FROM_OPTICAL)


def mount_to_euler(body_from_camera: Array) -> tuple[float, float, float]:
    return to_euler(body_from_camera @ _FRD_FROM_OPTICAL.T)
