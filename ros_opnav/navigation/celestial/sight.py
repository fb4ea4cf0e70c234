"""One frame's stars with the aircraft's attitude, and the position that they give alone.

Each star puts the observer on a plane: g · x = cos ζ, where g is its Earth-fixed direction, ζ its
zenith angle and x the observer's zenith. A mount that is 1° off moves x by 111 km.
"""

from dataclasses import dataclass, replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.earth import Atmosphere, earth_from_icrs
from ros_opnav.dynamics.stars import catalogue, observer_on
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.vectors import unit_rows

_SAMPLES = 20
_FEWEST_FOR_RANSAC = 6
_TOLERANCE = 3e-4  # Of a plane's offset.


@dataclass(frozen=True)
class Sight:
    stamp: int
    ned_from_body: Array  # The body is forward-right-down.
    seen: Array  # Unit vectors in the optical frame, refraction and all.
    stars: Array  # The same stars on Earth-fixed axes.

    @classmethod
    def of(
        cls, stamp: int, ned_from_body: Array, seen: Array, hip: Array, ut1_minus_utc: float = 0.0
    ) -> "Sight":
        rows = catalogue().rows(hip)
        if np.count_nonzero(hip) < 3 or len(seen) != len(rows) or (rows[hip > 0] < 0).any():
            raise NotSolved("a fix takes three or more Hipparcos stars, each with its direction")
        rows, seen = rows[hip > 0], seen[hip > 0]
        apparent = catalogue().apparent(rows, observer_on(PLANETS["earth"], stamp))
        return cls(stamp, ned_from_body, seen, apparent @ earth_from_icrs(stamp, ut1_minus_utc).T)


def frame_fix(sight: Sight, body_from_camera: Array, air: Atmosphere) -> tuple[Array, Sight]:
    """The zenith by three-star RANSAC, and the sight without the stars that disagree."""
    up = -sight.ned_from_body[2] @ body_from_camera
    cosines, stars = air.remove(sight.seen, up) @ up, sight.stars
    zenith = _intersect(stars, cosines)
    if len(stars) >= _FEWEST_FOR_RANSAC and np.abs(stars @ zenith - cosines).max() > _TOLERANCE:
        # A fixed seed, so that the same stars always give the same answer.
        triples = np.random.default_rng(0).random((_SAMPLES, len(stars))).argsort()[:, :3]
        residuals = np.abs(_intersect(stars[triples], cosines[triples]) @ stars.T - cosines)
        # A mount far from the truth gets refraction wrong, so the median residual scales it too.
        typical = np.sort(residuals)[:, len(stars) // 2 + 1]
        agree = residuals[typical.argmin()] < max(_TOLERANCE, 6.0 * typical.min())
        zenith = _intersect(stars[agree], cosines[agree])
        sight = replace(sight, seen=sight.seen[agree], stars=stars[agree])
    return zenith, sight


def _intersect(stars: Array, cosines: Array) -> Array:
    """Least squares; takes stacks too."""
    across = np.swapaxes(stars, -1, -2)
    solved = np.linalg.solve(across @ stars + 1e-12 * np.eye(3), across @ cosines[..., None])
    return unit_rows(solved[..., 0])
