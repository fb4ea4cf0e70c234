"""`slam_tumbling` over many seeds, and the LIDAR's tracking with each model that it builds."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runs import median_and_worst
from ros_opnav.api import run_scenario

_HUBBLE = Path(__file__).resolve().parents[2] / "shared/data/meshes/hubble.stl"
HUBBLE = {"target_mesh_file": str(_HUBBLE), "target_scale": 0.0025}
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "satellite": (20, {}),
    "hubble.stl": (20, HUBBLE),
    "satellite, 3°/s": (4, {"observer.tumble_deg_s": 3.0}),
    "satellite, all one grey": (4, {"flash_camera.patches": 0}),
    "satellite, range alone": (4, {"surface_features.use_intensity": False}),
}
COLUMNS = {
    "position [%]": "position_rms_percent",
    "attitude [°]": "attitude_rms_deg",
    "spin [°/s]": "spin_error_deg_s",
    "NEES": "pose_nees",
    "maps": "maps_started",
    "model [%]": "model_rms_percent",
    "LIDAR [m]": "lidar position_rms_m",
    "LIDAR [°]": "lidar attitude_rms_deg",
}


def _run(settings: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        mapped = run_scenario("slam_tumbling", out / "slam", settings)["metrics"]
        models = {
            "target_mesh_file": str(out / "slam/model.ply"),
            "true_mesh_file": str(out / "slam/true_model.ply"),
        }
        tracked = run_scenario("lidar_tumbling", out / "lidar", models | {"seed": settings["seed"]})
    return mapped | {f"lidar {name}": value for name, value in tracked["metrics"].items()}


def row(label: str) -> list[str]:
    count, settings = CASES[label]
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        runs = list(pool.map(_run, (settings | {"seed": seed} for seed in range(count))))
    columns = (np.array([run[name] for run in runs], float) for name in COLUMNS.values())
    return [label, str(count), *map(median_and_worst, columns)]


def measure() -> list[list[str]]:
    labels = [label for label in CASES if _HUBBLE.exists() or CASES[label][1] is not HUBBLE]
    return [["median (largest)", "seeds", *COLUMNS], *map(row, labels)]
