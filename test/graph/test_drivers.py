"""Navigators on drivers that are not ours, over DDS."""

import itertools
import signal
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import outsider
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from independent_renderer import render_sphere
from nav_msgs.msg import Odometry
from outsider import NOW, collect, spin_until
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu
from tf2_msgs.msg import TFMessage

from ros_opnav.api import replay_bag
from ros_opnav.msg import PlanetFix

pytestmark = pytest.mark.undrawn
ROOT, MOON = Path(__file__).parents[2], 1737.4e3
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
CALIBRATION = """image_width: 200
image_height: 200
camera_matrix: [320, 0, 99.5, 0, 320, 99.5, 0, 0, 1]
distortion_coefficients: [0, 0, 0, 0, 0]
"""


def moon(away, size=200):
    center, sun = np.array([0, 0, away]), np.array([0.6, 0, -0.8])
    return render_sphere(size, 1.6 * size, center, sun, np.random.default_rng(0), over=2)


def watch_diagnostics(observer):
    newest = {}

    def note(message):
        for status in message.status:
            newest[status.name] = {v.key: v.value for v in status.values} | {"": status.message}

    observer.create_subscription(DiagnosticArray, "/diagnostics", note, 10)
    return lambda node, key: newest.get(node, {}).get(key, "")


def test_two_cameras_in_two_namespaces(start, observer, opnav):
    """One is reliable and has a file; the other is compressed, and latched its calibration."""
    (opnav.folder / "left.yaml").write_text(CALIBRATION)
    observer.create_publisher(CameraInfo, "/usb/camera_info", LATCHED).publish(
        outsider.camera_info(200, 320.0, 0)
    )
    common = "run", "planet_finder", "--set=body=moon"
    left = start(*common, "--namespace=left", "--camera=left.yaml", "--record", "--out=out")
    start(*common, "--namespace=right", "--remap=camera/image_raw:=/usb/image_raw", "--sim-time")
    near, far, stamps = (
        moon(6.0),
        cv2.imencode(".png", moon(8.0))[1].tobytes(),
        itertools.count(NOW),
    )
    raw = observer.create_publisher(Image, "/left/camera/image_raw", 5)
    packed = observer.create_publisher(
        CompressedImage, "/usb/image_raw/compressed", qos_profile_sensor_data
    )
    clock = observer.create_publisher(Clock, "/clock", 10)

    def publish():
        header = outsider.header(stamp := next(stamps))
        clock.publish(Clock(clock=outsider.header(stamp + 0.25).stamp))
        raw.publish(outsider.image(near, "mono8", stamp))
        packed.publish(CompressedImage(header=header, format="png", data=far))

    timer, says = observer.create_timer(0.2, publish), watch_diagnostics(observer)
    fixes = [collect(observer, PlanetFix, f"/{side}/planet/fix") for side in ("left", "right")]
    spin_until(observer, lambda: all(len(f) > 12 and f[-1].solved for f in fixes), left)
    assert [f[-1].range / MOON for f in fixes] == pytest.approx([6, 8], rel=0.003)
    assert says("/left/planet_finder", "mode") == "solved"
    assert 0 < float(says("/left/planet_finder", "rate_hz")) < 20
    assert 0 < float(says("/left/planet_finder", "latency_s")) < 5
    assert abs(float(says("/right/planet_finder", "age_s"))) < 30  # By /clock, not the wall.
    timer.cancel()
    spin_until(
        observer,
        lambda: "/left/camera/image_raw is silent" in says("/left/planet_finder", ""),
        left,
    )

    left.send_signal(signal.SIGINT)
    assert left.wait(30) == 0
    again = replay_bag(opnav.folder / "out", opnav.folder / "again")
    assert again["replay"]["estimates"]["planet/fix"] > 12


def test_a_slow_node_takes_the_newest_frame_and_counts_the_rest(start, observer):
    process, says = start("run", "planet_finder", "--set=body=moon"), watch_diagnostics(observer)
    images = observer.create_publisher(Image, "camera/image_raw", 50)
    infos = observer.create_publisher(CameraInfo, "camera/camera_info", 1)
    fixes = collect(observer, PlanetFix, "planet/fix", 100)
    frames = [outsider.image(moon(6.0), "mono8", NOW + i) for i in range(31)]
    spin_until(observer, lambda: says("/planet_finder", "mode") == "waiting", process)
    spin_until(
        observer,
        lambda: images.get_subscription_count() and infos.get_subscription_count(),
        process,
    )
    images.publish(frames[0])
    time.sleep(0.5)
    infos.publish(outsider.camera_info(200, 320.0))
    spin_until(observer, fixes.__len__, process)
    for frame in frames[1:]:
        images.publish(frame)
    spin_until(observer, lambda: fixes[-1].header == frames[-1].header, process)
    assert all(fix.solved for fix in fixes) and len(fixes) < 20
    spin_until(observer, lambda: int(says("/planet_finder", "dropped")) + len(fixes) == 31, process)


def test_a_filter_outlives_bad_input_and_takes_its_mounting(start, observer):
    turn = Rotation.from_euler("y", 90, degrees=True)
    links = outsider.static_links(("base_link", "usb", (0, 0, 0), turn))
    observer.create_publisher(TFMessage, "/tf_static", LATCHED).publish(links)
    process, says = start("run", "orbit_filter", "--set=body=moon"), watch_diagnostics(observer)
    fixes, imus = (
        observer.create_publisher(*t, 50) for t in ((PlanetFix, "planet/fix"), (Imu, "attitude"))
    )
    stamps, orbits = itertools.count(NOW), collect(observer, Odometry, "orbit/odometry", 100)

    def publish():
        header = outsider.header(stamp := next(stamps))
        imus.publish(Imu(header=outsider.header(stamp, "base_link")))
        fix = PlanetFix(header=header, solved=True, range=1e7, covariance=np.eye(3).ravel() * 1e8)
        fix.direction.z, fix.range = 1.0, [1e7, np.nan, 1e7, 1e300, 1e7, 0.0][stamp % 6]
        fixes.publish(fix)
        fixes.publish(fix)
        fixes.publish(PlanetFix())

    observer.create_timer(0.05, publish)
    counted = "malformed", "repeated", "zero_stamp"
    spin_until(
        observer, lambda: all(int(says("/orbit_filter", k) or 0) > 10 for k in counted), process
    )
    places = np.array([[(p := o.pose.pose.position).x, p.y, p.z] for o in orbits])
    assert np.isfinite(places).all() and np.isfinite([o.pose.covariance for o in orbits]).all()
    assert np.median(places[-20:], axis=0) == pytest.approx([-1e7, 0, 0], abs=1e4)
    process.terminate()
    assert 3 <= process.communicate(timeout=30)[1].count("skipped a message") < 30


def test_an_outsiders_node_replaces_ours_in_lock_step(opnav):
    short = ROOT / "test/data/short_v1.yaml"
    with subprocess.Popen([sys.executable, ROOT / "examples/own_controller.py"]) as own:
        try:
            theirs = opnav.run("theirs", short, "--external=attitude_controller")
        finally:
            own.kill()  # An idle rclpy.spin now and then sleeps through SIGTERM.
    ours = opnav.run("ours", short)["metrics"]
    assert theirs["completed"] and theirs["metrics"]["fixes"] == ours["fixes"]
    assert theirs["metrics"] != ours and theirs["external"] == ["attitude_controller"]
    assert opnav.run("again", "theirs/scenario.yaml")["external"] == []
    assert theirs["metrics"]["pointing_rms_deg"] < 2 * ours["pointing_rms_deg"]
