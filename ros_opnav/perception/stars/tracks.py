"""A Kalman filter of steady motion across the image for each star, all in one set of arrays.

The two axes share a covariance. The paper also feeds each filter a velocity, from the same
positions; that adds no information, so it is left out.
"""

from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array

_JOLT_PX = 2.0  # How much a star's step may change from one frame to the next.


class Tracks(NamedTuple):
    stars: Array  # Catalogue rows, in order.
    pixels: Array
    velocity: Array  # In pixels a second.
    covariance: Array  # N × 3: of position, between the two, and of velocity.

    @classmethod
    def start(cls, stars: Array, pixels: Array, velocity: Array, speed_sigma: float) -> "Tracks":
        return cls(stars, pixels, velocity, np.tile([1.0, 0.0, speed_sigma**2], (len(stars), 1)))

    def predict(self, span: float) -> "Tracks":
        carry = np.array([[1.0, 0.0, 0.0], [2.0 * span, 1.0, 0.0], [span**2, span, 1.0]])
        added = _JOLT_PX**2 * np.array([1.0, 1.0 / span, 1.0 / span**2])
        pixels = self.pixels + span * self.velocity
        return Tracks(self.stars, pixels, self.velocity, self.covariance @ carry + added)

    def update(self, seen: Array, pixels: Array, variance: Array) -> "Tracks":
        """The tracks `seen`, each corrected by its measurement."""
        prior, innovation = self.covariance[seen], pixels - self.pixels[seen]
        gain = prior[:, :2] / (prior[:, :1] + variance[:, None])
        return Tracks(
            self.stars[seen],
            self.pixels[seen] + gain[:, :1] * innovation,
            self.velocity[seen] + gain[:, 1:] * innovation,
            prior - gain[:, [0, 0, 1]] * prior[:, [0, 1, 1]],
        )

    def continuing(self, old: "Tracks") -> "Tracks":
        """These new tracks, with the old one in place of each whose star it follows."""
        _, here, there = np.intersect1d(self.stars, old.stars, True, return_indices=True)
        for own, theirs in zip(self[1:], old[1:], strict=True):
            own[here] = theirs[there]
        return self
