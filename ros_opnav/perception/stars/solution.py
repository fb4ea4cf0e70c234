"""An attitude from stars."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.dynamics.stars import UNDATED, Observer
from ros_opnav.formats.layouts import Layout, Size
from ros_opnav.geometry.kernel_vectors import dot, row_of
from ros_opnav.geometry.rotations import Quaternion, from_matrix
from ros_opnav.geometry.vectors import azimuth_elevation
from ros_opnav.perception.lens_errors import fitted
from ros_opnav.perception.stars import adjust
from ros_opnav.perception.stars.lens import TERMS, Lens, corrected, directions_of, term_shapes
from ros_opnav.perception.stars.wcs import wcs_header

_FROZEN = np.full(TERMS, 1e-9)
# The covariance that the Earth's speed, 1e-4 of light's, adds to an attitude in any direction.
UNKNOWN_ABERRATION = np.diag([1.0, 1.0, 0.0]) * 1e-4**2 / 3.0


@dataclass(frozen=True, eq=False)
class StarSolution:
    """Angles are in radians. Fields that start with an underscore are internal."""

    icrs_from_camera: Array  # 3 × 3.
    covariance: Array  # Of a small turn about the optical frame's axes.
    _rows: Array = field(repr=False)  # In the catalogue, of each matched star,
    pixels: Array  # where it was measured,
    directions: Array  # and that as a unit vector in the optical frame.
    rms: float  # Of the angles between measured and catalogue directions.
    tracked: bool  # Followed from the frame before, not identified afresh.
    _lens: Lens = field(repr=False)
    ra_dec_sigma: float = 0.0  # The larger across the sky. The principal point hardly affects it.
    rows_reversed: bool = False  # The image was bottom-up; all else is of it with its top first.
    _observer: Observer = field(default=UNDATED, repr=False)

    @property
    def hip(self) -> Array:
        """The Hipparcos number of each matched star, or 0 if it has none."""
        return self._lens.field.stars.number.take(self._rows)

    def catalogue_directions(self, observer: Observer = UNDATED) -> Array:
        """Where the matched stars appear to that observer, on ICRS axes."""
        return self._lens.field.stars.apparent(self._rows, observer)

    @property
    def quaternion_xyzw(self) -> Quaternion:
        return from_matrix(self.icrs_from_camera)

    @property
    def ra_dec(self) -> tuple[float, float]:
        """Of the centre of the image."""
        ra, dec = azimuth_elevation(self.icrs_from_camera @ self._lens.middle[0])
        return ra % math.tau, dec

    @property
    def roll(self) -> float:
        """The position angle of the image's up at its centre: east of north, from -π to π."""
        (ra, dec), camera = self.ra_dec, self._lens.camera
        above = 0.5 * (np.array([[camera.width, camera.height - 2.0]]) - 1.0)
        up = self.icrs_from_camera @ (self._lens.directions(above) - self._lens.middle)[0]
        outward = up[0] * math.cos(ra) + up[1] * math.sin(ra)
        east = up[1] * math.cos(ra) - up[0] * math.sin(ra)
        return math.atan2(east, up[2] * math.cos(dec) - outward * math.sin(dec))

    @property
    def fov(self) -> float:
        """Across the width."""
        return self._lens.fov

    @property
    def focal_px(self) -> float:
        return self._lens.focal

    @property
    def distortion(self) -> float:
        """The share by which the lens moves a corner outward, beyond any calibration."""
        return self._lens.distortion

    @property
    def pixel_aspect(self) -> float:
        """A pixel's width over its height."""
        return self._lens.pixel_aspect

    @property
    def direction_sensitivity(self) -> Array:
        """N × 3 × 3: how one σ of the camera's focal length, cx and cy moves `directions`."""
        return self._lens.ray_sensitivity(self.directions) * self.directions[:, 2:, None]

    def project(self, directions: Array) -> Array:
        """N × 3 ICRS directions to N × 2 pixels; NaN behind the camera."""
        return self._lens.project(directions @ self.icrs_from_camera)

    def wcs_header(self, *, flip_columns: bool = False, flip_rows: bool = False) -> Any:
        """An Astropy FITS header that takes the image's pixels to catalogue places. With a flip, it
        is for the image with its columns or rows in reverse order."""
        size = self._lens.camera.width, self._lens.camera.height
        return stored_wcs_header(
            self, Layout(flip_columns, flip_rows).stored_from_shown(size), size
        )


def stored_wcs_header(solution: StarSolution, stored_from_given: Array, stored_size: Size) -> Any:
    """For the file from which the solver's image was made. The matrix is about their centres."""
    matrix = stored_from_given * (1.0, -1.0 if solution.rows_reversed else 1.0)
    velocity = solution._observer.velocity_c
    return wcs_header(solution._lens, solution.icrs_from_camera, velocity, matrix, stored_size)


def allowing_for_aberration(solution: StarSolution) -> StarSolution:
    """For an observer of unknown velocity. `ra_dec` is a catalogue place, and stays sharp."""
    return replace(solution, covariance=solution.covariance + UNKNOWN_ABERRATION)


def finish(
    lens: Lens,
    icrs_from_camera: Array,
    pixels: Array,
    stars: Array,
    directions: Array,
    variance: Array,
    *,
    fit_lens: bool,
    tracked: bool,
    doubt: Array | float = 0.0,
) -> StarSolution:
    """The last step from a nearly right attitude. Without `fit_lens`, the lens is as calibrated.
    `doubt` adds to the attitude's covariance."""
    plane = lens.camera.rays(pixels)[:, :2].copy()
    shapes = term_shapes(plane, lens.field.corner)
    places = corrected(plane, shapes, lens.terms)
    rows = adjust.jacobian(places, shapes)
    residuals, _ = adjust.misses(adjust.on_plane(directions, icrs_from_camera), places)
    prior = lens.field.prior if fit_lens else _FROZEN
    fit = adjust.improve(
        adjust.StarFit(icrs_from_camera, lens.terms, np.empty(0)), rows, residuals, variance, prior
    )
    lens = Lens(lens.camera, lens.field, fit.terms if fit_lens else np.zeros(TERMS))
    places = corrected(plane, shapes, lens.terms)
    _, squares = adjust.misses(adjust.on_plane(directions, fit.sky_from_camera), places)
    unknowns = 2.0 * sum((adjust.spread(rows, fit.covariance) / variance).tolist())
    seen = directions_of(places)
    joint = adjust.variance_factor(squares, variance, unknowns) * fit.covariance
    covariance = joint[:3, :3] + doubt
    # The image's up is also turned by the shear, which stars in a band or a cluster leave loose.
    covariance[2, 2] += max(joint[-1, -1] - 2.0 * joint[2, -1], 0.0)
    # Keystone is modelled to the first order. The second turns the image's up, in a far-off crop.
    covariance[2, 2] += (0.5 * float(lens.terms[3:5] @ lens.terms[3:5])) ** 2
    pointing = covariance.diagonal()[:2].copy()
    if lens.camera.uncertain:
        sigma = np.sqrt(variance)[:, None, None]
        turns = fitted(rows[:, :, :3] / sigma, lens.ray_sensitivity(seen)[:, :2] / sigma)
        covariance += turns @ turns.T
        moved = np.cross(turns.T, lens.middle) + lens.ray_sensitivity(lens.middle)[0].T
        pointing += (moved[:, 1::-1] ** 2).sum(axis=0)
    return StarSolution(
        fit.sky_from_camera,
        covariance,
        stars,
        pixels,
        seen,
        _rms_angle(directions, fit.sky_from_camera, seen),
        tracked,
        lens,
        math.sqrt(max(pointing)),
    )


@kernel
def _rms_angle(directions: Array, icrs_from_camera: Array, seen: Array) -> float:
    total = 0.0
    for n in range(len(seen)):
        for i in range(3):
            total += (dot(row_of(icrs_from_camera, i), row_of(seen, n)) - directions[n, i]) ** 2
    return math.sqrt(total / len(seen))
