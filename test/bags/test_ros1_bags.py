"""ROS 1's messages in MCAP, and its bags whose recorder was killed."""

import bz2
import struct

import lz4.frame
import numpy as np
import outsider
import pytest
from independent_renderer import render_sphere
from mcap.writer import Writer
from outsider import NOW
from rclpy.serialization import serialize_message
from rosbags.typesys import Stores, get_typestore

from ros_opnav.api import InputError, replay_bag
from ros_opnav.results.tables import read_table

pytestmark = pytest.mark.undrawn
RANGES = [6.0, 6.5, 7.0]


@pytest.fixture(scope="module")
def messages():
    """Topics, types and ROS 1's bytes."""
    rng, sun = np.random.default_rng(0), np.array([0.6, 0, -0.8])
    sent = [("camera/camera_info", outsider.camera_info(200, 320.0))]
    for k, away in enumerate(RANGES):
        moon = render_sphere(200, 320.0, np.array([0, 0, away]), sun, rng, over=2)
        sent.append(("/camera/image_raw", outsider.image(moon, "mono8", NOW + k)))
    store, kinds = get_typestore(Stores.ROS2_JAZZY), [type(m).__name__ for _, m in sent]
    return [
        (
            topic,
            f"sensor_msgs/{kind}",
            bytes(store.cdr_to_ros1(serialize_message(m), f"sensor_msgs/msg/{kind}")),
        )
        for (topic, m), kind in zip(sent, kinds, strict=True)
    ]


def ranges_in(bag):
    replay_bag(bag, bag.parent / "out", "planet_finder", {"body": "moon"})
    ranges = read_table(bag.parent / "out/estimates/planet_fix.csv")["range_m"] / 1737.4e3
    return pytest.approx(ranges, rel=0.003)


@pytest.mark.parametrize(("profile", "finished"), [("ros1", True), ("ros1", False), ("", True)])
def test_ros1_messages_in_mcap(tmp_path, messages, profile, finished):
    with (tmp_path / "a.mcap").open("wb") as file:
        writer, channels = Writer(file), {}
        writer.start(profile)
        for k, (topic, kind, data) in enumerate(messages):
            if topic not in channels:
                schema = writer.register_schema(kind, "ros1msg", b"")
                channels[topic] = writer.register_channel(topic, "ros1", schema)
            vendors_field = bytes(4 * kind.endswith("Image"))
            writer.add_message(channels[topic], (NOW + k) * 10**9, data + vendors_field, 0)
        (writer.finish if finished else writer.flush)()
    assert ranges_in(tmp_path / "a.mcap") == RANGES


def sized(data):
    return struct.pack("<I", len(data)) + data


def fields(**named):
    return b"".join(sized(name.encode() + b"=" + value) for name, value in named.items())


def record(data, **header):
    return sized(fields(**header)) + sized(data)


@pytest.mark.parametrize("compression", ["none", "bz2", "lz4"])
def test_a_killed_recorders_bag(tmp_path, messages, compression):
    """As rosbag leaves it: no index, and the last chunk still of size zero and cut in a message."""
    pack = {"none": bytes, "bz2": bz2.compress, "lz4": lz4.frame.compress}[compression]
    records = []
    for k, (topic, kind, data) in enumerate([*messages, messages[-1]]):
        link = {"conn": struct.pack("<I", min(k, 1))}
        opening = record(fields(type=kind.encode()), op=b"\7", topic=topic.encode(), **link)
        records.append(
            opening * (k < 2) + record(data, op=b"\2", time=struct.pack("<II", NOW + k, 0), **link)
        )
    chunk = {"op": b"\5", "compression": compression.encode()}
    start = b"#ROSBAG V2.0\n" + record(
        b" " * 4000, op=b"\3", index_pos=bytes(8), conn_count=bytes(4), chunk_count=bytes(4)
    )
    whole = record(
        pack(plain := b"".join(records[:3])), size=struct.pack("<I", len(plain)), **chunk
    )
    cut = record(b"", size=bytes(4), **chunk) + pack(b"".join(records[3:])[:-100])
    (bag := tmp_path / "lab.bag.active").write_bytes(start + whole + record(b"", op=b"\4") + cut)
    assert ranges_in(bag) == RANGES
    bag.write_bytes(start)
    with pytest.raises(InputError, match="not a readable bag"):
        replay_bag(bag, tmp_path / "none", "planet_finder")
