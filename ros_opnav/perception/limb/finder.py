"""From one image to a planet's direction and range."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.images import to_grey
from ros_opnav.perception.limb.adjust import Adjustment
from ros_opnav.perception.limb.checks import check_limb
from ros_opnav.perception.limb.consider import with_lens_errors
from ros_opnav.perception.limb.edge_fit import EdgeFit, fit_edge
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.fix import PlanetFix, Target, fix_from_horizon
from ros_opnav.perception.limb.hough import HoughSettings, find_circle
from ros_opnav.perception.limb.identity import SeveralBodies, identify, nearest
from ros_opnav.perception.limb.limb_fit import follow_limb
from ros_opnav.perception.limb.outline import remove_sky
from ros_opnav.perception.limb.search import best_fit, find_bodies, suits_model
from ros_opnav.perception.limb.sighting import Sighting

# Without a calibration, a lens so long that perspective vanishes.
_UNCALIBRATED_FOV = 1e-4
_STILL_IN_VIEW = 0.9  # Of the last image's limb, for a fit to follow from it.


class PlanetFinder:
    """For a stream of images: each fit starts from the one before, where that still holds.

    With a camera and a size, every fix that it returns has a range.
    """

    def __init__(self, hough: HoughSettings | None = None) -> None:
        self._hough = hough
        self._last: Adjustment | EdgeFit | None = None

    def find(self, image: Array, camera: Camera | None, target: Target) -> PlanetFix:
        grey, last, self._last = to_grey(image), self._last, None
        lens = _lens(grey, camera)
        followed = _follow(grey, target, last) if last and last.horizon.camera == lens else None
        found = (
            [Sighting.of(followed)] if followed else _search(image, grey, lens, target, self._hough)
        )
        chosen, fix = _choose(_with_gamma(found, image), target, camera is not None, None)
        if not chosen.sized:
            raise NotSolved("the only body in view is too small to give a range")
        self._last = chosen.fit
        return fix


def find_planet(
    image: Array,
    camera: Camera | None = None,
    target: Target | None = None,
    *,
    hough: HoughSettings | None = None,
    near: Sequence[float] | None = None,
) -> PlanetFix:
    """Fit a body in a grey or colour image, or raise NotSolved with the reason.

    `near` is a pixel (u, v) on or beside the body that is meant, for a picture with several.
    Give `hough` to use the Hough circle instead of the limb fit. The covariances include the
    camera's own uncertainty.
    """
    grey, target = to_grey(image), target or Target()
    lens = _lens(grey, camera)
    pixel = None if near is None else _pixel_in(lens, near)
    found = _search(image, grey, lens, target, hough, pixel)
    fix = _choose(_with_gamma(found, image), target, camera is not None, pixel)[1]
    return with_lens_errors(fix, camera) if camera and camera.uncertain else fix


def warm_up() -> None:
    """Compile or load the fit's kernels now, rather than during the first image."""
    v, u = np.indices((48, 48)) - 23.5
    with suppress(NotSolved):
        find_planet(np.sqrt(np.maximum(16.0**2 - u * u - v * v, 0.0)))


def _lens(grey: Array, camera: Camera | None) -> Camera:
    lens = camera or Camera.ideal(grey.shape[1], grey.shape[0], _UNCALIBRATED_FOV)
    lens.check_size(grey)
    return lens


def _with_gamma(found: list[Sighting], image: Array) -> list[Sighting]:
    """An 8-bit colour picture has been through a tone curve that it does not state."""
    if image.ndim == 3 and image.shape[2] >= 3 and image.dtype == np.uint8:
        return [each.with_unknown_gamma() for each in found]
    return found


def _pixel_in(camera: Camera, near: Sequence[float]) -> Array:
    pixel = np.asarray(near, float)
    if pixel.shape != (2,) or not camera.contains(pixel[None], -0.5)[0]:
        raise InputError(
            f"near must be a pixel U,V of the {camera.width} × {camera.height} image, "
            f"not {','.join(f'{part:g}' for part in pixel.flat)}"
        )
    return pixel


def _search(
    image: Array,
    grey: Array,
    camera: Camera,
    target: Target,
    hough: HoughSettings | None,
    near: Array | None = None,
) -> list[Sighting]:
    if hough:
        return find_circle(grey, camera, target, hough)
    return find_bodies(grey, camera, target, near, float(image.dtype.kind in "ui"))


def _follow(grey: Array, target: Target, last: Adjustment | EdgeFit) -> Adjustment | EdgeFit | None:
    if isinstance(last, Adjustment):
        return follow_limb(grey, target, last)
    horizon = last.horizon.rescaled(target.sphere_from_camera())
    pyramid = Pyramid(grey)
    try:
        fit = fit_edge(pyramid, last.trace.level, horizon, last.polarity, target)
        check_limb(fit, pyramid, target)
    except (NotSolved, np.linalg.LinAlgError):
        return None
    if fit.support.mean() <= _STILL_IN_VIEW * last.support.mean():
        return None
    # A crescent that was too thin for the brightness model grows, and the model then takes over.
    if target.oriented and target.sun_direction is not None and suits_model(fit):
        return best_fit(fit, None, grey, remove_sky(grey)[0], target)
    return fit


def _choose(
    found: list[Sighting], target: Target, calibrated: bool, near: Array | None
) -> tuple[Sighting, PlanetFix]:
    """The body that is meant, and its fix, which lists the others."""
    chosen, why, name = found[0], "this is the most prominent", target.body
    doubted = any(each.tentative for each in found)
    if doubted and near is None and not (name and calibrated and identify(found, name)):
        found = [each for each in found if not each.tentative]
    if near is not None:
        chosen, why = nearest(found, near), ""
    elif len(found) > 1 and name:
        if (settled := identify(found, name)) is None or settled[0].tentative:
            places = "; ".join(each.place for each in found)
            raise SeveralBodies(
                f"{len(found)} bodies are in view ({places}), and the picture does not settle "
                f"which is '{name}': choose one with --near U,V",
                tuple(_fix(each, target, calibrated) for each in found if not each.refusal),
            )
        chosen, why = settled[0], f"their distance apart fits '{name}' with '{settled[1]}'"
    others = [each for each in found if each is not chosen]
    also = "; ".join(filter(None, [*(f"also in view: {each.place}" for each in others), why]))
    if chosen.refusal:
        raise NotSolved(f"{chosen.refusal}; {also}" if others else chosen.refusal)
    fix = _fix(chosen, target, calibrated)
    if not others:
        return chosen, fix
    unnamed = tuple(_fix(each, Target(), calibrated) for each in others if not each.refusal)
    return chosen, replace(fix, others=unnamed, note="; ".join(filter(None, [fix.note, also])))


def _fix(found: Sighting, target: Target, calibrated: bool) -> PlanetFix:
    known = target if found.sized else Target()
    measured = found.limb_px if found.measured else np.empty((0, 2))
    fix = fix_from_horizon(found.horizon, found.covariance, measured, known, calibrated)
    return replace(fix, note=found.note) if found.note else fix
