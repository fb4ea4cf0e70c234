"""The relative navigator's blocks in their filter. It holds only those that it needs: the target's
once it is found, and each error of the hardware if that has a σ."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.estimation.blocks import Block, GaussMarkov, Linearisation, Role
from ros_opnav.estimation.filter import Filter, random_walk
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.motion import OwnOrbit, Spin, Step, Translation, Tumble
from ros_opnav.navigation.relative.settings import Burn, Platform, RelativeSettings

# Each error of the hardware, with its size. Mounts are small rotations about the body's axes.
_HARDWARE = {
    **dict.fromkeys(("camera_mount", "lidar_mount", "lidar_lever_arm"), 3),
    **dict.fromkeys(("camera_timing", "lidar_timing", "camera_focal", "camera_distortion"), 1),
    **dict.fromkeys(("lidar_range_bias", "lidar_range_scale", "target_size"), 1),
    "camera_center": 2,
}
_DRAG_LIFETIME_S = 6000.0  # It follows the day and the night.
_RADIATION_LIFETIME_S = 1e6  # The mean area of a tumbling body changes only with the seasons.
_THRUST_LIFETIME_S = 10.0  # For how long a thruster's error is counted, where it is not estimated.
_EYE = np.eye(3)


class RelativeState:
    def __init__(self, settings: RelativeSettings, propagator: Propagator) -> None:
        self.settings, self.propagator, self.filter = settings, propagator, Filter()
        self.platform, self.stamp, self.has_orbit = Platform(), 0, False
        # Whether measurements are tied to the hardware's errors. If not, the answer adds those.
        self.models_hardware = True
        own = Role.ESTIMATE if settings.estimates_orbit else Role.FIXED
        self.orbit = OwnOrbit("orbit", np.zeros(6), own)
        # The error of a unit push along each body axis, and then against it.
        self.thrusters = Block("thrusters", np.zeros(18), own)
        self.drag = GaussMarkov("drag", 1, settings.drag_sigma, _DRAG_LIFETIME_S, own)
        self.radiation = GaussMarkov(
            "radiation", 1, settings.radiation_sigma, _RADIATION_LIFETIME_S, own
        )
        self.translation = Translation(self.drag, self.radiation)
        self.tumble = Tumble(self.filter, settings.rate_sigma)
        self.attitude_error = Block("attitude_error", np.zeros(3), settings.hardware_role)
        self.hardware: dict[str, Block] = {}
        for name, size in _HARDWARE.items():
            sigma = settings.sigmas.get(name, 0.0)
            role = settings.hardware_role if sigma else Role.FIXED
            self.hardware[name] = Block(name, np.zeros(size), role)
            self.filter.add(self.hardware[name], sigma**2 * np.eye(size))

    @property
    def has_position(self) -> bool:
        return self.translation in self.filter

    @property
    def has_attitude(self) -> bool:
        return self.tumble in self.filter

    @property
    def range(self) -> float:
        return math.hypot(*self.translation.mean[:3])

    def sigma(self, block: Block, count: int = 3) -> float:
        """The root of the sum of its first variances."""
        if (own := self.filter.columns.get(block)) is None:
            return 0.0
        return math.sqrt(sum(self.filter.covariance.diagonal()[own][:count].tolist()))

    def use(self, error: GaussMarkov) -> GaussMarkov:
        """Hold an error that changes with time, from when it is first needed."""
        if error not in self.filter:
            self.filter.add(error, error.variance)
        return error

    def predict(self, stamp: int, platform: Platform, burn: Burn) -> None:
        """A stamp that is not later leaves the filter's time as it is."""
        if self.stamp and stamp > self.stamp:
            self._propagate(stamp - self.stamp, burn)
        # Whether the attitude drifts or is corrected, its error changes by as much as its variance.
        if change := abs(platform.systematic - self.platform.systematic):
            if self.attitude_error in self.filter:
                self.filter.add_noise({self.attitude_error: _EYE}, change * _EYE)
            else:
                self.filter.add(self.attitude_error, change * _EYE)
        self.stamp, self.platform = max(stamp, self.stamp), platform

    def _propagate(self, span: int, burn: Burn) -> None:
        settings, axes, seconds = self.settings, self.platform.attitude, span / SECOND
        by_push = np.concatenate([0.5 * seconds**2 * _EYE, seconds * _EYE])
        push, by_thrusters, burning = axes @ burn.acceleration, {}, burn.acceleration.any()
        pulses = (settings.thrust_error * burn.acceleration) ** 2
        if burning and self.thrusters in self.filter:
            each = np.maximum([burn.acceleration, -burn.acceleration], 0.0).ravel()
            errors = axes @ np.kron(each, _EYE)
            push = push + errors @ self.thrusters.mean
            by_thrusters = {self.thrusters: by_push @ errors}
        elif burning:
            pulses = np.full(3, pulses.sum() * max(_THRUST_LIFETIME_S / seconds, 1.0))
        before, after, transition = self.orbit.mean if self.has_orbit else None, None, None
        if self.orbit in self.filter:
            after, transition = self.propagator.advance_with_transition(
                self.orbit.mean, self.stamp, span, push
            )
        elif self.has_orbit:
            self.orbit.mean = after = self.propagator.advance(
                self.orbit.mean, self.stamp, span, push
            )
        noise = settings.acceleration_noise, settings.angular_acceleration_noise
        if not self.has_orbit and settings.handling_noise is not None:
            noise = settings.handling_noise, settings.handling_noise
        moving = self.propagator, push, by_push, by_thrusters, before, after, transition
        self.filter.predict(seconds, Step(self.stamp, span, *moving, *noise))
        if burning or burn.side_effect:
            effect = by_push @ axes
            variances = np.diag(pulses + burn.side_effect**2)
            self.filter.add_noise({self.translation: -effect, self.orbit: effect}, variances)

    def observe_orbit(self, orbit: Array, covariance: Array) -> None:
        """The servicer's own, at the filter's time."""
        if self.orbit in self.filter:
            measurement = Linearisation(
                orbit - self.orbit.mean, {self.orbit: np.eye(6)}, covariance
            )
            if self.filter.update(measurement).accepted:
                return
        self.orbit.mean, self.has_orbit = orbit, True
        self.filter.add(self.orbit, covariance)
        if self.orbit in self.filter and self.thrusters not in self.filter:
            along = np.tile(_EYE, (2, 1)).ravel() > 0.0
            sigmas = np.where(along, self.settings.thrust_error, self.settings.thrust_alignment)
            self.filter.add(self.thrusters, np.diag(sigmas**2))
            self.use(self.drag)
            self.use(self.radiation)

    def start_translation(self, mean: Array, covariance: Array, from_orbit: bool = False) -> None:
        """With `from_orbit` it was found as the difference from the servicer's own orbit."""
        self.translation.mean = mean
        self.filter.add(
            self.translation, covariance, {self.orbit: -np.eye(6)} if from_orbit else {}
        )

    def start_position(self, position: Array, sigma: float, speed_sigma: float = 0.0) -> None:
        variances = np.repeat([sigma, math.hypot(self.settings.speed_sigma, speed_sigma)], 3) ** 2
        self.start_translation(np.append(position, np.zeros(3)), np.diag(variances))

    def start_tumble(self, attitude: Array, rate: Array, covariance: Array, held: bool) -> None:
        """The rate and its part of the covariance are on the model's axes. Euler's equations say
        nothing of a body that is `held`."""
        whole = np.diag(np.full(9, 0.0 if held else self.settings.ratio_sigma**2))
        whole[:6, :6] = covariance
        self.tumble.mean = Spin(attitude, rate, np.array(self.settings.ratios) * (not held))
        self.filter.add(self.tumble, whole)

    def forget_attitude(self) -> None:
        self.filter.remove(self.tumble)
        self.tumble.mean = Spin(_EYE, np.zeros(3), np.zeros(3))

    def forget_position(self) -> None:
        self.forget_attitude()
        self.filter.remove(self.translation)
        self.translation.mean = np.zeros(6)

    def add_pose_noise(self, covariance: Array, axes: Array) -> None:
        """6 × 6, on those axes."""
        moved, rotated = np.zeros((6, 6)), np.zeros((9, 6))
        moved[:3, :3] = rotated[:3, 3:] = axes
        self.filter.add_noise({self.translation: moved, self.tumble: rotated}, covariance)

    def add_motion_noise(self, density: Array, span: float, axes: Array) -> None:
        """More white noise over the last `span`: the 6 × 6 density of the linear and the angular
        acceleration, on those axes."""
        moved, rotated = np.zeros((6, 12)), np.zeros((9, 12))
        moved[:3, :3] = moved[3:, 6:9] = rotated[:3, 3:6] = axes
        rotated[3:6, 9:] = self.tumble.mean.attitude.T @ axes
        walk = np.kron(random_walk(1.0, span)[::3, ::3], density)
        self.filter.add_noise({self.translation: moved, self.tumble: rotated}, walk)
