"""Docking is to a port that exists, and a collision ends a run."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.api import InputError
from ros_opnav.dynamics.contact import Hull
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box
from ros_opnav.results.verdict import failures
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.run import run_silently


@pytest.fixture
def cube(tmp_path):
    """A user's mesh, 8 m across."""
    mesh = box((0.0, 0.0, 0.0), (8.0, 8.0, 8.0))
    lines = [f"v {x} {y} {z}" for x, y, z in mesh.vertices]
    lines += [f"f {a} {b} {c}" for a, b, c in mesh.triangles + 1]
    (tmp_path / "cube.obj").write_text("\n".join(lines))
    return {"target_mesh_file": str(tmp_path / "cube.obj")}


@pytest.mark.parametrize(
    ("scale", "cause"),
    [(1.2, r"behind .* \[28.8, 0, 0\] m"), (0.99, r"empty .* \[23.76, 0, 0\]")],
)
def test_a_scaled_station_needs_its_port_moved(scale, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("lidar_docking", {"target_scale": scale})
    load_scenario("lidar_docking", {"target_scale": scale, "target_port_m": [24 * scale, 0, 0]})


def test_a_users_mesh_needs_a_port_of_its_own(cube):
    with pytest.raises(InputError, match=r"empty space: .* \[4, 0, 0\] m"):
        load_scenario("lidar_docking", cube)
    with pytest.raises(InputError, match=r"empty space: .* \[4, 4, 0\] m"):
        load_scenario("lidar_docking", cube | {"target_port_m": [4, 9, 0]})
    load_scenario("lidar_docking", cube | {"target_port_m": [4, 1, -2]})


def test_a_port_may_be_an_open_ring():
    walls = [box((0.0, y, 0.0), (10.0, 0.2, 1.2)) for y in (-0.5, 0.5)]
    assert Hull(Mesh.joined(walls)).port_fault(np.array([5.0, 0, 0]), np.eye(3)[0]) == ""


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, -1, 0), (0, 0, 1)])
def test_a_port_faces_as_the_surface_does_there(axis):
    tilt = Rotation.from_rotvec([0.3, -0.2, 0.5])
    mesh = box((0.0, 0.0, 0.0), (8.0, 8.0, 8.0))
    hull, port = Hull(Mesh(tilt.apply(mesh.vertices), mesh.triangles)), 4 * tilt.apply(axis)
    assert hull.port_axis(port) == pytest.approx(tilt.apply(axis))
    assert hull.port_fault(port, hull.port_axis(port)) == ""
    assert "behind" in hull.port_fault(port, -tilt.apply(axis))


def test_no_step_jumps_a_thin_panel():
    rod = np.array([[0.0, 0, 0], [0, 1, 0]])
    for aside, struck in ((0, True), (9, False)):
        hull = Hull(box((0.0, 0.0, 0.0), (0.01, 5.0, 5.0)))
        assert not hull.struck_by(rod + np.array([50, aside, 0]))
        assert hull.struck_by(rod + np.array([-50, aside, 0])) == struck


def test_a_collision_ends_the_run_and_fails_it(cube, tmp_path):
    rush = {"rendezvous.position_m": [-9, 0, 0], "rendezvous.velocity_m_s": [5, 0, 0]}
    summary = run_silently(load_scenario("lidar_tumbling", cube | rush), tmp_path)
    assert summary["simulated_s"] == pytest.approx((9 - 4 - 2) / 5, abs=0.21)
    assert not summary["passed"] and "the chaser hit the target" in failures(summary)[0]
