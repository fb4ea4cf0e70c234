"""The simulated flash LIDAR that gives images of a spacecraft."""

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field

from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.hardware import TrueTargetParameters
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import camera_to_message, image_to_message
from ros_opnav.graph.rendezvous_parameters import FlashMountParameters
from ros_opnav.msg import Environment
from ros_opnav.nodes.simulated.imager import LensParameters
from ros_opnav.nodes.simulated.true_camera import earlier, true_lens
from ros_opnav.seeds import random_stream


class FlashCameraParameters(TrueTargetParameters, LensParameters, FlashMountParameters):
    patches: int = Field(150, ge=0, le=10000)
    """Panels and spots, of random sizes and albedos, on a target that is otherwise of one grey."""
    gloss: p.NonNegative = 0.5
    """A glint's peak, where the flash on a white matt surface gives 1."""
    sunlight: p.NonNegative = 0.3
    """What passes the sensor's filter, on the same scale. It casts shadows."""
    range_sigma_m: p.NonNegative = 0.01
    """Noise of each pixel's range."""
    intensity_noise: p.NonNegative = 0.02
    """As a share of full scale."""
    outages_s: p.Spans = []
    """Pairs of start and end, between which nothing returns."""

    preset = {"width": 256, "height": 256, "fov_deg": 20.0}

    def check_files(self) -> None:
        self.camera(), self.true_mesh()


class FlashCameraNode(OpnavNode[FlashCameraParameters]):
    """Renders the target's intensity, as mono8, and its range along each ray as 32FC1, in m."""

    executable = "flash_camera"
    model = FlashCameraParameters
    inputs = (topics.TRUE_STATE, topics.TRUE_TARGET, topics.ENVIRONMENT)
    outputs = (topics.FLASH_INTENSITY, topics.FLASH_RANGE, topics.FLASH_INFO)

    def set_up(self) -> None:
        from ros_opnav.sensors.flash_camera import FlashCamera, FlashCameraSettings  # Open3D.

        params, name = self.params, self.get_name()
        looks = params.patches, params.gloss, params.range_sigma_m, params.intensity_noise
        self._camera = FlashCamera(
            true_lens(params.camera(), params, name),
            params.true_mesh(),
            FlashCameraSettings(*looks),
            random_stream(params.seed, name),
        )
        askew = so3.exp(params.error("lidar_mount", name, 3))
        self._mount = to_matrix(p.as_quaternion(params.flash_mount_xyzw)) @ askew
        self._delay, self._bias, self._stretch = (
            float(params.error(f"lidar_{kind}", name)[0])
            for kind in ("timing", "range_bias", "range_scale")
        )
        self._info = camera_to_message(
            params.camera(), convert.make_header(0, topics.FLASH_OPTICAL)
        )
        self.gather(self._on_truth, dict.fromkeys(self.inputs, params.image_period))

    def _on_truth(self, stamp: int, own: Odometry, target: Odometry, sky: Environment) -> None:
        params = self.params
        (body, place), (axes, position) = (
            poses.pose_of(earlier(craft, self._delay).pose.pose) for craft in (own, target)
        )
        sun = unit_rows(np.array(convert.get_vector(sky.sun_position)) - position)
        pose = axes.T @ body @ self._mount, (place - position) @ axes
        intensity, ranges = self._camera.take(*pose, params.sunlight * sky.sunlight * sun @ axes)
        ranges = (1.0 + self._stretch) * ranges + self._bias
        if p.in_spans(params.outages_s, (stamp - params.start) / SECOND):
            intensity[:], ranges[:] = 0, np.nan
        self._info.header = header = convert.make_header(stamp, topics.FLASH_OPTICAL)
        self.out[topics.FLASH_INFO].publish(stamp, self._info)
        for topic, pixels in zip(self.outputs, (intensity, ranges), strict=False):
            self.out[topic].publish(stamp, image_to_message(pixels, header))
