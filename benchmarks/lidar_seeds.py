"""The three rendezvous scenarios over many seeds."""

from benchmarks.runs import mean_and_worst, run_seeds

ESTIMATE = ("position_rms_m", "attitude_rms_deg", "pose_nees")
CASES = (
    ("lidar_tumbling", 20, ("acquisition_s",)),
    ("lidar_docking", 20, ("lateral_error_m", "attitude_error_deg", "closing_speed_m_s")),
    ("lidar_flyaround", 4, ("restarts", "reacquisitions", "reacquisition_max_s", "circled_deg")),
)


def measure() -> list[list[str]]:
    rows = [["scenario", "metric", "mean (largest)"]]
    for scenario, seeds, own in CASES:
        runs = run_seeds(seeds, scenario)
        for i, name in enumerate((*own, *ESTIMATE)):
            label = "" if i else f"`{scenario}`, {seeds} seeds"
            rows.append([label, f"`{name}`", mean_and_worst(runs[name].astype(float))])
    return rows
