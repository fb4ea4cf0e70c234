"""What the nodes that take `flash/range` share."""

import numpy as np
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.formats.depth import MILLIMETRE, as_depth
from ros_opnav.graph import parameters as p
from ros_opnav.graph.messages.image_messages import camera_from_message, stored_pixels
from ros_opnav.perception.surface.range_image import RangeImage


class RangeImageParameters(p.CalibratedParameters):
    is_depth: bool = False
    """`flash/range` holds the distance along the optical axis, as a depth camera's image does, and
    not along each ray. Floats are in metres, and integers in millimetres."""
    max_range_m: p.Positive = 750.0
    """Farther returns are left out. In a room, end it before the wall."""

    def surface(self, image: Image, info: CameraInfo) -> RangeImage:
        stored = as_depth(stored_pixels(image))
        with np.errstate(invalid="ignore"):  # Of signalling NaNs.
            ranges = stored.astype(np.float32) * (1.0 if stored.dtype.kind == "f" else MILLIMETRE)
        too_far = self.max_range_m < ranges
        if stored.dtype.kind != "f":
            too_far |= stored == np.iinfo(stored.dtype).max
        return RangeImage(np.where(too_far, 0.0, ranges), camera_from_message(info), self.is_depth)
