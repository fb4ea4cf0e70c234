"""Line segments as a perfect front end would match them, but with noisy ends."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.wireframe import Wireframe

_SPACING_PX, _SHORTEST_PX = 8.0, 20.0


class SegmentSensor:
    def __init__(
        self,
        camera: Camera,
        wireframe: Wireframe,
        count: int,
        sigma: float,
        rng: np.random.Generator,
    ) -> None:
        self._camera, self._wireframe = camera, wireframe
        self._count, self._sigma, self._rng = count, sigma, rng

    def measure(self, rotation: Array, position: Array) -> tuple[Array, Array]:
        """Of some edges in view, drawn at random: the whole edges in the model's frame, and the
        pixels at the ends of their visible parts."""
        wireframe = self._wireframe
        pieces = wireframe.pieces(rotation, position, self._camera, _SPACING_PX)
        ends, lengths, edges = wireframe.segments(pieces)
        chosen = self._rng.permutation(np.flatnonzero(lengths >= _SHORTEST_PX))[: self._count]
        pixels = self._camera.project(ends[chosen].reshape(-1, 3) @ rotation.T + position)
        pixels += self._sigma * self._rng.standard_normal(pixels.shape)
        return wireframe.ends[edges[chosen]], pixels.reshape(-1, 2, 2)
