"""Images to planet fixes."""

from typing import Literal

import numpy as np
from pydantic import Field
from sensor_msgs.msg import CameraInfo, Image, Imu

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import LIMB_HEIGHTS_KM
from ros_opnav.dynamics.ephemeris import inertial_from_planet, sun_position
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.estimation.systematic import covariance_from
from ros_opnav.geometry.rotations import multiply, to_matrix
from ros_opnav.geometry.vectors import unit
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.msg import PlanetFix
from ros_opnav.nodes.flight.camera_errors import focal_length_of, planet_sensitivities
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import FrameParameters, Frames
from ros_opnav.perception import limb_air
from ros_opnav.perception.limb.consider import with_lens_errors
from ros_opnav.perception.limb.finder import PlanetFinder, warm_up
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.hough import HoughSettings

_HOUGH = HoughSettings()


class PlanetFinderParameters(
    p.CalibratedParameters, p.PlanetParameters, p.MountParameters, FrameParameters, SigmaParameters
):
    method: Literal["limb", "hough"] = "limb"
    """The sub-pixel limb fit, or the paper's Hough circle."""
    use_ephemeris: bool = True
    """Predict the Sun and the planet's pole from the stamp and the attitude. Turn it off for a
    model planet in a lab: both are then estimated from the image."""
    limb_height_km: float = Field(0.0, ge=0, le=1000)
    """How far an atmosphere lifts the visible limb; `limb_height_sigma_percent` is its σ. Above 0,
    a limb in twilight is refused. At 0, real data has the body's tabulated height."""
    limb_variation_sigma_km: float = Field(0.0, ge=0, le=100)
    """The σ of that height from place to place, which a short arc takes for curvature."""
    limb_variation_length_km: p.Positive = 1500.0
    """The distance over which it changes."""
    hough_canny: p.Positive = _HOUGH.canny
    """OpenCV's param1: the upper Canny threshold."""
    hough_votes: p.Positive = _HOUGH.votes
    """OpenCV's param2: the votes that a centre needs."""
    hough_min_distance_px: p.Positive = _HOUGH.min_distance_px
    """Between centres."""
    hough_min_radius_px: int = Field(_HOUGH.min_radius_px, ge=1, le=10000)
    """The smallest circle."""

    @property
    def needs_body(self) -> bool:
        return not self.body_radii_km

    @property
    def limb_height_m(self) -> float:
        real = self.sensor_errors == "typical" and not (self.lockstep or self.body_radii_km)
        tabulated = LIMB_HEIGHTS_KM.get(self.body, (0.0,))[0] if real else 0.0
        return 1e3 * (self.limb_height_km or tabulated)


class PlanetFinderNode(FlightNode[PlanetFinderParameters]):
    """The planet's direction and range in each image, or why there are none."""

    executable = "planet_finder"
    model = PlanetFinderParameters
    inputs = (topics.IMAGE, topics.CAMERA_INFO, topics.ATTITUDE)
    outputs = (topics.PLANET_FIX, topics.TF)
    essential = (topics.IMAGE, topics.CAMERA_INFO)
    starts_from = ("method", *(f"hough_{name}" for name in vars(_HOUGH)))  # It keeps no estimate.

    def set_up(self) -> None:
        params, hough = self.params, None
        if params.method == "hough":
            hough = HoughSettings(**{n: getattr(params, f"hough_{n}") for n in vars(_HOUGH)})
        self._finder, self._frames = PlanetFinder(hough), Frames(self, "planet_estimate")
        warm_up()
        self.gather(self._on_image, dict.fromkeys(self.inputs, params.image_period))

    def _on_image(self, stamp: int, image: Image, info: CameraInfo | None, imu: Imu | None) -> None:
        try:
            if info is None:
                raise NotSolved("no camera_info has come")
            pixels, camera = image_from_message(image), camera_from_message(info)
            fix = self._finder.find(pixels, camera, target := self._target(stamp, imu))
            if self.params.fov_deg:  # As `opnav solve limb` does, with the lens's distortion.
                fix = with_lens_errors(fix, self.params.uncertain(camera))
            answer = convert.fix_to_message(fix, image.header)
            self._allow_for_air(answer, camera.rays(fix.limb_px), target.sun_direction)
            if self.params.expects_errors:
                self._allow_for_hardware(answer)
        except (NotSolved, InputError) as failure:
            answer = PlanetFix(header=image.header, reason=str(failure))
        self.out[topics.PLANET_FIX].publish(stamp, answer)
        if answer.solved and self._frames.wanted:
            place = convert.fix_position(self.out[topics.PLANET_FIX].last)[0]
            self._frames.send(stamp, image.header.frame_id, self._frames.estimate, np.eye(3), place)

    def _allow_for_hardware(self, answer: PlanetFix) -> None:
        params, planet = self.params, convert.fix_position(answer)[0]
        radius = params.radii[0]
        by_error = planet_sensitivities(params, planet, radius, focal_length_of(answer, radius))
        if params.fov_deg:  # The fix has the lens's share already.
            by_error = {"limb_height": by_error["limb_height"]}
        answer.covariance = answer.covariance + covariance_from(by_error).ravel()

    def _allow_for_air(self, answer: PlanetFix, rays: Array, sun: Array | None) -> None:
        params = self.params
        if not len(rays) or not (params.limb_height_km or params.limb_variation_sigma_km):
            return
        points = limb_air.grazing_points(convert.fix_position(answer)[0], rays)
        if params.limb_height_km and sun is not None and not limb_air.in_daylight(points, sun):
            raise NotSolved("the limb reaches into twilight, where its height is unknown")
        sizes = 1e3 * params.limb_variation_sigma_km, 1e3 * params.limb_variation_length_km
        answer.covariance = answer.covariance + limb_air.weather_covariance(points, *sizes).ravel()

    def _target(self, stamp: int, imu: Imu | None) -> Target:
        params, height = self.params, self.params.limb_height_m
        if imu is None or not (params.body and params.use_ephemeris and convert.has_attitude(imu)):
            return Target(params.radii, limb_height_m=height)
        attitude = multiply(convert.attitude_at(imu, stamp), params.body_from_camera)
        camera_from_inertial = to_matrix(attitude).T
        return Target(
            params.radii,
            camera_from_inertial @ to_matrix(inertial_from_planet(params.planet, stamp)),
            camera_from_inertial @ unit(sun_position(params.planet, stamp)),
            height,
        )
