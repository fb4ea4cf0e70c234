"""Eclipse."""

import math

from ros_opnav.compiled import helper
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.geometry.vectors import Vector

_SUN_RADIUS = body_radii("sun")[0]


def sunlight(position: Vector, sun: Vector, planet_radius: float) -> float:
    """The share of the Sun's disc that a spherical planet at the origin leaves in view."""
    x, y, z = position
    u, v, w = x - sun[0], y - sun[1], z - sun[2]
    distance, sun_distance = math.sqrt(x * x + y * y + z * z), math.sqrt(u * u + v * v + w * w)
    a = math.asin(min(1.0, _SUN_RADIUS / sun_distance))
    b = math.asin(min(1.0, planet_radius / distance))
    apart = math.acos(min(1.0, max(-1.0, (x * u + y * v + z * w) / (distance * sun_distance))))
    if apart >= a + b:
        return 1.0
    if apart <= abs(a - b):
        return max(0.0, 1.0 - (b / a) ** 2)
    along = (apart**2 + a**2 - b**2) / (2.0 * apart)
    half_chord = math.sqrt(max(0.0, a**2 - along**2))
    lens = (
        a**2 * math.atan2(half_chord, along)
        + b**2 * math.atan2(half_chord, apart - along)
        - apart * half_chord
    )
    return 1.0 - lens / (math.pi * a**2)


compiled_sunlight = helper(sunlight)
