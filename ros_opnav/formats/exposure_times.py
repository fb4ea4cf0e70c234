"""When a picture was taken, from its FITS header or its EXIF tags."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from PIL import ExifTags

from ros_opnav.errors import InputError
from ros_opnav.formats.exif import exif_tags
from ros_opnav.formats.fits_images import fits_cards
from ros_opnav.geometry.time import SECOND, nanoseconds, parse_utc

_MJD_OF_1970 = 40587
# Each TIMESYS of the FITS standard, as Astropy names its scale. UT1 is within 0.9 s of UTC.
_SCALES = {
    **dict.fromkeys(("UTC", "GMT", "UT", "UT1"), "utc"),
    **dict.fromkeys(("TAI", "IAT", "GPS"), "tai"),
    **dict.fromkeys(("TT", "TDT", "ET"), "tt"),
    **{name: name.lower() for name in ("TDB", "TCG", "TCB")},
}
_TAI_LESS_GPS = 19 * SECOND
_LONGEST_EXPOSURE_S = 86400.0


class ExposureTime(NamedTuple):
    stamp: int
    """Of the middle of the exposure."""
    doubt: str = ""
    """Why that is only the reading of some clock, and not UTC."""


def exposure_time(path: Path) -> ExposureTime | None:
    cards = fits_cards(path)
    return _from_cards(cards) if cards else _from_exif(exif_tags(path))


def exposure_utc(path: Path) -> int:
    """Or an InputError that says why the file does not give it."""
    if (time := exposure_time(path)) is None:
        raise InputError("the file has no time of day in a FITS header or in EXIF")
    if time.doubt:
        raise InputError(time.doubt)
    return time.stamp


def _from_exif(tags: Mapping[int, Any]) -> ExposureTime | None:
    tag = ExifTags.Base
    time, fraction, zone = (
        str(tags.get(key, "")).strip("\0 :")  # What is unknown is left blank, but for the colons.
        for key in (tag.DateTimeOriginal, tag.SubsecTimeOriginal, tag.OffsetTimeOriginal)
    )
    try:
        start = parse_utc(f"{time}.{fraction or 0}{zone}", exact=True)
    except InputError:
        return None
    doubt = "" if zone else "the file's EXIF time has no time zone"
    return ExposureTime(start + _half(tags.get(tag.ExposureTime)), doubt)


def _from_cards(cards: Mapping[str, Any]) -> ExposureTime | None:
    half = _half(*map(cards.get, ("EXPTIME", "EXPOSURE", "XPOSURE")))
    start, end = _moment(cards, "BEG") or _moment(cards, "OBS"), _moment(cards, "END")
    if average := _moment(cards, "AVG"):
        middle = average
    elif start and end and not half:
        middle = (start + end) // 2
    elif start:
        middle = start + half
    elif end:
        middle = end - half
    else:
        return None
    # The standard lets a realisation follow in brackets, as in TT(BIPM08).
    system = str(cards.get("TIMESYS") or "UTC").partition("(")[0].strip().upper()
    if system not in _SCALES:
        return ExposureTime(middle, f"the file's TIMESYS, {system}, cannot be converted to UTC")
    return ExposureTime(_utc(middle + _TAI_LESS_GPS * (system == "GPS"), _SCALES[system]))


def _moment(cards: Mapping[str, Any], which: str) -> int | None:
    """As the header's clock read."""
    date = cards.get(f"DATE-{which}")
    for text in (f"{date}", f"{date}T{cards.get(f'TIME-{which}')}"):
        with suppress(InputError):
            return parse_utc(text, exact=True)
    days = cards.get(f"MJD-{which}")
    if isinstance(days, int | float) and 0 < days < 1e6:
        return round((days - _MJD_OF_1970) * 86400e6) * 1000
    return None


def _half(*exposures_s: Any) -> int:
    """Of the first that is a duration, in nanoseconds."""
    numbers = (float(each) for each in exposures_s if isinstance(each, Real))
    return next((nanoseconds(s / 2) for s in numbers if 0.0 < s < _LONGEST_EXPOSURE_S), 0)


def _utc(reading: int, scale: str) -> int:
    if scale == "utc":
        return reading
    from astropy.time import Time
    from astropy.utils import iers

    with warnings.catch_warnings(), iers.conf.set_temp("auto_download", False):
        warnings.simplefilter("ignore")  # Of dates past its table of leap seconds.
        moment = datetime(1970, 1, 1) + timedelta(microseconds=reading // 1000)
        # By the calendar: Astropy's Unix time spreads a leap second over its whole day.
        return parse_utc(Time(moment, scale=scale, precision=6).utc.isot)
