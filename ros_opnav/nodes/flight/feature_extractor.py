"""A flash LIDAR's images to features."""

import numpy as np
from pydantic import Field
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.errors import InputError
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages.image_messages import (
    camera_from_message,
    image_from_message,
    image_to_message,
)
from ros_opnav.graph.messages.slam_messages import features_to_message
from ros_opnav.navigation.slam.front_end import extract_features
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.perception.edges.overlay import draw_edges


class FeatureExtractorParameters(p.CalibratedParameters):
    radius_m: p.Positive = 2.0
    """Of the spots to look for."""
    contrast: p.Positive = 0.3
    """The least share by which one differs from its surroundings."""
    bright: bool = False
    """Look for bright spots, and not dark ones."""
    most_features: int = Field(60, ge=1)
    """In a frame; the strongest are kept."""
    sigma_px: p.Positive = 1.0
    """What it reports of a feature's error, across and down."""
    range_sigma_m: p.Positive = 1.0
    """The same in range."""
    max_range_m: p.Positive = 750.0
    """The sensor's reach."""


class FeatureExtractorNode(FlightNode[FeatureExtractorParameters]):
    """Finds round spots in the intensity, and reads their ranges. A range image holds the distance
    along each ray: floats in metres, or integers in millimetres."""

    executable = "feature_extractor"
    model = FeatureExtractorParameters
    inputs = (topics.FLASH_INTENSITY, topics.FLASH_RANGE, topics.FLASH_INFO)
    outputs = (topics.FEATURES, topics.OVERLAY)
    essential = (topics.FLASH_INTENSITY, topics.FLASH_RANGE, topics.FLASH_INFO)

    def set_up(self) -> None:
        self.gather(self._on_images, dict.fromkeys(self.inputs, self.params.image_period))

    def _on_images(
        self, stamp: int, image: Image, depth: Image | None, info: CameraInfo | None
    ) -> None:
        params, found = self.params, np.empty((0, 3))
        try:
            if depth is None or info is None:
                raise InputError("waiting for the range image and the calibration")
            intensity, ranges = map(image_from_message, (image, depth))
            ranges = ranges * (1.0 if ranges.dtype.kind == "f" else 1e-3)
            camera = camera_from_message(info)
            found = extract_features(
                intensity,
                ranges,
                camera,
                params.radius_m,
                params.contrast,
                params.most_features,
                params.bright,
            )
            if self.out[topics.OVERLAY].heard:
                drawn = draw_edges(intensity, found[:, :2], np.ones(len(found)), "")
                self.out[topics.OVERLAY].publish(stamp, image_to_message(drawn, image.header))
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
        message = features_to_message(
            found, image.header, params.sigma_px, params.range_sigma_m, params.max_range_m
        )
        self.out[topics.FEATURES].publish(stamp, message)
