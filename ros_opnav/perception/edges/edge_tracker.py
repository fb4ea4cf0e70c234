"""Following a target that may be jerked about, from one frame to the next.

A prediction is little to rely on here. So the model is fitted from several starts, cheapest first,
until one shows about as much of it as the last frames did. It loses a target that is half covered,
or blurred by a tenth of its radius.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.edges.adjustment import spin_constraint
from ros_opnav.perception.edges.fit import EdgeMatch, fit_pose
from ros_opnav.perception.edges.flow import pose_from_flow
from ros_opnav.perception.edges.line_map import SMALLEST_PX
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

_LARGEST_PX, _COARSE_PX = 160.0, 45.0  # The apparent radius of a fit, and of a first rough one.
_NEAR, _FAR = (0.04,), (0.25, 0.1)  # The reaches of those two, in radii.
_HALVED = 0.51  # Of the radius: just over a half, so that rounding up gives a half and not a third.
# Shares of the mean length found: to try no more starts; to be accepted; and to be accepted if the
# pose is also within the gate of the flow or the prediction.
_STOP_SHARE, _ACCEPT_SHARE, _GATED_SHARE = 0.9, 0.8, 0.55
_GATE = math.radians(2.5), 0.015  # An angle, and a share of the range.
_MIN_SURPLUS = 0.6  # In radii; less for a slender body. Three edges alone would fit anywhere.
_MIN_SHARE = 0.3  # Of a symmetric model's few edges, unless far less showed when it was found.
_MIN_ROUND_SHARE = 0.4  # A round body has so few that one lost rim frees its range.
_RISE, _FALL = 0.5, 0.08  # The gains of the mean length found, which must not follow a drift down.
_LIKELIHOOD_SCALE = 0.08  # A fit that trails the best by this share of its length is 1/e as likely.
# Enough to leave a painted line for the edge beside it: tilts in radians, and a share of the range.
_PERTURBATION = np.diag([0.09, 0.09, 0.035])


class EdgeTracker:
    def __init__(self, model: EdgeModel, picture: Picture, pose: Pose) -> None:
        """From a picture in which a search has found that pose."""
        self._model, self.picture, self.pose = model, picture, pose
        first = self._fit(picture, pose, _LARGEST_PX)
        share = _MIN_ROUND_SHARE if len(model.symmetry.axes) else _MIN_SHARE
        self._mean_found = first.found
        self._least_share = min(share, _ACCEPT_SHARE * first.share)
        self._least_surplus = _MIN_SURPLUS * min(first.surplus, 1.0)

    def follow(self, picture: Picture, predicted: Pose) -> tuple[EdgeMatch, Array]:
        """The best fit, and the scatter about it of those that are nearly as good."""
        model, flow = self._model, pose_from_flow(self._model, self.picture, self.pose, picture)
        expected = [flow.nearest(model.spins, predicted), predicted] if flow else [predicted]
        starts = list(filter(model.is_ahead, [*expected, self.pose]))
        if not starts:
            raise NotSolved("the target is predicted behind the camera")
        fits = self._fits(picture, starts, expected, _LARGEST_PX)
        best = _best(fits)
        if not self._is_accepted(best, expected) and best.radius_px > 2.0 * SMALLEST_PX:
            # A blurred edge is sharp again in an image of half the size, but so is much else.
            fits = self._fits(picture, starts, expected, _HALVED * best.radius_px)
            coarse = _best(fits)
            if _in_gate(coarse.pose, expected) and self._is_accepted(coarse, []):
                best = coarse
        if not self._is_accepted(best, expected):
            raise NotSolved("too few of the predicted edges are in the image")
        steps = np.array([best.pose.step_to(fit.pose) for fit in fits])
        weights = np.exp([(fit.found / best.found - 1.0) / _LIKELIHOOD_SCALE for fit in fits])
        return best, steps.T * weights @ steps / weights.sum()

    def accept(self, picture: Picture, pose: Pose, fit: EdgeMatch) -> None:
        self.picture, self.pose, change = picture, pose, fit.found - self._mean_found
        self._mean_found += (_RISE if change > 0.0 else _FALL) * change

    def _is_accepted(self, fit: EdgeMatch, expected: list[Pose]) -> bool:
        if self._model.is_symmetric and fit.share < self._least_share:
            return False
        needed = _GATED_SHARE if _in_gate(fit.pose, expected) else _ACCEPT_SHARE
        least_found = max(needed * self._mean_found, 0.0)
        return fit.surplus > self._least_surplus and fit.found > least_found

    def _fits(
        self, picture: Picture, starts: list[Pose], expected: list[Pose], largest_px: float
    ) -> list[EdgeMatch]:
        fits = []
        rough = (self._fit(picture, start, _COARSE_PX, _FAR).pose for start in starts[-2:])
        for start in itertools.chain(starts, rough):
            fits.append(fit := self._fit(picture, start, largest_px))
            if fit.found > _STOP_SHARE * self._mean_found and _in_gate(fit.pose, expected):
                return fits
        perturbed = self._perturbed(_best(fits).pose)
        return fits + [self._fit(picture, start, largest_px) for start in perturbed]

    def _perturbed(self, pose: Pose) -> Iterator[Pose]:
        center, middle = self._model.center, pose.apply(self._model.center)
        for across, down, farther in (*_PERTURBATION, *-_PERTURBATION):
            rotation = so3.exp(np.array([across, down, 0.0])) @ pose.rotation
            start = Pose(rotation, (1.0 + farther) * middle - rotation @ center)
            yield start.nearest(self._model.spins, pose)

    def _fit(
        self, picture: Picture, start: Pose, largest_px: float, reaches: tuple[float, ...] = _NEAR
    ) -> EdgeMatch:
        constraint = spin_constraint(self._model.symmetry, start)
        return fit_pose(picture, self._model, start, reaches, largest_px, constraint, seams=False)


def _best(fits: list[EdgeMatch]) -> EdgeMatch:
    return max(fits, key=lambda fit: fit.found)


def _in_gate(pose: Pose, expected: list[Pose]) -> bool:
    return any(np.less(pose.apart(other), _GATE).all() for other in expected)
