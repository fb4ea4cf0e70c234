"""The monocular navigator on the SPEED+ lightbox photographs, as a turning camera would film them.

A turn about the camera's centre moves the picture exactly, whatever its depth, so each frame has a
true pose. The light and the target's aspect stay the same.
"""

import cv2
import numpy as np
from navigators import lab_navigator
from scipy.spatial.transform import Rotation
from sequences import errors_of, follow

from benchmarks.detector import DATA, HELD_OUT, tango_photographs, trained
from ros_opnav.api import Camera
from ros_opnav.geometry.pose import Pose

TIMES = np.arange(15) / 10
RATE = np.radians([0.6, -0.8, 10.0])  # The camera's, a second.
NOISE = 2.0  # Grey levels, so that no two frames are alike.
_GRID = 8  # Pixels between those whose source is worked out.


def _turned(image: np.ndarray, camera: Camera, turn: np.ndarray) -> np.ndarray:
    v, u = (np.indices(np.array(image.shape[:2]) // _GRID) + 0.5) * _GRID - 0.5
    sources = camera.project(camera.rays(np.column_stack([u.ravel(), v.ravel()])) @ turn)
    places = cv2.resize(sources.reshape(*u.shape, 2).astype("f4"), image.shape[1::-1])
    return cv2.remap(image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _row(label: str, videos: list[np.ndarray]) -> list[str]:
    """Each video has rows of degrees, percent and NEES."""
    found = sum(np.isfinite(video[0]).any() for video in videos)
    degrees, percent, nees = np.hstack(videos)
    right, answered = (degrees < 10.0) & (percent < 5.0), np.isfinite(degrees)
    counts = f"{found}/{len(videos)}", f"{right.sum()}/{len(right)}", str((answered & ~right).sum())
    medians = (f"{np.nanmedian(errors):.1f}" for errors in (degrees, percent))
    return [label, *counts, *medians, f"{np.nanmean(nees):.2f}"]


def measure() -> list[list[str]]:
    header = ["", "tracks", "frames right", "wrong", "attitude [°]", "position [%]", "NEES"]
    if not DATA.is_dir():
        return [header]
    (camera, shots), detector, videos = tango_photographs(), trained("tango"), {}
    turns, rng = Rotation.from_rotvec(np.outer(TIMES, RATE)).as_matrix(), np.random.default_rng(0)
    for name, (image, rotation, position) in shots.items():
        if not name.startswith("synthetic"):
            frames = (_turned(image, camera, turn) for turn in turns)
            noisy = (np.clip(rng.normal(each, NOISE), 0, 255).astype("u1") for each in frames)
            navigator = lab_navigator(detector.model, detector=detector)
            estimates, _ = follow(navigator, camera, TIMES, noisy)
            truths = [Pose(turn @ rotation, turn @ position) for turn in turns]
            videos[name] = np.array(errors_of(estimates, truths)[:3])
    held_out = [videos[name] for name in HELD_OUT]
    return [header, _row("all", list(videos.values())), _row("those held out", held_out)]
