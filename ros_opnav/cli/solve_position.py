"""`opnav solve position`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import CameraFlags
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.errors import InputError
from ros_opnav.formats.exposure_times import exposure_utc
from ros_opnav.formats.oem import format_utc
from ros_opnav.geometry.time import parse_utc
from ros_opnav.navigation.orbit_fit.clock import CLOCK_SIGMA_S, check_clock_sigma
from ros_opnav.navigation.orbit_fit.position import PositionFix, solve_position
from ros_opnav.perception.limb.overlay import draw_overlay
from ros_opnav.perception.stars.mirror import ROWS_REVERSED
from ros_opnav.perception.stars.overlay import draw_stars


class PositionSolver:
    def __init__(
        self,
        cameras: CameraFlags,
        body: str,
        time: str | None,
        near: str | None,
        clock_sigma_s: float | None,
    ) -> None:
        cameras.require()
        body_radii(body)
        self._clock_sigma_s = CLOCK_SIGMA_S if clock_sigma_s is None else clock_sigma_s
        check_clock_sigma(self._clock_sigma_s)
        try:
            self._given = None if time is None else parse_utc(time)
        except InputError as error:
            raise InputError(f"--time: {error}") from None
        self._stamp = 0  # Of the image in hand.
        try:
            self._near = None if near is None else [float(part) for part in near.split(",")]
        except ValueError:
            raise InputError(f"--near {near}: must be a pixel U,V") from None
        self._cameras, self._body = cameras, body

    def read(self, path: str) -> Array:
        image = self._cameras.read(path).image
        try:
            self._stamp = exposure_utc(Path(path)) if self._given is None else self._given
        except InputError as error:
            raise InputError(f"{error}; give --time UTC") from None
        return image

    def solve(self, data: Array) -> PositionFix:
        camera, calibrated = self._cameras.for_image(data), self._cameras.fov_deg is None
        assert camera is not None
        return solve_position(
            data,
            camera,
            self._body,
            self._stamp,
            calibrated=calibrated,
            near=self._near,
            clock_sigma_s=self._clock_sigma_s,
        )

    def fields(self, answer: PositionFix) -> dict[str, Any]:
        distance = float(np.linalg.norm(answer.position_m))
        along = answer.position_m @ answer.covariance @ answer.position_m
        return {
            "body": answer.body,
            "time": format_utc(self._stamp),
            "position_m": answer.position_m.tolist(),
            "covariance_m2": answer.covariance.tolist(),
            "range_m": distance,
            "range_sigma_m": math.sqrt(along) / distance,
            "quaternion_xyzw": answer.stars.quaternion_xyzw,
            "fov_deg": math.degrees(answer.stars.fov),
            "focal_px": answer.stars.focal_px,
            "matches": len(answer.stars.hip),
            "center_px": answer.limb.center_px.tolist(),
            "radius_px": answer.limb.radius_px,
            "rows_reversed": answer.stars.rows_reversed,
        }

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        values = [*fields["position_m"], fields["range_m"]]
        sigmas = [*np.sqrt(np.diagonal(fields["covariance_m2"])), fields["range_sigma_m"]]
        decimals = max(0, 1 - math.floor(math.log10(min(sigmas) / 1e3)))
        cells = {
            f"{name} [km]": f"{value / 1e3:.{decimals}f} ± {sigma / 1e3:.{decimals}f}"
            for name, value, sigma in zip(("x", "y", "z", "range"), values, sigmas, strict=True)
        }
        cells |= {"from": fields["body"], "field [°]": f"{fields['fov_deg']:.3f}"}
        cells["stars"] = str(fields["matches"])
        return cells | ({"note": ROWS_REVERSED} if fields["rows_reversed"] else {})

    def draw(self, data: Array, answer: PositionFix | None, reason: str) -> Array:
        if answer is None:
            return draw_overlay(data, f"not solved: {reason}")
        data = data[::-1] if answer.stars.rows_reversed else data
        limb, starred = answer.limb, draw_stars(data, "", answer.stars.pixels, answer.stars.hip)
        caption = f"{np.linalg.norm(answer.position_m) / 1e3:,.0f} km from {answer.body}"
        return draw_overlay(starred, caption, (limb.center_px, limb.outline_px, limb.limb_px))
