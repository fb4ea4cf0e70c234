"""Checks that several `opnav solve` commands share."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.formats.fits_images import lacks_row_order
from ros_opnav.formats.images import Shown, read_shown
from ros_opnav.geometry.camera import UNCALIBRATED_FOCAL_SIGMA, Camera
from ros_opnav.geometry.rotations import pose_from_numbers
from ros_opnav.geometry.vectors import Vector

_UNIT_TOLERANCE = 0.05  # Of a quaternion's norm: it allows for rounding, but not for other numbers.


class CameraFlags:
    """`--fov` or `--camera`, or neither; and `--focal-sigma-percent`."""

    def __init__(
        self, fov_deg: float | None, calibration: Path | None, sigma_percent: float | None = None
    ) -> None:
        if fov_deg is not None and calibration is not None:
            raise InputError("give --fov or --camera, not both")
        if fov_deg is not None and not 0.0 < fov_deg < 180.0:
            raise InputError(f"--fov {fov_deg:g}: must be between 0 and 180 degrees")
        if sigma_percent is not None and not 0.0 <= sigma_percent <= 100.0:
            raise InputError(f"--focal-sigma-percent {sigma_percent:g}: must be from 0 to 100")
        self.fov_deg, self.calibration = fov_deg, None
        self._sigma = UNCALIBRATED_FOCAL_SIGMA if sigma_percent is None else sigma_percent / 100.0
        if calibration:
            camera = read_calibration(calibration)
            if sigma_percent is not None:  # Zero takes the whole calibration as exact.
                center = camera.center_sigma_px if sigma_percent else 0.0
                camera = replace(camera, focal_sigma=self._sigma, center_sigma_px=center)
            self.calibration = camera

    def require(self) -> None:
        if self.fov_deg is None and self.calibration is None:
            raise InputError("give --fov DEG (within 10%) or --camera FILE")

    def read(self, path: str) -> Shown:
        """As a viewer shows it, or as the calibration describes it."""
        shown = read_shown(Path(path), self.calibration)
        if shown.layout.transpose and self.fov_deg:
            height, width = shown.image.shape[:2]
            remark(path, f"its EXIF turns it to {width} × {height}, so --fov is across {width} px")
        return shown

    def read_without_stars(self, path: str) -> Array:
        """For a solver that cannot tell a mirror image."""
        image = self.read(path).image
        if (self.fov_deg or self.calibration) and lacks_row_order(Path(path)):
            remark(
                path,
                "it has no ROWORDER, so its first row is taken as the top; if that is the bottom, "
                "the answer is mirrored in y",
            )
        return image

    def for_image(self, image: Array) -> Camera | None:
        if self.fov_deg is None:
            return self.calibration
        height, width = image.shape[:2]
        return Camera.from_fov(width, height, math.radians(self.fov_deg), focal_sigma=self._sigma)


def remark(name: str | Path, text: str) -> None:
    print(f"opnav: {name}: {text}", file=sys.stderr)


def _numbers(flag: str, text: str, count: int, expected: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != count or not math.isfinite(math.hypot(*values)):
        raise InputError(f"{flag} {text}: must be {expected}")
    return values


def three_numbers(flag: str, text: str, expected: str) -> Vector:
    x, y, z = _numbers(flag, text, 3, expected)
    return x, y, z


def box_flag(flag: str, text: str | None) -> list[float] | None:
    if text is None:
        return None
    expected = "six numbers: the least X,Y,Z, and then greater ones"
    corners = _numbers(flag, text, 6, expected)
    if not np.less(corners[:3], corners[3:]).all():
        raise InputError(f"{flag} {text}: must be {expected}")
    return corners


def check_model_flags(scale: float, tolerance_m: float) -> None:
    if not 0.0 < scale < math.inf:
        raise InputError(f"--model-scale {scale:g}: must be a positive number")
    if not 0.0 <= tolerance_m < math.inf:
        raise InputError(f"--tolerance-m {tolerance_m:g}: must be a distance")


def pose_flag(flag: str, text: str | None) -> tuple[Array, Array] | None:
    """A rotation matrix and a position."""
    if text is None:
        return None
    values = _numbers(flag, text, 7, "seven numbers X,Y,Z,QX,QY,QZ,QW")
    if abs(math.hypot(*values[3:]) - 1.0) > _UNIT_TOLERANCE:
        raise InputError(f"{flag} {text}: the last four numbers must be a unit quaternion")
    return pose_from_numbers(values)
