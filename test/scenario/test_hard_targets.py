"""The LIDAR navigator's error bars on targets that are fast, plain or roughly modelled."""

import numpy as np
import open3d as o3d
import pytest
from scans import write_mesh

from ros_opnav.api import run_scenario
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box
from ros_opnav.results.tables import read_table

pytestmark = pytest.mark.undrawn


def flown(folder, settings):
    """The position's σ in each row, once the errors are seen to lie within theirs."""
    metrics = run_scenario("lidar_tumbling", folder / "run", {"duration_s": 20} | settings)[
        "metrics"
    ]
    poses = read_table(folder / "run/poses.csv")
    errors, sigmas = (
        np.array([column for name, column in poses.items() if name.startswith(kind)])
        for kind in ("error_", "sigma_")
    )
    assert metrics["tracked_percent"] > 95 and len(errors.T) > 80
    assert (np.abs(errors) > 4 * sigmas).any(axis=0).mean() < 0.02
    return np.linalg.norm(sigmas[:3], axis=0)


def test_a_tumble_of_30_degrees_a_second(tmp_path):
    assert np.median(flown(tmp_path, {"rendezvous.tumble_deg_s": 30})) < 3


def test_what_a_cubes_one_face_leaves_open_has_a_wide_sigma(tmp_path):
    cube = write_mesh(box((0, 0, 0), (0.84, 0.84, 0.84)), tmp_path / "cube.stl")
    sigmas = flown(tmp_path, {"target_mesh_file": str(cube), "target_symmetric": True})
    assert sigmas.max() > 5 * sigmas.min()


def test_a_meshs_own_error_counts(tmp_path):
    true = load_mesh("satellite")
    corners = o3d.utility.Vector3dVector(true.vertices)
    fine = o3d.geometry.TriangleMesh(corners, o3d.utility.Vector3iVector(true.triangles))
    fine = fine.subdivide_midpoint(3)
    vertices, rng = np.asarray(fine.vertices), np.random.default_rng(0)
    waves = np.sin(vertices @ rng.normal(0, 16, (3, 12)) + rng.uniform(0, 7, 12))
    warped = Mesh(vertices + waves @ rng.normal(0, 6e-4, (12, 3)), np.asarray(fine.triangles))
    files = {
        "target_mesh_file": str(write_mesh(warped, tmp_path / "scan.ply")),
        "true_mesh_file": str(write_mesh(true, tmp_path / "true.ply")),
    }
    assert 0.7 < np.median(flown(tmp_path, files)) < 4  # It is 0.4 mm on the true mesh.
