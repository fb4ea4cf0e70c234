"""mars_pointing over many seeds, with our methods and with the paper's."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.runs import run_opnav

SEEDS = 20
PAPER = ("--set", "planet_finder.method=hough", "--set", "guidance.feed_forward=false")
METRICS = (
    "acquisition_s",
    "pointing_rms_deg",
    "mrp_error_max",
    "position_error_m",
    "velocity_error_m_s",
    "center_error_median_px",
    "range_error_median_percent",
    "fix_nees",
    "orbit_nees",
)


def measure() -> list[list[str]]:
    rows = [[f"mean (worst) of {SEEDS} seeds", "default", "the paper's methods"]]
    rows += [[f"`{name}`"] for name in METRICS]
    for flags in ((), PAPER):
        commands = [("mars_pointing", "--seed", str(seed), *flags) for seed in range(SEEDS)]
        with ThreadPoolExecutor(2) as pool:
            runs = list(pool.map(lambda command: run_opnav(*command), commands))
        for row, name in zip(rows[1:], METRICS, strict=True):
            values = [run["metrics"][name] for run in runs]
            mean, worst = (float(f"{value:.3g}") for value in (np.mean(values), max(values)))
            row.append(f"{mean:g} ({worst:g})")
    return rows
