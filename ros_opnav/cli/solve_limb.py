"""`opnav solve limb`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import CameraFlags, three_numbers
from ros_opnav.errors import InputError, suggest
from ros_opnav.geometry.rotations import rotation_between
from ros_opnav.geometry.vectors import unit
from ros_opnav.perception.limb.finder import find_planet, warm_up
from ros_opnav.perception.limb.fix import PlanetFix, Target
from ros_opnav.perception.limb.hough import HoughSettings
from ros_opnav.perception.limb.overlay import draw_overlay

_METHODS = {"limb": None, "hough": HoughSettings()}


def _with_pole(target: Target, text: str) -> Target:
    """A pole does not say where the long axis of the equator lies, so that is taken as round."""
    x, y, z = three_numbers("--pole", text, "three numbers X,Y,Z, not all zero")
    if not math.hypot(x, y, z):
        raise InputError(f"--pole {text}: must be three numbers X,Y,Z, not all zero")
    assert target.radii_m is not None
    longest, middle, polar = target.radii_m
    equator, turn = 0.5 * (longest + middle), rotation_between((0.0, 0.0, 1.0), unit((x, y, z)))
    return replace(target, radii_m=(equator, equator, polar), camera_from_body=turn)


def _pixel(text: str) -> tuple[float, float]:
    try:
        u, v = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--near {text}: must be a pixel U,V, such as 640,360") from None
    return u, v


def _in_image(fix: PlanetFix) -> dict[str, Any]:
    """A centre behind the camera has no pixel, and JSON has no NaN."""
    *center_sigma, radius_sigma = np.sqrt(fix.pixel_covariance.diagonal()).tolist()
    ahead = np.isfinite([*fix.center_px, *center_sigma]).all()
    fields = {
        "center_px": fix.center_px.tolist() if ahead else None,
        "center_sigma_px": center_sigma if ahead else None,
        "radius_px": fix.radius_px,
        "radius_sigma_px": radius_sigma,
        "flattening": fix.flattening,
    }
    return fields | ({} if fix.direction is None else {"direction": fix.direction.tolist()})


class LimbSolver:
    def __init__(
        self,
        cameras: CameraFlags,
        body: str | None,
        radius_km: float | None,
        pole: str | None,
        method: str,
        near: str | None = None,
    ) -> None:
        if body is not None and radius_km is not None:
            raise InputError("give --body or --radius-km, not both")
        if radius_km is not None and not 0.0 < radius_km < 1e12:
            raise InputError(f"--radius-km {radius_km:g}: must be a positive size")
        if method.lower() not in _METHODS:
            raise InputError(f"--method {method}: {suggest(method, _METHODS)}")
        self._cameras, self._hough = cameras, _METHODS[method.lower()]
        radii = (1e3 * radius_km,) * 3 if radius_km else None
        self._target = Target(radii) if body is None else Target.of_body(body)
        self._near = None if near is None else _pixel(near)
        if pole is not None:
            if body is None:
                raise InputError("--pole needs --body")
            self._target = _with_pole(self._target, pole)
        warm_up()

    def read(self, path: str) -> Array:
        return self._cameras.read_without_stars(path)

    def solve(self, data: Array) -> PlanetFix:
        camera = self._cameras.for_image(data)
        return find_planet(data, camera, self._target, hough=self._hough, near=self._near)

    def fields(self, answer: PlanetFix) -> dict[str, Any]:
        fields = ({"body": self._target.name} if self._target.name else {}) | _in_image(answer)
        if answer.direction is not None and answer.covariance is not None:
            fields["range_m"] = answer.range_m
            variance = answer.direction @ answer.covariance @ answer.direction
            fields["range_sigma_m"] = math.sqrt(variance)
            fields["covariance_m2"] = answer.covariance.tolist()
        if answer.others:
            fields["other_bodies"] = [_in_image(other) for other in answer.others]
        return fields | ({"note": answer.note} if answer.note else {})

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        cells = dict.fromkeys(("u [px]", "v [px]"), "behind")
        if fields["center_px"] is not None:
            pairs = zip(cells, fields["center_px"], fields["center_sigma_px"], strict=True)
            cells = {name: f"{value:.2f} ± {sigma:.2f}" for name, value, sigma in pairs}
        cells["radius [px]"] = f"{fields['radius_px']:.2f} ± {fields['radius_sigma_px']:.2f}"
        if "direction" in fields:
            cells["direction"] = " ".join(f"{part:.6f}" for part in fields["direction"])
        if "range_m" in fields:
            decimals = max(0, 1 - math.floor(math.log10(fields["range_sigma_m"] / 1e3)))
            kilometres = (fields[name] / 1e3 for name in ("range_m", "range_sigma_m"))
            cells["range [km]"] = " ± ".join(f"{value:.{decimals}f}" for value in kilometres)
        return cells | {name: fields[name] for name in ("body", "note") if name in fields}

    def draw(self, data: Array, answer: PlanetFix | None, reason: str) -> Array:
        if answer is None:
            return draw_overlay(data, f"not solved: {reason}")
        marks = answer.center_px, answer.outline_px, answer.limb_px
        return draw_overlay(
            data, f"radius {answer.radius_px:.2f} px", marks, [o.outline_px for o in answer.others]
        )
