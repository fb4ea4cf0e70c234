"""The model as the sensor would see it, on the image plane of some beams."""

from functools import cached_property

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.beams import PIXELS, Beams
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.rays import MISS, cast

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Silhouette:
    def __init__(self, model: ReferenceModel, pose: Array, beams: Beams) -> None:
        self._beams, eye = beams, -pose[:, 3] @ pose[:, :3]
        rays = beams.pixel_rays.reshape(-1, 3) @ pose[:, :3]
        self.ranges = cast(model.surface, eye[None], rays)[0].reshape(PIXELS, PIXELS)
        self.inside = self.ranges < MISS

    def extremes(self, radius: float) -> tuple[Array, Array]:
        """The least and the greatest range within that distance across the beams."""
        width = 2 * max(round(radius / self._beams.pixel), 1) + 1
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width, width))
        return cv2.erode(self.ranges, disc), cv2.dilate(self.ranges, disc)

    @cached_property
    def edge(self) -> tuple[Array, Array]:
        """The mask of its outline, and the way out from each pixel there, in rows and columns."""
        mask = self.inside.astype(np.float32)
        slopes = np.gradient(cv2.GaussianBlur(mask, (0, 0), 1.2))
        edge = self.inside & (cv2.erode(mask, _CROSS) == 0) & (np.hypot(*slopes) > 0.1)
        return edge, -unit_rows(np.column_stack([slope[edge] for slope in slopes]))

    def outline(self) -> tuple[Array, Array]:
        """Its points, and the way out from each."""
        edge, outward = self.edge
        points = self._beams.pixel_rays[edge] * self.ranges[edge][:, None]
        return points + 0.5 * self._beams.pixel * outward @ self._beams.axes[1:], outward
