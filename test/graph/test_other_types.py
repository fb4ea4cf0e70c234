"""A driver that publishes on the right topic, with a type that the node cannot take."""

import time

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from outsider import collect
from rosbags import rosbag2
from sensor_msgs.msg import Image, LaserScan

from ros_opnav.errors import InputError
from ros_opnav.nodes.registry import node_class
from ros_opnav.scenario.replay import replay
from ros_opnav.scenario.sensors import wire

TOPIC = "/camera/image_raw"
WRONG = f"{TOPIC} holds sensor_msgs/msg/LaserScan, not sensor_msgs/msg/Image"


def test_a_node_names_the_type_until_the_right_one_comes(observer, capfd):
    reports = collect(observer, DiagnosticArray, "/diagnostics")
    scans = observer.create_publisher(LaserScan, TOPIC, 5)
    params = wire("planet_finder", {"body": "moon"}, [], None, "", False).scenario.nodes
    context = rclpy.Context()  # One participant cannot have two types on a topic.
    rclpy.init(args=[], context=context)
    node = node_class("planet_finder")(params["planet_finder"], None, context)

    def await_report(wrong):
        deadline = time.monotonic() + 60
        while not reports or (WRONG in reports[-1].status[0].message) != wrong:
            assert time.monotonic() < deadline
            node.look_around()
            rclpy.spin_once(observer, timeout_sec=0.05)

    try:
        await_report(wrong=True)
        assert f"{TOPIC} is silent" not in reports[-1].status[0].message
        observer.destroy_publisher(scans)
        observer.create_publisher(Image, TOPIC, 5)
        await_report(wrong=False)
    finally:
        node.destroy_node()
        context.shutdown()
    assert capfd.readouterr().err.count(WRONG) == 1


def test_a_livox_user_is_told_how_to_get_clouds(tmp_path):
    kind, text = "livox_ros_driver2/msg/CustomMsg", "uint64 timebase"
    with rosbag2.Writer(tmp_path / "b", version=8) as writer:
        link = writer.add_connection("/livox/lidar", kind, msgdef=text, rihs01="RIHS01_" + "0" * 64)
        writer.write(link, 1, b"\0\1\0\0" + bytes(8))
    remaps = ["lidar/points:=/livox/lidar"]
    with pytest.raises(InputError, match=f"holds {kind}, not .*PointCloud2: .*xfer_format to 0"):
        replay(tmp_path / "b", "lidar_navigator", tmp_path / "out", {}, remaps)
