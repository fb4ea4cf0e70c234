"""A photograph's EXIF tags."""

import struct
import warnings
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from ros_opnav.formats.heif_images import HEIF_ERRORS, is_heif, open_heif

_ERRORS = (*HEIF_ERRORS, TypeError, KeyError, struct.error, Image.DecompressionBombError)


def exif_tags(path: Path) -> dict[int, Any]:
    """Those of the image and of its exposure. Empty if there are none that can be read."""
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            if heif := is_heif(file.read(12)):
                exif = Image.Exif()
                exif.load(open_heif(path.read_bytes()).info.get("exif") or b"")
            else:
                # Of a PNG, the subclass would decode every pixel to look for tags after them.
                exif = Image.Image.getexif(Image.open(file))
            tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
    except _ERRORS:
        return {}
    if heif:  # Its container holds the rotation, which the decoder applies.
        tags.pop(ExifTags.Base.Orientation, None)
    return tags
