"""`opnav solve orbit`."""

import json
import sys
import time
from pathlib import Path
from typing import Any

from ros_opnav.cli.batch import print_table
from ros_opnav.errors import InputError
from ros_opnav.formats.oem import format_utc
from ros_opnav.navigation.orbit_fit.solution import OrbitSolution, PictureFit
from ros_opnav.navigation.orbit_fit.solve import Guess, NoOrbit, Options
from ros_opnav.results.folder import REPORT
from ros_opnav.results.orbit_folder import OEM, solve_table
from ros_opnav.results.orbit_report import estimate_cells, picture_cells


def solve_orbit(
    table: str,
    center: str,
    guess: str | None,
    out: Path,
    options: Options,
    as_json: bool,
    overwrite: bool,
) -> int:
    """The exit status. A picture that cannot be used is left out, and named."""
    began, orbit = time.perf_counter(), None
    record: dict[str, Any] = {"input": table}
    try:
        orbit = solve_table(Path(table), center, _guess(guess), out, options, overwrite)
    except NoOrbit as failure:
        pictures = failure.pictures
        record |= {"solved": False, "reason": str(failure)}
    else:
        pictures = orbit.pictures
        record |= {"solved": True, "oem": str(out / OEM), "report": str(out / REPORT)}
        record |= _fields(orbit)
    record["pictures"] = [_picture_fields(picture) for picture in pictures]
    record["skipped"] = [{"image": p.image, "reason": p.reason} for p in pictures if p.reason]
    record["elapsed_s"] = time.perf_counter() - began

    for skipped in record["skipped"]:
        print("opnav: {image}: left out: {reason}".format(**skipped), file=sys.stderr)
    for picture in (picture for picture in pictures if picture.note):
        print(f"opnav: {picture.image}: {picture.note}", file=sys.stderr)
    for warning in record.get("warnings", ()):
        print(f"opnav: {table}: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(record))
    else:
        rows = [picture_cells(picture) for picture in pictures]
        said = ("left out", "note")
        shown = [name for name in rows[0] if name not in said and any(row[name] for row in rows)]
        print_table([{name: row[name] for name in shown} for row in rows])
        print()
        print_table(estimate_cells(orbit) if orbit else [{"not solved": record["reason"]}])
        if orbit:
            print(f"\n{out / OEM}\n{out / REPORT}")
    return 2 if any(picture.unreadable for picture in pictures) else int(orbit is None)


def _guess(text: str | None) -> Guess | None:
    if text is None:
        return None
    when, *parts = text.split(",")
    try:
        x, y, z, vx, vy, vz = (1e3 * float(part) for part in parts)
        return Guess.of(when, (x, y, z, vx, vy, vz))
    except InputError as error:
        raise InputError(f"--guess: {error}") from None
    except ValueError:
        raise InputError(f"--guess {text}: must be UTC,X,Y,Z,VX,VY,VZ, in km and km/s") from None


def _fields(orbit: OrbitSolution) -> dict[str, Any]:
    (state,), (covariance,) = orbit.at([orbit.epoch])
    return {
        "center": orbit.center,
        "time": format_utc(orbit.epoch),
        "position_m": state[:3].tolist(),
        "velocity_m_s": state[3:].tolist(),
        "covariance": covariance.tolist(),
        "closest_approaches": [
            {"body": body, "time": format_utc(stamp), "distance_m": distance, "sigma_m": sigma}
            for body, (stamp, distance, sigma) in orbit.closest_approaches.items()
        ],
        "lenses": [
            {"setting": name, "focal_error_percent": 100 * value, "sigma_percent": 100 * sigma}
            for name, (value, sigma) in orbit.focal_errors.items()
        ],
        "clocks": [
            {"camera": name, "offset_s": value, "sigma_s": sigma}
            for name, (value, sigma) in orbit.clock_offsets_s.items()
        ],
        "chi_square": orbit.chi_square,
        "redundancy": orbit.redundancy,
        "warnings": orbit.warnings,
    }


def _picture_fields(picture: PictureFit) -> dict[str, Any]:
    fields = picture._asdict()
    del fields["stamp"], fields["unreadable"]
    known = {name: value for name, value in fields.items() if value not in (None, "")}
    return known | {"time": format_utc(picture.stamp)}
