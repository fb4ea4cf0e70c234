"""The parameters that every navigator of a known target has."""

import math
from typing import Any

from pydantic import Field

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS, Planet
from ros_opnav.dynamics.tumbling import inertia_ratios
from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.rendezvous_parameters import MassParameters
from ros_opnav.navigation.relative.settings import Burn, RelativeSettings
from ros_opnav.nodes.flight.frames import OdometryFrameParameters

CAMERA_ERRORS = (
    *("camera_mount", "camera_timing", "camera_focal", "camera_center", "camera_distortion"),
    "target_size",
)
LIDAR_ERRORS = (
    *("lidar_mount", "lidar_lever_arm", "lidar_timing", "lidar_range_bias", "lidar_range_scale"),
    "target_size",
)


class RelativeParameters(MassParameters, OdometryFrameParameters, SigmaParameters):
    acceleration_noise: p.NonNegative = 1e-3
    """Of unmodelled forces, in m/s² per root hertz. For a driven target it is the least."""
    angular_acceleration_noise: p.NonNegative = 3e-3
    """Of unmodelled torques, in rad/s² per root hertz. The same holds."""
    thrust_error: p.NonNegative = 0.02
    """Share of a burn that is uncertain, per axis."""
    speed_sigma_m_s: p.Positive = 0.1
    """Of the relative velocity before anything is known, per axis."""
    rate_sigma_deg_s: p.Positive = 4.0
    """The same for the target's rate."""
    inertia_guess_kg_m2: p.Moments = [1.0, 1.0, 1.0]
    """The target's principal moments, about the model's axes. Only their ratios matter."""
    inertia_sigma: float = Field(0.3, ge=0, le=1)
    """Of each ratio such as (Iy - Iz) / Ix, which the filter estimates."""

    @property
    def center(self) -> Planet:
        """The body that both craft orbit."""
        return PLANETS["earth"]

    @property
    def relative(self) -> RelativeSettings:
        raise NotImplementedError

    def settings_with(self, errors: tuple[str, ...], **own: Any) -> RelativeSettings:
        usual: dict[str, Any] = {
            "acceleration_noise": self.acceleration_noise,
            "angular_acceleration_noise": self.angular_acceleration_noise,
            "thrust_error": self.thrust_error,
            "speed_sigma": self.speed_sigma_m_s,
            "rate_sigma": math.radians(self.rate_sigma_deg_s),
            "ratios": inertia_ratios(p.as_vector(self.inertia_guess_kg_m2)),
            "ratio_sigma": self.inertia_sigma,
            "sigmas": {name: self.sigma(name) for name in errors},
        }
        return RelativeSettings(**(usual | own))

    def burn(self, wrench: Array) -> Burn:
        return Burn(wrench[:3] / self.chaser_mass_kg)
