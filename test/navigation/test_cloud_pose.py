"""A pose from one cloud: the library, the files and the command."""

import json

import numpy as np
import open3d as o3d
import pytest
from scans import Scanner, pose_error, write_mesh
from scipy.spatial.transform import Rotation

from ros_opnav.api import Ambiguous, InputError, NotSolved, load_model, read_cloud, solve_cloud
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box, cylinder
from ros_opnav.geometry.spacecraft import satellite, station
from ros_opnav.perception.lidar.icp import register
from ros_opnav.perception.lidar.model import ReferenceModel

POINTS = np.array([[1.5, -2.0, 3.25], [4.0, 5.5, -6.0], [0.125, 8.0, 9.0]])


def scan_of(mesh, seed=0, **options):
    scanner, rng = Scanner(mesh), np.random.default_rng(seed)
    view = scanner.view(rng)
    return scanner.scan(*view, rng, **options), view


@pytest.mark.parametrize(
    "name", ["satellite", "station", "meshes/hubble.stl", "meshes/iss.stl", "meshes/vesta.obj"]
)
def test_random_views_with_outliers(request, name):
    source = request.getfixturevalue("real_data") / name if "/" in name else name
    model, mesh, nees = load_model(source), load_mesh(source), []
    for seed in range(6):
        points, view = scan_of(mesh, seed, noise=0.001)
        pose = solve_cloud(points, model)
        error = pose_error(pose, *view)
        assert np.linalg.norm(error[:3]) < 0.002 * model.size
        assert np.degrees(np.linalg.norm(error[3:])) < 0.5
        assert pose.inliers[100:].mean() > 0.95 > 0.3 > pose.inliers[:100].mean()
        nees.append(error @ np.linalg.solve(pose.covariance, error) / 6)
    assert 0.3 < np.mean(nees) < 3


def test_a_real_scan_moved_arbitrarily(real_data):
    rotation, position = Rotation.from_rotvec([2.0, -1.0, 0.7]), np.array([3.0, -40.0, 0.5])
    points = rotation.apply(read_cloud(real_data / "scans/bun000.ply")) + position
    pose = solve_cloud(points, load_model(real_data / "scans/bun_zipper.ply"))
    error = pose_error(pose, rotation, position)
    assert np.linalg.norm(error[:3]) < 1e-3
    assert np.degrees(np.linalg.norm(error[3:])) < 0.5


def test_distances_to_the_surface_match_open3d():
    mesh, rng = cylinder((0, 0, 0), (0.3, 0.2, 1.0), 0.3), np.random.default_rng(0)
    model, scene = ReferenceModel(mesh), o3d.t.geometry.RaycastingScene()
    scene.add_triangles(mesh.vertices.astype("f4"), mesh.triangles.astype("u4"))
    points = rng.uniform(-1, 1, (500, 3))
    fit = register(model.surface, points, np.eye(3, 4), 1.0, steps=0)
    theirs = scene.compute_distance((points * model.size + model.center).astype("f4")).numpy()
    assert np.abs(fit.residuals) * model.size == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("scale", [0.15, 100.0])
def test_tolerances_scale_with_the_model(scale):
    points, (rotation, position) = scan_of(satellite())
    pose = solve_cloud(scale * points, load_model("satellite", scale))
    assert (
        np.abs(pose_error(pose, rotation, scale * position) / ([scale] * 3 + [1] * 3)).max() < 2e-3
    )


def test_a_symmetric_target_is_ambiguous_until_a_prior_decides():
    mesh = box((0, 0, 0), (1.0, 0.7, 0.5))
    (points, (rotation, position)), model = scan_of(mesh), ReferenceModel(mesh)
    with pytest.raises(Ambiguous, match="180°") as caught:
        solve_cloud(points, model)
    assert len(caught.value.poses) == 4
    prior = (Rotation.from_rotvec([0.3, 0.3, 0]) * rotation).as_matrix(), position + 0.2
    assert np.abs(pose_error(solve_cloud(points, model, prior), rotation, position)).max() < 5e-3


def test_a_flat_plate_shows_what_it_cannot_see():
    plate = Mesh(
        np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0.0]]),
        np.array([[0, 1, 2], [0, 2, 3]]),
    )
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.uniform(-0.5, 0.5, (900, 2)), rng.normal(3.0, 0.003, 900)])
    pose = solve_cloud(points, ReferenceModel(plate), (np.eye(3), np.array([0.0, 0.0, 3.01])))
    sigma = np.sqrt(pose.covariance.diagonal())
    assert sigma[[0, 1, 5]].min() > 1
    # A mean and two slopes, by the textbook; the slide along the plate leaks a little into each.
    assert sigma[2] < 0.003
    assert sigma[3:5].max() < 0.003
    assert pose.position[2] == pytest.approx(3.0, abs=5e-4)


def test_a_patch_of_one_flat_face_is_not_solved():
    rng, model = np.random.default_rng(0), load_model("satellite")
    for _ in range(3):
        points = np.column_stack([rng.normal(9.0, 0.005, 900), rng.uniform(-0.07, 0.07, (900, 2))])
        with pytest.raises(NotSolved):
            solve_cloud(points, model)


@pytest.mark.parametrize(("depth", "tolerance"), [(0.006, 0.0), (0.02, 0.02)])
def test_a_dented_object_gets_wider_error_bars(depth, tolerance):
    points, view = scan_of(satellite())
    dented = points + depth * np.sin(25 * points[:, ::-1])
    pose = solve_cloud(dented, load_model("satellite", tolerance_m=tolerance))
    error = pose_error(pose, *view)
    assert np.abs(error).max() < 3.3 * depth
    assert error @ np.linalg.solve(pose.covariance, error) / 6 < 4


def test_a_mesh_that_is_too_large_gets_a_sigma_that_covers_it_and_a_note():
    points, view = scan_of(satellite(), outliers=0)
    assert not solve_cloud(points, load_model("satellite")).note
    pose = solve_cloud(points, load_model("satellite", 1.04))
    assert (np.abs(pose_error(pose, *view)) < 3 * np.sqrt(pose.covariance.diagonal())).all()
    assert float(pose.note.split()[5]) == pytest.approx(1 / 1.04, abs=0.005)


def scanned(mesh, seed):
    """As a scanner gives it: with errors of 0.5% of its size, that vary slowly."""
    parts = o3d.utility.Vector3dVector(mesh.vertices), o3d.utility.Vector3iVector(mesh.triangles)
    fine, rng = o3d.geometry.TriangleMesh(*parts).subdivide_midpoint(4), np.random.default_rng(seed)
    waves = np.sin(np.asarray(fine.vertices) @ rng.normal(0, 6, (3, 8)) + rng.uniform(0, 7, 8))
    return Mesh(fine.vertices + waves @ rng.normal(0, 0.0025, (8, 3)), np.asarray(fine.triangles))


def test_a_scanned_box_is_symmetric_if_said_so_and_a_prior_settles_it():
    true = box((0, 0, 0), (1.0, 0.7, 0.4))
    model = ReferenceModel(scanned(true, 0))
    assert len(model.symmetry.turns) < len(model.near_symmetry.turns) == 4
    for seed in range(3):
        points, (rotation, position) = scan_of(true, seed, outliers=0)
        with pytest.raises(Ambiguous, match="symmetric, or nearly"):
            solve_cloud(points, model)
        any_one = solve_cloud(points, model, symmetric=True)
        assert np.abs(rotation.inv().as_matrix() @ any_one.sensor_from_model).trace() > 2.99
        pose = solve_cloud(points, model, (rotation.as_matrix(), position))
        error = np.abs(pose_error(pose, rotation, position))
        assert error.max() < 0.05 and (error < 4 * np.sqrt(pose.covariance.diagonal())).all()


def test_a_flipped_prior_does_not_win_against_the_cloud():
    points, (rotation, position) = scan_of(satellite())
    prior = rotation.as_matrix() * (-1, -1, 1), position
    pose = solve_cloud(points, load_model("satellite"), prior)
    assert np.abs(pose_error(pose, rotation, position)).max() < 0.01


def test_other_objects_other_units_and_no_points():
    model, points = load_model("satellite"), scan_of(satellite())[0]
    with pytest.raises(NotSolved, match=r"off its surface|lie on the model|shape differs"):
        solve_cloud(scan_of(station())[0] / 80, model)
    for factor in (1000, 39.37, 0.3048, 0.001):
        with pytest.raises(NotSolved, match="different units"):
            solve_cloud(factor * points, model)
    with pytest.raises(NotSolved, match="too few points: 0"):
        solve_cloud(np.tile([[0, 0, 0], [np.nan, 1, 1]], (50, 1)), model)
    for degenerate in (np.ones((99, 3)), np.outer(np.linspace(1, 2, 99), [1, 0, 0])):
        with pytest.raises(NotSolved):
            solve_cloud(degenerate, model)


@pytest.mark.parametrize("suffix", [".ply", ".pcd"])
@pytest.mark.parametrize("text", [False, True])
def test_files_with_headers_whole_and_cut_short(tmp_path, suffix, text):
    path = tmp_path / f"nuage é{suffix}"
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(POINTS))
    o3d.io.write_point_cloud(str(path), cloud, write_ascii=text)
    assert np.array_equal(read_cloud(path), POINTS)
    path.write_bytes(path.read_bytes()[:-14])
    with pytest.raises(InputError, match="not a whole"):
        read_cloud(path)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -2 3.25\n4 5.5 -6\n\n1.25e-1 8 9",
        "1,5 -2 3,25\n4 5,5 -6\n0,125 8 9",
        "\ufeffScan\r\ni;Z [m];Y;X\r\n0;3,25;-2;1,5\r\n0;-6;5,5;4\r\n0;9;8;0,125\r\n;;;\r\n",
        "# x, y, z, i\n1.5, -2, 3.25, 7\n4, 5.5, -6, 7\n0.125, 8, 9, 7\n",
    ],
)
def test_text_clouds(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert np.array_equal(read_cloud(tmp_path / "a.csv"), POINTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n4 5\n", "line 2 does not hold"),
        ("x,y,z\n1,n/a,3\n4,5,6\n", "line 2 does not hold"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2 has more cells"),
        ("x,y,z\n", "no line holds"),
    ],
)
def test_bad_text_clouds(tmp_path, text, message):
    (tmp_path / "a.xyz").write_text(text)
    with pytest.raises(InputError, match=message):
        read_cloud(tmp_path / "a.xyz")


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".ply", ".glb"])
def test_mesh_formats(tmp_path, suffix):
    mesh = load_mesh(write_mesh(satellite(), tmp_path / f"a{suffix}"), 2.0)
    assert np.sort(mesh.corners, None) == pytest.approx(
        2 * np.sort(satellite().corners, None), abs=1e-5
    )


def test_the_command(opnav):
    points, (rotation, position) = scan_of(satellite())
    np.savetxt(opnav.folder / "m.xyz", points)
    np.savetxt(opnav.folder / "mm.xyz", 1000 * points)
    write_mesh(satellite().moved(100 * np.eye(3), 0), opnav.folder / "cm.stl")
    flags = "--model=cm.stl", "--model-scale=0.01", "--json", "--overlay=o"
    result = opnav("solve", "cloud", "m.xyz", "mm.xyz", *flags)
    right, wrong = map(json.loads, result.stdout.splitlines())
    assert result.returncode == 1
    assert right["position_m"] == pytest.approx(position, abs=1e-3)
    assert (Rotation.from_quat(right["quaternion_xyzw"]) * rotation.inv()).magnitude() < 2e-3
    assert "different units" in wrong["reason"]
    assert len(list((opnav.folder / "o").iterdir())) == 2
    for flags, message in (
        (["--model=statoin"], "did you mean 'station'"),
        (["--model=station", "--prior=1,2,3"], "seven numbers"),
    ):
        result = opnav("solve", "cloud", "m.xyz", *flags)
        assert (result.returncode, message in result.stderr) == (2, True)
