"""The simulated thermal imager."""

import math

from nav_msgs.msg import Odometry
from pydantic import Field

from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import from_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.hardware import TrueTargetParameters
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.image_messages import camera_to_message, image_to_message
from ros_opnav.nodes.simulated.lidar import lidar_link, sighting
from ros_opnav.seeds import random_stream
from ros_opnav.sensors.target import Target
from ros_opnav.sensors.thermal import SENSOR_FROM_OPTICAL, ThermalImager


class ThermalImagerParameters(TrueTargetParameters):
    width: int = Field(320, ge=16, le=4096)
    """In pixels."""
    height: int = Field(240, ge=16, le=4096)
    """In pixels."""
    fov_deg: float = Field(40.0, gt=0, le=160)
    """Across the width."""
    noise: p.NonNegative = 1e-3
    """As a share of what a pixel full of the target gives."""


class ThermalImagerNode(OpnavNode[ThermalImagerParameters]):
    """The warm target against cold space. Neither the Earth nor the Sun is drawn."""

    executable = "thermal_imager"
    model = ThermalImagerParameters
    inputs = (topics.TRUE_STATE, topics.TRUE_TARGET)
    outputs = (topics.THERMAL_IMAGE, topics.THERMAL_INFO, topics.TF_STATIC)

    def set_up(self) -> None:
        params, rng = self.params, random_stream(self.params.seed, self.get_name())
        self._camera = Camera.ideal(params.width, params.height, math.radians(params.fov_deg))
        target = Target(params.true_mesh(), params.true_arrays())
        self._imager = ThermalImager(self._camera, params.noise, target, rng)
        self._start = params.start
        self.gather(self._on_truth, dict.fromkeys(self.inputs, params.image_period))

    def begin(self) -> None:
        turn = from_matrix(SENSOR_FROM_OPTICAL)
        link = convert.make_transform(self._start, topics.LIDAR, topics.THERMAL_OPTICAL, ZERO, turn)
        link.transforms += lidar_link(self.params).transforms  # There may be no LIDAR.
        self.out[topics.TF_STATIC].publish(self._start, link)

    def _on_truth(self, stamp: int, chaser: Odometry, target: Odometry | None) -> None:
        if target is None or (stamp - self._start) % self.params.image_period:
            return
        seen = sighting(chaser, target, self.params)
        pixels = self._imager.take((stamp - self._start) / SECOND, seen)
        header = convert.make_header(stamp, topics.THERMAL_OPTICAL)
        self.out[topics.THERMAL_INFO].publish(stamp, camera_to_message(self._camera, header))
        self.out[topics.THERMAL_IMAGE].publish(stamp, image_to_message(pixels, header))
