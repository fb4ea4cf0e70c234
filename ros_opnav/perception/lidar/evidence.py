"""What the sensor saw where a pose puts the model.

A real object stops the beams that meet it, and ends at its outline. A model that is laid on
something else has beams passing through it, or is sunk into a surface that goes on.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar.beams import INLIER, Beams
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.rays import MISS
from ros_opnav.perception.lidar.silhouette import Silhouette

_BLUR = 0.02, 0.035  # The least and the most by which a sensor is taken to move an outline.
_RIM = 0.05  # The width of the band outside the outline.
_TOUCHING = 0.1  # What is no farther from the model is no separate thing.
_SHADOW = 0.06  # A depth camera may lose this much beside an edge.
_VOID = 0.8  # Where fewer of the band's beams return, it is in shadow or has nothing behind.
_FLAT = 1.5  # In standard deviations.
_BURIED = 0.3  # A plane farther in front may be a screen.
_FEW = 15  # Beams that say little.
_WEIGHED = 6000


class Evidence(NamedTuple):
    returns: int = 0  # On the model.
    seen: float = 0.0  # The share of the model's image that has them.
    missing: float = 0.0  # The share that has no returns at all,
    blank: float = 0.0  # and that is far from any.
    # Shares of the beams that meet the model:
    through: float = 0.0
    touching: float = 0.0  # They end just short of it.
    sunk: float = 0.0  # They end on a table or a wall as much as on it.
    buried: float = 0.0  # They end on one a little in front of it.
    # Shares of the band outside its outline:
    clear: float = 0.0  # The beams end well behind it.
    spilt: float = 0.0  # They end beside it, and not on a table or a wall.
    filled: float = 0.0  # The same, of the hollows in its outline.
    # The returns' distances from the surface, rms:
    misfit: float = 0.0  # What neighbours share,
    noise: float = 0.0  # and what they do not.
    concavity: float = 0.0  # Of the model's outline. Convex ones are common among other things.
    penetration: float = 0.0  # How far it reaches through a table, where no beam shows it.


def weigh_evidence(
    model: ReferenceModel, pose: Array, beams: Beams, foreground: Array, sigma: float
) -> Evidence:
    """`foreground` tells, for each beam, that it does not end on a table or a wall."""
    view, reach = Silhouette(model, pose, beams), INLIER * sigma
    residuals, ranges = beams.residuals(model, pose, _WEIGHED), beams.ranges[:_WEIGHED]
    pixels = beams.pixels[0][:_WEIGHED], beams.pixels[1][:_WEIGHED]
    on, meets, foreground = np.abs(residuals) < reach, residuals < MISS, foreground[:_WEIGHED]
    if on.sum() < 3 or not view.inside.any():
        return Evidence(through=float(meets.any()))
    thinning = beams.thinning * len(beams.rows) / len(ranges)
    spacing = beams.pixel * math.sqrt(view.inside.sum() / meets.sum())
    blur = float(np.clip(1.5 * spacing / math.sqrt(thinning), *_BLUR))
    least, greatest = (image[pixels] for image in view.extremes(blur))
    through, short = meets & ~on & (ranges > greatest + reach), meets & (ranges < least - reach)
    touching = short & (ranges > least - reach - _TOUCHING)
    buried = short & (ranges > least - reach - _BURIED)
    counted = int((on | through | short).sum())

    gaps, beside = (image[pixels] for image in view.surroundings)
    width = max(_RIM, spacing)
    rim = ~meets & (gaps > blur) & (gaps < blur + width)
    behind = (ranges - beside)[rim] / (_TOUCHING + gaps[rim])
    # A sensor fattens things a little, so the band's inner side counts for less.
    outer = 2.0 * (gaps[rim] - blur) / width
    clear, spilt = behind > 1.0, outer * ((np.abs(behind) <= 1.0) & foreground[rim])
    # Beams that found nothing behind the object do not come back.
    around = view.surroundings[0]
    expected = ((around > blur) & (around < blur + width)).sum() * (beams.pixel / spacing) ** 2
    void = max(_VOID * expected - rim.sum(), 0.0)
    band = max(rim.sum() + void, 1.0)
    # But so it is around a patch that was cut from a table.
    thickness = np.linalg.eigvalsh(np.cov(beams.points[:_WEIGHED][on].T, ddof=0))[0]
    if thickness < (_FLAT * sigma) ** 2:
        void = min(void, 2.0 * clear.sum())

    hollows = view.hollows()
    in_hollows = hollows[pixels] & ~meets & (gaps > blur)
    filled = in_hollows & foreground & (np.abs(ranges - beside) < _TOUCHING + gaps)

    hole = max(1.5 * spacing, _BLUR[0])
    to_own, to_any = (beams.holes(np.flatnonzero(each))[view.inside] for each in (on, ranges > 0))
    misfit, noise = beams.split_errors(np.flatnonzero(on), residuals[on])
    return Evidence(
        returns=round(on.sum() * thinning),
        seen=float((to_own <= hole).mean()),
        missing=float((to_any > hole).mean()),
        blank=float((to_any > max(2.0 * spacing, _SHADOW)).mean()),
        through=int(through.sum()) / counted,
        touching=int(touching.sum()) / counted,
        sunk=int((on & ~foreground).sum()) / counted,
        buried=int((buried & ~foreground).sum()) / counted,
        clear=float(clear.sum() + void) / band,
        spilt=float(spilt.sum()) / band,
        filled=int(filled.sum()) / max(int(in_hollows.sum()), _FEW),
        misfit=misfit,
        noise=noise,
        concavity=int(hollows.sum()) / int((hollows | view.inside).sum()),
    )
