"""A bag played beside its visualiser, as `play.launch.py` does it."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from outsider import collect, spin_until
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ros_opnav.api import InputError, run_scenario
from ros_opnav.bags.writer import BagWriter
from ros_opnav.graph.topics import CLOCK
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.playback import plan_playback

TESTS = Path(__file__).parents[1]
GIVEN = {"rviz": "false", "network": "false", "ros_namespace": "/shown", "speed": "40"}


@pytest.fixture
def player(tmp_path, monkeypatch):
    (program := tmp_path / "ros2").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" "{TESTS / "player.py"}" "$@"\n'
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


def test_a_played_bag_gives_rviz_its_markers_frames_and_time(player, start, observer, tmp_path):
    run_scenario(TESTS / "data/short_v1.yaml", tmp_path / "run", {"duration_s": 60}, record=True)
    markers = collect(observer, MarkerArray, "/shown/view/markers")
    overlays = collect(observer, Image, "/shown/view/overlay")
    clock = collect(observer, Clock, "/clock")
    namespace = "--ros-args", "-r", "__ns:=/shown"
    with ExitStack() as stack:
        visualiser, playing = plan_playback(GIVEN | {"bag": str(tmp_path / "run")}, stack).processes
        drawing = start("node", visualiser.executable, *visualiser.arguments, *namespace)
        played = start(*playing.arguments, *namespace)
        spin_until(observer, clock.__len__, played)
        # They were sent before this subscribes, as to an RViz that is slow to open.
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        static = collect(observer, TFMessage, "/tf_static", latched)

        def all_shown():
            frames = {link.child_frame_id for tf in static for link in tf.transforms}
            return "camera_optical" in frames and len(markers) == 7 and len(overlays) == 3

        spin_until(observer, all_shown, drawing)
        assert played.wait(60) == 0
    assert "planet" in {marker.ns for marker in markers[-1].markers}
    assert overlays[-1].header.stamp.sec - overlays[0].header.stamp.sec == 60
    assert 0 <= clock[0].clock.sec - overlays[0].header.stamp.sec <= 60


def test_a_format_1_bag_gets_its_own_visualiser(player):
    with ExitStack() as stack:
        plan = plan_playback(GIVEN | {"bag": str(TESTS / "data/bag_v1")}, stack)
        assert [process.name for process in plan.processes] == ["visualizer", "player"]
        assert "/**/visualizer:" in Path(plan.processes[0].arguments[2]).read_text()


def test_rviz_is_shown_the_image_under_a_navigators_overlay(player, rviz_installed, tmp_path):
    scenario = load_scenario("monocular_inspection", {"name": "mine"})
    writer = BagWriter(tmp_path / "bag", [CLOCK], scenario.to_yaml())
    writer.write(CLOCK, Clock, 1, serialize_message(Clock()))
    writer.close()
    with ExitStack() as stack:
        rviz, *_ = plan_playback(GIVEN | {"bag": str(tmp_path), "rviz": "true"}, stack).processes
    assert Path(rviz.arguments[1]).name == "monocular_inspection.rviz"
    assert rviz.remaps["/view/overlay"] == "/shown/camera/image_raw"
    assert rviz.remaps["/view/markers"] == "/shown/view/markers"


@pytest.mark.parametrize(
    ("wrong", "message"), [({"speed": "0"}, "greater than 0"), ({"bag": "gone"}, "No such file")]
)
def test_a_wrong_argument_is_named(player, wrong, message):
    with ExitStack() as stack, pytest.raises(InputError, match=message):
        plan_playback(GIVEN | {"bag": str(TESTS / "data/bag_v1")} | wrong, stack)
