"""Scenarios taken beyond their defaults, and how many of their estimates lie beyond 4σ."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scans import write_mesh

from benchmarks.saved import resumed
from ros_opnav.api import run_scenario
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box, cylinder, ring
from ros_opnav.results.tables import read_table

SEEDS = 20
MESHES = {
    "cube": box((0.0, 0.0, 0.0), (0.84, 0.84, 0.84)),
    "comsat": Mesh.joined(
        [
            box((0.0, 0.0, 0.0), (2.4, 1.8, 2.0)),
            box((-0.3, 2.3, 0.0), (0.04, 2.5, 1.2)),
            box((0.6, -1.15, -0.5), (0.5, 0.5, 0.4)),
            cylinder((-0.6, -0.3, 1.0), (-0.6, -0.3, 1.8), 0.3),
            ring((1.2, 0.0, 0.0), 0.2, (0.42, 0.47)),
        ]
    ),
}
GEOSTATIONARY = {
    "target_mesh_file": "comsat",
    "target_port_m": [1.4, 0.0, 0.0],
    "duration_s": 600000,
    "servicing.semi_major_axis_km": 42164,
    "servicing.inclination_deg": 0.05,
    "servicing.eccentricity": 0.0002,
    "servicing_guidance.far_step_s": 600,
}
CUBE = {"target_mesh_file": "cube", "target_symmetric": True, "duration_s": 40}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "12°/s": ("lidar_tumbling", {"rendezvous.tumble_deg_s": 12, "duration_s": 40}),
    "30°/s": ("lidar_tumbling", {"rendezvous.tumble_deg_s": 30, "duration_s": 40}),
    "a plain cube": ("lidar_tumbling", CUBE),
    "a mesh that SLAM built": ("lidar_tumbling", {"target_mesh_file": "built", "duration_s": 60}),
    "typical errors": ("monocular_inspection", {"sensor_errors": "typical", "duration_s": 200}),
    "the target burns": ("servicing_mission", {"servicing.target_burns": [28400, 0, 0.02, 0]}),
    "the LIDAR flips": ("servicing_mission", {"lidar.flips_s": [27000, 1e6]}),
    "geostationary": ("servicing_mission", GEOSTATIONARY),
    "three orbits": ("mars_pointing", {"duration_s": 222000}),
}


def fly(label: str, seed: int) -> list[float]:
    """The count of estimates, of those beyond 4σ, and the mean NEES."""
    scenario, settings = CASES[label]
    settings, mesh = settings | {"seed": seed}, settings.get("target_mesh_file")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        if mesh == "built":
            run_scenario("slam_tumbling", out / "slam", {"seed": seed})
            settings["target_mesh_file"] = str(out / "slam/model.ply")
            settings["true_mesh_file"] = str(out / "slam/true_model.ply")
        elif mesh:
            settings["target_mesh_file"] = str(write_mesh(MESHES[mesh], out / "target.stl"))
        metrics = run_scenario(scenario, out / "run", settings)["metrics"]
        worst = np.concatenate([_worst(read_table(path)) for path in out.glob("run/*.csv")])
    return [len(worst), int((worst > 4.0).sum()), metrics.get("pose_nees") or metrics["orbit_nees"]]


def _worst(table: dict[str, np.ndarray]) -> np.ndarray:
    """Of each row's errors, in their σ."""
    pairs = ((name, name.replace("error", "sigma")) for name in table if "error" in name)
    scores = [np.abs(table[error] / table[sigma]) for error, sigma in pairs if sigma in table]
    worst = np.fmax.reduce(scores) if scores else np.empty(0)
    return worst[~np.isnan(worst)]


def measure() -> list[list[str]]:
    cases = [(label, seed) for label in CASES for seed in range(SEEDS)]
    results = np.reshape(resumed("hard_cases", fly, cases), (len(CASES), SEEDS, 3))
    rows = [[f"{SEEDS} seeds", "scenario", "estimates", "beyond 4σ [%]", "worst seed", "mean NEES"]]
    for label, (counts, beyond, nees) in zip(CASES, results.transpose(0, 2, 1), strict=True):
        figures = 100 * beyond.sum() / counts.sum(), 100 * (beyond / counts).max(), nees.mean()
        scenario = f"`{CASES[label][0]}`"
        rows.append([label, scenario, f"{counts.sum():.0f}", *(f"{f:.2f}" for f in figures)])
    return rows
