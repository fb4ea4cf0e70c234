"""The outline of an ellipsoid in a perspective camera.

As is usual in horizon-based navigation, scaling space by the body's semi-axes
makes it a sphere, whose limb is a circular cone wherever it lies in the field. Dividing by the
cone's opening gives *disc coordinates*, in which the limb is the unit circle. A small error in
the cone then moves the limb outward by a short Fourier series in azimuth: two terms for the
centre, one for the size and, when the body's orientation is unknown, two for its ellipticity.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.vectors import unit, unit_rows

_WIDEST = math.radians(87.0)  # The Earth's angular radius from 9 km up.
_NUDGE = 1e-5


def harmonics(azimuth: Array) -> Array:
    """How far the limb moves outward, in disc radii, per unit of each term of a step."""
    cosine, sine = np.cos(azimuth), np.sin(azimuth)
    return np.column_stack(
        [cosine, sine, np.ones_like(sine), cosine**2 - sine**2, 2.0 * sine * cosine]
    )


def stereographic(camera: Camera, sphere_from_camera: Array, pixels: Array) -> Array:
    """Complex points, about pixel-sized, in the projection that makes every cone a circle."""
    x, y, z = sphere_from_camera @ camera.rays(pixels).T
    return np.asarray(2.0 * camera.focal * (x + 1j * y) / (np.sqrt(x * x + y * y + z * z) + z))


def circumcenters(a: Array, b: Array, c: Array) -> Array:
    """Of triangles of complex points; not finite where they lie in a line."""
    with np.errstate(all="ignore"):
        ratio = (c - a) / (b - a)
        return np.asarray(a + (b - a) * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag))


@dataclass(frozen=True)
class Horizon:
    camera: Camera
    sphere_from_camera: Array  # Leaves the equatorial radius unchanged.
    axis: Array  # Of the cone, in the scaled space.
    opening: float  # Tangent of the cone's half angle.
    ellipticity: Array = field(default_factory=lambda: np.zeros(2))  # Half the flattening.

    @classmethod
    def from_circle(
        cls, camera: Camera, sphere_from_camera: Array, center: complex, radius: float
    ) -> "Horizon | None":
        """From its `stereographic` circle. None if that is too wide for a body's limb."""
        far, near = np.arctan((abs(center) + np.array([radius, -radius])) / (2.0 * camera.focal))
        if not 0.0 < far - near < _WIDEST:
            return None
        across = math.sin(far + near) * np.exp(1j * np.angle(center))
        axis = np.array([across.real, across.imag, math.cos(far + near)])
        return cls(camera, sphere_from_camera, axis, math.tan(far - near))

    @classmethod
    def from_pixel_circle(cls, camera: Camera, center: Array, radius: float) -> "Horizon":
        """The cone nearest to a circle in the image."""
        turn = np.linspace(0.0, 2.0 * np.pi, 16, endpoint=False)
        rays = unit_rows(
            camera.rays(center + radius * np.column_stack([np.cos(turn), np.sin(turn)]))
        )
        axis = rays.mean(axis=0)
        opening = np.linalg.norm(rays - axis, axis=1).mean() / np.linalg.norm(axis)
        return cls(camera, np.eye(3), axis, float(opening))

    @cached_property
    def sight_from_sphere(self) -> Array:
        return rotation_between(unit(self.axis.tolist()), (0.0, 0.0, 1.0))

    @cached_property
    def _disc_from_camera(self) -> Array:
        plus, cross = self.ellipticity
        squeeze = np.array([[1 - plus, -cross, 0], [-cross, 1 + plus, 0], [0, 0, self.opening]])
        return np.asarray(squeeze @ self.sight_from_sphere @ self.sphere_from_camera)

    @cached_property
    def _camera_from_disc(self) -> Array:
        return np.linalg.inv(self._disc_from_camera)

    @property
    def size_px(self) -> float:
        """Roughly, pixels per disc radius."""
        return self.opening * self.camera.focal

    def polar(self, rays: Array) -> tuple[Array, Array]:
        """Radius and azimuth in disc coordinates."""
        x, y, z = self._disc_from_camera @ rays.T
        return np.sqrt(x * x + y * y) / np.maximum(z, 1e-9 * self.opening), np.arctan2(y, x)

    def pixels(self, azimuth: Array, radius: Array | float = 1.0) -> Array:
        disc = np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), np.ones_like(azimuth)])
        return self.camera.project((self._camera_from_disc @ disc).T)

    def normals(self, azimuth: Array) -> tuple[Array, Array, Array]:
        """The limb's pixels, its outward normals, and the pixels per disc radius along them."""
        turned = np.concatenate([azimuth, azimuth + _NUDGE, azimuth])
        radii = np.repeat([1.0, 1.0, 1.0 + _NUDGE], len(azimuth))
        here, along, out = self.pixels(turned, radii).reshape(3, -1, 2)
        normal = (along - here)[:, ::-1] * (1.0, -1.0)
        normal /= np.hypot(*normal.T)[:, None]
        return here, normal, ((out - here) * normal).sum(axis=1) / _NUDGE

    def azimuths_in_view(self) -> tuple[float, float]:
        """An interval that holds all of the limb that is in the frame."""
        corners = self.camera.corners()
        border = np.linspace(corners, np.roll(corners, -1, axis=0), 8, axis=1).reshape(-1, 2)
        around = np.unwrap(self.polar(self.camera.rays(border))[1])
        if abs(around[-1] - around[0]) > np.pi:  # The frame's edge winds about the centre.
            return -np.pi, np.pi
        return float(around.min()), float(around.max())

    def is_cut(self) -> bool:
        """Whether part of the outline is beyond the frame."""
        return not self.camera.contains(self.pixels(np.linspace(-np.pi, np.pi, 36))).all()

    def mask(self, shape: tuple[int, ...], unit: float = 1.0, radius: float = 1.0) -> Array:
        """True on the disc, in an image whose pixels are `unit` of the camera's."""
        outline = self.pixels(np.linspace(-np.pi, np.pi, 180), radius) / unit
        outline = np.clip(outline[np.isfinite(outline).all(axis=1)], -1e6, 1e6)
        mask = np.zeros(shape, np.uint8)
        if len(outline):
            cv2.fillPoly(mask, [np.rint(outline).astype(np.int32)], 1)
        return mask.view(bool)

    def rescaled(self, sphere_from_camera: Array) -> "Horizon":
        """At the same place, for a body that has turned."""
        axis = sphere_from_camera @ self.position()
        return replace(self, sphere_from_camera=sphere_from_camera, axis=axis)

    def moved(self, step: Array) -> "Horizon":
        """After a step in the five terms of `harmonics`."""
        lever = self.opening / (1.0 + self.opening**2)
        return replace(
            self,
            axis=np.array([lever * step[0], lever * step[1], 1.0]) @ self.sight_from_sphere,
            opening=self.opening * math.exp(step[2]),
            ellipticity=self.ellipticity + step[3:],
        )

    def position(self) -> Array:
        """Of the body's centre in the optical frame, in equatorial radii."""
        # However a spheroid is tilted, its outline's major axis is its equatorial diameter.
        major = self.opening / (1.0 - math.hypot(*self.ellipticity))
        distance = math.hypot(1.0, major) / major
        scaled = self.axis * distance / math.hypot(*self.axis)
        return np.asarray(np.linalg.solve(self.sphere_from_camera, scaled))

    def surface(self, radius: Array) -> tuple[Array, Array, Array]:
        """Under a disc radius: the normal's parts across and against the line of sight, and the
        cosine of the emission angle."""
        off_axis = np.arctan(radius * self.opening)
        sine = np.sin(off_axis) * (math.hypot(1.0, self.opening) / self.opening)
        emission = np.arcsin(np.clip(sine, -1.0, 1.0))
        return np.sin(emission - off_axis), np.cos(emission - off_axis), np.cos(emission)
