"""The fused filter's state, and its correction by a measurement.

It is a multiplicative extended Kalman filter. Beside the target's motion it holds the servicer's
own orbit, which calibrates each burn, and every error of the hardware that lasts.
"""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3

_SIZES = (3, 3, 3, 3, 3, 6, 1, 18, 3, 3, 3, 3, 1, 1, 4, 1, 1, 3, 3, 6, 6)
_ENDS = list(itertools.accumulate(_SIZES, initial=0))
(
    POSITION,  # Of the target from the servicer, on inertial axes;
    ATTITUDE,  # a small turn of it about those axes;
    VELOCITY,
    RATE,  # on its own axes;
    RATIOS,  # and those of its moments of inertia.
    ORBIT,  # The servicer's inertial position and velocity.
    DRAG,  # The target's acceleration along the track, beyond the servicer's.
    THRUSTERS,  # The error of a unit push, along each body axis and then against it.
    PLATFORM,  # A small turn about the body's axes: the error of the servicer's attitude,
    CAMERA_MOUNT,  # that of the camera's mount,
    LIDAR_MOUNT,  # and that of the LIDAR's.
    LEVER_ARM,
    RANGE_BIAS,
    SIZE,  # The target's, as a share of the model's.
    LENS,  # Focal length as a share; principal point and the corner's distortion, in pixels.
    CAMERA_DELAY,
    LIDAR_DELAY,
    # Errors that change with the view, each of unit variance: of the target's centre of light, of
    # the centroid of its returns, and of each sensor's fit of the pose.
    LIGHT_CENTER,
    ECHO_CENTER,
    CAMERA_FIT,
    LIDAR_FIT,
) = itertools.starmap(slice, itertools.pairwise(_ENDS))
COUNT = _ENDS[-1]
POSE, TWIST = slice(0, 6), slice(6, 12)
TRANSLATION, ROTATION = np.r_[POSITION, VELOCITY], np.r_[ATTITUDE, RATE, RATIOS]


@dataclass(frozen=True)
class HardwareSigmas:
    camera_mount: float = 0.0
    lidar_mount: float = 0.0
    lidar_lever_arm: float = 0.0
    lidar_range_bias: float = 0.0
    target_size: float = 0.0
    camera_focal: float = 0.0
    camera_center: float = 0.0
    camera_distortion: float = 0.0
    camera_timing: float = 0.0
    lidar_timing: float = 0.0


@dataclass(frozen=True)
class FilterSettings:
    acceleration_noise: float
    angular_acceleration_noise: float
    handling_noise: float  # In place of both, where there is no orbit.
    drag_sigma: float
    thrust_error: float
    thrust_alignment: float
    speed_sigma: float
    rate_sigma: float
    ratios: Array
    ratio_sigma: float
    orbit_sigmas: Array  # Of the target's first relative elements.
    hardware: HardwareSigmas = field(default_factory=HardwareSigmas)


class Measurement(NamedTuple):
    innovation: Array
    jacobian: Array
    noise: Array  # The covariance of what is new in each frame.


class State:
    """`mean` is zero for the attitude, which is `attitude`. What is not known has no variance."""

    def __init__(self, settings: FilterSettings) -> None:
        self.settings, self.mean, self.attitude = settings, np.zeros(COUNT), np.eye(3)
        self.has_position = self.has_attitude = self.has_orbit = False
        self.disputed = False  # The sensors have contradicted each other, and not yet agreed.
        known, sigmas = settings.hardware, np.zeros(COUNT)
        along = np.tile(np.eye(3), (2, 1)).ravel() > 0.0
        for part, sigma in (
            (DRAG, settings.drag_sigma),
            (THRUSTERS, np.where(along, settings.thrust_error, settings.thrust_alignment)),
            (CAMERA_MOUNT, known.camera_mount),
            (LIDAR_MOUNT, known.lidar_mount),
            (LEVER_ARM, known.lidar_lever_arm),
            (RANGE_BIAS, known.lidar_range_bias),
            (SIZE, known.target_size),
            (LENS, [known.camera_focal, *[known.camera_center] * 2, known.camera_distortion]),
            (CAMERA_DELAY, known.camera_timing),
            (LIDAR_DELAY, known.lidar_timing),
            (slice(LIGHT_CENTER.start, COUNT), 1.0),
        ):
            sigmas[part] = sigma
        self.covariance = np.diag(sigmas**2)

    @property
    def scale(self) -> float:
        """The target's size over the model's."""
        return 1.0 + float(self.mean[SIZE][0])

    @property
    def gives_attitude(self) -> bool:
        return self.has_attitude and not self.disputed

    def sigma(self, part: slice) -> float:
        """The root of the sum of its variances."""
        return float(np.sqrt(self.covariance.diagonal()[part].sum()))

    def restart(self, part: slice | Array, mean: Array, covariance: Array) -> None:
        rows = np.arange(COUNT)[part]
        self.mean[rows], self.covariance[rows], self.covariance[:, rows] = mean, 0.0, 0.0
        self.covariance[np.ix_(rows, rows)] = covariance

    def start_position(self, position: Array, sigma: float) -> None:
        variances = np.repeat([sigma, self.settings.speed_sigma], 3) ** 2
        self.restart(TRANSLATION, np.append(position, np.zeros(3)), np.diag(variances))
        self.has_position = True

    def start_attitude(self, attitude: Array, sigma: float) -> None:
        settings, self.attitude, self.has_attitude = self.settings, attitude, True
        variances = np.repeat([sigma, settings.rate_sigma, settings.ratio_sigma], 3) ** 2
        self.restart(ROTATION, np.append(np.zeros(6), settings.ratios), np.diag(variances))

    def forget_attitude(self) -> None:
        self.restart(ROTATION, np.zeros(9), np.zeros((9, 9)))
        self.attitude, self.has_attitude = np.eye(3), False

    def innovation_covariance(self, measurement: Measurement) -> Array:
        jacobian = measurement.jacobian
        return np.asarray(jacobian @ self.covariance @ jacobian.T + measurement.noise)

    def update(self, measurement: Measurement, gate: float) -> bool:
        """Whether its χ² lay within the gate, so that it was used."""
        innovation, jacobian, noise = measurement
        shared = self.covariance @ jacobian.T
        information = np.linalg.inv(jacobian @ shared + noise)
        if not innovation @ information @ innovation < gate:
            return False
        gain = shared @ information
        self.mean += gain @ innovation
        self.attitude = so3.exp(self.mean[ATTITUDE]) @ self.attitude
        self.mean[ATTITUDE] = 0.0
        # Joseph's form: the variances span twenty orders of magnitude.
        kept = np.eye(COUNT) - gain @ jacobian
        covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T
        self.covariance = 0.5 * (covariance + covariance.T)
        return True
