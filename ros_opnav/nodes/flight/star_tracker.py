"""Images of the stars to attitudes."""

import math

import numpy as np
from pydantic import Field
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.dynamics.stars import UNDATED, observer_on
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.estimation.systematic import covariance_from
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.messages.convert import get_quaternion
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.graph.messages.star_messages import solution_to_message
from ros_opnav.msg import StarAttitude
from ros_opnav.nodes.flight.camera_errors import star_sensitivities
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import FrameParameters, Frames
from ros_opnav.perception.stars.solution import allowing_for_aberration
from ros_opnav.perception.stars.tracker import StarTracker, TrackerSettings, warm_up

_TRACKER = TrackerSettings()


class StarTrackerParameters(
    p.CalibratedParameters, p.PlanetParameters, p.StarParameters, FrameParameters, SigmaParameters
):
    fov_deg: float = Field(0.0, ge=0, le=160)
    """For a camera with no calibration: the field across the width, to 10%. 0 uses camera_info."""
    window_px: int = Field(_TRACKER.window_px, ge=7, le=201)
    """Side of the square in which each star is sought; doubled for broad stars."""
    stars: int = Field(_TRACKER.stars, ge=6, le=200)
    """The most that are tracked at once."""

    @property
    def needs_body(self) -> bool:
        return False


class StarTrackerNode(FlightNode[StarTrackerParameters]):
    """The camera's attitude in each image, or why there is none. It corrects for the aberration of
    `body`'s motion, so set that to `earth` on the ground. With no body, the covariance allows for
    the aberration instead."""

    executable = "star_tracker"
    model = StarTrackerParameters
    inputs = (topics.STAR_IMAGE, topics.STAR_CAMERA_INFO)
    outputs = (topics.STAR_ATTITUDE, topics.TF)
    essential = (topics.STAR_IMAGE, topics.STAR_CAMERA_INFO)
    starts_from = ("fov_deg",)

    @classmethod
    def needs(cls, params: StarTrackerParameters) -> tuple[topics.Topic, ...]:
        return (topics.STAR_IMAGE,) if params.fov_deg else super().needs(params)

    def set_up(self) -> None:
        warm_up()
        self._tracker = StarTracker(
            self.tuned(lambda now: TrackerSettings(now.window_px, now.stars))
        )
        self._frames = Frames(self, "stars_estimate")
        self.gather(self._on_image, dict.fromkeys(self.inputs, self.params.star_period))

    def _on_image(self, stamp: int, image: Image, info: CameraInfo | None) -> None:
        params = self.params
        try:
            pixels, camera = image_from_message(image), self._camera(image, info)
            observer = observer_on(params.planet, stamp) if params.body else UNDATED
            solution = self._tracker.update(stamp, pixels, camera, not params.fov_deg, observer)
            solution = solution if params.body else allowing_for_aberration(solution)
            answer = solution_to_message(solution, image.header)
            if params.expects_errors:
                by_lens = star_sensitivities(params, answer, params.fov_deg)
                answer.covariance = answer.covariance + covariance_from(by_lens).ravel()
        except (NotSolved, InputError) as failure:
            answer = StarAttitude(header=image.header, reason=str(failure))
        self.out[topics.STAR_ATTITUDE].publish(stamp, answer)
        if answer.solved and self._frames.wanted:
            back = to_matrix(get_quaternion(self.out[topics.STAR_ATTITUDE].last.orientation)).T
            self._frames.send(
                stamp, image.header.frame_id, self._frames.estimate, back, np.zeros(3)
            )

    def _camera(self, image: Image, info: CameraInfo | None) -> Camera:
        if self.params.fov_deg:  # Its principal point is among the systematic errors.
            return Camera.ideal(image.width, image.height, math.radians(self.params.fov_deg))
        if info is None:
            raise NotSolved("no camera_info has come, and fov_deg is not set")
        return camera_from_message(info)
