"""The gyro and the star tracker to an attitude."""

import erfa
import numpy as np
from nav_msgs.msg import Odometry
from pydantic import Field
from sensor_msgs.msg import Imu

from ros_opnav.errors import InputError
from ros_opnav.geometry import rotations
from ros_opnav.geometry.vectors import ZERO, cross, scaled
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.inertial_parameters import GyroParameters
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.msg import StarAttitude
from ros_opnav.navigation.attitude_filter import AttitudeFilter
from ros_opnav.nodes.flight.camera_errors import star_sensitivities
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import FrameParameters, Frames


class AttitudeFilterParameters(
    GyroParameters, p.StarMountParameters, FrameParameters, SigmaParameters
):
    fov_deg: float = Field(0.0, ge=0, lt=180)
    """The `fov_deg` of `star_tracker`, if its camera has no calibration."""


class AttitudeFilterNode(FlightNode[AttitudeFilterParameters]):
    """An MEKF with gyro bias: the attitude and rate at every gyro sample. It coasts while there are
    no stars. The orbit, if any, removes the aberration of the spacecraft's own speed."""

    executable = "attitude_filter"
    model = AttitudeFilterParameters
    inputs = (topics.GYRO, topics.STAR_ATTITUDE, topics.ORBIT)
    outputs = (topics.ATTITUDE, topics.TF, topics.MODEL_FIT)
    essential = (topics.GYRO, topics.STAR_ATTITUDE)
    optional = sparse = (topics.ORBIT,)

    def set_up(self) -> None:
        params = self.params
        sigmas = params.sigma("gyro_scale"), params.sigma("gyro_alignment")
        self._filter = AttitudeFilter(self.tuned(lambda now: now.noise), *sigmas)
        self._velocity = ZERO
        self._mount = rotations.to_matrix(params.body_from_star_camera)
        self._imu, self._used = convert.make_imu(None, np.zeros((3, 3))), None
        self._imu.header.frame_id, self._frames = self.body, Frames(self, "inertial_estimate")
        periods = zip(
            self.inputs, (params.step, params.star_period, params.image_period), strict=True
        )
        # The orbit rests on this node's answer, so it can only be the one of the step before.
        self.gather(self._on_rate, dict(periods), {topics.ORBIT: params.step})

    def begin(self) -> None:
        self.take_priors(topics.ATTITUDE_PRIOR, self._on_prior)

    def _on_prior(self, prior: Imu) -> None:
        covariance, stamp = (
            np.reshape(prior.orientation_covariance, (3, 3)),
            convert.get_stamp(prior.header),
        )
        if not np.linalg.eigvalsh(covariance)[0] > 0.0:
            raise InputError("it needs an orientation with a covariance")
        if not self._filter.update(stamp, convert.get_quaternion(prior.orientation), covariance):
            raise InputError("its stamp is far from the gyro's, or it disagrees with the estimate")

    def _on_rate(
        self, stamp: int, gyro: Imu, stars: StarAttitude | None, orbit: Odometry | None
    ) -> None:
        estimate, imu = self._filter, self._imu
        estimate.propagate(stamp, convert.get_vector(gyro.angular_velocity))
        if orbit is not None and orbit.twist.covariance[0] < UNKNOWN:
            self._velocity = convert.get_vector(orbit.twist.twist.linear)
        if stars is not None and stars is not self._used and stars.solved:
            self._used = stars
            self._update(stars)
            self.report_fit(stamp, estimate.test, "the gyro's noise, its axes or its clock")
        imu.header.stamp = gyro.header.stamp
        convert.set_quaternion(imu.orientation, estimate.attitude)
        convert.set_vector(imu.angular_velocity, estimate.rate)
        if estimate.known:
            imu.orientation_covariance[:] = estimate.covariance.ravel()
        rate_covariance = estimate.rate_covariance.ravel()
        imu.angular_velocity_covariance[:] = rate_covariance + gyro.angular_velocity_covariance
        self.out[topics.ATTITUDE].publish(stamp, imu)
        if estimate.known and self._frames.wanted:
            back = rotations.to_matrix(estimate.attitude).T
            self._frames.send(stamp, self.body, self._frames.estimate, back, np.zeros(3))

    def _update(self, stars: StarAttitude) -> None:
        seen = convert.get_quaternion(stars.orientation)
        # Aberration moves a narrow field's stars all alike, toward the velocity.
        axis = rotations.rotate(seen, (0.0, 0.0, 1.0))
        shift = rotations.from_rotation_vector(scaled(cross(axis, self._velocity), 1.0 / erfa.CMPS))
        camera_from_body = rotations.inverse(self.params.body_from_star_camera)
        attitude = rotations.multiply(rotations.multiply(shift, seen), camera_from_body)
        params, mount, by_error = self.params, self._mount, {}
        # All of it counts as noise too: what the lens does changes with the stars that are in view.
        covariance = mount @ np.reshape(stars.covariance, (3, 3)) @ mount.T
        if params.expects_errors:
            by_lens = star_sensitivities(params, stars, params.fov_deg)
            by_error = {name: mount @ matrix for name, matrix in by_lens.items()}
            smear = params.sigma("camera_timing") * np.array(self._filter.rate)[:, None]
            by_error |= {
                "camera_mount": params.sigma("camera_mount") * mount,
                "camera_timing": smear,
            }
            covariance += smear @ smear.T  # A stamp also jitters.
        if not self._filter.update(convert.get_stamp(stars.header), attitude, covariance, by_error):
            self.get_logger().warning("rejected a star attitude", throttle_duration_sec=5.0)
