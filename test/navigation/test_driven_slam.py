"""SLAM on a bench: the target starts on a table, a rod lifts it, and a box in the first frame is
all that tells them apart."""

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sequences import MESHES

from ros_opnav.api import Camera, InputError, replay_bag
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.geometry.solids import box, cylinder

CAMERA, TARGET = Camera.ideal(320, 240, np.radians(50)), MESHES["mock-up"]
DOWN = Rotation.from_euler("x", 135, degrees=True)  # The camera from the table, whose z is up.
NODES = "surface_features,tumbling_slam"


def pose_at(frame):
    """It rests, is snatched up, and is then rotated by 4° a frame."""
    lift, angle = min(0.03 * max(frame - 2, 0), 0.15), 4 * max(frame - 5, 0)
    rotation = DOWN * Rotation.from_euler("zx", [30 + angle, 0.3 * angle], degrees=True)
    return Pose(rotation.as_matrix(), DOWN.apply([0, 0, 0.05 + lift]) + np.array([0, 0.08, 1.0]))


def depth_image(frame, rng, present=True):
    pose, up = pose_at(frame), DOWN.apply([0, 0, 1.0])
    parts = [box((0, 0, -0.01), (1.2, 1.2, 0.02)).moved(DOWN.as_matrix(), (0, 0.08, 1.0))]
    parts += [TARGET.moved(*pose)] * present
    parts += [cylinder(pose.position, pose.position + 0.5 * up, 0.008)] * (frame > 1)
    rays = CAMERA.pixel_rays().reshape(-1, 3)
    depth = RayCaster(Mesh.joined(parts)).hits(np.zeros(3), rays)[0].reshape(240, 320)
    depth = np.where(np.isfinite(depth), 1e3 * depth + rng.normal(0, 1, depth.shape), 0)
    return depth.round().astype(np.uint16)


def replayed(folder, frames, target_box, hidden=()):
    (folder / "frames").mkdir()
    rng = np.random.default_rng(0)
    for k in range(frames):
        cv2.imwrite(str(folder / f"frames/{k}.png"), depth_image(k, rng, k not in hidden))
    settings = {"tumbling_slam.target_box_px": target_box}
    return replay_bag(folder / "frames", folder / "out", NODES, settings, fov_deg=50.0)


def first_box():
    pixels = CAMERA.project(pose_at(0).apply(TARGET.vertices))
    return np.append(pixels.min(axis=0) - 6, pixels.max(axis=0) + 6).tolist()


def test_the_mesh_is_of_the_boxed_target_without_its_table_and_its_rod(tmp_path):
    replayed(tmp_path, 30, first_box(), hidden=[20])
    track, start = np.loadtxt(tmp_path / "out/estimates/slam_target.tum"), pose_at(0)
    assert len(track) == 29  # It has no pose while it is unseen.
    last = Rotation.from_quat(track[-1, 4:]).as_matrix() @ start.rotation
    assert np.degrees(Rotation.from_matrix(last @ pose_at(29).rotation.T).magnitude()) < 3
    built = load_mesh(tmp_path / "out/model.ply").vertices + track[0, 1:4] - start.position
    built = built @ start.rotation
    gaps = np.linalg.norm(RayCaster(TARGET).nearest(built)[0] - built, axis=1)
    assert np.percentile(gaps, 98) < 0.02 * np.ptp(TARGET.vertices[:, 0])
    assert np.ptp(built[:, :2], axis=0) == pytest.approx(np.ptp(TARGET.vertices[:, :2], 0), rel=0.2)


def test_a_box_that_is_not_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="left, top, right, bottom"):
        replayed(tmp_path, 1, [100, 100, 40, 60])
