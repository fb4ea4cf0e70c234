"""Angles only: which unexplained spot is the target, and the measurement that it gives."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.dynamics.stars import observer_on
from ros_opnav.dynamics.sunlight import sunlight
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotation_between, shortest_rotation, skew
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit, unit_rows
from ros_opnav.navigation.fusion import state as s
from ros_opnav.navigation.fusion.sight import Report, Sight
from ros_opnav.navigation.lidar.navigator import Mode
from ros_opnav.perception.stars.point_target import StarPicture

_EARTH = PLANETS["earth"]
_GATE = 20.0  # χ² with two degrees of freedom.
_CHANCE = 0.01  # If clutter is likelier than this to be in the gate, a spot must be seen again:
_SIGHTINGS, _STEADY_PX = 3, 1.0  # in so many frames in a row, and moving so evenly.
_APART = 30 * SECOND  # Between those frames, so that a star too faint to be known moves on.
_UNSTEADY = Report(Mode.SEARCH, "no spot near the prediction stays from frame to frame")
_BIAS_PX = 0.05  # Of a saturated spot's centroid, with what the stars leave of the lens's errors.
_CRESCENT = 0.5  # How far a ball's light moves toward the Sun: in heights, for a radian of phase.
_FLICKER = 0.7  # Of the centre of light's spread: what is new in each frame, as faces light up.
_WIDEST_PX = 40.0  # From the prediction: how far off a lost target is looked for.
_LOST_SPEED = 1e-3  # Of its distance from the prediction, a second: the σ of a lost target's speed.


class Bearings:
    def __init__(self, center: tuple[float, float]) -> None:
        """`center` is the mesh's `visible_center`."""
        self._height, self._spread = center
        self._recent: list[tuple[int, Array]] = []  # Each frame's spots, from the prediction.
        self.stars, self.target = np.empty((2, 0, 2))  # In the last frame.

    def observe(
        self, state: s.State, stamp: int, sight: Sight, image: Array, camera: Camera, slack: float
    ) -> Report:
        self.stars, self.target = np.empty((2, 0, 2))
        orbit, recent, self._recent = state.mean[s.ORBIT], self._recent, []
        x, y, z = (orbit[:3] + state.mean[s.POSITION]).tolist()
        if not sunlight((x, y, z), sun := sun_position(_EARTH, stamp), _EARTH.radii[0]):
            return Report(Mode.NONE, "the target is in the Earth's shadow")
        observer = observer_on(_EARTH, stamp).moving(orbit[3:])
        try:
            picture = StarPicture(image, camera, sight.axes, slack, observer)
        except NotSolved as failure:
            return Report(Mode.NONE, str(failure))
        self.stars, line = picture.stars, sight.axes @ sight.position
        axis, phase = shortest_rotation(unit((-line).tolist()), unit(sun))
        line = line + _CRESCENT * self._height * phase * skew(unit_rows(line)) @ axis
        across, jacobian, expected = self._model(state, line, camera)
        offsets = picture.directions @ across - expected
        spread = jacobian @ state.covariance @ jacobian.T
        sigmas = np.hypot(picture.sigmas, _FLICKER * self._spread / sight.range)
        spreads = spread + sigmas[:, None, None] ** 2 * np.eye(2)
        scores = (offsets * np.linalg.solve(spreads, offsets[..., None])[..., 0]).sum(axis=1)
        inside = np.flatnonzero(scores < _GATE)
        areas = math.pi * _GATE * np.sqrt(np.linalg.det(spreads[inside])) * camera.focal**2
        chance = areas.sum() * len(offsets) / (camera.width * camera.height)
        if len(inside) == 1 and chance < _CHANCE:
            index = int(inside[0])
        else:
            if recent and stamp - recent[-1][0] < _APART:
                self._recent = recent
                return _UNSTEADY
            self._recent = [*recent[1 - _SIGHTINGS :], (stamp, offsets * camera.focal)]
            near = np.linalg.norm(offsets, axis=1) * camera.focal < _WIDEST_PX
            steady = np.flatnonzero(self._steady() & (near | (scores < _GATE)))
            if len(steady) != 1:
                return _UNSTEADY
            index, self._recent = int(steady[0]), []
        lost = bool(scores[index] >= _GATE)
        if lost:
            miss = math.hypot(*offsets[index]) * sight.range
            rows = s.TRANSLATION
            state.covariance[rows, rows] += np.repeat([miss, _LOST_SPEED * miss], 3) ** 2
        self._correct(state, line, camera, picture.directions[index], float(sigmas[index]))
        self.target = picture.pixels[[index]]
        return Report(Mode.BEARING, "", len(self.stars), rejected=lost)

    def _steady(self) -> Array:
        """Which of the newest spots lie in line with one of each of the two frames before."""
        (last, newest) = self._recent[-1]
        if len(self._recent) < _SIGHTINGS:
            return np.zeros(len(newest), bool)
        (first, oldest), (middle, between) = self._recent[:2]
        moved = newest[:, None] - oldest
        expected = oldest + moved * (middle - first) / (last - first)
        gaps = np.abs(expected[:, :, None] - between).max(axis=3).min(axis=2, initial=np.inf)
        slow = np.abs(moved).max(axis=2) < 0.2 * _WIDEST_PX
        return np.asarray(((gaps < _STEADY_PX) & slow).any(axis=1))

    def _model(self, state: s.State, line: Array, camera: Camera) -> tuple[Array, Array, Array]:
        """Two axes across a line of sight; the Jacobian of the angles along them; their value."""
        distance = math.hypot(*line)
        across = rotation_between((0.0, 0.0, 1.0), unit(line.tolist()))[:, :2]
        jacobian = np.zeros((2, s.COUNT))
        jacobian[:, s.POSITION] = across.T / distance
        stray = math.hypot(self._spread / distance, _BIAS_PX / camera.focal)
        jacobian[:, s.LIGHT_CENTER] = stray * across.T
        return across, jacobian, jacobian[:, s.LIGHT_CENTER] @ state.mean[s.LIGHT_CENTER]

    def _correct(
        self, state: s.State, line: Array, camera: Camera, seen: Array, sigma: float
    ) -> None:
        """Linearised where the bearing puts the target. About a poor prediction, it would seem to
        tell of the range."""
        across, jacobian, expected = self._model(state, line, camera)
        noise, innovation = sigma**2 * np.eye(2), seen @ across - expected
        spread = state.innovation_covariance(s.Measurement(innovation, jacobian, noise))
        moved = state.covariance[s.POSITION] @ jacobian.T @ np.linalg.solve(spread, innovation)
        across, jacobian, expected = self._model(state, line + moved, camera)
        innovation = unit_rows(seen) @ across - expected + jacobian[:, s.POSITION] @ moved
        state.update(s.Measurement(innovation, jacobian, noise), math.inf)
