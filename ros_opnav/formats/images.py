"""Image files."""

from os import PathLike
from pathlib import Path

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_bytes

MAX_IMAGE_BYTES = 1 << 30


def read_image(path: str | PathLike[str]) -> Array:
    """Grey or RGB at the file's own depth, as stored: a calibration knows no EXIF rotation."""
    data = np.frombuffer(read_bytes(Path(path), MAX_IMAGE_BYTES), np.uint8)
    flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        image = cv2.imdecode(data, flags)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path}: not a readable PNG, JPEG or TIFF image")
    return np.asarray(image if image.ndim == 2 else image[..., 2::-1])


def encode_png(image: Array) -> bytes:
    """From grey or RGB."""
    return bytes(cv2.imencode(".png", image if image.ndim == 2 else image[..., ::-1])[1])
