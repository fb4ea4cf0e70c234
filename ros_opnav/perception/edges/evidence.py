"""The evidence that an image shows the model at a pose.

A line that is found counts by the root of its length, since its pixels are not independent: many
short lines say more than one long one. Against that stand what chance finds of the edges in view,
which grows with the picture's own clutter; lines that run on past the model; and light that it
leaves unexplained. The weights are a logistic fit to real and rendered pictures, with and without
the target, scaled for the odds that `decide` asks. Lengths are in the model's apparent radii.
"""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np
from scipy.spatial import cKDTree

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.perception.edges.fit import EdgeMatch, apparent_radius
from ros_opnav.perception.edges.lines import Lines, points_along
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Level

TRIALS = 1000.0  # About how many distinct poses a search adjusts.
_PER_LINE, _CLUTTER_COST, _UNEXPLAINED_COST = 8.6, 0.21, 1.1
_FITTINGS = 0.2  # What even the true pose of a real craft leaves unexplained.
_BLUR_PX = 5.0  # An apparent radius at which a match says nothing.
_END_ON, _DISC_COST = 0.95, 33.0  # A round body seen so near its axis is one line, not its chords.
_MOST_LINES = 14  # The rest of a fine mesh's find a match at any pose.
_LINE_WIDTH, _LINE_COSINE = 0.04, 0.985  # Between pieces of one line of the image.
_STEP, _SHORTEST_RIM = 4, 20  # In pixels. Hot pixels and stars have shorter rims.
_RAGGED, _CLEAN_SPAN = 0.4, 0.4  # A line's weight rises from the one strength, over the other.
_TILES = 5  # Across and down. The target fills few, so their median is the clutter's density.
_ON_MODEL, _NEARBY = 1.2, 1.8  # From its centre: where a line may lie on it, and belong to it.
_PIECE_REACH_PX = 6.0  # Along an edge from a piece's middle: a little over half their spacing.
_OUTLINE_PX, _OUTLINE_SHARE = 1.5, 0.02  # A line on the outline may fall just outside it.
_SKY_TOP_PERCENTILES = 20.0, 99.9  # The second leaves out hot pixels.
_LIT_SIGMAS, _LIT_SHARE = 4.0, 0.15  # What is lit stands above the noise, and above glare.


@dataclass(frozen=True, order=True)
class Candidate:
    evidence: float
    fit: EdgeMatch = field(compare=False)
    explained: float = field(compare=False)  # The share of the image's lines that lie on it.


class Witness:
    """An image's lines, and against the sky the rims of all that is lit."""

    def __init__(self, lines: Lines, level: Level, model: EdgeModel) -> None:
        self._model, self._camera = model, (camera := level.camera)
        self._pixels, owner = points_along(lines.ends, _STEP)
        # Only clean lines count: clouds have many of the others.
        clean = np.clip((lines.strengths - _RAGGED) / _CLEAN_SPAN, 0.0, 1.0)
        self._lengths = (clean * lines.lengths / np.bincount(owner))[owner]
        self._owner, self._line_lengths = owner, lines.strengths * lines.lengths
        frame = [(0.0, camera.width), (0.0, camera.height)]
        tiles = np.histogramdd(self._pixels, _TILES, frame, weights=self._lengths)[0]
        self.clutter = float(np.median(tiles)) * tiles.size / (camera.width * camera.height)
        if not self.clutter:
            rims = _rims(level)
            self._pixels = np.vstack([self._pixels, rims])
            self._lengths = np.append(self._lengths, np.full(len(rims), _STEP))
        self._rays = camera.rays(self._pixels)

    def candidate(self, fit: EdgeMatch) -> Candidate:
        camera, model, pieces = self._camera, self._model, fit.pieces
        radius = apparent_radius(model, fit.pose, camera.focal)
        center = camera.project(fit.pose.apply(model.center[None]))
        apart = np.linalg.norm(self._pixels - center, axis=1) / radius
        near = np.flatnonzero(apart < _ON_MODEL)
        on = self._on_model(fit, near, radius)
        covered, clutter = float(on @ self._lengths[near]), self.clutter * radius
        unexplained = (float(self._lengths @ (apart < _NEARBY)) - covered) / radius

        shown = np.maximum(pieces.lengths * fit.support, 0.0) / fit.radius_px
        found = _root_lengths(fit.matches, pieces.tangents, shown, _LINE_WIDTH * fit.radius_px)
        chance = math.sqrt(pieces.lengths.sum() / fit.radius_px)
        chance *= 1.0 + _CLUTTER_COST * math.log1p(clutter)
        evidence = _PER_LINE * (found - chance - math.sqrt(self._crossing(near, on) / radius))
        evidence -= _UNEXPLAINED_COST * math.log1p(unexplained / _FITTINGS) / (1.0 + clutter)
        evidence += 2.0 * math.log(radius / _BLUR_PX) - _DISC_COST * _is_disc(fit, model)
        return Candidate(evidence, fit, covered / max(float(self._lengths.sum()), 1.0))

    def _on_model(self, fit: EdgeMatch, near: Array, radius: float) -> Array:
        """From 0 to 1, for each of those points."""
        on = self._model.wireframe.covers(*fit.pose, self._rays[near]).astype(float)
        off = self._pixels[near[on == 0.0]]
        edges = self._camera.project(fit.pose.apply(fit.pieces.points))
        nearest = cKDTree(edges).query(off)[1]
        gaps, tangents = off - edges[nearest], fit.pieces.tangents[nearest]
        along = np.abs((gaps * tangents).sum(axis=1)) - _PIECE_REACH_PX * radius / fit.radius_px
        across = gaps[:, 0] * tangents[:, 1] - gaps[:, 1] * tangents[:, 0]
        outside = np.hypot(across, np.maximum(along, 0.0)) / (_OUTLINE_PX + _OUTLINE_SHARE * radius)
        on[on == 0.0] = 1.0 / (1.0 + outside**4)
        return np.asarray(on)

    def _crossing(self, near: Array, on: Array) -> float:
        """A solid body's edges end at its corners, and it hides the lines behind it. So a line that
        lies on the model and runs on beyond it is not the target's."""
        straight, counts = near < len(self._owner), np.bincount(self._owner)
        inside = np.bincount(self._owner[near[straight]], on[straight], len(counts)) / counts
        return max(float(self._line_lengths @ np.minimum(inside, 2.0 * (1.0 - inside))), 0.0)


@kernel
def _root_lengths(matches: Array, tangents: Array, shown: Array, width: float) -> float:
    """Summed over the image's lines, each of which takes all the pieces that lie along it."""
    count, total = len(shown), 0.0
    along, lengths = np.zeros((count, count), np.bool_), np.zeros(count)
    for i in range(count):
        x, y = tangents[i, 0], tangents[i, 1]
        for j in range(count):
            aside = (matches[j, 0] - matches[i, 0]) * y - (matches[j, 1] - matches[i, 1]) * x
            parallel = abs(tangents[j, 0] * x + tangents[j, 1] * y) > _LINE_COSINE
            along[j, i] = parallel and abs(aside) < width
            lengths[i] += along[j, i] * shown[j]
    taken = shown <= 0.0
    for _ in range(_MOST_LINES):
        best = np.argmax(lengths)
        total += math.sqrt(max(lengths[best], 0.0))
        for j in range(count):
            if along[j, best] and not taken[j]:
                taken[j] = True
                for i in range(count):
                    lengths[i] -= along[j, i] * shown[j]
    return total


def _is_disc(fit: EdgeMatch, model: EdgeModel) -> bool:
    sight = fit.pose.apply(model.symmetry.center)
    along = np.abs(model.symmetry.axes @ (sight @ fit.pose.rotation)) / np.linalg.norm(sight)
    return len(along) == 1 and bool(along[0] > _END_ON) and not model.is_flat


def _rims(level: Level) -> Array:
    """Points round what stands well above the sky."""
    sky, top = np.percentile(level.pixels[::2, ::2], _SKY_TOP_PERCENTILES)
    lit = level.pixels > sky + max(_LIT_SIGMAS * level.noise, _LIT_SHARE * (top - sky))
    rims = cv2.findContours(lit.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return np.vstack(
        [np.empty((0, 2)), *(rim[::_STEP, 0] for rim in rims if len(rim) >= _SHORTEST_RIM)]
    )
