"""The target as the filter expects a sensor to see it, and what each sensor makes of a frame."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.mesh import Mesh, area_vectors
from ros_opnav.geometry.rotations import skew
from ros_opnav.geometry.vectors import spread_directions
from ros_opnav.navigation.fusion import state as s
from ros_opnav.navigation.lidar.navigator import Mode

_VIEWS = 60
_UNEVEN = 0.09  # Of the size: how far shadows and lost echoes move the middle of what is seen.


class Platform(NamedTuple):
    """The servicer, as its attitude sensor has it."""

    attitude: Array
    rate: Array  # On the body's axes.
    variance: float = 0.0  # Of that attitude, per axis: the part that is new at each step,
    systematic: float = 0.0  # and the rest.
    in_space: bool = False  # Whether the attitude is on ICRS axes, and not that of a bench.


class Mount(NamedTuple):
    axes: Array  # body_from_sensor.
    place: Array


class Report(NamedTuple):
    """Of one frame. `BEARING` is a point or a centroid, `TRACK` is a pose that the filter took, and
    `SEARCH` is something in view that gave neither."""

    mode: Mode = Mode.NONE
    reason: str = ""
    inliers: int = 0
    rms: float = 0.0
    contradicts: bool = False  # It fits another attitude than the filter's.
    rejected: bool = False  # It measured the target outside the gate.


class Sight:
    """All is in the sensor's frame, `age` seconds before the filter's time."""

    def __init__(
        self, state: s.State, platform: Platform, mount: Mount, lidar: bool, age: float = 0.0
    ) -> None:
        mean, self._variance = state.mean, platform.variance
        own, delay = (s.LIDAR_MOUNT, s.LIDAR_DELAY) if lidar else (s.CAMERA_MOUNT, s.CAMERA_DELAY)
        self.axes = platform.attitude @ so3.exp(mean[s.PLATFORM] + mean[own]) @ mount.axes
        self.origin = platform.attitude @ (mount.place + lidar * mean[s.LEVER_ARM])
        spin, center = platform.rate @ mount.axes, mean[s.POSITION] @ self.axes
        velocity, rate = mean[s.VELOCITY] @ self.axes, self.axes.T @ state.attitude @ mean[s.RATE]
        self.velocity, self.rate = velocity - skew(spin) @ center, rate - spin
        # The platform is that of the frame's stamp, and the delay moves both craft.
        late = float(mean[delay][0])
        self.position = center - self.origin @ self.axes - late * self.velocity - age * velocity
        back = so3.exp(-late * self.rate - age * rate)
        self.rotation = back @ self.axes.T @ state.attitude
        self.range = math.hypot(*self.position)

        self.jacobian = jacobian = np.zeros((6, s.COUNT))  # Of the position, then of a small turn.
        jacobian[:3, s.POSITION] = jacobian[3:, s.ATTITUDE] = self.axes.T
        jacobian[:3, s.VELOCITY], jacobian[3:, s.RATE] = -age * self.axes.T, -age * self.rotation
        sway = np.vstack([skew(self.position), -np.eye(3)]) @ mount.axes.T
        jacobian[:, s.PLATFORM] = jacobian[:, own] = sway
        jacobian[:3, s.LEVER_ARM] = -float(lidar) * mount.axes.T
        jacobian[:, delay.start] = -np.append(self.velocity, self.rate)
        self.jitter = platform.variance * sway @ sway.T
        self.covariance = jacobian @ state.covariance @ jacobian.T + self.jitter

    def step_to(self, rotation: Array, position: Array) -> Array:
        return np.append(position - self.position, so3.log(rotation @ self.rotation.T))

    def sigmas(self) -> tuple[float, float]:
        """Of the position and of the attitude, each in three dimensions."""
        moved, turned = np.sqrt(self.covariance.diagonal().reshape(2, 3).sum(axis=1)).tolist()
        return moved, turned

    def pose_measurement(
        self, state: s.State, step: Array, noise: Array, systematic: Array, fit: slice
    ) -> s.Measurement:
        """`systematic` is the covariance of the fit's error that stays for as long as the view."""
        jacobian = self.jacobian.copy()
        jacobian[:, fit] = _root(systematic)
        return s.Measurement(
            step - jacobian[:, fit] @ state.mean[fit], jacobian, noise + self.jitter
        )


def _root(covariance: Array) -> Array:
    """The symmetric one of the correlations, which changes smoothly from frame to frame."""
    sigmas = np.sqrt(covariance.diagonal() + 1e-30)
    values, vectors = np.linalg.eigh(covariance / sigmas / sigmas[:, None])
    return np.asarray(sigmas[:, None] * (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


def visible_center(mesh: Mesh) -> tuple[float, float]:
    """Where the middle of the side in view lies from the model's origin, over all views: its mean
    height toward the viewer, and its scatter per axis."""
    corners, views = mesh.corners, spread_directions(_VIEWS)
    middles, areas = corners.mean(axis=1), np.abs(views @ area_vectors(corners).T)
    whole = areas @ middles / areas.sum(axis=1, keepdims=True)
    areas = areas * (views @ middles.T > (views * whole).sum(axis=1, keepdims=True))
    centers = areas @ middles / (areas.sum(axis=1, keepdims=True) + 1e-30)
    height = float((centers * views).sum(axis=1).mean())
    uneven = _UNEVEN * float(np.ptp(mesh.vertices, axis=0).max())
    return height, math.sqrt(((centers - height * views) ** 2).mean() + uneven**2)
