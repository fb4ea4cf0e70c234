"""What another party's nodes and recorders do, without any of our code."""

import array
import time

import numpy as np
import psutil
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

NOW = 1_750_000_000
_FIELD_TYPES = {"u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}


def spin_until(node, condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        rclpy.spin_once(node, timeout_sec=0.05)


def call(observer, process, kind, name, **request):
    client = observer.create_client(kind, name)
    assert client.wait_for_service(60)
    reply = client.call_async(kind.Request(**request))
    spin_until(observer, reply.done, process)
    return reply.result()


def collect(node, kind, topic, qos=10):
    received = []
    node.create_subscription(kind, topic, received.append, qos)
    return received


def assert_on_loopback(process):
    parent = psutil.Process(process.pid)
    sockets = [s for p in [parent, *parent.children(True)] for s in p.net_connections("inet")]
    assert {s.laddr.ip for s in sockets} == {"127.0.0.1"}


def header(seconds, frame="usb"):
    whole, rest = divmod(round(seconds * 1e3), 1000)
    return Header(stamp=Time(sec=whole, nanosec=rest * 10**6), frame_id=frame)


def image(pixels, encoding, seconds=NOW, padding=0, big=False):
    rows = pixels.astype(pixels.dtype.newbyteorder(">" if big else "<"), order="C")
    rows = np.pad(rows.reshape(len(rows), -1).view("u1"), ((0, 0), (0, padding)), constant_values=9)
    return Image(
        header=header(seconds),
        height=len(pixels),
        width=pixels.shape[1],
        encoding=encoding,
        is_bigendian=int(big),
        step=rows.shape[1],
        data=array.array("B", rows.tobytes()),
    )


def camera_info(size, focal, seconds=NOW, **more):
    k = [focal, 0, (size - 1) / 2, 0, focal, (size - 1) / 2, 0, 0, 1]
    return CameraInfo(header=header(seconds), width=size, height=size, k=np.array(k, float), **more)


def cloud(columns, seconds=NOW, height=1, gap=0, padding=0, big=False):
    """`columns` are arrays by name. `gap` follows each field, and `padding` each row."""
    fields, step, count = [], 0, len(columns["x"])
    for name, values in columns.items():
        datatype = _FIELD_TYPES[values.dtype.str[1:]]
        fields.append(PointField(name=name, offset=step, datatype=datatype, count=1))
        step += values.itemsize + gap
    records = np.full((count, step), 255, "u1")
    for field, values in zip(fields, columns.values(), strict=True):
        stored = values.astype(values.dtype.newbyteorder(">" if big else "<"))
        records[:, field.offset :][:, : values.itemsize] = stored[:, None].view("u1")
    rows = np.pad(records.reshape(height, -1), ((0, 0), (0, padding)))
    return PointCloud2(
        header=header(seconds, "laser"),
        height=height,
        width=count // height,
        fields=fields,
        is_bigendian=big,
        point_step=step,
        row_step=rows.shape[1],
        data=array.array("B", rows.tobytes()),
    )


def static_links(*links):
    """Each is a parent, a child, a place and a SciPy rotation."""
    message = TFMessage()
    for parent, child, place, turn in links:
        link = TransformStamped(header=header(0, parent), child_frame_id=child)
        t, r = link.transform.translation, link.transform.rotation
        (t.x, t.y, t.z), (r.x, r.y, r.z, r.w) = map(float, place), turn.as_quat().tolist()
        message.transforms.append(link)
    return message


def write_bag(path, entries, storage="MCAP", compression=None):
    """`entries` are topics with a message, or with its type and bytes. They are logged 0.1 s apart.
    A path that ends in .bag is ROS 1's."""
    old, links, store = path.suffix == ".bag", {}, get_typestore(Stores.ROS2_JAZZY)
    if old:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression and old:
        writer.set_compression(writer.CompressionFormat[compression])
    elif compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for index, (topic, message) in enumerate(entries):
            raw = isinstance(message, tuple)
            kind, data = message if raw else (type(message), serialize_message(message))
            name = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
            if topic not in links:
                own = get_typestore(Stores.ROS1_NOETIC) if old else store
                links[topic] = writer.add_connection(topic, name, typestore=own)
            data = store.cdr_to_ros1(data, name) if old else data
            writer.write(links[topic], NOW * 10**9 + index * 10**8, data)
    return path
