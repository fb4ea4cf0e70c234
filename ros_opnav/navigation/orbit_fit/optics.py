"""A lens as far as it is known, and where that puts a body whose limb was fitted through it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.stars import Observer
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.limb.fix import PlanetFix
from ros_opnav.perception.stars import adjust
from ros_opnav.perception.stars.lens import TERMS, Lens, field_of, term_shapes
from ros_opnav.perception.stars.solution import StarSolution

_NUDGE = 1e-4  # Of a lens's term, for derivatives.
_NOMINAL_PX = 0.2  # A centroid's σ, which counts as two stars: a few can fit a lens too well.
_GRID = 12  # Points along a side of the frame.
_EXACT = 1e-9


@dataclass(frozen=True, eq=False)
class Optics:
    lens: Lens
    covariance: Array
    """Of a small turn about the optical axes, and then of the lens's terms."""

    @classmethod
    def as_stated(cls, camera: Camera, calibrated: bool) -> "Optics":
        """Without a calibration, it may distort as ordinary lenses do. The keystone terms stand for
        its principal point. The focal length's error is left out, since other pictures share it."""
        camera = camera if calibrated else replace(camera, center_sigma_px=0.0)
        field = field_of(camera, calibrated)
        sigmas = np.append(np.zeros(4), field.prior[1:] * (not calibrated))
        return cls(Lens(camera, field, np.zeros(TERMS)), np.diag(sigmas**2))

    def framed(self, stated: Camera) -> "Optics":
        """The same lens setting, for a picture of another height."""
        return replace(self, lens=replace(self.lens, camera=stated))

    @cached_property
    def camera(self) -> Camera:
        """The nearest that a limb fit can take, with an exact focal length."""
        stated, scale = replace(self.lens.camera, focal_sigma=0.0), 1.0 + float(self.lens.terms[0])
        if not self.lens.terms.any():
            return stated
        stated = replace(stated, fx=stated.fx / scale, fy=stated.fy / scale, center_sigma_px=0.0)
        if stated.distorts:
            return stated
        grid = np.indices((_GRID, _GRID)).reshape(2, -1).T * (stated.width, stated.height)
        pixels = (grid + 0.5) / _GRID
        rays = self.lens.directions(pixels)
        plane = rays[:, :2] / rays[:, 2:]
        square = (plane**2).sum(axis=1, keepdims=True)
        shapes = np.column_stack([(plane * square).ravel(), (plane * square**2).ravel()])
        moves = (stated.rays(pixels)[:, :2] - plane).ravel()
        k1, k2 = np.linalg.lstsq(shapes, moves, rcond=None)[0].tolist()
        return replace(stated, distortion=(k1, k2, 0.0, 0.0, 0.0), distortion_model="plumb_bob")

    def locate(self, fix: PlanetFix) -> tuple[Array, Array]:
        """The body's centre in the optical frame, for a fix made with `camera`; and its derivatives
        by the lens's terms, 3 × TERMS. This puts back what `camera` could not hold of the lens."""
        if fix.direction is None or fix.range_m is None:
            raise NotSolved("the body is too small in the picture to give a range")
        axis, tangent = fix.direction, fix.radius_px / self.camera.focal
        rays = self.camera.rays(fix.limb_px)
        cone = axis + tangent * unit_rows(rays - np.outer(rays @ axis, axis))
        pixels = self.camera.project(cone[cone[:, 2] > 0.0])
        radius = fix.range_m * tangent / math.hypot(1.0, tangent)
        steps = _NUDGE * np.eye(TERMS + 1, TERMS, -1)
        lenses = (replace(self.lens, terms=self.lens.terms + step) for step in steps)
        center, *nudged = (radius * _cone_center(lens.directions(pixels)) for lens in lenses)
        return center, (nudged - center).T / _NUDGE


def _cone_center(rays: Array) -> Array:
    """In radii. Unit rays d to a sphere's limb obey n · d = 1, with |n| the secant of the cone."""
    normal = np.linalg.lstsq(rays, np.ones(len(rays)), rcond=None)[0]
    return np.asarray(normal / math.sqrt(max(float(normal @ normal) - 1.0, 1e-16)))


def optics_from_stars(stars: StarSolution, observer: Observer) -> tuple[Optics, Array]:
    """The lens with the joint covariance that a StarSolution does not keep, and icrs_from_camera.

    Where the stars agreed with a calibration, they now refine it within its own σ.
    """
    lens, attitude, prior = stars._lens, stars.icrs_from_camera, stars._lens.field.prior
    plane = lens.camera.rays(stars.pixels)[:, :2].copy()
    shapes = term_shapes(plane, lens.field.corner)
    corrected = plane + shapes @ lens.terms
    sky = stars.catalogue_directions(observer)
    rows, residuals = adjust.jacobian(corrected, shapes), adjust.on_plane(sky, attitude) - corrected
    if held := not lens.terms.any():
        prior = np.append(max(lens.camera.focal_sigma, _EXACT), prior[1:])
    variance = np.full(len(sky), (_NOMINAL_PX / lens.focal) ** 2)
    start = adjust.StarFit(attitude, lens.terms, np.empty(0))
    fit = adjust.improve(start, rows, residuals, variance, prior)
    unknowns = 2.0 * float((adjust.spread(rows, fit.covariance) / variance).sum())
    variance *= adjust.variance_factor((residuals**2).sum(axis=1), variance, unknowns)
    fit = adjust.improve(start, rows, residuals, variance, prior)
    if held:
        lens, attitude = replace(lens, terms=fit.terms), fit.sky_from_camera
    return Optics(lens, fit.covariance), attitude
