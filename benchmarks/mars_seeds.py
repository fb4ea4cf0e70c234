"""mars_pointing over many seeds, with our methods and with the paper's."""

from benchmarks.runs import mean_and_worst, run_seeds

SEEDS = 20
PAPER = ("planet_finder.method=hough", "guidance.feed_forward=false")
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
        runs = run_seeds(SEEDS, "mars_pointing", *flags)
        for row, name in zip(rows[1:], METRICS, strict=True):
            row.append(mean_and_worst(runs[name]))
    return rows
