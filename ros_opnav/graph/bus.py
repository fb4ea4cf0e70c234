"""Delivery within one process, which rclcpp has and rclpy lacks."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, TypeAlias

from rclpy.publisher import Publisher

from ros_opnav.graph.cdr import Codec
from ros_opnav.graph.topics import LATCHED, Topic

# Takes the stamp and the message. The stamp travels alongside because reading it from a header
# costs more than the delivery.
Callback: TypeAlias = Callable[[int, Any], None]


class Bus:
    """Hands messages over by reference, first in first out.

    Publishers may reuse a message for a later stamp, so a subscriber copies what it keeps.
    """

    def __init__(self, audible: bool = False) -> None:
        self.audible = audible  # Whether anything may go out over DDS too.
        self.queue: deque[tuple[list[Callback], int, Any]] = deque()
        self.subscribers: defaultdict[str, list[Callback]] = defaultdict(list)
        self.recorded: set[str] = set()
        self.origins: dict[str, str] = {}  # What a replayed topic is called where it comes from.
        self.now = (
            0  # A bag's replay sets it: a recording logs by it, since stamps may be anything.
        )

    def send(self, name: str, stamp: int, message: Any) -> None:
        """From outside the nodes. It returns once they have all answered."""
        self.queue.append((self.subscribers[name], stamp, message))
        self.drain()

    def drain(self) -> None:
        """Deliver until no callback publishes anything more."""
        queue = self.queue
        while queue:
            callbacks, stamp, message = queue.popleft()
            for callback in callbacks:
                callback(stamp, message)


class Output:
    """A publisher that serves the bus, and DDS too while someone there listens."""

    def __init__(self, topic: Topic, publisher: "Publisher[Any]", bus: Bus | None) -> None:
        self.topic, self._publisher, self._codec = topic, publisher, Codec()
        self._queue = bus.queue if bus else deque()
        self.local = bus.subscribers[publisher.topic_name] if bus else []
        self._always = self._to_dds = bus is None or (topic.qos is LATCHED and bus.audible)
        self._recorded = bool(bus and publisher.topic_name in bus.recorded)
        self.heard = self._recorded  # Lets a node skip building a message that is only for show.
        self.last: Any = None
        self.vet: Callable[[int, Any], Any] | None = None  # Gives the message to send in its place.
        self.withhold: Callable[[Any], bool] | None = None

    def look_for_listeners(self) -> None:
        listening = self._publisher.get_subscription_count() > 0
        self.heard, self._to_dds = listening or self._recorded, listening or self._always

    def publish(self, stamp: int, message: Any) -> None:
        self.last = message = self.vet(stamp, message) if self.vet else message
        if self.withhold and self.withhold(message):
            return
        if self.local:
            self._queue.append((self.local, stamp, message))
        if self._to_dds:
            self._publisher.publish(self._codec.pack(message) or message)
