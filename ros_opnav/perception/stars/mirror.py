"""Stars that match only in a mirror: a flipped image, or a reflection in a part of the frame.

A level reflector, such as a lake, shows each star's direction mirrored in one plane. So the stars
in it, once identified, say where to look for the same stars in the sky above, however faint they
are there.
"""

import math

import numpy as np
from scipy.special import gammaln

from ros_opnav.errors import NotSolved
from ros_opnav.estimation.decision import beats_chance
from ros_opnav.geometry.vectors import azimuth_elevation, unit_rows
from ros_opnav.perception.stars.chance import FEWEST
from ros_opnav.perception.stars.detect import Spots
from ros_opnav.perception.stars.lens import corrected, directions_of, term_shapes
from ros_opnav.perception.stars.patterns import MIRROR, Pattern

ROWS_REVERSED = "its stars are mirrored, so its first row is taken as the bottom one, as in FITS"
_SIDES = 16  # Directions in which to look for a part of the frame without a match.
_ANCHORS = 8  # The brightest reflected stars, each of which is tried on every other spot.
_CROWD = 5  # The neighbour whose distance gives the spots' local density.
_TWIN = 0.01  # Of the frame's half diagonal: how far an unfitted lens may move a star's twin.


class Mirrored(NotSolved):
    """The stars were recognised, but in a mirror image, which no rotation gives."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.whole = pattern, _fills_the_frame(pattern)
        ra, dec = np.degrees(azimuth_elevation(pattern.match.fit.sky_from_camera[:, 2]))
        super().__init__(
            f"the image is mirrored; it shows RA {ra % 360.0:.2f}°, Dec {dec:.2f}°"
            if self.whole
            else "the stars in one part of the frame are mirrored, as by water or glass, and the "
            "spots in the rest match no stars; mask the reflection, or expose the sky for longer"
        )

    def __reduce__(self) -> tuple[type, tuple[Pattern]]:
        return Mirrored, (self.pattern,)


def _fills_the_frame(pattern: Pattern) -> bool:
    """Unless more unmatched spots lie to one side of all the matches than chance explains."""
    angles = np.linspace(0.0, math.tau, _SIDES, endpoint=False)
    sides = np.array([np.cos(angles), np.sin(angles)])
    beyond = int((pattern.others @ sides > (pattern.pixels @ sides).max(axis=0)).sum(axis=0).max())
    others, total = len(pattern.others), len(pattern.others) + len(pattern.pixels)
    return not beats_chance(math.log(math.comb(total, beyond) / math.comb(others, beyond)), _SIDES)


def twins(pattern: Pattern, spots: Spots) -> Spots | None:
    """Those spots of which the pattern's stars are the reflections in one plane, if any are."""
    from scipy.spatial import KDTree  # Few images come this far.

    lens, match = pattern.lens, pattern.match
    apart = KDTree(pattern.pixels).query(spots.pixels)[0] > 1.0
    spots = spots.where(apart)
    if len(spots.pixels) < _CROWD:
        return None
    plane = lens.camera.rays(spots.pixels)[:, :2] * MIRROR[:2]
    seen = directions_of(corrected(plane, term_shapes(plane, lens.field.corner), lens.terms))
    reflected = match.directions @ match.fit.sky_from_camera

    normals = unit_rows((seen - reflected[:_ANCHORS, None]).reshape(-1, 3))
    expected = reflected - 2.0 * (normals @ reflected.T)[:, :, None] * normals[:, None]
    distances, nearest = KDTree(seen).query(expected, _CROWD)
    misses = distances[:, :, 0]
    # The first of each row is the anchor, which fits by construction.
    chances = np.sort((_CROWD - 1) * (misses / distances[:, :, -1]) ** 2, axis=1)[:, 1:]
    count, hits = chances.shape[1], np.arange(1, chances.shape[1] + 1)
    ways = gammaln(count + 1) - gammaln(hits + 1) - gammaln(count + 1 - hits)
    log_chance = (ways + hits * np.log(np.maximum(chances, 1e-12)))[:, FEWEST - 2 :].min(axis=1)
    best = int(log_chance.argmin())
    if not beats_chance(-log_chance[best], chances.size):
        return None
    found = np.unique(nearest[best, misses[best] < _TWIN * lens.field.corner, 0])
    return spots.where(found)
