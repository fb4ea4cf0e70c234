"""Time is an integer of nanoseconds since 1970 UTC, as in a ROS stamp."""

import warnings
from datetime import datetime, timedelta, timezone
from functools import lru_cache

import erfa

SECOND = 1_000_000_000
J2000 = 2451545.0
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def parse_utc(text: str) -> int:
    """An ISO 8601 time; UTC unless it gives an offset."""
    moment = datetime.fromisoformat(text.strip().upper().removesuffix("UTC").strip().rstrip("Z"))
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=timezone.utc)
    return (moment - _UNIX_EPOCH) // timedelta(microseconds=1) * 1000


@lru_cache(maxsize=8)  # Several nodes ask about the same stamp.
def days_since_j2000(stamp: int) -> float:
    """In Terrestrial Time, which stands in for TDB (they differ by under 2 ms)."""
    day, within = divmod(stamp, 86400 * SECOND)
    with warnings.catch_warnings():
        # ERFA warns of dates past its leap-second table, where the last offset is the best guess.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        whole, fraction = erfa.taitt(*erfa.utctai(2440587.5 + day, within / (86400 * SECOND)))
    return float(whole - J2000 + fraction)
