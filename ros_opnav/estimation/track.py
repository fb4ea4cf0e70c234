"""The life of a track: when it is confirmed, when it is lost, and when to search for it."""

import math
from dataclasses import dataclass

from ros_opnav.geometry.time import SECOND

MAX_MISSES = 3  # In a row, after which it is the track that is wrong, and not the measurements.
_CONFIRMING_HITS = 5
_LONGEST_BACKOFF = 16  # In search periods.


@dataclass(frozen=True)
class SearchSchedule:
    period: float = 0.0  # The least time between searches.
    audit_period: float = 0.0  # Between searches that check a held track; 0 is never.


class Track:
    """What one sensor has made of an estimate. Times are stamps."""

    def __init__(self) -> None:
        self._searched, self._backoff = -math.inf, 1
        self.drop()

    def drop(self) -> None:
        """The estimate is gone, or was replaced by another sensor."""
        self.hits = self.rejections = self.agreements = self.contradictions = 0
        self.misses, self.last_hit, self._audit_after = MAX_MISSES, 0, math.inf

    def start(self, stamp: int) -> None:
        self.drop()
        self.misses, self.last_hit = 0, stamp

    def resume(self) -> None:
        """A search has found a lost target where it was expected."""
        self.misses = self.rejections = 0

    def hit(self, stamp: int) -> None:
        """A measurement was used."""
        self.hits, self.last_hit, self._backoff = self.hits + 1, stamp, 1
        self.misses = self.rejections = 0

    def miss(self) -> None:
        """The target should have shown, and did not."""
        self.misses += 1

    def reject(self) -> None:
        """It showed, outside the gate."""
        self.misses, self.rejections = self.misses + 1, self.rejections + 1

    @property
    def lost(self) -> bool:
        return self.misses >= MAX_MISSES

    @property
    def confirmed(self) -> bool:
        return self.hits >= _CONFIRMING_HITS

    def search_due(self, stamp: int, schedule: SearchSchedule, lost: bool) -> bool:
        waited = abs(stamp - self._searched) / SECOND
        if lost:
            return waited >= self._backoff * schedule.period
        return waited >= self._audit_after and (waited >= schedule.period or not self._audit_after)

    def searched(self, stamp: int, schedule: SearchSchedule) -> None:
        self._searched, self._audit_after = stamp, schedule.audit_period or math.inf

    def audit_within(self, seconds: float) -> None:
        """Of the last search. Zero is at the next frame."""
        self._audit_after = min(self._audit_after, seconds)

    def agree(self) -> None:
        """A search found what the estimate says."""
        self.agreements, self.contradictions = self.agreements + 1, 0

    def contradict(self, back_off: bool = False) -> None:
        """It found something else. With `back_off` the same is likely to come again."""
        self.contradictions += 1
        self._backoff = min(2 * self._backoff, _LONGEST_BACKOFF) if back_off else 1
