"""The world's coasting observer, as seen in `lvlh`."""

import numpy as np

from ros_opnav.dynamics.world import StaringWorld
from ros_opnav.geometry.time import nanoseconds
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.nodes.simulated.world_presets import ObserverParameters


class CoastingObserver:
    def __init__(self, orbit, position, velocity):
        params = ObserverParameters(
            target_altitude_km=orbit.altitude / 1e3,
            target_inclination_deg=float(np.degrees(orbit.inclination)),
            position_m=list(position),
            velocity_m_s=list(velocity),
        )
        world = params.make_world(np.random.default_rng(0), has_wheels=False, has_target=True)
        self._world, self._now = StaringWorld(world, (0, 0, 1), orbit, params.start), params.start
        self._look()

    def advance(self, seconds):
        self._world.advance(self._now, nanoseconds(seconds), None, ZERO, ZERO)
        self._now += nanoseconds(seconds)
        self._look()

    def _look(self):
        state, self.attitude = self._world.relative()
        self.position, self.velocity = state.reshape(2, 3)
