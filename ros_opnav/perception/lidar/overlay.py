"""A cloud drawn with its model: as the sensor saw it, and from three sides."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from ros_opnav.arrays import Array
from ros_opnav.geometry.points import from_sensor, provenance_of
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception import drawing
from ros_opnav.perception.lidar.cloud import CloudPose, returns
from ros_opnav.perception.lidar.isolated import WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.rays import MISS, cast

_SIDE = 480
_VIEWS = (("x-y", 0, 1), ("x-z", 0, 2), ("y-z", 1, 2))
_WIDEST_VIEW = 1.2  # The tangent of its half-angle.


def draw_cloud(points: Array, model: ReferenceModel, pose: CloudPose | None, caption: str) -> Array:
    """On the cloud's axes: the model grey, the points on it green, and the others red. A cloud
    that holds more than the model is also shown from the sensor, with the model's outline."""
    viewpoint = provenance_of(points).viewpoint
    pose = pose and replace(pose, position=pose.position - viewpoint)
    rows = returns(points := from_sensor(points, viewpoint))
    points, on = points[rows], pose.inliers[rows] if pose else np.zeros(len(rows), bool)
    panels = []
    if len(points) and span_of(points) > WIDEST * model.size:
        panels.append(_from_sensor(points, model, pose))
        if pose:
            middle = pose.position + pose.sensor_from_model @ model.center
            near = np.linalg.norm(points - middle, axis=1) < 1.2 * model.radius * model.size
            points, on = points[near], on[near]
    canvas = np.ascontiguousarray(np.hstack([*panels, *_from_sides(points, on, model, pose)]))
    drawing.write(canvas, caption, np.array([8, 22]), 0.25)
    return canvas


def _from_sides(points: Array, on: Array, model: ReferenceModel, pose: CloudPose | None) -> Array:
    layers = [(points[~on], drawing.RED), (points[on], drawing.GREEN)]
    if pose:
        surface = model.field.patches[:, :3] * model.size + model.center
        layers.insert(0, (surface @ pose.sensor_from_model.T + pose.position, (90, 90, 90)))
    panels = np.zeros((3, _SIDE, _SIDE, 3), np.uint8)
    if not len(layers[0][0]):
        return panels
    low, high = np.percentile(layers[0][0], [0.0, 100.0] if pose else [2.0, 98.0], axis=0)
    scale = 0.8 * _SIDE / max(float((high - low).max()), 1e-30)
    for panel, (name, across, up) in zip(panels, _VIEWS, strict=True):
        for layer, colour in layers:
            spots = (layer - 0.5 * (low + high))[:, [across, up]] * (scale, -scale) + _SIDE / 2
            u, v = spots[((spots >= 0) & (spots < _SIDE)).all(axis=1)].astype(int).T
            mask = np.zeros((_SIDE, _SIDE), np.uint8)
            mask[v, u] = 1
            width = 2 if colour in (drawing.RED, drawing.GREEN) else 5
            panel[cv2.dilate(mask, np.ones((width, width))) > 0] = colour
        drawing.write(panel, name, np.array([8, _SIDE - 10]), 0.6)
    return panels


def _from_sensor(points: Array, model: ReferenceModel, pose: CloudPose | None) -> Array:
    """Nearer is brighter. An optical frame has y down, and any other z up."""
    ahead = unit_rows(points).mean(axis=0)
    if np.linalg.norm(ahead) < 0.5:  # It sees all round.
        ahead = pose.position if pose else np.eye(3)[0]
    ahead = unit_rows(ahead)
    right = unit_rows(np.cross([0, 1, 0] if abs(ahead[2]) > 0.7 else [0, 0, -1], ahead))
    axes = np.array([right, np.cross(ahead, right), ahead])
    seen = points @ axes.T
    seen = seen[np.abs(seen[:, :2]).max(axis=1) < _WIDEST_VIEW * seen[:, 2]]
    picture = np.zeros((_SIDE, _SIDE * 4 // 3, 3), np.uint8)
    if not len(seen):
        return picture
    middle = 0.5 * (np.array(picture.shape[1::-1]) - 1.0)
    focal = (middle / np.maximum(np.abs(seen[:, :2] / seen[:, 2:]).max(axis=0), 1e-9)).min()
    u, v = np.rint(middle + focal * seen[:, :2] / seen[:, 2:]).astype(int).T
    grey = np.zeros(picture.shape[:2], np.uint8)
    grey[v, u] = 40 + 215 * np.argsort(np.argsort(-seen[:, 2])) / len(seen)
    gaps, nearest = distance_transform_edt(grey == 0, return_indices=True)
    picture[:] = (grey[tuple(nearest)] * (gaps <= np.sqrt(grey.size / len(seen))))[..., None]
    if pose:
        down, across = np.indices(grey.shape).reshape(2, -1)
        rays = np.column_stack([across - middle[0], down - middle[1], 0 * down + focal]) @ axes
        eye = (-pose.position @ pose.sensor_from_model - model.center) / model.size
        hit = cast(model.surface, eye[None], rays @ pose.sensor_from_model)[0] < MISS
        mask = hit.reshape(grey.shape).astype(np.uint8)
        picture[cv2.dilate(mask, np.ones((3, 3))) > mask] = drawing.GREEN
    return picture
