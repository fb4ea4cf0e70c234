"""ROS camera calibrations: what one says of raw and of rectified images, and their files."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import yaml

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.calibration_files import numbers, read_camera_document
from ros_opnav.formats.lenses import with_lens
from ros_opnav.geometry.camera import Camera

_ROUNDING = 1e-2  # How far from orthonormal a typed rotation may be.
CALIBRATED_SIGMA = 0.001  # Of the focal length, as a share of it, where the file states none.


class View(NamedTuple):
    """How a camera's images were formed."""

    camera: Camera
    optical_from_image: Array | None = None  # Where rectifying turned the axes.


@dataclass(frozen=True)
class Calibration:
    """As sensor_msgs/CameraInfo has it, by rows. A matrix of zeros was not filled in."""

    width: int
    height: int
    k: Sequence[float]
    distortion_model: str
    d: Sequence[float]
    r: Sequence[float]
    p: Sequence[float]

    @property
    def has_k(self) -> bool:
        return bool(self.k[0] or self.k[4])

    @property
    def has_p(self) -> bool:
        return bool(self.p[0] or self.p[5])

    def view(self, rectified: bool) -> View:
        """Raw images use K and D, and rectified ones P and R. Either matrix will do alone."""
        if self.has_k and not rectified:
            return View(with_lens(self._pinhole(self.k), self.distortion_model, self.d))
        if not self.has_p:
            return View(self._pinhole(self.k))
        pinhole = self._pinhole(np.reshape(self.p, (3, 4))[:, :3].ravel().tolist())
        if rectified or not any(self.d):
            return View(pinhole, self._optical_from_rectified())
        # A driver that fills only P has put its one matrix there.
        return View(with_lens(pinhole, self.distortion_model, self.d))

    def _pinhole(self, matrix: Sequence[float]) -> Camera:
        fx, _, cx, _, fy, cy, *_ = map(float, matrix)
        return Camera(self.width, self.height, fx, fy, cx, cy)

    def _optical_from_rectified(self) -> Array | None:
        turn = np.reshape(self.r, (3, 3))
        if not turn.any() or np.array_equal(turn, np.eye(3)):
            return None
        if not (np.abs(turn @ turn.T - np.eye(3)).max() < _ROUNDING and np.linalg.det(turn) > 0.0):
            raise InputError("the rectification matrix R is not a rotation")
        left, _, right = np.linalg.svd(turn)
        return np.asarray(left @ right).T


def kind_by_name(name: str) -> str | None:
    """`raw` or `rectified`, if a topic's or a file's name says so. Its last part counts most."""
    for part in reversed(name.lower().split("/")):
        words = set(re.split(r"[^a-z]+", part))
        if words & {"rect", "rectified", "undistorted", "undistort"}:  # As in image_rect_raw.
            return "rectified"
        if words & {"raw", "distorted", "unrectified"}:
            return "raw"
    return None


def is_rectified(kind: str, name: str) -> bool:
    """`kind` is the user's word: `raw`, `rectified`, or `auto` to go by the name."""
    return (kind_by_name(name) if kind == "auto" else kind) == "rectified"


def read_calibration(path: str | PathLike[str], *, focal_sigma: float = CALIBRATED_SIGMA) -> Camera:
    """Of the raw images, with the file's uncertainty. `focal_sigma` serves if it states none.

    The file is ROS's, OpenCV's or Kalibr's. `FILE:NAME` chooses one of several cameras in it.
    """
    document = read_camera_document(path)
    try:
        camera = _calibration(document, rectified=False).view(rectified=False).camera
        percent = _sigma(document, "focal_sigma_percent", 100.0, 100.0 * focal_sigma)
        pixels = _sigma(document, "center_sigma_px", max(camera.width, camera.height), 0.0)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(camera, focal_sigma=percent / 100.0, center_sigma_px=pixels)


def calibration_yaml(camera: Camera, name: str) -> str:
    """As camera_calibration writes it, with two more keys, which ROS's parsers pass over."""

    def matrix(values: Array) -> dict[str, Any]:
        return {"rows": len(values), "cols": values.shape[1], "data": values.ravel().tolist()}

    document = {
        "image_width": camera.width,
        "image_height": camera.height,
        "camera_name": re.sub(r"\W", "_", name, flags=re.ASCII),
        "camera_matrix": matrix(camera.matrix),
        "distortion_model": camera.distortion_model,
        "distortion_coefficients": matrix(np.array([camera.distortion or (0.0,) * 5])),
        "rectification_matrix": matrix(np.eye(3)),
        "projection_matrix": matrix(camera.matrix @ np.eye(3, 4)),
        "focal_sigma_percent": float(f"{100.0 * camera.focal_sigma:.3g}"),
        "center_sigma_px": float(f"{camera.center_sigma_px:.3g}"),
    }
    return yaml.safe_dump(document, default_flow_style=None, sort_keys=False, width=math.inf)


def load_calibration(path: str | PathLike[str], rectified: bool = False) -> Calibration:
    """From a file as `read_calibration` takes it, checked for images of that kind."""
    document = read_camera_document(path)
    try:
        calibration = _calibration(document, rectified)
        calibration.view(rectified)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return calibration


def _sigma(document: dict[str, Any], key: str, most: float, default: float) -> float:
    (value,) = numbers(document, key, 1) if key in document else (default,)
    if not 0.0 <= value <= most:
        raise InputError(f"{key} must be from 0 to {most:g}, not {value:g}")
    return value


def _calibration(document: dict[str, Any], rectified: bool) -> Calibration:
    (width,), (height,) = (numbers(document, key, 1) for key in ("image_width", "image_height"))
    if not (width.is_integer() and height.is_integer()):
        raise InputError("image_width and image_height must be whole numbers")
    k, r, p = _optional(document, "camera_matrix", 9), [0.0] * 9, [0.0] * 12
    if rectified or not any(k):  # Otherwise they are not used, and may hold anything.
        r = _optional(document, "rectification_matrix", 9)
        p = _optional(document, "projection_matrix", 12)
    if any(k) or not any(p):
        k = numbers(document, "camera_matrix", 9)
        if k[1] or k[6:] != [0.0, 0.0, 1.0]:
            raise InputError("camera_matrix must be [fx, 0, cx, 0, fy, cy, 0, 0, 1]")
    d = (_optional if any(p) else numbers)(document, "distortion_coefficients", None)
    model = str(document.get("distortion_model") or "")
    return Calibration(int(width), int(height), k, model, d, r, p)


def _optional(document: dict[str, Any], key: str, count: int | None) -> list[float]:
    return numbers(document, key, count) if document.get(key) else [0.0] * (count or 0)
