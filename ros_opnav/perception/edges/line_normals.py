"""The measurement: an image's line lies in the plane through the camera and the model's edge.

"Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular Vision"
compares that plane's normal N (Eq. 24) with the measured line's (Eq. 27 and 28). A unit normal has
two degrees of freedom, and its errors are strongly correlated. Here they are taken along the rays m
through two points of the measured line: each residual N · m, scaled to pixels, is that point's
distance from the predicted line. Its noise is then the point's own, and independent of the other's,
as sequential scalar updates need. Any two points will do, so a partial edge is as good as a whole.
An edge that points at the camera has no such plane.
"""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.edges.edge_search import SPACING, normals_of
from ros_opnav.perception.edges.fit import EdgeMatch
from ros_opnav.perception.edges.model import EdgeModel

# In pixels, as measured against the truth in rendered frames: the error of one piece, which is new
# in each frame; and the biases of a whole edge, if it is sharp, and if it is a round outline.
_PIECE, _SHARP, _ROUND = 0.25, 0.045, 0.5
_RESOLVED, _CROWDED = 3.0, 0.3  # Edges closer than the one disturb each other by the other.
_NO_LENGTH_PX = 1e-3
_MIN_WEIGHT = 0.2  # A piece with a lighter match is an outlier.
_MIN_PIECES = 0.3  # An edge whose weights add up to less gives no measurement.
_MIN_SPREAD = 0.4 * SPACING  # The σ along it that gives its direction too: two pieces have 0.5.


class LinePoints(NamedTuple):
    """Points of an image that lie on known edges."""

    edges: Array  # N × 2 × 3, in the model's frame.
    rays: Array  # With z = 1.
    sigmas: Array  # In pixels.
    focal: Array  # fx and fy.
    bias_variances: Array | float = 0.0  # The part of each that stays from frame to frame.

    def linearise(self, pose: Pose) -> tuple[Array, Array]:
        """Each point's distance from its edge's line, in pixels; and the Jacobian of that with
        respect to a step of the pose."""
        arms = self.edges @ pose.rotation.T
        start, along = arms[:, 0] + pose.position, arms[:, 1] - arms[:, 0]
        normals = _cross(start, along)
        slant = normals * np.append(self.focal**-2.0, 0.0)
        sizes = np.sqrt(np.maximum((slant * normals).sum(axis=1, keepdims=True), 1e-300))
        residuals = (normals * self.rays).sum(axis=1, keepdims=True) / sizes
        by_normal = (self.rays - residuals * slant / sizes) / sizes
        by_start, by_along = _cross(along, by_normal), _cross(by_normal, start)
        by_turn = _cross(arms[:, 0], by_start) + _cross(along, by_along)
        return residuals[:, 0], np.hstack([by_start, by_turn])


def _cross(a: Array, b: Array) -> Array:
    """Several times quicker than NumPy's, on so few rows."""
    return np.asarray(a[:, (1, 2, 0)] * b[:, (2, 0, 1)] - a[:, (2, 0, 1)] * b[:, (1, 2, 0)])


def from_segments(edges: Array, pixels: Array, sigma: float, camera: Camera) -> LinePoints:
    """For the two ends of each segment, N × 2 × 2 in the raw image. One of no length, there or on
    the model, names no line and is left out: detectors pad their answers with such."""
    pixels = pixels.reshape(-1, 2, 2)
    kept = (np.ptp(pixels, axis=1).max(axis=1) > _NO_LENGTH_PX) & np.ptp(edges, axis=1).any(axis=1)
    edges, pixels = edges[kept], pixels[kept]
    rays, focal = camera.rays(pixels.reshape(-1, 2)), np.array([camera.fx, camera.fy])
    return LinePoints(edges.repeat(2, axis=0), rays, np.full(len(rays), sigma), focal)


def from_fit(fit: EdgeMatch, model: EdgeModel, mismatch_px: float = 0.0) -> LinePoints:
    """A line is fitted to what was found of each edge. Its points one standard deviation to either
    side of the middle have independent errors, and say all that the pieces did. `mismatch_px`
    is the σ of a further bias of each edge."""
    camera, pieces = fit.level.camera, fit.pieces
    weights = np.where(fit.weights > _MIN_WEIGHT, fit.weights * pieces.lengths / SPACING, 0.0)
    edges, first, owner = np.unique(pieces.edges, return_index=True, return_inverse=True)
    totals = np.bincount(owner, weights, len(edges))

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(owner, weights * values, len(edges)) / (totals + 1e-12))

    middles = np.column_stack([mean(axis) for axis in fit.matches.T])
    tangents = pieces.tangents[first]
    normals, offsets = normals_of(tangents), fit.matches - middles[owner]
    along, across = ((offsets * axis[owner]).sum(axis=1) for axis in (tangents, normals))
    spreads = np.sqrt(mean(along**2))
    long = spreads > _MIN_SPREAD
    tilts = mean(along * across) / np.maximum(spreads, 1e-9)
    reach = long[:, None] * (spreads[:, None] * tangents + tilts[:, None] * normals)

    crowding = _CROWDED**2 * mean(fit.gaps < _RESOLVED)
    bias = np.where(model.wireframe.sharp[edges], _SHARP, _ROUND) ** 2 + crowding
    bias += (model.tolerance / model.radius * fit.radius_px) ** 2 + mismatch_px**2
    sigmas = np.sqrt((1 + long) * (bias + _PIECE**2 / (totals + 1e-12)))
    measured = totals > _MIN_PIECES
    one, other = np.flatnonzero(measured), np.flatnonzero(measured & long)
    rows = np.append(one, other)
    rays = camera.rays(np.vstack([(middles - reach)[one], (middles + reach)[other]]))
    focal = np.array([camera.fx, camera.fy])
    ends = model.wireframe.ends[edges[rows]]
    return LinePoints(ends, rays, sigmas[rows], focal, ((1 + long) * bias)[rows])
