"""A range sensor's frames as points: from clouds, or from depth images with their calibration."""

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.depth import points_from_depth
from ros_opnav.geometry.points import Provenance, provenance_of, with_provenance
from ros_opnav.graph.messages.image_messages import image_from_message, view_from_message
from ros_opnav.graph.messages.lidar_messages import cloud_from_message, viewpoint_from_message
from ros_opnav.graph.messages.point_times import PointClock


class ScanReader:
    def __init__(
        self,
        depth_scale: float | None = None,
        period_s: float | None = None,
        is_range: bool = False,
    ) -> None:
        self._depth_scale, self._clock, self._is_range = depth_scale, PointClock(period_s), is_range

    def read(self, scan: PointCloud2 | Image, info: CameraInfo | None) -> tuple[Array, Array]:
        """N × 3 in the frame that the message names, and each one's time from the stamp."""
        if isinstance(scan, PointCloud2):
            points, times = cloud_from_message(scan, clock=self._clock)
            return with_provenance(points, Provenance(viewpoint_from_message(scan))), times
        if info is None:
            raise InputError("a depth image needs camera_info beside it, or --camera")
        camera, optical_from_image = view_from_message(info)
        depth = image_from_message(scan)
        points = points_from_depth(depth, camera, self._depth_scale, is_range=self._is_range)
        if optical_from_image is not None:
            points = with_provenance(points @ optical_from_image.T, provenance_of(points))
        return points, np.zeros(len(points))
