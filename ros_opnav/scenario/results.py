"""A run's folder, and what is written there at the end."""

import itertools
import json
import platform
import re
import time
from importlib import metadata
from pathlib import Path

from ros_opnav.errors import InputError
from ros_opnav.formats.images import encode_png
from ros_opnav.navigation.limb.overlay import draw_overlay
from ros_opnav.resources import version
from ros_opnav.scenario.pointing_log import FIXES, HISTORY, ORBIT, PointingLog
from ros_opnav.scenario.pointing_metrics import MEANINGS, pointing_metrics
from ros_opnav.scenario.tables import read_table

RESULTS_VERSION = 1
SCENARIO, SUMMARY, REPORT = "scenario.yaml", "summary.json", "report.html"


def new_run_directory(out: Path | None, name: str) -> Path:
    """`out`, unless a run is already there; by default a new folder under `runs/`."""
    try:
        if out is None:
            stem = re.sub(r"[^\w-]+", "_", name)[:100] + time.strftime("-%Y%m%d-%H%M%S")
            return _numbered_directory(Path("runs"), stem).resolve()
        for file in (SCENARIO, SUMMARY, REPORT, HISTORY, FIXES, ORBIT):
            if (out / file).exists():
                raise InputError(f"{out}: already holds {file}; choose another folder")
        out.mkdir(parents=True, exist_ok=True)
        return out.resolve()
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _numbered_directory(parent: Path, stem: str) -> Path:
    parent.mkdir(exist_ok=True)
    attempts = itertools.count(2)
    directory = parent / stem
    while True:
        try:
            directory.mkdir()
            return directory
        except FileExistsError:
            directory = parent / f"{stem}-{next(attempts)}"


def write_results(
    directory: Path,
    log: PointingLog,
    *,
    name: str,
    description: str,
    seed: int,
    loop_s: float,
    completed: bool,
) -> None:
    history, fixes, orbit = (read_table(directory / table) for table in (HISTORY, FIXES, ORBIT))
    if not len(history["time_s"]):
        return
    summary = {
        "format_version": RESULTS_VERSION,
        "scenario": name,
        "description": description,
        "seed": seed,
        "completed": completed,
        "simulated_s": float(history["time_s"][-1]),
        "loop_s": loop_s,
        "metrics": pointing_metrics(history, fixes, orbit, log.image_count),
        "versions": _versions(),
    }
    (directory / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")

    # Matplotlib is slow to import, and only this last step needs it.
    from ros_opnav.scenario.pointing_plots import pointing_figures
    from ros_opnav.scenario.report import render_report

    frames = [
        (
            f"{frame.time / 60.0:.0f} min: {frame.reason or 'solved'}",
            encode_png(draw_overlay(frame.pixels, "", frame.marks)),
        )
        for frame in log.frames
    ]
    report = render_report(summary, MEANINGS, frames, pointing_figures(history, fixes, orbit))
    (directory / REPORT).write_text(report, encoding="utf-8")


def _versions() -> dict[str, str]:
    found = {"ros_opnav": version(), "python": platform.python_version()}
    for package in ("rclpy", "numpy", "numba", "opencv-python-headless"):
        for distribution in metadata.distributions(name=package):
            found.setdefault(package, distribution.version)
    return found
