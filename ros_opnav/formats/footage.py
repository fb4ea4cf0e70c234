"""A video, or a folder of pictures, depth images or clouds, as frames with their times."""

import re
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from functools import partial
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.clouds import CLOUD_SUFFIXES, read_cloud
from ros_opnav.formats.depth import is_depth_file, read_depth
from ros_opnav.formats.exposure_times import exposure_time
from ros_opnav.formats.files import natural_order
from ros_opnav.formats.fits_images import fits_cards
from ros_opnav.formats.images import IMAGE_SUFFIXES, Series, is_eight_bit, layout_of
from ros_opnav.formats.layouts import Layout
from ros_opnav.formats.video import VIDEO_SUFFIXES, VideoReader, plainest
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.time import SECOND

USUAL_RATE_HZ = 30.0
_UNIX_TIME = re.compile(r"(?<![\d.])(1\d{9})(?:\.(\d+)|(\d{3}|\d{6}|\d{9}))?(?!\d)")  # 2001-2033.
_BESIDE_PICTURES = {"depth", "mask", "label"}  # What data sets keep among their pictures.


class Frame(NamedTuple):
    name: str
    stamp: int
    read: Callable[[], Array]  # Or raises an InputError.


class Footage:
    """`count` may be a video's own estimate, or 0 if it has none."""

    path: Path
    count: int
    notes: list[str]
    holds_clouds = False
    longest_gap = 0

    def frames(self) -> Iterator[Frame]:
        raise NotImplementedError

    def _at_rate(self, rate_hz: float | None) -> float:
        if rate_hz is None:
            self.notes.append(
                f"The frames have no times, and are taken to be {USUAL_RATE_HZ:g} Hz; see --rate."
            )
        self.longest_gap = round(SECOND / (rate_hz or USUAL_RATE_HZ))
        return rate_hz or USUAL_RATE_HZ


class Video(Footage):
    def __init__(
        self, path: Path, start: int, rate_hz: float | None, calibration: Camera | None
    ) -> None:
        reader = self._reader = VideoReader(path)
        self.path, self.count, self.notes, self._start = path, reader.count, [], start
        self._rate_hz = None if reader.has_times else self._at_rate(rate_hz)
        if reader.has_times and rate_hz and not np.isclose(rate_hz, reader.rate_hz, rtol=0.01):
            self.notes.append(f"--rate is not used: the video is {reader.rate_hz:.4g} Hz.")
        self._layout = reader.layout.for_calibration(reader.size, calibration)
        if self._layout != Layout():
            width, height = self._layout.size(reader.size)
            self.notes.append(f"The frames are taken as a player shows them, {width} × {height}.")
        if reader.loses_bits:
            self.notes.append(
                "Only the top 8 bits of the video are read. The rest need the extra: "
                'pip install "ros_opnav[video]".'
            )

    def frames(self) -> Iterator[Frame]:
        read = 0
        for read, (time, pixels) in enumerate(self._reader.frames(), 1):
            time = round((read - 1) * SECOND / self._rate_hz) if self._rate_hz else time
            yield Frame(
                f"frame {read - 1}", self._start + time, partial(self._layout.apply, pixels)
            )
        if read < self.count - 1:
            self.notes.append(f"The video gave {read} frames, where its header says {self.count}.")


class Folder(Footage):
    def __init__(
        self,
        path: Path,
        start: int,
        rate_hz: float | None,
        calibration: Camera | None,
        ranges: bool,
        others: Collection[Path],
    ) -> None:
        """With `ranges`, of depth images or clouds. `others` are not frames, as a model is not."""
        found = [file for file in listing(path) if file.resolve() not in others]
        files = _range_files(found) if ranges else _pictures(found)
        if not files:
            wanted = "depth images or clouds" if ranges else "pictures"
            inside = [e.name for e in sorted(path.iterdir()) if e.is_dir() or is_video(e)]
            hint = f"; name one of {', '.join(inside[:8])}" if inside else ""
            raise InputError(f"{path}: not a bag, and it holds no {wanted}{hint}")
        self.path, self.count, self.notes = path, len(files), []
        self.holds_clouds = ranges and not is_depth_file(files[0])
        self._series = Series(calibration)
        self.read = (
            read_cloud if self.holds_clouds else read_depth if ranges else self._read_picture
        )
        self.bottom_up: set[Path] = set()  # Pictures that do not say so themselves.
        kept = set(files)
        if left := [f.name for f in found if f not in kept and _is_frame_like(f, ranges)]:
            self.notes.append(f"Left out, as not frames: {len(left)} files, such as {left[0]}.")
        if not (ranges or calibration) and len({*map(layout_of, files)}) > 1:
            self.notes.append(
                "The pictures' rotation tags differ. One camera has one width, so those of one "
                "size are all turned as the first of them is, and --fov is across that."
            )
        if stamps := self._own_times(files, start, rate_hz, ranges):
            self._timed = sorted(zip(stamps, files, strict=True))
            self.longest_gap = max((b - a for a, b in pairwise(sorted(stamps))), default=0)
        else:
            rate = self._at_rate(rate_hz)
            self._timed = [(start + round(k * SECOND / rate), file) for k, file in enumerate(files)]
        self.files = [file for _, file in self._timed]

    def frames(self) -> Iterator[Frame]:
        return (Frame(file.name, stamp, partial(self.read, file)) for stamp, file in self._timed)

    def _own_times(
        self, files: list[Path], start: int, rate_hz: float | None, ranges: bool
    ) -> list[int] | None:
        """FITS headers' come first. A camera's clock is set by hand, so EXIF's come last."""
        times = [] if ranges else [*takewhile(bool, map(exposure_time, files))]
        stamps = _all_timed([t and t.stamp for t in times]) if len(times) == len(files) else None
        doubt = next((time.doubt for time in times if time and time.doubt), "")
        if stamps and not doubt and fits_cards(files[0]):
            self.notes += ["--rate is not used: the files have their own times."] * bool(rate_hz)
            return stamps
        if rate_hz:
            return None
        if named := _all_timed([*map(_time_in_name, files)]):
            return named
        if stamps and doubt:
            self.notes.append(f"The frames keep their intervals, but start at the epoch: {doubt}.")
            first = min(stamps)
            return [start + stamp - first for stamp in stamps]
        return stamps

    def _read_picture(self, file: Path) -> Array:
        pixels = Layout(flip_rows=file in self.bottom_up).apply(self._series.read(file).image)
        if pixels.dtype not in (np.uint8, np.uint16):  # All that a message holds besides is floats.
            return np.asarray(pixels if pixels.ndim == 2 else pixels.mean(axis=2), np.float32)
        return plainest(pixels)


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.is_dir()


def only_video_in(folder: Path) -> Path | None:
    """A folder with one video and no pictures stands for that video."""
    files = listing(folder)
    videos = [*filter(is_video, files)]
    return videos[0] if len(videos) == 1 and not _pictures(files) else None


def listing(folder: Path) -> list[Path]:
    """Its files, in natural order, less the hidden ones that desktops leave."""
    try:
        files = [f for f in folder.iterdir() if not (f.name.startswith(".") or f.is_dir())]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    return sorted(files, key=natural_order)


def _pictures(files: list[Path]) -> list[Path]:
    pictures = [file for file in files if file.suffix.lower() in IMAGE_SUFFIXES]
    plain = [f for f in pictures if not _BESIDE_PICTURES & {*re.split("[^a-z]+", f.stem.lower())}]
    return plain or pictures


def _range_files(files: list[Path]) -> list[Path]:
    """The depth images or the clouds, whichever are more. Text is a cloud only among its like."""
    pictures = [*filter(is_depth_file, files)]
    depths = [file for file in pictures if not is_eight_bit(file)]
    rest = sorted(set(files) - set(pictures), key=natural_order)
    clouds = [[file for file in rest if file.suffix.lower() == end] for end in CLOUD_SUFFIXES]
    return max(depths, *clouds, key=len) or pictures  # Reading those says what is wrong with them.


def _is_frame_like(file: Path, ranges: bool) -> bool:
    return file.suffix.lower() in (*IMAGE_SUFFIXES, *CLOUD_SUFFIXES * ranges)


def _time_in_name(file: Path) -> int | None:
    """Unix time, as the TUM and EuRoC data sets and most bag extractors name their frames."""
    if not (parts := _UNIX_TIME.search(file.stem)):
        return None
    return int(Decimal(f"{parts[1]}.{parts[2] or parts[3] or 0}") * SECOND)


def _all_timed(stamps: list[int | None]) -> list[int] | None:
    """If every frame has a time of its own."""
    known = [stamp for stamp in stamps if stamp and 0 < stamp < 2**31 * SECOND]
    return known if len(set(known)) == len(stamps) else None
