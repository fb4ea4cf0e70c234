"""One body as any of the fits finds it, before it has a name or a size."""

from dataclasses import dataclass, replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.adjust import Adjustment
from ros_opnav.perception.limb.edge_fit import EdgeFit
from ros_opnav.perception.limb.horizon import Horizon

# How a limb that is seen too far out moves the horizon's terms: the centre too, if one side is lit.
_OUTWARD = np.array([0.4, 0.4, 1.0, 0.0, 0.0])
_GAMMA_SHIFT = 0.5  # In blur widths: how far a photograph's tone curve moves a limb.
_BLOOM_PX = 0.8  # How far saturation does, beyond a blur that it makes look smaller.
_CLIPPED_BAND = (0.05, 0.3)  # Saturated shares of a band, from a few highlights to all the limb.
_OVEREXPOSED = "the limb is overexposed, which makes the disc look larger"
# In radii. Hills on a large moon stay below the first. Beyond it, the part of a body's shape that
# passes for a change of its centre or size is this many times the roughness that is left.
_SMOOTH, _BROAD_RELIEF, _NO_ELLIPSOID = 0.002, 5.0, 0.01
_MARKINGS = 0.2  # In blur widths: the roughness that albedo alone gives a limb.
LUMPY = "the body is no ellipsoid, so its centre and size are rough"


@dataclass(frozen=True)
class Sighting:
    horizon: Horizon
    covariance: Array  # Of the horizon's five terms.
    limb_px: Array
    fit: Adjustment | EdgeFit | None = None  # For the next image to start from.
    note: str = ""
    sized: bool = True  # False if it is too small to give a range.
    refusal: str = ""  # Why it gives no fix at all.
    tentative: bool = False  # A body only if its distance from the other says so.
    measured: bool = True  # False if `limb_px` only marks a circle, and no edge was found there.

    @classmethod
    def of(cls, fit: Adjustment | EdgeFit) -> "Sighting":
        if isinstance(fit, Adjustment):
            covariance, size = fit.covariance + fit.relief, fit.horizon.size_px
            scale, clipped = size, float(np.interp(fit.saturated, _CLIPPED_BAND, (0.0, 1.0)))
        else:
            covariance, size, scale = fit.covariance, fit.radius_px, fit.scale
            clipped = float(fit.trace.clipped[fit.support].mean()) ** 2
        rough = max(fit.roughness_px - _MARKINGS * fit.blur, 0.0) / size
        broad = _BROAD_RELIEF * max(rough - _SMOOTH, 0.0) * np.array([1.0, 1.0, 1.0, 0.0, 0.0])
        bloom = clipped * (_BLOOM_PX + fit.blur) / scale * _OUTWARD
        note = LUMPY if rough > _NO_ELLIPSOID else _OVEREXPOSED if clipped > 0.5 else ""
        return cls(fit.horizon, covariance + np.diag(broad**2 + bloom**2), fit.limb_px, fit, note)

    @classmethod
    def of_circle(
        cls,
        camera: Camera,
        center_px: Array,
        radius_px: float,
        sigmas_px: tuple[float, float],
        note: str = "",
        sized: bool = True,
        limb_px: Array | None = None,
    ) -> "Sighting":
        """`sigmas_px` are of the centre, per axis, and of the radius."""
        horizon = Horizon.from_pixel_circle(camera, center_px, radius_px)
        center, radius = np.divide(sigmas_px, radius_px) ** 2
        measured = limb_px is not None
        if limb_px is None:
            limb_px = horizon.pixels(np.linspace(-np.pi, np.pi, 8, endpoint=False))
        limb_px = limb_px[:: 1 + len(limb_px) // 96].astype(float)
        covariance = np.diag([center, center, radius, 0.0, 0.0])
        return cls(horizon, covariance, limb_px, None, note, sized, measured=measured)

    def with_unknown_gamma(self) -> "Sighting":
        if self.fit is None:
            return self
        scale = np.median(self.horizon.normals(self.azimuth)[2])
        added = np.diag(_GAMMA_SHIFT * self.fit.blur / scale * _OUTWARD) ** 2
        return replace(self, covariance=self.covariance + added)

    def radii(self, pixels: Array) -> Array:
        """How far each lies from the centre; 1 on the limb."""
        return self.horizon.polar(self.horizon.camera.rays(pixels))[0]

    def covers(self, pixel: Array) -> bool:
        return bool(self.radii(pixel[None])[0] < 1.0)

    @property
    def azimuth(self) -> Array:
        return self.horizon.polar(self.horizon.camera.rays(self.limb_px))[1]

    @property
    def arc(self) -> float:
        """The angle that its limb points span."""
        azimuth = np.sort(self.azimuth)
        return float(2.0 * np.pi - np.diff(azimuth, append=azimuth[0] + 2.0 * np.pi).max())

    @property
    def place(self) -> str:
        """In words, with a pixel that selects it."""
        camera = self.horizon.camera
        center = camera.project(self.horizon.position()[None])
        if camera.contains(center)[0] and (self.sized or not self.refusal):
            u, v = np.rint(center[0]).astype(int)
            return f"a disc of radius {self.horizon.size_px:.0f} px at {u},{v}"
        u, v = np.rint(self.limb_px[len(self.limb_px) // 2]).astype(int)
        return f"a horizon through {u},{v}"
