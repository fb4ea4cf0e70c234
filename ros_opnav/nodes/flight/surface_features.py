"""Range and intensity images to corners and blobs in space."""

import math

from pydantic import Field
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.errors import InputError
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages.image_messages import image_from_message, image_to_message
from ros_opnav.graph.messages.slam_messages import surface_features_to_message
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.range_images import RangeImageParameters
from ros_opnav.perception.surface.features import NO_FEATURES, FeatureSettings, find_features
from ros_opnav.perception.surface.overlay import draw_features

_USUAL = FeatureSettings()


class SurfaceFeaturesParameters(RangeImageParameters):
    use_intensity: bool = True
    """When false it needs only `flash/range`, and finds the bumps and dents of the relief."""
    contrast: p.Positive = _USUAL.contrast
    """The least share by which a feature's brightness differs from its surroundings."""
    steepest_deg: float = Field(round(math.degrees(_USUAL.steepest), 6), gt=0, le=89)
    """A feature on a surface that is seen more obliquely is left out."""
    most_features: int = Field(_USUAL.most, ge=1, le=1000)
    """In a frame; the strongest are kept."""

    @property
    def settings(self) -> FeatureSettings:
        return FeatureSettings(self.contrast, math.radians(self.steepest_deg), self.most_features)


class SurfaceFeaturesNode(FlightNode[SurfaceFeaturesParameters]):
    """Finds corners and blobs at several scales, each with its own covariance. The two images must
    be registered: a pixel shows the same point in both."""

    executable = "surface_features"
    model = SurfaceFeaturesParameters
    inputs = essential = (topics.FLASH_RANGE, topics.FLASH_INTENSITY, topics.FLASH_INFO)
    outputs = (topics.SURFACE_FEATURES, topics.OVERLAY)
    starts_from = ("use_intensity",)

    @classmethod
    def needs(cls, params: SurfaceFeaturesParameters) -> tuple[topics.Topic, ...]:
        needed = super().needs(params)
        return tuple(t for t in needed if params.use_intensity or t is not topics.FLASH_INTENSITY)

    def set_up(self) -> None:
        self.gather(self._on_images, dict.fromkeys(self.inputs, self.params.image_period))

    def _on_images(
        self, stamp: int, ranges: Image, image: Image | None, info: CameraInfo | None
    ) -> None:
        params, found = self.params, NO_FEATURES
        try:
            if info is None or (params.use_intensity and image is None):
                raise InputError("waiting for the intensity image and the calibration")
            surface = params.surface(ranges, info)
            intensity = image_from_message(image) if params.use_intensity else None
            found = find_features(surface, intensity, params.settings)
            if self.out[topics.OVERLAY].heard:
                drawn = draw_features(surface, intensity, found)
                self.out[topics.OVERLAY].publish(stamp, image_to_message(drawn, ranges.header))
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
        message = surface_features_to_message(found, ranges.header)
        self.out[topics.SURFACE_FEATURES].publish(stamp, message)
