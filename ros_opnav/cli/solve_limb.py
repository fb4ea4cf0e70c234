"""`opnav solve limb`."""

import math
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import CameraFlags, three_numbers
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.errors import InputError, suggest
from ros_opnav.formats.images import read_image
from ros_opnav.geometry.rotations import turn_between
from ros_opnav.geometry.vectors import Vector, unit
from ros_opnav.navigation.limb.finder import find_planet, warm_up
from ros_opnav.navigation.limb.fix import PlanetFix, Target
from ros_opnav.navigation.limb.hough import HoughSettings
from ros_opnav.navigation.limb.overlay import draw_overlay

_METHODS = {"limb": None, "hough": HoughSettings()}


def _with_pole(radii: Vector, text: str) -> Target:
    """A pole does not say where the long axis of the equator lies, so that is taken as round."""
    x, y, z = three_numbers("--pole", text, "three numbers X,Y,Z, not all zero")
    if not math.hypot(x, y, z):
        raise InputError(f"--pole {text}: must be three numbers X,Y,Z, not all zero")
    equator = 0.5 * (radii[0] + radii[1])
    return Target((equator, equator, radii[2]), turn_between((0.0, 0.0, 1.0), unit((x, y, z))))


class LimbSolver:
    def __init__(
        self,
        cameras: CameraFlags,
        body: str | None,
        radius_km: float | None,
        pole: str | None,
        method: str,
    ) -> None:
        if body is not None and radius_km is not None:
            raise InputError("give --body or --radius-km, not both")
        if radius_km is not None and not 0.0 < radius_km < 1e12:
            raise InputError(f"--radius-km {radius_km:g}: must be a positive size")
        if method.lower() not in _METHODS:
            raise InputError(f"--method {method}: {suggest(method, _METHODS)}")
        self._cameras, self._hough = cameras, _METHODS[method.lower()]
        radii = (1e3 * radius_km,) * 3 if radius_km else None
        self._target = Target(radii if body is None else body_radii(body))
        if pole is not None:
            if body is None:
                raise InputError("--pole needs --body")
            self._target = _with_pole(body_radii(body), pole)
        warm_up()

    def read(self, path: str) -> Array:
        return read_image(path)

    def solve(self, data: Array) -> PlanetFix:
        return find_planet(data, self._cameras.for_image(data), self._target, hough=self._hough)

    def fields(self, answer: PlanetFix) -> dict[str, Any]:
        *center_sigma, radius_sigma = np.sqrt(answer.pixel_covariance.diagonal()).tolist()
        fields = {
            "center_px": answer.center_px.tolist(),
            "center_sigma_px": center_sigma,
            "radius_px": answer.radius_px,
            "radius_sigma_px": radius_sigma,
            "flattening": answer.flattening,
        }
        if answer.direction is not None:
            fields["direction"] = answer.direction.tolist()
            if answer.covariance is not None:
                fields["range_m"] = answer.range_m
                variance = answer.direction @ answer.covariance @ answer.direction
                fields["range_sigma_m"] = math.sqrt(variance)
                fields["covariance_m2"] = answer.covariance.tolist()
        return fields

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        (u, v), (u_sigma, v_sigma) = fields["center_px"], fields["center_sigma_px"]
        cells = {
            "u [px]": f"{u:.2f} ± {u_sigma:.2f}",
            "v [px]": f"{v:.2f} ± {v_sigma:.2f}",
            "radius [px]": f"{fields['radius_px']:.2f} ± {fields['radius_sigma_px']:.2f}",
        }
        if "direction" in fields:
            cells["direction"] = " ".join(f"{part:.6f}" for part in fields["direction"])
        if "range_m" in fields:
            decimals = max(0, 1 - math.floor(math.log10(fields["range_sigma_m"] / 1e3)))
            kilometres = (fields[name] / 1e3 for name in ("range_m", "range_sigma_m"))
            cells["range [km]"] = " ± ".join(f"{value:.{decimals}f}" for value in kilometres)
        return cells

    def draw(self, data: Array, answer: PlanetFix | None, reason: str) -> Array:
        if answer is None:
            return draw_overlay(data, f"not solved: {reason}")
        marks = answer.center_px, answer.outline_px, answer.limb_px
        return draw_overlay(data, f"radius {answer.radius_px:.2f} px", marks)
