"""The image in a FITS file, plain or gzipped, and its header."""

import gzip
import io
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError

SIGNATURE, GZIP_SIGNATURE = b"SIMPLE  =", b"\x1f\x8b"
_COLOURS = 3


def gunzip(data: bytes, limit: int) -> bytes:
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("not a whole gzip file") from None
    if len(plain) > limit:
        raise InputError(f"it unpacks to more than the limit of {limit >> 20} MiB")
    return plain


@contextmanager
def first_image(source: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The first unit with an image, unread, and the cards of its header and the primary one."""
    from astropy.io import fits  # It takes half a second.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with fits.open(source) as units:
                unit = next(u for u in units if u.is_image and len(u.shape) > 1 and all(u.shape))
                yield unit, _values(units[0].header) | _values(unit.header)
    except InputError:
        raise
    except Exception:  # Its decompressors each have errors of their own.
        raise InputError("not a whole FITS file with an image in it") from None


def _values(header: Any) -> dict[str, Any]:
    """Without the cards that break the standard, which many cameras write."""
    from astropy.io.fits import VerifyError

    values = {}
    for card in header.cards:
        with suppress(VerifyError, ValueError):
            values[card.keyword] = card.value
    return values


def fits_cards(path: Path) -> dict[str, Any]:
    """Empty for any other kind of file."""
    try:
        with path.open("rb") as file:
            opener: Any = gzip.open if file.read(2) == GZIP_SIGNATURE else open
        with opener(path, "rb") as file:
            if file.read(len(SIGNATURE)) != SIGNATURE:
                return {}
            file.seek(0)
            with first_image(file) as (_, cards):
                return cards
    except (OSError, EOFError, zlib.error, InputError):
        return {}


def is_bottom_up(cards: dict[str, Any]) -> bool:
    return _row_order(cards) == "BOTTOM-UP"


def lacks_row_order(path: Path) -> bool:
    """Whether it is a FITS file that does not say which row is the top one. The usual first row is
    the bottom one, but many cameras' programs write the top one first."""
    cards = fits_cards(path)
    return bool(cards) and _row_order(cards) not in ("BOTTOM-UP", "TOP-DOWN")


def _row_order(cards: dict[str, Any]) -> str:
    return str(cards.get("ROWORDER", "")).strip().upper()


def card_number(cards: Mapping[str, Any], *keys: str, default: float = 0.0) -> float:
    """The first of those cards that holds one."""
    return next((v for v in map(cards.get, keys) if isinstance(v, int | float)), default)


def binning(cards: Mapping[str, Any]) -> tuple[float, float]:
    """The sensor's pixels in each of the image's, across and down."""
    across = max(card_number(cards, "XBINNING", "CCDXBIN"), 1)
    return across, max(card_number(cards, "YBINNING", "CCDYBIN", default=across), 1)


def bayer_pattern(cards: Mapping[str, Any]) -> str:
    """The colours of the first two pixels of the first two rows, or nothing."""
    pattern = str(cards.get("BAYERPAT", "")).strip().lower()
    if len(pattern) != 4:
        return ""
    across, down = (round(card_number(cards, key)) for key in ("XBAYROFF", "YBAYROFF"))
    return "".join(pattern[2 * ((y + down) % 2) + (x + across) % 2] for y in (0, 1) for x in (0, 1))


def one_frame(cube: Array) -> Array:
    """Grey or RGB. Three planes are colours. Of any other number it takes the first that is not
    blank: they may be a sequence, whose mean would show each star several times."""
    cube = np.squeeze(cube) if cube.ndim > 2 else cube
    if cube.ndim < 2:
        raise InputError("the data are one row of numbers, not an image")
    if cube.ndim == 3 and _COLOURS in (cube.shape[0], cube.shape[2]):
        cube = np.moveaxis(cube, 0, -1) if len(cube) == _COLOURS else cube
    elif cube.ndim > 2:
        shown = (p for p in cube if np.fmax.reduce(p, axis=None) > np.fmin.reduce(p, axis=None))
        return one_frame(next(shown, cube[0]))
    return np.ascontiguousarray(cube, cube.dtype.newbyteorder("="))
