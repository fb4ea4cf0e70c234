"""Holding a simulation back to a multiple of real time."""

import time

from ros_opnav.geometry.time import SECOND
from ros_opnav.nodes import parameters as p


class PaceParameters(p.Parameters):
    speed: p.NonNegative = 0.0
    """Simulated seconds per wall second; 0 is as fast as lock-step goes."""


class Pace:
    def __init__(self, params: PaceParameters) -> None:
        self._start, self._speed, self._began = params.start, params.speed, time.monotonic()

    def wait_until(self, stamp: int) -> None:
        if self._speed:
            due = self._began + (stamp - self._start) / SECOND / self._speed
            time.sleep(max(0.0, due - time.monotonic()))
