"""Depth images: their files and messages, and the LIDAR navigator on them."""

import itertools
import signal
import struct

import cv2
import numpy as np
import OpenEXR
import outsider
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from outsider import NOW, collect, spin_until, write_bag
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from ros_opnav.api import Camera, InputError, read_cloud, replay_bag
from ros_opnav.bags.recorder import RECORDER
from ros_opnav.formats.depth import is_depth_file, points_from_depth, read_depth
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.raycast import RayCaster
from ros_opnav.graph import topics
from ros_opnav.graph.checks import checked
from ros_opnav.graph.messages.image_messages import image_from_message
from ros_opnav.scenario.replay import replay

pytestmark = pytest.mark.undrawn
SIZE, FOCAL = 120, 150.0
ATTITUDE, PLACE = Rotation.from_rotvec([0.5, 0.9, -0.4]), np.array([0.1, -0.05, 2.5])
STORED = np.random.default_rng(0).integers(0, 3, (12, 16)).astype("u2") * 20001


@pytest.fixture(scope="module")
def metres():
    """The built-in satellite, and zero around it."""
    v, u = (np.indices((SIZE, SIZE)) - (SIZE - 1) / 2) / FOCAL
    scene = RayCaster(load_mesh("satellite").moved(ATTITUDE.as_matrix(), PLACE))
    return np.nan_to_num(scene.distances(np.zeros(3), np.dstack([u, v, 1 + 0 * u])), posinf=0)


def assert_found(out, turn=None):
    last = np.loadtxt(out / "estimates/target_pose.tum", ndmin=2)[-1]
    turn = turn or Rotation.identity()
    assert last[1:4] == pytest.approx(turn.apply(PLACE), abs=0.003)
    assert (Rotation.from_quat(last[4:]).inv() * turn * ATTITUDE).magnitude() < 0.01


def test_points_lie_along_the_rays_at_their_depth():
    camera = Camera(3, 2, 2.0, 4.0, 1.0, 0.0)
    expected = [[-1, 0, 2], *[[np.nan] * 3] * 4, [0.25, 0.125, 0.5]]
    millimetres = np.array([[2000, 0, 65535], [0, 0, 500]], "u2")
    floats = np.array([[2, np.nan, np.inf], [-np.inf, 0, 0.5]], "f4")
    for depth, scale in ((millimetres, None), (floats, None), (floats * 100, 0.01)):
        np.testing.assert_allclose(points_from_depth(depth, camera, scale), expected)
    with pytest.raises(InputError, match="calibration is for 3 × 2"):
        points_from_depth(floats.T, camera)


@pytest.mark.parametrize("name", ["u2.png", "u2.TIF", "f4.tiff", "f4.exr", "f8.npy", "i4.npy"])
def test_depth_files_give_their_stored_values(tmp_path, name):
    path, stored = tmp_path / name, STORED.astype(name[:2])
    if path.suffix == ".npy":
        np.save(path, stored)
    elif path.suffix == ".exr":
        OpenEXR.File({}, {"Z": stored, "R": 0 * stored}).write(str(path))
    else:
        cv2.imwrite(str(path), stored)
    read = read_depth(path)
    assert is_depth_file(path) and read.dtype == stored.dtype and np.array_equal(read, stored)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=name):
        read_depth(path)


def test_what_is_not_depth_is_named(tmp_path):
    for pixels, cause in ((STORED, "8-bit"), (np.dstack([STORED] * 3), "colour")):
        cv2.imwrite(str(tmp_path / "a.png"), pixels.astype("u1"))
        with pytest.raises(InputError, match=cause):
            read_depth(tmp_path / "a.png")
    np.save(tmp_path / "cloud.npy", points := np.arange(200.0).reshape(50, 4))
    assert not is_depth_file(tmp_path / "cloud.npy") and not is_depth_file("cloud.ply")
    assert np.array_equal(read_cloud(tmp_path / "cloud.npy"), points[:, :3])


def rvl(pixels):
    numbers, flat, last = [], pixels.ravel().tolist(), 0
    while flat:
        zeros = len([*itertools.takewhile(lambda value: not value, flat)])
        depths = [*itertools.takewhile(bool, flat[zeros:])]
        numbers, flat = [*numbers, zeros, len(depths)], flat[zeros + len(depths) :]
        for depth in depths:
            numbers.append(2 * abs(depth - last) - (depth < last))
            last = depth
    digits = ""
    for octal in (f"{number:o}"[::-1] for number in numbers):
        digits += "".join(f"{int(digit) + 8:x}" for digit in octal[:-1]) + octal[-1]
    words = (int(digits[i : i + 8].ljust(8, "0"), 16) for i in range(0, len(digits), 8))
    return np.array([*pixels.shape[::-1], *words], "<u4").tobytes()


def compressed(stored, form, seconds=NOW):
    body = rvl(stored) if "rvl" in form else cv2.imencode(".png", stored)[1].tobytes()
    data = struct.pack("<iff", 0, 10100.0, -1009.0) + body
    return CompressedImage(header=outsider.header(seconds), format=form, data=data)


@pytest.mark.parametrize("codec", ["", " png", " rvl"])
def test_compressed_depth(codec):
    inverse = np.where(STORED, 10100 / (STORED + 1009.0), np.nan)
    for encoding, expected in (("16UC1", STORED), ("32FC1", inverse)):
        message = compressed(STORED, f"{encoding}; compressedDepth{codec}")
        np.testing.assert_allclose(
            image_from_message(checked(topics.CLOUD, message)), expected, 1e-6
        )
    message.data = message.data[:60]
    with pytest.raises(InputError):
        checked(topics.CLOUD, message)


@pytest.mark.parametrize("form", ["16UC1", "32FC1", "compressedDepth"])
def test_a_bag_of_depth_images(tmp_path, metres, form):
    """The floats are rectified by a turn, and the compressed ones in tenths of a millimetre."""
    info, turn, settings = outsider.camera_info(SIZE, FOCAL), Rotation.identity(), {}
    entries = [("/depth/camera_info", info)]
    if form == "32FC1":
        turn = Rotation.from_rotvec([0.03, 0.02, -0.05])
        info.r, info.p = (
            turn.inv().as_matrix().ravel(),
            (info.k.reshape(3, 3) @ np.eye(3, 4)).ravel(),
        )
    for seconds in NOW + np.arange(4) / 10:
        if form == "compressedDepth":
            settings = {"lidar_navigator.depth_scale": 1e-4}
            image = compressed(np.rint(1e4 * metres).astype("u2"), f"16UC1; {form}", seconds)
            entries.append((f"/depth/image_rect_raw/{form}", image))
        else:
            stored = metres.astype("f4") if form == "32FC1" else np.rint(1e3 * metres).astype("u2")
            entries.append(("/depth/image_rect_raw", outsider.image(stored, form, seconds)))
    bag, remaps = write_bag(tmp_path / "b", entries), ["lidar/points:=/depth/image_rect_raw"]
    replay_bag(bag, tmp_path / "out", "lidar_navigator", settings, remaps)
    assert_found(tmp_path / "out", turn)
    assert (tmp_path / "out/report.html").read_text().count("<figure>") == 4


def test_a_bag_with_no_calibration_or_no_depth_says_so(tmp_path):
    bag = write_bag(tmp_path / "b", [("/rgb", outsider.image(np.zeros((4, 4, 3), "u1"), "rgb8"))])
    given = bag, "lidar_navigator", tmp_path / "out", {}, ["lidar/points:=/rgb"]
    with pytest.raises(InputError, match=r"needs /lidar/camera_info.*--camera"):
        replay(*given)
    assert (
        "a colour picture, not a depth image" in replay(*given, fov_deg=60)[1]["replay"]["reason"]
    )


@pytest.mark.parametrize("suffix", [".png", ".xyz"])
def test_a_folder_of_depth_images_or_clouds(tmp_path, metres, suffix):
    camera = Camera.ideal(SIZE, SIZE, fov := 2 * np.arctan(SIZE / 2 / FOCAL))
    for k in range(4):
        cv2.imwrite(str(tmp_path / f"{k}.jpg"), np.zeros((4, 4, 3), "u1"))
        if suffix == ".png":
            cv2.imwrite(str(tmp_path / f"{k}.png"), np.rint(1e3 * metres).astype("u2"))
        else:
            np.savetxt(tmp_path / f"{k}.xyz", points_from_depth(metres, camera)[metres.ravel() > 0])
    fov_deg = np.degrees(fov) if suffix == ".png" else None
    replay(tmp_path, "lidar_navigator", tmp_path / "out", {}, fov_deg=fov_deg, rate_hz=10)
    assert_found(tmp_path / "out")


def test_a_depth_camera_over_dds_and_its_recording(start, observer, opnav, metres):
    remap = "--remap=lidar/points:=/d435/depth/image_rect_raw"
    process = start("run", "lidar_navigator", remap, "--record", "--out=out")
    images = observer.create_publisher(Image, "/d435/depth/image_rect_raw", 5)
    infos = observer.create_publisher(CameraInfo, "/d435/depth/camera_info", 5)
    stamps, stored = itertools.count(NOW, 0.1), np.rint(1e3 * metres).astype("u2")

    def publish():
        infos.publish(outsider.camera_info(SIZE, FOCAL, stamp := next(stamps)))
        images.publish(outsider.image(stored, "16UC1", stamp))

    observer.create_timer(0.1, publish)

    def recorded():  # On a busy machine the recorder finds the camera well after the navigator.
        listeners = observer.get_subscriptions_info_by_topic(images.topic_name)
        return any(each.node_name == RECORDER for each in listeners)

    spin_until(observer, recorded, process)
    poses = collect(observer, PoseWithCovarianceStamped, "target/pose")
    spin_until(observer, lambda: sum(max(p.pose.covariance) < 1 for p in poses) > 9, process)
    place = poses[-1].pose.pose.position
    assert poses[-1].header.frame_id == "usb"
    assert [place.x, place.y, place.z] == pytest.approx(PLACE, abs=0.003)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    replay_bag(opnav.folder / "out", opnav.folder / "again")
    assert_found(opnav.folder / "again")
