"""mars_star_tracker over many seeds, beside mars_pointing on the same ones."""

from benchmarks.runs import mean_and_worst, run_seeds

SEEDS = 10
METRICS = (
    "attitude_rms_arcsec",
    "attitude_max_arcsec",
    "roll_rms_arcsec",
    "attitude_nees",
    "identifications",
    "pointing_rms_deg",
    "position_error_m",
)


def measure() -> list[list[str]]:
    names = ("mars_star_tracker", "mars_pointing")
    both = [run_seeds(SEEDS, name) for name in names]
    return [[f"mean (worst) of {SEEDS} seeds", *(f"`{name}`" for name in names)]] + [
        [f"`{name}`", *(mean_and_worst(runs[name]) if name in runs else "" for runs in both)]
        for name in METRICS
    ]
