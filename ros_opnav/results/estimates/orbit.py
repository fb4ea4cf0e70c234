"""The orbit estimate, and the scene round the planet. That is drawn in planet radii, since RViz's
single-precision floats cannot draw it in metres."""

import math
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker

from ros_opnav.dynamics.relative_elements import inertial_from_rtn
from ros_opnav.geometry.vectors import ZERO, scaled, unit
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.markers import (
    BLUE,
    GREEN,
    GREY,
    RUST,
    WHITE,
    YELLOW,
    line,
    marker,
    point,
)
from ros_opnav.msg import Environment, PlanetFix
from ros_opnav.results import plots
from ros_opnav.results.estimates.base import Drawing, Score, ScoreParameters, ViewParameters
from ros_opnav.results.folder import ORBIT, Outcome
from ros_opnav.results.tables import NEES, Log, Table, error_columns, nees, sizes
from ros_opnav.results.verdict import check_consistent

SCENE = "planet"
LINE_SHARE = 0.003  # A line's width, as a share of the distance from the planet's centre.
_COLOURS = {"mars": RUST, "earth": BLUE}
_ERRORS = ("radial_m", "along_m", "cross_m", "radial_m_s", "along_m_s", "cross_m_s")


class OrbitScore(Score):
    inputs = (topics.ORBIT, topics.TRUE_STATE, topics.ENVIRONMENT, topics.PLANET_FIX)
    sparse, files = (topics.ORBIT,), (ORBIT,)
    meanings: ClassVar = {
        "position_error_m": "of the last orbit estimate",
        "velocity_error_m_s": "of the last orbit estimate",
        "initial_position_error_m": "of the first orbit estimate",
        "orbit_nees": f"of the position, from the first fix on: {NEES}",
        "velocity_nees": "the same for its velocity, axis by axis",
    }

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        super().__init__(params, directory)
        self._log = Log(directory / ORBIT, ["time_s", "sunlight", *error_columns(_ERRORS)])
        self._first_fix = math.inf

    def add(
        self, seconds: float, orbit: Odometry, truth: Odometry, sky: Environment, fix: PlanetFix
    ) -> None:
        if fix.solved:
            self._first_fix = min(self._first_fix, seconds)
        if orbit.pose.covariance[0] >= UNKNOWN:
            return
        axes = inertial_from_rtn(true := poses.orbit_of(truth))
        errors = (poses.orbit_of(orbit) - true).reshape(2, 3)
        both = orbit.pose.covariance, orbit.twist.covariance
        covariances = np.reshape(both, (2, 6, 6))[:, :3, :3]
        sigmas = np.sqrt((axes.T @ covariances @ axes).diagonal(axis1=1, axis2=2))
        score = nees(errors[0], covariances[0])
        self._log.add((seconds, sky.sunlight, *(errors @ axes).flat, *sigmas.flat, score))

    def outcome(self) -> Outcome:
        orbit = self._log.read()
        metrics: dict[str, Any] = dict.fromkeys(self.meanings)
        if not len(orbit["time_s"]):
            return Outcome(metrics, self.meanings, [], dict)
        metrics |= {
            "position_error_m": sizes(orbit, "error_", _ERRORS[:3])[-1],
            "velocity_error_m_s": sizes(orbit, "error_", _ERRORS[3:])[-1],
            "initial_position_error_m": sizes(orbit, "error_", _ERRORS[:3])[0],
        }
        since = orbit
        if (fixed := orbit["time_s"] >= self._first_fix).any():
            since = {name: column[fixed] for name, column in orbit.items()}
            ratios = [since[f"error_{name}"] / since[f"sigma_{name}"] for name in _ERRORS[3:]]
            metrics["orbit_nees"] = since["nees"].mean()
            metrics["velocity_nees"] = np.mean(np.square(ratios))
        honest = check_consistent("the orbit", since["nees"], 3)
        return Outcome(metrics, self.meanings, [], partial(_figures, orbit, since), (honest,))


def _figures(orbit: Table, since: Table) -> plots.Figures:
    figure, minutes = plots.new_figure(2.9), orbit["time_s"] / 60.0
    position, velocity = figure.subplots(1, 2)
    plots.convergence(position, minutes, orbit, _ERRORS[:3], 1e-3)
    plots.convergence(velocity, minutes, orbit, _ERRORS[3:], 1.0)
    position.set(xlabel="time [min]", ylabel="position [km]")
    velocity.set(xlabel="time [min]", ylabel="velocity [m/s]")
    bounds = plots.error_figures("Orbit estimate", since, _ERRORS)()
    return {"Orbit estimate: convergence": figure} | bounds


class _InRadii(Drawing):
    scene = SCENE

    def __init__(self, params: ViewParameters) -> None:
        super().__init__(params)
        self._scale, self._trail = 1.0 / max(params.radii), deque[Point](maxlen=params.path_points)

    def _extend(self, state: Odometry) -> None:
        position = scaled(convert.get_vector(state.pose.pose.position), self._scale)
        self._trail.append(point(position))
        self._width = LINE_SHARE * math.hypot(*position)


class OrbitScene(_InRadii):
    """The planet, the Sun's direction, the spacecraft and its path."""

    inputs = (topics.TRUE_STATE, topics.ENVIRONMENT)
    _sky: Environment | None = None

    def follow(self, _seconds: float, truth: Odometry | None, sky: Environment | None) -> None:
        self._sky = sky or self._sky
        if truth:
            self._extend(truth)
            self._attitude = convert.get_quaternion(truth.pose.pose.orientation)

    def markers(self) -> list[Marker]:
        craft = marker("spacecraft", Marker.CUBE, WHITE, scaled((10.0, 10.0, 16.0), self._width))
        craft.pose.position = self._trail[-1]
        convert.set_quaternion(craft.pose.orientation, self._attitude)
        made = [craft, *line("orbit", WHITE, self._width, self._trail)]
        if self._sky:
            diameters = scaled(self.params.radii, 2.0 * self._scale)
            colour = _COLOURS.get(self.params.body, GREY)
            planet = marker("planet", Marker.SPHERE, colour, diameters)
            planet.pose.orientation = self._sky.inertial_from_planet
            ends = map(point, (ZERO, scaled(unit(convert.get_vector(self._sky.sun_position)), 2.0)))
            made += [planet, marker("sun", Marker.ARROW, YELLOW, (0.04, 0.12, 0.2), ends)]
        return made


class OrbitDots(_InRadii):
    inputs = sparse = (topics.ORBIT,)

    def follow(self, _seconds: float, orbit: Odometry | None) -> None:
        if orbit and orbit.pose.covariance[0] < UNKNOWN:
            self._extend(orbit)

    def markers(self) -> list[Marker]:
        if not self._trail:
            return []
        size = (3.0 * self._width,) * 3
        return [marker("estimate", Marker.SPHERE_LIST, GREEN, size, self._trail)]
