"""One relative state through a whole servicing mission, which each sensor corrects in turn.

Far off, the camera gives angles, and the servicer's own burns give the range. Then the LIDAR gives
a centroid, and then both give poses. An attitude that one of them found is tentative until the
other has measured it too. Until then a contradiction starts it afresh, and no attitude is given
until they agree. After that, the sensor that contradicts it is set aside.
"""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.formation import state_jacobian
from ros_opnav.estimation.innovations import InnovationTest, inflate
from ros_opnav.geometry import so3
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.scan_window import Window
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.fusion import state as s
from ros_opnav.navigation.fusion.bearings import Bearings
from ros_opnav.navigation.fusion.camera_channel import CameraChannel
from ros_opnav.navigation.fusion.lidar_channel import LidarChannel
from ros_opnav.navigation.fusion.motion import Burn, Motion
from ros_opnav.navigation.fusion.sight import Mount, Platform, Report, Sight, visible_center
from ros_opnav.navigation.lidar.navigator import Mode
from ros_opnav.perception.edges import solve as edges
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.warm_up import warm_up, warm_up_for_clutter

_POINT_PX = 3.0  # The apparent radius up to which the target is a point of light.
_ORBIT_GATE = 100.0
_CONFIRMATIONS = 5  # Poses of each sensor, after which the attitude is no longer tentative.
_MOST_REJECTED = 4  # Frames in a row outside the gate, with none inside: then the filter is wrong.
_WIDENING = 10.0
_LOST_TURN, _LOST_SHARE = math.radians(20.0), 0.5  # The σ at which an attitude or a range is lost.
_LEAST_MARGIN, _MARGIN_KEPT = 5e-4, 0.7  # Of the scan's window, for the servicer's own turning.


@dataclass(frozen=True)
class FusionSettings:
    filter: s.FilterSettings
    tolerance: float  # How far the real surface may lie from the model's.
    clutter: bool
    search_period: float
    model_scale: float = 1.0  # What the mesh's file was multiplied by.


class FusedNavigator:
    def __init__(self, mesh: Mesh, settings: FusionSettings) -> None:
        self.state, self._motion, self.test = s.State(settings.filter), Motion(), InnovationTest()
        radius = float(np.linalg.norm(mesh.vertices, axis=1).max())
        misfit = math.hypot(settings.tolerance, settings.filter.hardware.target_size * radius)
        surface = ReferenceModel(mesh, misfit, settings.model_scale)
        outline = EdgeModel(mesh, settings.tolerance)
        warm_up(surface)
        edges.warm_up(outline)
        if settings.clutter:
            warm_up_for_clutter(surface)
        center = visible_center(mesh)
        self.lidar = LidarChannel(surface, center, settings.clutter, settings.search_period)
        self.camera = CameraChannel(outline, settings.search_period)
        self.bearings = Bearings(center)
        self.platform = Platform(np.eye(3), np.zeros(3))
        self.stamp = self.restarts = self._rejected = 0
        self._span, self._margin, self._poses = 0.0, _LEAST_MARGIN, [0, 0]

    def predict(self, stamp: int, platform: Platform, burn: Burn) -> None:
        """A stamp that is not later leaves the filter's time as it is."""
        state, before = self.state, self.platform
        span = stamp - self.stamp if self.stamp else 0
        if span > 0:
            self._motion.predict(state, self.stamp, span, burn)
            self._span = span / SECOND
            expected = before.attitude @ so3.exp(self._span * before.rate)
            strayed = math.hypot(*so3.log(expected.T @ platform.attitude)[1:])
            self._margin = max(_LEAST_MARGIN, _MARGIN_KEPT * self._margin, 1.5 * strayed)
        # Whether the attitude drifts or is corrected, its error changes by as much as its variance.
        rows = np.arange(s.COUNT)[s.PLATFORM]
        state.covariance[rows, rows] += abs(platform.systematic - before.systematic)
        self.stamp, self.platform = max(stamp, self.stamp), platform
        if state.has_attitude and state.sigma(s.ATTITUDE) > _LOST_TURN:
            self._forget_attitude()
        if not state.has_orbit and state.sigma(s.POSITION) > _LOST_SHARE * self._range:
            self._forget_attitude()
            state.restart(s.TRANSLATION, np.zeros(6), np.zeros((6, 6)))
            state.has_position = False

    def observe_orbit(self, orbit: Array, covariance: Array) -> None:
        """The servicer's own, at the filter's time."""
        state, jacobian = self.state, np.eye(s.COUNT)[s.ORBIT]
        measurement = s.Measurement(orbit - state.mean[s.ORBIT], jacobian, covariance)
        if not (state.has_orbit and state.update(measurement, _ORBIT_GATE)):
            state.restart(s.ORBIT, orbit, covariance)
            state.has_orbit = True

    def take_target_orbit(self, orbit: Array, stamp: int) -> None:
        """A first idea of it, from that time. The servicer's own must be known."""
        orbit = self._motion.carried(orbit, stamp, self.stamp - stamp)
        state, spread = self.state, state_jacobian(orbit) * self.state.settings.orbit_sigmas
        state.restart(s.TRANSLATION, orbit - state.mean[s.ORBIT], spread @ spread.T)
        own = np.eye(s.COUNT)
        own[s.TRANSLATION, s.ORBIT] = -np.eye(6)
        state.covariance, state.has_position = own @ state.covariance @ own.T, True

    def sight(self, mount: Mount, lidar: bool, stamp: int = 0) -> Sight:
        age = (self.stamp - (stamp or self.stamp)) / SECOND
        return Sight(self.state, self.platform, mount, lidar, age)

    def observe_scan(self, stamp: int, points: Array, times: Array, mount: Mount) -> Report:
        before, sight = self._velocity(), self.sight(mount, True, stamp)
        return self._weigh(0, self.lidar.observe(self.state, stamp, sight, points, times), before)

    def observe_image(self, stamp: int, image: Array, camera: Camera, mount: Mount) -> Report:
        state, before, sight = self.state, self._velocity(), self.sight(mount, False, stamp)
        camera.check_size(image)
        if not self.sees_a_point(sight, camera):
            return self._weigh(1, self.camera.observe(state, stamp, sight, image, camera), before)
        slack = math.hypot(state.sigma(s.PLATFORM), state.sigma(s.CAMERA_MOUNT)) / math.sqrt(3.0)
        report = self.bearings.observe(state, stamp, sight, image, camera, slack)
        return self._weigh(1, report, before)

    def sees_a_point(self, sight: Sight, camera: Camera) -> bool:
        in_orbit = self.state.has_position and self.state.has_orbit and self.platform.in_space
        return in_orbit and self.camera.radius_px(sight, camera) < _POINT_PX

    def window(self, mount: Mount) -> Window:
        """For the next scan, if it comes as long after this one as this did after the last."""
        turned = self.platform.attitude @ so3.exp(self._span * self.platform.rate)
        sight = Sight(self.state, self.platform._replace(attitude=turned), mount, True, -self._span)
        return self.lidar.window(self.state, sight, self._margin)

    @property
    def _range(self) -> float:
        return math.hypot(*self.state.mean[s.POSITION])

    def _velocity(self) -> tuple[Array, Array]:
        state = self.state
        return state.mean[s.VELOCITY].copy(), state.covariance[s.VELOCITY, s.VELOCITY].copy()

    def _weigh(self, sensor: int, report: Report, before: tuple[Array, Array]) -> Report:
        """What a frame says of the filter itself."""
        state = self.state
        self._poses[sensor] += report.mode == Mode.TRACK
        tentative = min(self._poses) < _CONFIRMATIONS
        state.disputed = tentative and (state.disputed or report.contradicts)
        if report.contradicts and tentative:
            self._forget_attitude()
        elif report.mode == Mode.TRACK or (report.mode == Mode.BEARING and not report.rejected):
            velocity, covariance = self._velocity()
            factor = self.test.add(velocity - before[0], before[1] - covariance)
            inflate(state.covariance, s.TRANSLATION.tolist(), factor)
            self._rejected = 0
        elif report.rejected:
            self.test.reject()
            self._rejected += 1
            if self._rejected >= _MOST_REJECTED:
                inflate(state.covariance, slice(s.TWIST.stop), _WIDENING)
        return report

    def _forget_attitude(self) -> None:
        self.restarts += self.state.has_attitude
        self.state.forget_attitude()
        self.camera.unlock()
        self.lidar.unlock()
        self._poses = [0, 0]
