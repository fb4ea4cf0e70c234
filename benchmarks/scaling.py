"""What a whole loop costs at ten times the size."""

import tempfile
from pathlib import Path

import numpy as np
from scans import write_mesh

from benchmarks.runs import run_opnav
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.spacecraft import satellite


def _in_tenths(mesh: Mesh) -> Mesh:
    """The same surface, with each triangle cut into a fan of ten."""
    apex, start, end = mesh.corners.swapaxes(0, 1)
    cuts = start + np.linspace(0.0, 1.0, 11)[:, None, None] * (end - start)
    corners = np.stack([np.broadcast_to(apex, cuts[1:].shape), cuts[:-1], cuts[1:]], axis=2)
    return Mesh(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))


def measure() -> list[list[str]]:
    rows = [["ten times the", "of", "loop [s]", "time grows by", "peak [MB]", "memory grows by"]]
    with tempfile.TemporaryDirectory() as folder:
        fine = write_mesh(_in_tenths(satellite()), Path(folder) / "fine.stl")
        cases = {
            "pixels": (["mars_pointing"], ["camera.width=1619", "camera.height=1619"]),
            "points": (["lidar_tumbling"], ["lidar.points=10240"]),
            "triangles": (["lidar_tumbling"], [f"target_mesh_file={fine}"]),
            "particles": (
                ["slam_periodic_orbit", "--set=duration_s=3000"],
                ["slam.particles=1000"],
            ),
            "duration": (["mars_pointing", "--record"], ["duration_s=60000"]),
        }
        for label, (usual, changes) in cases.items():
            both = run_opnav(*usual), run_opnav(*usual, *(f"--set={change}" for change in changes))
            rows.append([label, f"`{' '.join(usual)}`"])
            for key, form in (("loop_s", ".1f"), ("peak_mb", ".0f")):
                small, large = (run[key] for run in both)
                rows[-1] += [f"{small:{form}} to {large:{form}}", f"{large / small:.2f}"]
    return rows
