"""Searching in a second thread, so that a live node answers every frame meanwhile.

A search's answer is old when it comes. So a fork of the navigator makes it, follows the target
through the frames that have come since, and then takes the navigator's place.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.navigator import RelativeNavigator

_SPACING = SECOND // 20  # Of the frames kept for the fork: enough to follow a hand.
_MOST_FRAMES = 60  # It bounds the memory, and the time to catch up.
# A slow sensor leaves time to wait for a search: this share of its period, up to so many seconds.
_WAIT_SHARE, _LONGEST_WAIT_S = 0.5, 2.0
Action = Callable[[RelativeNavigator], object]


class Runner:
    """It waits for each search, so its results are repeatable."""

    def __init__(self, navigator: RelativeNavigator) -> None:
        self.navigator = navigator

    def do(self, action: Action) -> None:
        """Anything but a frame, such as a prediction."""
        action(self.navigator)

    def observe(self, sensor: int, stamp: int, frame: Any) -> None:
        """`sensor` is the index of its channel."""
        self.navigator.observe(self.navigator.channels[sensor], stamp, frame)


class BackgroundRunner(Runner):
    def __init__(self, navigator: RelativeNavigator) -> None:
        super().__init__(navigator)
        self._pool, self._fork = ThreadPoolExecutor(1, "search"), navigator
        self._search: Future[bool] | None = None
        self._backlog: deque[Action] = deque()
        self._seen, self._kept = dict[int, int](), dict[int, int]()  # Each sensor's last stamps.
        self._searcher = self._frames = 0

    def do(self, action: Action) -> None:
        self._collect()
        action(self.navigator)
        if self._search:
            self._backlog.append(action)

    def observe(self, sensor: int, stamp: int, frame: Any) -> None:
        def follow(navigator: RelativeNavigator) -> bool:
            return navigator.follow(navigator.channels[sensor], stamp, frame)

        period, self._seen[sensor] = stamp - self._seen.get(sensor, stamp), stamp
        due = follow(self.navigator)
        if self._search:
            if stamp - self._kept.get(sensor, 0) >= _SPACING and self._frames < _MOST_FRAMES:
                self._kept[sensor], self._frames = stamp, self._frames + 1
                self._backlog.append(follow)
        elif due:
            self._fork, self._searcher, self._frames = self.navigator.fork(), sensor, 0
            channel = self.navigator.channels[sensor]
            channel.track.searched(stamp, channel.schedule)
            self._search = self._pool.submit(self._work, stamp, frame)
            wait([self._search], min(_WAIT_SHARE * period / SECOND, _LONGEST_WAIT_S))
            self._collect()

    def _work(self, stamp: int, frame: Any) -> bool:
        if found := self._fork.search(self._fork.channels[self._searcher], stamp, frame):
            self._catch_up()
        return found

    def _catch_up(self) -> None:
        while self._backlog:
            self._backlog.popleft()(self._fork)

    def _collect(self) -> None:
        if not (self._search and self._search.done()):
            return
        search, self._search = self._search, None
        if found := search.result():
            self._catch_up()
        self._backlog.clear()
        if found and (self._fork.tracking or not self.navigator.tracking):
            self.navigator = self._fork
        else:
            reason = self._fork.channels[self._searcher].search_reason
            self.navigator.note_failure(self.navigator.channels[self._searcher], reason)
