"""A frame's way through SLAM: the fit to keyframes, the features, and the upkeep of the map."""

import math
from dataclasses import dataclass

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.estimation.blocks import Linearisation
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.estimation.track import Track
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.time import SECOND
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.slam.particles import Observer
from ros_opnav.navigation.tumbling_slam import motion as m
from ros_opnav.navigation.tumbling_slam.association import blocks_of
from ros_opnav.navigation.tumbling_slam.ekf import MapFilter, MotionSettings
from ros_opnav.navigation.tumbling_slam.keyframes import Keyframe, fit, keyframe_of
from ros_opnav.navigation.tumbling_slam.landmarks import STARVED, Landmarks, Matches
from ros_opnav.navigation.tumbling_slam.surface_model import SurfaceModel
from ros_opnav.perception.surface.features import Features
from ros_opnav.perception.surface.range_image import RangeImage
from ros_opnav.perception.surface.region import Box, Region, boxed

_FEWEST_MATCHES = 5  # To believe while the pose is unsure.
_LEAST_SHARE = 0.25  # Of the landmarks in clear view. Fewer could match by chance.
_SURE, _LOST = math.radians(2.0), math.radians(15.0)  # The attitude's σ.
# A measurement's error stays much the same until the view has turned this far.
_CORRELATION_ANGLE, _MOST_ALIKE = math.radians(20.0), 300.0
_CHECKING = 12.0  # Matches that would expose one that slides. Fewer count for less.
_KEYFRAMES, _FITTED = 36, 2  # The most in the map, and in a frame's fit.
_NEW_KEYFRAME, _FARTHEST_KEYFRAME = np.cos(np.radians([28.0, 50.0]))
_DRIVEN_KEYFRAME = math.cos(math.radians(15.0))  # No dynamics bridge a view that shows little.
_FIT_GATE = chi_square_gate(6, 3.4e-4)
_NO_GATE = 0.0  # Gates take a frame's own noise, before it is widened for those that are alike.
_CELLS = 110  # Of the surface's grid, across the target.
_NEW_VIEW = math.radians(1.5)
# The σ of a driven target's jerk from one frame to the next, in sizes and radians: whoever moves it
# suits the pace to the camera. It is sought that widely, and allowed at least this share of it.
_JERK, _LEAST_JERK = (0.15, math.radians(5.0)), 0.05
_MISSED_JERKS = 2  # After so many frames unseen, it is sought where it was.
_MANOEUVRE = np.radians([0.5, 0.15])  # Of attitude and spin, added at each frame that does not fit.


@dataclass(frozen=True)
class TumblingSettings:
    motion: MotionSettings
    landmarks: int = 120
    box: Box | None = None  # Round the target in the first frame, if other things are in view.


def can_start(features: Features, surface: RangeImage | None) -> bool:
    return len(features.points) >= STARVED or bool(surface and keyframe_of(surface))


class Mapper:
    def __init__(
        self,
        settings: TumblingSettings,
        features: Features,
        surface: RangeImage | None,
        observer: Observer | None,
    ) -> None:
        """From a frame that it `can_start` from."""
        start = boxed(surface, settings.box) if surface and settings.box else None
        own = start.own if start else surface
        first = own and keyframe_of(own)
        if settings.box and not first:
            raise InputError("target_box_px holds too little of a surface to start a map from")
        points = first.points if first else features.points
        self.size, self._settings = max(math.hypot(*np.ptp(points, axis=0)), 1e-3), settings
        self.ekf = MapFilter(settings.motion, points.mean(axis=0), self.size, observer)
        cell = max(self.size / _CELLS, 1.3 * own.pitch if own and first else 0.0)
        self.surface, self.test = SurfaceModel(cell), InnovationTest()
        self._landmarks, self._keyframes = Landmarks(self.ekf, self.size), list[Keyframe]()
        self._track, self._age = Track(), 0
        self._track.start(self._age)
        self._last_turn, self._unfused = np.eye(3), _NEW_VIEW
        self._alike = _CORRELATION_ANGLE / (2.0 * _NEW_VIEW)
        self._jerks = np.diag(np.repeat([_JERK[0] * self.size, _JERK[1]], 3) ** 2)
        self._region, self._unjolted, self.seen = None, False, True
        self._boxed = self.ekf.in_map(start.whole.points(2)) if start else np.empty((0, 3))
        if start and settings.box:
            self._region = Region(start, settings.box, self._pose)
        self._landmarks.add(self._own(features), self._alike, settings.landmarks)
        if surface and first:
            self._keep_surface(surface, own)

    @property
    def _pose(self) -> Pose:
        return Pose(self.ekf.motion.rotation[0], self.ekf.motion.origin[0])

    def _own(self, features: Features) -> Features:
        if not self._region:
            return features
        return features.only(self._region.holds(self.ekf.in_map(features.points)))

    def points(self) -> tuple[Array, Array]:
        """Of the surface, and how many returns each is the mean of."""
        points, counts = self.surface.points()
        kept = self._region.holds(points) if self._region else slice(None)
        return points[kept], counts[kept]

    @property
    def is_confirmed(self) -> bool:
        """By a second frame."""
        return self._track.hits > 0

    @property
    def lost(self) -> bool:
        """Too unsure of the attitude to know the map again. Missed frames alone lose nothing."""
        return self.ekf.variance(m.ATTITUDE) > _LOST**2

    def predict(self, step: m.Step) -> None:
        self._age += round(step.span * SECOND)
        self.ekf.advance(step)
        self._unjolted = self._settings.motion.driven

    def update(self, features: Features, surface: RangeImage | None) -> None:
        ekf, surface = self.ekf, surface if surface and surface.inside.any() else None
        before, expected = ekf.covariance[m.ATTITUDE, m.ATTITUDE].copy(), ekf.motion.rotation[0]
        turned = math.hypot(*so3.log(expected @ self._last_turn.T))
        # Frames that are alike share their errors, so each counts for only a part of one.
        change = turned + math.sqrt(ekf.variance(m.ATTITUDE)) + 1e-9
        self._alike = min(max(_CORRELATION_ANGLE / change, 1.0), _MOST_ALIKE)
        fitted, unfitted = self._fit_keyframes(surface)
        if self._unjolted and self._track.rejections < _MISSED_JERKS:
            ekf.widen(self._jerks)
        self._unjolted = False
        matches = self._landmarks.match(features := self._own(features), surface)
        possible = min(int(matches.clear.sum()), len(features.points))
        if matched := self._believes(matches, possible, fitted):
            self._correct(matches, features)
            if unfitted and not fitted:  # The features may have brought it within ICP's reach.
                fitted, unfitted = self._fit_keyframes(surface)
        self.seen = bool(fitted or matched)
        if not self.seen:
            if self._settings.motion.driven:
                self._track.reject()
            elif unfitted or possible >= STARVED:
                self._widen()
            return
        self._track.hit(self._age)
        if not self._settings.motion.driven:  # Its noise has followed its innovations already.
            correction = so3.log(ekf.motion.rotation[0] @ expected.T)
            factor = self.test.add(correction, before - ekf.covariance[m.ATTITUDE, m.ATTITUDE])
            if factor > 1.0:
                ekf.widen((factor - 1.0) * ekf.covariance[: m.SPIN.stop, : m.SPIN.stop])
        self._last_turn, self._unfused = ekf.motion.rotation[0], self._unfused + turned
        hurry = not fitted and len(matches.landmarks) < STARVED
        born = self._landmarks.tally(features, matches, turned, hurry)
        self._landmarks.add(born, self._alike, self._settings.landmarks)
        if surface:
            self._keep_surface(surface)

    def _nearness(self) -> Array:
        """The cosine of each keyframe's direction of view from the present one."""
        eyes = np.reshape([keyframe.eye for keyframe in self._keyframes], (-1, 3))
        return np.asarray(unit_rows(eyes) @ unit_rows(self.ekf.in_map(np.zeros((1, 3))))[0])

    def _fit_keyframes(self, surface: RangeImage | None) -> tuple[int, int]:
        """How many of the nearest lie on the surface, and how many do not."""
        if not surface:
            return 0, 0
        ekf, nearness, fitted = self.ekf, self._nearness(), 0
        nearest = [k for k in np.argsort(-nearness)[:_FITTED] if nearness[k] > _FARTHEST_KEYFRAME]
        for index in nearest:
            (origin,), (rotation,) = ekf.motion[:2]
            shift, twist = ekf.keyframes[index].mean.reshape(2, 3)
            placed = self._keyframes[index].moved(
                rotation @ so3.exp(twist), origin + rotation @ shift
            )
            prior = ekf.project(jacobians := ekf.by_keyframe(index))
            if found := fit(placed, surface, origin, prior + self._unjolted * self._jerks):
                if self._unjolted:
                    self._jolt(found.step)
                    prior = ekf.project(jacobians)
                spread = found.rows @ prior @ found.rows.T + np.eye(6)
                if found.values @ np.linalg.solve(spread, found.values) < _FIT_GATE:
                    rows = {block: found.rows @ each for block, each in jacobians.items()}
                    noise = np.full(6, self._alike * len(nearest))
                    seen = Linearisation(found.values, rows, noise)
                    fitted += ekf.update(seen, _NO_GATE).accepted
        return fitted, len(nearest) - fitted

    def _jolt(self, step: Array) -> None:
        """A driven target moves about as much in the ways that its shape hides as in the rest."""
        shift, angle = np.linalg.norm(step.reshape(2, 3), axis=1)
        amount = max(shift / (_JERK[0] * self.size), angle / _JERK[1], _LEAST_JERK)
        self.ekf.jolt(amount * _JERK[0] * self.size, amount * _JERK[1])
        self._unjolted = False

    def _believes(self, matches: Matches, possible: int, fitted: int) -> bool:
        found, sure = len(matches.landmarks), self.ekf.variance(m.ATTITUDE) < _SURE**2
        if fitted and sure:
            return found > 0
        return found >= max(_FEWEST_MATCHES, _LEAST_SHARE * possible)

    def _correct(self, matches: Matches, features: Features) -> None:
        ekf, seen = self.ekf, features.only(matches.features)
        innovation = seen.points - ekf.in_sensor(ekf.landmark_positions()[matches.landmarks])
        unchecked = 1.0 + (_CHECKING / len(innovation)) ** 2
        noise, jacobians = np.zeros((innovation.size,) * 2), ekf.by_landmarks(matches.landmarks)
        blocks_of(noise)[:] = self._alike * unchecked * seen.covariances
        ekf.update(Linearisation(innovation.ravel(), jacobians, noise), _NO_GATE)

    def _widen(self) -> None:
        """The target did what the model did not foresee. One bad frame alone says little."""
        sigmas, (angle, spin) = np.zeros(m.SIZE), self._track.rejections * _MANOEUVRE
        sigmas[m.ATTITUDE], sigmas[m.ORIGIN] = angle, angle * self.size
        sigmas[m.SPIN], sigmas[m.VELOCITY] = spin, spin * self.size
        self.ekf.widen(np.diag(sigmas**2))
        self._track.reject()
        self.test.reject()

    def _keep_surface(self, surface: RangeImage, own: RangeImage | None = None) -> None:
        """`own` is the target's part of it, if that is known already."""
        ekf, nearest = self.ekf, self._nearness().max(initial=-1.0)
        spacing = _DRIVEN_KEYFRAME if self._settings.motion.driven else _NEW_KEYFRAME
        is_new = nearest < spacing and len(self._keyframes) < _KEYFRAMES
        if not (is_new or self._unfused >= _NEW_VIEW):
            return
        body = surface
        if self._region:
            self._region.carve(surface, self._pose)
            known = (self._keyframes[k].points for k in np.argsort(-self._nearness())[:_FITTED])
            body = own or self._region.cut(surface, self._pose, np.vstack([*known]))
            seeds = np.vstack([self._boxed, ekf.in_map(body.points(2))])
            surface = self._region.cut(surface, self._pose, seeds)
        if is_new and (keyframe := keyframe_of(body)):
            back = ekf.motion.rotation[0].T
            self._keyframes.append(keyframe.moved(back, -back @ ekf.motion.origin[0]))
            ekf.add_keyframe()
        if self._unfused >= _NEW_VIEW and surface.inside.any():
            stride = max(int(1.5 * self.surface.cell / surface.pitch), 1)
            self.surface.add(ekf.in_map(surface.points(stride)))
            self._unfused = 0.0
