"""Where the scanner should look. Its frame is x forward, y left, z up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.scan_window import Window
from ros_opnav.geometry.vectors import azimuth_elevation


class ScanArea(NamedTuple):
    """A ball in the model's frame, scanned while its centre is `within` that range."""

    within: float
    center: Array
    radius: float


def around(direction: Array, half_angle: float) -> Window:
    return Window(*azimuth_elevation(direction), half_angle, half_angle)


def on_model(keys: Array, rotation: Array, position: Array, areas: Sequence[ScanArea]) -> Window:
    """The last area that is in range, or else all of the model's `keys`."""
    for area in reversed(areas):
        center = rotation @ area.center + position
        if (distance := math.hypot(*center)) < area.within:
            return around(center, math.atan2(area.radius, distance))
    x, y, z = rotation @ keys.T + position[:, None]
    angles = np.arctan2([y, z], [x, np.hypot(x, y)])
    low, high = angles.min(axis=1), angles.max(axis=1)
    return Window(*(0.5 * (low + high)).tolist(), *(0.53 * (high - low)).tolist())
