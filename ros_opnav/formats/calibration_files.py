"""Calibration files as ROS, OpenCV and Kalibr write them, each brought to ROS's keys."""

import math
import re
from os import PathLike
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_text, read_yaml
from ros_opnav.formats.lenses import with_projection

Document = dict[str, Any]

# OpenCV fixes no key names. These are the ones of its samples, tutorials and tools.
_SYNONYMS = {
    "camera_matrix": ("camera_mat", "intrinsic_matrix", "intrinsic", "intrinsics", "K", "M", "mtx"),
    "distortion_coefficients": (
        *("distortion_coeffs", "dist_coeffs", "dist_coeff", "dist_coefs"),
        *("distortion", "dist", "D"),
    ),
    "rectification_matrix": ("R",),
    "projection_matrix": ("P",),
    "distortion_model": ("dist_model",),
    "resolution": ("image_size", "camera_resolution", "img_size", "size", "DIM"),
    "image_width": ("width",),
    "image_height": ("height",),
    **dict.fromkeys(("camera_model", "fisheye_model", "xi"), ()),
    **dict.fromkeys(("focal_sigma_percent", "center_sigma_px"), ()),
}
_STEREO = ("1", "2", "left", "right")  # How the keys of a pair's cameras end, as in M1 and D1.
_DEEPEST = 3  # Of the maps and lists in a file that may hold a camera's numbers.


def split_camera_name(path: str | PathLike[str]) -> tuple[Path, str]:
    """`FILE:NAME` means one of a file's several cameras."""
    whole = Path(path)
    file, _, name = whole.name.rpartition(":")
    return (whole.with_name(file), name) if file and not whole.exists() else (whole, "")


def read_camera_document(path: str | PathLike[str]) -> Document:
    """The entries of the file's camera, or of the one that `FILE:NAME` names."""
    file, name = split_camera_name(path)
    text = read_text(file)
    from_opencv = "opencv-matrix" in text or "<opencv_storage" in text
    cameras = _cameras(_read_storage(text, file) if from_opencv else read_yaml(file))
    if name and name.lower() not in cameras:
        named = f"choose from {', '.join(cameras)}" if any(cameras) else "it holds only one"
        raise InputError(f"{file}: it has no camera '{name}'; {named}")
    if not name and len(cameras) > 1:
        choices = " or ".join(f"{file.name}:{each}" for each in cameras)
        raise InputError(f"{file}: it holds {len(cameras)} cameras; name yours, as {choices}")
    try:
        return _as_ros(cameras[name.lower() or next(iter(cameras))], from_opencv)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def numbers(document: Document, key: str, count: int | None) -> list[float]:
    value = document.get(key)
    if isinstance(value, dict):
        value = _plain_keys(value).get("data")
    if value is None:
        raise InputError(f"{key} is missing")
    try:
        found = [float(number) for number in np.ravel(value)]
    except (TypeError, ValueError):
        raise InputError(f"{key} must hold only numbers, with a point for decimals") from None
    if count is not None and len(found) != count:
        raise InputError(f"{key} must hold {count} numbers, not {len(found)}")
    return found


def _read_storage(text: str, file: Path) -> Document:
    """OpenCV's YAML and JSON are dialects that only its own parser reads whole."""
    text = "\n".join([*text.strip().splitlines(), ""])
    header = "" if text.startswith(("%YAML", "<", "{")) else "%YAML:1.0\n"
    try:
        storage = cv2.FileStorage(header + text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        return dict(_node_value(storage.root(), _DEEPEST))
    except (cv2.error, SystemError, TypeError, ValueError) as error:
        place = re.search(r"\((\d+)\): ([^\n]*?)'?\s*$", str(error.__cause__ or error))
        cause = f": line {int(place[1]) - bool(header)}: {place[2]}" if place else ""
        raise InputError(f"{file}: OpenCV cannot read it{cause}") from None


def _node_value(node: Any, depth: int) -> Any:
    if node.isMap() and depth:
        return {key: _node_value(node.getNode(key), depth - 1) for key in node.keys()}  # noqa: SIM118
    if node.isSeq() and depth:
        # Finding an item takes as long as its index, and no camera has more numbers than this.
        return [_node_value(node.at(index), depth - 1) for index in range(min(node.size(), 64))]
    return node.real() if node.isReal() or node.isInt() else node.string() or None


def _plain(key: Any) -> str:
    return re.sub(r"[\W_]", "", str(key).lower())


def _plain_keys(document: dict[Any, Any]) -> Document:
    return {_plain(key): value for key, value in document.items()}


def _entries(document: Document, ending: str = "") -> Document:
    """Under ROS's keys. Those with the `ending` come before those that a pair shares."""
    entries = {}
    for key, synonyms in _SYNONYMS.items():
        names = [_plain(name) + end for end in (ending, "") for name in (key, *synonyms)]
        if found := [name for name in names if name in document]:
            entries[key] = document[found[0]]
    return entries


def _cameras(document: dict[Any, Any]) -> dict[str, Document]:
    """By name, which is empty if the whole file is one camera's."""
    keys = _plain_keys(document)
    if "camera_matrix" in (whole := _entries(keys)):
        return {"": whole}
    sections = {
        str(name).lower(): _entries(_plain_keys(section))
        for name, section in document.items()
        if isinstance(section, dict)
    }
    sections |= {ending: _entries(keys, ending) for ending in _STEREO}
    cameras = {
        name: section
        for name, section in sections.items()
        if isinstance(section.get("camera_matrix"), list | dict)  # A lone k1 is a coefficient.
    }
    return cameras or {"": whole}


def _as_ros(entries: Document, from_opencv: bool) -> Document:
    if "image_width" not in entries and "resolution" in entries:
        entries["image_width"], entries["image_height"] = numbers(entries, "resolution", 2)
    if "camera_matrix" in entries and "image_width" not in entries:
        raise InputError("it lacks the size of its images: add image_width and image_height")
    if isinstance(entries.get("camera_matrix"), list) and "camera_model" in entries:
        return _from_kalibr(entries)
    if "xi" in entries:  # OpenCV's omnidir module.
        fx, skew, cx, _, fy, cy, *_ = numbers(entries, "camera_matrix", 9)
        if skew:
            raise InputError("camera_matrix has a skew: calibrate with CALIB_FIX_SKEW")
        intrinsics = [*numbers(entries, "xi", 1), fx, fy, cx, cy]
        return _from_kalibr(entries | {"camera_model": "omni", "camera_matrix": intrinsics})
    if from_opencv and not entries.get("distortion_model"):
        entries["distortion_model"] = _opencv_model(entries)
    return entries


def _opencv_model(entries: Document) -> str:
    if "fisheye_model" in entries:
        return "equidistant" if numbers(entries, "fisheye_model", 1)[0] else "plumb_bob"
    terms = numbers(entries, "distortion_coefficients", None)
    if len(terms) == 4 and any(terms):
        raise InputError(
            "four distortion coefficients may be of either of OpenCV's lenses: add "
            "distortion_model, as equidistant if cv::fisheye made them, or else as plumb_bob"
        )
    return "plumb_bob"


def _from_kalibr(entries: Document) -> Document:
    """Its intrinsics are the projection's own terms, if any, and then fx, fy, cx and cy."""
    intrinsics = numbers({"intrinsics": entries["camera_matrix"]}, "intrinsics", None)
    if len(intrinsics) == 9:  # A matrix after all.
        return entries
    lens = str(entries.get("distortion_model") or "")
    terms = [] if lens.lower() == "none" else numbers(entries, "distortion_coefficients", None)
    (width,), (height,) = (numbers(entries, key, 1) for key in ("image_width", "image_height"))
    if not (width.is_integer() and height.is_integer()):
        raise InputError("the resolution must be whole numbers")
    projection = str(entries["camera_model"])
    camera = with_projection(int(width), int(height), projection, intrinsics, lens, terms)
    stated = numbers(entries, "center_sigma_px", 1)[0] if "center_sigma_px" in entries else 0.0
    return entries | {
        "center_sigma_px": math.copysign(math.hypot(stated, camera.center_sigma_px), stated),
        "camera_matrix": camera.matrix.tolist(),
        "distortion_model": camera.distortion_model,
        "distortion_coefficients": list(camera.distortion),
    }
