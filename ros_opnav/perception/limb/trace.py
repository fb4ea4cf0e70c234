"""Where the image's edge crosses a horizon's normals, at stations along the part in view."""

from dataclasses import dataclass

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.perception.limb.edges import Pyramid
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.sectors import median

MIN_STATIONS = 6
_MAX_STATIONS, _STATION_PX, _MAX_RAYS = 144, 3.0, 12
# In the level's pixels: the profile's step, its smoothing, and how far it runs past the search.
_STEP, _SMOOTHING, _MARGIN = 0.5, 0.7, 12.0
_NOISE_SIGMAS, _OVER_CLUTTER = 4.0, 3.0
_FAINTEST = 3e-4  # Of the image's range, a pixel: flat skies have no noise to go by.
_WIDEST = 2.5  # Times the typical width. A softer edge is a terminator or a glow.
# A limb that darkens as the root of depth has its steepest point inside it by this share of what
# the gradient's inner half width exceeds its outer by. A step has neither.
_SKEW_SHIFT = 0.6
_FWHM = 2.355
# A crescent thinner than the blur is a line of light, whose flank is steepest about this far
# outside the limb. It is told by its other flank, within the second depth. Both are in edge widths.
_LINE_SHIFT, _LINE_DEPTH = 0.8, 5.0


@dataclass(frozen=True)
class Trace:
    """One entry a station. Lengths are in the image's own pixels."""

    azimuth: Array
    pixels: Array  # Of the edge, or of the horizon where there is none.
    outward: Array
    seen: Array
    polarity: Array  # 1 where it is brighter inside.
    width: Array  # The edge's σ.
    clipped: Array  # Where the bright side is saturated.
    sigma: Array  # Of its place, by noise and by bloom.
    thinness: Array  # 1 on either flank of a line of light, and 0 on a step.
    line_shift: Array  # How far it was moved inward, as the flank of a thin crescent.
    inside: Array  # Brightness just clear of the edge.
    outside: Array
    spacing: float  # In azimuth.
    length: Array  # Of limb that the station stands for.
    level: int

    @property
    def blur(self) -> float:
        return median(self.width[self.seen])

    @property
    def extent(self) -> float:
        """The radius, or the length of a shorter arc."""
        return float(min(self.length.mean() / self.spacing, self.length.sum()))


def trace_limb(
    pyramid: Pyramid, level: int, horizon: Horizon, polarity: int, reach_px: float
) -> Trace:
    """The steepest edge within about `reach_px`; one of the other polarity where there is none."""
    unit = 2.0**level
    azimuth, spacing, length = _stations(horizon, unit)
    rays = int(np.clip(length.mean() / unit, 2, _MAX_RAYS))
    fanned = (azimuth[:, None] + spacing * ((np.arange(rays) + 0.5) / rays - 0.5)).ravel()
    places, normals, _ = horizon.normals(fanned)
    reach = reach_px / unit
    depth = _STEP * np.arange(-(half := int((reach + _MARGIN) / _STEP)), half + 1)
    samples = pyramid.sample(level, places[:, None] + unit * depth[:, None] * normals[:, None])
    profiles = _filled(samples.reshape(len(azimuth), rays, -1).mean(axis=1))
    smooth = cv2.GaussianBlur(profiles, (9, 1), _SMOOTHING / _STEP, borderType=cv2.BORDER_REPLICATE)
    fall = -np.gradient(smooth.astype(float), _STEP, axis=1)

    darkest, brightest = pyramid.extremes
    beyond = fall[:, depth > reach + 3.0]
    noise = max(median(beyond.std(axis=1)), _FAINTEST * (brightest - darkest), 1e-30)
    first, second = (_peaks(sign * fall, depth, reach, noise) for sign in (polarity, -polarity))
    # The other polarity is no limb where the first shows beside it, as under a thin crescent.
    other = second[-1] > np.where(first[-1] > 0.0, np.inf, 0.0)
    offset, inner, outer, strength = np.where(other, second, first)
    seen, width = strength > 0.0, (inner + outer) / _FWHM
    if seen.sum() < MIN_STATIONS:
        raise NotSolved("no edge follows the outline")
    typical = median(width[seen])
    seen &= width < _WIDEST * typical

    rows, clear = np.arange(len(azimuth)), 2.0 * typical
    inside, outside = (
        smooth[rows, np.clip(np.rint((offset + side) / _STEP).astype(int) + half, 0, 2 * half)]
        for side in (-clear, clear)
    )
    # Light spreads from a saturated edge, by an amount that the picture does not tell.
    clipped = np.maximum(inside, outside) > brightest - 0.03 * (brightest - darkest)
    clipped &= np.mean(samples >= brightest - 0.01 * (brightest - darkest)) > 0.01
    sigma = width * np.hypot(noise / np.maximum(strength, noise), clipped)
    # An edge softer than the sharpest may be a terminator, or a limb behind haze.
    softness = np.maximum(width - 1.15 * np.percentile(width[seen], 30), 0.0)
    sigma = np.hypot(sigma, 2.0 * softness)
    polarities = np.where(other, -polarity, polarity)
    toward_light = polarities[:, None] * (offset[:, None] - depth)
    lit_side = (toward_light > 0.0) & (toward_light < _LINE_DEPTH * typical)
    far_flank = (-polarities[:, None] * fall * lit_side).max(axis=1)
    thinness = _running_median(np.minimum(far_flank / np.maximum(strength, noise), 1.0), seen)
    line_shift = _LINE_SHIFT * typical * thinness**2 * (polarities > 0)
    offset = offset + _SKEW_SHIFT * _running_median(inner - outer, seen) - line_shift
    places, normals, _ = horizon.normals(azimuth)
    return Trace(
        azimuth,
        places + unit * (seen * offset)[:, None] * normals,
        normals,
        seen,
        polarities,
        unit * np.sqrt(np.maximum(width**2 - _SMOOTHING**2, 0.25)),
        clipped,
        unit * sigma,
        thinness,
        unit * line_shift,
        inside,
        outside,
        spacing,
        length,
        level,
    )


def _stations(horizon: Horizon, unit: float) -> tuple[Array, float, Array]:
    """Their azimuths, their spacing, and the length of limb that each stands for."""
    camera = horizon.camera
    fine = np.linspace(*horizon.azimuths_in_view(), 513)
    outline = horizon.pixels(fine)
    within = camera.contains(outline, 3.0 * unit)
    within = within[1:] & within[:-1]
    steps = np.hypot(*np.diff(outline, axis=0).T)
    if within.sum() < MIN_STATIONS:
        raise NotSolved("the outline lies outside the frame")
    count = np.clip(steps[within].sum() / (_STATION_PX * unit), 4 * MIN_STATIONS, _MAX_STATIONS)
    total = round(count / within.mean())
    places = (np.arange(total) + 0.5) * len(steps) / total
    places = places[within[places.astype(int)]]
    spacing = float(fine[-1] - fine[0]) / total
    length = steps[places.astype(int)] * len(steps) / total
    return fine[0] + places * (fine[1] - fine[0]), spacing, length


def _filled(profiles: Array) -> Array:
    """Beyond the frame a profile keeps its last value, so the frame makes no edge."""
    known = np.isfinite(profiles)
    last = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    columns = np.clip(np.arange(known.shape[1]), known.argmax(axis=1)[:, None], last[:, None])
    return np.asarray(np.nan_to_num(np.take_along_axis(profiles, columns, axis=1)))


def _peaks(fall: Array, depth: Array, reach: float, noise: float) -> Array:
    """4 × stations: the best peak's place, its inner and outer half widths, and its height, which
    is 0 unless it stands out from the noise and from whatever lies outside it."""
    rows, columns = np.arange(len(fall)), np.arange(len(depth))
    crest = (fall >= np.roll(fall, 1, axis=1)) & (fall > np.roll(fall, -1, axis=1))
    merit = fall * crest * (np.abs(depth) <= reach) * np.exp(-((depth / reach) ** 2))
    best = np.clip(merit.argmax(axis=1), 1, len(depth) - 2)
    before, height, after = (fall[rows, best + step] for step in (-1, 0, 1))
    bend = np.minimum(before - 2.0 * height + after, -1e-30)
    place = depth[best] + _STEP * np.clip(0.5 * (before - after) / bend, -0.5, 0.5)

    low, later = fall < 0.5 * height[:, None], columns > best[:, None]
    start = np.where(low & ~later, columns, 0).max(axis=1).clip(max=len(depth) - 2)
    end = np.where(low & later, columns, len(depth) - 1).min(axis=1)
    halves = []
    for index, step in ((start, 1), (end, -1)):
        rise = np.maximum(fall[rows, index + step] - fall[rows, index], 1e-30)
        share = np.clip((0.5 * height - fall[rows, index]) / rise, 0.0, 1.0)
        halves.append(np.abs(depth[index] + step * _STEP * share - place))

    sky = depth > (place + 2.5 * halves[1])[:, None]
    count = np.maximum(sky.sum(axis=1), 1)
    drift = (fall * sky).sum(axis=1) / count
    clutter = np.sqrt(((fall - drift[:, None]) ** 2 * sky).sum(axis=1) / count)
    least = np.maximum(_NOISE_SIGMAS * noise, _OVER_CLUTTER * clutter) + np.maximum(drift, 0.0)
    stands_out = (merit[rows, best] > 0.0) & (height > least) & sky.any(axis=1) & low[rows, start]
    return np.stack([place, *halves, height * stands_out])


def _running_median(values: Array, seen: Array) -> Array:
    """Over each station's seen neighbours: one station's skew is mostly markings and noise."""
    around = np.clip(np.arange(seen.sum())[:, None] + np.arange(-5, 6), 0, seen.sum() - 1)
    result = np.zeros(len(values))
    result[seen] = np.sort(values[seen][around], axis=1)[:, 5]
    return result
