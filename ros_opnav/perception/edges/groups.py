"""Feature groups: pairs of lines that meet in a corner, in the image and on the model.

As in "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular
Vision", each pairing of two groups is a correspondence hypothesis, which the perspective equations
turn into poses. Both edges must show from end to end.
"""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.model import EdgeModel

_MODEL_EDGES, _MODEL_CORNERS = 30, 96  # The largest. Each costs a P3P for every image corner.
_MIN_SINE = 0.25  # Between two lines: at a finer angle, their crossing is poorly fixed.
_GAP_PX, _GAP_SHARE = 3.0, 0.2  # A line may stop short of its corner by this, and of its length.
_END_ERROR_PX = 2.0  # Added to the gaps, so that of two near partners the longer wins.
_SAME_VERTEX, _MAX_COSINE = 1e-3, 0.9  # In radii, and between the edges of a model's corner.


def image_corners(ends: Array) -> tuple[Array, Array]:
    """Of lines, the best first: each corner as a far end, the crossing and the other far end; and
    the lines drawn out or cut back to their corners, which a detector stops short of."""
    steps = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(steps, axis=1)
    area = _cross(steps[:, None], steps)
    square = np.abs(area) > _MIN_SINE * lengths[:, None] * lengths
    shares = _cross(ends[:, 0] - ends[:, None, 0], steps) / np.where(square, area, 1.0)
    side = (shares > 0.5).astype(int)
    gaps = np.abs(shares - side) * lengths[:, None]
    close = gaps < _GAP_PX + _GAP_SHARE * lengths[:, None]
    meet = square & close & close.T
    crossings = ends[:, None, 0] + shares[..., None] * steps[:, None]
    fitted, rows = ends.copy(), np.arange(len(ends))
    for end in (0, 1):
        options = meet & (side == end)
        costs = np.where(options, (_END_ERROR_PX + gaps + gaps.T) / lengths, np.inf)
        partner = np.argmin(costs, axis=1)
        has = options.any(axis=1)
        fitted[has, end] = crossings[rows, partner][has]
    late, early = np.nonzero(np.tril(meet))
    far = fitted[early, 1 - side[early, late]], fitted[late, 1 - side[late, early]]
    return np.stack([far[0], crossings[early, late], far[1]], axis=1), fitted


def _cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def model_corners(model: EdgeModel) -> Array:
    """The same for its longest sharp edges, both ways round; centred, in units of its radius."""
    wireframe = model.wireframe
    ends = (wireframe.ends[wireframe.sharp][:_MODEL_EDGES] - model.center) / model.radius
    ends = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2, 3)
    ways = unit_rows(ends[:, 1] - ends[:, 0])
    meet = np.linalg.norm(ends[:, None, 0] - ends[:, 0], axis=2) < _SAME_VERTEX
    a, b = np.nonzero(meet & (np.abs(ways @ ways.T) < _MAX_COSINE))
    corners = np.stack([ends[a, 1], ends[a, 0], ends[b, 1]], axis=1)
    areas = np.cross(corners[:, 0] - corners[:, 1], corners[:, 2] - corners[:, 1])
    return corners[np.argsort(-np.linalg.norm(areas, axis=1), kind="stable")[:_MODEL_CORNERS]]


def corner_poses(seen: Array, known: Array, camera: Camera) -> Array:
    """Perspective-three-point solutions for every pairing of an image's corner with a model's."""
    return p3p_poses([(points, pixels) for pixels in seen for points in known], camera.matrix)


def p3p_poses(pairs: list[tuple[Array, Array]], matrix: Array) -> Array:
    """N × 3 × 4, for each three points of the model and their pixels."""
    turns, places = [], []
    for points, pixels in pairs:
        _, turn, place = cv2.solveP3P(points, pixels, matrix, None, cv2.SOLVEPNP_AP3P)
        turns += turn
        places += place
    solutions = np.array([turns, places]).reshape(2, -1, 3)
    turn_rows, place_rows = solutions[:, np.isfinite(solutions).all(axis=(0, 2))]
    if not len(turn_rows):
        return np.empty((0, 3, 4))
    return np.dstack([Rotation.from_rotvec(turn_rows).as_matrix(), place_rows])
