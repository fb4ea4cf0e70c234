"""The four monocular scenarios over many seeds."""

import numpy as np

from benchmarks.runs import median_and_worst, run_seeds

NAMES = ("position_rms_m", "position_rms_percent", "attitude_rms_deg", "pose_nees")
CASES = (("roe1", 10), ("roe2", 10), ("roe3", 10), ("inspection", 4))


def _cell(values: np.ndarray | None) -> str:
    return "" if values is None else median_and_worst(values)


def measure() -> list[list[str]]:
    runs = [run_seeds(seeds, f"monocular_{case}") for case, seeds in CASES]
    names = (*NAMES, "tracked_percent", "restarts", "recovery_s")
    header = ["median (largest)", *(f"`{case}`, {seeds} seeds" for case, seeds in CASES)]
    return [header, *([f"`{name}`", *(_cell(run.get(name)) for run in runs)] for name in names)]
