"""A pose corrected by the object's outline: the steps in range between it and what lies behind.

ICP leaves a box free to slide along its faces, and a smooth shape nearly so. The outline holds it,
and a depth camera knows a step's direction better than a surface's range.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block, Linearisation
from ros_opnav.estimation.least_squares import Graduated, least_squares
from ros_opnav.estimation.losses import tukey
from ros_opnav.geometry import so3
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.beams import INLIER, Beams
from ros_opnav.perception.lidar.silhouette import Silhouette

_STEP = 0.12  # The least, in range, beyond what noise and a slope make.
_DEPTH_WEIGHT, _DIRECTION_WEIGHT = 0.15, 0.06  # Of a mismatch, against one across the beams.
_REACHES = 0.14, 0.09, 0.06, 0.05, 0.05  # Of the association, in each iteration.
_FINEST = 0.012  # An outline's error, at the least.
_ALONE = 0.8  # If this share of the beams meets the model, nothing is behind it.
_PIECES = 25  # The independent ones of which that error is taken to consist.


class Steps(NamedTuple):
    places: Array  # Rows and columns.
    ranges: Array  # On the near side.
    outward: Array
    variances: Array


def _between_beams(beams: Beams, nearest: Array, sigma: float) -> Steps:
    """Each is midway between two neighbouring beams, of which the far one passed the object by."""
    pairs = np.hstack([[image[:-1].ravel(), image[1:].ravel()] for image in (nearest, nearest.T)])
    pairs = pairs[:, np.abs(np.subtract(*beams.ranges[pairs])) > _STEP + INLIER * sigma]
    near, far = np.where(np.less(*beams.ranges[pairs]), pairs, pairs[::-1])
    across = beams.places[far] - beams.places[near]
    widths = np.linalg.norm(across, axis=1) * beams.pixel
    steep = beams.ranges[far] - beams.ranges[near] > _STEP + 3.0 * widths
    near, across, variances = near[steep], across[steep], widths[steep] ** 2 / 12.0
    return Steps(
        beams.places[near] + 0.5 * across, beams.ranges[near], unit_rows(across), variances
    )


def _against_nothing(beams: Beams, nearest: Array, holes: Array, widest: float) -> Steps:
    """Where the returns end. Holes up to the `widest` are only the gaps between beams."""
    border = (holes > widest) & (holes <= widest + 1.0)
    near = nearest[border]
    outward = unit_rows(np.argwhere(border) - beams.places[near])
    variances = np.full(len(near), (widest * beams.pixel) ** 2 / 3.0)
    return Steps(
        beams.places[near] + 0.5 * widest * outward, beams.ranges[near], outward, variances
    )


class RangeSteps:
    def __init__(self, beams: Beams, view: Silhouette, sigma: float) -> None:
        self._beams, self._view, (holes, nearest) = beams, view, beams.nearest
        if view.inside[beams.pixels].mean() > _ALONE:
            widest = 1.0 + float(np.percentile(holes[view.inside], 90))
            steps = _against_nothing(beams, nearest, holes, widest)
        else:
            steps = _between_beams(beams, nearest, sigma)
        self._places, self._variances = steps.places, _FINEST**2 + steps.variances
        self._tree = KDTree(self._keys(*steps[:3]))

    def _keys(self, places: Array, ranges: Array, outward: Array) -> Array:
        lateral = places * self._beams.pixel
        return np.column_stack([lateral, _DEPTH_WEIGHT * ranges, _DIRECTION_WEIGHT * outward])

    def correct(self, prior: Array, information: Array) -> tuple[Array, Array]:
        """The pose of the view, and its information: of a turn about its centre, then a shift."""
        beams, (points, outward) = self._beams, self._view.outline()
        if not (len(self._places) and len(points)):
            return prior, information
        on_model, lateral = (points - prior[:, 3]) @ prior[:, :3], outward @ beams.axes[1:]
        # The seventh unknown is the amount by which the sensor fattens everything.
        step, known = Block("step", np.zeros(7)), np.diag(np.full(7, _FINEST**2))
        known[:6, :6], crossing = np.linalg.inv(information), np.cross(np.eye(3), lateral[:, None])
        rows = np.column_stack([lateral, lateral, np.ones(len(points))])
        ranges, share = np.linalg.norm(points, axis=1), min(_PIECES / len(points), 1.0)

        def moved() -> Array:
            rotation, shift = so3.exp(step.mean[:3]), step.mean[3:6]
            return np.column_stack([rotation @ prior[:, :3], prior[:, 3] + shift])

        def matched(reach: float) -> Linearisation:
            arms = on_model @ (pose := moved())[:, :3].T
            places = beams.project(arms + pose[:, 3])
            keys = self._keys(places, ranges, outward)
            gaps, steps = self._tree.query(keys, distance_upper_bound=reach + _DIRECTION_WEIGHT)
            found = np.flatnonzero(np.isfinite(gaps))
            steps = steps[found]
            residuals = ((self._places[steps] - places[found]) * outward[found]).sum(axis=1)
            residuals = residuals * beams.pixel - step.mean[6]
            rows[:, :3] = np.einsum("ni,nij->nj", arms, crossing)
            with np.errstate(divide="ignore"):
                variances = self._variances[steps] / (share * tukey(residuals**2, reach))
            return Linearisation(residuals, {step: rows[found]}, variances)

        fit = least_squares([Graduated(matched, _REACHES)], {step: known}, iterations=len(_REACHES))
        return moved(), np.linalg.inv(fit.covariance[:6, :6])
