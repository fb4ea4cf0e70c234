"""The SLAM scenarios over many seeds."""

import numpy as np

from benchmarks.runs import median_and_worst, run_seeds

PRIOR, CLUTTER = "flash_lidar.prior_map=true", "flash_lidar.clutter=50"
CASES = {
    "safety ellipse": (20, "slam_safety_ellipse"),
    "periodic orbit": (20, "slam_periodic_orbit"),
    "asteroid": (20, "slam_asteroid"),
    "safety ellipse, prior map": (20, "slam_safety_ellipse", PRIOR),
    "periodic orbit, prior map": (20, "slam_periodic_orbit", PRIOR),
    "safety ellipse, 50 clutter": (4, "slam_safety_ellipse", CLUTTER),
}
NAMES = ("position_rms_m", "velocity_rms_m_s", "attitude_rms_deg", "map_ospa_m", "pose_nees")


def measure() -> list[list[str]]:
    header = ["median (largest)", "seeds", "position [m]", "velocity [m/s]", "attitude [°]"]
    rows = [[*header, "OSPA [m]", "NEES", "count off by", "dead reckoning [m]", "least gain on it"]]
    for label, case in CASES.items():
        runs = run_seeds(*case)
        miscount, reckoned = (
            np.abs(runs["features_mapped"] - runs["features_seen"]),
            runs["dead_reckoning_rms_m"],
        )
        cells = map(median_and_worst, (*(runs[name] for name in NAMES), miscount, reckoned))
        rows.append([label, str(case[0]), *cells, f"{(reckoned / runs[NAMES[0]]).min():.0f}"])
    return rows
