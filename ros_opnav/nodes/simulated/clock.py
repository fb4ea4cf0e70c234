"""What the nodes that keep a simulation's time share."""

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from rosgraph_msgs.msg import Clock

from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.topics import Topic
from ros_opnav.interrupts import sleep_until


class PaceParameters(p.Parameters):
    speed: p.NonNegative = 0.0
    """Simulated seconds per wall second; 0 is as fast as lock-step goes."""


C = TypeVar("C", bound=PaceParameters)


class ClockNode(OpnavNode[C]):
    """In lock-step, time advances when the commands and the scorer's word are in; otherwise on a
    timer. A subclass calls `obey` from `set_up`."""

    def advance(self) -> None:
        """Carry the truth one step on from `now`."""
        raise NotImplementedError

    def publish_truth(self) -> None:
        raise NotImplementedError

    def obey(self, commands: Mapping[Topic, Callable[[Any], None]]) -> None:
        """Of the commands, it takes those that some node gives."""
        commands = {topic: take for topic, take in commands.items() if topic in self.heard}
        params, self._takers = self.params, list(commands.values())
        self.now, self._start, self._end, self._step = (
            params.start,
            params.start,
            params.end,
            params.step,
        )
        if params.lockstep:
            self.gather(self._on_answers, dict.fromkeys([*commands, topics.STEP_DONE], params.step))
        for topic, take in () if params.lockstep else commands.items():
            self.listen(topic, lambda _, command, take=take: take(command))  # type: ignore[misc]

    def begin(self) -> None:
        self._began, self._time = time.monotonic(), Clock()
        self._publish()
        if not self.params.lockstep:
            self.create_timer(self.params.step_s / (self.params.speed or 1.0), self._tick)

    @property
    def elapsed(self) -> int:
        return self.now - self._start

    def _on_answers(self, _stamp: int, *messages: Any) -> None:
        for take, command in zip(self._takers, messages, strict=False):
            take(command)
        self._tick()

    def _tick(self) -> None:
        if self.now >= self._end:
            return
        self.advance()
        self.now += self._step
        if speed := self.params.speed:
            sleep_until(self._began + self.elapsed / SECOND / speed)
        self._publish()

    def _publish(self) -> None:
        if self.out[topics.CLOCK].heard:
            self._time.clock.sec, self._time.clock.nanosec = divmod(self.now, SECOND)
            self.out[topics.CLOCK].publish(self.now, self._time)
        self.publish_truth()
