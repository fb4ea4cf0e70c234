"""Lost in space with no field of view: on random skies, and on frames that hold no stars."""

import time
from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from independent_sky import draw, narrow_field, photograph, random_dots, star_field
from scipy.spatial.transform import Rotation

from benchmarks.star_identification import SIZE, WRONG
from ros_opnav.api import NotSolved, solve_stars
from ros_opnav.arrays import Array
from ros_opnav.dynamics.stars import has_deep_catalogue
from ros_opnav.perception.stars.identify import warm_up
from ros_opnav.perception.stars.mirror import Mirrored

SKIES = ((3, 6, 0.0), (6, 20, 0.0), (20, 70, 0.0), (60, 75, -0.1), (70, 120, 0.0))  # Fields, k1.
NARROW = ((0.95, 1.05, 0.0), (1.05, 3, 0.0))
EACH, STARLESS = 40, 30


def _dots(rng: np.random.Generator) -> Array:
    return draw(*random_dots(SIZE, rng), SIZE)


def _terrain(rng: np.random.Generator) -> Array:
    """A rough disc, with dots beside it."""
    rough = cv2.GaussianBlur(rng.standard_normal(SIZE[::-1], np.float32), (0, 0), 1.5) ** 3
    disc = cv2.circle(np.zeros(SIZE[::-1]), rng.integers((0, 0), SIZE).tolist(), 350, 1.0, -1)
    return np.where(disc > 0, np.maximum(80 + 12 * rough / rough.std(), 0), _dots(rng))


def _skies(low: float, high: float, k1: float) -> list[str]:
    rng, misses, seconds = np.random.default_rng([3, int(low)]), [], []
    for fov in np.geomspace(low, high, EACH):
        sky = partial(star_field, k1=k1, false_share=0.2) if low >= 3 else narrow_field
        attitude, image = sky(fov, rng, SIZE)
        began = time.process_time()
        try:
            found = Rotation.from_matrix(solve_stars(image).icrs_from_camera)
        except NotSolved:
            continue
        seconds.append(time.process_time() - began)
        misses.append((attitude.inv() * found).magnitude())
    name = f"{low}° to {high}°" + (f", k1 = {k1}" if k1 else "")
    wrong = sum(miss > WRONG for miss in misses)
    return [name, f"{len(misses)}/{EACH}", str(wrong), f"{np.median(seconds):.2f}"]


def _starless(name: str, light: Callable[[np.random.Generator], Array]) -> list[str]:
    rng, matched, seconds = np.random.default_rng(4), 0, []
    for _ in range(STARLESS):
        image, began = photograph(light(rng), rng), time.process_time()
        try:
            solve_stars(image)
            matched += 1
        except NotSolved as failure:
            matched += isinstance(failure, Mirrored)
        seconds.append(time.process_time() - began)
    return [name, f"{matched}/{STARLESS}", str(matched), f"{np.median(seconds):.2f}"]


def measure() -> list[list[str]]:
    warm_up()
    return [
        ["frames", "solved", "wrong", "s"],
        *(_skies(*sky) for sky in NARROW * has_deep_catalogue() + SKIES),
        _starless("random dots", _dots),
        _starless("a rough disc among dots", _terrain),
    ]
