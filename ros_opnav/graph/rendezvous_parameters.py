"""The parameters that the nodes of a rendezvous share."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from ros_opnav.arrays import Array
from ros_opnav.dynamics.contact import Hull, port_axes
from ros_opnav.dynamics.rendezvous import CircularOrbit
from ros_opnav.formats.cache import cached_symmetry
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import pose_from_numbers, to_matrix
from ros_opnav.geometry.spacecraft import Arrays, station_arrays
from ros_opnav.geometry.symmetry import NONE, Symmetry
from ros_opnav.graph import parameters as p


def _pose_or_empty(values: list[float]) -> list[float]:
    if values and not (len(values) == 7 and abs(math.hypot(*values[3:]) - 1.0) < 0.01):
        raise ValueError("prior_pose must be a position and a unit quaternion")
    return values


# Each navigator declares its own `prior_pose` of this type, since it is in its own sensor's frame.
PriorPose = Annotated[list[float], AfterValidator(_pose_or_empty)]


def prior_of(values: list[float]) -> Pose | None:
    return Pose(*pose_from_numbers(values)) if values else None


class ModelParameters(p.Parameters):
    target_model: Literal[
        "satellite", "client", "station", "tango", "tango_speed", "sphere", "asteroid"
    ] = "satellite"
    """A built-in model of the target."""
    target_mesh_file: p.File = ""
    """A mesh or a point cloud in its place, with its origin at the centre of mass."""
    target_scale: p.Positive = 1.0
    """Metres per unit of the model or the mesh."""
    target_symmetric: bool = False
    """Any one of the poses that the model cannot tell apart will do, and a track stays on it."""

    def check_files(self) -> None:
        self.target_mesh()

    def target_mesh(self) -> Mesh:
        return load_mesh(self.target_mesh_file or self.target_model, self.target_scale)

    def target_symmetry(self) -> Symmetry:
        """The poses that the user lets count as one."""
        return cached_symmetry(self.target_mesh(), near=True) if self.target_symmetric else NONE


class LidarMountParameters(p.Parameters):
    lidar_position_m: p.Triple = [0.0, 0.0, 0.0]
    """The LIDAR's place in the body frame. The thermal imager is beside it."""
    lidar_mount_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes their frame, whose x is forward, to the body frame."""

    @property
    def lidar_mount(self) -> Array:
        return to_matrix(p.as_quaternion(self.lidar_mount_xyzw))


class TargetParameters(ModelParameters, LidarMountParameters):
    def target_arrays(self) -> Arrays | None:
        """What moves on the real target, and is missing from its model."""
        has_them = self.target_model == "station" and not self.target_mesh_file
        return station_arrays(self.target_scale) if has_them else None


class FlashMountParameters(p.Parameters):
    flash_mount_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes the flash LIDAR's optical frame to the body frame."""


class MassParameters(p.Parameters):
    chaser_mass_kg: p.Positive = 2000.0
    """Turns the thrusters' force into acceleration."""
    chaser_inertia_kg_m2: p.Moments = [1500.0, 2500.0, 2500.0]
    """Principal moments, about the body's axes."""


class OrbitParameters(p.Parameters):
    target_altitude_km: float = Field(400.0, ge=150, le=1e5)
    """Of the target's circular orbit of the Earth, which the chaser is told."""
    target_inclination_deg: float = 51.6
    """Of that orbit."""

    @property
    def orbit(self) -> CircularOrbit:
        return CircularOrbit(
            1e3 * self.target_altitude_km, math.radians(self.target_inclination_deg)
        )


class ChaserParameters(MassParameters, OrbitParameters):
    pass


class PortParameters(ModelParameters):
    target_port_m: p.Triple = [24.0, 0.0, 0.0]
    """The docking port in the model's frame, on any of its faces. The default is the station's."""
    target_port_axis: p.Triple = [0.0, 0.0, 0.0]
    """The way that it faces, in the model's frame. Zero takes the normal of the mesh there."""
    chaser_port_m: p.Triple = [2.0, 0.0, 0.0]
    """The chaser's, in the body frame. It faces along x."""

    def model_from_port(self) -> Array:
        if any(self.target_port_axis):
            return port_axes(np.array(self.target_port_axis))
        return port_axes(Hull(self.target_mesh()).port_axis(np.array(self.target_port_m)))

    def standoff_in_radii(self, radii: float) -> float:
        """That many of the target's, to two digits, but with room for the chaser."""
        radius, reach = self.target_mesh().radius, math.hypot(*self.chaser_port_m)
        return float(f"{max(radii * radius, 2.0 * (radius + reach)):.2g}")
