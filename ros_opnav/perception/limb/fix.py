"""What a planet finder is told, and what it answers."""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import LIMB_HEIGHTS_KM, RADII_KM, RING_REACH, body_radii
from ros_opnav.errors import InputError
from ros_opnav.geometry.vectors import Vector
from ros_opnav.perception.limb.horizon import Horizon

_NAMES = {body_radii(name): name for name in RADII_KM}


@dataclass(frozen=True)
class Target:
    """What is known of the body beforehand. Each part is optional, and each sharpens the fit."""

    radii_m: Vector | None = None
    """Semi-axes along the body's x, y and z."""
    camera_from_body: Array | None = None
    """Rotation matrix. Without it, the outline's ellipticity is estimated."""
    sun_direction: Array | None = None
    """In the optical frame. Without it, the Sun is found from the shading."""
    limb_height_m: float = 0.0
    """How far an atmosphere raises the visible limb above the radii."""
    limb_height_sigma_m: float = 0.0
    name: str | None = None
    """As `body_radii` knows it. Radii that came from there need none."""

    @classmethod
    def of_body(cls, name: str) -> "Target":
        """A tabulated body, with its atmosphere."""
        radii, key = body_radii(name), name.strip().lower()
        height, sigma = LIMB_HEIGHTS_KM.get(key, (0.0, 0.0))
        return cls(radii, limb_height_m=1e3 * height, limb_height_sigma_m=1e3 * sigma, name=key)

    def __post_init__(self) -> None:
        if self.radii_m is not None and not all(0.0 < r < math.inf for r in self.radii_m):
            raise InputError("the body's radius must be a positive number")
        if not all(0.0 <= h < math.inf for h in (self.limb_height_m, self.limb_height_sigma_m)):
            raise InputError("the limb's height and its σ must be numbers, 0 or more")

    @property
    def body(self) -> str | None:
        if self.name or self.radii_m is None:
            return self.name
        x, y, z = self.radii_m
        return _NAMES.get((x, y, z))

    @property
    def ring_reach(self) -> float:
        """In polar radii; 0 for a body with no rings."""
        return RING_REACH.get(self.body or "", 0.0)

    @property
    def oriented(self) -> bool:
        return self.radii_m is not None and self.camera_from_body is not None

    @property
    def radius_m(self) -> float | None:
        """The radius that the outline's major axis stands for."""
        if self.radii_m is None:
            return None
        _, middle, longest = sorted(self.radii_m)
        return longest if self.oriented else 0.5 * (middle + longest)

    @property
    def hidden_flattening(self) -> float:
        """Polar flattening that the fit is not told the direction of."""
        if self.radii_m is None or self.oriented:
            return 0.0
        return 1.0 - min(self.radii_m) / max(self.radii_m)

    @property
    def hidden_elongation(self) -> float:
        """The same for the equator's two axes."""
        if self.radii_m is None or self.oriented:
            return 0.0
        return 1.0 - sorted(self.radii_m)[1] / max(self.radii_m)

    def sphere_from_camera(self) -> Array:
        if self.radii_m is None or self.camera_from_body is None:
            return np.eye(3)
        stretch = max(self.radii_m) / np.array(self.radii_m)
        return np.asarray(self.camera_from_body * stretch @ self.camera_from_body.T)


@dataclass(frozen=True)
class PlanetFix:
    """Vectors are in the optical frame. Fields that need a camera, or a size, are else None."""

    center_px: Array
    """Where the body's centre projects; off-axis, that is not the middle of its outline. NaN if it
    lies behind the camera, as the nadir may from low orbit."""
    radius_px: float
    """The equatorial radius, as it would look on the optical axis."""
    pixel_covariance: Array
    """3 × 3, of the centre and the radius."""
    flattening: float
    """Of the outline, where it was estimated; else 0."""
    outline_px: Array
    limb_px: Array
    """The limb points that support the fit."""
    direction: Array | None = None
    range_m: float | None = None
    covariance: Array | None = None
    """3 × 3, of `range_m * direction`."""
    others: tuple["PlanetFix", ...] = ()
    """The other bodies in view. They have no range, since their sizes are unknown."""
    note: str = ""
    """What a user should know of this answer."""


def fix_from_horizon(
    horizon: Horizon, covariance: Array, limb_px: Array, target: Target, calibrated: bool
) -> PlanetFix:
    """`covariance` is that of the horizon's five terms."""

    nudge = 1e-6
    positions = np.array(
        [horizon.position()] + [horizon.moved(s).position() for s in nudge * np.eye(5)]
    )
    radii = horizon.camera.focal / np.sqrt(np.maximum((positions**2).sum(axis=1) - 1.0, 1e-12))
    described = np.column_stack([horizon.camera.project(positions), radii, positions])
    values, jacobian = described[0], (described[1:] - described[0]).T
    spread = jacobian @ covariance @ jacobian.T / nudge**2
    spread = 0.5 * (spread + spread.T)
    distance, half = float(np.linalg.norm(values[3:])), math.hypot(*horizon.ellipticity)
    # Most of a near horizon is out of view, or behind the camera.
    ends = horizon.azimuths_in_view() if horizon.opening > 1.0 else (-np.pi, np.pi)
    outline = horizon.pixels(np.linspace(*ends, 181))
    size = target.radius_m + target.limb_height_m if calibrated and target.radius_m else None
    lift = target.limb_height_sigma_m * values[3:]
    return PlanetFix(
        center_px=values[:2],
        radius_px=float(values[2]),
        pixel_covariance=spread[:3, :3],
        flattening=2.0 * half / (1.0 + half),
        outline_px=outline[np.isfinite(outline).all(axis=1)],
        limb_px=limb_px,
        direction=values[3:] / distance if calibrated else None,
        range_m=None if size is None else distance * size,
        covariance=None if size is None else spread[3:, 3:] * size**2 + np.outer(lift, lift),
    )
