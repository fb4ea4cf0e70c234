"""What happens to a picture on its way to a solver. Its camera follows each change."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.api import Camera

CHANGES = ["crop", "occlusion", "resize", "mirror", "exposure", "noise", "JPEG"]


class Shot(NamedTuple):
    image: np.ndarray
    camera: Camera
    subject: np.ndarray  # Pixels of what is to be found, which a crop keeps some of.


def cropped(shot: Shot, corner: np.ndarray, size: np.ndarray) -> Shot:
    (left, top), camera = corner.astype(int).tolist(), shot.camera
    image = shot.image[top : top + int(size[1]), left : left + int(size[0])].copy()
    height, width = image.shape[:2]
    camera = replace(camera, width=width, height=height, cx=camera.cx - left, cy=camera.cy - top)
    return Shot(image, camera, shot.subject - (left, top))


def crop_about(shot: Shot, pixel: np.ndarray, size: np.ndarray) -> Shot:
    frame = np.array(shot.image.shape[1::-1])
    size = np.minimum(size, frame)
    return cropped(shot, np.clip(pixel - 0.5 * size, 0, frame - size), size)


def resized(shot: Shot, across: float, down: float, interpolation: int | None = None) -> Shot:
    camera, frame = shot.camera, np.array(shot.image.shape[1::-1])
    width, height = size = np.rint(frame * (across, down)).astype(int).tolist()
    (x, y), smooth = (size / frame).tolist(), cv2.INTER_AREA if across < 1.0 else cv2.INTER_CUBIC
    image = cv2.resize(shot.image, size, interpolation=interpolation or smooth)
    cx, cy = x * (camera.cx + 0.5) - 0.5, y * (camera.cy + 0.5) - 0.5
    camera = replace(camera, width=width, height=height, fx=x * camera.fx, fy=y * camera.fy)
    camera = replace(camera, cx=cx, cy=cy, center_sigma_px=x * camera.center_sigma_px)
    return Shot(image, camera, (x, y) * (shot.subject + 0.5) - 0.5)


def mirrored(shot: Shot) -> Shot:
    camera, last = shot.camera, shot.camera.width - 1
    terms = tuple(-term if k == 3 else term for k, term in enumerate(camera.distortion))
    camera = replace(camera, cx=last - camera.cx, distortion=terms)
    return Shot(shot.image[:, ::-1].copy(), camera, shot.subject * (-1, 1) + (last, 0))


def strut(shot: Shot, rng: np.random.Generator) -> np.ndarray:
    """The mask of a bar across the subject, a tenth to a fifth as wide as that."""
    width = rng.uniform(0.1, 0.2) * np.ptp(shot.subject, axis=0).min()
    (v, u), angle = np.indices(shot.image.shape[:2], sparse=True), rng.uniform(0.0, np.pi)
    x, y = rng.choice(shot.subject)
    return np.abs((u - x) * np.cos(angle) + (v - y) * np.sin(angle)) < 0.5 * width


def altered(shot: Shot, change: str, rng: np.random.Generator) -> Shot:
    """By one of the `CHANGES`, but for a crop, which depends on the subject."""
    image = shot.image
    if change == "resize":
        return resized(shot, *[rng.choice([0.35, 0.5, 0.7, 1.5])] * 2)
    if change == "mirror":
        return mirrored(shot)
    top = float(np.iinfo(image.dtype).max)
    dark, bright = np.percentile(image[::3, ::3], [5.0, 99.9])
    if change == "occlusion":
        image = image.copy()
        image[strut(shot, rng)] = dark + rng.choice([0.0, 0.3]) * (bright - dark)
    elif change == "exposure":
        image = rng.choice([0.25, 0.5, 1.5, 2.5]) * image
    elif change == "noise":
        image = image + rng.uniform(0.01, 0.05) * (bright - dark) * rng.standard_normal(image.shape)
    elif change == "JPEG":
        image = (image * (255.0 / max(image.max(), 255))).astype(np.uint8)
        packed = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(30, 80))])
        return shot._replace(image=cv2.imdecode(packed[1], cv2.IMREAD_UNCHANGED))
    return shot._replace(image=np.rint(image).clip(0, top).astype(shot.image.dtype))
