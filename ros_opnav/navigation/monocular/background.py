"""Searching in a second thread, so that a live node answers every frame meanwhile.

A search's answer is old when it comes. So a clone of the navigator makes it, follows the target
through the frames that have come since, and then takes the navigator's place.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.monocular.image_navigator import ImageNavigator
from ros_opnav.navigation.monocular.mekf import Servicer
from ros_opnav.perception.edges.picture import Picture

_SPACING = SECOND // 20  # Of the frames kept for the clone: enough to follow a hand.
_MOST_FRAMES = 60  # Three seconds of them. It bounds the memory, and the time to catch up.
# A slow camera leaves time to wait for a search: this share of its period, up to so many seconds.
_WAIT_SHARE, _LONGEST_WAIT_S = 0.5, 2.0


class BackgroundSearch:
    """Use it in place of its `navigator`'s `predict` and `observe`."""

    def __init__(self, navigator: ImageNavigator) -> None:
        self.navigator, self._clone = navigator, navigator
        self._pool = ThreadPoolExecutor(1, "search")
        self._search: Future[bool] | None = None
        self._backlog: deque[Servicer | Picture] = deque()
        self._stamp = self._imaged = self._kept = self._frames = 0

    def predict(self, servicer: Servicer) -> None:
        self._collect()
        self._stamp = servicer.stamp
        self.navigator.predict(servicer)
        if self._search:
            self._backlog.append(servicer)

    def observe(self, image: Array, camera: Camera) -> None:
        picture, period = Picture(image, camera), (self._stamp - (self._imaged or self._stamp))
        self._imaged, due = self._stamp, self.navigator.track(picture)
        if self._search:
            if self._stamp - self._kept >= _SPACING and self._frames < _MOST_FRAMES:
                self._kept, self._frames = self._stamp, self._frames + 1
                self._backlog.append(picture)
        elif due:
            self._clone, self._kept, self._frames = self.navigator.fork(), self._stamp, 0
            self._search = self._pool.submit(self._work, picture)
            wait([self._search], min(_WAIT_SHARE * period / SECOND, _LONGEST_WAIT_S))
            self._collect()

    def _work(self, picture: Picture) -> bool:
        if found := self._clone.search(picture):
            self._catch_up()
        return found

    def _catch_up(self) -> None:
        while self._backlog:
            if isinstance(item := self._backlog.popleft(), Picture):
                self._clone.track(item)
            else:
                self._clone.predict(item)

    def _collect(self) -> None:
        if not (self._search and self._search.done()):
            return
        search, self._search = self._search, None
        if found := search.result():
            self._catch_up()
        self._backlog.clear()
        if found and (self._clone.residuals or not self.navigator.residuals):
            self.navigator = self._clone
        else:
            self.navigator.note_failure(self._clone)
