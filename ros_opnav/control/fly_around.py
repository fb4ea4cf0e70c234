"""A lap round a target in the orbit's plane, by a burn at each of its waypoints."""

import math

import numpy as np

from ros_opnav.arrays import Array


def burn_to_next(
    position: Array, velocity: Array, transition: Array, angle: float, radius: float
) -> Array:
    """The change of velocity after which the observer coasts to the point of the circle that is
    `angle` farther round. All is in `lvlh`, and `transition` is that of the coast."""
    bearing = math.atan2(position[2], position[0]) + angle
    waypoint = radius * np.array([math.cos(bearing), 0.0, math.sin(bearing)])
    needed = np.linalg.solve(transition[:3, 3:], waypoint - transition[:3, :3] @ position)
    return np.asarray(needed - velocity)
