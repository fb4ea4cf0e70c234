"""A servicing mission as a few seconds of animation: the camera's view beside the path."""

import math
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image as Picture
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.arrays import Array
from ros_opnav.control.mission import Phase
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.wireframe import Wireframe
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.perception import drawing

_SIDE, _FRAME_MS, _LAST_MS = 320, 70, 1500
_CHANGE = 0.14  # A frame is kept when the place has changed by this share of the range.
_MOST_FRAMES, _STILLS = 160, 8
_SLOW_RADII = 6.0  # Nearer than so many of the target's, the frames come more often.
_POINT_PX, _LEAST_RADIUS, _MOST_ZOOM = 3.0, 0.25, 4.0  # A small target is enlarged to this share.
_STAR_SPAN = 15.0  # From black to white, in spreads of the sky's noise.
_NOISE, _DARK = 0.1, 2.0  # In black levels: the most noise, and the least span.
_RAMPS = (16, (255, 255, 255)), (5, drawing.GREEN), (5, drawing.YELLOW)
_PIECE_PX, _RING_PX = 5.0, 9
_GREY, _WHITE = (70, 70, 80), (235, 235, 235)


class _Frame(NamedTuple):
    seconds: float
    phase: Phase
    place: Array  # In `lvlh`.
    error: float
    view: Array
    passed: int  # Places so far.


class Film:
    def __init__(self, mesh: Mesh) -> None:
        self._edges, self._change = Wireframe(mesh), _CHANGE
        self._frames, self._places = list[_Frame](), list[Array]()

    def offer(
        self,
        state: tuple[float, Phase, Array, float],
        image: Image,
        info: CameraInfo,
        pose: tuple[Array, Array],
        has_attitude: bool,
    ) -> None:
        """`state` starts a `_Frame`, and `pose` is the estimate in the optical frame."""
        self._places.append(place := state[2])
        frames = self._frames
        near = frames and math.hypot(*place) < _SLOW_RADII * self._edges.radius
        least = self._change * math.hypot(*place) * (0.6 if near else 1.3)
        if frames and math.dist(place, frames[-1].place) < least:
            return
        pixels, camera = image_from_message(image), camera_from_message(info)
        shown = self._edges.radius * camera.focal / math.hypot(*pose[1])
        zoom = min(max(_LEAST_RADIUS * max(pixels.shape) / shown, 1.0), _MOST_ZOOM)
        scale = _SIDE / max(pixels.shape) * (1.0 if shown < _POINT_PX else zoom)
        shift = 0.5 * (_SIDE - 1 - scale * (np.array(pixels.shape[::-1]) - 1))
        move = np.column_stack([scale * np.eye(2), shift])
        small = cv2.warpAffine(_toned(pixels, shown < _POINT_PX), move, (_SIDE, _SIDE))
        view = cv2.cvtColor(small, cv2.COLOR_GRAY2RGB)
        marks, radius = camera.project(pose[1][None]), _RING_PX
        if has_attitude and pose[1][2] > 0.0:
            marks, radius = self._edges.pieces(*pose, camera, _PIECE_PX / scale).pixels, 1
        for mark in drawing.fixed_point(
            shift + scale * marks[np.isfinite(marks).all(axis=1)]
        ).tolist():
            size = radius << drawing.SHIFT - (radius == 1)
            cv2.circle(view, mark, size, drawing.GREEN, 1, cv2.LINE_AA, drawing.SHIFT)
        frames.append(_Frame(*state, view, len(self._places)))
        if len(frames) > _MOST_FRAMES:
            self._frames, self._change = frames[::2], 2.0 * self._change

    def stills(self) -> list[tuple[str, Array]]:
        frames = self._frames[::-1][:: max(len(self._frames) // _STILLS, 1)][:_STILLS][::-1]
        return [
            (f"{f.seconds / 60.0:.0f} min, {_length(math.hypot(*f.place))}", f.view) for f in frames
        ]

    def save(self, path: Path) -> None:
        if not self._frames:
            return
        whole = [Picture.fromarray(np.hstack([f.view, self._map(f)])) for f in self._frames]
        palette = _palette()
        first, *rest = (
            each.quantize(palette=palette, dither=Picture.Dither.NONE) for each in whole
        )
        durations = [_FRAME_MS] * len(rest) + [_LAST_MS]
        first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)

    def _map(self, frame: _Frame) -> Array:
        """The orbit's plane, with the target in the middle and a ring for each power of ten."""
        canvas, middle = np.full((_SIDE, _SIDE, 3), 17, np.uint8), np.array([0.56, 0.58]) * _SIDE
        decade, center = 0.12 * _SIDE, np.rint(middle).astype(int).tolist()
        for power in range(1, 5):
            cv2.circle(canvas, center, round(power * decade), _GREY, 1, cv2.LINE_AA)
            _write(
                canvas,
                _length(10.0**power),
                (center[0] + 3, center[1] + round(power * decade) - 4),
                0.3,
            )
        places = np.array(self._places[: frame.passed])
        ranges = np.linalg.norm(places, axis=1, keepdims=True)
        spread = places[:, ::2] * (1.0, -1.0) / ranges * np.log10(np.maximum(ranges, 1.0))
        points = drawing.fixed_point(middle + decade * spread)
        cv2.polylines(canvas, [points], False, drawing.YELLOW, 1, cv2.LINE_AA, drawing.SHIFT)
        cv2.circle(
            canvas,
            points[-1].tolist(),
            4 << drawing.SHIFT,
            drawing.YELLOW,
            -1,
            cv2.LINE_AA,
            drawing.SHIFT,
        )
        cv2.drawMarker(canvas, center, _WHITE, cv2.MARKER_CROSS, 9)
        hours, minutes = divmod(round(frame.seconds / 60.0), 60)
        _write(canvas, f"{hours} h {minutes:02d} min   {frame.phase.name.lower()}", (8, 18), 0.45)
        _write(
            canvas,
            f"range {_length(float(ranges[-1, 0]))}, error {_length(frame.error)}",
            (8, 38),
            0.45,
        )
        return canvas


def _toned(pixels: Array, stars: bool) -> Array:
    """The noise is made black, which also keeps the file small."""
    grey = pixels.astype(np.float32) if stars else cv2.medianBlur(pixels.astype(np.float32), 3)
    low, middle = np.percentile(grey[::4, ::4], [2.0, 50.0 if stars else 15.0])
    black = (
        middle + 2.0 * (middle - low) if stars else low + min(3.0 * (middle - low), _NOISE * low)
    )
    span = _STAR_SPAN * (middle - low) if stars else float(grey.max()) - black
    light = np.clip((grey - black) / max(span, _DARK * low, 1.0), 0.0, 1.0)
    return np.asarray((255.0 * light**0.7).astype(np.uint8))


def _palette() -> Picture.Image:
    ramps = [np.linspace(0.0, 1.0, count)[:, None] * colour for count, colour in _RAMPS]
    palette = Picture.new("P", (1, 1))
    palette.putpalette(np.vstack(ramps).astype(np.uint8).tobytes())
    return palette


def _write(canvas: Array, text: str, corner: tuple[int, int], size: float) -> None:
    cv2.putText(canvas, text, corner, cv2.FONT_HERSHEY_SIMPLEX, size, _WHITE, 1, cv2.LINE_AA)


def _length(metres: float) -> str:
    scale, unit = next(pair for pair in ((1e3, "km"), (1.0, "m"), (0.0, "mm")) if metres >= pair[0])
    return f"{float(f'{metres / (scale or 1e-3):.2g}'):g} {unit}"
