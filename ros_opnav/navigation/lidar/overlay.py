"""A cloud drawn over its model, from three sides."""

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.navigation import drawing
from ros_opnav.navigation.lidar.cloud import CloudPose, returns
from ros_opnav.navigation.lidar.model import ReferenceModel

_SIDE = 480
_VIEWS = (("x-y", 0, 1), ("x-z", 0, 2), ("y-z", 1, 2))


def draw_cloud(points: Array, model: ReferenceModel, pose: CloudPose | None, caption: str) -> Array:
    """On the cloud's axes: the model grey, the points on it green, and the others red."""
    rows = returns(points)
    on = pose.inliers[rows] if pose else np.zeros(len(rows), bool)
    layers = [(points[rows[~on]], drawing.RED), (points[rows[on]], drawing.GREEN)]
    if pose:
        surface = model.field.patches[:, :3] * model.size + model.center
        layers.insert(0, (surface @ pose.sensor_from_model.T + pose.position, (90, 90, 90)))
    panels = np.zeros((3, _SIDE, _SIDE, 3), np.uint8)
    if len(layers[0][0]):
        low, high = np.percentile(layers[0][0], [0.0, 100.0] if pose else [2.0, 98.0], axis=0)
        scale = 0.8 * _SIDE / max(float((high - low).max()), 1e-30)
        for panel, (name, across, up) in zip(panels, _VIEWS, strict=True):
            for layer, colour in layers:
                spots = ((layer - 0.5 * (low + high)) * scale)[:, [across, up]] * (
                    1,
                    -1,
                ) + _SIDE / 2
                u, v = spots[((spots >= 0) & (spots < _SIDE)).all(axis=1)].astype(int).T
                mask = np.zeros((_SIDE, _SIDE), np.uint8)
                mask[v, u] = 1
                width = 2 if colour in (drawing.RED, drawing.GREEN) else 5
                panel[cv2.dilate(mask, np.ones((width, width))) > 0] = colour
            drawing.write(panel, name, np.array([8, _SIDE - 10]), 0.6)
    canvas = np.ascontiguousarray(np.hstack(list(panels)))
    drawing.write(canvas, caption, np.array([8, 22]), 0.25)
    return canvas
