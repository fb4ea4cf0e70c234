"""Recording, and replaying our own bags and those of others."""

import json
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import outsider
import psutil
import pytest
import yaml
from independent_renderer import render_sphere
from mcap.reader import make_reader
from mcap.writer import Writer
from outsider import NOW, write_bag
from rosbags.highlevel import AnyReader
from scans import Scanner
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu

from ros_opnav.api import InputError, replay_bag, run_scenario
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.results.tables import read_table

pytestmark = pytest.mark.undrawn
SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
ENDLESS = "run", SHORT, "--set=duration_s=300000", "--record", "--out=out"
MOON, RANGES, FOCAL = {"body": "moon"}, np.array([6.0, 6.5, 7.0, 7.5]), 320.0


@pytest.fixture(scope="module")
def recording(module_opnav):
    module_opnav.run("recorded", SHORT, "--record", "--set=guidance.timeout_s=77")
    return module_opnav.folder / "recorded"


@pytest.fixture(scope="module")
def moons():
    rng, sun = np.random.default_rng(0), np.array([0.6, 0, -0.8])
    return [render_sphere(200, FOCAL, np.array([0, 0, away]), sun, rng) for away in RANGES]


def moon_entries(moons, topic="/camera/image_raw", start=NOW):
    """The calibration comes once, and last."""
    frames = [(topic, outsider.image(m, "mono8", start + i)) for i, m in enumerate(moons)]
    return [*frames, (topic.replace("image_raw", "camera_info"), outsider.camera_info(200, FOCAL))]


def ranges_of(folder):
    return read_table(folder / "estimates/planet_fix.csv")["range_m"] / 1737.4e3


def decoded(bag):
    decoder = pytest.importorskip("mcap_ros2.decoder", reason="mcap-ros2-support is absent")
    with (bag / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[decoder.DecoderFactory()])
        return [(c.topic, m.log_time, body) for _, c, m, body in reader.iter_decoded_messages()]


def test_other_libraries_read_a_recording(recording):
    messages = decoded(recording / "bag")
    fixes = [body for topic, _, body in messages if topic == "/planet/fix"]
    assert len(fixes) == 11 and fixes[-1].range == pytest.approx(18e6, rel=0.01)
    assert {"/clock", "/tf", "/tf_static"} < {topic for topic, *_ in messages}
    with AnyReader([recording / "bag"]) as reader:  # It checks each type's hash.
        assert reader.message_count == len(messages)
        assert reader.topics["/attitude"].msgcount == 601


def test_a_distributed_run_has_the_same_history_and_recording(recording, opnav):
    metrics = opnav.run("out", SHORT, "--record", "--distributed")["metrics"]
    assert metrics["fixes"] == 11
    assert metrics == json.loads((recording / "summary.json").read_text())["metrics"]
    for table in ("history.csv", "fixes.csv", "orbit.csv"):
        assert (opnav.folder / "out" / table).read_text() == (recording / table).read_text()
    ours, theirs = (
        sorted(entry[:2] for entry in decoded(run / "bag"))
        for run in (recording, opnav.folder / "out")
    )
    assert ours == theirs


def test_a_replay_repeats_the_run_and_can_be_retuned(recording, opnav):
    assert opnav("replay", recording / "bag", "--scenario", SHORT, "--out=same").returncode == 0
    for table in ("history.csv", "fixes.csv", "orbit.csv"):
        assert (opnav.folder / "same" / table).read_text() == (recording / table).read_text()
    summary = replay_bag(
        recording, opnav.folder / "other", settings={"planet_finder.method": "hough"}
    )
    original = json.loads((recording / "summary.json").read_text())["metrics"]
    assert summary["metrics"]["center_error_median_px"] > 3 * original["center_error_median_px"]
    assert "timeout_s: 77" in (opnav.folder / "other/scenario.yaml").read_text()

    estimate = read_table(opnav.folder / "same/estimates/orbit_odometry.csv")
    truth = np.loadtxt(opnav.folder / "same/estimates/truth_odometry.tum")
    assert len(estimate["stamp_s"]) == 11 and estimate["stamp_s"][-1] == truth[-1, 0]
    error = np.linalg.norm([estimate[f"{axis}_m"][-1] for axis in "xyz"] - truth[-1, 1:4])
    assert error == pytest.approx(original["position_error_m"])


@pytest.mark.parametrize(
    ("scenario", "seconds"),
    [
        ("mars_star_tracker", 20),
        ("lidar_tumbling", 8),
        ("monocular_roe3", 30),
        ("slam_asteroid", 300),
        ("slam_tumbling", 40),
    ],
)
def test_every_navigator_replays_exactly(tmp_path, scenario, seconds):
    ran = run_scenario(scenario, tmp_path / "a", {"duration_s": seconds, "seed": 4}, record=True)
    assert replay_bag(tmp_path / "a/bag", tmp_path / "b", scenario)["metrics"] == ran["metrics"]


@pytest.mark.drawn
def test_a_format_1_bag_opens(tmp_path):
    summary = replay_bag(Path(__file__).parents[1] / "data/bag_v1", tmp_path)
    assert summary["replay"]["lockstep"] and summary["replay"]["estimates"]["slam/odometry"] == 11
    assert summary["metrics"]["position_rms_m"] < 5


@pytest.mark.parametrize(
    ("name", "storage", "compression"),
    [
        ("b", "MCAP", "STORAGE"),
        ("b", "MCAP", "MESSAGE"),
        ("b", "SQLITE3", "FILE"),
        ("b.bag", "", "LZ4"),
        ("b.bag", "", "BZ2"),
    ],
)
def test_any_kind_of_bag(moons, tmp_path, name, storage, compression):
    bag = write_bag(tmp_path / name, moon_entries(moons, "/usb/image_raw"), storage, compression)
    replay_bag(bag, tmp_path / "out", "planet_finder", MOON, ["camera/image_raw:=/usb/image_raw"])
    assert ranges_of(tmp_path / "out") == pytest.approx(RANGES, rel=0.002)


@pytest.mark.parametrize("indexed", [True, False])
def test_a_split_bag_without_definitions(moons, tmp_path, indexed):
    entries, whole, files = moon_entries(moons), tmp_path / "whole", ["b_9.db3", "b_10.db3"]
    write_bag(whole, entries, "SQLITE3")
    for file, others in zip(files, ("id > 2", "id <= 2"), strict=True):
        with sqlite3.connect(shutil.copy(whole / "whole.db3", whole / file)) as database:
            database.executescript(
                f"DELETE FROM messages WHERE {others}; DELETE FROM message_definitions"
            )
    (whole / "whole.db3").unlink()
    metadata = yaml.safe_load((whole / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["relative_file_paths"] = files
    (whole / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    if not indexed:
        (whole / "metadata.yaml").unlink()
    replay_bag(whole, tmp_path / "out", "planet_finder", MOON)
    assert ranges_of(tmp_path / "out") == pytest.approx(RANGES, rel=0.002)


@pytest.mark.drawn
def test_without_truth_the_report_shows_estimates_and_residuals(moons, opnav):
    entries = moon_entries(moons)
    for index, (topic, frame) in enumerate(entries[:-1]):
        data = cv2.imencode(".png", moons[index])[1].tobytes()
        entries[index] = f"{topic}/compressed", CompressedImage(header=frame.header, data=data)
    entries += [("/attitude", Imu(header=outsider.header(NOW + i / 4))) for i in range(13)]
    entries.sort(key=lambda entry: entry[1].header.stamp.sec)
    bag = write_bag(opnav.folder / "b", entries)
    title = "--set=description=<script>"
    result = opnav("replay", bag, "--scenario=mars_pointing", "--set=body=moon", title, "--out=out")
    assert result.returncode == 0, result.stderr
    # These attitudes put the Sun on the wrong side, which the images show.
    assert ranges_of(opnav.folder / "out") == pytest.approx(RANGES, rel=0.003)
    heights = read_table(opnav.folder / "out/history.csv")["z_m"]
    assert heights[0] == pytest.approx(-6 * 1737.4e3, rel=0.003)
    metrics = json.loads((opnav.folder / "out/summary.json").read_text())["metrics"]
    assert 0 < metrics["planet_fix_residual_px"] < 0.3
    report = (opnav.folder / "out/report.html").read_text()
    assert "<h2>The orbit" in report and "<script>" not in report


def test_what_a_bag_lacks_is_named(moons, opnav):
    bag = write_bag(opnav.folder / "b", moon_entries(moons, "/usb/image_raw"))
    result = opnav("replay", bag, "--scenario=mars_pointing")
    assert result.returncode == 2 and not (opnav.folder / "runs").exists()
    assert "needs /camera/image_raw" in result.stderr and "/usb/image_raw (Image)" in result.stderr
    moon = {"body": "moon"}
    for arguments, cause in [
        ((bag, "planet_finder", moon, ["camera/image_raw:=usb/camera_info"]), "holds sensor_msgs"),
        ((bag, "planet_finder", moon, ["a:=b"]), "neither is a topic"),
        ((bag, "planet_finder"), "which body"),
        ((bag, None), "give --scenario"),
        ((SHORT, "planet_finder"), "not a bag"),
    ]:
        with pytest.raises(InputError, match=cause):
            replay_bag(arguments[0], opnav.folder / "out", *arguments[1:])


@pytest.mark.parametrize(
    ("info", "cause"), [(CameraInfo(), "all zeros"), (outsider.camera_info(64, 9.0), "for 64 × 64")]
)
def test_a_useless_calibration_is_named(moons, tmp_path, info, cause):
    bag = write_bag(tmp_path / "b", [("/camera/camera_info", info), *moon_entries(moons)[:-1]])
    summary = replay_bag(bag, tmp_path / "out", "planet_finder", {"body": "moon"})
    assert cause in summary["replay"]["notes"][-1]


@pytest.mark.drawn
def test_bad_messages_are_counted_and_a_loop_starts_afresh(moons, tmp_path):
    clean, topic = moon_entries(moons), "/camera/image_raw"
    short, spinning = outsider.image(moons[0], "mono8", NOW + 1.5), Imu(header=outsider.header(NOW))
    short.height, spinning.angular_velocity.x = 999, np.nan
    bad = [outsider.image(moons[3], "mono8", stamp) for stamp in (0, NOW + 1, NOW + 0.5)]
    bad = [(topic, message) for message in (*bad, short, (Image, b"\0\1\0\0junk"))]
    entries = [("/attitude", spinning), *clean[:2], *bad, *clean[2:], *clean]
    summary = replay_bag(
        write_bag(tmp_path / "b", entries), tmp_path / "out", "planet_finder", MOON
    )
    assert summary["replay"]["skipped"] == {
        "/attitude": {"malformed": 1},
        topic: {"late": 1, "malformed": 2, "repeated": 1, "zero_stamp": 1},
    }
    ranges = ranges_of(tmp_path / "out")
    assert summary["replay"]["resets"] == 1 and (ranges[:4] == ranges[4:]).all()
    assert ranges[:4] == pytest.approx(RANGES, rel=0.002)


@pytest.mark.drawn
def test_a_turned_lidar_and_imu_take_their_mounting_from_tf_static(tmp_path):
    """The target stands still while the body turns, so only the right mounting shows it still."""
    scanner, rng = Scanner(load_mesh("satellite")), np.random.default_rng(1)
    rotation, position = scanner.view(rng)
    lidar, imu, arm = *Rotation.random(2, random_state=rng), np.array([0.5, -1.0, 0.3])
    place, rate = lidar.apply(position) + arm, np.array([0.02, -0.03, 0.04])
    links = ("base_link", "rig", arm, lidar), ("rig", "laser", (0, 0, 0), Rotation.identity())
    entries = [("/tf_static", outsider.static_links(*links, ("base_link", "imu", arm, imu)))]
    for seconds in np.arange(20) / 5:
        body, sample = (
            Rotation.from_rotvec(rate * seconds),
            Imu(header=outsider.header(NOW + seconds, "imu")),
        )
        q, w = sample.orientation, sample.angular_velocity
        (q.x, q.y, q.z, q.w), (w.x, w.y, w.z) = (body * imu).as_quat(), imu.inv().apply(rate)
        seen = (
            (body * lidar).inv() * lidar * rotation,
            lidar.inv().apply(body.inv().apply(place) - arm),
        )
        points = np.vstack([scanner.scan(*seen, rng), [[0, 0, 0], [np.nan] * 3] * 50])
        columns = {"z": points[:, 2], "y": points[:, 1], "x": points[:, 0]}
        entries += [("/points", outsider.cloud(columns, NOW + seconds, 10)), ("/attitude", sample)]
    bag, remap = write_bag(tmp_path / "b", entries), ["/points:=lidar/points"]
    replay_bag(bag, tmp_path / "out", "lidar_navigator", remaps=remap)
    last = np.loadtxt(tmp_path / "out/estimates/target_odometry.tum")[-1]
    assert last[1:4] == pytest.approx(place, abs=0.005)
    assert (Rotation.from_quat(last[4:]) * (lidar * rotation).inv()).magnitude() < 0.01


def once_under_way(process, folder):
    while not (path := folder / "out/history.csv").exists() or path.stat().st_size < 1e5:
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.1)
    time.sleep(1.5)  # For a chunk to be written.
    return psutil.Process(process.pid).children()


@pytest.mark.parametrize(
    ("number", "flags"),
    [(signal.SIGINT, []), (signal.SIGTERM, ["--distributed"]), (signal.SIGKILL, ["--distributed"])],
)
def test_a_stopped_run_leaves_a_bag_and_no_process(start, opnav, number, flags):
    # Only nodes that are its own children can die with a parent that is killed.
    process = start(*ENDLESS, *flags, nodes_too=number != signal.SIGKILL)
    children = once_under_way(process, opnav.folder)
    process.send_signal(number)
    process.communicate(timeout=60)  # Until the nodes too have closed the pipes.
    _, left = psutil.wait_procs(children, timeout=5)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in left)
    assert "stopped early" in (opnav.folder / "out/report.html").read_text()
    assert (opnav.folder / "out/bag/metadata.yaml").exists() == (number != signal.SIGKILL)
    replay_bag(opnav.folder / "out/bag", opnav.folder / "again")
    ran, again = ((opnav.folder / run / "fixes.csv").read_text() for run in ("out", "again"))
    assert again.count("\n") > 2 and (ran.startswith(again) or again.startswith(ran))


def test_a_cut_bag_is_scored_though_its_last_images_were_still_on_their_way(recording, tmp_path):
    with (
        (recording / "bag/bag_0.mcap").open("rb") as whole,
        (tmp_path / "cut.mcap").open("wb") as cut,
    ):
        reader, writer = make_reader(whole), Writer(cut)
        writer.start()
        index = reader.get_summary()
        for _, schema in sorted(index.schemas.items()):
            writer.register_schema(schema.name, schema.encoding, schema.data)
        for _, channel in sorted(index.channels.items()):
            writer.register_channel(channel.topic, "cdr", channel.schema_id)
        last = index.statistics.message_end_time - 45 * 10**9
        for _, channel, message in reader.iter_messages():
            if channel.topic != "/camera/image_raw" or message.log_time < last:
                writer.add_message(channel.id, message.log_time, message.data, 0)
        writer.flush()
    assert replay_bag(tmp_path / "cut.mcap", tmp_path / "out", SHORT)["metrics"]["fixes"] == 9
    ran, again = ((run / "fixes.csv").read_text() for run in (recording, tmp_path / "out"))
    assert ran.startswith(again)


def test_a_full_disk_is_named_and_an_earlier_run_is_kept(opnav):
    command = [sys.executable, "-m", "ros_opnav", *map(str, ENDLESS)]
    result = subprocess.run(
        command,
        cwd=opnav.folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3 << 19, 3 << 19)),
    )
    assert result.returncode == 1 and result.stderr.count("\n") == 1
    assert "cannot write to" in result.stderr and "free some space" in result.stderr
    assert replay_bag(opnav.folder / "out", opnav.folder / "again")["metrics"]["fixes"] > 10
    assert "already holds" in opnav("replay", "out", "--out=out").stderr


def test_memory_stays_flat_while_recording(start, opnav):
    process, sizes = start(*ENDLESS), []
    for length in (3e5, 3e6):
        while (
            not (path := opnav.folder / "out/history.csv").exists() or path.stat().st_size < length
        ):
            assert process.poll() is None
            time.sleep(0.05)
        sizes.append(psutil.Process(process.pid).memory_info().rss)
    assert sizes[1] < sizes[0] + 20e6
