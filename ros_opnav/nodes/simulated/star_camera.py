"""The simulated star camera."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field, model_validator
from typing_extensions import Self

from ros_opnav.geometry.rotations import Quaternion, inverse, multiply, rotate, to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.image_messages import camera_to_message, image_to_message
from ros_opnav.nodes.simulated.imager import ImagerParameters
from ros_opnav.nodes.simulated.true_camera import earlier, exposed, true_lens, true_mount
from ros_opnav.seeds import random_stream
from ros_opnav.sensors.star_camera import ExposureMotion, StarCamera, StarCameraSettings


class SkyParameters(p.PlanetParameters):
    exposure_s: float = Field(0.1, gt=0, le=60)
    """Centred on the stamp. Stars smear by the turn during it."""
    zero_magnitude_e_s: p.Positive = 4e6
    """Electrons a second from a star of magnitude 0. The default is for an aperture of 20 mm."""
    sky_e_s: p.NonNegative = 10.0
    """Electrons a second in each pixel, from sky glow and dark current."""
    false_star_fraction: float = Field(0.0, ge=0, le=0.95)
    """Share of each image's stars that are false."""
    sun_exclusion_deg: float = Field(20.0, ge=0, le=180)
    """The image is white while the Sun is this near the axis."""

    def sky(self, in_air: bool = False) -> StarCameraSettings:
        return StarCameraSettings(
            self.planet,
            self.radii,
            in_air,
            self.exposure_s,
            self.zero_magnitude_e_s,
            self.sky_e_s,
            self.false_star_fraction,
            math.radians(self.sun_exclusion_deg),
        )


class StarCameraParameters(SkyParameters, p.StarMountParameters, ImagerParameters):
    outages_s: p.Spans = []
    """The start and end of each further span in which it is white."""
    atmosphere: bool = False
    """Look through the Earth's air: refraction, extinction, the horizon, and white by day."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.atmosphere and self.body != "earth":
            raise ValueError("atmosphere needs body: earth")
        return self


class StarCameraNode(OpnavNode[StarCameraParameters]):
    """Renders the Hipparcos sky from the true pose, with the planet in front of it."""

    executable = "star_camera"
    model = StarCameraParameters
    inputs = (topics.TRUE_STATE,)
    outputs = (topics.STAR_IMAGE, topics.STAR_CAMERA_INFO, topics.TF_STATIC)

    def set_up(self) -> None:
        params, self._camera = self.params, self.params.camera()
        settings = params.sky(params.atmosphere)
        rng = random_stream(params.seed, self.get_name())
        name = self.get_name()
        self._sensor = StarCamera(
            true_lens(self._camera, params, name), settings, params.detector, rng
        )
        self._mount = p.as_quaternion(
            true_mount(params.body_from_star_camera_xyzw, params.error("camera_mount", name, 3))
        )
        self._delay = float(params.error("camera_timing", name)[0])
        self._start, self._period, self._rng = params.start, params.star_period, rng
        self.listen(topics.TRUE_STATE, self._on_truth)

    def begin(self) -> None:
        mount = self.params.body_from_star_camera
        link = convert.make_transform(self._start, topics.BODY, topics.STAR_OPTICAL, ZERO, mount)
        self.out[topics.TF_STATIC].publish(self._start, link)

    def _on_truth(self, stamp: int, truth: Odometry) -> None:
        if (stamp - self._start) % self._period:
            return
        if p.in_spans(self.params.outages_s, seconds := (stamp - self._start) / SECOND):
            pixels = self._sensor.white_out()
        else:
            pixels = exposed(
                lambda delay: self._sensor.take(
                    stamp, motion_of(earlier(truth, delay), self._mount)
                ),
                self._delay,
                1e-3 * self.params.readout_ms,
            )
            pixels = self.params.spoilt(pixels, seconds, self._rng)
        header = convert.make_header(stamp, topics.STAR_OPTICAL)
        info = camera_to_message(self._camera, header)
        self.out[topics.STAR_CAMERA_INFO].publish(stamp, info)
        self.out[topics.STAR_IMAGE].publish(stamp, image_to_message(pixels, header))


def motion_of(truth: Odometry, mount: Quaternion) -> ExposureMotion:
    pose, twist = truth.pose.pose, truth.twist.twist
    attitude = convert.get_quaternion(pose.orientation)
    return ExposureMotion(
        convert.get_vector(pose.position),
        rotate(attitude, convert.get_vector(twist.linear)),
        to_matrix(multiply(attitude, mount)),
        np.array(rotate(inverse(mount), convert.get_vector(twist.angular))),
    )
