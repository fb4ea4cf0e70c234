"""Pose hypotheses from a single line.

Laying a model's edge on an image's line, end to end, fixes four of a pose's six degrees of freedom.
The other two are the direction that the model is seen from, so every stored view is tried. This is
not the paper's, and needs the whole of one of the model's longest edges in the image.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.kernel_vectors import add, cross, dot, row_of, unit
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.edges.line_map import LineMap, score_pose
from ros_opnav.perception.edges.model import BATCH, EdgeModel, Views

_END_ON = 0.01**2  # An edge's squared length across the view, in radii, at which it is a point.


def anchored_poses(
    ends: Array, camera: Camera, model: EdgeModel, line_map: LineMap, chosen: Array
) -> tuple[Array, Array]:
    """For each line and each of the `chosen` views: the best pose, and its score."""
    rays = unit_rows(camera.rays(ends.reshape(-1, 2))).reshape(-1, 2, 3)
    apart, between = rays[:, 1] - rays[:, 0], rays[:, 1] + rays[:, 0]
    tangents = np.linalg.norm(apart, axis=1) / np.linalg.norm(between, axis=1)
    along, ahead = unit_rows(apart), unit_rows(between)
    frames = np.stack([along, np.cross(ahead, along), ahead], axis=2)
    poses, scores = np.zeros((len(ends), len(chosen), 3, 4)), np.zeros((len(ends), len(chosen)))
    for k in range(len(ends)):  # A kernel keeps the GIL, and a live node's other thread needs it.
        _try_views(frames[k], tangents[k], model.views, chosen, line_map, poses[k], scores[k])
    return poses, scores


@kernel
def _try_views(
    frame: Array,
    tangent: float,
    views: Views,
    chosen: Array,
    line_map: LineMap,
    poses: Array,
    scores: Array,
) -> None:
    """The line's frame has z through its middle and x along it. `tangent` is that of half the angle
    that it spans."""
    pose, cells = np.empty((3, 4)), np.empty(BATCH, np.uint32)
    line_angle, edge_angle = math.atan2(frame[1, 0], frame[0, 0]), 0.0
    for slot, view in enumerate(chosen):
        axes, samples, anchors = views.axes[view], views.samples[view], views.anchors[view]
        sight, outline = row_of(axes, 2), views.outline[view]
        for choice in range(2 * len(anchors)):
            ends = anchors[choice // 2]
            start = row_of(ends, choice % 2)
            whole = add(row_of(ends, 1 - choice % 2), start, -1.0)
            depth = dot(whole, sight)
            flat = add(whole, sight, -depth)
            if dot(flat, flat) < _END_ON:
                break
            across, middle = unit(flat), add(start, whole, 0.5)
            down = cross(sight, across)
            # Where its middle must be for its ends to lie on the two rays.
            place = (
                0.5 * depth * tangent - dot(across, middle),
                -dot(down, middle),
                0.5 * math.sqrt(dot(flat, flat)) / tangent - dot(sight, middle),
            )
            for i in range(3):
                row = row_of(frame, i)
                for j in range(3):
                    pose[i, j] = row[0] * across[j] + row[1] * down[j] + row[2] * sight[j]
                pose[i, 3] = dot(row, place)
            if not choice % 2:  # The other way round is half a turn, which a line cannot tell.
                edge_angle = math.atan2(dot(across, row_of(axes, 1)), dot(across, row_of(axes, 0)))
            score = outline * score_pose(pose, line_angle - edge_angle, samples, line_map, cells)
            if score > scores[slot]:
                scores[slot] = score
                for i in range(3):
                    for j in range(4):
                        poses[slot, i, j] = pose[i, j]
