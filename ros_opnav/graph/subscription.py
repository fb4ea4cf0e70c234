"""Listening to a driver over DDS, however it publishes."""

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CompressedImage, Imu

from ros_opnav.graph import topics
from ros_opnav.graph.forms import TRANSPORTS, all_reliable, forms_of, offered, type_name, wrong_type
from ros_opnav.graph.inlet import DROPPED, MALFORMED, Inlet
from ros_opnav.graph.live import LiveInputs
from ros_opnav.graph.messages.convert import get_stamp


class DriverSubscription:
    """Of frames it keeps only the newest, and counts the rest by the gaps in DDS's numbering."""

    def __init__(
        self, node: Node, live: LiveInputs, inlet: Inlet, siblings: list["DriverSubscription"]
    ) -> None:
        """`siblings` are all of the node's, with the one that triggers it first."""
        self._node, self._live, self._inlet, self._siblings = node, live, inlet, siblings
        self._qos = topics.NEWEST_FRAME if inlet.is_frame else topics.ANY_DRIVER
        self._number, self._latched = 0, False
        self._replaced: Any = None  # It listens on until its successor is matched.
        packed = inlet.name.endswith(TRANSPORTS) and CompressedImage in forms_of(inlet.topic)
        self._subscribe(CompressedImage if packed else inlet.topic.type, inlet.name, self._qos)

    def adapt(self) -> None:
        """To the publishers that there are now."""
        node = self._node
        if self._replaced:
            node.destroy_subscription(self._replaced)
            self._replaced = None
        name, kind, offers = offered(node, self._inlet.topic, self._subscription.topic_name)
        self._note_mismatch([] if offers else node.get_publishers_info_by_topic(name), name)
        if offers and kind is not self._type:
            node.destroy_subscription(self._subscription)
            self._number = 0
            self._subscribe(kind, name, self._qos)
        elif self._inlet.is_frame and offers:
            qos = topics.SURE_FRAME if all_reliable(offers) else topics.NEWEST_FRAME
            if qos is not self._qos:
                self._replaced, self._qos = self._subscription, qos
                self._subscribe(self._type, name, qos)
        elif self._inlet.topic.standing and not (self._latched or self._inlet.count):
            durabilities = {offer.qos_profile.durability for offer in offers}
            if DurabilityPolicy.TRANSIENT_LOCAL in durabilities:
                self._latched = True
                self._subscribe(self._type, name, topics.LATCHED)

    def _note_mismatch(self, others: list[Any], name: str) -> None:
        """DDS matches no publisher of another type, and says nothing of it."""
        inlet, usable = self._inlet, set(map(type_name, forms_of(self._inlet.topic)))
        found = min({other.topic_type for other in others} - usable, default="")
        before, inlet.mismatch = inlet.mismatch, found and wrong_type(inlet.topic, name, found)
        if inlet.mismatch and inlet.mismatch != before:
            self._node.get_logger().warning(inlet.mismatch)

    def _subscribe(self, kind: Any, name: str, qos: QoSProfile) -> None:
        # Raw, since a message that cannot be decoded would raise inside the executor.
        self._type = kind
        self._subscription = self._node.create_subscription(kind, name, self._hear, qos, raw=True)

    def _hear(self, data: bytes, info: Mapping[str, Any]) -> None:
        if self._inlet.is_frame:
            before, number = self._number, info.get("publication_sequence_number") or 0
            if self._replaced and 0 < number <= before:
                return
            self._number = number
            if before and self._number > before + 1:
                self._live.skip(self._inlet, DROPPED, "a newer one came", self._number - before - 1)
        for sibling in self._siblings[1:] if self is self._siblings[0] else ():
            sibling._catch_up()
        self._take(data)
        if self._type is Imu:
            self._catch_up()

    def _catch_up(self) -> None:
        """An executor takes one message a topic at each turn, so an IMU would fall ever further
        behind a camera that keeps the node busy."""
        for _ in range(0 if self._inlet.is_frame else self._qos.depth):
            with self._subscription.handle:
                taken = self._subscription.handle.take_message(self._type, True)
            if taken is None:
                return
            self._take(taken[0])

    def _take(self, data: Any) -> None:
        try:
            message = deserialize_message(data, self._type)
        except (RuntimeError, ValueError, MemoryError):
            self._live.skip(self._inlet, MALFORMED, f"it is not a {self._type.__name__}")
        else:
            stamp = get_stamp(getattr(message, "header", message))
            self._live.receive(self._inlet, stamp, message)
