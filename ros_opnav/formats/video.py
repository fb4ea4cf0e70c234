"""Video files, read and written by the FFmpeg inside OpenCV."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError, RunError
from ros_opnav.formats.deep_video import deep_frames, is_deep
from ros_opnav.formats.images import check_pixel_count
from ros_opnav.formats.layouts import Layout
from ros_opnav.geometry.time import SECOND

_BARE_STREAMS = (".h264", ".264", ".h265", ".hevc", ".mjpeg", ".mjpg")  # They hold no times.
VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".ts", ".mts", ".m2ts"),
    *(".wmv", ".flv", ".ogv", ".3gp", ".gif", ".y4m", *_BARE_STREAMS),
)
_CODECS = {".mp4": "mp4v", ".mov": "mp4v", ".mkv": "mp4v", ".avi": "MJPG"}
_GREY_16 = b"Y1\x00\x10"  # The one deep pixel format that OpenCV can pass on.
_FRAMES_FOR_RATE = 6
_SLOWEST_HZ, _FASTEST_HZ = 1.0, 240.0  # That players show.


class VideoReader:
    """Frames as they are stored. `layout` says how a player shows them."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path}: No such file")
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "8")  # Only what is fatal: we say the rest.
        self._capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
        width, height, across, down, tag = (
            int(self._capture.get(key))
            for key in (
                *(cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT),
                *(cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN, cv2.CAP_PROP_CODEC_PIXEL_FORMAT),
            )
        )
        self._path, self.size = path, (width, height)
        check_pixel_count(*self.size)
        if not (self._capture.isOpened() and self._capture.grab()):
            raise InputError(f"{path}: not a whole video, or of a codec that OpenCV cannot read")
        self.rate_hz = float(self._capture.get(cv2.CAP_PROP_FPS))
        self.has_times = path.suffix.lower() not in _BARE_STREAMS and self.rate_hz > 0.0
        self.count = max(int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0) * self.has_times
        self.layout = Layout.of_rotation(
            round(self._capture.get(cv2.CAP_PROP_ORIENTATION_META)) % 360
        )._replace(pixel_aspect=across / down if across > 0 < down else 1.0)
        check_pixel_count(*self.layout.size(self.size))
        pixel_tag = (tag % 2**32).to_bytes(4, "little")
        if pixel_tag == _GREY_16:
            self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        deep = is_deep(pixel_tag) and pixel_tag != _GREY_16
        self._through_pyav = deep and find_spec("av") is not None
        self.loses_bits = deep and not self._through_pyav

    def frames(self) -> Iterator[tuple[int, Array]]:
        """Nanoseconds from the first, and grey or RGB pixels."""
        start, last = None, -1
        try:
            for seconds, pixels in (
                deep_frames(self._path) if self._through_pyav else self._decoded()
            ):
                start = seconds if start is None else start
                time = round((seconds - start) * SECOND)
                # Some containers give no time to the frames that a decoder held back.
                last = (
                    time if time > last else last + round(SECOND / max(self.rate_hz, _SLOWEST_HZ))
                )
                yield last, plainest(pixels)
        finally:
            self._capture.release()

    def _decoded(self) -> Iterator[tuple[float, Array]]:
        more = True
        while more and (pixels := self._capture.retrieve()[1]) is not None:
            seconds = 1e-3 * self._capture.get(cv2.CAP_PROP_POS_MSEC)
            yield seconds, pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
            more = self._capture.grab()


def plainest(image: Array) -> Array:
    """Grey, if that is all that it holds."""
    if image.ndim == 2:
        return image
    red, green, blue = cv2.split(np.ascontiguousarray(image))
    return np.asarray(red) if np.array_equal(red, green) and np.array_equal(red, blue) else image


class VideoWriter:
    """At the size of the first frame, and the rate of the first few. It replaces any file."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in _CODECS:
            raise InputError(f"{path}: a video's name must end in {', '.join(_CODECS)}")
        self.path, self.count = path, 0
        self._waiting: list[tuple[int, Array]] = []
        self._writer: cv2.VideoWriter | None = None
        self._size = 0, 0

    def write(self, stamp: int, rgb: Array) -> None:
        self._waiting.append((stamp, rgb))
        if self._writer or len(self._waiting) == _FRAMES_FOR_RATE:
            self._flush()

    def close(self) -> None:
        if self._waiting:
            self._flush()
        if self._writer:
            self._writer.release()

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        writer = self._writer = self._writer or self._open(waiting)
        for _, rgb in waiting:
            writer.write(cv2.cvtColor(cv2.resize(rgb, self._size), cv2.COLOR_RGB2BGR))
        self.count += len(waiting)

    def _open(self, first: list[tuple[int, Array]]) -> cv2.VideoWriter:
        gaps = np.diff([stamp for stamp, _ in first])
        rate = SECOND / max(float(np.median(gaps)), 1.0) if len(gaps) else _SLOWEST_HZ
        height, width = first[0][1].shape[:2]
        self._size = width + width % 2, height + height % 2  # The codecs halve both.
        self.path.parent.mkdir(parents=True, exist_ok=True)
        writer = cv2.VideoWriter(
            str(self.path.resolve()),
            cv2.CAP_FFMPEG,
            cv2.VideoWriter.fourcc(*_CODECS[self.path.suffix.lower()]),
            round(min(max(rate, _SLOWEST_HZ), _FASTEST_HZ), 2),
            self._size,
        )
        if not writer.isOpened():
            raise RunError(f"{self.path}: cannot be written; try another folder, or .avi")
        return writer
