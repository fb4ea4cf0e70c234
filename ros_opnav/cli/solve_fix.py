"""`opnav solve fix`."""

import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.cli.batch import print_table, write_overlay
from ros_opnav.cli.flags import CameraFlags, three_numbers
from ros_opnav.cli.outputs import OutputFolder
from ros_opnav.cli.solve_stars import StarSolver
from ros_opnav.dynamics.earth import Atmosphere
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.formats.frames import read_frames
from ros_opnav.formats.images import Series
from ros_opnav.geometry.aircraft import mount_from_euler, mount_to_euler
from ros_opnav.geometry.rotations import from_matrix
from ros_opnav.navigation.celestial.navigator import CelestialFix
from ros_opnav.navigation.celestial.position import position_from
from ros_opnav.navigation.celestial.settings import NavigatorSettings
from ros_opnav.navigation.celestial.sight import Sight

_MOUNTS = {"forward": (0.0, 0.0, 0.0), "up": (0.0, 90.0, 0.0)}
_WIDE_M = 100e3


def navigator_settings(mount: str, mount_sigma_deg: float, altitude_m: float) -> NavigatorSettings:
    angles = _MOUNTS.get(mount.strip().lower()) or three_numbers(
        "--mount", mount, "forward, up, or ROLL,PITCH,YAW in degrees"
    )
    if not 1e-6 <= mount_sigma_deg <= 180.0:
        raise InputError(f"--mount-sigma {mount_sigma_deg:g}: must be above 0 and at most 180")
    if not -500.0 <= altitude_m <= 100e3:
        raise InputError(f"--altitude-m {altitude_m:g}: must be between -500 and 100000")
    return NavigatorSettings(
        mount_from_euler(*map(math.radians, angles)),
        math.radians(mount_sigma_deg),
        Atmosphere.standard(altitude_m),
    )


def solve_fix(
    table: str,
    cameras: CameraFlags,
    settings: NavigatorSettings,
    as_json: bool,
    overlay: Path | None,
) -> int:
    """The exit status. A frame that shows no stars is left out, and named."""
    cameras.require()
    frames, sights = read_frames(Path(table)), []
    series = Series(cameras.calibration)
    pictures = OutputFolder("--overlay", overlay) if overlay else None
    stars, skipped, elapsed = StarSolver(cameras, None, False), [], 0.0
    for frame in frames:
        name, answer, reason = str(frame.image), None, ""
        image = stars.take(frame.image, series.read(frame.image))
        began = time.perf_counter()
        try:
            answer = stars.solve_at(image, frame.stamp)
            sight = Sight.of(frame.stamp, frame.ned_from_body, answer.directions, answer.hip)
            sights.append((sight, answer.direction_sensitivity))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except NotSolved as failure:
            reason = str(failure)
            skipped.append({"image": name, "reason": reason})
            print(f"opnav: {name}: left out: {reason}", file=sys.stderr)
        elapsed += time.perf_counter() - began
        if pictures:
            write_overlay(pictures, name, stars.draw(image, answer, reason))

    began = time.perf_counter()
    record: dict[str, Any]
    try:
        record = {"input": table, "solved": True} | _fields(position_from(sights, settings))
    except NotSolved as failure:
        record = {"input": table, "solved": False, "reason": str(failure)}
    record |= {"elapsed_s": elapsed + time.perf_counter() - began, "skipped": skipped}
    if "warning" in record:
        print(f"opnav: {table}: {record['warning']}", file=sys.stderr)
    if as_json:
        print(json.dumps(record))
    else:
        cells = _cells(record) if record["solved"] else {"not solved": str(record["reason"])}
        print_table([{"input": table} | cells])
    return int(not record["solved"])


def _fields(fix: CelestialFix) -> dict[str, Any]:
    sigma = np.sqrt(fix.covariance.diagonal())
    fields = {
        "latitude_deg": math.degrees(fix.latitude),
        "longitude_deg": math.degrees(fix.longitude),
        "sigma_m": sigma.tolist(),
        "covariance_m2": fix.covariance.tolist(),
        "mount_deg": np.degrees(mount_to_euler(fix.body_from_camera)).tolist(),
        "mount_xyzw": from_matrix(fix.body_from_camera),
        "mount_sigma_deg": np.degrees(np.sqrt(fix.mount_covariance.diagonal())).tolist(),
        "turn_deg": math.degrees(fix.turn),
        "frames": fix.frames,
    }
    if sigma.max() > _WIDE_M:
        cause = "the attitudes disagree with the stars: check the table's angles and times"
        if fix.turn < 0.5 * math.pi:
            cause = (
                f"the headings span only {fields['turn_deg']:.0f}°, which leaves the mount unknown"
            )
        fields["warning"] = f"uncertain by {sigma.max() / 1e3:,.0f} km, because {cause}"
    return fields


def _cells(record: dict[str, Any]) -> dict[str, str]:
    return {
        "latitude [°]": f"{record['latitude_deg']:.4f}",
        "longitude [°]": f"{record['longitude_deg']:.4f}",
        "σ north, east [km]": " ".join(f"{sigma / 1e3:.1f}" for sigma in record["sigma_m"]),
        "mount roll, pitch, yaw [°]": " ".join(f"{angle:.2f}" for angle in record["mount_deg"]),
        "frames": f"{record['frames']} of {record['frames'] + len(record['skipped'])}",
        "turn [°]": f"{record['turn_deg']:.0f}",
    }
