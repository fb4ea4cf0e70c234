"""Delivery within one process, which rclcpp has and rclpy lacks."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, TypeAlias

from rclpy.publisher import Publisher

# Takes the stamp and the message. The stamp travels alongside because reading it from a header
# costs more than the delivery.
Callback: TypeAlias = Callable[[int, Any], None]


class Bus:
    """Hands messages over by reference, first in first out.

    Publishers may reuse a message for a later stamp, so a subscriber copies what it keeps.
    """

    def __init__(self) -> None:
        self.queue: deque[tuple[list[Callback], int, Any]] = deque()
        self.subscribers: defaultdict[str, list[Callback]] = defaultdict(list)

    def drain(self) -> None:
        """Deliver until no callback publishes anything more."""
        queue = self.queue
        while queue:
            callbacks, stamp, message = queue.popleft()
            for callback in callbacks:
                callback(stamp, message)


class Output:
    """A publisher that serves the bus, and DDS too while someone there listens."""

    def __init__(self, publisher: "Publisher[Any]", bus: Bus | None, latched: bool) -> None:
        self._publisher = publisher
        self._queue = bus.queue if bus else deque()
        self._local = bus.subscribers[publisher.topic_name] if bus else []
        self._always = latched or bus is None
        self.heard = False  # Lets a node skip building a message that is only for show.

    def look_for_listeners(self) -> None:
        self.heard = self._publisher.get_subscription_count() > 0

    def publish(self, stamp: int, message: Any) -> None:
        if self._local:
            self._queue.append((self._local, stamp, message))
        if self.heard or self._always:
            self._publisher.publish(message)
