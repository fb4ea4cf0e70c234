"""How much likelier the beams are if the object is at a pose than if a search laid it on something
else: a log-likelihood ratio, summed over independent pieces of its surface and of its outline.

A real object stops the beams that meet it, to within the errors of its mesh and of the sensor, and
its returns end at its outline. What is hidden, or gives no returns, says little either way. The
densities are from real depth frames and generated rooms; `benchmarks/trust` measures the result.
Lengths are in units of the model's size.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar.beams import INLIER, PIXELS, Beams
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.rays import MISS
from ros_opnav.perception.lidar.silhouette import Silhouette
from ros_opnav.perception.lidar.support import Support

# The width of an independent piece of surface, and the length of one of outline.
_SURFACE_PIECE, _OUTLINE_PIECE = 0.2, 0.15
# The σ of a surface and of an outline: the mesh's part, and a depth camera's over the range.
_SURFACE_ERROR, _OUTLINE_ERROR = (0.006, 0.0008), (0.008, 0.0013)
_THINNEST = 0.15  # Of what hides an object: returns nearer to it than this are no other thing's.
# Multipath and glossy paint warp some objects by this much more; and the evidence within which that
# possibility can change a decision.
_WARP, _WARPED_SHARE, _DOUBTFUL = 0.021, 0.1, 14.0
_NOISE_WIDTH = 0.025  # Of the window in which noise is averaged out.
# Of the object, and of chance: the share of beams that end near the surface, and their densities
# far in front of it and far behind. Chance's near ones have a Laplace distribution of this width.
_OBJECT, _CHANCE, _CHANCE_WIDTH = (0.85, 0.18, 0.02), (0.6, 0.5, 0.3), 0.03
# Along a normal of the outline: how far the returns' end is sought, the density of chance ends, and
# how much earlier a grazing surface may stop giving returns.
_REACH, _CHANCE_ENDS, _DROPOUT = 0.11, 6.0, 0.02
# A piece's evidence if it has no returns of its own; if it runs on into something, or out of the
# sensor's field; and if it lets beams through.
_UNSEEN, _FLUSH, _THROUGH = -0.25, -1.4, -3.0
# Faults of the whole, which no number of good pieces makes up for: how much of each a real object
# may show, and the σ beyond that. They are shares of its image and of its outline, and lengths.
_GROSS = {
    "through": (0.03, 0.04),
    "spilt": (0.2, 0.07),
    "noise": (0.025, 0.004),
    "sunk": (0.05, 0.03),
}
_ALONE = 0.8  # If this share of the beams meets the model, the cloud ends where the object does.


class Evidence(NamedTuple):
    log_ratio: float
    reason: str  # What speaks most against the pose.
    seen: float = 0.0  # The share of the model's image that has returns on it,
    through: float = 1.0  # and that beams pass through.
    spilt: float = 0.0  # The share of its outline that the surface runs on past.


class _View(NamedTuple):
    """Images, in which each pixel has its nearest beam."""

    ranges: Array
    residuals: Array
    returned: Array  # Whether that beam is near enough to stand for the pixel,
    foreground: Array  # does not end on a table or a wall,
    on: Array  # and ends on the model.


def weigh_evidence(
    model: ReferenceModel,
    pose: Array,
    beams: Beams,
    support: Support,
    sigma: float,
    expected: bool = False,
) -> Evidence:
    """`sigma` is that of the returns about the surface. Only where the object is `expected` may the
    sensor have warped it: a search would find something like a warped one in most rooms."""
    silhouette, (holes, nearest) = Silhouette(model, pose, beams), beams.nearest
    inside, covered = silhouette.inside, int(silhouette.inside[beams.pixels].sum())
    if covered < 3:
        return Evidence(-math.inf, "no beams meet it")
    spacing = beams.pixel * math.sqrt(inside.sum() / covered / beams.thinning)
    meeting, residuals = np.unique(nearest[inside]), np.full(len(beams.rows), MISS)
    residuals[meeting] = beams.residuals_of(model, pose, meeting)
    near = beams.points[np.abs(residuals) < INLIER * sigma]
    relief = np.linalg.eigvalsh(np.cov(near.T))[0] if len(near) > 3 else 0.0
    returned = holes <= max(1.5, 3.2 * float(np.median(holes[inside & (holes < 6.0)])))
    residuals, foreground = np.where(inside, residuals[nearest], MISS), support.foreground[nearest]
    sunk = support.penetration(model, beams, pose)
    alone = covered > _ALONE * len(beams.rows)

    def weighed(surface_sigma: float, outline_sigma: float) -> Evidence:
        reach = INLIER * max(sigma, surface_sigma)
        on = returned & (np.abs(residuals) < reach)
        view = _View(beams.ranges[nearest], residuals, returned, foreground, on)
        # Near a step in range, an error of the outline is not one of the surface.
        least, greatest = silhouette.extremes(2.2 * outline_sigma)
        meets = returned & (residuals < MISS) & ~on
        through = meets & (view.ranges > greatest + reach)
        used = on | through | (meets & (view.ranges < least - reach))
        pieces = _surface(view, used, surface_sigma, beams.pixel)
        # Tables and walls are flat too, so a match says little unless the surface has relief.
        gain = max(pieces[on].sum(), 0.0) / max(on.sum(), 1)
        pieces[on] -= gain / (1.0 + relief / _CHANCE_WIDTH**2)
        pieces[inside & ~returned] = _UNSEEN
        pieces[inside & ~returned & ~beams.field] = _UNSEEN if alone else _FLUSH
        pieces *= (beams.pixel / _SURFACE_PIECE) ** 2
        rim, past = _outline(view, silhouette, beams, alone, (sigma, outline_sigma, spacing))
        rim *= beams.pixel / _OUTLINE_PIECE
        seen, passed = (float(mask.sum() / inside.sum()) for mask in (on & foreground, through))
        spilt, misfit = past.sum() / max(len(past), 1), _rms(residuals[on])
        shares = {"through": passed, "spilt": spilt, "noise": sigma, "sunk": sunk}
        gross = {
            k: 0.5 * (max(shares[k] - usual, 0.0) / s) ** 2 for k, (usual, s) in _GROSS.items()
        }
        losses = {
            f"only {seen:.0%} of it shows, which could be something else": 10.0 * (1.0 - seen) ** 2,
            f"the shape differs by {misfit:.1%} of the model's size": 2.0 - pieces[on].sum(),
            f"the points are {sigma:.1%} of its size off its surface": gross["noise"],
            "its outline differs": -rim[(rim < 0.0) & ~past].sum(),
            "beams pass through it": gross["through"] - pieces[through].sum(),
            f"the surface goes on past {spilt:.0%} of its outline": gross["spilt"]
            - rim[past].sum(),
            "it would reach through the table": gross["sunk"],
        }
        total = float(pieces.sum() + rim.sum()) - sum(gross.values())
        return Evidence(total, max(losses, key=losses.__getitem__), seen, passed, float(spilt))

    usual = weighed(*(sigmas := _sigmas(model, beams, sigma, spacing)))
    if not (expected and abs(usual.log_ratio) < _DOUBTFUL):
        return usual
    warped = weighed(*np.hypot(sigmas, _WARP)).log_ratio + math.log(_WARPED_SHARE)
    return usual._replace(log_ratio=float(np.logaddexp(usual.log_ratio, warped)))


def _sigmas(
    model: ReferenceModel, beams: Beams, sigma: float, spacing: float
) -> tuple[float, float]:
    """Of the surface and of the outline. A sensor errs by no more than its returns show."""
    noise = sigma * min(spacing / (3.5 * _NOISE_WIDTH), 1.0)
    bias, blur = (beams.range * share for _, share in (_SURFACE_ERROR, _OUTLINE_ERROR))
    return (
        math.hypot(_SURFACE_ERROR[0], model.tolerance, min(bias, sigma), noise),
        math.hypot(_OUTLINE_ERROR[0], model.tolerance, min(blur, 1.5 * spacing), 0.4 * spacing),
    )


def _surface(view: _View, used: Array, sigma: float, pixel: float) -> Array:
    """Each pixel's evidence, were it a whole piece."""
    sums, counts = (
        cv2.GaussianBlur(image.astype(np.float32), (0, 0), _NOISE_WIDTH / pixel)[used]
        for image in (np.where(view.on, view.residuals, 0.0), view.on)
    )
    errors = np.where(view.on[used], sums / (counts + 1e-9), view.residuals[used])
    width, behind = max(_CHANCE_WIDTH, 2.0 * sigma), errors > 0.0
    of_object = _OBJECT[0] * _normal(errors, sigma) + np.where(
        errors > -_THINNEST, _OBJECT[2], _OBJECT[1]
    )
    by_chance = _CHANCE[0] * np.exp(-np.abs(errors) / width) / (2.0 * width)
    ratios = np.log(of_object / (by_chance + np.where(behind, _CHANCE[2], _CHANCE[1])))
    pieces = np.zeros(used.shape)
    pieces[used] = np.where(view.foreground[used], ratios, np.minimum(ratios, _UNSEEN))
    return pieces


def _outline(
    view: _View, silhouette: Silhouette, beams: Beams, alone: bool, lengths: tuple[float, ...]
) -> tuple[Array, Array]:
    """For each pixel of it: its evidence, were it a whole piece; and whether the surface runs on.
    The `lengths` are the returns' σ, the outline's, and the beams' spacing."""
    noise, sigma, spacing = lengths
    edge, outward = silhouette.edge
    half, pixel, rows = max(round(_REACH / beams.pixel), 4), beams.pixel, np.arange(len(outward))
    offsets = np.arange(-half, half + 1)
    places = np.rint(np.argwhere(edge)[:, None] + offsets[:, None] * outward[:, None])
    lines = places.clip(0, PIXELS - 1).astype(int) @ (PIXELS, 1)
    ranges, _, returned, foreground, on = (image.take(lines) for image in view)

    # The object's own returns, and those that continue them without a step.
    own = on & foreground & (offsets <= 0)
    found, last = own.any(axis=1), 2 * half - own[:, ::-1].argmax(axis=1)
    steps, rise = np.arange(2 * half + 1) - last[:, None], ranges - ranges[rows, last, None]
    slack, back = 2.0 * noise + 0.02 + 1.5 * pixel * steps, np.maximum(last - half // 2, 0)
    slope = (own[rows, back] * -rise[rows, back] / np.maximum(last - back, 1)).clip(0.0)[:, None]
    level = (rise > -slack) & (rise < slack + slope * (steps + spacing / pixel))
    ended = (steps > 0) & ~(returned & foreground & level)
    flush, end = ~ended.any(axis=1), ended.argmax(axis=1)
    beyond = returned & (steps >= steps[rows, end, None])
    hidden = (foreground & (rise < -slack))[rows, beyond.argmax(axis=1)] & beyond.any(axis=1)
    void, gaps = ~returned[rows, end], (offsets[end] - 1) * pixel
    # A sensor fattens everything, or thins it, by a little.
    clear = found & ~flush & ~hidden
    gaps -= np.clip(np.median(gaps[clear]), -0.8 * sigma, 0.8 * sigma) if clear.any() else 0.0

    early = (void | (on & ~foreground)[rows, end]) & (gaps < 0.0)
    lost = np.clip(np.median(gaps[early & clear]), -_DROPOUT, 0.0) if (early & clear).any() else 0.0
    density = _normal(gaps - early * lost, np.where(early, math.hypot(sigma, _DROPOUT), sigma))
    ratios = np.log(density / _CHANCE_ENDS + math.exp(_FLUSH))
    ratios = np.where(hidden, np.minimum(ratios, 0.0) * (gaps > 0.0), ratios)
    ratios = np.where(flush, _FLUSH, np.where(early, np.maximum(ratios, _UNSEEN), ratios))
    if not alone:  # The returns of anything end at the edge of the sensor's field.
        cut = void & ~beams.field.take(lines[rows, np.minimum(end + 1, 2 * half)])
        ratios = np.where(cut, np.minimum(ratios, _UNSEEN), ratios)
    residuals, missed = view.residuals[edge], view.returned[edge] & ~view.on[edge]
    ratios = np.where(found, ratios, np.where(missed & (residuals < 0.0), 0.4, 1.0) * _UNSEEN)
    short = ~found | (~flush & (gaps < -2.0 * sigma))
    ratios[missed & short & (residuals > 0.0) & (residuals < MISS)] = _THROUGH
    return ratios, found & (flush | (~hidden & (gaps > 3.0 * sigma)))


def _normal(values: Array, sigma: Array | float) -> Array:
    return np.asarray(np.exp(-0.5 * (values / sigma) ** 2) / (math.sqrt(math.tau) * sigma))


def _rms(values: Array) -> float:
    return math.sqrt(values @ values / max(len(values), 1))
