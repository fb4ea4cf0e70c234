"""`opnav solve camera`."""

import json
import math
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.cli.batch import print_table
from ros_opnav.cli.flags import CameraFlags, remark
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.formats.calibration import calibration_yaml
from ros_opnav.formats.field_hints import field_hint
from ros_opnav.formats.fits_images import lacks_row_order
from ros_opnav.formats.images import layout_of, read_shown
from ros_opnav.formats.layouts import Layout
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.stars.bundle import StarCalibration
from ros_opnav.perception.stars.calibrate import StarCalibrator
from ros_opnav.perception.stars.detect import Spots, detect_stars
from ros_opnav.perception.stars.mirror import ROWS_REVERSED
from ros_opnav.perception.stars.search import pinhole


def solve_camera(
    names: Sequence[str],
    cameras: CameraFlags,
    out: Path,
    flip: bool,
    as_json: bool,
    overwrite: bool,
) -> int:
    """The exit status. An image that cannot be used is left out, and named."""
    if os.path.lexists(out) and not (overwrite and out.is_file()):
        raise InputError(f"--out {out}: it exists already; choose another name, or --overwrite")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    began = time.perf_counter()
    spots, size, guesses, unread = _read(names, cameras, Layout(flip_columns=flip))
    calibrator, answer, reason = _calibrate([*spots.values()], size, guesses)
    if answer is None and not flip and all(lacks_row_order(Path(name)) for name in spots):
        reversed_ = _read(names, cameras, Layout(flip_rows=True))[0]
        if (second := _calibrate([*reversed_.values()], size, guesses))[1]:
            calibrator, answer, reason = second
            remark(next(iter(spots)), ROWS_REVERSED)
    left_out = unread | {[*spots][index]: why for index, why in calibrator.left_out.items()}
    for name, why in left_out.items():
        print(f"opnav: {name}: left out: {why}", file=sys.stderr)

    record: dict[str, Any] = {"input": [*names], "solved": answer is not None}
    if answer:
        _write(out, calibration_yaml(answer.camera, out.stem), overwrite)
        record |= _fields(answer) | {"out": str(out), "images": len(spots.keys() - left_out)}
    else:
        record["reason"] = reason
    record["skipped"] = [{"image": name, "reason": why} for name, why in left_out.items()]
    record["elapsed_s"] = time.perf_counter() - began
    if as_json:
        print(json.dumps(record))
    else:
        print_table([_cells(record) if answer else {"not solved": reason}])
    return 2 if unread else int(answer is None)


def _calibrate(
    images: Sequence[Spots], size: tuple[int, int], guesses: Sequence[Camera]
) -> tuple[StarCalibrator, StarCalibration | None, str]:
    calibrator = StarCalibrator(images, *size)
    try:
        return calibrator, calibrator.solve(guesses), ""
    except NotSolved as failure:
        return calibrator, None, str(failure)


def _read(
    names: Sequence[str], cameras: CameraFlags, flips: Layout
) -> tuple[dict[str, Spots], tuple[int, int], list[Camera], dict[str, str]]:
    """Each image's spots, their one size, guesses at the camera, and why files were not read."""
    spots: dict[str, Spots] = {}
    size, guesses, unread = (0, 0), [], {}
    for name in dict.fromkeys(names):
        layout = layout_of(Path(name))
        try:  # Not turned: a calibration is of the sensor, however the camera was held.
            unturned = Layout(pixel_aspect=layout.pixel_aspect)
            image = read_shown(Path(name), cameras.calibration, unturned).image
        except InputError as error:
            unread[name] = str(error).removeprefix(f"{Path(name)}: ")
            continue
        height, width = image.shape[:2]
        if spots and (width, height) != size:
            raise InputError(
                f"{name} is {width} × {height}, but {next(iter(spots))} is {size[0]} × {size[1]}: "
                "a calibration is for one size"
            )
        size = width, height
        if cameras.calibration:
            cameras.calibration.check_size(image)
            guesses.append(cameras.calibration)
        elif upright := cameras.for_image(image.swapaxes(0, 1) if layout.transpose else image):
            guesses.append(pinhole(*size, upright.focal))
        if fov := field_hint(Path(name), *size):
            guesses.append(Camera.from_fov(*size, fov))
        spots[name] = detect_stars(flips.apply(image))
    if not spots:
        raise InputError("; ".join(f"{name}: {why}" for name, why in unread.items()))
    return spots, size, [*dict.fromkeys(guesses)], unread


def _write(out: Path, text: str, overwrite: bool) -> None:
    try:
        with out.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from None


def _fields(answer: StarCalibration) -> dict[str, Any]:
    camera = answer.camera
    edges = np.array([[-0.5, camera.cy], [camera.width - 0.5, camera.cy]])
    return {
        "focal_px": camera.focal,
        "focal_sigma_px": camera.focal * camera.focal_sigma,
        "focal_sigma_percent": 100.0 * camera.focal_sigma,
        "fit_sigma_percent": 100.0 * answer.fit_sigma,
        "fov_deg": math.degrees(2.0 * math.asin(0.5 * math.dist(*unit_rows(camera.rays(edges))))),
        "center_px": [camera.cx, camera.cy],
        "center_sigma_px": camera.center_sigma_px,
        "distortion_percent": 100.0 * answer.distortion,
        "distortion_sigma_px": answer.distortion_sigma_px,
        "matches": answer.stars,
        "rms_px": answer.rms_px,
    }


def _cells(record: dict[str, Any]) -> dict[str, str]:
    cx, cy = record["center_px"]
    return {
        "written": record["out"],
        "focal length [px]": f"{record['focal_px']:.2f} ± {record['focal_sigma_px']:.2f}",
        "field [°]": f"{record['fov_deg']:.3f}",
        "principal point [px]": f"{cx:.1f} {cy:.1f} ± {record['center_sigma_px']:.1f}",
        "distortion [%]": f"{record['distortion_percent']:.2f}",
        "images": f"{record['images']} of {record['images'] + len(record['skipped'])}",
        "stars": str(record["matches"]),
        "rms [px]": f"{record['rms_px']:.2f}",
    }
