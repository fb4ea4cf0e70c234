"""Gathering a node's inputs by stamp."""

from collections.abc import Callable, Sequence
from typing import Any


class StampGate:
    """Lock-step: calls `callback(stamp, *messages)` once every input due at a stamp is in.

    An input is due at `start` and every period after; where it is not due, its message is None.
    The outcome therefore never depends on the order in which messages arrive.
    """

    def __init__(self, start: int, periods: Sequence[int], callback: Callable[..., None]) -> None:
        self._start, self._periods, self._callback = start, periods, callback
        self._stamp = start - 1
        self._messages: list[Any] = []
        self.missing: set[int] = set()

    def offer(self, index: int, stamp: int, message: Any) -> None:
        elapsed = stamp - self._start
        if elapsed % self._periods[index]:
            return
        if stamp > self._stamp:
            self._stamp, self._messages = stamp, [None] * len(self._periods)
            self.missing = {i for i, period in enumerate(self._periods) if not elapsed % period}
        elif stamp < self._stamp or index not in self.missing:
            return
        self._messages[index] = message
        self.missing.remove(index)
        if not self.missing:
            self._callback(stamp, *self._messages)


class NewestGate:
    """Free running: each message of the first input fires the callback, with the newest of the
    others (None until one has come)."""

    def __init__(self, count: int, callback: Callable[..., None]) -> None:
        self._messages: list[Any] = [None] * count
        self._callback = callback
        self.missing: set[int] = set()

    def offer(self, index: int, stamp: int, message: Any) -> None:
        self._messages[index] = message
        if index == 0:
            self._callback(stamp, *self._messages)
