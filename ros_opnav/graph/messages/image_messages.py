"""Between image and calibration messages and the library's types, in cv_bridge's conventions."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.calibration import Calibration, View
from ros_opnav.formats.compressed_depth import decode_compressed_depth
from ros_opnav.formats.images import check_pixel_count, decode_image, demosaic
from ros_opnav.geometry.camera import Camera

_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
_LUMA_BYTE = {"yuv422": 1, "uyvy": 1, "yuv422_yuy2": 0, "yuyv": 0}
_LUMA_FIRST = ("nv12", "nv21", "nv24")  # A whole plane of it, and then the colours.
_DEPTHS = {"8u": "u1", "16u": "u2", "16s": "i2", "32s": "i4", "32f": "f4", "64f": "f8"}


def image_to_message(pixels: Array, header: Header) -> Image:
    """From 8- or 16-bit grey or RGB, or from one channel of any other numbers."""
    code = f"{pixels.dtype.kind}{pixels.itemsize}"
    if code not in _DEPTHS.values():  # Integers stay so, since a depth's unit goes by that.
        code = "f4" if code[0] == "f" else "i4"
        pixels = pixels.astype(code)
    depth = next(name for name, held in _DEPTHS.items() if held == code)
    grey = f"mono{8 * pixels.itemsize}" if code[0] == "u" else f"{depth.upper()}C1"
    encoding = f"rgb{8 * pixels.itemsize}" if pixels.ndim == 3 else grey
    height, width = pixels.shape[:2]
    step = pixels.nbytes // height
    message = Image(header=header, height=height, width=width, encoding=encoding, step=step)
    # Into the message's own array: assigning one would copy it again.
    little_endian = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<"))
    message.data.frombytes(little_endian.data.cast("B"))
    return message


def image_from_message(message: Image) -> Array:
    """Grey or RGB. Plain grey is a view of the message's own data."""
    pixels, encoding = stored_pixels(message), message.encoding.lower()
    if not pixels.dtype.isnative:
        pixels = pixels.astype(pixels.dtype.newbyteorder("="))
    if encoding in _LUMA_BYTE:
        return np.ascontiguousarray(pixels[..., _LUMA_BYTE[encoding]])
    if encoding.startswith("bayer_"):
        return demosaic(pixels, encoding[6:10])
    if pixels.ndim == 2:
        return pixels
    return pixels[..., :3] if encoding.startswith("rgb") else pixels[..., 2::-1]


def stored_pixels(message: Image) -> Array:
    """As the message has them, less the rows' padding. Of a planar encoding, the luma plane."""
    code, channels = _layout(message.encoding)
    check_pixel_count(message.width, message.height)
    dtype = np.dtype((">" if message.is_bigendian else "<") + code)
    row = message.width * channels * dtype.itemsize
    size = message.height * _row_step(message)
    if not 0 < row * message.height <= size <= len(message.data):
        raise InputError("the image's data does not match its size and step")
    rows = np.frombuffer(message.data, np.uint8, size)
    pixels = np.ascontiguousarray(rows.reshape(message.height, -1)[:, :row]).view(dtype)
    return pixels if channels == 1 else pixels.reshape(message.height, message.width, channels)


def _row_step(message: Image) -> int:
    """A planar image's `step` is its luma plane's. Some drivers count the colours in it too, so
    that step × height is the size of the data, as for any other encoding."""
    name, step = message.encoding.lower(), int(message.step)
    if name in _LUMA_FIRST and step * message.height == len(message.data):
        return step // 3 if name == "nv24" else 2 * step // 3
    return step


def _layout(encoding: str) -> tuple[str, int]:
    """NumPy's code for a sample, and the samples in a pixel."""
    name = encoding.lower()
    if name in _LUMA_BYTE:
        return "u1", 2
    if name in _LUMA_FIRST:
        return "u1", 1
    if parts := re.fullmatch(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)", name):
        return _DEPTHS[f"{parts[2]}u"], _CHANNELS.get(parts[1], 1)
    if (parts := re.fullmatch(r"(\d+[usf])c([134])", name)) and parts[1] in _DEPTHS:
        return _DEPTHS[parts[1]], int(parts[2])
    raise InputError(f"unsupported image encoding '{encoding}'")


def decompressed(message: CompressedImage) -> Image:
    """image_transport's `format` gives the encoding before compression, then the codec and the
    encoding that it was given: a Bayer image that went in as `mono8` is no longer a mosaic."""
    encoding, _, codec = message.format.lower().partition(";")
    if "compresseddepth" in codec:
        pixels = decode_compressed_depth(bytes(message.data), encoding.strip(), "rvl" in codec)
    else:
        pixels = decode_image(bytes(message.data))
    if pixels.ndim == 2 and encoding.startswith("bayer_") and "mono" not in codec:
        pixels = demosaic(pixels, encoding[6:10])
    return image_to_message(pixels, message.header)


def camera_to_message(camera: Camera, header: Header) -> CameraInfo:
    return CameraInfo(
        header=header,
        width=camera.width,
        height=camera.height,
        distortion_model=camera.distortion_model,
        d=list(camera.distortion or (0.0,) * 5),
        k=camera.matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(camera.matrix @ np.eye(3, 4)).ravel(),
    )


def calibration_to_message(calibration: Calibration, header: Header) -> CameraInfo:
    return CameraInfo(
        header=header,
        width=calibration.width,
        height=calibration.height,
        distortion_model=calibration.distortion_model,
        d=list(calibration.d),
        **{name: np.array(getattr(calibration, name), float) for name in "krp"},
    )


def calibration_from_message(message: CameraInfo) -> Calibration:
    """Of the whole sensor."""
    k, d, r, p = (tuple(map(float, getattr(message, name))) for name in "kdrp")
    return Calibration(message.width, message.height, k, message.distortion_model, d, r, p)


def camera_from_message(message: CameraInfo) -> Camera:
    return view_from_message(message).camera


def view_from_message(message: CameraInfo) -> View:
    """Of the images as they are sent: cut to the region of interest, and then binned."""
    calibration = calibration_from_message(message)
    if not (calibration.has_k or calibration.has_p):
        raise InputError("camera_info is all zeros: calibrate the camera, or set calibration_file")
    whole, optical_from_image = calibration.view(rectified=False)
    roi: Any = message.roi
    across, down = max(message.binning_x, 1), max(message.binning_y, 1)
    cx, cy = whole.cx - roi.x_offset, whole.cy - roi.y_offset
    camera = replace(
        whole,
        width=(roi.width or whole.width) // across,
        height=(roi.height or whole.height) // down,
        fx=whole.fx / across,
        fy=whole.fy / down,
        cx=(cx + 0.5) / across - 0.5 if across > 1 else cx,
        cy=(cy + 0.5) / down - 0.5 if down > 1 else cy,
    )
    return View(camera, optical_from_image)
