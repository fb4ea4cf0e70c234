"""What the camera's uncertainty adds to a planet's fix.

The unit rays d to a sphere's limb obey n · d = 1, for an n along its centre with |n| = sec of its
angular radius. That is linear in n, so moving the rays gives the sensitivity on or off the axis,
and for a whole disc or an arc.
"""

import math
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lens_errors import fitted
from ros_opnav.perception.limb.fix import PlanetFix

_NUDGE = 1e-4  # Of a σ, for derivatives.
# A lens whose focal length is known only so well has this share of that in distortion at the
# corners. That bends a short arc, and does little to a long one.
_DISTORTION, _SHORT_ARC = 0.5, math.radians(90.0)


def _distortion(camera: Camera, limb: Array, axis: Array) -> Array:
    """How one σ of radial distortion moves each unit ray."""
    sideways = unit_rows(limb - np.outer(limb @ axis, axis))
    if (sideways @ sideways.T).min() < math.cos(_SHORT_ARC):
        return np.zeros(limb.shape)
    plane, corner = limb[:, :2] / limb[:, 2:], camera.rays(camera.corners())[:, :2]
    share = (plane**2).sum(axis=1, keepdims=True) / (corner**2).sum(axis=1).max()
    return np.asarray(_DISTORTION * camera.focal_sigma * share * limb * (1.0, 1.0, 0.0))


def with_lens_errors(fix: PlanetFix, camera: Camera) -> PlanetFix:
    assert fix.direction is not None
    axis, tangent = fix.direction, fix.radius_px / camera.focal
    # A point of light, or a Hough circle, has no measured limb.
    rays = camera.rays(fix.limb_px if len(fix.limb_px) else fix.outline_px)
    secant = math.hypot(1.0, tangent)
    # On the cone itself, so that an oval outline counts as the circle that gave the range.
    limb = (axis + tangent * unit_rows(rays - np.outer(rays @ axis, axis))) / secant
    limb = limb[limb[:, 2] > 0.0]
    moves = camera.ray_sensitivity(limb) * limb[:, 2:, None]
    moves = np.dstack([moves, _distortion(camera, limb, axis)])
    change = fitted(limb, np.einsum("ni,nij->nj", limb - secant * axis, moves))
    wider = secant * (axis @ change) / tangent**2  # The tangent's change, as a share.
    # The centre lies at n over the tangent, in radii. This is its change over the range.
    shift = change / secant - np.outer(axis, wider)

    center = camera.project(np.vstack([axis, axis + _NUDGE * shift.T]))
    pixels = (center[1:] - center[0]).T / _NUDGE
    pixels[:, :3] += camera.pixel_sensitivity(center[:1])[0]
    radius = fix.radius_px * (wider + np.array([camera.focal_sigma, 0.0, 0.0, 0.0]))
    # A centre behind the camera has no pixel.
    in_image = np.nan_to_num(np.vstack([pixels, radius]))
    fix = replace(fix, pixel_covariance=fix.pixel_covariance + in_image @ in_image.T)
    if fix.covariance is None or fix.range_m is None:
        return fix
    return replace(fix, covariance=fix.covariance + fix.range_m**2 * shift @ shift.T)
