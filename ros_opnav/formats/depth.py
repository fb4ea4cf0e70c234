"""Depth images, as in REP 118: each pixel holds the distance along the optical axis. Some
renderers and time-of-flight cameras store the range along the pixel's ray instead."""

import io
import math
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_array, read_bytes
from ros_opnav.formats.images import IMAGE_SUFFIXES, MAX_IMAGE_BYTES, check_pixel_count, read_image
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.points import Provenance, with_provenance

MILLIMETRE = 1e-3
# A table of points has a few columns: x, y and z, and perhaps a normal, a colour and a time.
_MOST_COLUMNS = 10


def is_depth_file(path: str | PathLike[str]) -> bool:
    """Whether it is a picture, and not a cloud. `read_depth` says why a picture holds no depth."""
    path = Path(path)
    if path.suffix.lower() != ".npy":
        return path.suffix.lower() in (*IMAGE_SUFFIXES, ".exr")
    try:
        shape = read_array(path).shape
    except InputError:
        return False  # Either reader gives the cause.
    return len(shape) > 1 and shape[-1] != 3 and min(shape[:2]) > _MOST_COLUMNS


def read_depth(path: str | PathLike[str]) -> Array:
    """The stored values of a 16-bit PNG or TIFF, a float TIFF or EXR, or a NumPy file."""
    path = Path(path)
    reader = {".npy": read_array, ".exr": _read_exr}.get(path.suffix.lower(), read_image)
    stored = reader(path)
    try:
        return np.array(as_depth(stored))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def as_depth(pixels: Array) -> Array:
    """Height × width, or an InputError that says why the pixels are not depths."""
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    if pixels.ndim == 3 and pixels.itemsize > 1 and _is_grey(pixels):  # As renderers save it.
        pixels = pixels[..., 0]
    if pixels.ndim == 2 and pixels.itemsize > 1 and pixels.dtype.kind in "uif":
        check_pixel_count(*pixels.shape[::-1])
        return pixels
    kind = {2: "an 8-bit picture", 3: "a colour picture"}.get(pixels.ndim, str(pixels.shape))
    raise InputError(f"it is {kind}, not a depth image: one channel of 16-bit integers or floats")


def points_from_depth(
    depth: Array, camera: Camera, scale: float | None = None, *, is_range: bool = False
) -> Array:
    """One row a pixel, in the optical frame, and NaN where there is no return.

    `scale` is metres per unit: by default a millimetre for integers, and 1 for floats. If
    `is_range`, the values are distances along the rays.
    """
    depth = as_depth(np.asarray(depth))
    camera.check_size(depth)
    if scale is None:
        scale = 1.0 if depth.dtype.kind == "f" else MILLIMETRE
    if not 0.0 < scale < math.inf:
        raise InputError(f"the depth scale must be a positive number of metres, not {scale:g}")
    # Zero is no return, and so is the largest value, with which some drivers mark "too far".
    too_far = math.inf if depth.dtype.kind == "f" else np.iinfo(depth.dtype).max
    with np.errstate(invalid="ignore"):  # Of signalling NaNs.
        z = np.multiply(depth, scale, dtype=float).ravel()
        z[~((depth > 0) & (depth < too_far)).ravel()] = np.nan
    points, (across, down) = np.empty((len(z), 3)), _rays(camera)
    if is_range:
        z /= np.sqrt(1.0 + across**2 + down**2)
    np.multiply(across, z, out=points[:, 0])
    np.multiply(down, z, out=points[:, 1])
    points[:, 2] = z
    return with_provenance(points, Provenance(depth_scale=scale, is_range=is_range))


@lru_cache(maxsize=2)
def _rays(camera: Camera) -> Array:
    """2 × N: x and y at z = 1."""
    return np.ascontiguousarray(camera.pixel_rays().reshape(-1, 3).T[:2])


def _is_grey(pixels: Array) -> bool:
    first, others = pixels[..., 0], range(1, min(pixels.shape[2], 3))
    return all(np.array_equal(first, pixels[..., i], equal_nan=True) for i in others)


def _read_exr(path: Path) -> Array:
    """The channel that is named for depth, or else the picture."""
    import OpenEXR  # OpenCV's wheels are built without it.

    data = read_bytes(path, MAX_IMAGE_BYTES)
    try:
        low, high = OpenEXR.File(io.BytesIO(data), header_only=True).header()["dataWindow"]
        check_pixel_count(*(int(side) + 1 for side in high - low))
        channels = OpenEXR.File(io.BytesIO(data), separate_channels=True).channels()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (RuntimeError, ValueError, KeyError, IndexError):
        raise InputError(f"{path}: not a readable EXR image") from None
    named = [name for name in channels if name.lower() == "z" or "depth" in name.lower()]
    chosen = [name for name in named or channels if name.rpartition(".")[2] != "A"]
    if not chosen:
        raise InputError(f"{path}: the EXR image has no channel of depth")
    return np.dstack([channels[name].pixels for name in chosen])
