"""A frame's corners and blobs as points in space, without those that slide over the surface.

What slides is left out by its look: silhouettes by the jump in range, glints by their saturation
or by a surface that faces the sensor, and shadows by their blackness. A shadow that the sensor's
own light fills in looks like paint. Only a filter can tell, as the view turns.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.images import to_grey
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.surface import detectors
from ros_opnav.perception.surface.detectors import Marks
from ros_opnav.perception.surface.range_image import RangeImage, noise_of, sampled

_SATURATED, _BLACK = 0.98, 0.04  # Of full scale, and of the lit surface's level.
_FRINGE_PX = 2.0  # Of blur, around what is saturated or black.
_DIM = 0.1  # Of that level. Contrast counts for less in a darker place.
_MIRROR = math.cos(math.radians(12.0))  # Nearer to facing the sensor, a mark may be a glint's.
_APART = 1.8  # Scales within which two features are one.
_CHOICE = 6  # Marks for each feature that is wanted: several scales find the same one.
_CREASE_SHARE = 0.6  # Of the difference between two smoothings, which the finer still errs by.
_LEAST_RANGE_SIGMA = 0.15  # In pixels' widths.


@dataclass(frozen=True)
class FeatureSettings:
    contrast: float = 0.25
    steepest: float = math.radians(70.0)
    most: int = 100


class Features(NamedTuple):
    """In the optical frame."""

    points: Array
    covariances: Array
    normals: Array
    kinds: Array

    def only(self, chosen: Array) -> "Features":
        return Features(*(field[chosen] for field in self))


NO_FEATURES = Features(np.empty((0, 3)), np.empty((0, 3, 3)), np.empty((0, 3)), np.empty(0, int))


def find_features(
    surface: RangeImage, intensity: Array | None, settings: FeatureSettings
) -> Features:
    """The strongest first. Without an intensity image, they are the relief's bumps and dents."""
    if not surface.inside.any():
        return NO_FEATURES
    found = (
        detectors.relief(surface)
        if intensity is None
        else _painted(surface, intensity, settings.contrast)
    )
    marks = Marks(*map(np.concatenate, zip(*found, strict=True)))
    clear = sampled(surface.clearance, marks.pixels) > 2.0 * marks.scales
    strongest = np.argsort(-marks.strengths, kind="stable")
    marks = marks.only(strongest[clear[strongest]][: _CHOICE * settings.most])
    features = _lifted(surface, marks)
    facing = -(features.normals * unit_rows(features.points)).sum(axis=1)
    steady = facing > math.cos(settings.steepest)
    steady &= (facing < _MIRROR) | (intensity is None)
    return features.only(np.sort(_distinct(marks, steady))[: settings.most])


def _painted(surface: RangeImage, intensity: Array, contrast: float) -> list[Marks]:
    if intensity.shape[:2] != (surface.camera.height, surface.camera.width):
        raise InputError("the intensity image and the range image must have the same size")
    grey = to_grey(intensity[surface.window])
    noise, lit = noise_of(grey, surface.inside), float(np.percentile(grey[surface.inside], 90))
    level = surface.blurred(grey, 3.0) + _DIM * lit
    sliding = cv2.GaussianBlur(grey, (0, 0), 1.0) < _BLACK * lit
    if intensity.dtype.kind in "ui":
        sliding |= grey >= _SATURATED * np.iinfo(intensity.dtype).max
    clearance = cv2.distanceTransform((~(sliding & surface.inside)).view(np.uint8), cv2.DIST_L2, 3)
    found = []
    for detect in (detectors.blobs, detectors.corners):
        for marks in detect(grey, level, noise, contrast, surface):
            clear = sampled(clearance, marks.pixels) > 1.5 * marks.scales + _FRINGE_PX
            found.append(marks.only(clear))
    return found


def _distinct(marks: Marks, allowed: Array) -> Array:
    """The indices of those that lie near no surer one."""
    order = np.argsort(np.linalg.det(marks.covariances), kind="stable")
    order = order[allowed[order]]
    pixels, scales = marks.pixels[order], marks.scales[order]
    near = np.linalg.norm(pixels[:, None] - pixels, axis=2) < _APART * np.maximum.outer(
        scales, scales
    )
    kept = np.ones(len(order), bool)
    for index in range(len(order)):
        if kept[index]:
            kept[index + 1 :] &= ~near[index, index + 1 :]
    return np.asarray(order[kept])


def _lifted(surface: RangeImage, marks: Marks) -> Features:
    """An error across the image moves a point along the surface, and one in range along its ray."""
    points, tangents, normals = surface.at(marks.pixels)
    sights, ranges = unit_rows(points), np.linalg.norm(points, axis=1)
    variances = (
        surface.smoothed_noise**2
        + (_CREASE_SHARE * (ranges - sampled(surface.coarse, marks.pixels))) ** 2
        + (_LEAST_RANGE_SIGMA * ranges / surface.camera.focal) ** 2
    )
    covariances = tangents @ marks.covariances @ tangents.swapaxes(1, 2)
    covariances += variances[:, None, None] * sights[:, :, None] * sights[:, None]
    return Features(points, covariances, normals, marks.kinds)
