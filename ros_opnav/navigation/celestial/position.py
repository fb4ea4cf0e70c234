"""A celestial fix from a set of frames, with what the camera's uncertainty adds to it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics import earth
from ros_opnav.errors import NotSolved
from ros_opnav.geometry import so3
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.celestial.navigator import CelestialFix, CelestialNavigator
from ros_opnav.navigation.celestial.settings import NavigatorSettings
from ros_opnav.navigation.celestial.sight import Sight

_NUDGE = 1e-7  # Radians: so little that the same stars pass each gate, in as many iterations.


def position_from(
    sights: Sequence[tuple[Sight, Array]], settings: NavigatorSettings
) -> CelestialFix:
    """Each sight comes with its `StarSolution.direction_sensitivity`."""
    fix = _solve((sight for sight, _ in sights), settings)
    north_east = earth.earth_from_ned(fix.latitude, fix.longitude)[:, :2]
    place, mount = np.zeros((2, 3)), np.zeros((3, 3))
    for k in range(3):
        if not (largest := max(np.abs(moves[:, :, k]).max() for _, moves in sights)):
            continue
        step = _NUDGE / largest
        nudged = (replace(s, seen=unit_rows(s.seen + step * moves[:, :, k])) for s, moves in sights)
        with suppress(NotSolved):  # Only at the last iteration allowed, where σ is vast already.
            other = _solve(nudged, settings)
            down = earth.earth_from_ned(other.latitude, other.longitude)[:, 2]
            place[:, k] = earth.RADIUS * down @ north_east / step
            mount[:, k] = so3.log(other.body_from_camera @ fix.body_from_camera.T) / step
    return replace(
        fix,
        covariance=fix.covariance + place @ place.T,
        mount_covariance=fix.mount_covariance + mount @ mount.T,
    )


def _solve(sights: Iterable[Sight], settings: NavigatorSettings) -> CelestialFix:
    navigator = CelestialNavigator(settings)
    for sight in sights:
        navigator.add(sight)
    return navigator.solve()
