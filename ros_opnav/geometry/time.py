"""Time is an integer of nanoseconds since 1970 UTC, as in a ROS stamp."""

import re
import warnings
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

import erfa

from ros_opnav.errors import InputError

SECOND = 1_000_000_000
J2000 = 2451545.0
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.:](\d\d?)[-/.:](\d\d?)[T_\s]+(\d\d?):(.+)")  # EXIF's too.


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def parse_utc(text: str, exact: bool = False) -> int:
    """A time in ISO 8601 or another form with the year first, or in Unix seconds. It is UTC unless
    it gives an offset. With `exact`, it must give the seconds."""
    plain = re.sub(r"\s*(UTC|GMT|Z)\s*(?=[-+]|$)", "", text.strip().upper())
    if re.fullmatch(r"\d{9,10}(\.\d*)?", plain):
        return int(Decimal(plain) * SECOND)
    if parts := _YEAR_FIRST.fullmatch(plain):
        year, month, day, hour, rest = parts.groups()
        plain = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{rest.replace(' ', '')}"
    try:
        moment = datetime.fromisoformat(plain)
    except ValueError:
        raise InputError(f"'{text}' is not a time such as 2019-12-12T18:00:00Z") from None
    if exact and not re.search(r"[T ](\d+:\d+:\d+|\d{6})", plain):
        raise InputError(f"'{text}' lacks the seconds, each of which is up to 460 m of longitude")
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
