"""The target's motion between two frames, from the optical flow of its markings.

Pyramidal Lucas-Kanade follows a jerk far beyond the reach of a search for edges, and works on the
paint that misleads that search. It needs such texture, and it drifts, so it only gives a start.
"""

import math

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Linearisation, PoseBlock
from ros_opnav.estimation.least_squares import Graduated, least_squares
from ros_opnav.estimation.losses import cauchy
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.edges.fit import apparent_radius
from ros_opnav.perception.edges.keypoints import from_keypoints
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

_LARGEST_PX = 120.0  # The apparent radius at which it works, at most.
_MARGIN = 2.2  # In radii: the part of the image that is looked at.
_WINDOW, _PYRAMID = 13, 3  # In pixels, and levels: together they reach some 50 pixels.
_MAX_CORNERS, _MIN_CORNERS = 60, 10  # Fewer leave too little to show an outlier.
_QUALITY, _SPACING = 0.02, 0.08  # Of a corner: as a share of the best's, and in radii.
_ROUND_TRIP_PX = 1.0  # The forward-backward check: a corner must come back this near its start.
_WIDTHS_PX = (8.0, 4.0, 2.0, 1.0, 0.7, 0.7)  # Of the Cauchy loss, step by step.
_INLIER_PX, _MIN_INLIER_SHARE = 2.0 * _WIDTHS_PX[-1], 0.5  # Most corners must move as one body.
_STEP_SHIFT, _STEP_TURN = 0.05, 0.1  # The σ that damps a step: a share of the range, and radians.


def pose_from_flow(model: EdgeModel, before: Picture, pose: Pose, after: Picture) -> Pose | None:
    """Where the model has gone from that pose, if enough of its corners agree."""
    radius = apparent_radius(model, pose, before.camera.focal)
    shrink = math.ceil(radius / _LARGEST_PX)
    camera, radius = before.level(shrink).camera, radius / shrink
    middle = camera.project(pose.apply(model.center[None]))[0]
    if before.camera != after.camera or not np.isfinite(middle).all():
        return None
    box = np.clip(middle + _MARGIN * radius * np.array([[-1], [1]]), 0, 2**20).astype(int)
    window = np.s_[box[0, 1] : box[1, 1], box[0, 0] : box[1, 0]]
    old, new = (picture.level(shrink).pixels[window] for picture in (before, after))
    if min(old.shape) < 2 * _WINDOW:
        return None
    low, high = cv2.minMaxLoc(old)[:2]
    gain = 255.0 / max(high - low, 1e-30)
    old, new = (cv2.convertScaleAbs(part, None, gain, -gain * low) for part in (old, new))
    outline = camera.project(pose.apply(model.hull)) - box[0]
    starts = _corners(old, outline, radius)
    points = model.wireframe.surface_at(*pose, camera.rays(starts + box[0]))
    on = np.isfinite(points).all(axis=1)
    if on.sum() < _MIN_CORNERS:
        return None
    starts, ends = starts[on], _tracked(old, new, starts[on])
    kept = np.linalg.norm(_tracked(new, old, ends, starts) - starts, axis=1) < _ROUND_TRIP_PX
    if kept.sum() < _MIN_CORNERS:
        return None
    unit = np.broadcast_to(np.eye(2), (kept.sum(), 2, 2))
    seen = from_keypoints(points[on][kept], (ends[kept] + box[0]).astype(float), unit, camera)
    distance = math.hypot(*pose.position)
    shift = np.median((ends - starts)[kept], axis=0) / camera.focal * distance
    moved = PoseBlock("pose", Pose(pose.rotation, pose.position + np.append(shift, 0.0)))
    damping = np.diag(np.repeat([_STEP_SHIFT * distance, _STEP_TURN], 3) ** -2.0)

    def corners(width: float) -> Linearisation:
        misses, jacobian = seen.linearise(moved.mean)
        variances = width**2 / cauchy(misses[::2] ** 2 + misses[1::2] ** 2, width)
        return Linearisation(-misses, {moved: jacobian}, variances.repeat(2))

    fit = least_squares(
        [Graduated(corners, _WIDTHS_PX)], {moved: None}, damping=damping, iterations=len(_WIDTHS_PX)
    )
    inliers = np.hypot(*fit.residuals[0].reshape(-1, 2).T) < _INLIER_PX
    enough = inliers.sum() >= max(_MIN_CORNERS, _MIN_INLIER_SHARE * len(inliers))
    return moved.mean if enough else None


def _corners(image: Array, outline: Array, radius: float) -> Array:
    """Well inside the outline: on it, a corner may be the background's."""
    if not (np.abs(outline) < 1e5).all():
        return np.empty((0, 2))
    mask, hull = np.zeros_like(image), cv2.convexHull(outline.astype(np.int32))
    cv2.fillConvexPoly(mask, hull, 1)
    cv2.polylines(mask, [hull], True, 0, _WINDOW // 2)
    left, top, width, height = cv2.boundingRect(mask)
    if min(width, height) < _WINDOW:
        return np.empty((0, 2))
    window = np.s_[top : top + height, left : left + width]
    image, mask = image[window], mask[window]
    found = cv2.goodFeaturesToTrack(image, _MAX_CORNERS, _QUALITY, _SPACING * radius, mask=mask)
    return np.empty((0, 2)) if found is None else np.add(found.reshape(-1, 2), (left, top))


def _tracked(old: Array, new: Array, starts: Array, guesses: Array | None = None) -> Array:
    starts, ends = starts.astype(np.float32), np.array(starts if guesses is None else guesses, "f4")
    levels = _PYRAMID if guesses is None else 0
    size, flags = (_WINDOW, _WINDOW), cv2.OPTFLOW_USE_INITIAL_FLOW
    found = cv2.calcOpticalFlowPyrLK(old, new, starts, ends, None, None, size, levels, flags=flags)
    return np.asarray(found[0])
