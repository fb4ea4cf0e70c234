"""What the navigators that take `lidar/points` share."""

import math

from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.graph.messages.scans import ScanReader
from ros_opnav.graph.rendezvous_parameters import TargetParameters
from ros_opnav.navigation.relative.lidar_channel import Scan
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.warm_up import warm_up, warm_up_for_clutter


class ScanParameters(p.CalibratedParameters, TargetParameters, SigmaParameters):
    depth_scale: p.NonNegative = 0.0
    """Metres per unit of a depth image; 0 is 0.001 for integers and 1 for floats, as in REP 118."""
    depth_is_range: bool = False
    """A depth image holds the distance along each pixel's ray, and not along the optical axis."""

    @property
    def radius_m(self) -> float:
        return self.target_mesh().radius

    def reference_model(self, tolerance_m: float) -> ReferenceModel:
        # A target of another size fits its model no better than a rough one does.
        misfit = math.hypot(tolerance_m, self.sigma("target_size") * self.radius_m)
        model = ReferenceModel(self.target_mesh(), misfit, self.target_scale)
        warm_up(model)
        if not self.lockstep:
            warm_up_for_clutter(model)
        return model


class Scans:
    def __init__(self, params: ScanParameters, own_lens: bool = True) -> None:
        """With `own_lens`, the lens's sigmas are those of the depth camera."""
        period_s = params.step_s if params.lockstep else None
        self._reader = ScanReader(params.depth_scale or None, period_s, params.depth_is_range)
        self._params = params if own_lens else None

    def read(self, message: PointCloud2 | Image, info: CameraInfo | None) -> Scan:
        (points, times), camera = self._reader.read(message, info), None
        if self._params and info and isinstance(message, Image):
            camera = self._params.uncertain(camera_from_message(info))
        return Scan.of(points, times, camera if camera and camera.uncertain else None)
