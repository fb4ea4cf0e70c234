"""What the LIDAR's navigator is told: once, and with each scan."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ros_opnav.arrays import Array
from ros_opnav.navigation.lidar.motion_filter import MotionNoise
from ros_opnav.perception.lidar import steering
from ros_opnav.perception.lidar.consider import LidarSigmas


@dataclass(frozen=True)
class LidarSettings:
    mount: Array  # The scanner's place in the body frame, whose axes it shares.
    noise: MotionNoise
    search_range: float  # Zero is ten sizes, or as far as a scan has enough points.
    least_share: float
    coast: float  # Seconds for which a prediction outlives the track.
    areas: tuple[steering.ScanArea, ...] = ()
    corridor_axis: tuple[float, ...] = (1.0, 0.0, 0.0)  # From the target, in the model's frame.
    corridor_half_angle: float = math.pi
    clutter: bool = False  # Whether scans may hold other things.
    symmetric: bool = False
    crop: tuple[float, ...] = ()  # A box in the scans' frame, as for `solve_cloud`.
    sigmas: LidarSigmas = field(default_factory=LidarSigmas)


class Platform(NamedTuple):
    """The chaser. All but the rate are on inertial axes."""

    attitude: Array
    attitude_variance: float
    rate: Array
    thrust: Array  # As an acceleration, since the scan before.
    gradient: Array  # Of gravity.
    attitude_bias: float = 0.0  # The variance that lasts, beside the white one.
