"""Clouds in a map's frame: far from the origin, or with a VIEWPOINT."""

import numpy as np
import open3d as o3d
import pytest
import rooms
from scans import Scanner, pose_error, write_mesh
from scipy.spatial.transform import Rotation

from ros_opnav.api import NotSolved, read_cloud, replay_bag, solve_cloud
from ros_opnav.geometry.points import provenance_of
from ros_opnav.perception.lidar.model import ReferenceModel

pytestmark = pytest.mark.undrawn
MOCKUP, UTM = rooms.mockup(), np.array([500_000.0, 5_572_094.0, 100.0])
MAP_FROM_SENSOR = Rotation.from_rotvec([-2.0, 0.5, 0.3])


def write_pcd(path, points, viewpoint=(0, 0, 0), size=8):
    header = (
        f"VERSION 0.7\nFIELDS x y z\nSIZE {size} {size} {size}\nTYPE F F F\nCOUNT 1 1 1\n"
        f"WIDTH {len(points)}\nHEIGHT 1\nVIEWPOINT {' '.join(map(str, viewpoint))} 1 0 0 0\n"
        f"POINTS {len(points)}\nDATA binary\n"
    )
    path.write_bytes(header.encode() + points.astype(f"<f{size}").tobytes())
    return path


@pytest.fixture(scope="module")
def alone():
    """Points, and the true rotation and position, all in the map's frame."""
    scanner, rng = Scanner(MOCKUP), np.random.default_rng(0)
    rotation, position = scanner.view(rng)
    return scanner.scan(rotation, position, rng, outliers=0) + UTM, rotation, position + UTM


@pytest.fixture(scope="module")
def room():
    """The same, for a sensor at `UTM`."""
    room = rooms.Room(MOCKUP, rng := np.random.default_rng(1), share=0.03)
    points = rooms.lidar_points(room.whole, rng, 0.4, 0.4, 0.001)
    points, position = (
        MAP_FROM_SENSOR.apply(p) + UTM for p in (points[points.any(axis=1)], room.position)
    )
    return points, MAP_FROM_SENSOR * room.rotation, position


def assert_right(pose, rotation, position):
    error = pose_error(pose, rotation, position)
    assert np.abs(error[:3]).max() < 0.002 and np.abs(error[3:]).max() < 0.02


def test_every_format_keeps_its_64_bits(tmp_path, alone):
    points, cloud = alone[0], o3d.t.geometry.PointCloud(o3d.core.Tensor(alone[0]))
    write_pcd(tmp_path / "binary.pcd", points)
    o3d.t.io.write_point_cloud(str(tmp_path / "packed.pcd"), cloud, compressed=True)
    o3d.t.io.write_point_cloud(str(tmp_path / "binary.ply"), cloud)
    np.savetxt(tmp_path / "text.csv", points, "%.9f", ",", header="x,y,z")
    header = (tmp_path / "binary.pcd").read_bytes().partition(b"binary")[0].decode()
    np.savetxt(
        tmp_path / "text.pcd",
        points,
        header=header.replace("8 8 8", "4 4 4") + "ascii",
        comments="",
    )
    for path in tmp_path.iterdir():
        assert np.abs(read_cloud(path) - points).max() < 1e-8, path
    assert_right(
        solve_cloud(read_cloud(tmp_path / "binary.pcd"), ReferenceModel(MOCKUP)), *alone[1:]
    )


@pytest.mark.parametrize("viewpoint", [(0, 0, 0), UTM])
def test_32_bits_are_named_as_the_cause(tmp_path, alone, viewpoint):
    points = read_cloud(write_pcd(tmp_path / "a.pcd", alone[0], viewpoint, size=4))
    with pytest.raises(NotSolved, match=r"32-bit coordinates are rounded to 0\.5 m"):
        solve_cloud(points, ReferenceModel(MOCKUP))


def test_a_room_is_seen_from_its_viewpoint(tmp_path, room):
    (points, rotation, position), model = room, ReferenceModel(MOCKUP)
    read = read_cloud(write_pcd(tmp_path / "a.pcd", points, UTM))
    prior, crop = (rotation.as_matrix(), position + 0.01), np.append(position - 0.4, position + 0.4)
    assert_right(solve_cloud(read[::-1], model, prior, crop=crop), rotation, position)
    assert_right(solve_cloud(points, model, prior, viewpoint=UTM), rotation, position)
    assert not any(provenance_of(read - UTM).viewpoint)
    with pytest.raises(NotSolved, match="sensor cannot have been: give the viewpoint"):
        solve_cloud(points[::4], model)


def test_a_viewpoint_is_not_the_sensor_of_points_that_are_still_in_its_frame(tmp_path, room):
    path = write_pcd(tmp_path / "a.pcd", room[0] - UTM, (2.0, -1.5, 0.5))
    assert not any(provenance_of(read_cloud(path)).viewpoint)


@pytest.mark.parametrize(("scene", "viewpoint"), [("alone", (0, 0, 0)), ("room", UTM)])
def test_a_replayed_folder_is_answered_in_the_maps_frame(request, tmp_path, scene, viewpoint):
    points, rotation, position = request.getfixturevalue(scene)
    (tmp_path / "scans").mkdir()
    for index in range(3):
        write_pcd(tmp_path / f"scans/{index}.pcd", points, viewpoint)
    settings = {"target_mesh_file": write_mesh(MOCKUP, tmp_path / "mockup.stl")}
    replay_bag(tmp_path / "scans", tmp_path / "out", "lidar_navigator", settings, rate_hz=10)
    poses = np.loadtxt(tmp_path / "out/estimates/target_pose.tum")
    assert len(poses) == 3 and np.abs(poses[:, 1:4] - position).max() < 0.002
    assert (Rotation.from_quat(poses[:, 4:]) * rotation.inv()).magnitude().max() < 0.02
    table = np.genfromtxt(tmp_path / "out/estimates/target_pose.csv", delimiter=",", names=True)
    assert table["position_sigma_m"].max() < 0.02
