"""A planet-pointing run's figures of merit, from its tables. None stands for "never happened"."""

from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.navigation.limb.overlay import draw_overlay
from ros_opnav.scenario.pointing_log import ORBIT_ERRORS, PointingLog
from ros_opnav.scenario.results import FIXES, HISTORY, ORBIT, Outcome
from ros_opnav.scenario.tables import read_table

_SETTLED_WINDOW_S = 1800.0

MEANINGS = {
    "acquisition_s": "time of the first fix",
    "pointing_rms_deg": "true pointing error over the last 30 minutes (or half, if shorter)",
    "mrp_error_max": "largest MRP error that guidance saw over the same span",
    "position_error_m": "of the last orbit estimate",
    "velocity_error_m_s": "of the last orbit estimate",
    "initial_position_error_m": "of the first orbit estimate",
    "final_position_m": "true position at the end",
    "images": "taken",
    "fixes": "images solved",
    "center_error_median_px": "of the fixes",
    "range_error_median_percent": "of the fixes",
    "fix_nees": "mean squared error over its variance: near 1 when the error bars are honest",
    "orbit_nees": "the same for the estimated position, from the first fix on",
    "velocity_nees": "the same for its velocity, axis by axis",
}


def pointing_outcome(directory: Path, log: PointingLog) -> Outcome:
    history, fixes, orbit = (read_table(directory / table) for table in (HISTORY, FIXES, ORBIT))

    def figures() -> dict[str, Any]:
        from ros_opnav.scenario.pointing_plots import pointing_figures

        return pointing_figures(history, fixes, orbit)

    frames = [
        (f"{f.time / 60.0:.0f} min: {f.reason or 'solved'}", draw_overlay(f.pixels, "", f.marks))
        for f in log.frames
    ]
    return Outcome(_metrics(history, fixes, orbit, log.image_count), MEANINGS, frames, figures)


def _metrics(
    history: dict[str, Array], fixes: dict[str, Array], orbit: dict[str, Array], images: int
) -> dict[str, Any]:
    time = history["time_s"]
    settled = time >= time[-1] - min(_SETTLED_WINDOW_S, 0.5 * time[-1])
    mrp = np.linalg.norm([history[f"mrp_{axis}"] for axis in "xyz"], axis=0)
    metrics: dict[str, Any] = dict.fromkeys(MEANINGS) | {
        "pointing_rms_deg": np.sqrt(np.mean(history["pointing_error_deg"][settled] ** 2)),
        "mrp_error_max": mrp[settled].max(),
        "final_position_m": [history[f"{axis}_m"][-1] for axis in "xyz"],
        "images": images,
        "fixes": len(fixes["time_s"]),
    }
    if metrics["fixes"]:
        relative = fixes["error_range_m"] / (fixes["range_m"] - fixes["error_range_m"])
        metrics |= {
            "acquisition_s": fixes["time_s"][0],
            "center_error_median_px": np.median(np.hypot(fixes["error_u_px"], fixes["error_v_px"])),
            "range_error_median_percent": 100.0 * np.median(np.abs(relative)),
            "fix_nees": fixes["nees"].mean(),
        }
    if len(orbit["time_s"]):
        errors = np.array([orbit[f"error_{name}"] for name in ORBIT_ERRORS])
        metrics |= {
            "position_error_m": np.linalg.norm(errors[:3, -1]),
            "velocity_error_m_s": np.linalg.norm(errors[3:, -1]),
            "initial_position_error_m": np.linalg.norm(errors[:3, 0]),
        }
        if metrics["fixes"]:
            fixed = orbit["time_s"] >= fixes["time_s"][0]
            sigmas = np.array([orbit[f"sigma_{name}"] for name in ORBIT_ERRORS[3:]])
            metrics["orbit_nees"] = orbit["nees"][fixed].mean()
            metrics["velocity_nees"] = np.mean((errors[3:] / sigmas)[:, fixed] ** 2)
    return metrics
