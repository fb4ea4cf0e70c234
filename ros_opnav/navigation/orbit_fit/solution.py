"""A fitted orbit, and what became of each picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.oem import format_utc
from ros_opnav.geometry.time import SECOND, nanoseconds, parse_utc
from ros_opnav.navigation.orbit_fit.batch import OrbitFit, ScalarEstimate

_MARGIN = 3600 * SECOND  # Beyond the pictures, for which the bodies' places are at hand.
_SAMPLES = 2000  # Along the arc, among which to look for the closest approach.


class PictureFit(NamedTuple):
    image: str
    stamp: int
    """As in the table."""
    body: str
    used: bool
    reason: str = ""
    """Why not."""
    measured: str = ""
    """What it gave: a position, a range, a range and an angle, or nothing."""
    range_m: float | None = None
    """As measured, with the lens's estimated error taken out."""
    range_residual_m: float | None = None
    """Measured less fitted."""
    range_sigma_m: float | None = None
    innovation_sigmas: float | None = None
    """How far it lies from what the other pictures predict."""
    unreadable: bool = False
    note: str = ""
    """That its stars were mirrored, and what came of that."""


class Approach(NamedTuple):
    stamp: int
    distance_m: float
    """From the body's centre."""
    sigma_m: float


@dataclass(frozen=True, eq=False)
class OrbitSolution:
    """Stamps are Unix nanoseconds. Fields that start with an underscore are internal."""

    center: str
    span: tuple[int, int]
    """From the first picture to the last."""
    usable_span: tuple[int, int]
    """Less where pictures at an end are outliers, since a burn may lie before them."""
    pictures: list[PictureFit]
    focal_errors: dict[str, ScalarEstimate]
    """For each lens setting: the share by which its focal length is longer than stated."""
    clock_offsets_s: dict[str, ScalarEstimate]
    """For each camera: its clock less UTC."""
    closest_approaches: dict[str, Approach]
    """To each body that the arc passes between its ends."""
    chi_square: float
    redundancy: int
    warnings: list[str]
    _fit: OrbitFit = field(repr=False)

    def at(self, times: Sequence[str | int]) -> tuple[Array, Array]:
        """Position and velocity from the centre on ICRS axes, N × 6, and their covariances, at
        times in ISO 8601 or Unix nanoseconds."""
        stamps = self._stamps(times)
        return self._fit.path(np.array([self._fit.problem.forces.seconds(s) for s in stamps]))

    def body_states(self, body: str, times: Sequence[str | int]) -> Array:
        """The same of a body that pulls or is pictured."""
        forces = self._fit.problem.forces
        if body not in forces.bodies:
            raise InputError(f"the fit has no {body}; choose from {', '.join(forces.bodies)}")
        seconds = np.array([forces.seconds(stamp) for stamp in self._stamps(times)])
        return forces.body_states(seconds)[:, forces.bodies.index(body)]

    @property
    def epoch(self) -> int:
        """The whole second at the picture where the position is best known."""
        stamps = [picture.stamp // SECOND * SECOND for picture in self.pictures if picture.used]
        return stamps[int(np.einsum("nii->n", self.at(stamps)[1][:, :3, :3]).argmin())]

    @property
    def ephemeris(self) -> str:
        return self._fit.problem.forces.source

    @property
    def attractors(self) -> list[str]:
        return self._fit.problem.forces.attractors

    def _stamps(self, times: Sequence[str | int]) -> list[int]:
        if isinstance(times, str | int) or not len(times):
            raise InputError("give a list of one or more times")
        stamps = [parse_utc(time) if isinstance(time, str) else int(time) for time in times]
        if min(stamps) < self.span[0] - _MARGIN or max(stamps) > self.span[1] + _MARGIN:
            raise InputError(f"the orbit runs only from {' to '.join(map(format_utc, self.span))}")
        return stamps


def closest_approach(fit: OrbitFit, body: str, span: tuple[int, int]) -> Approach | None:
    """The least of the distance's minima inside the span, if it has any."""
    forces = fit.problem.forces

    def offsets(seconds: Array) -> Array:
        bodies = forces.body_states(seconds)[:, forces.bodies.index(body)]
        return np.asarray(fit.problem.path(fit.unknowns, seconds)[0] - bodies)[:, :3]

    grid = np.linspace(forces.seconds(span[0]), forces.seconds(span[1]), _SAMPLES)
    distances = np.linalg.norm(offsets(grid), axis=1)
    dips = 1 + np.flatnonzero(
        (distances[1:-1] < distances[:-2]) & (distances[1:-1] < distances[2:])
    )
    if not len(dips):
        return None
    lowest = dips[distances[dips].argmin()]
    least = minimize_scalar(
        lambda t: np.linalg.norm(offsets(np.array([t]))), bounds=grid[[lowest - 1, lowest + 1]]
    )
    when = np.array([least.x])
    outward = offsets(when)[0] / least.fun
    sigma = math.sqrt(outward @ fit.path(when)[1][0, :3, :3] @ outward)
    return Approach(forces.epoch + nanoseconds(least.x), float(least.fun), sigma)
