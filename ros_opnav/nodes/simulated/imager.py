"""The parameters that the simulated cameras share: a lens and a detector."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from ros_opnav.arrays import Array
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.geometry.camera import Camera
from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import ErrorParameters
from ros_opnav.sensors.detector import DetectorSettings
from ros_opnav.sensors.faults import with_hits, with_sun

_DETECTOR = DetectorSettings()


class LensParameters(ErrorParameters):
    width: int = Field(512, ge=16, le=8192)
    """In pixels."""
    height: int = Field(512, ge=16, le=8192)
    """In pixels."""
    fov_deg: float = Field(55.0, gt=0, le=160)
    """Across the width, before distortion."""
    pixel_aspect: float = Field(1.0, ge=0.1, le=10)
    """A pixel's width over its height."""
    distortion: list[float] = Field([0.0] * 5, min_length=5, max_length=5)
    """plumb_bob coefficients k1, k2, p1, p2, k3."""
    calibration_file: p.File = ""
    """A ROS calibration YAML, in place of the five above."""

    def check_files(self) -> None:
        self.camera()

    def camera(self) -> Camera:
        if self.calibration_file:
            return read_calibration(self.calibration_file, focal_sigma=0.0)
        fov = math.radians(self.fov_deg)
        square = Camera.ideal(self.width, self.height, fov, tuple(self.distortion))
        return replace(square, fy=square.fy * self.pixel_aspect)


class ImagerParameters(LensParameters):
    blur_px: float = Field(_DETECTOR.blur_px, ge=0, le=50)
    """Standard deviation of the Gaussian point spread."""
    full_scale_e: p.Positive = _DETECTOR.full_scale_e
    """Electrons at full scale; sets the shot noise."""
    shot_noise: bool = _DETECTOR.shot_noise
    """Draw each pixel's electrons at random."""
    read_noise_e: p.NonNegative = _DETECTOR.read_noise_e
    """Standard deviation, in electrons."""
    bias: float = Field(_DETECTOR.bias, ge=0, lt=1)
    """The black level, as a share of full scale."""
    hot_pixel_fraction: float = Field(_DETECTOR.hot_pixel_fraction, ge=0, le=1)
    """Share of pixels that glow in every frame."""
    bits: int = Field(_DETECTOR.bits, ge=4, le=16)
    """Up to 8 gives mono8; more gives mono16."""
    glare_s: p.Spans = []
    """Pairs of start and end, between which the Sun shines into the lens."""
    outlier_bursts_s: p.Spans = []
    """The same for storms of particles, which strike 0.3% of the pixels."""
    readout_ms: float = Field(0.0, ge=0, le=1000)
    """Of a rolling shutter, from the top row to the bottom one; 0 is a global shutter."""

    def spoilt(self, pixels: Array, seconds: float, rng: np.random.Generator) -> Array:
        """With the faults that are due."""
        if p.in_spans(self.outlier_bursts_s, seconds):
            pixels = with_hits(pixels, 2**self.bits - 1, rng)
        return with_sun(pixels, 2**self.bits - 1) if p.in_spans(self.glare_s, seconds) else pixels

    @property
    def detector(self) -> DetectorSettings:
        return DetectorSettings(**{name: getattr(self, name) for name in vars(_DETECTOR)})
