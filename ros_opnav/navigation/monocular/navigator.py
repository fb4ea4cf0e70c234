"""Track management for the filter: starting, coasting, detecting divergence, and restarting."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.monocular.mekf import (
    FilterSettings,
    Motion,
    PoseFilter,
    Residuals,
    Servicer,
    warm_up,
)
from ros_opnav.navigation.monocular.process_noise import AdaptiveNoise
from ros_opnav.perception.edges.adjustment import PoseResiduals

_NIS_GAIN = 0.1  # Of the running mean of the NIS: it remembers ten frames.
DIVERGED_NIS = 4.0  # Innovations are then twice as large as the filter predicts.
LOST_ANGLE = math.radians(10.0)  # An attitude with a larger rms error is not reported.
MAX_MISSED = 3  # Frames in a row that do not fit the track, before it is given up.
# A driven target's rates before anything is known, at least: in ranges a second, and in rad/s.
_DRIVEN_SPEED, _DRIVEN_RATE = 0.3, 1.0
JUMPED = "the pose has jumped farther than the target can move"
_NO_AXES = np.empty((0, 3))


class Estimate(NamedTuple):
    motion: Motion
    pose: Pose  # In the optical frame,
    covariance: Array  # as is this.
    has_attitude: bool
    has_position: bool = True


class Navigator:
    """Call `predict` at every step, and then `observe` if there is data.

    A target in free flight obeys the filter's equations, so it is known between frames and in the
    dark. A driven one may do anything: its noise adapts, and it is known only while it is seen.
    """

    def __init__(self, settings: FilterSettings, free_axes: Array = _NO_AXES) -> None:
        self.filter: PoseFilter | None = None
        self.residuals: Residuals | None = None  # Of the newest frame, if it was used.
        self.reason, self.restarts = "", 0
        self._settings, self._free_axes, self._mean_nis = settings, free_axes, 0.0
        self._adaptive_noise, self._seen, self._driven = AdaptiveNoise(), 0, False
        self._frame_bias = np.zeros((6, 6))  # What the newest frame shares with those before.
        self._has_flown = False
        warm_up()

    def predict(self, servicer: Servicer) -> None:
        # A gap in the receiver's fixes does not end free flight. A free spin hides the motion that
        # Euler's equations need.
        self._servicer, self._has_flown = servicer, self._has_flown or servicer.orbit is not None
        driven, was_driven = self._settings.driven, self._driven
        driven = not self._has_flown if driven is None else driven
        self._driven = driven or bool(len(self._free_axes))
        if self.filter and servicer.stamp < self.filter.servicer.stamp:
            self.filter = self.residuals = None
        if self.filter and was_driven and not self._driven:  # The orbit came late.
            self.filter = PoseFilter(self._settings, self.filter.servicer, self.filter.motion())
            self._frame_bias = np.zeros((6, 6))
        if self.filter:
            span = (servicer.stamp - self.filter.servicer.stamp) / SECOND
            self.filter.predict(servicer)
            if self._driven:
                self.filter.add_noise(self._adaptive_noise.density, span)
                self._constrain_spin(self.filter)

    @property
    def test(self) -> InnovationTest | None:
        """None for a driven target, whose noise follows any motion."""
        return self.filter.test if self.filter and not self._driven else None

    def skip(self, reason: str) -> None:
        self.residuals, self.reason = None, reason

    def estimate(self) -> Estimate | None:
        if self.filter is None:
            return None
        (pose, covariance), motion = self.filter.pose(apparent=False), self.filter.motion()
        seen = self.residuals is not None
        known = bool(covariance[3:, 3:].trace() < LOST_ANGLE**2)
        has_attitude = (seen and known) if self._driven else (seen or known)
        has_position = has_attitude or not self._driven
        bias = self._bias_covariance(pose)
        motion.covariance[:6, :6] += rotated_covariance(bias, self._servicer.camera_axes)
        for axis in self._free_axes @ motion.attitude.T:
            motion.covariance[9:, 9:] += _DRIVEN_RATE**2 * np.outer(axis, axis)
        return Estimate(motion, pose, covariance + bias, has_attitude, has_position)

    def _bias_covariance(self, pose: Pose) -> Array:
        """What the filter's own covariance leaves out."""
        return self._frame_bias

    @property
    def _diverged(self) -> bool:
        return self._mean_nis > DIVERGED_NIS

    @property
    def _unseen(self) -> float:
        """Seconds since a frame was used."""
        return (self._servicer.stamp - self._seen) / SECOND

    def _update(
        self, mekf: PoseFilter, points: PoseResiduals, correlated_frames: float = 1.0
    ) -> None:
        residuals = mekf.update(points, correlated_frames)
        self._mean_nis += _NIS_GAIN * (residuals.nis - self._mean_nis)
        if residuals.used:
            self.residuals, self.reason, self._seen = residuals, "", self._servicer.stamp
        else:
            self.skip("nothing lies where the filter expects it")

    def _update_driven(
        self, mekf: PoseFilter, points: PoseResiduals, pose: Pose, covariance: Array
    ) -> None:
        """The pose and its covariance are those that the points give by themselves."""
        (predicted, prior), span = mekf.pose(), self._unseen
        if span > 0.0:
            innovation, distance = predicted.step_to(pose), math.hypot(*pose.position)
            extra = self._adaptive_noise.adapt(innovation, prior, covariance, span, distance)
            if extra is None:
                self.skip(JUMPED)
                return
            mekf.add_noise(extra, span)
            self._constrain_spin(mekf)
        self._update(mekf, points)

    def _constrain_spin(self, mekf: PoseFilter) -> None:
        if len(self._free_axes):
            mekf.constrain_spin(self._free_axes)

    def _restart(self, motion: Motion, keep_orbit: bool = False) -> None:
        self.restarts, self._mean_nis = self.restarts + (self.filter is not None), 0.0
        self._seen, self._frame_bias = self._servicer.stamp, np.zeros((6, 6))
        if self.filter and keep_orbit:
            self.filter.reset_attitude(motion)
            return
        self.filter = PoseFilter(self._settings, self._servicer, motion, held=self._driven)
        if self._driven:
            self.filter.add_rate_sigmas(_DRIVEN_SPEED * math.hypot(*motion.position), _DRIVEN_RATE)
