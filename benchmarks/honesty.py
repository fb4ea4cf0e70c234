"""Each estimator's NEES per degree of freedom, which is 1 on average when it is honest."""

import numpy as np

from benchmarks.runs import run_seeds

SEEDS = 50
# Long scenarios are cut short where that leaves the harder part, the start.
CASES = {
    "limb": ("fix_nees", "mars_pointing"),
    "orbit, position": ("orbit_nees", "mars_pointing"),
    "orbit, velocity": ("velocity_nees", "mars_pointing"),
    "attitude filter": ("attitude_nees", "mars_star_tracker", "duration_s=600"),
    "celestial fix": ("fix_nees", "celestial_orbit"),
    "LIDAR pose": ("pose_nees", "lidar_tumbling"),
    "monocular MEKF, segments": ("pose_nees", "monocular_roe3", "duration_s=2000"),
    "monocular MEKF, images": ("pose_nees", "monocular_inspection", "duration_s=400"),
    "SLAM": ("pose_nees", "slam_safety_ellipse"),
}


def measure() -> list[list[str]]:
    rows = [[f"{SEEDS} seeds", "scenario", "mean", "5%", "median", "95%"]]
    for label, (metric, *scenario) in CASES.items():
        values = run_seeds(SEEDS, *scenario)[metric]
        figures = values.mean(), *np.percentile(values, [5, 50, 95])
        rows.append([label, f"`{' '.join(scenario)}`", *(f"{figure:.2f}" for figure in figures)])
    return rows
