"""Least squares for the position and the mount.

With both right, the stars give the same attitude as the AHRS. The difference, as roll, pitch and
yaw, is a constant for an error in the mount and a cycle a turn for an error in the position.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.dynamics import earth
from ros_opnav.geometry import so3
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.celestial import averaging
from ros_opnav.navigation.celestial.ahrs_noise import information
from ros_opnav.navigation.celestial.settings import NavigatorSettings

_OFFSET_SIGMAS = np.radians([0.3, 0.3, 3.0])  # Of the AHRS's roll, pitch and yaw when it starts.
_GROSS = math.radians(1.0)
_MOST_SAMPLES = 600  # Beyond it neighbours merge, since the cost goes with its cube.
_STEEPEST = math.radians(60.0)  # Nearer the vertical, roll and yaw become one turn.
_LONGEST_STEP = 0.3


class Refinement:
    """`counts` says how many consecutive frames make each sample; `times` end at zero."""

    def __init__(
        self, settings: NavigatorSettings, counts: list[int], ned_from_body: Array, times: Array
    ) -> None:
        self._settings, self._ned_from_body, self._times = settings, ned_from_body, times
        self._starts = np.cumsum([0, *counts[:-1]])[:: 1 + len(counts) // _MOST_SAMPLES]
        heading = averaging.headings(ned_from_body)
        self._heading = heading[self._starts]
        self._euler_from_ned = _euler_from_ned(
            heading, -np.arcsin(ned_from_body[:, 2, 0].clip(-1, 1))
        )
        ahead = np.column_stack([np.cos(heading), np.sin(heading)])
        legs = np.diff(times, prepend=times[0])[:, None] * ahead
        flown = np.cumsum(legs, axis=0) * settings.airspeed / earth.RADIUS
        self._behind = flown - flown[-1]

    def step(
        self, earth_from_camera: Array, zenith: Array, mount: Array
    ) -> tuple[Array, Array, Array, bool]:
        """A better zenith and mount, the covariance of north, east and a turn of the mount, and
        whether they have settled."""
        settings, (latitude, longitude) = self._settings, earth.latitude_longitude(zenith)
        earth_from_ned = earth.earth_from_ned(latitude, longitude)
        by_stars = earth_from_ned.T @ earth_from_camera @ mount.T
        apart = by_stars @ self._ned_from_body.transpose(0, 2, 1)
        # How the local axes turn for a step north, and for a step east.
        tilt = np.array([[0.0, 1.0], [-1.0, 0.0], [0.0, -math.tan(np.clip(latitude, -1.55, 1.55))]])
        turns = Rotation.from_matrix(apart).as_rotvec() - self._behind @ tilt.T
        columns = np.empty((len(turns), 3, 6))
        # Since meridians converge, a compass could tell longitude too. It is too poor for that.
        tilt[2] = 0.0
        columns[:, :, :2], columns[:, :, 2:5], columns[:, :, 5] = tilt, by_stars, turns
        columns = self._euler_from_ned @ columns

        sizes = np.linalg.norm(turns, axis=1)
        inlier = np.where(sizes < max(_GROSS, 6.0 * float(np.median(sizes))), 1.0, 1e-6)
        total = np.add.reduceat(inlier, self._starts)
        kept = total > 0.5
        columns = np.add.reduceat(inlier[:, None, None] * columns, self._starts)[kept]
        columns, heading = columns / total[kept, None, None], self._heading[kept]
        times = (np.add.reduceat(inlier * self._times, self._starts) / total)[kept]
        residuals, weights = columns[:, :, 5], averaging.heading_weights(heading, total[kept])
        weighing = information(settings.ahrs, times, weights, heading, residuals)

        offsets = np.broadcast_to(np.eye(3), (len(times), 3, 3))
        rows = np.concatenate([columns[:, :, :5], offsets], axis=2).transpose(1, 0, 2)
        weighted = rows.transpose(0, 2, 1) @ weighing
        prior = np.concatenate([[math.pi] * 2, [settings.mount_sigma] * 3, _OFFSET_SIGMAS]) ** -2
        covariance = np.linalg.inv((weighted @ rows).sum(axis=0) + np.diag(prior))
        gradient = np.einsum("aij,ja->i", weighted, residuals)
        gradient[2:5] -= prior[2:5] * so3.log(mount @ settings.body_from_camera.T)
        step = covariance @ gradient
        inflation = _inflation(rows[0], weighted[0], residuals[:, 0] - rows[0] @ step, covariance)
        step, covariance = step[:5], covariance[:5, :5]
        settled = bool((np.abs(step) < 0.1 * np.sqrt(covariance.diagonal())).all())
        step /= max(1.0, float(np.abs(step).max()) / _LONGEST_STEP)
        zenith = unit_rows(zenith + earth_from_ned[:, :2] @ step[:2])
        return zenith, so3.exp(step[2:]) @ mount, inflation * covariance, settled


def _euler_from_ned(heading: Array, pitch: Array) -> Array:
    """Takes a small turn to the changes in roll, pitch and yaw, whose errors are independent."""
    matrices = Rotation.from_rotvec(np.outer(-heading, (0.0, 0.0, 1.0))).as_matrix()
    pitch = pitch.clip(-_STEEPEST, _STEEPEST)[:, None]
    matrices[:, 2] += np.tan(pitch) * matrices[:, 0]
    matrices[:, 0] /= np.cos(pitch)
    return np.asarray(matrices)


def _inflation(rows: Array, weighted: Array, residuals: Array, covariance: Array) -> float:
    """The factor on the covariance for roll wanting another position than pitch, as it does when
    the AHRS's error follows the heading. The arguments are roll's."""
    shared = weighted[:2] @ rows
    spread = shared[:, :2] - shared @ covariance @ shared.T + np.eye(2)
    gradient = weighted[:2] @ residuals
    return max(1.0, float(gradient @ np.linalg.solve(spread, gradient)) / 4.0)
