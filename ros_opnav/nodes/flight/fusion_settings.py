"""The fused navigator's parameters."""

import math

from pydantic import Field

from ros_opnav.arrays import Array
from ros_opnav.estimation.track import SearchSchedule
from ros_opnav.graph import parameters as p
from ros_opnav.navigation.relative.edge_channel import EdgeSettings
from ros_opnav.navigation.relative.lidar_channel import LidarSettings
from ros_opnav.navigation.relative.settings import Burn, RelativeSettings
from ros_opnav.nodes.flight.relative_parameters import (
    CAMERA_ERRORS,
    LIDAR_ERRORS,
    RelativeParameters,
)
from ros_opnav.nodes.flight.scan_reading import ScanParameters

_LEAST_SHARE = 0.7  # Of a scan of the target alone, that must lie on the model.
_SEARCH_RADII, _SEARCH_POINTS = 35.0, 150  # A search needs it nearer, and so many points.
_SYSTEMATIC = 0.3  # The least share of a scan's variance that more scans would not average out.


class FusedNavigatorParameters(ScanParameters, RelativeParameters, p.MountParameters):
    orbit_sigmas_m: p.ElementSigmas = [30.0, 1000.0, 150.0, 150.0]
    """Of `target/orbit`: of δa, of δλ, and per axis of δe and δi, times the semi-major axis."""
    tolerance: float = Field(0.005, ge=0, le=0.1)
    """How far the real surface may lie from the model's, rms, as a share of its radius."""
    alignment_sigma_deg: p.NonNegative = 1.0
    """Outside lock-step: of the camera's mount against the LIDAR's, unless their σ are given."""
    search_period_s: p.NonNegative = 1.0
    """The least time between a sensor's searches for the pose."""
    acceleration_noise: p.NonNegative = 3e-6
    """In orbit: of unmodelled forces between the two, in m/s² per root hertz."""
    angular_acceleration_noise: p.NonNegative = 3e-7
    """In orbit: of unmodelled torques on the target, in rad/s² per root hertz."""
    handling_noise: p.NonNegative = 0.05
    """In place of both while no orbit has come, for a target that a hand or a machine moves."""
    drag_sigma_m_s2: p.NonNegative = 3e-7
    """Of the difference in drag, which the filter estimates."""
    radiation_sigma_m_s2: p.NonNegative = 7e-8
    """The same for solar radiation pressure, which rules in a high orbit."""
    thrust_error: p.NonNegative = 0.025
    """Share of a push along an axis that is uncertain: for good, and afresh in each step."""
    thrust_alignment_deg: p.NonNegative = 0.4
    """The same for its direction, for good."""
    thruster_arm_m: p.Positive = 1.0
    """From the centre of mass. Thrusters that turn the servicer push it a little too."""
    speed_sigma_m_s: p.Positive = 0.3
    """Of the relative velocity, per axis, for a target that is found with no `target/orbit`."""
    rate_sigma_deg_s: p.Positive = 3.0
    """Of the target's rate before anything is known, per axis."""

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, float]:
        return {}  # It has two sensors, and looks each one up itself.

    @property
    def relative(self) -> RelativeSettings:
        sigmas = {name: self.sigma(name) for name in (*CAMERA_ERRORS, *LIDAR_ERRORS)}
        if not (self.lockstep or self.states("camera_mount") or self.states("lidar_mount")):
            sigmas["camera_mount"] = math.radians(self.alignment_sigma_deg)
        return self.settings_with(
            (),
            sigmas=sigmas,
            handling_noise=self.handling_noise,
            estimates_orbit=True,
            thrust_alignment=math.radians(self.thrust_alignment_deg),
            drag_sigma=self.drag_sigma_m_s2,
            radiation_sigma=self.radiation_sigma_m_s2,
        )

    @property
    def lidar(self) -> LidarSettings:
        return LidarSettings(
            _LEAST_SHARE,
            SearchSchedule(self.search_period_s),
            clutter=not self.lockstep,
            search_range=_SEARCH_RADII * self.radius_m,
            gathered_scans=1,
            search_points=_SEARCH_POINTS,
            least_systematic=_SYSTEMATIC,
        )

    @property
    def edges(self) -> EdgeSettings:
        return EdgeSettings(SearchSchedule(self.search_period_s))

    def burn(self, wrench: Array) -> Burn:
        acceleration, torque = (wrench / self.chaser_mass_kg).reshape(2, 3)
        return Burn(acceleration, self.thrust_error * math.hypot(*torque) / self.thruster_arm_m)
