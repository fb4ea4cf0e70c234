"""How the hardware departs from its design, and what the navigators are told of that.

Each departure has two shared parameters. `*_error_*` is the σ with which the world draws it from
the seed, once for the run. `*_sigma_*` is the σ that flight nodes allow for. A parameter that is 0
takes the value that `sensor_errors` gives it.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field, create_model

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import LIMB_HEIGHTS_KM, RADII_KM
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.spacecraft import Arrays, station_arrays
from ros_opnav.graph import parameters as p
from ros_opnav.graph.rendezvous_parameters import TargetParameters
from ros_opnav.seeds import random_stream


class ErrorSource(NamedTuple):
    unit: str
    typical: float
    most: float
    meaning: str
    has_prior: bool = True  # Whether the navigators have a sigma for it.


ERROR_SOURCES = {
    "camera_focal": ErrorSource("percent", 0.1, 10, "each camera's focal length"),
    "camera_center": ErrorSource("px", 0.5, 100, "its principal point, per axis"),
    "camera_distortion": ErrorSource("px", 0.3, 20, "its radial distortion, at the frame's corner"),
    "camera_mount": ErrorSource("deg", 0.05, 10, "its mount, per axis"),
    "camera_timing": ErrorSource("ms", 10, 5e3, "its stamps: latency and the clock's offset"),
    "lidar_mount": ErrorSource("deg", 0.05, 10, "the LIDAR's mount, per axis"),
    "lidar_lever_arm": ErrorSource("m", 0.002, 1, "its place on the vehicle, per axis"),
    "lidar_range_bias": ErrorSource("m", 0.005, 1, "the offset of its ranges"),
    "lidar_range_scale": ErrorSource("percent", 0.01, 10, "their scale"),
    "lidar_timing": ErrorSource("ms", 10, 5e3, "its stamps: latency and the clock's offset"),
    "gyro_scale": ErrorSource("percent", 0.05, 10, "the scale of each of the gyro's axes"),
    "gyro_alignment": ErrorSource("deg", 0.057, 10, "the direction of each"),
    "attitude_bias": ErrorSource("arcsec", 20, 3.6e4, "`attitude_sensor`'s offset, per axis"),
    "ahrs_heading": ErrorSource(
        "deg", 0.05, 10, "the AHRS's error that goes as the heading's sine"
    ),
    "target_size": ErrorSource("percent", 0.5, 10, "the target's size"),
    "limb_height": ErrorSource(
        "percent", 0.2, 10, "the air above the limb, of the planet's radius"
    ),
    "mass": ErrorSource("percent", 1, 20, "the spacecraft's mass", False),
    "inertia": ErrorSource("percent", 3, 20, "each of its moments of inertia", False),
}
# For each shared parameter of the design, the one by which the world alone departs from it.
WORLD_ALONE = {
    **dict.fromkeys(
        ("body_from_camera_xyzw", "body_from_star_camera_xyzw", "camera_position_m"),
        "camera_mount_error_deg",
    ),
    **dict.fromkeys(("lidar_mount_xyzw", "flash_mount_xyzw"), "lidar_mount_error_deg"),
    **dict.fromkeys(("target_model", "target_mesh_file"), "true_mesh_file"),
    **dict.fromkeys(("target_scale", "target_port_m"), "target_size_error_percent"),
    **dict.fromkeys(("target_altitude_km", "target_inclination_deg"), "the world's forces"),
    "lidar_position_m": "lidar_lever_arm_error_m",
    "chaser_mass_kg": "mass_error_percent",
    "chaser_inertia_kg_m2": "inertia_error_percent",
    "body_radii_km": "limb_height_error_percent",
}
AIRLESS = ("mercury", "moon")
_SI = {"percent": 0.01, "deg": math.pi / 180, "arcsec": math.pi / 648e3, "ms": 1e-3}


class _Chosen(p.Parameters):
    sensor_errors: Literal["none", "typical"] = "none"
    """`typical` gives the hardware the errors of docs/errors.md, and the navigators their σ. It is
    the default on real data."""

    def _size(self, name: str, kind: str) -> float:
        unit, typical = ERROR_SOURCES[name][:2]
        if name == "limb_height" and (body := getattr(self, "body", "")) in AIRLESS:
            typical = 0.0
        elif name == "limb_height" and body in LIMB_HEIGHTS_KM and not self.lockstep:
            typical = 100.0 * LIMB_HEIGHTS_KM[body][1] / RADII_KM[body][0]
        usual = typical * (self.sensor_errors == "typical")
        return float(getattr(self, f"{name}_{kind}_{unit}") or usual) * _SI.get(unit, 1.0)


def _fields(kind: str, sentence: str) -> dict[str, Any]:
    return {
        f"{name}_{kind}_{d.unit}": (
            float,
            Field(0.0, ge=0, le=d.most, description=sentence.format(d.meaning)),
        )
        for name, d in ERROR_SOURCES.items()
        if d.has_prior or kind == "error"
    }


if TYPE_CHECKING:
    _Sigmas: TypeAlias = _Chosen
    _Errors: TypeAlias = _Chosen
else:
    _Sigmas = create_model("Sigmas", __base__=_Chosen, **_fields("sigma", "Allowed for in {}."))
    _Errors = create_model("Errors", __base__=_Chosen, **_fields("error", "Drawn for {}."))


class SigmaParameters(_Sigmas):
    takes_real_data: ClassVar[bool] = True

    def sigma(self, name: str) -> float:
        """In SI units, or as a share, or in pixels."""
        return self._size(name, "sigma")

    @cached_property
    def expects_errors(self) -> bool:
        stated = any(self.sigma(name) for name, each in ERROR_SOURCES.items() if each.has_prior)
        return stated or bool(getattr(self, "fov_deg", 0.0))

    def states(self, name: str) -> bool:
        """Whether the user has set that σ."""
        return bool(getattr(self, f"{name}_sigma_{ERROR_SOURCES[name].unit}"))

    def uncertain(self, camera: Camera) -> Camera:
        """With the σ of its focal length and principal point that these parameters give."""
        focal, center = self.sigma("camera_focal"), self.sigma("camera_center")
        return replace(camera, focal_sigma=focal, center_sigma_px=center)

    def lens_sigmas(self, camera: Camera) -> dict[str, float]:
        """The camera's own uncertainty, as values for those parameters that the user left at 0."""
        own = {
            "camera_focal_sigma_percent": 100.0 * camera.focal_sigma,
            "camera_center_sigma_px": camera.center_sigma_px,
        }
        return {name: sigma for name, sigma in own.items() if sigma and not getattr(self, name)}


class ErrorParameters(_Errors):
    """Only the world's nodes and the scorer have these."""

    def error(self, name: str, owner: str = "", count: int = 1) -> Array:
        """That many draws, in the units of `sigma`. Each owner has its own."""
        draws = random_stream(self.seed, f"{owner}/{name}").standard_normal(count)
        return np.asarray(self._size(name, "error") * np.clip(draws, -4.0, 4.0))


class TrueTargetParameters(TargetParameters, ErrorParameters):
    true_mesh_file: p.File = ""
    """The target as it really is, if the model is not that. It has the model's frame and units."""

    def check_files(self) -> None:
        self.true_mesh()

    @property
    def true_size(self) -> float:
        """Over the model's."""
        return 1.0 + float(self.error("target_size")[0])

    def true_mesh(self) -> Mesh:
        mesh = self.model_copy(
            update={"target_mesh_file": self.true_mesh_file or self.target_mesh_file}
        ).target_mesh()
        return (
            mesh if self.true_size == 1.0 else Mesh(self.true_size * mesh.vertices, mesh.triangles)
        )

    def true_arrays(self) -> Arrays | None:
        if self.target_arrays() and not self.true_mesh_file:
            return station_arrays(self.target_scale * self.true_size)
        return None
