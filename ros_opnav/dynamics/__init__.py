"""Bodies, ephemerides, orbits and the spacecraft's motion."""
