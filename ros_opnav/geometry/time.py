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
_UNIX_EPOCH, _UNIX_EPOCH_JD = datetime(1970, 1, 1, tzinfo=timezone.utc), 2440587.5
_YEAR_FIRST = re.compile(r"(\d{4})[-/.:](\d\d?)[-/.:](\d\d?)[T_\s]+(\d\d?):(.+)")  # EXIF's too.
_DAY_OF_YEAR = re.compile(r"(\d{4})(?:[-/:]|(?=\d{3}T))(\d{3})(?:[-T_/:\s]+(\d.*))?")
_SECONDS = re.compile(r"([T ]\d\d:?\d\d:?)(\d\d)(?:[.,](\d+))?")


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def parse_utc(text: str, exact: bool = False) -> int:
    """A time in ISO 8601 or another form with the year first, or in Unix seconds. It is UTC unless
    it gives an offset. With `exact`, it must give the seconds.

    Unix time has no leap seconds, so 23:59:60 has the stamp of the second that follows it.
    """
    plain = re.sub(r"\s*(UTC|GMT|Z)\s*(?=[-+]|$)", "", text.strip().upper())
    if re.fullmatch(r"\d{9,10}(\.\d*)?", plain):
        return int(Decimal(plain) * SECOND)
    try:
        plain, leap, fraction = _as_iso(plain), False, 0
        if seconds := _SECONDS.search(plain):
            # A datetime holds no 60th second, and Python 3.10 reads only 3 or 6 decimals.
            leap, fraction = seconds[2] == "60", int(Decimal(f"0.{seconds[3] or 0}") * SECOND)
            plain = plain.replace(seconds[0], seconds[1] + ("59" if leap else seconds[2]))
        moment = datetime.fromisoformat(plain)
        elapsed = moment.replace(tzinfo=moment.tzinfo or timezone.utc) - _UNIX_EPOCH
        elapsed += timedelta(seconds=leap)
        misplaced = leap and (elapsed.seconds or (_UNIX_EPOCH + elapsed).day != 1)
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is not a time such as 2019-12-12T18:00:00Z") from None
    if misplaced:
        raise InputError(f"'{text}' is not a time: a leap second is the last of a month, in UTC")
    if exact and not seconds:
        raise InputError(f"'{text}' lacks the seconds, each of which is up to 460 m of longitude")
    return elapsed // timedelta(microseconds=1) * 1000 + fraction


def _as_iso(text: str) -> str:
    """With the calendar date and the hour written as ISO 8601 has them."""
    if parts := _DAY_OF_YEAR.fullmatch(text):
        year, day, clock = parts.groups()
        date = datetime(int(year), 1, 1) + timedelta(days=int(day) - 1)
        if date.year != int(year):
            raise ValueError(f"{year} has no day {day}")
        text = date.date().isoformat() + (f"T{clock}" if clock else "")
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day, hour, rest = parts.groups()
        return f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{rest.replace(' ', '')}"
    return text


@lru_cache(maxsize=8)  # Several nodes ask about the same stamp.
def days_since_j2000(stamp: int) -> float:
    """In Terrestrial Time, which stands in for TDB (they differ by under 2 ms)."""
    day, within = divmod(stamp, 86400 * SECOND)
    with warnings.catch_warnings():
        # ERFA warns of dates past its leap-second table, where the last offset is the best guess.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        share = within / (_seconds_in(day) * SECOND)
        whole, fraction = erfa.taitt(*erfa.utctai(_UNIX_EPOCH_JD + day, share))
    return float(whole - J2000 + fraction)


@lru_cache(maxsize=8)
def _seconds_in(day: int) -> int:
    """ERFA's share of a UTC day is of its whole length, with any leap second."""
    today, tomorrow = erfa.dat(*erfa.jd2cal(_UNIX_EPOCH_JD, [day, day + 1]))
    return 86400 + round(float(tomorrow - today))
