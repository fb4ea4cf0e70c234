"""The LIDAR navigator's parameters."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Role
from ros_opnav.estimation.track import SearchSchedule
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import parameters as p
from ros_opnav.graph.rendezvous_parameters import OrbitParameters, PriorPose
from ros_opnav.navigation.relative.lidar_channel import LidarSettings
from ros_opnav.navigation.relative.settings import RelativeSettings
from ros_opnav.nodes.flight.relative_parameters import LIDAR_ERRORS, RelativeParameters
from ros_opnav.nodes.flight.scan_reading import ScanParameters
from ros_opnav.perception.lidar.steering import ScanArea

_SEARCH_PERIOD_S = 1.0


class LidarNavigatorParameters(ScanParameters, RelativeParameters, OrbitParameters):
    body_from_lidar_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """What it believes of `lidar_mount_xyzw`, which is also the default."""
    pattern: Literal["lissajous", "rosette", "spiral", "raster"] = "lissajous"
    """What it asks the scanner for while it tracks."""
    scan_areas_m: list[float] = []
    """Five numbers for each area, from far to near: the range within which it is scanned, then its
    centre in the model's frame and its radius. Out of range of all, the whole model is."""
    search_range_m: p.NonNegative = 0.0
    """Farther off, it gives only the bearing; 0 is ten times the model's size or, outside
    lock-step, as far as a scan has 100 points."""
    min_inliers: float = Field(0.5, ge=0.05, le=1)
    """Share of a scan of the target alone that must lie on the model. Lower it if the target has
    parts that move."""
    tolerance_m: p.NonNegative = 0.0
    """For a rough model: how far the real surface may lie from it, rms."""
    prior_pose: PriorPose = []
    """x, y, z, qx, qy, qz, qw of the model in the LIDAR's frame, roughly, until it is found."""
    crop_m: list[float] = []
    """A box to search in, in the LIDAR's frame: its least x, y and z, then its greatest."""
    corridor_axis: p.Triple = [1.0, 0.0, 0.0]
    """From the target toward the approach corridor, in the model's frame."""
    corridor_half_angle_deg: float = Field(180.0, gt=0, le=180)
    """A search's pose must put the chaser within this of that axis."""
    coast_s: p.Positive = 30.0
    """How long a prediction outlives the track."""
    restart_period_s: p.NonNegative = 0.0
    """Forget the target this often, to exercise the search; 0 is never."""
    acceleration_noise: p.NonNegative = 3e-4
    """Of unmodelled forces, in m/s² per root hertz."""
    angular_acceleration_noise: p.NonNegative = 1e-3
    """Of changes in the target's rate, in rad/s² per root hertz."""
    adaptive_noise: bool = True
    """Outside lock-step, add to those two whatever the motion calls for, as a hand's does. It then
    gives an attitude only for scans that it has fitted. Turn it off for a target in free flight."""
    thrust_error: p.NonNegative = 0.03
    """Share of a burn that is uncertain."""
    speed_sigma_m_s: p.Positive = 1.0
    """Of the relative velocity before anything is known, per axis."""
    rate_sigma_deg_s: p.Positive = 5.0
    """The same for the target's rate."""

    follows = {"body_from_lidar_xyzw": "lidar_mount_xyzw"}

    @model_validator(mode="after")
    def _lists_are_whole(self) -> Self:
        if len(self.scan_areas_m) % 5 or min(self.scan_areas_m[4::5], default=1.0) <= 0.0:
            raise ValueError("scan_areas_m takes five numbers an area, the last a positive radius")
        if self.crop_m and not (
            len(self.crop_m) == 6 and np.less(*np.reshape(self.crop_m, (2, 3))).all()
        ):
            raise ValueError("crop_m takes the least x, y and z, and then greater ones")
        if not any(self.corridor_axis):
            raise ValueError("corridor_axis must not be zero")
        return self

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, Any]:
        return {"body_from_lidar_xyzw": turn, "lidar_position_m": place}

    @property
    def body_from_lidar(self) -> Array:
        return to_matrix(p.as_quaternion(self.body_from_lidar_xyzw))

    @property
    def relative(self) -> RelativeSettings:
        driven = self.adaptive_noise and not self.lockstep
        return self.settings_with(
            LIDAR_ERRORS, driven=driven, coast=self.coast_s, hardware_role=Role.CONSIDER
        )

    @property
    def lidar(self) -> LidarSettings:
        rows = np.reshape(self.scan_areas_m, (-1, 5))
        return LidarSettings(
            self.min_inliers,
            SearchSchedule(_SEARCH_PERIOD_S),
            clutter=not self.lockstep,
            search_range=self.search_range_m,
            symmetric=self.target_symmetric,
            crop=tuple(self.crop_m),
            areas=tuple(ScanArea(row[0], row[1:4], row[4]) for row in rows),
            corridor_axis=tuple(self.corridor_axis),
            corridor_half_angle=math.radians(self.corridor_half_angle_deg),
        )
