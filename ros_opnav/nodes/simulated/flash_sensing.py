"""What the two simulators of a flash LIDAR share: the lens, and the body with its features."""

from typing import ClassVar, TypeVar

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field
from std_msgs.msg import Header

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.hardware import TrueTargetParameters
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import camera_to_message
from ros_opnav.graph.messages.lidar_messages import cloud_to_message
from ros_opnav.nodes.simulated.imager import LensParameters
from ros_opnav.nodes.simulated.true_camera import earlier, true_lens
from ros_opnav.seeds import random_stream


class FlashParameters(TrueTargetParameters, LensParameters):
    features: int = Field(20, ge=1, le=10000)
    """Placed at random on the body."""
    max_range_m: p.Positive = 750.0
    """Nothing returns from farther."""
    prior_map: bool = False
    """Tell the navigator the features' true places, as the paper's births do."""
    prior_sigma_m: p.Positive = 1.0
    """What it is told of their error."""
    outages_s: p.Spans = []
    """Pairs of start and end, between which nothing returns."""

    def check_files(self) -> None:
        self.camera(), self.true_mesh()


F = TypeVar("F", bound=FlashParameters)


class FlashNode(OpnavNode[F]):
    inputs = (topics.TRUE_STATE,)
    outputs: ClassVar[tuple[topics.Topic, ...]] = (
        topics.FLASH_INFO,
        topics.PRIOR_MAP,
        topics.TRUE_MAP,
    )
    relative_truth = True

    def measure(self, header: Header, pose: tuple[Array, Array] | None) -> None:
        """Publish a frame from that attitude and position, or an empty one."""
        raise NotImplementedError

    def set_up(self) -> None:
        from ros_opnav.sensors.flash_lidar import FlashLidar  # It imports Open3D.

        params, rng = self.params, random_stream(self.params.seed, self.get_name())
        camera, self._start, self._period = params.camera(), params.start, params.image_period
        self.lidar = FlashLidar(
            true_lens(camera, params, name := self.get_name()),
            params.max_range_m,
            params.true_mesh(),
            params.features,
            rng,
        )
        self._askew = so3.exp(params.error("lidar_mount", name, 3))
        self._delay = float(params.error("lidar_timing", name)[0])
        self._info = camera_to_message(camera, convert.make_header(0, topics.FLASH_OPTICAL))
        self.listen(topics.TRUE_STATE, self._on_truth)

    def _on_truth(self, stamp: int, truth: Odometry) -> None:
        params, elapsed, places = self.params, stamp - self._start, self.lidar.features
        if elapsed % self._period:
            return
        header, self._info.header = (
            convert.make_header(stamp, f) for f in (truth.header.frame_id, topics.FLASH_OPTICAL)
        )
        if not elapsed:
            known = places[: len(places) * params.prior_map]
            prior = cloud_to_message(
                known, np.full(len(known), params.prior_sigma_m), header, "sigma"
            )
            self.out[topics.PRIOR_MAP].publish(stamp, prior)
        self.out[topics.FLASH_INFO].publish(stamp, self._info)
        blind = p.in_spans(params.outages_s, elapsed / SECOND)
        attitude, position = poses.pose_of(earlier(truth, self._delay).pose.pose)
        self.measure(self._info.header, None if blind else (attitude @ self._askew, position))
        self.out[topics.TRUE_MAP].publish(
            stamp, cloud_to_message(places, self.lidar.frames_seen, header, "frames")
        )
