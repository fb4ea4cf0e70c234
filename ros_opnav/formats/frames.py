"""A table of sky images, each with its time and the AHRS's attitude."""

import math
from pathlib import Path
from typing import NamedTuple

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.tables import Row, read_rows
from ros_opnav.geometry.aircraft import from_euler
from ros_opnav.geometry.time import parse_utc

_ANGLES = ("roll_deg", "pitch_deg", "yaw_deg")


class SkyFrame(NamedTuple):
    image: Path
    stamp: int
    ned_from_body: Array


def read_frames(path: Path) -> list[SkyFrame]:
    """In order of time. Image names are relative to the table."""
    frames = [_frame(row, path.parent) for row in read_rows(path, ("image", "time", *_ANGLES))]
    return sorted(frames, key=lambda frame: frame.stamp)


def _frame(row: Row, folder: Path) -> SkyFrame:
    name, time = row.text("image"), row.text("time")
    image = folder / name if (folder / name).is_file() else folder / name.replace("\\", "/")
    if not image.is_file():
        raise InputError(f"{row.place}: there is no image {image}")
    try:
        stamp = parse_utc(time, exact=True)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None
    angles = [row.number(column) for column in _ANGLES]
    if max(map(abs, angles)) > 720.0:
        raise InputError(f"{row.place}: an angle is beyond 720°")
    return SkyFrame(image, stamp, from_euler(*map(math.radians, angles)))
