"""Delivery within one process, which rclcpp has and rclpy lacks."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any, TypeAlias

from rclpy.publisher import Publisher

Callback: TypeAlias = Callable[[Any], None]


class Bus:
    """Hands messages over by reference, first in first out.

    Publishers may reuse a message for a later stamp, so a subscriber copies what it keeps.
    """

    def __init__(self) -> None:
        self.queue: deque[tuple[Callback, Any]] = deque()
        self.subscribers: defaultdict[str, list[Callback]] = defaultdict(list)

    def drain(self) -> None:
        """Deliver until no callback publishes anything more."""
        queue = self.queue
        while queue:
            callback, message = queue.popleft()
            callback(message)


class Output:
    """A publisher that serves the bus, and DDS too while someone there listens."""

    def __init__(self, publisher: "Publisher[Any]", bus: Bus | None, latched: bool) -> None:
        self._publisher = publisher
        self._queue = bus.queue if bus else deque()
        self._local = bus.subscribers[publisher.topic_name] if bus else []
        self._latched = latched
        self.heard = latched or bus is None

    def look_for_listeners(self) -> None:
        self.heard = self._latched or self._publisher.get_subscription_count() > 0

    def publish(self, message: Any) -> None:
        for callback in self._local:
            self._queue.append((callback, message))
        if self.heard:
            self._publisher.publish(message)
