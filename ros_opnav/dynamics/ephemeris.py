"""Where the Sun is and how a planet is turned, on ICRS axes centred on the planet.

Positions are ERFA's analytic series, good to about 30 arcsec for Mars: ample for lighting.
"""

import math

import erfa

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import Planet
from ros_opnav.geometry.rotations import Quaternion, from_rotation_vector, multiply, rotate
from ros_opnav.geometry.time import J2000, days_since_j2000
from ros_opnav.geometry.vectors import Vector


def heliocentric_state(planet: Planet, stamp: int) -> tuple[Array, Array]:
    """Position in au, and velocity in au a day."""
    days = days_since_j2000(stamp)
    if planet.number != 3:
        state = erfa.plan94(J2000, days, planet.number)
    else:  # plan94 would give the Earth-Moon barycentre.
        state = erfa.epv00(J2000, days)[0]
        if planet.name == "moon":
            state = erfa.pvppv(state, erfa.moon98(J2000, days))
    return state["p"], state["v"]


def sun_position(planet: Planet, stamp: int) -> Vector:
    x, y, z = (-erfa.DAU * heliocentric_state(planet, stamp)[0]).tolist()
    return x, y, z


def inertial_from_planet(planet: Planet, stamp: int) -> Quaternion:
    days = days_since_j2000(stamp)
    ra = planet.pole_ra_deg[0] + planet.pole_ra_deg[1] * days / 36525.0
    dec = planet.pole_dec_deg[0] + planet.pole_dec_deg[1] * days / 36525.0
    meridian = (planet.meridian_deg[0] + planet.meridian_deg[1] * days) % 360.0
    node = from_rotation_vector((0.0, 0.0, math.radians(90.0 + ra)))
    tilt = from_rotation_vector((math.radians(90.0 - dec), 0.0, 0.0))
    spin = from_rotation_vector((0.0, 0.0, math.radians(meridian)))
    return multiply(multiply(node, tilt), spin)


def pole(planet: Planet, stamp: int) -> Vector:
    return rotate(inertial_from_planet(planet, stamp), (0.0, 0.0, 1.0))
