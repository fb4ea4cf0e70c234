"""What a planet finder is told, and what it answers."""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.vectors import Vector
from ros_opnav.navigation.limb.horizon import Horizon


@dataclass(frozen=True)
class Target:
    """What is known of the body beforehand. Each part is optional, and each sharpens the fit."""

    radii_m: Vector | None = None
    """Semi-axes along the body's x, y and z."""
    camera_from_body: Array | None = None
    """Rotation matrix. Without it, the outline's ellipticity is estimated."""
    sun_direction: Array | None = None
    """In the optical frame. Without it, the Sun is found from the shading."""

    def __post_init__(self) -> None:
        if self.radii_m is not None and not all(0.0 < r < math.inf for r in self.radii_m):
            raise InputError("the body's radius must be a positive number")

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
    """Where the body's centre projects; off-axis, that is not the middle of its outline."""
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


def fix_from_horizon(
    horizon: Horizon, covariance: Array, limb_px: Array, radius_m: float | None, calibrated: bool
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
    outline = horizon.pixels(np.linspace(-np.pi, np.pi, 181))
    size = radius_m if calibrated else None
    return PlanetFix(
        center_px=values[:2],
        radius_px=float(values[2]),
        pixel_covariance=spread[:3, :3],
        flattening=2.0 * half / (1.0 + half),
        outline_px=outline[np.isfinite(outline).all(axis=1)],
        limb_px=limb_px,
        direction=values[3:] / distance if calibrated else None,
        range_m=None if size is None else distance * size,
        covariance=None if size is None else spread[3:, 3:] * size**2,
    )
