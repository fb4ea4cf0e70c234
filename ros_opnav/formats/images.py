"""Image files: PNG, JPEG, TIFF, HEIC, FITS, PDS and VICAR."""

import io
import warnings
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import ExifTags, Image

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats import fits_images
from ros_opnav.formats.exif import exif_tags
from ros_opnav.formats.files import read_bytes
from ros_opnav.formats.heif_images import HEIF_ERRORS, is_heif, open_heif
from ros_opnav.formats.layouts import Layout, Size, size_of
from ros_opnav.formats.mission_images import is_mission_image, read_mission_image
from ros_opnav.geometry.camera import Camera

MAX_IMAGE_BYTES, MAX_PIXELS = 1 << 30, 160_000_000
_FITS = (".fits", ".fit", ".fts", ".fz")
_TIFF = (b"II", b"MM")  # Its first two bytes.
IMAGE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", *_FITS),
    *(".bmp", ".pgm", ".ppm", ".pnm", ".pfm", ".webp", ".jp2", ".heic", ".heif", ".img", ".vic"),
)
# OpenCV names a pattern by the second row's second and third pixels.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2RGB,
    "bggr": cv2.COLOR_BayerRG2RGB,
    "gbrg": cv2.COLOR_BayerGR2RGB,
    "grbg": cv2.COLOR_BayerGB2RGB,
}
_TOO_MANY = f"more than the limit of {MAX_PIXELS // 10**6} million pixels"


def read_image(path: str | PathLike[str], *, upright: bool = False) -> Array:
    """Grey or RGB at the file's own depth. It is as stored, which is what a calibration describes.
    With `upright` it is as a viewer shows it: turned as its EXIF says, and with square pixels."""
    return read_shown(Path(path)).image if upright else _read_stored(Path(path))


class Shown(NamedTuple):
    image: Array
    layout: Layout  # That made it,
    stored_size: Size  # of pixels of this size.


def read_shown(
    path: Path, calibration: Camera | None = None, layout: Layout | None = None
) -> Shown:
    """As a viewer shows it, or as that calibration describes it. A `layout` replaces the file's."""
    return _shown(path, _read_stored(path), calibration, layout or layout_of(path))


class Series:
    """Reads the pictures of one camera, all turned as the first is. A camera tags each by its own
    tilt, but its axes and its field of view stay the same."""

    def __init__(self, calibration: Camera | None) -> None:
        self._calibration, self._layouts = calibration, dict[Size, Layout]()

    def read(self, path: Path) -> Shown:
        stored = _read_stored(path)
        if (size := size_of(stored)) not in self._layouts:
            self._layouts[size] = layout_of(path)
        return _shown(path, stored, self._calibration, self._layouts[size])


def layout_of(path: Path) -> Layout:
    if cards := fits_images.fits_cards(path):
        across, down = fits_images.binning(cards)
        return Layout(pixel_aspect=across / down)
    return Layout.of_exif(exif_tags(path).get(ExifTags.Base.Orientation))


def _shown(path: Path, stored: Array, calibration: Camera | None, layout: Layout) -> Shown:
    size = size_of(stored)
    layout = layout.for_calibration(size, calibration)
    try:
        check_pixel_count(*layout.size(size))
    except InputError as error:
        raise InputError(f"{path}: with square pixels, {error}") from None
    return Shown(layout.apply(stored), layout, size)


def _read_stored(path: Path) -> Array:
    data = read_bytes(path, MAX_IMAGE_BYTES)
    try:
        if is_mission_image(path, data):
            image = fits_images.one_frame(read_mission_image(path, data))
            check_pixel_count(*size_of(image))
            return image
        if data.startswith(fits_images.GZIP_SIGNATURE):
            data = fits_images.gunzip(data, MAX_IMAGE_BYTES)
        if data.startswith(fits_images.SIGNATURE):
            return _decode_fits(data)
        if data.startswith(_TIFF):  # OpenCV turns these upright, whatever it is asked.
            return layout_of(path).unturned(decode_image(data))
        return _decode_heif(data) if is_heif(data) else decode_image(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def decode_image(data: bytes) -> Array:
    _check_header(data)
    flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error as error:
        if error.code == cv2.Error.StsNoMem:  # That is no fault of the file's.
            raise MemoryError from None
        image = None
    if image is None:
        raise InputError("not a readable PNG, JPEG, TIFF or FITS image")
    check_pixel_count(*image.shape[1::-1])
    return np.asarray(image if image.ndim == 2 else image[..., 2::-1])


def is_eight_bit(path: Path) -> bool:
    """As far as its header tells."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(path) as picture:
                return picture.mode in ("1", "L", "LA", "P", "RGB", "RGBA", "CMYK")
    except (OSError, ValueError, Image.DecompressionBombError):
        return False


def check_pixel_count(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(f"{width} × {height} is {_TOO_MANY}")


def _check_header(data: bytes) -> None:
    """A small file can unpack to gigabytes, and OpenCV cannot be asked for the size alone."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            size = Image.open(io.BytesIO(data)).size
    except Image.DecompressionBombError:
        raise InputError(f"the image has {_TOO_MANY}") from None
    except (OSError, ValueError):  # OpenCV knows kinds of TIFF that Pillow does not.
        return
    check_pixel_count(*size)


def _decode_fits(data: bytes) -> Array:
    """The first image in the file. Its first row is the top one, unless ROWORDER says otherwise."""
    with fits_images.first_image(io.BytesIO(data)) as (unit, cards):
        check_pixel_count(unit.shape[-1], int(np.prod(unit.shape[:-1])))
        image = fits_images.one_frame(unit.data)
    pattern = fits_images.bayer_pattern(cards)
    if pattern in _BAYER and image.ndim == 2 and image.dtype.kind == "u":
        image = demosaic(image, pattern)
    return np.array(image[::-1] if fits_images.is_bottom_up(cards) else image, order="C")


def _decode_heif(data: bytes) -> Array:
    try:
        picture = open_heif(data)
        check_pixel_count(*picture.size)
        image = np.asarray(picture)
    except InputError:
        raise
    except HEIF_ERRORS:
        raise InputError("not a whole HEIC image") from None
    colours = image if image.ndim == 2 else image[..., :3] if image.shape[2] > 2 else image[..., 0]
    return np.array(colours, order="C")


def demosaic(mosaic: Array, pattern: str) -> Array:
    """To RGB. `pattern` names the top-left four pixels, by rows."""
    if pattern not in _BAYER or mosaic.itemsize > 2:
        raise InputError(f"unsupported Bayer image: {pattern} of {8 * mosaic.itemsize} bits")
    return np.asarray(cv2.cvtColor(mosaic, _BAYER[pattern]))


def encode_png(image: Array) -> bytes:
    """From grey or RGB."""
    return bytes(cv2.imencode(".png", image if image.ndim == 2 else image[..., ::-1])[1])
