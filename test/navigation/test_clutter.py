"""A known object among other things: found, tracked, and never imagined."""

import json

import cv2
import numpy as np
import pytest
import rooms
from navigators import lidar_navigator
from scans import Scanner, pose_error, write_mesh
from scipy.spatial.transform import Rotation

from ros_opnav.api import (
    Ambiguous,
    NotSolved,
    load_model,
    points_from_depth,
    read_calibration,
    read_depth,
    solve_cloud,
)
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box, cylinder
from ros_opnav.navigation.relative.lidar_channel import Scan
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.rays import MISS, cast

MOCKUP, ROCKET, CUBESAT = rooms.mockup(), rooms.rocket(), box((0, 0, 0), (0.1, 0.1, 0.3))
TURN = Rotation.from_rotvec([0.4, 0.9, 0.6])


def seen_in_depth(mesh, seed=0):
    return rooms.depth_points(rooms.depth_image(mesh, np.random.default_rng(seed)))


def assert_right(pose, rotation, position, metres=0.01, degrees=5):
    error = pose_error(pose, rotation, position)
    assert np.linalg.norm(error[:3]) < metres
    assert np.degrees(np.linalg.norm(error[3:])) < degrees
    assert error @ np.linalg.solve(pose.covariance, error) / 6 < 5


@pytest.fixture(scope="module")
def room():
    return rooms.Room(MOCKUP, np.random.default_rng(1))


def test_rays_match_open3d():
    model, rng = ReferenceModel(MOCKUP), np.random.default_rng(0)
    directions = np.array([0, 0, 1]) + rng.uniform(-0.2, 0.2, (2000, 3))
    theirs = rooms.ranges(MOCKUP.moved(np.eye(3), (0, 0, 1)), directions)[0]
    ours = cast(model.surface, (-model.center - [[0, 0, 1]]) / model.size, directions)[0]
    assert np.array_equal(ours < MISS, np.isfinite(theirs))
    assert model.size * ours[ours < MISS] == pytest.approx(theirs[ours < MISS], abs=1e-5)


def test_one_percent_of_a_depth_image_and_a_crop_box(room):
    points, model = seen_in_depth(room.whole), ReferenceModel(MOCKUP)
    pose = solve_cloud(points, model)
    assert_right(pose, room.rotation, room.position)
    assert 0.005 < pose.inliers.mean() < 0.012
    crop = np.append(room.position - 0.3, room.position + 0.3)
    assert_right(solve_cloud(points, model, crop=crop), room.rotation, room.position)
    with pytest.raises(NotSolved, match="crop box"):
        solve_cloud(points, model, crop=crop + np.tile([0.6, 0, 0], 2))


def test_an_absent_object_is_not_solved_with_a_prior_and_a_tolerance(room):
    prior = room.rotation.as_matrix(), room.position
    with pytest.raises(NotSolved, match="was not found") as caught:
        solve_cloud(seen_in_depth(room.clutter), ReferenceModel(MOCKUP, 0.005), prior)
    assert "units" not in str(caught.value)


@pytest.mark.parametrize("radius", [0.04, 0.05, 0.06])
@pytest.mark.parametrize("depth", [0.85, 1.15])
def test_a_patch_of_table_is_not_a_flat_side(radius, depth):
    x, y = np.mgrid[-radius:radius:0.002, -radius:radius:0.002].reshape(2, -1)
    z = 1 + np.random.default_rng(0).normal(0, 0.001, len(x))
    patch = np.column_stack([x, y, z])[np.hypot(x, y) < radius]
    with pytest.raises(NotSolved):
        solve_cloud(patch, ReferenceModel(CUBESAT, 0.005), (np.eye(3), np.array([0, 0, depth])))


def test_a_symmetric_object_needs_saying_so_and_shows_its_free_spin():
    room, model = rooms.Room(ROCKET, np.random.default_rng(2)), ReferenceModel(ROCKET)
    points = seen_in_depth(room.whole)
    with pytest.raises(Ambiguous, match="symmetric"):
        solve_cloud(points, model)
    pose, axis = solve_cloud(points, model, symmetric=True), room.rotation.apply([0, 0, 1])
    assert pose.position == pytest.approx(room.position, abs=0.005)
    assert pose.sensor_from_model[:, 2] @ axis > np.cos(np.radians(3))
    variances, directions = np.linalg.eigh(pose.covariance[3:, 3:])
    assert variances[1] < np.radians(3) ** 2 < 3 < variances[2]
    assert abs(directions[:, 2] @ axis) > 0.99


def test_a_can_is_not_a_rocket_body_with_its_nozzle_in_the_table():
    can, table = cylinder((0, 0, 0), (0, 0, 0.2), 0.04), box((0, 0, 0.22), (3, 3, 0.04))
    tilt = Rotation.from_euler("x", -25, degrees=True).as_matrix()
    points = seen_in_depth(Mesh.joined([can, table]).moved(tilt, (0, 0, 0.8)))
    with pytest.raises(NotSolved, match="was not found"):
        solve_cloud(points, ReferenceModel(ROCKET), symmetric=True)


def test_two_of_them_are_ambiguous_until_a_prior_decides():
    places = np.array([[-0.35, 0, 1.4], [0.35, 0, 1.4]])
    wall = box((0, 0, 2.5), (9, 9, 0.1))
    points = seen_in_depth(
        Mesh.joined([wall, *(MOCKUP.moved(TURN.as_matrix(), p) for p in places)])
    )
    with pytest.raises(Ambiguous, match=r"0\.7 m"):
        solve_cloud(points, ReferenceModel(MOCKUP))
    pose = solve_cloud(points, ReferenceModel(MOCKUP), (TURN.as_matrix(), places[1] + 0.03))
    assert_right(pose, TURN, places[1])


def test_fixed_beams_in_a_room_and_repeated():
    rng, place, model = np.random.default_rng(0), np.array([0, 0, 1.0]), ReferenceModel(MOCKUP)
    target = MOCKUP.moved(TURN.as_matrix(), place)
    walls = [box((0, 0, 3), (9, 9, 0.1)), box((0, 0.4, 0), (9, 0.1, 9))]
    points = rooms.lidar_points(Mesh.joined([target, *walls]), rng, 2.0, 0.4, 0.002)
    assert_right(solve_cloud(points, model), TURN, place, 0.003, 1.5)
    repeats = np.vstack([rooms.lidar_points(target, rng, 2.0, 0.4, 0.002) for _ in range(4)])
    assert_right(solve_cloud(repeats, model), TURN, place, 0.002, 1)


@pytest.mark.parametrize(
    ("name", "mesh", "scale", "other"),
    [("cat", "cat_mm.ply", 0.001, "bottle"), ("bottle", "bottle.obj", 1.0, "cat")],
)
def test_real_depth_frames(real_data, name, mesh, scale, other):
    folder = real_data / "depth"
    own, others = (
        points_from_depth(
            read_depth(folder / f"{n}_depth.png"), read_calibration(folder / f"{n}_camera.yaml")
        )
        for n in (name, other)
    )
    label = json.loads((folder / "poses.json").read_text())[f"{name}_depth.png"]
    model, rotation = load_model(folder / mesh, scale), Rotation.from_quat(label["quaternion_xyzw"])
    pose = solve_cloud(own, model, symmetric=name == "bottle")
    turn, place = model.symmetry.nearest(
        rotation.as_matrix(), np.array(label["position_m"]), pose.sensor_from_model
    )
    assert_right(pose, Rotation.from_matrix(turn), place)
    with pytest.raises(NotSolved, match="was not found"):
        solve_cloud(others, model, symmetric=True)


def test_the_command_takes_a_depth_image(opnav, room):
    depth = rooms.depth_image(room.whole, np.random.default_rng(0))
    cv2.imwrite(str(opnav.folder / "d.png"), np.rint(5000 * depth).astype(np.uint16))
    write_mesh(MOCKUP, opnav.folder / "m.stl")
    command = "solve", "cloud", "d.png", "--model=m.stl", "--depth-scale=0.0002", "--json"
    fov = np.degrees(2 * np.arctan(rooms.WIDTH / 2 / rooms.FOCAL))
    answer = json.loads(opnav(*command, f"--fov={fov}", "--overlay=o").stdout)
    assert answer["position_m"] == pytest.approx(room.position, abs=0.01)
    assert (opnav.folder / "o/d_overlay.png").exists()
    for flags, message in (([], "needs --camera"), (["--crop=1,1,1,0,2,2"], "greater ones")):
        result = opnav(*command, *flags)
        assert (result.returncode, message in result.stderr) == (2, True)


def by_hand(seconds):
    turn = Rotation.from_rotvec([0.4 * np.sin(3 * seconds), 0.6 * seconds, 0]) * TURN
    return turn, np.array([0.15 * np.sin(2.5 * seconds), 0.05 * np.cos(4 * seconds), 1.3])


def follow(mesh, scene_at, prior=None, **params):
    """For 4 s at 10 Hz: each scan's error and NEES, or None where no pose was given."""
    model, rng, errors = ReferenceModel(mesh), np.random.default_rng(0), []
    navigator = lidar_navigator(model, prior, **params)
    for k in range(40):
        turn, place = by_hand(k / 10)
        scene = Mesh.joined(scene_at(k, mesh.moved(turn.as_matrix(), place)))
        points = rooms.lidar_points(scene, rng, 0.7, 0.5, 0.002)
        estimate = navigator.see(k / 10, Scan.of(points, np.zeros(len(points))))
        assert bool(estimate) == navigator.measured == (not navigator.report.reason)
        errors.append(None)
        if estimate:
            attitude, position = estimate.pose
            if k == 0:  # Which of the equivalent poses it took.
                own = turn.inv() * Rotation.from_matrix(attitude)
            offset = own if params.get("target_symmetric") else Rotation.identity()
            wrong_by = Rotation.from_matrix(attitude) * (turn * offset).inv()
            error = np.append(position - place, wrong_by.as_rotvec())
            errors[-1] = error, error @ np.linalg.solve(estimate.covariance, error) / 6
    found = [each for each in errors if each]
    assert max(np.linalg.norm(error[:3]) for error, _ in found) < 0.008  # Half a beam's spacing.
    assert max(np.degrees(np.linalg.norm(error[3:])) for error, _ in found) < 2.5
    assert np.mean([nees for _, nees in found]) < 3
    return "".join("_" if each is None else "#" for each in errors)


WALL, SCREEN = box((0, 0, 2.2), (9, 9, 0.1)), box((0, 0, 0.8), (0.7, 0.5, 0.01))


def test_it_follows_a_hand_in_a_room_and_says_when_the_target_is_gone():
    assert follow(MOCKUP, lambda k, target: [WALL, target][: 1 + (k < 30)]) == 30 * "#" + 10 * "_"


def test_a_symmetric_target_comes_back_on_the_same_pose():
    def scene(k, target):
        return [WALL, target, *[SCREEN] * (15 <= k < 20)]

    assert follow(CUBESAT, scene, target_symmetric=True) == 15 * "#" + 5 * "_" + 20 * "#"


def test_a_prior_outlives_a_blocked_scan():
    prior = by_hand(0)[0].as_matrix(), by_hand(0)[1]
    assert follow(CUBESAT, lambda k, target: [target if k else SCREEN], prior) == "_" + 39 * "#"


def test_it_searches_as_far_as_the_scan_shows_the_shape_or_says_why_not():
    model, place, rng = ReferenceModel(MOCKUP), np.array([6.0, 0, 0]), np.random.default_rng(0)
    points = Scanner(MOCKUP).scan(TURN, place, rng, count=600, outliers=0)
    scan, near = Scan.of(points, np.zeros(600)), lidar_navigator(model, search_range_m=4)
    assert lidar_navigator(model).see(0, scan) and not near.see(0, scan)
    assert np.linalg.norm(near.answer.position - place) < 0.2
    assert "search_range_m" in near.report.reason
