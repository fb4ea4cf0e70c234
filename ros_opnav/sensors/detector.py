"""From light on the focal plane to digital numbers: blur, noise, hot pixels, quantisation."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numba import njit

from ros_opnav.arrays import Array

# Above this many electrons a Poisson count is as good as Gaussian, and far cheaper to draw.
_GAUSSIAN_ABOVE = 50.0


@dataclass(frozen=True)
class DetectorSettings:
    blur_px: float = 0.7
    full_scale_e: float = 20000.0
    read_noise_e: float = 60.0
    shot_noise: bool = True
    bias: float = 0.02  # Share of full scale; keeps the sky's noise from clipping at zero.
    hot_pixel_fraction: float = 1e-4
    bits: int = 8


class Detector:
    def __init__(
        self, shape: tuple[int, int], settings: DetectorSettings, rng: np.random.Generator
    ) -> None:
        self._settings, self._rng = settings, rng
        size = shape[0] * shape[1]
        self._hot = rng.choice(size, round(size * settings.hot_pixel_fraction), replace=False)
        self._hot_level = rng.uniform(0.1, 1.0, len(self._hot))
        self._digitise(np.zeros((0, 0), np.float32))  # Compile now.

    def expose(self, light: Array) -> Array:
        """`light` is float32 with 1 at full scale. Gives uint8, or uint16 beyond 8 bits."""
        blur = self._settings.blur_px
        light = cv2.GaussianBlur(light, (0, 0), blur) if blur > 0.0 else light.copy()
        light.ravel()[self._hot] += self._hot_level
        return self._digitise(light)

    def _digitise(self, light: Array) -> Array:
        s = self._settings
        counts = np.empty(light.shape, np.uint8 if s.bits <= 8 else np.uint16)
        _read_out(
            light.ravel(),
            self._rng,
            s.full_scale_e,
            s.read_noise_e,
            s.shot_noise,
            s.bias,
            2.0**s.bits - 1.0,
            counts.ravel(),
        )
        return counts


@njit(cache=True)
def _read_out(
    light: Array,
    rng: np.random.Generator,
    full_scale: float,
    read_noise: float,
    shot_noise: bool,
    bias: float,
    top: float,
    counts: Array,
) -> None:
    gain = top / full_scale
    for i in range(len(light)):
        electrons, noise = light[i] * full_scale, read_noise
        if shot_noise and electrons > _GAUSSIAN_ABOVE:
            noise = math.sqrt(read_noise**2 + electrons)
        elif shot_noise and electrons > 0.0:
            electrons = float(rng.poisson(electrons))
        level = (electrons + noise * rng.standard_normal()) * gain + bias * top
        counts[i] = int(min(max(level + 0.5, 0.0), top))
