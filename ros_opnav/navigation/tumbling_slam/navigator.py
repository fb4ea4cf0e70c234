"""Starts a map, starts another when it is lost, and gives the answers with their covariances."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.geometry import so3
from ros_opnav.geometry.rotations import skew
from ros_opnav.navigation.slam.particles import Observer
from ros_opnav.navigation.tumbling_slam import motion as m
from ros_opnav.navigation.tumbling_slam.ekf import SPEED_SIGMA
from ros_opnav.navigation.tumbling_slam.mapping import Mapper, TumblingSettings, can_start
from ros_opnav.perception.surface.features import Features
from ros_opnav.perception.surface.range_image import RangeImage

_NO_CLOUD = np.empty((0, 3)), np.empty(0)
_LEAST_SIGMA = 1e-4  # Of the attitude. The first frame's is exact, since it defines the axes.
_LOST = "the target's attitude was lost, so a new map starts, with axes of its own"
_UNSEEN = "the target's surface was not found near where it was last seen"
_LOST_FROM_BOX = (
    "the target's attitude was lost, and target_box_px held only for the first frame; "
    "the surface so far is kept"
)
_UNMATCHED = (
    "a first frame did not match the next; if this lasts, the target turns too far between them"
)
_TOO_LATE = (
    "the second frame came too late to be matched while the spin is unknown; if this lasts, "
    "take frames more often, or lower spin_sigma_deg_s"
)


class SystematicErrors(NamedTuple):
    """The σ of the sensor's errors that are the same in every frame, and that no map shows."""

    aim: float = 0.0
    mount: float = 0.0
    range_bias: float = 0.0
    range_scale: float = 0.0
    timing: float = 0.0


class Turning(NamedTuple):
    """The target in the sensor's frame."""

    position: Array
    attitude: Array
    covariance: Array
    velocity: Array  # Inertial, from the sensor, on the target's axes;
    spin: Array  # as is this.
    rate_covariance: Array


class TumblingNavigator:
    def __init__(self, settings: TumblingSettings) -> None:
        self._settings, self.systematic, self._calm = settings, SystematicErrors(), InnovationTest()
        self._mapper: Mapper | None = None
        self._handover: Observer | None = None  # Carried on by the gyro until there is a map.
        self._rate = np.zeros(3)
        self._lost_surface = _NO_CLOUD

    @property
    def test(self) -> InnovationTest:
        return self._mapper.test if self._mapper else self._calm

    def hand_over(self, observer: Observer) -> None:
        """The next frame starts a new map from it."""
        self._drop_map()
        self._handover = observer

    def predict(self, step: m.Step) -> None:
        self._rate = step.rate
        if self._mapper:
            self._mapper.predict(step)
        elif old := self._handover:
            frame = so3.exp(np.array([0.0, -self._settings.motion.mean_motion * step.span, 0]))
            covariance = old.covariance.copy()
            covariance[3:6, 3:6] = (SPEED_SIGMA * math.hypot(*old.position)) ** 2 * np.eye(3)
            attitude = frame @ old.attitude @ so3.exp(step.span * step.rate)
            self._handover = old._replace(attitude=attitude, covariance=covariance)

    def observe(self, features: Features, surface: RangeImage | None) -> str:
        """Gives what the user should know, if anything."""
        mapper, news, unconfirmed = self._mapper, "", _TOO_LATE
        if mapper and not mapper.lost:
            unconfirmed = _UNMATCHED
            mapper.update(features, surface)
            if mapper.is_confirmed and not mapper.lost:
                return "" if mapper.seen or not self._settings.motion.driven else _UNSEEN
        if self._settings.box and mapper and mapper.is_confirmed:
            return _LOST_FROM_BOX
        if not can_start(features, surface):
            return "the frame shows too little of a surface to start a map from"
        if mapper:
            news = _LOST if mapper.is_confirmed else unconfirmed
            self._handover = self.observer() if mapper.ekf.mean_motion else None
            self._drop_map()
        self._mapper = Mapper(self._settings, features, surface, self._handover)
        return news

    def _drop_map(self) -> None:
        self._lost_surface, self._mapper = self.surface(), None

    def target(self) -> Turning | None:
        if not self._mapper or self._mapper.lost:
            return None
        if self._settings.motion.driven and not self._mapper.seen:
            return None
        ekf, errors = self._mapper.ekf, self.systematic
        near = ekf.motion.nudged()
        velocities = (near.velocity[:, None] @ near.rotation)[:, 0]
        position, rotation = near.position[0], near.rotation[0]
        covariance = ekf.spread_of(near.position, near.rotation)
        covariance[:3, :3] += self._systematic_in(position)
        late = np.append(
            near.velocity[0] - np.cross(self._rate, position), rotation @ near.spin[0] - self._rate
        )
        covariance += errors.timing**2 * np.outer(late, late)
        # An error of aim turns the first frame's axes too, so it shows only as the target turns.
        askew = (np.eye(3) - rotation)[:, :2] * errors.aim
        covariance[3:, 3:] += askew @ askew.T + _LEAST_SIGMA**2 * np.eye(3)
        rates = ekf.spread_of(velocities, near.spin)
        return Turning(position, rotation, covariance, velocities[0], near.spin[0], rates)

    def _systematic_in(self, position: Array) -> Array:
        errors, across = self.systematic, skew(position)
        share = errors.range_scale**2 + errors.range_bias**2 / (position @ position)
        return np.asarray(errors.aim**2 * across @ across.T + share * np.outer(position, position))

    def observer(self) -> Observer | None:
        if not self._mapper:
            return None
        ekf = self._mapper.ekf
        near = ekf.motion.nudged()
        position, drift, heading = states = m.observer_of(near, ekf.mean_motion)
        covariance = ekf.spread_of(*states)
        covariance[:3, :3] += self._systematic_in(position[0])
        covariance[6:, 6:] += (self.systematic.aim**2 + self.systematic.mount**2) * np.eye(3)
        return Observer(position[0], drift[0], heading[0], covariance)

    def map(self) -> tuple[Array, Array]:
        """The landmarks about the centre of mass, and each one's σ in the map."""
        if not self._mapper:
            return _NO_CLOUD
        ekf = self._mapper.ekf
        states = ekf.indices(*ekf.landmarks)
        variances = ekf.covariance.diagonal()[states].reshape(-1, 3).mean(axis=1)
        return ekf.landmark_positions() - ekf.motion.center, np.sqrt(variances)

    def surface(self) -> tuple[Array, Array]:
        """Its points about the centre of mass, and their counts of returns."""
        if not self._mapper:
            return self._lost_surface
        points, counts = self._mapper.points()
        return points - self._mapper.ekf.motion.center, counts
