"""The folder of an orbit fit: its OEM and its report."""

import math
import os
from pathlib import Path

import numpy as np

from ros_opnav.errors import InputError
from ros_opnav.formats.oem import Ephemerides, oem_text
from ros_opnav.formats.pictures import read_pictures
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.orbit_fit.measure import measure
from ros_opnav.navigation.orbit_fit.solution import OrbitSolution
from ros_opnav.navigation.orbit_fit.solve import Guess, Options, fit_pictures, forces_for
from ros_opnav.results.folder import REPORT, watching_the_disk
from ros_opnav.results.orbit_report import orbit_report

OEM = "orbit.oem"
_STEP = 60 * SECOND  # Interpolation is then good to a metre, even in a low orbit.
_FEWEST_STEPS, _MOST_STEPS = 10, 100_000
_BATCH = 10_000  # States at a time: each comes with its derivatives.


def solve_table(
    table: Path,
    center: str,
    guess: Guess | None,
    out: Path | None,
    options: Options,
    overwrite: bool = False,
) -> OrbitSolution:
    """Nothing is written unless the orbit is solved."""
    pictures = read_pictures(table, options.focal_sigma)
    forces = forces_for(pictures, center.strip().lower(), guess, options)
    if out is not None:
        _check_folder(out, overwrite)
    orbit = fit_pictures(pictures, measure(pictures, forces), forces, guess, options)
    if out is not None:
        write_orbit(orbit, table.stem, out, overwrite)
    return orbit


def _check_folder(out: Path, overwrite: bool) -> None:
    for name in (OEM, REPORT):
        if os.path.lexists(out / name) and not (overwrite and (out / name).is_file()):
            raise InputError(f"{out}: already holds {name}; choose another folder, or --overwrite")
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest}: not a folder that can be written to")


def write_orbit(orbit: OrbitSolution, name: str, out: Path, overwrite: bool = False) -> None:
    texts = {OEM: oem_text(_ephemerides(orbit, name)), REPORT: orbit_report(orbit, name)}
    with watching_the_disk(out):
        out.mkdir(parents=True, exist_ok=True)
        for file, text in texts.items():
            with (out / file).open(
                "w" if overwrite else "x", encoding="utf-8", errors="replace"
            ) as stream:
                stream.write(text)


def _ephemerides(orbit: OrbitSolution, name: str) -> Ephemerides:
    first, last = orbit.span
    step = _STEP * math.ceil((last - first) / (_STEP * _MOST_STEPS))
    step = min(step, (last - first) // _FEWEST_STEPS // 1000 * 1000)  # The file has microseconds.
    stamps = [*range(first, last - step // 2, step), last]
    batches = (stamps[k : k + _BATCH] for k in range(0, len(stamps), _BATCH))
    states = np.vstack([orbit.at(batch)[0] for batch in batches])
    start, stop = orbit.usable_span
    marked = [picture.stamp for picture in orbit.pictures if start <= picture.stamp <= stop]
    comments = [
        f"Fitted to {sum(p.used for p in orbit.pictures)} of {len(orbit.pictures)} pictures",
        f"Gravity of {', '.join(orbit.attractors)}; ephemeris {orbit.ephemeris}",
        *(f"Warning: {warning}" for warning in orbit.warnings),
    ]
    covariances = dict(zip(marked, orbit.at(marked)[1], strict=True))
    return Ephemerides(name, orbit.center, stamps, states, (start, stop), covariances, comments)
