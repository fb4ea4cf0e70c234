"""A bag's messages onto the bus, in the order that the nodes need."""

import logging
from collections import Counter, deque
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from ros_opnav.bags.reader import Bag
from ros_opnav.errors import InputError
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.checks import checked
from ros_opnav.graph.inlet import LATE, MALFORMED, REPEATED, ZERO_STAMP
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.scenario.replay_plan import Plan

# How far ahead to read for messages that were stamped earlier, but logged later.
_AHEAD, _MOST_BYTES, _MOST_MESSAGES = SECOND, 64 << 20, 20000


class _Waiting(NamedTuple):
    stamp: int
    rank: int  # Within a stamp.
    number: int
    logged: int
    size: int
    topic: Topic
    message: Any


class Feed:
    def __init__(self, bag: Bag, plan: Plan, bus: Bus) -> None:
        self._bag, self._plan, self._bus = bag, plan, bus
        self.skipped: Counter[tuple[str, str]] = Counter()  # By topic and fault.
        self.notes, self.complaint = list[str](), ""
        self._sent: dict[Topic, int] = {}  # Each topic's last stamp.
        self._accepted: dict[Topic, int] = {}
        triggers = {plan.scenario.inputs(name)[0] for name in plan.scenario.nodes}
        triggers -= {topics.GYRO, topics.ATTITUDE}  # Others pair their frames with these.
        self._ranks = dict.fromkeys(triggers, 1) | dict.fromkeys(topics.COMMANDS, 2)

    def run(self) -> Iterator[int]:
        """Yields each message's stamp once the nodes have answered it."""
        shared, sources, bus = self._plan.scenario.shared, self._plan.sources.values(), self._bus
        lockstep, timed = shared.lockstep, {s.topic: s.logged for s in sources if not s.timeless}
        bus.now = shared.start if lockstep else min(filter(None, timed.values()), default=0)
        for source in () if lockstep else sources:
            # These hold for the whole bag, however late they were logged.
            if source.first and source.topic.usual in (
                topics.TF_STATIC,
                *topics.CALIBRATIONS.values(),
            ):
                self._send(source.topic, 0, source.first)
        for stamp, _, _, logged, _, topic, message in self._in_order():
            self._sent[topic] = stamp
            if lockstep and topic is not topics.TF_STATIC:
                message = self._on_grid(topic, stamp, message)
            if message is not None:
                if topic in timed:
                    bus.now = stamp if lockstep else max(bus.now, logged)
                self._send(topic, stamp, message)
            yield stamp

    def _send(self, topic: Topic, stamp: int, message: Any) -> None:
        self._bus.send(absolute(topic), stamp, message)

    def _on_grid(self, topic: Topic, stamp: int, message: Any) -> Any:
        """What the nodes' own inputs do outside lock-step."""
        try:
            message = checked(topic, message)
        except InputError as error:
            return self._skip(topic, MALFORMED, str(error))
        if stamp <= (last := self._accepted.get(topic, 0)):
            fault = ZERO_STAMP if stamp <= 0 else REPEATED if stamp == last else LATE
            return self._skip(topic, fault, fault.replace("_", " "))
        self._accepted[topic] = stamp
        return message

    def _skip(self, topic: Topic, fault: str, cause: str) -> None:
        self.skipped[absolute(topic), fault] += 1
        self.complaint = self.complaint or cause
        if self.skipped[absolute(topic), fault] == 1:
            logging.warning("%s: skipped a message: %s", absolute(topic), cause)

    def _in_order(self) -> Iterator[_Waiting]:
        """Across topics by stamp. Each topic keeps its own order, so that its faults still show."""
        sources, numbers, size, held = self._plan.sources, count(), 0, 0
        queues: dict[Topic, deque[_Waiting]] = {s.topic: deque() for s in sources.values()}
        for entry in self._bag.entries(sources):
            name, logged, data = entry
            topic = sources[name].topic
            try:
                stamp, message = sources[name].read(self._bag, entry)
            except InputError as error:
                self._skip(topic, MALFORMED, str(error))
                continue
            rank = self._ranks.get(topic, 0)
            queues[topic].append(
                _Waiting(stamp, rank, next(numbers), logged, len(data), topic, message)
            )
            size, held = size + len(data), held + 1
            while (oldest := _oldest(queues)) and (
                oldest.logged < logged - _AHEAD or size > _MOST_BYTES or held > _MOST_MESSAGES
            ):
                yield (taken := self._take(queues, oldest))
                size, held = size - taken.size, held - 1
        while oldest := _oldest(queues):
            yield self._take(queues, oldest)

    def _take(self, queues: dict[Topic, deque[_Waiting]], oldest: _Waiting) -> _Waiting:
        """`oldest`, or what must go before it. A stamp that steps back waits for its turn."""
        heads = (queue[0] for queue in queues.values() if queue)
        onward = (head for head in heads if head.stamp > self._sent.get(head.topic, 0))
        return queues[min((oldest, *onward), key=lambda head: head[:3]).topic].popleft()


def _oldest(queues: dict[Topic, deque[_Waiting]]) -> _Waiting | None:
    heads = (queue[0] for queue in queues.values() if queue)
    return min(heads, key=lambda head: head.number, default=None)
