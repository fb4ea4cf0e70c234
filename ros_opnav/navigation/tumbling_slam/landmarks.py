"""The map's landmarks: which are in view, which features they are, and which deserve to stay."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.navigation.tumbling_slam.association import Prediction, associate
from ros_opnav.navigation.tumbling_slam.candidates import Candidates
from ros_opnav.navigation.tumbling_slam.ekf import MapFilter
from ros_opnav.perception.surface.features import Features
from ros_opnav.perception.surface.range_image import RangeImage

_FACING, _CLEARLY_FACING = 0.1, 0.5  # Cosines of the incidence.
_PLENTY, STARVED = 20, 8  # Matches in a frame.
_SPACING, _HIDDEN = 0.025, 0.03  # In sizes: between landmarks, and behind a nearer surface.
_LEAST_HIT_RATE, _FAIR_TRIAL = 0.25, 6


class Matches(NamedTuple):
    landmarks: Array
    features: Array
    clear: Array  # For every landmark, whether it should have been found.


class Landmarks:
    """Their positions are in the filter."""

    def __init__(self, ekf: MapFilter, size: float) -> None:
        self._ekf, self._size, self._candidates = ekf, size, Candidates()
        self._normals, self._kinds = np.empty((0, 3)), np.empty(0, int)
        self._hits, self._trials = np.empty(0), np.empty(0)

    def match(self, features: Features, surface: RangeImage | None) -> Matches:
        """A landmark is in view if its own surface faces the sensor, and no other is before it."""
        positions, facing = self._view()
        expected, clear = np.flatnonzero(facing > _FACING), facing > _CLEARLY_FACING
        if surface:
            clear &= surface.beyond(positions) > -_HIDDEN * self._size
            clear &= surface.camera.contains(surface.camera.project(positions), 4.0)
        spread = self._ekf.project(self._ekf.by_landmarks(expected))
        found, taken = associate(
            Prediction(positions[expected], spread, self._kinds[expected]), features
        )
        return Matches(expected[found], taken, clear)

    def _view(self) -> tuple[Array, Array]:
        """Each one's position in the sensor's frame, and the cosine of its incidence."""
        positions = self._ekf.in_sensor(self._ekf.landmark_positions())
        normals = unit_rows(self._normals) @ self._ekf.motion.rotation[0].T
        return positions, -(normals * unit_rows(positions)).sum(axis=1)

    def tally(self, features: Features, matches: Matches, turned: float, hurry: bool) -> Features:
        """Drops those that are too seldom found, and gives the features that should be added. In a
        `hurry` they need no trial."""
        (found, taken, tried), rotation = matches, self._ekf.motion.rotation[0]
        self._trials[np.union1d(found, np.flatnonzero(tried))] += 1.0
        self._hits[found] += 1.0
        self._normals[found] += features.normals[taken] @ rotation
        sound = (self._hits >= _LEAST_HIT_RATE * self._trials) | (self._trials < _FAIR_TRIAL)
        self._keep(np.flatnonzero(sound))
        others = features.only(np.delete(np.arange(len(features.points)), taken))
        fixed = others._replace(
            points=self._ekf.in_map(others.points),
            covariances=rotation.T @ others.covariances @ rotation,
        )
        confirmed = self._candidates.confirmed(fixed, turned)
        chosen = np.arange(len(others.points)) if hurry else confirmed
        return others.only(chosen[: max(_PLENTY - len(found), 0)])

    def add(self, features: Features, alike: float, most: int) -> None:
        """Those that lie apart from every landmark. The least often seen make room."""
        positions, facing = self._view()
        gaps = cKDTree(positions[facing > _FACING]).query(features.points)[0]
        features = features.only(
            np.flatnonzero(gaps > _SPACING * self._size)[: min(most, 2 * _PLENTY)]
        )
        if not (count := len(features.points)):
            return
        if (excess := len(positions) + count - most) > 0:
            worth = self._hits**2 / self._trials + 1e6 * (facing > _CLEARLY_FACING)
            self._keep(np.sort(np.argsort(worth, kind="stable")[excess:]))
        self._ekf.add_landmarks(features.points, alike * features.covariances)
        self._normals = np.vstack([self._normals, features.normals @ self._ekf.motion.rotation[0]])
        self._kinds = np.append(self._kinds, features.kinds)
        self._hits, self._trials = (
            np.append(a, np.ones(count)) for a in (self._hits, self._trials)
        )

    def _keep(self, indices: Array) -> None:
        if len(indices) < len(self._kinds):
            self._ekf.keep_landmarks(indices)
            self._normals, self._kinds = self._normals[indices], self._kinds[indices]
            self._hits, self._trials = self._hits[indices], self._trials[indices]
