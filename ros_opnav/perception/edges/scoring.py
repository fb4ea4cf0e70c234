"""Scoring the pose hypotheses for an image.

A score has two terms: the model's edges that are in the image, and the image's lines that are on
the model. The second tells a flipped model from the true one, for that leaves antennas unexplained.
It is no calibrated likelihood, and it takes the clutter to be even over the frame.
"""

from dataclasses import dataclass, field

import cv2
import numpy as np
from scipy.spatial import cKDTree

from ros_opnav.arrays import Array
from ros_opnav.perception.edges.fit import EdgeMatch, apparent_radius
from ros_opnav.perception.edges.lines import Lines, points_along
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Level

_COVER = 0.5  # The weight of a line on the model, against 1 for one that is an edge of it.
_NARROW = 0.25  # A pose with less breadth rests on lines that all run one way.
_FITTINGS = 0.5  # In radii: what runs on beyond even the true pose of a real craft.
_FILL = 0.8  # About how much of its convex hull a spacecraft fills.
_STEP, _SHORTEST_RIM = 4, 20  # In pixels. Hot pixels and stars have shorter rims.
_RAGGED, _CLEAN_SPAN = 0.4, 0.4  # A line's weight rises from the one strength, over the other.
_TILES = 5  # Across and down. The target fills few, so their median is the clutter's density.
_NEARBY = 1.2  # In radii from its centre: a line farther off cannot lie on the model.
_PIECE_REACH_PX = 6.0  # Along an edge from a piece's middle: a little over half their spacing.
_OUTLINE_PX, _OUTLINE_SHARE = 1.5, 0.02  # A line on the outline may fall just outside it.
_SKY_TOP_PERCENTILES = 20.0, 99.9  # The second leaves out hot pixels.
_LIT_SIGMAS, _LIT_SHARE = 4.0, 0.15  # What is lit stands above the noise, and above glare.


@dataclass(frozen=True, order=True)
class Candidate:
    """Lengths are in pixels of the image that the lines are from."""

    score: float
    fit: EdgeMatch = field(compare=False)
    radius: float = field(compare=False)
    explained: float = field(compare=False)  # The share of the image's lines that lie on it.
    crossing: float = field(compare=False)  # The length on it, in radii, of lines that run on.
    lit: float = field(default=0.0, compare=False)  # The outline on it, in radii, against the sky.
    lines: float = field(default=0.0, compare=False)  # The length of all the lines on it, in radii.

    @property
    def evidence(self) -> float:
        """The fit's, less what belongs to other things."""
        return self.fit.evidence - self.crossing

    @property
    def surplus(self) -> float:
        """The same. About half of what runs on is on the three best edges, and already left out."""
        return self.fit.surplus - 0.5 * self.crossing

    @property
    def share(self) -> float:
        return self.fit.share * self.evidence / max(self.fit.evidence, 1e-9)


class Scorer:
    def __init__(self, lines: Lines, level: Level, model: EdgeModel) -> None:
        self._model, self._camera = model, (camera := level.camera)
        self._pixels, owner = points_along(lines.ends, _STEP)
        # Only clean lines count: clouds have many of the others.
        clean = np.clip((lines.strengths - _RAGGED) / _CLEAN_SPAN, 0.0, 1.0)
        self._lengths = (clean * lines.lengths / np.bincount(owner))[owner]
        self._owner, self._line_lengths = owner, lines.strengths * lines.lengths
        frame = [(0.0, camera.width), (0.0, camera.height)]
        tiles = np.histogramdd(self._pixels, _TILES, frame, weights=self._lengths)[0]
        self._clutter = float(np.median(tiles)) * tiles.size / (camera.width * camera.height)
        if not self._clutter:  # Against the sky, whatever is lit is the target, straight or not.
            rims = _rims(level)
            self._pixels = np.vstack([self._pixels, rims])
            self._lengths = np.append(self._lengths, np.full(len(rims), _STEP))
        self._rays = camera.rays(self._pixels)

    def candidate(self, fit: EdgeMatch) -> Candidate:
        camera, model = self._camera, self._model
        radius = apparent_radius(model, fit.pose, camera.focal)
        center = camera.project(fit.pose.apply(model.center[None]))
        apart = np.linalg.norm(self._pixels - center, axis=1) / radius
        near = np.flatnonzero(apart < _NEARBY)
        on = model.wireframe.covers(*fit.pose, self._rays[near]).astype(float)
        off = near[on == 0.0]
        scale, tolerance = radius / fit.radius_px, _OUTLINE_PX + _OUTLINE_SHARE * radius
        edges = camera.project(fit.pose.apply(fit.pieces.points))
        nearest = cKDTree(edges).query(self._pixels[off])[1]
        gaps, tangents = self._pixels[off] - edges[nearest], fit.pieces.tangents[nearest]
        along = np.abs(np.einsum("ij,ij->i", gaps, tangents)) - _PIECE_REACH_PX * scale
        across = gaps[:, 0] * tangents[:, 1] - gaps[:, 1] * tangents[:, 0]
        outside = np.hypot(across, np.maximum(along, 0.0)) / tolerance
        on[on == 0.0] = 1.0 / (1.0 + outside**4)
        area = _FILL * cv2.contourArea(cv2.convexHull(edges.astype(np.float32)))
        covered = float(on @ self._lengths[near])
        crossing = self._crossing(near, on)
        score = fit.evidence * radius + _COVER * (covered - self._clutter * area)
        score -= max(crossing - _FITTINGS * radius, 0.0)
        explained = covered / max(float(self._lengths.sum()), 1.0)
        score *= min(1.0, fit.breadth / _NARROW)
        lit = 0.0 if self._clutter else covered / radius
        return Candidate(score, fit, radius, explained, crossing / radius, lit, covered / radius)

    def _crossing(self, near: Array, on: Array) -> float:
        """A solid body's edges end at its corners, and it hides the lines behind it. So a line that
        lies on the model and runs on beyond it is not the target's."""
        straight, counts = near < len(self._owner), np.bincount(self._owner)
        inside = np.bincount(self._owner[near[straight]], on[straight], len(counts)) / counts
        return float(self._line_lengths @ np.minimum(inside, 2.0 * (1.0 - inside)))


def _rims(level: Level) -> Array:
    """Points round what stands well above the sky."""
    sky, top = np.percentile(level.pixels[::2, ::2], _SKY_TOP_PERCENTILES)
    lit = level.pixels > sky + max(_LIT_SIGMAS * level.noise, _LIT_SHARE * (top - sky))
    rims = cv2.findContours(lit.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return np.vstack(
        [np.empty((0, 2)), *(rim[::_STEP, 0] for rim in rims if len(rim) >= _SHORTEST_RIM)]
    )
