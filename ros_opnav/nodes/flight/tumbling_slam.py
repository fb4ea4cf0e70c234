"""Surface features to the motion of a target that tumbles, its map and its surface."""

import math
from pathlib import Path
from typing import Any, Literal

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from pydantic import Field, field_validator
from sensor_msgs.msg import CameraInfo, Image, Imu
from std_srvs.srv import Trigger

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.surface_files import write_surface
from ros_opnav.geometry.rotations import to_matrix
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.gate import ONCE
from ros_opnav.graph.hardware import SigmaParameters
from ros_opnav.graph.inertial_parameters import GyroParameters
from ros_opnav.graph.messages import convert, poses, slam_messages
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.graph.messages.lidar_messages import cloud_to_message
from ros_opnav.graph.rendezvous_parameters import ChaserParameters, FlashMountParameters
from ros_opnav.msg import SurfaceFeatures
from ros_opnav.navigation.tumbling_slam.ekf import MotionSettings
from ros_opnav.navigation.tumbling_slam.mapping import TumblingSettings
from ros_opnav.navigation.tumbling_slam.motion import Step
from ros_opnav.navigation.tumbling_slam.navigator import SystematicErrors, TumblingNavigator
from ros_opnav.nodes.flight.camera_errors import center_sigma
from ros_opnav.nodes.flight.flight_node import FlightNode
from ros_opnav.nodes.flight.frames import Frames, OdometryFrameParameters
from ros_opnav.nodes.flight.range_images import RangeImageParameters

_USUAL = MotionSettings(0.0)
_SURFACE_EVERY = 25  # Frames. It is large.


class TumblingSlamParameters(
    RangeImageParameters,
    ChaserParameters,
    FlashMountParameters,
    GyroParameters,
    OdometryFrameParameters,
    SigmaParameters,
):
    landmarks: int = Field(120, ge=20, le=1000)
    """The most in the map. A frame's time goes as their square."""
    target_box_px: list[float] = []
    """The left, top, right and bottom of a box round the whole target in the first frame, for a
    view that holds other things too. Empty if it is alone."""
    target_motion: Literal["auto", "free", "driven"] = "auto"
    """A `driven` target is moved by a hand or a machine, and has a pose only while it is seen.
    `auto` is `driven` if there is a box."""
    spin_sigma_deg_s: p.Positive = 2.0
    """Of the target's spin at the start, per axis, about none."""
    target_gm_m3_s2: p.NonNegative = 0.0
    """The target's gravitational parameter, for a small body."""
    acceleration_noise: p.NonNegative = _USUAL.acceleration_noise
    """Of unmodelled forces, in m/s² per root hertz."""
    angular_acceleration_noise: p.NonNegative = _USUAL.angular_acceleration_noise
    """Of torques on the target, in rad/s² per root hertz."""
    thrust_sigma: float = Field(_USUAL.thrust_sigma, ge=0, le=1)
    """Of each burn, per axis, as a share of it."""
    body_from_flash_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """What it believes of `flash_mount_xyzw`, which is also the default."""
    model_file: str = ""
    """The PLY file to which `~/save_model` writes the target's mesh, as does the node's end."""

    follows = {"body_from_flash_xyzw": "flash_mount_xyzw"}

    @field_validator("target_box_px")
    @classmethod
    def _is_a_box(cls, box: list[float]) -> list[float]:
        if box and not (len(box) == 4 and box[0] < box[2] and box[1] < box[3]):
            raise ValueError("must be [left, top, right, bottom] in pixels, or empty")
        return box

    def mounted(self, turn: list[float], place: list[float]) -> dict[str, Any]:
        return {"body_from_flash_xyzw": turn}

    @property
    def settings(self) -> TumblingSettings:
        gyro, box = self.noise, self.target_box_px
        driven = self.target_motion == "driven" or (self.target_motion == "auto" and bool(box))
        motion = MotionSettings(
            0.0 if driven else self.orbit.mean_motion,
            self.target_gm_m3_s2,
            math.radians(self.spin_sigma_deg_s),
            self.acceleration_noise,
            self.angular_acceleration_noise,
            gyro.angle_walk,
            gyro.bias_sigma,
            gyro.bias_walk,
            math.hypot(*map(self.sigma, ("gyro_scale", "gyro_alignment", "lidar_mount"))),
            self.thrust_sigma,
            driven,
        )
        return TumblingSettings(
            motion, self.landmarks, (box[0], box[1], box[2], box[3]) if box else None
        )

    def systematic(self, focal: float) -> SystematicErrors:
        return SystematicErrors(
            center_sigma(self, focal),
            self.sigma("lidar_mount"),
            self.sigma("lidar_range_bias"),
            self.sigma("lidar_range_scale"),
            self.sigma("lidar_timing"),
        )


class TumblingSlamNode(FlightNode[TumblingSlamParameters]):
    """SLAM with the map in the target's own frame. `slam/target` is that frame in the sensor's: its
    origin is the centre of mass, and its twist's angular part is the inertial spin. The map has a
    field `sigma`, and the surface one `returns`. Without a gyro the sensor is taken not to turn.
    Without a handover, its first axes stand for `lvlh`."""

    executable = "tumbling_slam"
    model = TumblingSlamParameters
    inputs = (
        *(topics.SURFACE_FEATURES, topics.FLASH_RANGE, topics.FLASH_INFO),
        *(topics.SLAM_HANDOVER, topics.GYRO, topics.THRUST),
    )
    outputs = (
        *(topics.SLAM_TARGET, topics.SLAM_STATE, topics.MAP, topics.SURFACE),
        *(topics.TF, topics.MODEL_FIT),
    )
    essential = (topics.SURFACE_FEATURES, topics.FLASH_RANGE, topics.FLASH_INFO)
    optional = (topics.THRUST,)
    starts_from = ("spin_sigma_deg_s", "bias_sigma_deg_h", "target_box_px", "target_motion")

    def begin(self) -> None:
        self.create_service(Trigger, "~/save_model", self._on_save)

    def set_up(self) -> None:
        params = self.params
        self._navigator = TumblingNavigator(self.tuned(lambda now: now.settings))
        self._frames = Frames(self, topics.SLAM_TARGET_FRAME, topics.LVLH)
        self._handover: Odometry | None = None
        self._stamp, self._count, self._sensor = 0, 0, topics.FLASH_OPTICAL
        periods = [params.image_period] * 3 + [ONCE] + [params.step] * 2
        due = dict(zip(self.inputs, periods, strict=True))
        self.gather(self._on_step, due, {topics.THRUST: params.step})

    def _on_step(
        self,
        stamp: int,
        features: SurfaceFeatures | None,
        ranges: Image | None,
        info: CameraInfo | None,
        handover: Odometry | None,
        gyro: Imu | None,
        thrust: WrenchStamped | None,
    ) -> None:
        navigator = self._navigator
        try:
            if stamp > self._stamp > 0:
                navigator.predict(self._step(stamp, gyro, thrust))
            self._stamp = stamp
            if handover is not None and handover is not self._handover:
                self._handover = handover
                navigator.hand_over(slam_messages.observer_from_message(handover))
            if features and info:
                self._sensor, self._count = features.header.frame_id, self._count + 1
                navigator.systematic = self.params.systematic(camera_from_message(info).focal)
                surface = self.params.surface(ranges, info) if ranges else None
                found = slam_messages.surface_features_from_message(features)
                if news := navigator.observe(found, surface):
                    self.get_logger().warning(news, throttle_duration_sec=5.0)
                self.report_fit(stamp, navigator.test, "a manoeuvre, a torque, or the gyro")
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)
        self._publish(stamp)
        if (features and self._count % _SURFACE_EVERY == 1) or stamp in (
            self.params.start,
            self.params.end,
        ):
            header = convert.make_header(stamp, self._frames.estimate)
            cloud = cloud_to_message(*navigator.surface(), header, "returns")
            self.out[topics.SURFACE].publish(stamp, cloud)

    def _step(self, stamp: int, gyro: Imu | None, thrust: WrenchStamped | None) -> Step:
        """Real sensors have given many samples since the last frame."""
        mount, span = (
            to_matrix(p.as_quaternion(self.params.body_from_flash_xyzw)),
            stamp - self._stamp,
        )
        rates = self._since(topics.GYRO, self._stamp + 1, stamp + 1) or [gyro] * bool(gyro)
        thrusts = self._since(topics.THRUST, self._stamp, stamp) or [thrust] * bool(thrust)
        rate = _mean([imu.angular_velocity for imu in rates])
        push = _mean([command.wrench.force for command in thrusts]) / self.params.chaser_mass_kg
        return Step(span / SECOND, rate @ mount, push @ mount)

    def _since(self, topic: topics.Topic, start: int, end: int) -> list[Any]:
        recent = self.inlets[topic].recent if self.live and topic in self.inlets else ()
        return [message for at, message in recent if start <= at < end]

    def _publish(self, stamp: int) -> None:
        navigator, frames = self._navigator, self._frames
        turning = navigator.target()
        target = slam_messages.turning_to_message(turning, self._sensor, frames.estimate)
        state = poses.make_odometry(frames.reference, topics.SLAM_ESTIMATE)
        state.pose.covariance[::7] = state.twist.covariance[::7] = convert.UNKNOWN
        if observer := navigator.observer():
            slam_messages.set_observer(state, observer)
        for topic, message in ((topics.SLAM_TARGET, target), (topics.SLAM_STATE, state)):
            convert.set_stamp(message.header, stamp)
            self.out[topic].publish(stamp, message)
        header = convert.make_header(stamp, frames.estimate)
        self.out[topics.MAP].publish(stamp, cloud_to_message(*navigator.map(), header, "sigma"))
        if turning and observer and frames.wanted:  # /tf has no way to say that a pose is unknown.
            frames.send(stamp, self._sensor, frames.estimate, turning.attitude, turning.position)
            frames.send_reference(stamp, self._sensor, observer.attitude, observer.position)

    def surface_points(self) -> Array:
        return self._navigator.surface()[0]

    def _save(self) -> str:
        if not self.params.model_file:
            raise InputError("set the parameter model_file first")
        mesh = write_surface(Path(self.params.model_file), self.surface_points())
        return f"wrote {len(mesh.triangles)} triangles to {self.params.model_file}"

    def _on_save(self, _request: Any, response: Any) -> Any:
        try:
            response.message, response.success = self._save(), True
        except InputError as error:
            response.message = str(error)
        return response

    def close(self) -> None:
        if self.params.model_file:
            self.get_logger().info(self._on_save(None, Trigger.Response()).message)


def _mean(vectors: list[Any]) -> Array:
    return np.asarray(np.mean([*map(convert.get_vector, vectors)] or [(0.0, 0.0, 0.0)], axis=0))
