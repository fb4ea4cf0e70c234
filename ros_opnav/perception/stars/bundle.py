"""One lens from the stars of several images: a bundle adjustment, with priors.

The images share the focal length, the principal point and the distortion. Each has its own
attitude, and its own small scale and flattening: aberration, focus, refraction, a rolling shutter.
What the stars cannot show stays at its prior, and that prior's σ is then in the answer.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block, Linearisation
from ros_opnav.estimation.least_squares import least_squares
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.stars import adjust
from ros_opnav.perception.stars.chance import FEWEST
from ros_opnav.perception.stars.lens import field_of
from ros_opnav.perception.stars.match import GATE

# The lens's terms: focal length, cx, cy, four orders of radial distortion, and p1 and p2.
_LENS, _RADIAL = 9, slice(3, 7)
_OWN = 6  # An image's terms: a turn, its scale, and two of flattening.
_CENTER_PRIOR = 0.02  # Of the longer side: about how well sensors are centred behind their lenses.
_TANGENTIAL_PRIOR = 1e-3  # As chessboard calibrations of ordinary lenses give.
_ORDER_RATIO = 0.3  # How each order of radial distortion compares with the one before.
_WIDE = 0.5  # The corner's tangent, beyond which a lens needs a third order.
_SURPRISE = 2.0  # A term that is more σ than this from its prior widens it: crops and odd lenses.
_FLATTENING_PRIOR = 5e-4  # Refraction gives this at 28° above the horizon.
_ABERRATION = 1e-4  # The Earth's speed over light's: it scales a field by up to this.
_REFOCUS = 3e-3  # Where the search for the images' scatter in scale starts.
_ZENITH_REFRACTION = 2.8e-4  # By how much sea-level air shrinks the sky overhead.
_SAME_PLACE_PX = 32  # A star that stays in one such cell repeats its error, and counts once.
_ROUNDS, _FIRST_GATED = 16, 6  # The noise is known by then.
_FOLDED_PX = 0.01  # A corner that does not come back so near is beyond the polynomial's fold.


class Exposure(NamedTuple):
    """An image's identified stars."""

    pixels: Array
    sigma_px: Array
    hip: Array
    directions: Array  # From the catalogue.
    icrs_from_camera: Array
    focal_px: float  # As fitted to it alone.


@dataclass(frozen=True)
class StarCalibration:
    camera: Camera  # With its uncertainty.
    fit_sigma: float  # The fit's own part of its `focal_sigma`.
    distortion: float  # The share by which the lens moves the farthest corner outward,
    distortion_sigma_px: float  # and the σ of that shift.
    stars: int
    rms_px: float


def adjust_bundle(exposures: Sequence[Exposure], start: Camera) -> StarCalibration:
    """`start` gives the size, the pixels' aspect, a rough principal point, and whether the lens is
    a fisheye. Its focal length and distortion are not used."""
    bundle = _Bundle(exposures, start)
    for count in range(_ROUNDS):
        bundle.step(gated=_FIRST_GATED <= count < _ROUNDS - 2)
    return bundle.answer()


class _Bundle:
    def __init__(self, exposures: Sequence[Exposure], start: Camera) -> None:
        self._exposures, self._start = exposures, start
        self._fisheye = start.distortion_model == "equidistant"
        self._distortion = [3, 4, 5, 6] if self._fisheye else [3, 4, 7, 8, 5]  # In OpenCV's order.
        self._aspect = np.array([start.fx, start.fy]) / start.focal
        focal = float(np.median([exposure.focal_px for exposure in exposures]))
        self._expected = np.array([focal, start.cx, start.cy, *np.zeros(_LENS - 3)])
        self._lens, self._own = self._expected.copy(), np.zeros((len(exposures), _OWN))
        self._attitudes = [exposure.icrs_from_camera for exposure in exposures]
        self._prior, self._scale_sigma = self._lens_prior(focal), _REFOCUS
        self._crop_prior = 0.5 * max(start.width, start.height)
        self._kept = [np.ones(len(exposure.hip), bool) for exposure in exposures]
        self._assumed = (1e-4 * math.hypot(start.width, start.height)) ** 2
        self._extra = [self._assumed] * len(exposures)
        places = [
            [*map(tuple, np.column_stack([each.hip, each.pixels // _SAME_PLACE_PX]))]
            for each in exposures
        ]
        seen = Counter(place for some in places for place in some)
        self._repeats = [np.array([seen[place] for place in some]) for some in places]

    def _lens_prior(self, focal: float) -> Array:
        width, height = self._start.width, self._start.height
        field = field_of(Camera.ideal(width, height, 2.0 * math.atan(width / 2 / focal)), False)
        orders = np.arange(4)
        used = orders < (4 if self._fisheye else 3 if field.corner > _WIDE else 2)
        radial = used * field.prior[1] * _ORDER_RATIO**orders / field.corner ** (2 * orders + 2)
        center = _CENTER_PRIOR * max(width, height)
        tangential = 0.0 if self._fisheye else _TANGENTIAL_PRIOR
        return np.array([focal, center, center, *radial, tangential, tangential])

    def _camera(self) -> Camera:
        (fx, fy), (cx, cy) = (self._lens[0] * self._aspect).tolist(), self._lens[1:3].tolist()
        terms = tuple(self._lens[self._distortion].tolist())
        model = "equidistant" if self._fisheye else "plumb_bob"
        return Camera(self._start.width, self._start.height, fx, fy, cx, cy, terms, model)

    def _linearised(self, index: int, camera: Camera) -> tuple[Array, Array]:
        """An image's residuals, and their Jacobian: the lens's terms and its own, per prior σ."""
        seen = self._exposures[index].directions @ self._attitudes[index]
        plane = seen[:, :2] / seen[:, 2:]
        (scale, plus, cross), (x, y) = self._own[index, 3:], plane.T
        stretch = np.eye(2) + np.array([[scale + plus, cross], [cross, scale - plus]])
        pixels, by_plane, by_lens = camera.through_lens(plane @ stretch)
        by_own = np.array([[x * y, -1 - x * x, y, x, x, y], [1 + y * y, -x * y, -x, y, -y, x]])
        by_own = by_own.transpose(2, 0, 1)
        by_own[:, :, :3] = stretch @ by_own[:, :, :3]
        rows = np.zeros((len(x), 2, _LENS + _OWN))
        rows[:, :, 0], rows[:, :, 1:3] = by_lens[:, :, :2] @ self._aspect, by_lens[:, :, 2:4]
        rows[:, :, self._distortion] = by_lens[:, :, 4:]
        rows[:, :, _LENS:] = by_plane @ by_own
        return self._exposures[index].pixels - pixels, rows * self._units()

    def _units(self) -> Array:
        lens = np.maximum(self._prior, np.abs(self._lens - self._expected) / _SURPRISE)
        # p1 and p2 do not give way: in a narrow field they would hide a crop's principal point.
        lens[-2:] = self._prior[-2:]
        lens[1:3] = max(*lens[1:3], self._crop_prior)
        return np.array([*lens, 1.0, 1.0, 1.0, self._scale_sigma, *[_FLATTENING_PRIOR] * 2])

    def _columns(self, index: int) -> Array:
        return np.append(np.arange(_LENS), _LENS + _OWN * index + np.arange(_OWN))

    def step(self, gated: bool) -> None:
        """Of Gauss-Newton; and then the noise, the outliers and the scatter in scale afresh."""
        count, units = len(self._exposures), self._units()
        units = np.append(units[:_LENS], np.tile(units[_LENS:], count))
        offsets = np.append(self._lens - self._expected, self._own) / np.where(units, units, 1.0)
        # Each block is a departure from the prior, in its σ.
        lens = Block("lens", np.zeros(_LENS))
        images = [Block("image", np.zeros(_OWN)) for _ in range(count)]
        camera, measurements = self._camera(), []
        systems = [self._linearised(index, camera) for index in range(count)]
        for index, (residuals, rows) in enumerate(systems):
            kept, noise = self._kept[index], self._variance(index) * self._repeats[index]
            flat = rows[kept].reshape(-1, _LENS + _OWN)
            values = residuals[kept].ravel() + flat @ offsets[self._columns(index)]
            jacobians = {lens: flat[:, :_LENS], images[index]: flat[:, _LENS:]}
            measurements.append(Linearisation(values, jacobians, noise[kept].repeat(2)))
        fit = least_squares(measurements, {each: np.ones(each.size) for each in (lens, *images)})
        step, covariance = fit.step - offsets, fit.covariance
        self._lens += (units * step)[:_LENS]
        self._own += (units * step)[_LENS:].reshape(count, _OWN)
        self._attitudes = [
            attitude @ so3.exp(own[:3])
            for attitude, own in zip(self._attitudes, self._own, strict=True)
        ]
        self._own[:, :3] = 0.0
        self._covariance = covariance * np.outer(units, units)

        used = []
        for index, (residuals, rows) in enumerate(systems):
            columns, variance, kept = self._columns(index), self._variance(index), self._kept[index]
            squares = ((residuals - rows @ step[columns]) ** 2).sum(axis=1)
            leverage = adjust.spread(rows, covariance[np.ix_(columns, columns)]) / variance
            leverage /= self._repeats[index]
            used.append(np.column_stack([squares, variance, leverage])[kept])
            scaled = squares / np.maximum(1.0 - kept * leverage, 0.02)
            own = self._exposures[index].sigma_px ** 2
            self._extra[index] = adjust.unexplained(scaled[kept], own[kept], self._assumed)
            worst = np.argmax(kept * scaled / variance)
            if gated and kept.sum() > FEWEST and scaled[worst] > GATE * variance[worst]:
                kept[worst] = False
        self._used = np.concatenate(used)
        self._crop_prior *= 0.5  # It starts wide, and stays so only where the stars hold it.

        # MacKay's estimate: the scales' squares, over how many of them the stars determine.
        shown = float((1.0 - covariance.diagonal()[_LENS + 3 :: _OWN]).sum())
        scatter = math.sqrt((self._own[:, 3] ** 2).sum() / max(shown, 1e-3))
        self._scale_sigma = max(scatter, _ABERRATION / math.sqrt(3.0))

    def _variance(self, index: int) -> Array:
        return np.asarray(self._exposures[index].sigma_px ** 2 + self._extra[index])

    def _refraction(self, covariance: Array) -> float:
        """Air shrinks a field by k (1 + tan² z / 2), which passes for a shorter focal length, and
        flattens it by k tan² z / 2, which the stars show. Nothing says whether there was air."""
        noise = covariance.diagonal()[_LENS:].reshape(-1, _OWN)[:, 4:]
        square = float((self._own[:, 4:] ** 2 - noise).sum(axis=1).mean())
        return _ZENITH_REFRACTION + math.sqrt(max(square, 0.0))

    def answer(self) -> StarCalibration:
        squares, variance, leverage = self._used.T
        factor = adjust.variance_factor(squares, variance, 2.0 * leverage.sum())
        # A term that rests on its prior is no better known for the residuals being small.
        covariance = max(factor, 1.0) * self._covariance
        camera, focal = self._camera(), float(self._lens[0])
        rays = camera.rays(camera.corners())
        back = camera.through_lens(rays[:, :2]).pixels
        if not (self._fisheye or np.abs(back - camera.corners()).max() < _FOLDED_PX):
            raise NotSolved(
                "the fitted distortion does not reach the corners: add images with stars there, "
                "or start a fisheye from an equidistant calibration"
            )
        # The next picture's scale scatters as these did.
        fit_sigma = math.sqrt(covariance[0, 0]) / focal
        focal_sigma = math.hypot(fit_sigma, self._scale_sigma, self._refraction(covariance))
        center_sigma = math.sqrt(np.linalg.eigvalsh(covariance[1:3, 1:3])[-1])
        radius = float(np.hypot(*rays[:, :2].T).max())
        radius = math.atan(radius) if self._fisheye else radius
        powers = radius ** np.arange(2, 10, 2)
        return StarCalibration(
            replace(camera, focal_sigma=focal_sigma, center_sigma_px=center_sigma),
            fit_sigma,
            float(powers @ self._lens[_RADIAL]),
            focal * radius * math.sqrt(powers @ covariance[_RADIAL, _RADIAL] @ powers),
            len(squares),
            math.sqrt(squares.mean()),
        )
