"""Least squares for the position and the mount.

With both right, the stars give the same attitude as the AHRS. The difference, as roll, pitch and
yaw, is a constant for an error in the mount and a cycle a turn for an error in the position.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.arrays import Array
from ros_opnav.dynamics import earth
from ros_opnav.errors import NotSolved
from ros_opnav.estimation import blocks
from ros_opnav.estimation.blocks import Block, Linearisation
from ros_opnav.estimation.least_squares import Linear, least_squares
from ros_opnav.geometry import so3
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.celestial import averaging
from ros_opnav.navigation.celestial.ahrs_noise import whitening
from ros_opnav.navigation.celestial.settings import NavigatorSettings

_OFFSET_SIGMAS = np.radians([0.3, 0.3, 3.0])  # Of the AHRS's roll, pitch and yaw when it starts.
_GROSS = math.radians(1.0)
_MOST_SAMPLES = 600  # Beyond it neighbours merge, since the cost goes with its cube.
_STEEPEST = math.radians(60.0)  # Nearer the vertical, roll and yaw become one turn.
_LONGEST_STEP, _ITERATIONS, _SETTLED = 0.3, 50, 0.1  # The last is of a step, in σ.
# The position's σ in one step is half the globe.
_DAMPING = np.diag([math.pi**-2] * 2 + [0.0] * 6)


class Zenith(Block):
    """A unit vector on the Earth's axes. Its error is an angle north, and one east."""

    size = 2

    def retract(self, delta: Array) -> None:
        north_east = earth.earth_from_ned(*earth.latitude_longitude(self.mean))[:, :2]
        self.mean = unit_rows(self.mean + north_east @ delta)


class Mount(blocks.Rotation):
    """body_from_camera. As a measurement, it is what the settings say of it."""

    def __init__(self, start: Array, settings: NavigatorSettings) -> None:
        super().__init__("mount", start)
        self._settings = settings

    def linearise(self) -> Linearisation:
        residual = so3.log(self._settings.body_from_camera @ self.mean.T)
        return Linearisation(residual, {self: np.eye(3)}, np.full(3, self._settings.mount_sigma**2))


class Refinement:
    """`counts` says how many consecutive frames make each sample; `times` end at zero.
    `attitudes` gives each frame's earth_from_camera, free of the refraction about a zenith."""

    def __init__(
        self,
        settings: NavigatorSettings,
        counts: list[int],
        ned_from_body: Array,
        times: Array,
        attitudes: Callable[[Array], Array],
    ) -> None:
        self._attitudes = attitudes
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

    def solve(
        self, zenith: Array, mount: Array, offsets: Array
    ) -> tuple[Array, Array, Array, Array]:
        """From that start: the zenith, the mount and the AHRS's offsets, and the covariance of
        north, east and a rotation of the mount."""
        self._zenith, self._mount = Zenith("zenith", zenith), Mount(mount, self._settings)
        self._offsets = Block("offsets", offsets)
        fit = least_squares(
            [self],
            dict.fromkeys((self._zenith, self._mount, self._offsets)),
            priors=[self._mount, Linear(self._offsets, np.eye(3), np.zeros(3), _OFFSET_SIGMAS**2)],
            damping=_DAMPING,
            longest_step=_LONGEST_STEP,
            iterations=_ITERATIONS,
            tolerance=_SETTLED,
            nuisances=[self._offsets],  # At a pole, the least step changes north, and so the yaw.
        )
        if not fit.converged:
            raise NotSolved("no position and mount make the attitudes agree with the stars")
        covariance, rows = fit.covariance, self._roll_rows
        left = fit.residuals[0][: len(rows)] - rows @ fit.step
        covariance = _inflation(rows, left, covariance) * covariance[:5, :5]
        return self._zenith.mean, self._mount.mean, self._offsets.mean, covariance

    def linearise(self) -> Linearisation:
        """Every sample's roll, then its pitch and its yaw, whitened."""
        latitude, longitude = earth.latitude_longitude(self._zenith.mean)
        earth_from_ned = earth.earth_from_ned(latitude, longitude)
        by_stars = earth_from_ned.T @ self._attitudes(self._zenith.mean) @ self._mount.mean.T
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
        white = whitening(self._settings.ahrs, times, weights, heading, residuals)

        offsets = np.broadcast_to(np.eye(3), (len(times), 3, 3))
        left = (residuals - self._offsets.mean)[..., None]
        rows = white @ np.dstack([columns[:, :, :5], offsets, left]).transpose(1, 0, 2)
        self._roll_rows, rows = rows[0, :, :8], rows.reshape(-1, 9)
        by = {self._zenith: rows[:, :2], self._mount: rows[:, 2:5], self._offsets: rows[:, 5:8]}
        return Linearisation(rows[:, 8], by, np.ones(len(rows)))


def _euler_from_ned(heading: Array, pitch: Array) -> Array:
    """Takes a small turn to the changes in roll, pitch and yaw, whose errors are independent."""
    matrices = Rotation.from_rotvec(np.outer(-heading, (0.0, 0.0, 1.0))).as_matrix()
    pitch = pitch.clip(-_STEEPEST, _STEEPEST)[:, None]
    matrices[:, 2] += np.tan(pitch) * matrices[:, 0]
    matrices[:, 0] /= np.cos(pitch)
    return np.asarray(matrices)


def _inflation(rows: Array, residuals: Array, covariance: Array) -> float:
    """The factor on the covariance for roll wanting another position than pitch, as it does when
    the AHRS's error follows the heading. The arguments are roll's, whitened."""
    shared = rows[:, :2].T @ rows
    spread = shared[:, :2] - shared @ covariance @ shared.T + np.eye(2)
    gradient = residuals @ rows[:, :2]
    return max(1.0, float(gradient @ np.linalg.solve(spread, gradient)) / 4.0)
