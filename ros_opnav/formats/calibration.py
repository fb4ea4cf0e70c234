"""ROS camera calibration files, as written by camera_calibration."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_yaml
from ros_opnav.geometry.camera import Camera


def read_calibration(path: str | PathLike[str]) -> Camera:
    document = {str(key).lower(): value for key, value in read_yaml(Path(path)).items()}
    try:
        (width,), (height,) = (
            _numbers(document, key, 1) for key in ("image_width", "image_height")
        )
        if not (width.is_integer() and height.is_integer()):
            raise InputError("image_width and image_height must be whole numbers")
        fx, skew, cx, _, fy, cy, *last_row = _numbers(document, "camera_matrix", 9)
        if skew or last_row != [0.0, 0.0, 1.0]:
            raise InputError("camera_matrix must be [fx, 0, cx, 0, fy, cy, 0, 0, 1]")
        distortion = _numbers(document, "distortion_coefficients")
        model = str(document.get("distortion_model") or "plumb_bob").strip().lower()
        return Camera(int(width), int(height), fx, fy, cx, cy, tuple(distortion), model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _numbers(document: dict[str, Any], key: str, count: int | None = None) -> list[float]:
    value = document.get(key)
    if isinstance(value, dict):
        value = {str(name).lower(): entry for name, entry in value.items()}.get("data")
    if value is None:
        raise InputError(f"{key} is missing")
    try:
        numbers = [float(number) for number in np.ravel(value)]
    except (TypeError, ValueError):
        raise InputError(f"{key} must hold only numbers, with a point for decimals") from None
    if count is not None and len(numbers) != count:
        raise InputError(f"{key} must hold {count} numbers, not {len(numbers)}")
    return numbers
