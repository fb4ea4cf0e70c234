"""The field of view, found by matching the spots at each in turn."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ros_opnav.dynamics.stars import Observer, has_deep_catalogue
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.stars.detect import Spots
from ros_opnav.perception.stars.lens import STRETCH
from ros_opnav.perception.stars.patterns import (
    DIRECT,
    EXTRA_TRIALS,
    MIRRORED,
    Attempt,
    Matcher,
    Pattern,
)

_WIDE_DEG, _DEEP_DEG = (3.0, 120.0), (0.8, 3.0)  # Across the longer side.
_SPACING = 1.21  # Of their focal lengths: each serves to 11.5% on either side.
_USUAL_DEG = 25.0
_ASPECTS = np.exp(2.0 * STRETCH * np.array([0, 1, -1, 2, -2, 3, -3])).tolist()
# Most skies match on their first few spots, so every field is tried briefly before any at length.
_ROUNDS = (Attempt(8), Attempt(8, mirrored=True), *DIRECT, *MIRRORED)


def fields_searched() -> str:
    narrowest = (_DEEP_DEG if has_deep_catalogue() else _WIDE_DEG)[0]
    return f"any field of {narrowest:g}° to {_WIDE_DEG[1]:g}°"


def _cameras(width: int, height: int, span: tuple[float, float] = _WIDE_DEG) -> list[Camera]:
    """One for each field: the commonest lenses first."""
    half = 0.5 * max(width, height)
    longest, usual, shortest = half / np.tan(np.radians([span[0], _USUAL_DEG, span[1]]) / 2)
    count = round(math.log(longest / shortest, _SPACING))
    focals = np.geomspace(longest, shortest, 2 * count + 1)[1::2]
    order = np.argsort(np.abs(np.log(focals / usual)))
    return [pinhole(width, height, focal) for focal in focals[order].tolist()]


def pinhole(width: int, height: int, focal: float) -> Camera:
    return Camera.from_fov(width, height, 2.0 * math.atan(0.5 * width / focal))


def search_shapes(
    spots: Spots, width: int, height: int, camera: Camera | None, observer: Observer
) -> Camera | None:
    """A camera with whose shape of pixels the spots match, as those of video often do."""
    shapes = [
        replace(each, fy=each.fy * aspect)
        for aspect in _ASPECTS
        for each in ([camera] if camera else _cameras(width, height))
    ]
    attempts = [Attempt(8 if camera is None else 16, loose=True)]
    for each in shapes:
        matcher = Matcher(spots, each, False, observer)
        if pattern := matcher.find(attempts, EXTRA_TRIALS * len(shapes)):
            focal, root = pattern.lens.focal, math.sqrt(pattern.lens.pixel_aspect)
            shaped = replace(each, fx=focal / root, fy=focal * root)
            # A field that is far from the given one is for the search of fields to report.
            is_given = (
                camera is None or abs(shaped.fx / each.fx - 1.0) < pattern.lens.field.scale_slack
            )
            return shaped if is_given else None
    return None


def search_fields(
    choices: Sequence[Spots], width: int, height: int, observer: Observer
) -> Pattern | None:
    """The first match of any of an image's choices of spots. It may be in a mirror."""
    cameras = _cameras(width, height)
    cameras += _cameras(width, height, _DEEP_DEG) if has_deep_catalogue() else []
    matchers = [Matcher(spots, camera, False, observer) for camera in cameras for spots in choices]
    for deep in (False, True):  # The deep index is loaded only when nothing else serves.
        for attempt, matcher in itertools.product(_ROUNDS, matchers):
            trials = EXTRA_TRIALS * len(matchers)
            if matcher.field.deep == deep and (pattern := matcher.find([attempt], trials)):
                return pattern
    return None
