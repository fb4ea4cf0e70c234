"""The target as the filter expects a sensor to see it."""

import math
from functools import cached_property

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block, Jacobians
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import skew
from ros_opnav.navigation.relative.settings import Mount, Platform
from ros_opnav.navigation.relative.state import RelativeState

_NONE = np.zeros((6, 6))


class Sight:
    """All is in the frame of the `sensor`, which is "camera" or "lidar", `age` seconds before the
    filter's time. A frame shows the target `delayed`, by the error of the sensor's stamps."""

    def __init__(
        self,
        state: RelativeState,
        sensor: str,
        mount: Mount,
        age: float = 0.0,
        delayed: bool = True,
        platform: Platform | None = None,
    ) -> None:
        self.state, self.platform, self.mount = state, platform or state.platform, mount
        hardware, attitude, self._age = state.hardware, self.platform.attitude, age
        self._askew, self._arm = hardware[f"{sensor}_mount"], hardware.get(f"{sensor}_lever_arm")
        self._delay, self._delayed = hardware[f"{sensor}_timing"], delayed
        askew, axes = state.attitude_error.mean + self._askew.mean, mount.axes
        # On matrices this small, `dot` takes half the time of the operator.
        self.axes = axes = attitude.dot(so3.exp(askew).dot(axes) if any(askew.tolist()) else axes)
        self.origin = attitude.dot(mount.position + self._arm.mean if self._arm else mount.position)
        center, velocity = state.translation.mean.reshape(2, 3).dot(axes)
        spin, rotation = self.platform.rate.dot(mount.axes), axes.T.dot(state.tumble.mean.attitude)
        rate = rotation.dot(state.tumble.mean.rate)
        self.velocity, self.rate = velocity - skew(spin).dot(center), rate - spin
        position = center - self.origin.dot(axes)
        # The platform is that of the frame's stamp, and the delay moves both craft.
        if (late := float(self._delay.mean[0]) if delayed else 0.0) or age:
            position = position - late * self.velocity - age * velocity
            rotation = so3.exp(-late * self.rate - age * rate) @ rotation
        self.pose, self.range = Pose(rotation, position), math.hypot(*position.tolist())

    @cached_property
    def jacobians(self) -> dict[Block, Array]:
        """Of the position, and then of a small rotation."""
        return self.jacobians_at(0.0)

    def jacobians_at(self, age: float) -> dict[Block, Array]:
        """For a pose that was seen `age` earlier, and carried on at the filter's own rates."""
        state, back, age = self.state, self.axes.T, self._age + age
        moved, rotated = np.zeros((6, 6)), np.zeros((6, 9))
        moved[:3, :3] = rotated[3:, :3] = back
        if age:
            moved[:3, 3:], rotated[3:, 3:6] = -age * back, -age * self.pose.rotation
        found = {state.translation: moved, state.tumble: rotated}
        if state.models_hardware:
            found |= self._by_mount()
            if self._delayed and self._delay in state.filter:
                found |= self._by_delay()
        return found

    def _by_mount(self) -> dict[Block, Array]:
        state = self.state
        found = {b: self._sway for b in (state.attitude_error, self._askew) if b in state.filter}
        if self._arm and self._arm in state.filter:
            found[self._arm] = np.vstack([-self.mount.axes.T, np.zeros((3, 3))])
        return found

    def _by_delay(self) -> dict[Block, Array]:
        return {self._delay: -np.append(self.velocity, self.rate)[:, None]}

    def left_out(self, by_errors: Jacobians) -> tuple[Array, Array]:
        """What the hardware adds where the filter does not model it: to the pose that the sensor
        sees, and further to that on inertial axes."""
        if self.state.models_hardware:
            return _NONE, _NONE
        project, by_mount = self.state.filter.project, self._by_mount()
        return project({**by_errors, **self._by_delay()}), project(by_mount) if by_mount else _NONE

    @cached_property
    def _sway(self) -> Array:
        """By a small rotation of the sensor about the body's axes."""
        x, y, z = self.pose.position.tolist()
        sway = (0.0, -z, y, z, 0.0, -x, -y, x, 0.0, -1.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, -1.0)
        return np.asarray(np.array(sway).reshape(6, 3).dot(self.mount.axes.T))

    @cached_property
    def jitter(self) -> Array:
        """What the white error of the servicer's attitude adds to each frame."""
        variance = self.platform.variance
        return np.asarray(variance * self._sway.dot(self._sway.T)) if variance else _NONE

    @cached_property
    def covariance(self) -> Array:
        return np.asarray(self.state.filter.project(self.jacobians) + self.jitter)

    def apparent(self, by_errors: Jacobians) -> tuple[Pose, Array]:
        """The pose that a frame should fit, given those further errors; and its covariance."""
        if not (by_errors and self.state.models_hardware):
            return self.pose, self.covariance
        covariance = self.state.filter.project({**self.jacobians, **by_errors}) + self.jitter
        return self.with_errors(by_errors), covariance

    def with_errors(self, by_errors: Jacobians) -> Pose:
        offsets = [by @ block.mean for block, by in by_errors.items() if block.mean.any()]
        return self.pose.moved(np.sum(offsets, axis=0)) if offsets else self.pose

    def sigmas(self) -> tuple[float, float]:
        """Of the position and of the attitude, each in three dimensions."""
        variances = self.covariance.diagonal().tolist()
        return math.sqrt(max(sum(variances[:3]), 0.0)), math.sqrt(max(sum(variances[3:]), 0.0))

    def across_sigma(self) -> float:
        """Of the position across the line of sight, per axis."""
        along, covariance = self.pose.position / self.range, self.covariance[:3, :3]
        return math.sqrt(max(covariance.trace() - along @ covariance @ along, 0.0) / 2.0)
