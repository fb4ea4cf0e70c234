"""The measurement: an image's line lies in the plane through the camera and the model's edge.

"Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular Vision"
compares that plane's normal N (Eq. 24) with the measured line's (Eq. 27 and 28). A unit normal has
two degrees of freedom, and its errors are strongly correlated. Here they are taken along the rays m
through two points of the measured line: each residual N · m, scaled to pixels, is that point's
distance from the predicted line. Its noise is then the point's own, and independent of the other's,
as a sum of squares needs. Any two points will do, so a partial edge is as good as a whole.
An edge that points at the camera has no such plane.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import exact_kernel
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.vectors import Vector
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
        residuals, jacobian = np.empty(len(self.rays)), np.empty((len(self.rays), 6))
        arms, (x, y, z) = self.edges.reshape(-1, 3) @ pose.rotation.T, pose.position.tolist()
        _linearise(
            arms, (x, y, z), np.ascontiguousarray(self.rays), self.focal, residuals, jacobian
        )
        return residuals, jacobian


@exact_kernel
def _linearise(
    arms: Array, position: Vector, rays: Array, focal: Array, residuals: Array, jacobian: Array
) -> None:
    for k in range(len(rays)):
        arm, ray = row_of(arms, 2 * k), row_of(rays, k)
        start, along = add(arm, position, 1.0), add(row_of(arms, 2 * k + 1), arm, -1.0)
        normal = cross(start, along)
        slant = normal[0] / (focal[0] * focal[0]), normal[1] / (focal[1] * focal[1]), 0.0
        size = math.sqrt(max(dot(slant, normal), 1e-300))
        residuals[k] = dot(normal, ray) / size
        by_normal = add(ray, slant, -residuals[k] / size)
        by_start = cross(along, by_normal)
        by_rotation = add(cross(arm, by_start), cross(along, cross(by_normal, start)), 1.0)
        for i in range(3):
            jacobian[k, i], jacobian[k, 3 + i] = by_start[i] / size, by_rotation[i] / size


def warm_up() -> None:
    """Compile now, and not at the first frame."""
    none = LinePoints(np.empty((0, 2, 3)), np.empty((0, 3)), np.empty(0), np.ones(2))
    none.linearise(Pose(np.eye(3), np.zeros(3)))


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
