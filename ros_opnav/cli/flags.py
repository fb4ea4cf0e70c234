"""Checks that several `opnav solve` commands share."""

import math
from pathlib import Path

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import Vector


class CameraFlags:
    """`--fov` or `--camera`, or neither."""

    def __init__(self, fov_deg: float | None, calibration: Path | None) -> None:
        if fov_deg is not None and calibration is not None:
            raise InputError("give --fov or --camera, not both")
        if fov_deg is not None and not 0.0 < fov_deg < 180.0:
            raise InputError(f"--fov {fov_deg:g}: must be between 0 and 180 degrees")
        self.fov_deg = fov_deg
        self.calibration = read_calibration(calibration) if calibration else None

    def require(self) -> None:
        if self.fov_deg is None and self.calibration is None:
            raise InputError("give --fov DEG (within 10%) or --camera FILE")

    def for_image(self, image: Array) -> Camera | None:
        if self.fov_deg is None:
            return self.calibration
        return Camera.from_fov(image.shape[1], image.shape[0], math.radians(self.fov_deg))


def three_numbers(flag: str, text: str, expected: str) -> Vector:
    try:
        x, y, z = (float(part) for part in text.split(","))
    except ValueError:
        x = y = z = math.nan
    if not math.isfinite(math.hypot(x, y, z)):
        raise InputError(f"{flag} {text}: must be {expected}")
    return x, y, z
