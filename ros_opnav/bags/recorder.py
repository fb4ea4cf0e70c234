"""Recording a run: from the bus of a composed one, or over DDS."""

import struct
import time
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message

from ros_opnav.bags.writer import BagWriter, absolute
from ros_opnav.nodes import topics
from ros_opnav.nodes.bus import Bus
from ros_opnav.nodes.registry import node_class
from ros_opnav.nodes.topics import Topic

RECORDER = "opnav_recorder"
_BACKLOG = QoSProfile(depth=500)


def recorded_topics(nodes: Iterable[str]) -> list[Topic]:
    """All that they publish or hear, but for the views, which are drawn only for a live watcher."""
    found = (t for name in nodes for t in (*node_class(name).outputs, *node_class(name).inputs))
    wanted = (t for t in (*found, topics.TF_STATIC) if not t.name.startswith("view/"))
    return list(dict.fromkeys(wanted))


def record_bus(bus: Bus, writer: BagWriter, recorded: Iterable[Topic]) -> None:
    """Before the nodes are made."""

    def write(topic: Topic, stamp: int, message: Any) -> None:
        writer.write(topic, max(stamp, 0), serialize_message(message))

    for topic in recorded:
        bus.recorded.add(absolute(topic))
        bus.subscribers[absolute(topic)].append(partial(write, topic))


class Recorder(Node):
    """In lock-step it logs each message at its stamp, and misses none. Otherwise it logs by the
    wall clock what any driver sends."""

    def __init__(
        self, context: Context, writer: BagWriter, names: Mapping[Topic, str], lockstep: bool
    ) -> None:
        super().__init__(RECORDER, context=context)
        self._writer, self._lockstep, self.heard_at = writer, lockstep, 0.0
        for topic, name in names.items():
            usual = _BACKLOG if lockstep else topics.ANY_DRIVER
            qos = topics.ALL_LATCHED if topic.qos is topics.LATCHED else usual
            self.create_subscription(topic.type, name, partial(self._write, topic), qos, raw=True)

    def _write(self, topic: Topic, data: bytes) -> None:
        logged, self.heard_at = time.time_ns(), time.monotonic()
        if self._lockstep:  # The stamp comes first, or after the length of a list of transforms.
            start = 8 if topic.type is topics.TF.type else 4
            seconds, nanoseconds = struct.unpack_from("<II", data.ljust(16, b"\0"), start)
            logged = seconds * 10**9 + nanoseconds
        self._writer.write(topic, logged, data)
