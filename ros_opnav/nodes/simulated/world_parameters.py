"""What every preset of the simulated world can choose: its forces and its actuators."""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS, SUN
from ros_opnav.dynamics.earth import earth_from_icrs
from ros_opnav.dynamics.ephemeris import inertial_from_planet
from ros_opnav.dynamics.forces import (
    central_gravity,
    earth_drag,
    earth_gravity,
    radiation_pressure,
    third_body,
)
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.dynamics.rigid_body import RigidBody
from ros_opnav.dynamics.thrusters import IdealThruster, Thrusters, ThrusterSettings
from ros_opnav.dynamics.wheels import NO_WHEELS
from ros_opnav.dynamics.world import Target, World
from ros_opnav.geometry.rotations import Quaternion, from_matrix
from ros_opnav.geometry.vectors import Vector
from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import ErrorParameters
from ros_opnav.graph.rendezvous_parameters import FlashMountParameters, MassParameters
from ros_opnav.nodes.simulated.clock import PaceParameters

# The parameters that count only with one choice of another.
_ONLY_WITH = {
    ("forces", "central"): ("j2", "solar_pressure_area_m2"),
    ("forces", "full"): ("gravity_degree", "sun_and_moon", "drag_m2_kg", "solar_pressure_m2_kg"),
    ("thrusters", "pulsed"): (
        *("thrust_n", "thruster_arm_m", "least_impulse_n_s", "thruster_alignment_deg"),
    ),
}


class Start(NamedTuple):
    """The spacecraft at the epoch."""

    orbit: Array
    attitude: Quaternion
    rate: Vector


class WorldParameters(
    p.PlanetParameters,
    p.MountParameters,
    p.WheelFaultParameters,
    MassParameters,
    FlashMountParameters,
    ErrorParameters,
    PaceParameters,
):
    forces: Literal["central", "full"] = "central"
    """`central` is a point mass, with `j2` and sunlight if asked. `full` is for the Earth: its
    field, its air, the Sun, the Moon, sunlight, and the gravity gradient on the target."""
    j2: bool = False
    """Central forces: add the planet's equatorial bulge."""
    solar_pressure_area_m2: p.NonNegative = 0.0
    """Central forces: the spacecraft's cross-section times its reflection coefficient."""
    gravity_degree: int = Field(40, ge=0, le=180)
    """Full forces: degree and order of the Earth's field."""
    sun_and_moon: bool = True
    """Full forces: add their pull."""
    drag_m2_kg: list[p.NonNegative] = Field([0.020, 0.022], min_length=2, max_length=2)
    """Full forces: drag coefficient times area over mass, of the spacecraft and of the target."""
    solar_pressure_m2_kg: list[p.NonNegative] = Field([0.011, 0.013], min_length=2, max_length=2)
    """The same with the reflection coefficient."""
    wheel_speeds_rpm: list[float] = []
    """At the epoch, one a wheel; at rest when empty. There are wheels if a node commands them."""
    thrusters: Literal["pulsed", "ideal"] = "pulsed"
    """Twelve that fire in pulses, two each way along each axis; or any force and torque at once."""
    thrust_error: float = Field(0.03, ge=0, le=0.3)
    """Standard deviation, as a share: of each pulsed thruster's fixed error and of each pulse's,
    or of an ideal burn on each axis."""
    thrust_n: p.Positive = 50.0
    """Of each pulsed thruster."""
    thruster_arm_m: p.Positive = 1.0
    """From the centre of mass."""
    least_impulse_n_s: p.NonNegative = 0.2
    """The shortest pulse."""
    thruster_alignment_deg: float = Field(0.5, ge=0, le=20)
    """Standard deviation, per axis."""
    target_inertia_kg_m2: p.Moments = [4.0, 3.0, 5.0]
    """The target's principal moments, about the model's axes."""
    stray_burns: p.Burns = []
    """Burns that nothing commands. Four numbers for each: seconds from the epoch, then the radial,
    along-track and normal change of velocity in m/s."""
    target_burns: p.Burns = []
    """The same for the target's manoeuvres."""
    position_error_m: p.Positive = 1.0
    """Of the handover to SLAM, on every axis, with a random sign. It is also the σ it gives."""
    velocity_error_m_s: p.Positive = 0.01
    """The same."""
    attitude_error_deg: p.Positive = 0.5
    """The same."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.forces == "full" and self.body != "earth":
            raise ValueError("forces: full is for body: earth")
        for (choice, needed), names in _ONLY_WITH.items():
            for name in names if getattr(self, choice) != needed else ():
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"{name} counts only with {choice}: {needed}")
        if len(self.wheel_speeds_rpm) not in (0, len(self.wheel_names)):
            raise ValueError(f"wheel_speeds_rpm must list all {len(self.wheel_names)} wheels")
        if any(abs(speed) > self.wheel_max_speed_rpm for speed in self.wheel_speeds_rpm):
            raise ValueError("wheel_speeds_rpm exceeds wheel_max_speed_rpm")
        return self

    @property
    def mass(self) -> float:
        return self.chaser_mass_kg

    @property
    def inertia(self) -> Array:
        return np.diag(self.chaser_inertia_kg_m2)

    @property
    def tumbles(self) -> bool:
        """Whether the target's frame turns away from `lvlh`."""
        return True

    def placed(self, rng: np.random.Generator) -> tuple[Start, Target]:
        """Where the preset puts the spacecraft, and the target should a sensor look for one."""
        raise NotImplementedError

    def make_thrusters(self, rng: np.random.Generator) -> Thrusters | IdealThruster:
        if self.thrusters == "ideal":
            return IdealThruster(self.thrust_error, rng)
        sizes = self.thrust_n, self.thruster_arm_m, self.least_impulse_n_s
        errors = self.thrust_error, math.radians(self.thruster_alignment_deg), self.thrust_error
        return Thrusters(ThrusterSettings(*sizes, *errors), rng)

    def make_world(self, rng: np.random.Generator, has_wheels: bool, has_target: bool) -> World:
        start, target = self.placed(rng)
        speeds = np.array(self.wheel_speeds_rpm or [0.0] * len(self.wheel_names)) * p.RPM
        wheels, speeds = (self.wheels, speeds) if has_wheels else (NO_WHEELS, speeds[:0])
        stretch = np.sqrt(1.0 + self.error("inertia", count=3))
        body = RigidBody(
            stretch * self.inertia * stretch[:, None], wheels, start.attitude, start.rate, speeds
        )
        target.gravity_gradient = self.forces == "full"
        own, other = (self._propagator(of_target) for of_target in (False, True))
        return World(own, other, start.orbit, body, target if has_target else None)

    def inertial_from_planet(self, stamp: int) -> Quaternion:
        """With full forces, the axes that the gravity field turns with."""
        if self.forces == "full":
            return from_matrix(earth_from_icrs(stamp).T)
        return inertial_from_planet(self.planet, stamp)

    def _propagator(self, of_target: bool) -> Propagator:
        if self.forces == "central":
            lit_area = 0.0 if of_target else self.solar_pressure_area_m2 / self.mass
            forces = [central_gravity(self.planet, self.start, self.j2)]
        else:
            lit_area = self.solar_pressure_m2_kg[of_target]
            drag = earth_drag(self.drag_m2_kg[of_target], self.start)
            forces = [earth_gravity(self.gravity_degree), drag]
            if self.sun_and_moon:
                forces += third_body(SUN, self.start), third_body(PLANETS["moon"], self.start)
        if lit_area:
            forces.append(radiation_pressure(lit_area, self.radii[0]))
        return Propagator(self.planet, forces)
