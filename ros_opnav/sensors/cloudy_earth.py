"""The Earth as a backdrop: sea, land and cloud on a sphere, with detail down to a pixel.

The pattern is invented, and repeats every 1,400 km.
"""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.earth import RADIUS
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.sensors.view import View

_MEAN_ALBEDO = 0.3
_SIDE, _TILES = 2048, 28  # Round the equator, where a texel is then 700 m.
_COARSE = 0.25  # The scale at which the sphere is traced. It softens the limb, as air does.


class CloudyEarth:
    def __init__(self, rng: np.random.Generator, cover: float) -> None:
        """`cover` is about the share of it under cloud."""
        ground = 0.06 + 0.14 * np.clip(20.0 * (_fractal(rng, 1.7) - 0.4), 0.0, 1.0)
        thickness = _fractal(rng, 1.25)
        cloud = np.clip(thickness - np.quantile(thickness[::8, ::8], 1.0 - cover), 0.0, None)
        self._albedo = (ground + (0.95 - ground) * np.tanh(1.3 * cloud)).astype(np.float32)

    def render(self, rays: Array, view: View) -> Array | None:
        """For an image of unit rays in the optical frame; None if no daylight is in it."""
        size = rays.shape[1], rays.shape[0]
        coarse = cv2.resize(rays, None, None, _COARSE, _COARSE, cv2.INTER_LINEAR)
        origin, ways = view.position / RADIUS, unit_rows(coarse) @ view.planet_from_camera.T
        ahead = -(ways @ origin)
        inside = ahead * ahead - (origin @ origin - 1.0)
        place = origin + (ahead - np.sqrt(np.maximum(inside, 0.0)))[..., None] * ways
        light = np.maximum(place @ view.sun_direction, 0.0) * ((inside > 0.0) & (ahead > 0.0))
        if not light.any():
            return None
        # Mercator's projection keeps shapes, so no cloud is drawn out into straight streaks.
        below = math.atan2(origin[1], origin[0])
        east = (np.arctan2(place[..., 1], place[..., 0]) - below + math.pi) % math.tau
        texels = np.dstack([east + below, np.arctanh(np.clip(place[..., 2], -0.999, 0.999))])
        texels *= _TILES * _SIDE / math.tau
        texels -= _SIDE * np.floor(texels[light > 0.0].mean(axis=0) / _SIDE)
        fine, light = (cv2.resize(part.astype(np.float32), size) for part in (texels, light))
        return np.asarray(
            light * cv2.remap(self._albedo, fine, None, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)
        )


def earthshine(position: Array, sun: Array) -> Array:
    """Toward the Earth, with the strength of its light over that of the Sun, roughly."""
    distance = float(np.linalg.norm(position))
    day = max(float(position @ sun) / distance, 0.0)
    return np.asarray(-_MEAN_ALBEDO * day * RADIUS**2 / distance**3 * position)


def _fractal(rng: np.random.Generator, slope: float) -> Array:
    """Noise of unit variance that tiles, with amplitude falling as a power of the frequency."""
    frequency = np.hypot(np.fft.fftfreq(_SIDE)[:, None], np.fft.rfftfreq(_SIDE)) + 4.0 / _SIDE
    field = np.fft.irfft2(frequency**-slope * np.exp(2j * np.pi * rng.random(frequency.shape)))
    return np.asarray((field - field.mean()) / field.std(), np.float32)
