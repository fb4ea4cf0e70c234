"""The RViz layouts, against the graphs that they show."""

import json
import re
import signal

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from outsider import assert_on_loopback, collect, spin_until
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
    qos_profile_sensor_data,
)
from sensor_msgs.msg import Image, PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from ros_opnav.formats.meshes import load_mesh
from ros_opnav.graph.messages.markers import GREEN, ghost, solid
from ros_opnav.resources import builtin_scenarios, share_directory
from ros_opnav.scenario.load import load_flight

DISPLAYS = {
    "rviz_default_plugins/Image": (Image, "sensor_msgs/msg/Image"),
    "rviz_default_plugins/PointCloud2": (PointCloud2, "sensor_msgs/msg/PointCloud2"),
    "rviz_default_plugins/MarkerArray": (MarkerArray, "visualization_msgs/msg/MarkerArray"),
    "rviz_default_plugins/Odometry": (Odometry, "nav_msgs/msg/Odometry"),
    "rviz_default_plugins/PoseWithCovariance": (
        PoseWithCovarianceStamped,
        "geometry_msgs/msg/PoseWithCovarianceStamped",
    ),
}
LEFT, BOTTOM = 0, 3  # Qt's numbers for the sides of a window.


def layout(name):
    return yaml.safe_load((share_directory() / f"rviz/{name}.rviz").read_text())


def subscriptions(name):
    for display in layout(name)["Visualization Manager"]["Displays"]:
        if topic := display.get("Topic"):
            qos = QoSProfile(
                depth=topic["Depth"],
                reliability=ReliabilityPolicy[
                    topic["Reliability Policy"].upper().replace(" ", "_")
                ],
                durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
            )
            yield topic["Value"], *DISPLAYS[display["Class"]], qos


def docks(state):
    """Each one's side and whether it is shown, from what `QMainWindow::saveState` writes."""
    found, side = {}, None
    area, dock = rb"\0\0\0([\0-\3]).{8}\xfc[\1\2]", rb"\xfb.{4}((?:\0[ -~])+)([\0\1])"
    for new_side, name, shown in re.findall(area + b"|" + dock, bytes.fromhex(state), re.DOTALL):
        if name:
            found[name.decode("utf-16-be")] = side, shown == b"\1"
        else:
            side = new_side[0]
    return found


@pytest.mark.parametrize("name", [*builtin_scenarios(), "sensors"])
def test_a_layout_places_every_dock(name):
    """RViz puts any other on the left, and enables an image whose dock is shown."""
    window, manager = layout(name)["Window Geometry"], layout(name)["Visualization Manager"]
    images = [display for display in manager["Displays"] if display["Class"].endswith("/Image")]
    expected = {"Displays": (LEFT, True), "Time": (BOTTOM, True)}
    expected |= {image["Name"]: (LEFT, image["Enabled"]) for image in images}
    assert docks(window["QMainWindow State"]) == expected
    assert window["Hide Left Dock"] is window["Hide Right Dock"] is False


def test_the_layout_for_sensors_shows_what_navigators_hear_and_say():
    scenario = load_flight("lidar_navigator,monocular_navigator", {})
    said = {f"/{t.name}": t for node in scenario.nodes for t in scenario.outputs(node)}
    heard = {f"/{t.name}": t for node in scenario.nodes for t in scenario.inputs(node)}
    shown = list(subscriptions("sensors"))
    assert len(shown) == 5
    for name, kind, _, qos in shown:
        assert (said | heard)[name].type is kind
        offered = said[name].qos if name in said else qos_profile_sensor_data
        assert qos_check_compatible(offered, qos)[0] != QoSCompatibility.ERROR


def test_no_covariance_is_drawn_before_a_pose_comes():
    """RViz shows it whenever it reads a setting of it, and hides it when the display is enabled.
    `Value` enables a display before its settings are read, and `Enabled` after."""
    displays = layout("sensors")["Visualization Manager"]["Displays"]
    (pose,) = (display for display in displays if display["Class"].endswith("/PoseWithCovariance"))
    assert pose["Enabled"] and pose["Covariance"]["Value"] and "Value" not in pose


def test_an_estimate_is_drawn_by_its_edges_unless_it_has_none():
    kinds = [ghost("", load_mesh(name, 1.0), GREEN, "").type for name in ("tango", "sphere")]
    assert kinds == [Marker.LINE_LIST, Marker.TRIANGLE_LIST]


def test_a_ball_is_wound_outwards_since_rviz_shades_by_that():
    points = solid("", load_mesh("sphere", 1.0), GREEN, "").points
    assert (np.linalg.det(np.reshape([(p.x, p.y, p.z) for p in points], (-1, 3, 3))) > 0).all()


@pytest.mark.parametrize("name", builtin_scenarios())
def test_rviz_gets_every_topic_of_its_layout(start, opnav, observer, monkeypatch, name):
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE")  # opnav must bring its own.
    process = start("run", name, "--speed=30", "--set=duration_s=6000", "--out=out")
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = collect(observer, TFMessage, "/tf_static", latched)
    moving = collect(observer, TFMessage, "/tf")
    vehicle = "flash_optical" if name.startswith("slam") else "body"
    needed = {layout(name)["Visualization Manager"]["Global Options"]["Fixed Frame"], vehicle}
    needed.add(layout("sensors")["Visualization Manager"]["Global Options"]["Fixed Frame"])
    for topic, kind, type_name, qos in subscriptions(name):
        received = collect(observer, kind, topic, qos)
        spin_until(observer, received.__len__, process)
        (publisher,) = observer.get_publishers_info_by_topic(topic)
        assert publisher.topic_type == type_name
        assert qos_check_compatible(publisher.qos_profile, qos)[0] != QoSCompatibility.ERROR
        for marker in received[0].markers if kind is MarkerArray else ():
            needed.add(marker.header.frame_id)
            assert all(abs(p.x) + abs(p.y) < 3e4 for p in [marker.pose.position, *marker.points])
            # An estimate holds at its stamp, where its sensor then was.
            assert marker.frame_locked or marker.header.frame_id in ("lidar", "camera_optical")
        if kind is MarkerArray and name == "lidar_tumbling":
            assert_drawn_at_its_own_stamp(observer, received, process)

    def links():
        return [
            (t.header.frame_id, t.child_frame_id) for m in static + moving for t in m.transforms
        ]

    def linked():
        frames = {frame for link in links() for frame in link}
        sensors = {"camera_optical", "star_camera_optical", "lidar", "flash_optical"}
        return frames >= needed and frames & sensors

    spin_until(observer, linked, process)
    assert {link for link in links() if "view" in link} <= {("view", "view_origin")}
    assert_on_loopback(process)

    process.send_signal(signal.SIGINT)
    assert "interrupted" in process.communicate(timeout=60)[1]
    assert not json.loads((opnav.folder / "out/summary.json").read_text())["completed"]


def assert_drawn_at_its_own_stamp(observer, scenes, process):
    estimates = collect(observer, PoseWithCovarianceStamped, "target/pose", 100)

    def pairs():
        drawn = (m for m in scenes[-1].markers if m.ns == "estimate" and m.action == Marker.ADD)
        return [(m.pose, e.pose.pose) for m in drawn for e in estimates if e.header == m.header]

    spin_until(observer, pairs, process)
    ((drawn, estimated),) = pairs()
    assert drawn == estimated
