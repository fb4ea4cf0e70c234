"""One input of a node: what came, what was skipped, and how long the node took over it."""

import time
from collections import Counter, deque
from typing import Any

from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.bus import Callback
from ros_opnav.graph.topics import Topic

ZERO_STAMP, REPEATED, LATE = "zero_stamp", "repeated", "late"
MALFORMED, DROPPED = "malformed", "dropped"
FAULTS = (MALFORMED, ZERO_STAMP, REPEATED, LATE, DROPPED)


class Inlet:
    def __init__(self, topic: Topic, name: str, callback: Callback) -> None:
        self.topic, self.name, self.callback = topic, name, callback
        self.is_frame = topic.qos is topics.RELIABLE_LARGE
        # Outside lock-step: the last stamps and messages, in order.
        self.recent: deque[tuple[int, Any]] = deque(
            maxlen=1 if topic.standing else 4 if self.is_frame else 4000
        )
        self.skipped: Counter[str] = Counter()
        self.complaint = ""  # About the last malformed message.
        self.mismatch = ""  # While its only publishers have a type that it cannot take.
        self.count, self.stamp, self.busy_s = 0, 0, 0.0
        self.heard_at, self.gap_s = time.monotonic(), 0.0

    def deliver(self, stamp: int, message: Any) -> None:
        now = time.monotonic()
        if self.count:  # The longest of late, so that bursts do not pass for a high rate.
            self.gap_s = max(now - self.heard_at, 0.8 * self.gap_s)
        self.count, self.stamp, self.heard_at = self.count + 1, stamp, now
        self.callback(stamp, message)
        self.busy_s += time.monotonic() - now


class StampOrder:
    """Tells a stray stamp from a jump of the clock, after which the stamps keep to the new time."""

    def __init__(self, longest_gap: int) -> None:
        self._longest_gap, self._last = longest_gap, 0
        self._strays: list[tuple[int, Any]] = []

    def fault(self, stamp: int, message: Any) -> str | None:
        """Why the message is to be skipped, if it is."""
        if stamp <= 0:
            return ZERO_STAMP
        if not self._last or self._last < stamp <= self._last + self._longest_gap:
            self._last, self._strays = stamp, []
            return None
        if stamp == (self._strays[-1][0] if self._strays else self._last):
            return REPEATED
        if self._strays and not 0 < stamp - self._strays[-1][0] <= self._longest_gap:
            self._strays = []
        self._strays.append((stamp, message))
        return LATE

    def after_jump(self) -> list[tuple[int, Any]]:
        """Once a jump is certain: the messages since, which were taken for late."""
        strays = self._strays
        if len(strays) < (3 if strays and abs(strays[0][0] - self._last) > SECOND else 10):
            return []
        self._last, self._strays = strays[-1][0], []
        return strays
