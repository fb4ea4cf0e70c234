"""Gathering a node's inputs by stamp."""

from collections.abc import Callable, Sequence
from typing import Any

ONCE = 2**62  # A period so long that only the first stamp is due.


class StampGate:
    """Lock-step: calls `callback(stamp, *messages)` once every input due at a stamp is in.

    An input is due at `start` and every period after; where it is not due, its message is None.
    The outcome therefore never depends on the order in which messages arrive. An input with a lag
    is taken that long after its stamp, which lets a node use what its own output led to.
    """

    def __init__(
        self,
        start: int,
        periods: Sequence[int],
        callback: Callable[..., None],
        lags: Sequence[int] = (),
    ) -> None:
        self._start, self._periods, self._callback = start, periods, callback
        self._stamp, self._waiting = start - 1, 0
        self._messages: list[Any] = [None] * len(periods)
        self._lags = lags or [0] * len(periods)
        schedules = list(zip(periods, self._lags, strict=True))
        self._bits = [
            (*schedule, sum(1 << i for i, other in enumerate(schedules) if other == schedule))
            for schedule in set(schedules)
        ]

    def offer(self, index: int, stamp: int, message: Any) -> None:
        stamp += self._lags[index]
        if stamp != self._stamp:
            elapsed = stamp - self._start
            if stamp < self._stamp or (elapsed - self._lags[index]) % self._periods[index]:
                return
            self._stamp, self._messages, self._waiting = stamp, [None] * len(self._periods), 0
            for period, lag, bits in self._bits:
                if not (elapsed - lag) % period and elapsed >= lag:
                    self._waiting |= bits
        if self._waiting >> index & 1:
            self._messages[index] = message
            self._waiting ^= 1 << index
            if not self._waiting:
                self._callback(stamp, *self._messages)

    def missing(self) -> list[int]:
        """The inputs that the current stamp still waits for."""
        return [i for i in range(len(self._periods)) if self._waiting >> i & 1]


class NewestGate:
    """Free running: each message of the first input fires the callback, with the newest of the
    others (None until one has come)."""

    def __init__(self, count: int, callback: Callable[..., None]) -> None:
        self._messages: list[Any] = [None] * count
        self._callback = callback

    def offer(self, index: int, stamp: int, message: Any) -> None:
        self._messages[index] = message
        if index == 0:
            self._callback(stamp, *self._messages)

    def missing(self) -> list[int]:
        return []
