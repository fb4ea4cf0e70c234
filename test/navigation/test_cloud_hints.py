"""Depth images of ranges, and hints at other units only where they are the cause."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
import rooms
from scans import pose_error, write_mesh
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, NotSolved, points_from_depth, replay_bag, solve_cloud
from ros_opnav.geometry.solids import box
from ros_opnav.perception.lidar.model import ReferenceModel

pytestmark = pytest.mark.undrawn
MOCKUP, CAMERA = rooms.mockup(), Camera(160, 120, 140.0, 140.0, 79.5, 59.5)
FOV_DEG = np.degrees(2 * np.arctan(80 / 140))
ROTATION, POSITION = Rotation.from_rotvec([0.4, 0.9, 0.6]), np.array([0.15, -0.08, 0.7])
TARGET = MOCKUP.moved(ROTATION.as_matrix(), POSITION)


def image_of(mesh, as_range=False):
    """In metres."""
    v, u = np.indices((120, 160))
    rays = np.dstack([(u - 79.5) / 140, (v - 59.5) / 140, np.ones(u.shape)])
    rays /= np.linalg.norm(rays, axis=2, keepdims=True) if as_range else 1.0
    return np.nan_to_num(rooms.ranges(mesh, rays)[0], posinf=0.0)


def test_ranges_are_solved_when_named_and_hinted_at_when_not():
    model, ranges = ReferenceModel(MOCKUP), image_of(TARGET, as_range=True)
    pose = solve_cloud(points_from_depth(ranges, CAMERA, is_range=True), model)
    assert np.abs(pose_error(pose, ROTATION, POSITION)).max() < 1e-3
    with pytest.raises(NotSolved, match=r"seem to be ranges .* set points_from_depth's is_range"):
        solve_cloud(points_from_depth(ranges, CAMERA), model)
    wall = box((0, 0, 2), (9, 9, 0.1)).moved(Rotation.from_rotvec([0.3, 0, 0]).as_matrix(), 0)
    with pytest.raises(NotSolved, match=r"seem to be ranges .* flat surfaces are flat only"):
        solve_cloud(points_from_depth(image_of(wall, as_range=True), CAMERA), model)
    with pytest.raises(NotSolved, match=r"seem to be depths .* leave out"):
        solve_cloud(points_from_depth(image_of(wall), CAMERA, is_range=True), model)


def test_the_error_bars_of_ranges_cover_a_wrong_principal_point():
    camera = replace(CAMERA, cx=CAMERA.cx + 1.0, center_sigma_px=1.0)
    points = points_from_depth(image_of(TARGET, as_range=True), camera, is_range=True)
    pose = solve_cloud(points, ReferenceModel(MOCKUP), camera=camera)
    error = pose_error(pose, ROTATION, POSITION)
    assert error[0] < -0.004 and error @ np.linalg.solve(pose.covariance, error) < 12


def test_a_narrow_scan_of_one_face_is_not_blamed_on_units():
    x, y = np.random.default_rng(0).uniform((-0.03, -0.02), (0.03, 0.02), (300, 2)).T
    patch = np.column_stack([x, y, 1 + np.random.default_rng(1).normal(0, 2e-4, len(x))])
    with pytest.raises(NotSolved, match="flat patch") as caught:
        solve_cloud(patch, ReferenceModel(MOCKUP))
    assert "units" not in str(caught.value)


def test_the_command_names_the_flag_and_its_value(opnav):
    write_mesh(MOCKUP, opnav.folder / "m.stl")
    for name, unit in (("mm.png", 0.001), ("quarter.png", 0.00025)):
        cv2.imwrite(str(opnav.folder / name), np.rint(image_of(TARGET, True) / unit).astype("u2"))
    flags = "--model=m.stl", f"--fov={FOV_DEG}", "--depth-is-range", "--json"
    result = opnav("solve", "cloud", "mm.png", "quarter.png", *flags)
    right, wrong = map(json.loads, result.stdout.splitlines())
    assert right["position_m"] == pytest.approx(POSITION, abs=1e-3)
    assert wrong["reason"].endswith("Set --depth-scale to 0.00025")


def test_the_node_names_its_parameter_and_then_solves(tmp_path):
    (frames := tmp_path / "frames").mkdir()
    for index in range(2):
        np.save(frames / f"{index}.npy", image_of(TARGET, as_range=True).astype("f4"))

    def replay(out, **settings):
        settings["target_mesh_file"] = write_mesh(MOCKUP, tmp_path / "m.stl")
        return replay_bag(frames, tmp_path / out, "lidar_navigator", settings, fov_deg=FOV_DEG)

    assert "set depth_is_range" in replay("depths")["replay"]["reason"]
    replay("ranges", **{"lidar_navigator.depth_is_range": True})
    poses = np.loadtxt(tmp_path / "ranges/estimates/target_pose.tum")
    assert len(poses) == 2 and np.abs(poses[:, 1:4] - POSITION).max() < 1e-3
