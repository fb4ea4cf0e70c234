"""What a picture without stars gives: its body's range, and the angle to a second body in view."""

import math
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.dynamics.n_body import NBody
from ros_opnav.formats.pictures import Picture
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.orbit_fit.observations import RANGE, SEPARATION, VALUES, Observation
from ros_opnav.navigation.orbit_fit.optics import Optics
from ros_opnav.perception.limb.fix import PlanetFix

# Focus and the zoom ring change a setting's focal length from picture to picture, by this share of
# its prior σ: 0.3% for a typed field.
FOCAL_SCATTER = 0.15
_COMPANION_SIGMA_PX = 0.5  # The exposure is for the main body, and moves the other's limb.
_SCALE_SIGMA = 0.02  # Of a range, before the lens is estimated.
_GATE_SIGMAS = 3.0
_WIDEST_GATE = 0.4  # Of a range. A disc whose size is known less well could be anything.


def starless_observation(
    picture: Picture, setting: str, optics: Optics, limb: PlanetFix, forces: NBody
) -> Observation:
    center, center_by_lens = optics.locate(limb)
    assert limb.covariance is not None
    distance, by_center = float(np.linalg.norm(center)), np.zeros((VALUES, 3))
    by_center[RANGE] = center / distance**2
    by_lens, covariance = np.zeros((VALUES, len(optics.lens.terms))), np.zeros((VALUES, VALUES))
    name, separation = None, 0.0
    if companion := _companion(picture, optics, limb, center, forces):
        name, fix = companion
        other, other_by_lens = optics.locate(fix)
        separation = math.atan2(np.linalg.norm(np.cross(center, other)), center @ other)
        by_center[SEPARATION] = _angle_gradient(center, other)
        by_lens[SEPARATION] = _angle_gradient(other, center) @ other_by_lens
        variance_px = np.trace(fix.pixel_covariance[:2, :2]) + _COMPANION_SIGMA_PX**2
        covariance[SEPARATION, SEPARATION] = variance_px / optics.camera.focal**2
    by_lens += by_center @ center_by_lens
    focal_slope = -by_lens[:, 0] * (1.0 + optics.lens.terms[0])
    scatter = FOCAL_SCATTER * optics.lens.camera.focal_sigma * focal_slope
    covariance += by_center @ limb.covariance @ by_center.T + np.outer(scatter, scatter)
    covariance += by_lens @ optics.covariance[3:, 3:] @ by_lens.T
    labels = picture.stamp, picture.body, picture.camera, setting
    return Observation(*labels, distance, covariance, focal_slope, None, name, separation)


def _angle_gradient(vector: Array, other: Array) -> Array:
    """Of the angle between them, by the first."""
    away = np.cross(vector, np.cross(vector, other))
    return np.asarray(unit_rows(away) / np.linalg.norm(vector))


def _companion(
    picture: Picture, optics: Optics, limb: PlanetFix, center: Array, forces: NBody
) -> tuple[str, PlanetFix] | None:
    """The one other disc whose size puts it as far from the body as the ephemeris puts a second
    body. A reflection in the window fails that. The Sun is never taken: its glare has no size."""
    places = forces.body_states(np.array([forces.seconds(picture.stamp)]))[0, :, :3]
    apart = np.linalg.norm(places - places[forces.bodies.index(picture.body)], axis=1)
    found = []
    for fix in limb.others:
        if fix.direction is None or len(fix.limb_px) < 3 or not fix.radius_px > 0.0:
            continue
        sigma_px = math.sqrt(fix.pixel_covariance[2, 2] + _COMPANION_SIGMA_PX**2)
        gate = _GATE_SIGMAS * math.hypot(sigma_px / fix.radius_px, _SCALE_SIGMA)
        for name, known in zip(forces.bodies, apart, strict=True):
            distance = body_radii(name)[0] * math.hypot(1.0, optics.camera.focal / fix.radius_px)
            misfit = math.dist(distance * fix.direction, center) - known
            fits = gate < _WIDEST_GATE and abs(misfit) < gate * max(distance, known)
            if fits and name not in ("sun", picture.body):
                found.append((name, replace(fix, range_m=distance)))
    return found[0] if len(found) == 1 else None
