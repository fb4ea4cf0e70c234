"""Recording a run: from the bus of a composed one, or over DDS."""

import struct
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ros_opnav.bags.writer import BagWriter
from ros_opnav.graph import topics
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.cdr import Codec
from ros_opnav.graph.forms import all_reliable, forms_of, offered
from ros_opnav.graph.parameters import Parameters
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.nodes.registry import node_class

RECORDER = "opnav_recorder"
GLOBAL_NAMES = (topics.CLOCK.name, topics.TF.name, topics.TF_STATIC.name)  # In no namespace.
_BACKLOG = QoSProfile(depth=500)
_LOOK_S = 0.05  # Between looks for a driver that has not yet come.


def recorded_topics(nodes: Mapping[str, Parameters]) -> list[Topic]:
    """All that they publish or hear, but for the views, which are drawn only for a live watcher."""
    found = list[Topic]()
    for name, params in nodes.items():
        inputs, outputs = node_class(name).ports(params)
        found += [*outputs.values(), *inputs.values()]
    wanted = (t for t in (*found, topics.TF_STATIC) if not t.usual.name.startswith("view/"))
    return list(dict.fromkeys(wanted))


def record_bus(
    bus: Bus, writer: BagWriter, recorded: Iterable[Topic], resolve: Callable[[str], str] | None
) -> None:
    """Before the nodes are made. `resolve` gives a topic's name in their namespace."""

    def write(topic: Topic, codec: Codec, stamp: int, message: Any) -> None:
        writer.write(topic, type(message), bus.now or max(stamp, 0), codec.serialize(message))

    for topic in recorded:
        bus.recorded.add(name := resolve(topic.name) if resolve else absolute(topic))
        bus.subscribers[name].append(partial(write, topic, Codec()))


class Recorder(Node):
    """In lock-step it logs each message at its stamp, and misses none. Otherwise it logs by the
    wall clock what any driver sends."""

    def __init__(
        self,
        context: Context,
        writer: BagWriter,
        names: Mapping[Topic, str],
        run: Parameters,
        ros_arguments: Sequence[str] = (),
    ) -> None:
        super().__init__(RECORDER, context=context, cli_args=list(ros_arguments))
        lockstep, self._span = run.lockstep, range(run.start, run.end + run.step)
        self._writer, self._lockstep, self.heard_at = writer, lockstep, 0.0
        self._unsettled = {t: n for t, n in names.items() if len(forms_of(t)) > 1 and not lockstep}
        settled = {
            topic: self._subscribe(topic, topic.type, name, _qos(topic, lockstep))
            for topic, name in names.items()
            if topic not in self._unsettled
        }
        self._unlatched = {t: s for t, s in settled.items() if t.standing and not lockstep}
        if not lockstep:
            self.create_timer(_LOOK_S, self._look_for_frames)
            self.create_timer(_LOOK_S, self._look_for_latches)

    def _look_for_frames(self) -> None:
        """They are recorded in the form that the driver has: compressed, or as depth images."""
        for topic, wanted in list(self._unsettled.items()):
            name, kind, offers = offered(self, topic, self.resolve_topic_name(wanted))
            if offers:
                del self._unsettled[topic]
                self._subscribe(topic, kind, name, _qos(topic, all_reliable(offers)))

    def _look_for_latches(self) -> None:
        """A driver may have sent its calibration once, before we came. Only a latched subscription
        gets that, but it would match no other kind of publisher."""
        for topic, plain in list(self._unlatched.items()):
            name, kind, offers = offered(self, topic, plain.topic_name)
            latched = [
                o for o in offers if o.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            ]
            if latched and all_reliable(latched):
                del self._unlatched[topic]
                self._subscribe(topic, kind, name, topics.ALL_LATCHED)
                if latched == offers:  # Or each message would be recorded twice.
                    self.destroy_subscription(plain)

    def _subscribe(self, topic: Topic, kind: Any, name: str, qos: QoSProfile) -> Any:
        return self.create_subscription(
            kind, name, partial(self._write, topic, kind), qos, raw=True
        )

    def _write(self, topic: Topic, kind: Any, data: bytes) -> None:
        logged = time.time_ns()
        if self._lockstep:  # The stamp comes first, or after the length of a list of transforms.
            start = 8 if topic.type is topics.TF.type else 4
            seconds, nanoseconds = struct.unpack_from("<II", data.ljust(16, b"\0"), start)
            logged = seconds * 10**9 + nanoseconds
            if topic.name in GLOBAL_NAMES and logged not in self._span:
                return  # Another program's: a player would wait for years to reach it.
        self.heard_at = time.monotonic()
        self._writer.write(topic, kind, logged, data)


def _qos(topic: Topic, reliable: bool) -> QoSProfile:
    if topic.qos is topics.LATCHED:
        return topics.ALL_LATCHED
    return _BACKLOG if reliable else topics.ANY_DRIVER
