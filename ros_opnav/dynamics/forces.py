"""The terms of a force model. A function here describes each one, as a kind and its constants, and
`accelerate` sums a list of them, with their gradients, in compiled code.

Positions are on ICRS axes, from the central body. To add a force, write its description, its
compiled term and its branch of `accelerate`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper
from ros_opnav.dynamics.bodies import PLANETS, Planet
from ros_opnav.dynamics.earth import SPIN, earth_from_icrs
from ros_opnav.dynamics.ephemeris import Paths, pole
from ros_opnav.dynamics.sunlight import compiled_sunlight
from ros_opnav.geometry.kernel_vectors import add, cross, dot
from ros_opnav.geometry.time import nanoseconds
from ros_opnav.geometry.vectors import ZERO, Vector

_CENTER, _THIRD_BODY, _HARMONICS, _RADIATION, _DRAG = range(5)
_PRESSURE = 3.828e26 / 299792458.0 / (4.0 * math.pi)  # Of sunlight, times the distance squared.
_LOWEST_AIR, _AIR_LAYER, _AIR_LAYERS = 100e3, 10e3, 90
_AIR_LAG = math.radians(30.0)  # The air is densest this far east of the Sun.


class Force(NamedTuple):
    kind: int
    constants: Sequence[float]
    body: str = ""  # The one whose path it needs,
    rotation: Callable[[int], Array] | None = None  # or the axes that it turns with, by stamp.


def central_gravity(planet: Planet, stamp: int, j2: bool, core: float = 0.0) -> Force:
    """A point mass, with its bulge about the pole of that date if asked. Within that `core` share
    of its radius the pull fades, as in a uniform ball, for the sake of guesses that lead there."""
    radius = planet.radii[0]
    return Force(_CENTER, (planet.mu, radius, planet.j2 * j2, core * radius, *pole(planet, stamp)))


def third_body(body: Planet, stamp: int, j2: bool = False, core: float = 0.0) -> Force:
    """Its pull on the spacecraft, less its pull on the centre."""
    return Force(_THIRD_BODY, central_gravity(body, stamp, j2, core).constants, body.name)


@cache
def earth_gravity(degree: int) -> Force:
    """The whole field to that degree and order: GGM05S, from brahe. Its gradient ends at J2, which
    leaves out under 1e-4 of it."""
    import brahe  # It is slow to import, and few scenarios need it.

    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.GGM05S)
    j2 = -math.sqrt(5.0) * model.get(2, 0)[0] * (degree >= 2)
    constants, sectoral = [model.gm, model.radius, j2, 0.0, SPIN, degree], 1.0
    for m in range(degree + 1):
        sectoral *= math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1.0
        for n in range(m, degree + 1):
            c, s = (0.0, 0.0) if m == 0 and n <= 2 else model.get(n, m)
            # The normalised Legendre function of the next degree is made of the last two.
            scale = (2 * n + 3) / ((n + 1 - m) * (n + 1 + m))
            last, second_last = scale * (2 * n + 1), scale * (n * n - m * m) / abs(2 * n - 1)
            constants += sectoral * c, sectoral * s, math.sqrt(last), math.sqrt(second_last)
    return Force(_HARMONICS, constants, rotation=earth_from_icrs)


def radiation_pressure(area_m2_kg: float, shadow_radius: float) -> Force:
    """On a sphere, whose area counts with its reflection coefficient. The centre casts the shadow.
    The gradient, under 1e-17 /s² in full sunlight, is left out."""
    return Force(_RADIATION, (area_m2_kg, shadow_radius), "sun")


def earth_drag(area_m2_kg: float, stamp: int) -> Force:
    """On a sphere, whose area counts with its drag coefficient. The density is Harris and
    Priester's, from brahe: a least and a greatest value at each height, from 100 to 1,000 km."""
    import brahe

    earth, sun = PLANETS["earth"], np.array([math.cos(_AIR_LAG), -math.sin(_AIR_LAG), 0.0])
    layers = np.clip(np.arange(_AIR_LAYERS + 1), 1e-9, _AIR_LAYERS - 1e-9)  # It is 0 at the ends.
    densities = [
        math.log(brahe.density_harris_priester(np.array([side * radius, 0.0, 0.0]), sun))
        for radius in earth.radii[0] + _LOWEST_AIR + _AIR_LAYER * layers
        for side in (-1.0, 1.0)
    ]
    shape = earth.radii[0], earth.radii[0] - earth.radii[2], *pole(earth, stamp)
    return Force(_DRAG, (area_m2_kg, SPIN, *shape, *densities), "sun")


def tabulate(forces: Sequence[Force], paths: Paths) -> tuple[Array, Array, Array]:
    """The plain arrays that compiled code takes. `terms` has each force's kind, its first constant
    and its first row of the sky. The `sky` is knots × rows × 3: the knot's time, and then the
    cubics of the bodies' paths and the matrices of the rotations."""
    terms, constants, sky = [], list[float](), np.repeat(paths.knots, 3).reshape(-1, 1, 3)
    for force in forces:
        terms.append((force.kind, len(constants), sky.shape[1]))
        constants += force.constants
        if force.body:
            sky = np.hstack([sky, paths.cubics[:, paths.bodies.index(force.body)]])
        elif force.rotation:
            sky = np.hstack([sky, _rotations(force.rotation, paths)])
    return np.array(terms), np.array(constants), np.ascontiguousarray(sky)


@lru_cache(maxsize=4)  # Each craft of a scenario asks for the same ones.
def _rotations(rotation: Callable[[int], Array], paths: Paths) -> Array:
    return np.array([rotation(paths.epoch + nanoseconds(knot)) for knot in paths.knots.tolist()])


@helper
def accelerate(
    now: float, y: Array, terms: Array, constants: Array, sky: Array, gradient: Array
) -> tuple[Vector, float]:
    """The acceleration of the state that `y` starts with, and the square of the fastest angular
    rate that it could have about any body. Its 3 × 6 `gradient` by the state is added to that
    array, unless that is empty."""
    knot = min(max(int((now - sky[0, 0, 0]) / (sky[1, 0, 0] - sky[0, 0, 0])), 0), len(sky) - 1)
    position, velocity, t = (y[0], y[1], y[2]), (y[3], y[4], y[5]), now - sky[knot, 0, 0]
    total, fastest = ZERO, 0.0
    for term in range(len(terms)):
        kind, own, row = terms[term, 0], terms[term, 1], terms[term, 2]
        body = moving = ZERO
        if kind != _CENTER:
            a, b, c = _row(sky, knot, row), _row(sky, knot, row + 1), _row(sky, knot, row + 2)
            if kind != _HARMONICS:
                body, moving = add(_row(sky, knot, row + 3), add(c, add(b, a, t), t), t), c
        if kind == _RADIATION:
            total = add(total, _radiation(position, body, constants[own], constants[own + 1]), 1.0)
        elif kind == _DRAG:
            total = add(total, _drag(position, velocity, body, constants, own, gradient), 1.0)
        else:
            mu, radius, j2 = constants[own], constants[own + 1], constants[own + 2]
            axis = constants[own + 4], constants[own + 5], constants[own + 6]
            offset, relative = add(position, body, -1.0), add(velocity, moving, -1.0)
            square = max(dot(offset, offset), constants[own + 3] * constants[own + 3])
            if kind == _HARMONICS:  # Its rows are the planet's axes at the knot.
                cosine, sine = math.cos(constants[own + 4] * t), math.sin(constants[own + 4] * t)
                x_axis, axis = add(add(ZERO, a, cosine), b, sine), c
                rest = _harmonics(offset, math.sqrt(square), x_axis, axis, constants, own)
                total = add(total, rest, 1.0)
            elif kind == _THIRD_BODY:
                total = add(total, body, -mu / (dot(body, body) * math.sqrt(dot(body, body))))
            strength = mu / (square * math.sqrt(square))
            bulge = 1.5 * j2 * radius * radius / square
            total = add(total, _attraction(offset, square, strength, bulge, axis, gradient), 1.0)
            fastest = max(fastest, dot(relative, relative) / square + strength)
    return total, fastest


@helper
def _row(sky: Array, knot: int, row: int) -> Vector:
    return sky[knot, row, 0], sky[knot, row, 1], sky[knot, row, 2]


@helper
def _attraction(
    offset: Vector, square: float, strength: float, bulge: float, axis: Vector, gradient: Array
) -> Vector:
    height, inverse = dot(offset, axis), 1.0 / square
    radial = 1.0 + bulge * (1.0 - 5.0 * height * height * inverse)
    outside = strength if dot(offset, offset) > 0.999999 * square else 0.0
    along = outside * inverse * (3.0 - bulge * (35.0 * height * height * inverse - 5.0))
    mixed, polar = outside * inverse * 10.0 * bulge * height, -outside * 2.0 * bulge
    for i in range(len(gradient)):
        row = add(ZERO, offset, along * offset[i] + mixed * axis[i])
        row = add(row, axis, mixed * offset[i] + polar * axis[i])
        for k in range(3):
            gradient[i, k] += row[k]
        gradient[i, i] -= strength * radial
    return add(add(ZERO, offset, -strength * radial), axis, -strength * 2.0 * bulge * height)


@helper
def _harmonics(
    position: Vector, r: float, x_axis: Vector, z_axis: Vector, constants: Array, own: int
) -> Vector:
    """All but the point mass and J2. The potential is written in the direction cosines s, t and u,
    as in Pines's "Uniform representation of the gravitational potential and its derivatives", so
    that the poles are not singular."""
    y_axis, ratio, degree = cross(z_axis, x_axis), constants[own + 1] / r, int(constants[own + 5])
    s, t, u = dot(position, x_axis) / r, dot(position, y_axis) / r, dot(position, z_axis) / r
    by_s = by_t = by_u = by_r = imaginary = lower_real = lower_imaginary = 0.0
    real, start, at = 1.0, constants[own] / (r * r), own + 6
    for m in range(degree + 1):
        value, slope, last_value, last_slope = start, 0.0, 0.0, 0.0
        c_sum = s_sum = c_by_u = s_by_u = c_by_r = s_by_r = 0.0
        for n in range(m, degree + 1):
            cosine, sine = constants[at], constants[at + 1]
            c_sum, s_sum = c_sum + cosine * value, s_sum + sine * value
            c_by_u, s_by_u = c_by_u + cosine * slope, s_by_u + sine * slope
            c_by_r, s_by_r = c_by_r - (n + 1) * cosine * value, s_by_r - (n + 1) * sine * value
            one, two, at = ratio * constants[at + 2], ratio * ratio * constants[at + 3], at + 4
            slope, last_slope = one * (value + u * slope) - two * last_slope, slope
            value, last_value = one * u * value - two * last_value, value
        by_s += m * (c_sum * lower_real + s_sum * lower_imaginary)
        by_t += m * (s_sum * lower_real - c_sum * lower_imaginary)
        by_u += c_by_u * real + s_by_u * imaginary
        by_r += c_by_r * real + s_by_r * imaginary
        lower_real, lower_imaginary, start = real, imaginary, start * ratio
        real, imaginary = s * real - t * imaginary, s * imaginary + t * real
    total = add(ZERO, position, (by_r - s * by_s - t * by_t - u * by_u) / r)
    return add(add(add(total, x_axis, by_s), y_axis, by_t), z_axis, by_u)


@helper
def _radiation(position: Vector, sun: Vector, area: float, shadow_radius: float) -> Vector:
    away = add(position, sun, -1.0)
    square, lit = dot(away, away), compiled_sunlight(position, sun, shadow_radius)
    return add(ZERO, away, lit * area * _PRESSURE / (square * math.sqrt(square)))


@helper
def _drag(
    position: Vector, velocity: Vector, sun: Vector, constants: Array, own: int, gradient: Array
) -> Vector:
    """The gradient is that by the height and by the velocity."""
    axis = constants[own + 4], constants[own + 5], constants[own + 6]
    r = math.sqrt(dot(position, position))
    sine = dot(position, axis) / r
    height = r - constants[own + 2] + constants[own + 3] * sine * sine
    layer = max((height - _LOWEST_AIR) / _AIR_LAYER, 0.0)
    if layer >= _AIR_LAYERS:
        return ZERO
    at, share = own + 7 + 2 * min(max(int(layer), 0), _AIR_LAYERS - 1), layer - int(layer)
    night_fall, day_fall = constants[at + 2] - constants[at], constants[at + 3] - constants[at + 1]
    apex = add(add(ZERO, sun, math.cos(_AIR_LAG)), cross(axis, sun), math.sin(_AIR_LAG))
    apex = add(apex, axis, (1.0 - math.cos(_AIR_LAG)) * dot(axis, sun))
    daylight = max(0.5 + 0.5 * dot(position, apex) / (r * math.sqrt(dot(sun, sun))), 0.0) ** 3
    night = (1.0 - daylight) * math.exp(constants[at] + share * night_fall)
    day = daylight * math.exp(constants[at + 1] + share * day_fall)
    wind = add(velocity, cross(axis, position), -constants[own + 1])
    speed = math.sqrt(dot(wind, wind)) + 1e-30
    braking = -0.5 * constants[own] * speed
    by_height = braking * (night * night_fall + day * day_fall) / _AIR_LAYER
    for i in range(len(gradient)):
        for k in range(3):
            gradient[i, k] += by_height * wind[i] * position[k] / r
            gradient[i, 3 + k] += braking * (night + day) * wind[i] * wind[k] / (speed * speed)
        gradient[i, 3 + i] += braking * (night + day)
    return add(ZERO, wind, braking * (night + day))
