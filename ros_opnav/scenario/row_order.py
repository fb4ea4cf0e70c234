"""Which way up a folder's FITS frames are stored, where only their stars can tell."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ros_opnav.errors import InputError, NotSolved
from ros_opnav.formats.fits_images import lacks_row_order
from ros_opnav.formats.footage import Folder
from ros_opnav.formats.layouts import size_of
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.stars.identify import solve_stars

_TRIED = (
    8  # Frames, spread through the folder, since clouds or glare may hide the first ones' stars.
)


def settle_row_order(folder: Folder, calibration: Camera | None, fov_deg: float) -> None:
    """One program wrote them all, so one frame with stars settles it. A note says how."""
    if not (files := [*filter(lacks_row_order, folder.files)]):
        return
    finding = "no stars tell it, so the first row is taken as the top. If it is the bottom, every "
    finding += "direction is mirrored in y: set ROWORDER to BOTTOM-UP"
    if (bottom_up := _by_the_stars(folder, files, calibration, fov_deg)) is not None:
        finding = f"their stars show that the first row is the {'bottom' if bottom_up else 'top'}"
    folder.bottom_up = {*files} if bottom_up else set()
    folder.notes.append(f"The FITS files have no ROWORDER; {finding}.")


def _by_the_stars(
    folder: Folder, files: Sequence[Path], calibration: Camera | None, fov_deg: float
) -> bool | None:
    for file in files[:: math.ceil(len(files) / _TRIED)]:
        with suppress(InputError, NotSolved):
            image = folder.read(file)
            camera = calibration or Camera.from_fov(*size_of(image), math.radians(fov_deg))
            stars = solve_stars(image, camera, calibrated=bool(calibration), any_row_order=True)
            return stars.rows_reversed
    return None
