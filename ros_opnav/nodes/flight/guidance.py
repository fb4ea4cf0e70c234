"""Planet fixes and attitude to an attitude error."""

import math
from typing import Literal

from nav_msgs.msg import Odometry
from pydantic import Field
from sensor_msgs.msg import Imu

from ros_opnav.control.guidance import GuidanceSettings, HorizonAim, PointingGuidance, TrackingError
from ros_opnav.geometry.rotations import multiply, rotate
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.messages import convert
from ros_opnav.msg import AttitudeError, PlanetFix
from ros_opnav.nodes.flight.attitude_errors import attitude_variances
from ros_opnav.nodes.flight.flight_node import FlightNode


class GuidanceParameters(p.MountParameters, p.PlanetParameters, SigmaParameters):
    aim: Literal["center", "horizon"] = "center"
    """`horizon` holds the limb level across the frame, for a planet too near to fit in it."""
    horizon_scan_deg_s: float = Field(0.0, ge=-10, le=10)
    """With that aim, the rate at which the camera turns about the vertical."""
    search_rate_deg_s: p.Triple = [0.06, 0.0, -0.06]
    """Body rate while the planet is not in view."""
    timeout_s: p.Positive = 100.0
    """After this long without a fix, follow the orbit or search. Keep it above the image period."""
    orbit_tolerance_deg: float = Field(10.0, ge=0, le=90)
    """Once the planet has been seen, follow the orbit estimate through a gap in the fixes while its
    σ in direction is below this; 0 always searches, as the paper does."""
    min_angle_deg: p.NonNegative = 0.001
    """Smaller pointing errors count as none."""
    feed_forward: bool = True
    """Turn with the line of sight between images. The paper holds it still."""
    sight_acceleration_deg_s2: p.Positive = 1e-6
    """How fast the line of sight's rate may change; larger follows closer, smaller smooths more."""

    @property
    def settings(self) -> GuidanceSettings:
        down, scan = rotate(self.body_from_camera, (0.0, 1.0, 0.0)), self.horizon_scan_deg_s
        horizon = HorizonAim(max(self.radii), down, math.radians(scan))
        return GuidanceSettings(
            boresight=rotate(self.body_from_camera, (0.0, 0.0, 1.0)),
            search_rate=p.as_vector(self.search_rate_deg_s, math.pi / 180.0),
            min_angle=math.radians(self.min_angle_deg),
            timeout=self.timeout_s,
            feed_forward=self.feed_forward,
            sight_acceleration=math.radians(self.sight_acceleration_deg_s2),
            orbit_tolerance=math.radians(self.orbit_tolerance_deg),
            horizon=horizon if self.aim == "horizon" else None,
        )


class GuidanceNode(FlightNode[GuidanceParameters]):
    """Searches for the planet, then keeps the camera's axis on its centre or its horizon."""

    executable = "guidance"
    model = GuidanceParameters
    inputs = (topics.ATTITUDE, topics.PLANET_FIX, topics.ORBIT)
    outputs = (topics.ATTITUDE_ERROR,)
    essential = (topics.ATTITUDE, topics.PLANET_FIX)
    optional = sparse = (topics.ORBIT,)
    starts_from = ("sight_acceleration_deg_s2",)

    def set_up(self) -> None:
        params = self.params
        self._guidance = PointingGuidance(self.tuned(lambda now: now.settings))
        self._last_fix: PlanetFix | None = None
        self._last_orbit: Odometry | None = None
        self._message = AttitudeError()
        self._message.header.frame_id = self.body
        periods = dict.fromkeys(self.inputs, params.image_period) | {topics.ATTITUDE: params.step}
        self.gather(self._on_attitude, periods)

    def _on_attitude(
        self, stamp: int, imu: Imu, fix: PlanetFix | None, orbit: Odometry | None
    ) -> None:
        if (
            fix is not None
            and fix is not self._last_fix
            and fix.solved
            and convert.has_attitude(imu)
        ):
            self._observe(fix, imu)
        if orbit is not None and orbit is not self._last_orbit:
            self._observe_orbit(orbit)
        error = self._guidance.error(
            stamp, convert.get_quaternion(imu.orientation), convert.get_vector(imu.angular_velocity)
        )
        message = self._message
        message.header.stamp = imu.header.stamp
        set_error(message, error)
        self.out[topics.ATTITUDE_ERROR].publish(stamp, message)

    def _observe(self, fix: PlanetFix, imu: Imu) -> None:
        self._last_fix, taken = fix, convert.get_stamp(fix.header)
        direction, (_, covariance) = convert.get_vector(fix.direction), convert.fix_position(fix)
        across = covariance.trace() - direction @ covariance @ direction
        variance = 0.5 * across / fix.range**2 + attitude_variances(self.params, imu)[0]
        attitude = multiply(convert.attitude_at(imu, taken), self.params.body_from_camera)
        self._guidance.observe(taken, rotate(attitude, direction), float(variance), fix.range)

    def _observe_orbit(self, orbit: Odometry) -> None:
        self._last_orbit = orbit
        self._guidance.observe_orbit(
            convert.get_stamp(orbit.header),
            convert.get_vector(orbit.pose.pose.position),
            convert.get_vector(orbit.twist.twist.linear),
            math.sqrt(abs(sum(orbit.pose.covariance[:15:7]))),
        )


def set_error(message: AttitudeError, error: TrackingError) -> None:
    message.mode = AttitudeError.TRACKING if error.tracking else AttitudeError.SEARCHING
    convert.set_vector(message.mrp, error.mrp)
    convert.set_vector(message.rate_error, error.rate_error)
    convert.set_vector(message.reference_rate, error.reference_rate)
