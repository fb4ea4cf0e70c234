"""`opnav solve stars`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.cli.flags import CameraFlags, remark
from ros_opnav.cli.outputs import OutputFolder
from ros_opnav.cli.wcs_files import write_wcs
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.formats.field_hints import field_hint
from ros_opnav.formats.fits_images import lacks_row_order
from ros_opnav.formats.images import Shown
from ros_opnav.formats.layouts import Layout
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import ARCSEC
from ros_opnav.geometry.time import parse_utc
from ros_opnav.perception.stars.identify import NoMatch, solve_stars, warm_up
from ros_opnav.perception.stars.mirror import ROWS_REVERSED, Mirrored
from ros_opnav.perception.stars.overlay import draw_stars
from ros_opnav.perception.stars.solution import StarSolution

_TYPED_TOLERANCE = 0.1  # The share by which --fov may be off without a remark.


class StarSolver:
    def __init__(
        self, cameras: CameraFlags, time: str | None, flip: bool, wcs: Path | None = None
    ) -> None:
        try:
            self._stamp = None if time is None else parse_utc(time)
        except InputError as error:
            raise InputError(f"--time: {error}") from None
        self._cameras, self._flip = cameras, flip
        self._wcs = OutputFolder("--wcs", wcs) if wcs else None
        # Of the image in hand, and where its field of view came from.
        self._path, self._layout, self._stored_size, self._source = Path(), Layout(), (0, 0), ""
        warm_up()

    def read(self, path: str) -> Array:
        return self.take(Path(path), self._cameras.read(path))

    def take(self, path: Path, shown: Shown) -> Array:
        """Makes it the image in hand."""
        self._path, self._stored_size = path, shown.stored_size
        self._layout = shown.layout._replace(flip_columns=shown.layout.flip_columns != self._flip)
        return shown.image[:, ::-1] if self._flip else shown.image

    def solve(self, data: Array) -> StarSolution:
        """With the given camera, or else the header's, or else by a search."""
        reasons = []
        for source, camera in self._guesses(data):
            try:
                answer = self._solve(data, camera, self._stamp)
            except NoMatch as failure:
                reasons.append(str(failure))
            else:
                self._source = source
                self._remark_on_field(answer)
                return answer
        searched = len(reasons) > 1 and not reasons[0].startswith("too few")
        raise NotSolved(reasons[0] + "; a search of other fields found no match" * searched)

    def solve_at(self, data: Array, stamp: int | None) -> StarSolution:
        """With the given camera alone."""
        return self._solve(data, self._cameras.for_image(data), stamp)

    def _guesses(self, data: Array) -> Iterator[tuple[str, Camera | None]]:
        height, width = data.shape[:2]
        if given := self._cameras.for_image(data):
            yield "given", given
        elif fov := field_hint(self._path, width, height):
            yield "header", Camera.from_fov(width, height, fov)
        if not self._cameras.calibration:
            yield "search", None

    def _solve(self, data: Array, camera: Camera | None, stamp: int | None) -> StarSolution:
        calibrated, either = bool(self._cameras.calibration), lacks_row_order(self._path)
        try:
            return solve_stars(
                data,
                camera,
                calibrated=calibrated,
                time=stamp,
                any_row_order=either and not self._flip,
            )
        except Mirrored as error:
            advice = f"; {'drop' if self._flip else 'add'} --flip" if error.whole else ""
            raise NotSolved(f"{error}{advice}") from None

    def _remark_on_field(self, answer: StarSolution) -> None:
        typed, found = self._cameras.fov_deg, math.degrees(answer.fov)
        if typed and self._source == "search" and abs(typed / found - 1.0) > _TYPED_TOLERANCE:
            remark(self._path, f"the field is {found:.2f}° across the width, not --fov {typed:g}")

    def fields(self, answer: StarSolution) -> dict[str, Any]:
        ra, dec = map(math.degrees, answer.ra_dec)
        fields = {
            "ra_deg": ra,
            "dec_deg": dec,
            "ra_dec_sigma_arcsec": answer.ra_dec_sigma / ARCSEC,
            "roll_deg": math.degrees(answer.roll),
            "fov_deg": math.degrees(answer.fov),
            "fov_source": self._source,
            "quaternion_xyzw": answer.quaternion_xyzw,
            "matches": len(answer.hip),
            "rms_arcsec": answer.rms / ARCSEC,
            "sigma_arcsec": (np.sqrt(answer.covariance.diagonal()) / ARCSEC).tolist(),
            "covariance_rad2": answer.covariance.tolist(),
            "focal_px": answer.focal_px,
            "distortion_percent": 100.0 * answer.distortion,
            "pixel_aspect": answer.pixel_aspect,
            "rows_reversed": answer.rows_reversed,
        }
        if self._wcs:
            stored = self._path, self._layout, self._stored_size
            fields["wcs"] = str(write_wcs(self._wcs, *stored, answer))
        return fields

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        about_x, about_y, roll = fields["sigma_arcsec"]
        calibration, aspect = self._cameras.calibration, fields["pixel_aspect"]
        # The optical axis is no better known than the principal point; the image's centre is.
        axis = {"axis σ [arcsec]": f"{max(about_x, about_y):.1f}"}
        return {
            "RA [°]": f"{fields['ra_deg']:.5f}",
            "Dec [°]": f"{fields['dec_deg']:.5f}",
            "σ [arcsec]": f"{fields['ra_dec_sigma_arcsec']:.1f}",
            **(axis if calibration and calibration.center_sigma_px else {}),
            "roll [°]": f"{fields['roll_deg']:.4f}",
            "roll σ [arcsec]": f"{roll:.1f}",
            "field [°]": f"{fields['fov_deg']:.3f}",
            "stars": str(fields["matches"]),
            "rms [arcsec]": f"{fields['rms_arcsec']:.1f}",
            **({"pixel aspect": f"{aspect:.4f}"} if abs(aspect - 1.0) > 0.003 else {}),
            **({"note": ROWS_REVERSED} if fields["rows_reversed"] else {}),
        }

    def draw(self, data: Array, answer: StarSolution | None, reason: str) -> Array:
        if answer is None:
            return draw_stars(data, f"not solved: {reason}", np.empty((0, 2)), np.empty(0))
        ra, dec = map(math.degrees, answer.ra_dec)
        data = data[::-1] if answer.rows_reversed else data
        return draw_stars(data, f"RA {ra:.4f}°, Dec {dec:.4f}°", answer.pixels, answer.hip)
