"""The times, names and QoS with which other parties' data is replayed and recorded."""

import struct
import time
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
import outsider
import pytest
import yaml
from independent_renderer import render_sphere
from mcap.reader import make_reader
from outsider import NOW, write_bag
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage

from ros_opnav.api import run_scenario
from ros_opnav.bags.recorder import recorded_topics
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.playback import plan_playback
from ros_opnav.scenario.processes import record_over_dds
from ros_opnav.scenario.replay import replay
from ros_opnav.scenario.sensors import wire

pytestmark = pytest.mark.undrawn
MOON, SIZE, FOCAL, RANGE_M = {"body": "moon"}, 200, 320.0, 6 * 1737.4e3
LOGGED = [NOW * 10**9 + index * 10**8 for index in range(5)]  # By `write_bag`.
PLAY = {"rviz": "true", "network": "false", "ros_namespace": "", "speed": ""}


@pytest.fixture(scope="module")
def moon():
    rng, sun = np.random.default_rng(0), np.array([0.6, 0, -0.8])
    return render_sphere(SIZE, FOCAL, np.array([0, 0, 6.0]), sun, rng)


@pytest.fixture
def rviz_for(rviz_installed, monkeypatch):
    """Gives the layout's text, and RViz's process, as play.launch.py would start it."""
    monkeypatch.setattr("shutil.which", lambda name: name)

    def plan(run):
        with ExitStack() as stack:
            rviz = plan_playback(PLAY | {"bag": str(run)}, stack).processes[0]
            return Path(rviz.arguments[1]).read_text(), rviz

    return plan


def logged(run):
    with (run / "bag/bag_0.mcap").open("rb") as file:
        return [(c.topic, s.name, m.log_time) for s, c, m in make_reader(file).iter_messages()]


def described(run):
    return yaml.safe_load((run / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]


def durability(run, name):
    entries = (entry["topic_metadata"] for entry in described(run)["topics_with_message_count"])
    return next(e["offered_qos_profiles"][0]["durability"] for e in entries if e["name"] == name)


def fixes(run):
    return read_table(run / "estimates/planet_fix.csv")


def camera_bag(path, moon, stamps, vehicle="base_link"):
    """The calibration and the mounting have no stamps, as is common."""
    mount = outsider.static_links((vehicle, "usb", [0, 0, 0], Rotation.identity()))
    entries = [("/tf_static", mount), ("/camera/camera_info", outsider.camera_info(SIZE, FOCAL, 0))]
    frames = [("/camera/image_raw", outsider.image(moon, "mono8", stamp)) for stamp in stamps]
    return write_bag(path, entries + frames)


def test_zero_stamps_fall_back_on_the_times_of_recording(moon, tmp_path):
    bag = camera_bag(tmp_path / "b", moon, [0, 0, 0])
    out, summary = replay(bag, "planet_finder", tmp_path / "out", MOON)
    assert fixes(out)["range_m"] == pytest.approx([RANGE_M] * 3, rel=0.002)
    assert fixes(out)["stamp_s"] - NOW == pytest.approx([0.2, 0.3, 0.4], abs=1e-6)
    assert summary["replay"]["skipped"] == {}
    (note,) = (note for note in summary["replay"]["notes"] if "zero" in note)
    assert "/camera/image_raw" in note


def test_zeros_ahead_of_a_sensors_own_clock_are_skipped(moon, tmp_path):
    bag = camera_bag(tmp_path / "b", moon, [0, 0, 0, 0, 71, 72])
    out, summary = replay(bag, "planet_finder", tmp_path / "out", MOON)
    assert list(fixes(out)["stamp_s"]) == [71, 72]
    assert summary["replay"]["skipped"] == {"/camera/image_raw": {"zero_stamp": 4}}


@pytest.mark.parametrize("stamps", [[NOW, NOW + 0.1, NOW + 0.2], [71, 0, 72]])
def test_a_replay_is_recorded_at_its_bags_times(moon, tmp_path, stamps):
    """A player starts at the first message, and waits out every gap."""
    bag = camera_bag(tmp_path / "b", moon, stamps)
    out, _ = replay(bag, "planet_finder", tmp_path / "out", MOON, record=True)
    assert {"/tf_static", "/camera/camera_info", "/planet/fix"} <= {m[0] for m in logged(out)}
    assert {m[2] for m in logged(out)} == set(LOGGED[2:])
    assert described(out)["starting_time"]["nanoseconds_since_epoch"] == LOGGED[2]


def test_a_replay_of_a_simulation_is_recorded_at_its_stamps(tmp_path, rviz_for):
    short, run = Path(__file__).parents[1] / "data/short_v1.yaml", tmp_path / "run"
    run_scenario(short, run, {"duration_s": 30}, record=True)
    out, summary = replay(run, None, tmp_path / "out", {}, record=True)
    assert summary["replay"]["lockstep"] and "/tf_static" in {m[0] for m in logged(out)}
    assert described(out)["starting_time"] == described(run)["starting_time"]
    assert rviz_for(out)[1].arguments[2:4] == ["-f", "base_link"]


def test_compressed_frames_are_recorded_under_their_transports_name(moon, tmp_path, rviz_for):
    png, name = cv2.imencode(".png", moon)[1].tobytes(), "/camera/image_raw/compressed"
    frame = CompressedImage(header=outsider.header(NOW), format="png", data=png)
    entries = [("/usb/camera_info", outsider.camera_info(SIZE, FOCAL)), ("/usb/jpeg", frame)]
    given = write_bag(tmp_path / "b", entries), "planet_finder", tmp_path / "out", MOON
    out, _ = replay(*given, ["camera/image_raw:=/usb/jpeg"], record=True)
    assert {m[0] for m in logged(out) if "Image" in m[1]} == {name}
    again, _ = replay(out, None, tmp_path / "again", {})
    assert fixes(again)["range_m"] == pytest.approx([RANGE_M], rel=0.002)
    layout, rviz = rviz_for(out)
    assert f"Value: {name}\n" in layout and rviz.arguments[2:4] == ["-f", "usb"]


@pytest.mark.parametrize("name", ["/lidar/depth", "/lidar/depth/compressedDepth"])
def test_depth_images_are_not_recorded_as_the_cloud(tmp_path, name):
    wall = np.full((8, 8), 2000, "u2")
    frame = outsider.image(wall, "16UC1")
    if name.endswith("compressedDepth"):
        data = struct.pack("<iff", 0, 0, 0) + cv2.imencode(".png", wall)[1].tobytes()
        frame = CompressedImage(header=frame.header, format="16UC1; compressedDepth", data=data)
    entries = [("/d/camera_info", outsider.camera_info(8, 9.0)), ("/d/image", frame)]
    given = write_bag(tmp_path / "b", entries), "lidar_navigator", tmp_path / "out", {}
    out, _ = replay(*given, ["lidar/points:=/d/image"], record=True)
    assert {m[0] for m in logged(out) if "Image" in m[1]} == {name}
    again, _ = replay(out, None, tmp_path / "again", {}, record=True)
    assert {m[0] for m in logged(again)} >= {name, "/target/status"}


def test_a_calibration_that_was_latched_before_the_recorder_came(observer, moon, tmp_path):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    infos = observer.create_publisher(CameraInfo, "/camera/camera_info", latched)
    infos.publish(outsider.camera_info(SIZE, FOCAL))
    wiring = wire("planet_finder", MOON, [], None, "", False)
    names = {topic: wiring.name_of(topic) for topic in recorded_topics(wiring.scenario.nodes)}
    with ExitStack() as stack:
        record = record_over_dds(tmp_path, wiring.scenario, names, stack)
        frame, deadline = outsider.image(moon, "mono8"), time.monotonic() + 60
        images = observer.create_publisher(type(frame), "/camera/image_raw", 5)
        while not (images.get_subscription_count() and infos.get_subscription_count()):
            assert time.monotonic() < deadline
            record(0.05)
        record(0.5)
        images.publish(frame)
        record(0.5)
    assert [m[0] for m in logged(tmp_path)] == ["/camera/camera_info", "/camera/image_raw"]
    assert durability(tmp_path, "/camera/camera_info") == "transient_local"
    assert durability(tmp_path, "/camera/image_raw") == "volatile"
    out, _ = replay(tmp_path, None, tmp_path / "out", {})
    assert fixes(out)["range_m"] == pytest.approx([RANGE_M], rel=0.002)
