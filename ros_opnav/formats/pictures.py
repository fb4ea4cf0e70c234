"""A table of pictures of bodies, each with its time, its lens and its camera."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ros_opnav.errors import InputError
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.formats.exposure_times import exposure_utc
from ros_opnav.formats.tables import Row, read_rows
from ros_opnav.geometry.camera import UNCALIBRATED_FOCAL_SIGMA, Camera
from ros_opnav.geometry.time import parse_utc


class Picture(NamedTuple):
    place: str  # In the table, for messages.
    name: str
    path: Path
    stamp: int
    body: str  # It may be empty.
    camera: str
    lens: Camera | float  # A calibration, or the field of view across the width.
    setting: str  # Pictures that have the same share their focal length.
    focal_sigma: float

    @property
    def calibrated(self) -> bool:
        return isinstance(self.lens, Camera)


def read_pictures(path: Path, focal_sigma: float | None = None) -> list[Picture]:
    """In order of time. Files are named relative to the table; an image need not exist."""
    if focal_sigma is not None and not 0.0 <= focal_sigma <= 1.0:
        raise InputError(f"the focal length's σ must be from 0 to 100%, not {focal_sigma:.0%}")
    rows = read_rows(path, ("image", "time", "body"), ("fov_deg", "calibration", "camera"))
    if not {"fov_deg", "calibration"} & rows[0].cells.keys():
        raise InputError(f"{path}: the header lacks fov_deg or calibration")

    @cache
    def calibration(name: str) -> Camera:
        camera = read_calibration(_beside(path, name))
        if focal_sigma is None:
            return camera
        center = camera.center_sigma_px if focal_sigma else 0.0  # Zero takes all of it as exact.
        return replace(camera, focal_sigma=focal_sigma, center_sigma_px=center)

    pictures: dict[Path, Picture] = {}
    for row in rows:
        name, camera = row.text("image"), row.cells.get("camera", "").lower() or "camera"
        lens: Camera | float
        if file := row.cells.get("calibration"):
            try:
                lens = calibration(file)
            except InputError as error:
                raise InputError(f"{row.place}: {error}") from None
            setting, sigma = f"{camera} {file}", lens.focal_sigma
        else:
            lens = _field(row)
            setting = f"{camera} {math.degrees(lens):g}°"
            sigma = UNCALIBRATED_FOCAL_SIGMA if focal_sigma is None else focal_sigma
        image, body = _beside(path, name), row.cells["body"].lower()
        stamp = _stamp(row, image)
        picture = Picture(row.place, name, image, stamp, body, camera, lens, setting, sigma)
        # Counted twice, a picture would seem to confirm itself.
        if (first := pictures.setdefault(image.resolve(), picture))[2:] != picture[2:]:
            line = first.place.rpartition(": ")[2]
            raise InputError(f"{row.place}: {name} is in {line} too, with other values")
    return sorted(pictures.values(), key=lambda picture: picture.stamp)


def _beside(table: Path, name: str) -> Path:
    if "\0" in name:
        raise InputError(f"{table}: a file's name holds a null character")
    path = table.parent / name
    return path if path.is_file() else table.parent / name.replace("\\", "/")


def _field(row: Row) -> float:
    if "fov_deg" not in row.cells:
        raise InputError(f"{row.place}: calibration is empty")
    if not 0.0 < (degrees := row.number("fov_deg")) < 180.0:
        raise InputError(f"{row.place}: fov_deg {degrees:g} must be between 0 and 180")
    return math.radians(degrees)


def _stamp(row: Row, image: Path) -> int:
    """An empty cell stands for the time in the picture's own header."""
    text = row.cells["time"]
    try:
        stamp = parse_utc(text) if text else exposure_utc(image)
    except InputError as error:
        raise InputError(f"{row.place}: {'' if text else 'time is empty, and '}{error}") from None
    try:
        return parse_utc(text, exact=True) if text else stamp
    except InputError:
        raise InputError(
            f"{row.place}: '{text}' lacks the seconds, which a spreadsheet may drop"
        ) from None
