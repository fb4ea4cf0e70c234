"""The fused navigator's parameters."""

import math
from dataclasses import fields, replace

import numpy as np
from pydantic import Field

from ros_opnav.dynamics.tumbling import inertia_ratios
from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.rendezvous_parameters import MassParameters, TargetParameters
from ros_opnav.navigation.fusion.state import FilterSettings, HardwareSigmas
from ros_opnav.nodes.flight.frames import OdometryFrameParameters


class FusedNavigatorParameters(
    p.CalibratedParameters,
    p.MountParameters,
    MassParameters,
    TargetParameters,
    OdometryFrameParameters,
    SigmaParameters,
):
    orbit_sigmas_m: p.ElementSigmas = [30.0, 1000.0, 150.0, 150.0]
    """Of `target/orbit`: of δa, of δλ, and per axis of δe and δi, times the semi-major axis."""
    tolerance: float = Field(0.005, ge=0, le=0.1)
    """How far the real surface may lie from the model's, rms, as a share of its radius."""
    alignment_sigma_deg: p.NonNegative = 1.0
    """Outside lock-step: of the camera's mount against the LIDAR's, unless their σ are given."""
    depth_scale: p.NonNegative = 0.0
    """Metres per unit of a depth image; 0 is 0.001 for integers and 1 for floats, as in REP 118."""
    depth_is_range: bool = False
    """A depth image holds the distance along each pixel's ray, and not along the optical axis."""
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
    inertia_guess_kg_m2: p.Moments = [1.0, 1.0, 1.0]
    """The target's principal moments, about the model's axes. Only their ratios matter."""
    inertia_sigma: float = Field(0.3, ge=0, le=1)
    """Of each ratio such as (Iy - Iz) / Ix, which the filter estimates."""

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, float]:
        return {}  # It has two sensors, and looks each one up itself.

    @property
    def filter(self) -> FilterSettings:
        hardware = HardwareSigmas(*(self.sigma(each.name) for each in fields(HardwareSigmas)))
        if not (self.lockstep or self.states("camera_mount") or self.states("lidar_mount")):
            hardware = replace(hardware, camera_mount=math.radians(self.alignment_sigma_deg))
        return FilterSettings(
            self.acceleration_noise,
            self.angular_acceleration_noise,
            self.handling_noise,
            self.drag_sigma_m_s2,
            self.thrust_error,
            math.radians(self.thrust_alignment_deg),
            self.speed_sigma_m_s,
            math.radians(self.rate_sigma_deg_s),
            np.array(inertia_ratios(p.as_vector(self.inertia_guess_kg_m2))),
            self.inertia_sigma,
            np.repeat(self.orbit_sigmas_m, [1, 1, 2, 2]),
            hardware,
        )
