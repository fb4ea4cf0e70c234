"""Angles only: which light in an image is the target, and the measurement that it gives."""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.dynamics.stars import observer_on
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Block, GaussMarkov, Linearisation
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.rotations import rotation_between, shortest_rotation, skew
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit, unit_rows
from ros_opnav.navigation.relative.camera_errors import by_camera_errors
from ros_opnav.navigation.relative.channel import Bearing, Unseen
from ros_opnav.navigation.relative.sight import Sight
from ros_opnav.navigation.relative.state import RelativeState
from ros_opnav.navigation.relative.trust import is_sunlit
from ros_opnav.perception.blob import blob_center
from ros_opnav.perception.stars.point_target import StarPicture

_GATE = chi_square_gate(2, 5e-5)  # Within it a spot may be the target.
_CHANCE = 0.01  # If clutter is likelier than this to be in the gate, a spot must be seen again:
_SIGHTINGS, _STEADY_PX = 3, 1.0  # in so many frames in a row, and moving so evenly.
_APART = 30 * SECOND  # Between those frames, so that a star too faint to be known moves on.
_UNSTEADY = "no spot near the prediction stays from frame to frame"
_BIAS_PX = 0.05  # Of a saturated spot's centroid, with what the stars leave of the lens's errors.
_CRESCENT = 0.5  # How far a ball's light moves toward the Sun: in heights, for a radian of phase.
_FLICKER = 0.7  # Of the centre of light's spread: what is new in each frame, as faces light up.
_LIGHT_LIFETIME_S = 400.0  # How long the rest of it lasts.
_WIDEST_PX = 40.0  # From the prediction: how far off a lost target is looked for,
_DRIFT_S = 1000.0  # and the least time in which it is taken to have got there.


class _Direction:
    """Toward a point among the stars. It is linearised again where it puts the target: about a
    poor prediction, it would seem to tell of the range."""

    iterations = 2

    def __init__(
        self, state: RelativeState, line: Array, light: GaussMarkov, spread: float, bias: float
    ) -> None:
        self._state, self._light, self._spread, self._bias = state, light, spread, bias
        self._offset = line - state.translation.mean[:3]
        self.seen, self.sigma = line, 0.0

    def model(self) -> tuple[Array, dict[Block, Array], Array]:
        """Two axes across the line of sight; the Jacobians of the angles on them; their value."""
        line = self._state.translation.mean[:3] + self._offset
        distance, across = math.hypot(*line), _across(line)
        by_light = math.hypot(self._spread / distance, self._bias) * across.T
        by_state = np.hstack([across.T / distance, np.zeros((2, 3))])
        jacobians = {self._state.translation: by_state, self._light: by_light}
        return across, jacobians, by_light @ self._light.mean

    def linearise(self) -> Linearisation:
        across, jacobians, expected = self.model()
        residual = unit_rows(self.seen) @ across - expected
        return Linearisation(residual, jacobians, np.full(2, self.sigma**2))


class Bearings:
    def __init__(self, center: tuple[float, float]) -> None:
        """`center` is the mesh's `visible_center`."""
        self._height, self._spread = center
        self._light = GaussMarkov("light_center", 3, 1.0, _LIGHT_LIFETIME_S)
        self._recent: list[tuple[int, Array]] = []  # Each frame's spots, from the prediction.
        self.stars, self.target = np.empty((2, 0, 2))  # In the last frame.

    def _toward_light(self, stamp: int, sight: Sight) -> Array:
        """From the camera to the expected centre of light, on inertial axes."""
        state, line = sight.state, sight.axes @ sight.pose.position
        self.stars, self.target = np.empty((2, 0, 2))
        if not (state.has_orbit and sight.platform.in_space):
            return np.asarray(line)
        if not is_sunlit(state, stamp):
            raise Unseen("the target is in the planet's shadow")
        sun = sun_position(state.propagator.center, stamp)
        axis, phase = shortest_rotation(unit((-line).tolist()), unit(sun))
        return np.asarray(line + _CRESCENT * self._height * phase * skew(unit_rows(line)) @ axis)

    def of_blob(
        self, stamp: int, sight: Sight, image: Array, camera: Camera, radius_px: float
    ) -> Bearing:
        """Of a target that is more than a point, and shows no edges yet."""
        state, line = sight.state, self._toward_light(stamp, sight) @ sight.axes
        if line[2] <= 0.0:
            raise Unseen("the target is predicted behind the camera")
        reach = 1.5 * radius_px + 3.0 * camera.focal * sight.across_sigma() / sight.range
        try:
            self.target = blob_center(image, camera.project(line[None])[0], reach)[None]
        except NotSolved as failure:
            raise Unseen(str(failure)) from None
        across, errors = _across(line), by_camera_errors(state, sight.pose, camera)
        expected = line + sight.with_errors(errors).position - sight.pose.position
        by_light = self._spread * across.T @ sight.axes.T
        seen = sight.range * unit_rows(camera.rays(self.target))[0]
        residual = (seen - expected) @ across - by_light @ self._light.mean
        jacobians = {b: across.T @ by[:3] for b, by in {**sight.jacobians, **errors}.items()}
        jacobians[state.use(self._light)] = by_light
        noise = across.T @ sight.jitter[:3, :3] @ across
        noise += (_FLICKER * self._spread) ** 2 * np.eye(2)
        return Bearing(Linearisation(residual, jacobians, noise), across @ residual)

    def among_stars(self, stamp: int, sight: Sight, image: Array, camera: Camera) -> Bearing:
        state, recent, self._recent = sight.state, self._recent, []
        line, mount = self._toward_light(stamp, sight), state.hardware["camera_mount"]
        observer = observer_on(state.propagator.center, stamp).moving(state.orbit.mean[3:])
        slack = math.hypot(state.sigma(state.attitude_error), state.sigma(mount)) / math.sqrt(3.0)
        try:
            picture = StarPicture(image, camera, sight.axes, slack, observer)
        except NotSolved as failure:
            raise Unseen(str(failure)) from None
        self.stars, light = picture.stars, state.use(self._light)
        direction = _Direction(state, line, light, self._spread, _BIAS_PX / camera.focal)
        across, jacobians, expected = direction.model()
        offsets = picture.directions @ across - expected
        sigmas = np.hypot(picture.sigmas, _FLICKER * self._spread / sight.range)
        spreads = state.filter.project(jacobians) + sigmas[:, None, None] ** 2 * np.eye(2)
        scores = (offsets * np.linalg.solve(spreads, offsets[..., None])[..., 0]).sum(axis=1)
        inside = np.flatnonzero(scores < _GATE)
        areas = math.pi * _GATE * np.sqrt(np.linalg.det(spreads[inside])) * camera.focal**2
        chance = areas.sum() * len(offsets) / (camera.width * camera.height)
        if len(inside) == 1 and chance < _CHANCE:
            index = int(inside[0])
        else:
            if recent and stamp - recent[-1][0] < _APART:
                self._recent = recent
                raise NotSolved(_UNSTEADY)
            self._recent = [*recent[1 - _SIGHTINGS :], (stamp, offsets * camera.focal)]
            near = np.linalg.norm(offsets, axis=1) * camera.focal < _WIDEST_PX
            steady = np.flatnonzero(self._steady() & (near | (scores < _GATE)))
            if len(steady) != 1:
                raise NotSolved(_UNSTEADY)
            index, self._recent = int(steady[0]), []
        direction.seen, direction.sigma = picture.directions[index], float(sigmas[index])
        self.target, step = picture.pixels[[index]], sight.range * across @ offsets[index]
        return Bearing(direction, step @ sight.axes, None, len(self.stars), True, _DRIFT_S)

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


def _across(line: Array) -> Array:
    return rotation_between((0.0, 0.0, 1.0), unit(line.tolist()))[:, :2]
