"""Telling a pose from its flip by rendering both, and comparing them with the picture.

A nearly symmetric body differs from its flip only in small parts and their shadows, which a short
training does not learn. The render is of one matt grey under one lamp, with its cast shadows. Where
that does not explain the picture, as on most real spacecraft, this says nothing.
"""

import math
from collections.abc import Iterator

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.shader import FINE_PX, ROUGH_PX, Shaded, Shader

# The misfit of the first, rough fits above which no finer one is tried to explain the picture; and
# that up to which one is likely enough to be worth its seconds, where the search is not thorough.
_MOST_ROUGH_MISFIT, _MOST_QUICK_MISFIT = 0.3, 0.03
_EXPLAINED, _SETTLED = 0.018, 0.006  # Of the fine fits. Below the last it looks no further.
_LEAST_RATIO = 1.6  # Of any other pose's misfit to the best's.
_OTHER = math.radians(8.0), 0.04  # A pose this far from the best is another.
_ROLLS, _FINISHED = 12, 3  # Starts round an axis; and those that are fitted finely.
_NUDGE = 0.015  # Of a turn.


def settled(
    picture: Picture,
    model: EdgeModel,
    best: Pose,
    rival: Pose,
    thorough: bool = True,
    cluttered: bool = False,
) -> Shaded | None:
    """The one pose, of those and their like, whose render explains the picture. To be `thorough`
    is to search on, for seconds, though neither explains much of it. A `cluttered` picture has more
    than the sky behind the target."""
    shader = Shader(picture, model, (best, rival), cluttered)
    found = [shader.fitted(pose, ROUGH_PX) for pose in (best, rival)]
    if min(map(_misfit, found)) > (_MOST_ROUGH_MISFIT if thorough else _MOST_QUICK_MISFIT):
        return None
    found = [shader.fitted(each.pose, FINE_PX) for each in found]
    least = min(found, key=_misfit)
    axis = unit_rows(found[0].pose.step_to(found[1].pose)[3:] + 1e-9) @ found[0].pose.rotation
    if least.misfit > _SETTLED:
        found += _best_of(shader, _rolls(model, least.pose, axis))
    if min(map(_misfit, found)) > _EXPLAINED:  # Both were wrong, so their axis may be too.
        axis = np.linalg.svd(model.hull - model.center, full_matrices=False)[2][0]
        found += _best_of(shader, [*_rolls(model, best, axis), *_flips(model, best)])
    for _ in range(2):  # A flip may turn out the best, and has flips of its own.
        least = min(found, key=_misfit)
        flips = (_rolled(model, least.pose, axis, 0.5), *_flips(model, least.pose))
        flip = min((shader.fitted(pose, ROUGH_PX[2:]) for pose in flips), key=_misfit)
        found.append(shader.fitted(flip.pose, FINE_PX))
        if found[-1].misfit > least.misfit:
            break
    if (least := min(found, key=_misfit)).misfit > _SETTLED:  # A roll of a tube converges slowly.
        starts = (_rolled(model, least.pose, axis, turns) for turns in (-_NUDGE, 0.0, _NUDGE))
        found += [shader.fitted(pose, FINE_PX) for pose in starts]
    least = min(found, key=_misfit)
    others = (
        each.misfit
        for each in found
        if np.greater(least.pose.apart(each.pose.nearest(model.symmetry, least.pose)), _OTHER).any()
    )
    is_clear = min(others, default=0.0) > _LEAST_RATIO * least.misfit
    return least if is_clear and least.misfit < _EXPLAINED else None


def _rolls(model: EdgeModel, pose: Pose, axis: Array) -> list[Pose]:
    return [_rolled(model, pose, axis, k / _ROLLS) for k in range(_ROLLS)]


def _best_of(shader: Shader, starts: list[Pose]) -> list[Shaded]:
    rough = sorted((shader.fitted(start, ROUGH_PX) for start in starts), key=_misfit)
    return [shader.fitted(each.pose, FINE_PX) for each in rough[:_FINISHED]]


def _misfit(shaded: Shaded) -> float:
    return shaded.misfit


def _rolled(model: EdgeModel, pose: Pose, axis: Array, turns: float) -> Pose:
    """About that axis of the model, through its centre."""
    rotation = pose.rotation @ so3.exp(math.tau * turns * axis)
    return Pose(rotation, pose.apply(model.center) - rotation @ model.center)


def _flips(model: EdgeModel, pose: Pose) -> Iterator[Pose]:
    for flip in model.flips:
        rotation, middle = pose.rotation @ flip[:3, :3], model.center + model.radius * flip[:3, 3]
        yield Pose(rotation, pose.apply(middle) - rotation @ model.center)
