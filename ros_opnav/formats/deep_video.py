"""Videos of more than 8 bits, through PyAV. It is an extra, as its wheels hold GPL codecs."""

import re
from collections.abc import Iterator
from pathlib import Path

from ros_opnav.arrays import Array

# FFmpeg's tags of such pixels. Most end in the number of bits, and big-endian ones run backward.
_DEEP = re.compile(rb"[YG][1-4].[\x09-\x20]|(RGB|BGR)0|(RBA|BRA)@", re.DOTALL)


def is_deep(pixel_tag: bytes) -> bool:
    return bool(_DEEP.fullmatch(pixel_tag) or _DEEP.fullmatch(pixel_tag[::-1]))


def deep_frames(path: Path) -> Iterator[tuple[float, Array]]:
    """Seconds, and 16-bit grey or RGB pixels. It ends where the file is cut or damaged."""
    import av

    try:
        with av.open(str(path.resolve())) as container:
            for frame in container.decode(video=0):
                colour = len(frame.format.components) > 2
                yield (
                    frame.time or 0.0,
                    frame.to_ndarray(format="rgb48le" if colour else "gray16le"),
                )
    except av.FFmpegError:
        return
