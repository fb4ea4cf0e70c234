"""How parameters are declared and checked, and the groups that several nodes share.

A parameter's type, default, limits and meaning stand once, in a pydantic model. The scenario
loader and the nodes both validate against it.
"""

import bisect
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from typing_extensions import Self

from ros_opnav.arrays import Array, builtin
from ros_opnav.dynamics.bodies import PLANETS, Planet
from ros_opnav.dynamics.wheels import Wheels, cone_axes
from ros_opnav.errors import InputError, suggest
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.formats.calibration_files import split_camera_name
from ros_opnav.geometry.rotations import Quaternion
from ros_opnav.geometry.time import SECOND, nanoseconds, parse_utc
from ros_opnav.geometry.vectors import Vector
from ros_opnav.limits import parse_limit

FORMAT_VERSION = 2
RPM = math.pi / 30.0
# The usual defaults describe a simulated world. Real hardware is not perfect, nor at Mars.
REAL_DATA = {"sensor_errors": "typical", "body": ""}


def _normalised(values: list[float]) -> list[float]:
    norm = math.hypot(*values)
    if abs(norm - 1.0) > 0.01:
        raise ValueError("must be a unit quaternion x, y, z, w")
    # Leave a rounding error alone, so that a resolved scenario reloads to the same bits.
    return values if abs(norm - 1.0) < 1e-14 else [value / norm for value in values]


def _inertia(values: list[float]) -> list[float]:
    if len(values) not in (3, 9):
        raise ValueError("must be 3 principal moments, or all 9 entries by rows")
    matrix = inertia_matrix(values)
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0.0:
        raise ValueError("must be symmetric with positive principal moments")
    return values


def _spans(values: list[float]) -> list[float]:
    if len(values) % 2 or values != sorted(values):
        raise ValueError("must be pairs of start and end, in order")
    return values


def _burns(values: list[float]) -> list[float]:
    if len(values) % 4 or values[::4] != sorted(values[::4]):
        raise ValueError("takes four numbers a burn, in order of time")
    return values


def in_spans(spans: list[float], seconds: float) -> bool:
    return bisect.bisect_right(spans, seconds) % 2 == 1


def existing_file(path: str) -> str:
    if path and not split_camera_name(path)[0].is_file():
        raise ValueError("no such file")
    return path


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Triple = Annotated[list[float], Field(min_length=3, max_length=3)]
Moments = Annotated[list[Positive], Field(min_length=3, max_length=3)]
ElementSigmas = Annotated[list[NonNegative], Field(min_length=4, max_length=4)]
UnitQuaternion = Annotated[
    list[float], Field(min_length=4, max_length=4), AfterValidator(_normalised)
]
Inertia = Annotated[list[float], AfterValidator(_inertia)]
Spans = Annotated[list[float], AfterValidator(_spans)]
Burns = Annotated[list[float], AfterValidator(_burns)]
IS_FILE = AfterValidator(existing_file)
File = Annotated[str, IS_FILE]


def inertia_matrix(values: list[float]) -> Array:
    return np.diag(values) if len(values) == 3 else np.reshape(values, (3, 3))


def as_vector(values: list[float], scale: float = 1.0) -> Vector:
    return values[0] * scale, values[1] * scale, values[2] * scale


def as_quaternion(values: list[float]) -> Quaternion:
    return values[0], values[1], values[2], values[3]


class Parameters(BaseModel):
    """What every node has."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,  # Most are only the bases of others, and a process uses few.
    )

    seed: int = Field(0, ge=0, lt=2**63)
    """Each random stream derives from this and its owner's name."""
    epoch: str = "2019-12-12T18:00:00Z"
    """When the run starts, in ISO 8601. Stamps are Unix time, so between 1970 and 2038."""
    duration_s: Positive = 6000.0
    """Simulated time: a whole number of steps."""
    step_s: float = Field(0.5, ge=1e-4)
    """Period of the dynamics, the attitude sensor, guidance and control."""
    image_period_s: Positive = 60.0
    """Period of the camera: a whole number of steps."""
    variable_step: bool = False
    """Let `servicing_guidance` make each step a multiple of `step_s`. A slower sensor then skips
    those of its frames that fall within a step."""
    lockstep: bool = False
    """Wait for every input due at a stamp. When false, take what comes, as from real sensors."""
    body_frame: str = "base_link"
    """Outside lock-step, the frame of answers on the vehicle's axes. Where /tf_static links a
    sensor to it, that is the sensor's mounting."""
    imu_attitude_sigma_deg: Positive = 0.5
    """Outside lock-step: per axis, for an `attitude` whose covariance is all zeros, or unknown."""
    imu_rate_sigma_deg_s: Positive = 0.05
    """The same for an `Imu`'s rate."""
    wiring: list[str] = []
    """How the graph departs from each node's usual topics. `opnav` works it out."""

    preset: ClassVar[Mapping[str, Any]] = {}  # Other defaults, for parameters that it inherits.
    follows: ClassVar[Mapping[str, str]] = {}  # Parameters whose default is another's value.
    takes_real_data: ClassVar[bool] = False  # Outside lock-step, it then has those defaults.

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, values: dict[str, Any]) -> dict[str, Any]:
        real = REAL_DATA if cls.takes_real_data and not values.get("lockstep") else {}
        own = {k: v for k, v in {**real, **cls.preset}.items() if k in cls.model_fields}
        followed = {name: values[other] for name, other in cls.follows.items() if other in values}
        return own | followed | values

    @field_validator("*", mode="before")
    @classmethod
    def _forgive(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[str(info.field_name)].annotation
        value = builtin(value.ravel() if isinstance(value, np.ndarray) and value.ndim else value)
        if kind in (int, float) and isinstance(value, str):
            if re.fullmatch(r"[-+]?\d+,\d+", value):
                raise ValueError("write a number with a decimal point, and no commas")
            with suppress(ValueError):  # A number in quotes.
                value = int(value) if value.isdecimal() else float(value)
        if kind is int and isinstance(value, float) and value.is_integer():
            return int(value)
        if get_origin(kind) is Literal and isinstance(value, str):
            return value.strip().lower()
        return value

    @field_validator("epoch")
    @classmethod
    def _is_a_time(cls, value: str) -> str:
        try:
            parse_utc(value)
        except ValueError:
            raise ValueError("must be a time such as 2019-12-12T18:00:00Z") from None
        return value

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        if not 0 < self.start < 2**31 * SECOND - self.duration_s * SECOND:
            raise ValueError("epoch and duration_s must keep the run between 1970 and 2038")
        for name in ("duration_s", "image_period_s"):
            if getattr(self, name) > 2**31 or nanoseconds(getattr(self, name)) % self.step:
                raise ValueError(f"{name} must be a whole multiple of step_s ({self.step_s:g})")
            if getattr(self, name) < self.step_s:
                raise ValueError(f"{name} must be at least step_s ({self.step_s:g})")
        return self

    @property
    def start(self) -> int:
        return parse_utc(self.epoch)

    @property
    def end(self) -> int:
        return self.start + nanoseconds(self.duration_s)

    @property
    def step(self) -> int:
        return nanoseconds(self.step_s)

    @property
    def image_period(self) -> int:
        return nanoseconds(self.image_period_s)

    def period(self, key: str) -> int:
        """From the name of its parameter; 0 is every step."""
        return nanoseconds(getattr(self, key)) or self.step

    def check_files(self) -> None:
        """Read the files named here, so that a damaged one stops a run before it starts."""

    def check_mission(self) -> None:
        """Refuse what a simulation could not carry out. A replay does not ask."""

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, Any]:
        """The values that put the node's sensor at that pose in the body frame."""
        return {}


class CalibratedParameters(Parameters):
    calibration_file: File = ""
    """A calibration from ROS, OpenCV or Kalibr, in place of the camera's own `camera_info`."""
    image_kind: Literal["auto", "raw", "rectified"] = "auto"
    """Raw images use the calibration's K and D, and rectified ones its P and R. `auto` goes by the
    topic's name, such as `image_rect`."""
    fov_deg: float = Field(0.0, ge=0, lt=180)
    """Outside lock-step, for a camera with no calibration: the field of view across the width, in
    place of `camera_info`. The error bars then allow for an uncalibrated lens."""

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.fov_deg and self.calibration_file:
            raise ValueError("give fov_deg or calibration_file, not both")
        return self

    def check_files(self) -> None:
        super().check_files()
        if self.calibration_file:
            read_calibration(self.calibration_file)


class PlanetParameters(Parameters):
    body: str = "mars"
    """The body orbited: a planet, or the Moon. On real data it has no default."""
    body_radii_km: list[Positive] = []
    """Its three semi-axes, polar last, in place of the tabulated ones."""

    @field_validator("body")
    @classmethod
    def _is_known(cls, value: str) -> str:
        if (name := value.strip().lower()) and name not in PLANETS:
            raise ValueError(f"unknown body; {suggest(name, PLANETS)}")
        return name

    @field_validator("body_radii_km")
    @classmethod
    def _is_three(cls, value: list[float]) -> list[float]:
        if len(value) not in (0, 3):
            raise ValueError("must be three semi-axes")
        return value

    @model_validator(mode="after")
    def _has_body(self) -> Self:
        if not self.body and self.needs_body:
            raise ValueError(f"which body is it? Set body to one of {', '.join(PLANETS)}")
        return self

    @property
    def needs_body(self) -> bool:
        return True

    @property
    def planet(self) -> Planet:
        return PLANETS[self.body]

    @property
    def radii(self) -> Vector:
        return as_vector(self.body_radii_km, 1e3) if self.body_radii_km else self.planet.radii


class MountParameters(Parameters):
    camera_position_m: Triple = [0.0, 0.0, 0.0]
    """The camera's place in the body frame."""
    body_from_camera_xyzw: UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes the camera's optical frame to the body frame."""

    @property
    def body_from_camera(self) -> Quaternion:
        return as_quaternion(self.body_from_camera_xyzw)

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, Any]:
        return {"body_from_camera_xyzw": turn, "camera_position_m": place}


class WheelParameters(Parameters):
    wheel_azimuths_deg: list[float] = [45.0, 135.0, 225.0, 315.0]
    """One spin axis each, measured from body x toward y."""
    wheel_elevation_deg: float = 40.0
    """Of every spin axis, toward body z."""
    wheel_max_torque_n_m: Positive = 0.2
    """Motor limit. The defaults are a Honeywell HR16's."""
    wheel_max_speed_rpm: Positive = 6000.0
    """Speed limit."""
    wheel_max_momentum_n_m_s: Positive = 50.0
    """Stored at the speed limit."""

    @model_validator(mode="after")
    def _spans_space(self) -> Self:
        if len(self.wheel_azimuths_deg) < 3 or np.linalg.cond(self.wheels.axes) > 1e3:
            raise ValueError("wheel_azimuths_deg and wheel_elevation_deg must span all three axes")
        return self

    @property
    def wheels(self) -> Wheels:
        speed = self.wheel_max_speed_rpm * RPM
        axes = cone_axes(np.radians(self.wheel_azimuths_deg), np.radians(self.wheel_elevation_deg))
        return Wheels(axes, self.wheel_max_momentum_n_m_s / speed, self.wheel_max_torque_n_m, speed)

    @property
    def wheel_names(self) -> list[str]:
        return [f"wheel_{i + 1}" for i in range(len(self.wheel_azimuths_deg))]


class WheelFaultParameters(WheelParameters):
    failed_wheel: int = Field(0, ge=0)
    """The wheel whose motor fails, counted from 1; 0 is none. It coasts from then on."""
    wheel_failure_s: NonNegative = 0.0
    """When it fails."""

    @model_validator(mode="after")
    def _wheel_exists(self) -> Self:
        if self.failed_wheel > len(self.wheel_names):
            raise ValueError(f"failed_wheel must be at most {len(self.wheel_names)}")
        return self


class StarParameters(Parameters):
    star_period_s: NonNegative = 0.0
    """Period of the star camera: a whole number of steps, or 0 for every step."""

    @model_validator(mode="after")
    def _star_period_fits(self) -> Self:
        if self.star_period_s > 2**31 or self.star_period % self.step:
            raise ValueError(f"star_period_s must be a whole multiple of step_s ({self.step_s:g})")
        return self

    @property
    def star_period(self) -> int:
        return self.period("star_period_s")


class StarMountParameters(StarParameters):
    body_from_star_camera_xyzw: UnitQuaternion = [1.0, 0.0, 0.0, 0.0]
    """Takes the star camera's optical frame to the body frame. The default looks along -z."""

    @property
    def body_from_star_camera(self) -> Quaternion:
        return as_quaternion(self.body_from_star_camera_xyzw)

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, Any]:
        return {"body_from_star_camera_xyzw": turn}


class RunParameters(Parameters):
    format_version: int = Field(FORMAT_VERSION, ge=1)
    """Of the scenario file."""
    name: str = ""
    """Defaults to the file's name."""
    description: str = ""
    """One line, for `opnav list` and the report."""
    checks: list[str] = []
    """Limits that the metrics must keep for a run to pass, such as `0.2 <= pose_nees <= 3`."""
    typical_checks: list[str] = []
    """If there are any, they take the place of those with `sensor_errors: typical`."""
    external: list[str] = []
    """The nodes that were left to other programs. `opnav` fills it in, for the record."""

    @property
    def limits(self) -> list[str]:
        typical = getattr(self, "sensor_errors", "") == "typical"
        return (typical and self.typical_checks) or self.checks

    @field_validator("checks", "typical_checks")
    @classmethod
    def _are_limits(cls, value: list[str]) -> list[str]:
        for text in value:
            parse_limit(text)
        return value


P = TypeVar("P", bound=Parameters)


def validate(model: type[P], values: Mapping[str, Any], owner: str) -> P:
    """Or raise an InputError that names the first wrong parameter."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as failure:
        error = failure.errors()[0]
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    cause = cause.replace("List should", "must").replace(" after validation", "")
    if not error["loc"]:
        raise InputError(f"{owner}: {cause}" if owner else cause)
    name = str(error["loc"][0])
    label = f"{owner}.{name}" if owner else name
    if error["type"] == "extra_forbidden":
        raise InputError(f"{label}: unknown parameter; {suggest(name, model.model_fields)}")
    raise InputError(f"{label} = {values.get(name)!r}: {cause}")
