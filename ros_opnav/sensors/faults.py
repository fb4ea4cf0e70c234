"""What can go wrong with a camera's frame, added after the read-out."""

import numpy as np

from ros_opnav.arrays import Array

_STRUCK = 0.003  # Share of the pixels, in a storm of particles.


def with_sun(pixels: Array, top: int) -> Array:
    """A bloomed disc, a tenth of the frame wide, in a veil of stray light. `top` is full scale."""
    height, width = pixels.shape
    v, u = np.ogrid[:height, :width]
    squares = ((u - 0.3 * width) ** 2 + (v - 0.35 * height) ** 2) / (0.05 * width) ** 2
    glare = 0.15 + 1.0 / np.maximum(squares, 1.0) ** 0.75
    return np.asarray(np.minimum(pixels + top * glare, top).astype(pixels.dtype))


def with_hits(pixels: Array, top: int, rng: np.random.Generator) -> Array:
    """Particles strike, each lighting two pixels by two."""
    count, struck = round(_STRUCK * pixels.size / 4), pixels.astype(np.float32)
    v, u = (rng.integers(0, size - 1, count) for size in pixels.shape)
    for down, across in np.ndindex(2, 2):
        struck[v + down, u + across] += top * rng.uniform(0.1, 1.0, count)
    return np.asarray(np.minimum(struck, top).astype(pixels.dtype))
