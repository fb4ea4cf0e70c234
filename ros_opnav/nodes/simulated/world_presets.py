"""Presets of the world. Each says where things start, and how the sensors face the target."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from ros_opnav.arrays import Array
from ros_opnav.dynamics.orbit import Elements, state_from_elements
from ros_opnav.dynamics.relative_elements import ChiefOrbit, inertial_from_lvlh, lvlh_rate
from ros_opnav.dynamics.tumbling import inertia_ratios
from ros_opnav.dynamics.world import StaringWorld, Target
from ros_opnav.geometry import rotations as r
from ros_opnav.geometry import so3
from ros_opnav.geometry.aircraft import from_euler
from ros_opnav.geometry.vectors import ZERO, Vector, add, scaled, unit, unit_rows
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.rendezvous_parameters import ModelParameters, OrbitParameters
from ros_opnav.nodes.simulated.world import WorldNode
from ros_opnav.nodes.simulated.world_parameters import Start, WorldParameters

_HALF = math.sqrt(0.5)
OPTICAL_ALONG_X, _LIDAR_ALONG_Z = [-0.5, 0.5, -0.5, 0.5], [0.5, -0.5, 0.5, 0.5]
# Near the orbit's normal, where the Earth never blocks it.
_STARS_ALONG_X, _STARS_ALONG_Y = [0.0, _HALF, 0.0, _HALF], [-_HALF, 0.0, 0.0, _HALF]
TIME = (topics.CLOCK, topics.TF, topics.TF_STATIC)
WHEELED = (topics.ENVIRONMENT, topics.WHEEL_STATE)


class ByElements(WorldParameters):
    semi_major_axis_km: float = 18000.0
    """Negative for a hyperbola. The spacecraft's osculating elements are on ICRS axes."""
    eccentricity: p.NonNegative = 0.0
    """Above 1 for a hyperbola."""
    inclination_deg: float = 20.0
    """To the ICRS equator."""
    ascending_node_deg: float = 25.0
    """Right ascension of the ascending node."""
    periapsis_argument_deg: float = 190.0
    """From the ascending node."""
    true_anomaly_deg: float = 100.0
    """At the epoch."""

    @model_validator(mode="after")
    def _is_an_orbit(self) -> Self:
        height = 1e3 * self.semi_major_axis_km * (1.0 - self.eccentricity) - max(self.radii)
        if height <= (150e3 if self.forces == "full" else 0.0):
            where = "perigee below 150 km" if self.forces == "full" else "periapsis inside {}"
            raise ValueError(f"semi_major_axis_km and eccentricity put {where.format(self.body)}")
        if 1.0 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg)) <= 0.0:
            raise ValueError("true_anomaly_deg lies beyond the hyperbola's asymptote")
        if not self.wheels.fit_within(self.inertia):
            name = "inertia_kg_m2" if hasattr(self, "inertia_kg_m2") else "chaser_inertia_kg_m2"
            raise ValueError(f"{name} is less than that of the wheels alone")
        return self

    @property
    def first_orbit(self) -> Array:
        angles = self.inclination_deg, self.ascending_node_deg, self.periapsis_argument_deg
        shape = 1e3 * self.semi_major_axis_km, self.eccentricity
        elements = Elements(*shape, *map(math.radians, (*angles, self.true_anomaly_deg)))
        return state_from_elements(elements, self.planet.mu)


class HeldOrTumbling(WorldParameters):
    target_attitude_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes the model's frame to `lvlh`, at the epoch."""
    tumble_deg_s: float = Field(0.0, ge=0, le=360)
    """0 holds that attitude. Otherwise it starts at this rate, about a random axis, and is free."""

    @property
    def tumbles(self) -> bool:
        return self.tumble_deg_s > 0.0

    def target_on(self, orbit: Array, rng: np.random.Generator) -> Target:
        turn = p.as_quaternion(self.target_attitude_xyzw)
        attitude = r.multiply(r.from_matrix(inertial_from_lvlh(orbit)), turn)
        if not self.tumble_deg_s:
            return Target(orbit, attitude, r.rotate(r.inverse(turn), (0.0, lvlh_rate(orbit), 0.0)))
        axis = unit(p.as_vector(rng.standard_normal(3).tolist()))
        rate = add(ZERO, axis, math.radians(self.tumble_deg_s))
        return Target(orbit, attitude, rate, inertia_ratios(p.as_vector(self.target_inertia_kg_m2)))


class DynamicsParameters(ByElements, HeldOrTumbling):
    mass_kg: p.Positive = 750.0
    """The true one."""
    inertia_kg_m2: p.Inertia = [900.0, 800.0, 600.0]
    """About the centre of mass, wheels included: 3 principal moments, or 9 entries."""
    attitude_xyzw: p.UnitQuaternion = [0.0, 0.0, 0.0, 1.0]
    """Takes the body frame to the inertial frame, at the epoch."""
    rate_deg_s: p.Triple = [0.0, 0.0, 0.0]
    """Body rate at the epoch."""
    target_position_m: p.Triple = [0.0, 0.0, 6.0]
    """In the body frame, at the epoch. The target starts with the spacecraft's velocity."""

    preset = {
        "chaser_mass_kg": 750.0,
        "chaser_inertia_kg_m2": [900.0, 800.0, 600.0],
        "lidar_mount_xyzw": _LIDAR_ALONG_Z,
    }

    @model_validator(mode="after")
    def _is_flyable(self) -> Self:
        if math.hypot(*self.rate_deg_s) > 3600.0:
            raise ValueError("rate_deg_s must be at most 3600")
        if not 0.0 < math.hypot(*self.target_position_m) <= 1e5:
            raise ValueError("target_position_m must be off the origin, and within 100 km")
        return self

    @property
    def mass(self) -> float:
        return self.mass_kg

    @property
    def inertia(self) -> Array:
        return p.inertia_matrix(self.inertia_kg_m2)

    def placed(self, rng: np.random.Generator) -> tuple[Start, Target]:
        attitude, orbit = p.as_quaternion(self.attitude_xyzw), self.first_orbit
        offset = r.rotate(attitude, p.as_vector(self.target_position_m))
        start = Start(orbit, attitude, p.as_vector(self.rate_deg_s, math.pi / 180.0))
        return start, self.target_on(orbit + np.append(offset, ZERO), rng)


class FormationParameters(ByElements):
    relative_elements_m: list[float] = Field(
        [0.0, -10.0, 0.0, 0.0, 0.0, 0.0], min_length=6, max_length=6
    )
    """The target's δa, δλ, δex, δey, δix and δiy, each times the semi-major axis."""
    aim_error_deg: float = Field(0.0, ge=0, le=180)
    """How far the camera's axis starts from the target, in a random direction."""
    camera_from_target_xyzw: p.UnitQuaternion = [_HALF, _HALF, 0.0, 0.0]
    """The target's attitude at the epoch. The camera starts with the Earth toward its y axis."""
    random_attitude: bool = False
    """Draw that attitude, and the direction of the rate, from the seed."""
    target_rate_deg_s: p.Triple = [3.0, 0.0, 0.0]
    """At the epoch: relative to the orbit's frame, and on the target's axes."""

    preset = {
        **{"body": "earth", "forces": "full", "thrusters": "ideal", "thrust_error": 0.02},
        **{"semi_major_axis_km": 7078.1, "eccentricity": 0.001, "inclination_deg": 98.2},
        **{"ascending_node_deg": 189.9, "periapsis_argument_deg": 0.0, "true_anomaly_deg": 0.0},
        "target_inertia_kg_m2": [2.7, 3.5, 3.1],
        "lidar_mount_xyzw": _LIDAR_ALONG_Z,
        "body_from_star_camera_xyzw": _STARS_ALONG_X,
    }

    @model_validator(mode="after")
    def _is_flyable(self) -> Self:
        if self.eccentricity > 0.95:
            raise ValueError("eccentricity must be at most 0.95")
        if not 0.01 < math.hypot(*self.offset[:3]) <= 1e4:
            raise ValueError("relative_elements_m must put the target between 1 cm and 10 km away")
        if math.hypot(*self.target_rate_deg_s) > 360.0:
            raise ValueError("target_rate_deg_s must be at most 360")
        return self

    @property
    def offset(self) -> Array:
        to_state = ChiefOrbit(self.first_orbit, self.planet.mu).state_from_elements()
        return np.asarray(to_state @ self.relative_elements_m)

    def placed(self, rng: np.random.Generator) -> tuple[Start, Target]:
        orbit, offset = self.first_orbit, self.offset
        place, velocity = orbit.reshape(2, 3)
        turning, sight = np.cross(place, velocity) / (place @ place), unit_rows(offset[:3])
        # A little of the velocity settles the roll when it looks straight up or down.
        right = unit_rows(np.cross(sight, place + 1e-3 * velocity))
        error = so3.exp(np.array([*_aside(self.aim_error_deg, rng), 0.0]))
        camera = np.column_stack([right, np.cross(sight, right), sight]) @ error
        body = camera @ r.to_matrix(self.body_from_camera).T
        turn, rate = self.camera_from_target_xyzw, np.radians(self.target_rate_deg_s)
        if self.random_attitude:
            turn = unit_rows(rng.standard_normal(4)).tolist()
            rate = math.hypot(*rate) * unit_rows(rng.standard_normal(3))
        axes = camera @ r.to_matrix(p.as_quaternion(turn))
        spin = r.from_matrix(axes), p.as_vector((rate + turning @ axes).tolist())
        ratios = inertia_ratios(p.as_vector(self.target_inertia_kg_m2))
        start = Start(orbit, r.from_matrix(body), p.as_vector((turning @ body).tolist()))
        return start, Target(orbit + offset, *spin, ratios)


class _NearACircle(HeldOrTumbling, OrbitParameters):
    position_m: p.Triple = [-9.0, 0.0, 0.0]
    """At the epoch, in `lvlh`: along the target's velocity, along its orbit's normal, up."""
    velocity_m_s: p.Triple = [0.0, 0.0, 0.0]
    """As seen in `lvlh`."""

    @model_validator(mode="after")
    def _is_nearby(self) -> Self:
        if not 0.0 < math.hypot(*self.position_m) <= 1e5:
            raise ValueError("position_m must be away from the target, and within 100 km of it")
        if self.body != "earth":
            raise ValueError("body must be earth, which the target circles")
        return self

    def first_position(self) -> Vector:
        return p.as_vector(self.position_m)

    def facing(self, rng: np.random.Generator) -> Array:
        """lvlh_from_body at the epoch."""
        raise NotImplementedError

    def placed(self, rng: np.random.Generator) -> tuple[Start, Target]:
        circle = self.orbit
        state = circle.state(self.first_position(), p.as_vector(self.velocity_m_s))
        attitude = r.from_matrix(circle.inertial_from_lvlh(0.0) @ self.facing(rng))
        return Start(state, attitude, ZERO), self.target_on(circle.state(ZERO, ZERO), rng)


class RendezvousParameters(_NearACircle):
    aim_error_deg: float = Field(3.0, ge=0, le=180)
    """How far the chaser's x axis starts from the target, in a random direction."""

    preset = {
        "body": "earth",
        "body_from_camera_xyzw": OPTICAL_ALONG_X,
        "flash_mount_xyzw": OPTICAL_ALONG_X,
        "body_from_star_camera_xyzw": _STARS_ALONG_Y,
    }

    def facing(self, rng: np.random.Generator) -> Array:
        x, y, z = unit(p.as_vector(self.position_m, -1.0))
        aim = from_euler(0.0, math.atan2(-z, x), 0.0) @ from_euler(0.0, 0.0, math.asin(y))
        error = so3.exp(np.array([0.0, *_aside(self.aim_error_deg, rng)]))
        # Half a turn about x, so that z is up when it faces back along the V-bar.
        return np.asarray(aim @ np.diag([1.0, -1.0, -1.0]) @ error)


class ObserverParameters(_NearACircle, ModelParameters):
    range_in_radii: p.NonNegative = 0.0
    """If not 0, it starts this many of the target's radii away, toward `position_m`."""
    ideal_pointing: bool = False
    """Keep the sensor on the target even when a node commands the thrusters."""
    target_gm_m3_s2: p.NonNegative = 0.0
    """The target's gravitational parameter, for a small body. It pulls as a point does."""

    preset = {
        "body": "earth",
        "position_m": [300.0, 0.0, 0.0],
        "lidar_mount_xyzw": _LIDAR_ALONG_Z,
        "body_from_star_camera_xyzw": _STARS_ALONG_Y,
    }

    @model_validator(mode="after")
    def _is_slow(self) -> Self:
        if math.hypot(*self.velocity_m_s) > 100.0:
            raise ValueError("velocity_m_s must be within 100")
        if 0.0 < self.range_in_radii <= 1.0 or self.range_in_radii > 1e3:
            raise ValueError("range_in_radii must be 0, or from 1 to 1000")
        return self

    def first_position(self) -> Vector:
        if not self.range_in_radii:
            return super().first_position()
        radius = self.target_mesh().radius
        return scaled(unit(super().first_position()), self.range_in_radii * radius)

    def facing(self, rng: np.random.Generator) -> Array:
        aim = r.rotation_between((0.0, 0.0, 1.0), unit(p.as_vector(self.position_m, -1.0)))
        return np.asarray(aim @ r.to_matrix(p.as_quaternion(self.flash_mount_xyzw)).T)


def _aside(angle_deg: float, rng: np.random.Generator) -> Array:
    """A turn about a random axis in a plane."""
    side = rng.uniform(0.0, math.tau)
    return np.asarray(math.radians(angle_deg) * np.array([math.cos(side), math.sin(side)]))


class DynamicsNode(WorldNode[DynamicsParameters]):
    """The world, from the orbital elements of a spacecraft with wheels."""

    executable = "dynamics"
    model = DynamicsParameters
    inputs = (topics.WHEEL_COMMAND, topics.STEP_DONE)
    outputs = (topics.TRUE_STATE, *WHEELED, *TIME)


class FormationNode(WorldNode[FormationParameters]):
    """The world, from the relative orbital elements of a target under every force of a low orbit.
    The sensors look along the body's z."""

    executable = "formation"
    model = FormationParameters
    inputs = (topics.WHEEL_COMMAND, topics.THRUST, topics.STEP_DONE)
    outputs = (topics.TRUE_STATE, topics.TRUE_TARGET, *WHEELED, *TIME)


class RendezvousNode(WorldNode[RendezvousParameters]):
    """The world, from the place of a chaser with thrusters near a circular orbit of the Earth. The
    sensors look along the body's x."""

    executable = "rendezvous"
    model = RendezvousParameters
    inputs = (topics.THRUST, topics.STEP_DONE)
    outputs = (topics.TRUE_STATE, topics.TRUE_TARGET, *TIME)


class ObserverNode(WorldNode[ObserverParameters]):
    """The world, from the place of an observer near a circular orbit of the Earth. Unless a node
    commands it, it coasts and keeps its flash LIDAR on the target. Its `truth/odometry` is that
    sensor's state in the target's frame, which by default is `lvlh`."""

    executable = "observer"
    model = ObserverParameters
    inputs: ClassVar[tuple[topics.Topic, ...]] = (topics.STEP_DONE,)
    outputs = (topics.TRUE_STATE, topics.SLAM_HANDOVER, *TIME)
    relative_truth = True

    def set_up(self) -> None:
        super().set_up()
        params = self.params
        if target := self._world.target:
            target.gm = params.target_gm_m3_s2
        if params.ideal_pointing or not self.heard.keys() & topics.COMMANDS:
            axis = r.rotate(p.as_quaternion(params.flash_mount_xyzw), (0.0, 0.0, 1.0))
            pushed = params.forces == "full" or params.j2 or params.target_burns
            rails = None if pushed else params.orbit
            self._world = StaringWorld(self._world, axis, rails, params.start)
