"""What an image file's header says of its field of view. It is often stale, so only a hint."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PIL import ExifTags

from ros_opnav.formats.exif import exif_tags
from ros_opnav.formats.fits_images import binning, card_number, fits_cards

_FULL_FRAME_DIAGONAL_MM = math.hypot(36.0, 24.0)
_EXIF_UNITS_MM = {2: 25.4, 3: 10.0, 4: 1.0}


def field_hint(path: Path, width: int, height: int) -> float | None:
    """Radians across the width, from EXIF or FITS, of the image with its pixels made square."""
    try:
        cards = fits_cards(path)
        focal = _from_cards(cards) if cards else _from_exif(exif_tags(path), width, height)
    except (ValueError, TypeError, KeyError, ZeroDivisionError):
        return None
    fov = 2.0 * math.atan2(0.5 * width, focal)
    return fov if 0.0 < fov < math.pi else None


def _from_exif(tags: Mapping[int, Any], width: int, height: int) -> float:
    """The focal length in pixels."""
    tag = ExifTags.Base
    if equivalent := tags.get(tag.FocalLengthIn35mmFilm):
        return float(equivalent) * math.hypot(width, height) / _FULL_FRAME_DIAGONAL_MM
    unit = _EXIF_UNITS_MM[tags.get(tag.FocalPlaneResolutionUnit, 2)]
    # By the longer sides, as the picture may have been turned since.
    taken = max(tags.get(tag.ExifImageWidth, 0), tags.get(tag.ExifImageHeight, 0))
    resized = max(width, height) / float(taken) if taken else 1.0
    return float(tags[tag.FocalLength]) * float(tags[tag.FocalPlaneXResolution]) / unit * resized


def _from_cards(cards: Mapping[str, Any]) -> float:
    def number(*keys: str, default: float = 0.0) -> float:
        return abs(card_number(cards, *keys, default=default))

    across, down = binning(cards)
    step = math.hypot(number("CD1_1"), number("CD2_1"))
    # In microns. XPIXSZ is that of a binned pixel, and PIXSIZE1 that of the sensor's.
    pitch = number("XPIXSZ") or number("PIXSIZE1") * across
    if step:
        angle = step * _radians_in(cards)
    elif number("FOCALLEN") and pitch:
        angle = 1e-3 * pitch / number("FOCALLEN")
    elif arcsec := number("PIXSCALE", "SECPIX", "SECPIX1", "PIXSCAL1"):
        angle = math.radians(arcsec / 3600.0)
    else:
        angle = _radians_in(cards) * math.hypot(
            number("CDELT1") * number("PC1_1", default=1.0), number("CDELT2") * number("PC2_1")
        )
    return across / down / angle


def _radians_in(cards: Mapping[str, Any]) -> float:
    """The unit of the world coordinates, or a ValueError if that is no angle."""
    from astropy import units

    return float(units.Unit(str(cards.get("CUNIT1") or "deg").lower()).to(units.rad))
