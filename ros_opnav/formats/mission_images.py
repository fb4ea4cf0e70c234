"""Images from planetary archives: PDS3 and PDS4 through pdr, and VICAR through rms-vicar."""

import contextlib
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError

_VICAR = b"LBLSIZE"
_PDS_MARKS = (b"PDS_VERSION_ID", b"ODL_VERSION_ID", b"SFDU_LABEL", b"pds.nasa.gov/pds4")
_LABEL_OPENING = re.compile(rb"(\xef\xbb\xbf)?\s*(PDS_|ODL_|CCSD|NJPL|/\*|<)")
_LABEL_START = 4096  # Bytes, within which a label names its standard.
_LABELS = (".lbl", ".LBL", ".xml", ".XML", ".lblx")
_ARCHIVED = (".img", ".dat", ".raw", ".qub")  # Bare pixels, which a label beside them describes.


def is_mission_image(path: Path, data: bytes) -> bool:
    start = data[:_LABEL_START]
    # An image in another format may quote the label of the product that it was made from.
    labelled = _LABEL_OPENING.match(start)
    if start.startswith(_VICAR) or (labelled and any(mark in start for mark in _PDS_MARKS)):
        return True
    return path.suffix.lower() in _ARCHIVED and any(path.with_suffix(s).is_file() for s in _LABELS)


def read_mission_image(path: Path, data: bytes) -> Array:
    """The first image of the product, as stored, with its bands first."""
    kind, read = ("VICAR", _read_vicar) if data.startswith(_VICAR) else ("PDS", _read_pds)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            image = read(path.absolute())
    except ImportError:
        raise InputError(f'{kind} images need the extra: pip install "ros_opnav[pds]"') from None
    except Exception as error:  # Their parsers raise whatever a damaged label leads to.
        detail = next(iter(str(error).splitlines()), type(error).__name__)
        raise InputError(f"not a whole {kind} image: {detail}") from None
    if image is None or image.dtype.kind not in "uif" or not image.size:
        raise InputError(
            f"no image could be read from this {kind} product: is its data file whole?"
        )
    return image


def _read_vicar(path: Path) -> Array | None:
    from vicar import VicarImage

    # Not strict: the labels of old missions break the standard in small ways.
    array = VicarImage.from_file(path, extraneous="ignore", strict=False).array
    return None if array is None else np.asarray(array)


def _read_pds(path: Path) -> Array | None:
    import pdr

    product = pdr.read(path)
    # Histograms, headers and browse images may come first.
    for name in sorted(product.keys(), key=lambda name: name.upper() != "IMAGE"):
        if isinstance(stored := product[name], np.ndarray) and stored.ndim > 1:
            return _pds_values(product, name, stored)
    return None


def _pds_values(product: Any, name: str, stored: Array) -> Array:
    """Scaled as the label says, with gaps filled and saturated pixels left bright."""
    saturated = np.zeros(stored.shape, bool)
    if product.standard == "PDS3":
        block = product.metablock_(name) or {}
        least = block.get("MINIMUM", block.get("VALID_MINIMUM"))
        # Archives label a camera's bytes INTEGER, though the standard makes that signed.
        if stored.dtype == np.int8 and not (isinstance(least, int | float) and least < 0):
            return stored.view(np.uint8)
        if stored.dtype.kind != "u":
            codes = product.find_special_constants(name)
            high = {key: code for key, code in codes.items() if "HIGH" in key}
            # A full well is a count like any other, though pdr takes 32767 for "UNK". ISIS marks
            # one by a negative code instead.
            counts = [key for key in (*high, "UNK") if codes.get(key) in range(1, 2**15)]
            product.specials[name] = {key: codes[key] for key in codes if key not in counts}
            saturated = np.isin(stored, [*high.values()])
    if stored.dtype.kind == "u":  # Raw counts: their greatest is a saturated star, not a gap.
        return stored
    scaled = np.ma.masked_invalid(product.get_scaled(name))
    if not scaled.count():
        return np.asarray(scaled.filled(0))
    scaled[saturated & np.ma.getmaskarray(scaled)] = scaled.max()
    return np.asarray(scaled.filled(np.median(scaled.compressed())))
