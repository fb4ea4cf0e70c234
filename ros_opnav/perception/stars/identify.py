"""Lost in space: the attitude from one image, with no prior, and if need be with no camera.

It is made for fields of 6° and more that show four or more Hipparcos stars, and with the deep
catalogue for those down to 1°.
"""

import math
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.stars import UNDATED, Observer, catalogue, has_deep_catalogue, observer_on
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.time import parse_utc
from ros_opnav.perception.stars import search
from ros_opnav.perception.stars.chance import FEWEST
from ros_opnav.perception.stars.detect import Spots, detect_stars, in_field
from ros_opnav.perception.stars.first_look import brightest_spots
from ros_opnav.perception.stars.index import pattern_index
from ros_opnav.perception.stars.lens import NARROW
from ros_opnav.perception.stars.mirror import Mirrored, twins
from ros_opnav.perception.stars.open_sky import open_sky_spots
from ros_opnav.perception.stars.patterns import (
    DIRECT,
    EXTRA_TRIALS,
    MIRRORED,
    Attempt,
    Matcher,
)
from ros_opnav.perception.stars.solution import StarSolution

_LEAST_SPAN, _MOST_SPAN = 0.007, 7.5  # Widths over the focal length: 0.4°, and a pinhole's 150°.
_GET_DEEP = ': pip install "ros_opnav[gaia]" adds those for fields down to 1°'
_AMPLE, _AMPLE_SHARE = 20, 0.6  # Stars, and their share of the spots.
_DEEP = 64  # Spots a zone, among which to look for stars whose places a reflection gives.


class NoMatch(NotSolved):
    """No stars were recognised, in a mirror or not."""


def solve_stars(
    image: Array,
    camera: Camera | None = None,
    *,
    calibrated: bool = False,
    time: str | int | None = None,
    any_row_order: bool = False,
) -> StarSolution:
    """The attitude of the camera that took `image`, or raise NotSolved.

    Without a `camera`, it searches for the field of view. Unless `calibrated`, a camera's field may
    be 10% off, and its focal length and distortion are fitted. With a `time`, in ISO 8601 or Unix
    nanoseconds, stars are where they then appeared from the Earth; without, they are at their
    catalogue places of 2025.

    With `any_row_order` the first row may be the bottom one, as is usual in FITS. The answer's
    `rows_reversed` then says so. The answer and the `camera` are of the image with its top first.
    """
    if camera is not None:
        camera.check_size(image)
    elif calibrated:
        raise InputError("calibrated=True needs a camera")
    stamp = parse_utc(time) if isinstance(time, str) else time
    observer = UNDATED if stamp is None else observer_on(PLANETS["earth"], stamp)
    solve = _in_either_row_order if any_row_order else _solve
    try:
        solution = solve(image, camera, calibrated, observer)
    except NoMatch:
        if calibrated or not (reshaped := _in_other_pixels(image, camera, observer)):
            raise
        solution = reshaped
    return solution if stamp is None else replace(solution, _observer=observer)


def _solve(
    image: Array, camera: Camera | None, calibrated: bool, observer: Observer
) -> StarSolution:
    try:
        if camera is None:
            return _identify_any_field(image, detect_stars(image), observer)
        return _at_first_look(image, camera, calibrated, observer) or identify(
            in_field(detect_stars, image, camera), camera, calibrated, observer, image
        )
    except Mirrored as mirrored:
        return _above_reflection(image, mirrored, calibrated, observer)


def _in_other_pixels(
    image: Array, camera: Camera | None, observer: Observer
) -> StarSolution | None:
    (height, width), spots = image.shape[:2], detect_stars(image)
    if camera and _unserved(camera):
        return None
    if not (shaped := search.search_shapes(spots, width, height, camera, observer)):
        return None
    matcher = Matcher(spots, shaped, False, observer)
    pattern = matcher.find([Attempt(16, loose=True)], EXTRA_TRIALS)
    return pattern and matcher.solution(pattern)


def _in_either_row_order(
    image: Array, camera: Camera | None, calibrated: bool, observer: Observer
) -> StarSolution:
    try:
        return _solve(image, camera, calibrated, observer)
    except Mirrored as mirrored:
        if not mirrored.whole:  # Reversed, a reflection would pass for the sky.
            raise
    except NoMatch:
        # A mirror image is sought less keenly, but a search of every field is too slow to repeat.
        if camera is None:
            raise
    return replace(_solve(image[::-1], camera, calibrated, observer), rows_reversed=True)


def _at_first_look(
    image: Array, camera: Camera, calibrated: bool, observer: Observer
) -> StarSolution | None:
    """Only if so many of the brightest spots are stars that a closer look would add little."""
    spots = None if _unserved(camera) else in_field(brightest_spots, image, camera)
    if spots is None or (matcher := Matcher(spots, camera, calibrated, observer)).count < _AMPLE:
        return None
    pattern = matcher.find([Attempt(8)], EXTRA_TRIALS)
    if pattern and len(pattern.match.spots) >= max(_AMPLE, _AMPLE_SHARE * matcher.count):
        return matcher.solution(pattern)
    return None


def identify(
    spots: Spots, camera: Camera, calibrated: bool, observer: Observer, image: Array | None = None
) -> StarSolution:
    """Given the `image` too, it tries the open sky alone if the brightest spots do not match."""
    if reason := _unserved(camera):
        raise NoMatch(reason)
    whole = Matcher(spots, camera, calibrated, observer)
    if pattern := whole.find(DIRECT[:1]):
        return whole.solution(pattern)
    tries = [(whole, DIRECT[1:], 1.0), (whole, MIRRORED, 1.0)]
    if image is not None and (sky := in_field(open_sky_spots, image, camera)):
        beside = Matcher(sky, camera, calibrated, observer)
        tries.insert(0, (beside, DIRECT[:1], EXTRA_TRIALS))
        tries.insert(2, (beside, DIRECT[1:], EXTRA_TRIALS))
        tries.append((beside, MIRRORED, EXTRA_TRIALS))
    for matcher, attempts, trials in tries:
        if pattern := matcher.find(attempts, trials):
            if pattern.mirrored:
                raise Mirrored(pattern)
            return matcher.solution(pattern)
    raise _failure(whole)


def _identify_any_field(image: Array, spots: Spots, observer: Observer) -> StarSolution:
    (height, width), choices = image.shape[:2], [spots, *filter(None, [open_sky_spots(image)])]
    if (count := max(len(each.pixels) for each in choices)) < FEWEST:
        raise NoMatch(f"too few stars: {count} found")
    if (rough := search.search_fields(choices, width, height, observer)) is None:
        raise NoMatch(
            f"no pattern among {count} spots matches the sky at {search.fields_searched()}: "
            "they are not stars, or too few, or the field is too narrow"
        )
    # The lens's priors and the choice of stars go by the nominal field, so start again from this.
    camera = search.pinhole(width, height, rough.lens.focal)
    matchers = [Matcher(each, camera, False, observer) for each in choices]
    found = [*(matcher.find(DIRECT, EXTRA_TRIALS) for matcher in matchers), rough]
    if not (direct := [each for each in found if each and not each.mirrored]):
        raise Mirrored(rough)
    return matchers[0].solution(max(direct, key=lambda pattern: len(pattern.pixels)))


def _unserved(camera: Camera) -> str:
    if (span := camera.width / camera.fx) < _LEAST_SPAN:
        return "the field is too narrow: even the deep catalogue serves only those down to 1°"
    if span > _MOST_SPAN and camera.distortion_model != "equidistant":
        return "the field is too wide for a pinhole: give a fisheye's calibration"
    return ""


def _failure(matcher: Matcher) -> NoMatch:
    camera, count = matcher.camera, matcher.count
    field = 2.0 * math.atan(0.5 * max(camera.width, camera.height) / camera.focal)
    reason = f"no pattern among {count} spots matches the sky at this field of view"
    if count < FEWEST:
        reason = f"too few stars: {count} found"
    if field < NARROW / (3.0 if has_deep_catalogue() else 1.0):
        reason += f"; {math.degrees(field):.1f}° is too narrow to be sure of enough catalogue stars"
        reason += "" if has_deep_catalogue() else _GET_DEEP
    return NoMatch(reason)


def _above_reflection(
    image: Array, mirrored: Mirrored, calibrated: bool, observer: Observer
) -> StarSolution:
    if spots := twins(mirrored.pattern, detect_stars(image, _DEEP)):
        matcher = Matcher(spots, mirrored.pattern.lens.camera, calibrated, observer)
        if pattern := matcher.find(DIRECT):
            return matcher.solution(pattern)
    raise mirrored


def sample_sky() -> tuple[Array, Camera]:
    """The stars around the north pole as plain dots, to compile the kernels on."""
    camera, stars = Camera.ideal(256, 256, 0.5), catalogue()
    rows = stars.brightest(np.array([0.0, 0.0, 1.0]), 0.23, 16)
    image = np.zeros((256, 256), np.uint8)
    for rank, (u, v) in enumerate(np.rint(camera.project(stars.direction[rows])).astype(int)):
        image[v - 1 : v + 2, u - 1 : u + 2] = 250 - 10 * rank
    return image, camera


def warm_up() -> None:
    """Load the index and compile, so that the first image is as quick as the rest."""
    pattern_index(catalogue())
    image, camera = sample_sky()
    solve_stars(image, camera)
    for depth in (np.uint8, np.uint16):
        brightest_spots(np.tile(image.astype(depth), (2, 2)))
