"""A scanning LIDAR that triangulates up close and times its pulses beyond. x is forward."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.scan_window import Window
from ros_opnav.geometry.spinning import spun
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.sensors.target import Target

MATERIALS = 5**3
_SPECULAR = math.cos(math.radians(20.0))
_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)


def scan_pattern(name: str, count: int, scan: int) -> Array:
    """2 × count places within ±1, in the order swept. Each scan fills the gaps of those before."""
    progress, phase = (np.arange(count) + 0.5) / count, scan * _GOLDEN % 1.0
    cycles = max(round(0.5 * math.sqrt(count)), 2)
    if name == "lissajous":
        swings = cycles * progress + phase, (cycles - 1) * progress
        return np.array([np.sin(math.tau * swing) for swing in swings])
    if name == "raster":
        sweeps = 2 * cycles * progress
        across = 2.0 * np.abs((sweeps + phase / cycles) % 2.0 - 1.0) - 1.0
        return np.array([across, 1.0 - (np.floor(sweeps) + phase) / cycles])
    if name == "rosette":
        radius, turns = np.sin(math.tau * cycles * progress), progress
    else:
        radius, turns = np.sqrt(progress), cycles * np.sqrt(progress)
    return np.asarray(
        radius * [np.cos(math.tau * (turns + phase)), np.sin(math.tau * (turns + phase))]
    )


@dataclass(frozen=True)
class LidarModel:
    points: int
    scan_time: float
    fov: float
    min_range: float
    max_range: float
    handover_range: float
    triangulation_sigma: float  # At 1 m.
    flight_sigma: float
    divergence: float  # Full angle, out to 2σ.
    dropouts: float
    outliers: float


class LidarFlaws(NamedTuple):
    bias: float = 0.0
    scale: float = 0.0
    grazing: float = 0.0
    # For each of the MATERIALS. Faces that look the same way are of the same one.
    shiny: Array = np.zeros(MATERIALS, bool)
    noisiness: Array = np.ones(MATERIALS)


class Sighting(NamedTuple):
    """The target in the sensor's frame."""

    rotation: Array
    position: Array
    rate: Array
    velocity: Array


class Lidar:
    def __init__(
        self,
        model: LidarModel,
        target: Target,
        rng: np.random.Generator,
        flaws: LidarFlaws | None = None,
    ) -> None:
        self._flaws = flaws or LidarFlaws()
        self._model, self._target, self._rng, self._scans = model, target, rng, 0
        self.outliers = model.outliers
        self._times = model.scan_time * ((np.arange(model.points) + 1.0) / model.points - 1.0)

    def scan(
        self, seconds: float, seen: Sighting, window: Window, pattern: str
    ) -> tuple[Array, Array]:
        """The points that came back, and their times. The scan ends at time zero."""
        model, rng, self._scans = self._model, self._rng, self._scans + 1
        if math.hypot(*seen.position) > model.max_range + 2.0 * self._target.radius:
            return np.empty((0, 3)), np.empty(0)
        center, half = np.array(window[:2]), np.array(window[2:])
        low, high = np.clip([center - half, center + half], -0.5 * model.fov, 0.5 * model.fov)
        spread = scan_pattern(pattern, model.points, self._scans)
        azimuth, elevation = 0.5 * ((high + low)[:, None] + (high - low)[:, None] * spread)
        level = np.cos(elevation)
        beams = np.column_stack(
            [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
        )

        # The echo comes from anywhere in the spot, but is reported on the beam's axis.
        rays = beams + 0.25 * model.divergence * rng.standard_normal(beams.shape)
        origins = -seen.position - self._times[:, None] * seen.velocity
        rays, origins = (spun(each, seen.rate, -self._times) for each in (rays, origins))
        rays, flaws, noisiness = unit_rows(rays) @ seen.rotation, self._flaws, np.ones(len(rays))
        if flaws.grazing or flaws.shiny.any() or (flaws.noisiness != 1.0).any():
            ranges, normals = self._target.hits(seconds, origins @ seen.rotation, rays)
            facing = -np.einsum("ni,ni->n", normals, rays)
            material = (np.rint(2.0 * np.nan_to_num(normals)).astype(int) + 2) @ (25, 5, 1)
            least = np.where(flaws.shiny[material], _SPECULAR, math.sin(flaws.grazing))
            ranges[facing < least], noisiness = np.inf, flaws.noisiness[material]
        else:
            ranges = self._target.distances(seconds, origins @ seen.rotation, rays)

        hit = np.flatnonzero((ranges > model.min_range) & (ranges < model.max_range))
        hit = hit[rng.random(len(hit)) >= model.dropouts]
        ranges = ranges[hit]
        near = model.triangulation_sigma * ranges**2
        sigma = np.where(ranges < model.handover_range, near, model.flight_sigma) * noisiness[hit]
        ranges = ranges * (1.0 + flaws.scale) + flaws.bias + sigma * rng.standard_normal(len(hit))
        wrong = np.flatnonzero(rng.random(len(hit)) < self.outliers)
        reach = np.minimum(self._target.radius, 0.5 * ranges[wrong])
        ranges[wrong] += reach * rng.uniform(-1.0, 1.0, len(wrong))
        return beams[hit] * ranges[:, None], self._times[hit]
