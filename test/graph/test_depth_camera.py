"""SLAM round a box that turns in front of someone else's depth camera."""

import numpy as np
import outsider
import pytest
from nav_msgs.msg import Odometry
from outsider import NOW, call, collect, spin_until
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from ros_opnav.formats.meshes import load_mesh
from ros_opnav.graph.messages import convert

SIZE, FOCAL = 160, 230.0
HALF, PLACE = np.array([0.3, 0.25, 0.2]), np.array([0.02, -0.03, 1.6])
SPIN = np.radians([0.5, 1.5, -0.4])
_UNIT = np.random.default_rng(0).uniform(-1, 1, (90, 3))
SPOTS = HALF * _UNIT / np.abs(_UNIT).max(axis=1, keepdims=True)


def box(seconds):
    """Its depth in millimetres and its brightness, by the slab method."""
    turn = Rotation.from_rotvec(SPIN * seconds) * Rotation.from_rotvec([0.5, -0.9, 0.2])
    v, u = (np.indices((SIZE, SIZE)).reshape(2, -1) - (SIZE - 1) / 2) / FOCAL
    eye, rays = turn.inv().apply(-PLACE), turn.inv().apply(np.column_stack([u, v, u * 0 + 1]))
    planes = np.array([-HALF - eye, HALF - eye])[:, None] / rays
    near, far = planes.min(axis=0).max(axis=1), planes.max(axis=0).min(axis=1)
    hit, grey = near < far, np.zeros(SIZE**2)
    apart = np.linalg.norm((eye + near[hit, None] * rays[hit])[:, None] - SPOTS, axis=2).min(axis=1)
    grey[hit] = 200 - 150 * np.exp(-0.5 * (apart / 0.015) ** 2)
    depth = np.rint(1e3 * near * hit).astype("u2")
    return depth.reshape(SIZE, SIZE), grey.astype("u1").reshape(SIZE, SIZE)


def test_a_turning_box_is_mapped_from_a_depth_camera(start, observer, opnav):
    depth_camera = "--ros-args", "-p", "is_depth:=true"
    start("node", "surface_features", *depth_camera)
    slam = start("node", "tumbling_slam", *depth_camera, "-p", "model_file:=box.ply")
    ranges, greys = (
        observer.create_publisher(Image, f"flash/{n}", 5) for n in ("range", "intensity")
    )
    infos = observer.create_publisher(CameraInfo, "flash/camera_info", 5)
    answers, links = collect(observer, Odometry, "slam/target"), collect(observer, TFMessage, "/tf")
    maps = collect(observer, PointCloud2, "slam/map")
    spin_until(observer, lambda: ranges.get_subscription_count() == 2, slam)

    def show(seconds, depth, grey):
        infos.publish(outsider.camera_info(SIZE, FOCAL, NOW + seconds))
        greys.publish(outsider.image(grey, "mono8", NOW + seconds))
        ranges.publish(outsider.image(depth, "16UC1", NOW + seconds))

    blank, early = np.zeros((SIZE, SIZE), "u2"), iter(np.arange(-1000.0, 0.0, 0.1))
    spin_until(observer, lambda: show(next(early), blank, blank.astype("u1")) or maps, slam)
    assert not (answers or links)

    for seconds in range(40):
        show(seconds, *box(seconds))
        spin_until(observer, lambda at=NOW + seconds: maps[-1].header.stamp.sec == at, slam)
    spin = np.array(convert.get_vector(answers[-1].twist.twist.angular))
    turn = Rotation.from_quat(convert.get_quaternion(answers[-1].pose.pose.orientation))
    assert np.degrees(turn.apply(spin)) == pytest.approx(np.degrees(SPIN), abs=0.1)
    assert links

    assert call(observer, slam, Trigger, "tumbling_slam/save_model").success
    vertices = load_mesh(opnav.folder / "box.ply").vertices
    diagonal = np.linalg.norm(vertices[::20, None] - vertices[::20], axis=2).max()
    assert diagonal == pytest.approx(2 * np.linalg.norm(HALF), rel=0.1)
