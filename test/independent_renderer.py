"""A renderer that shares no code with ros_opnav, so that a common mistake cannot cancel."""

import numpy as np
from scipy.ndimage import gaussian_filter

LAWS = {
    "lambert": lambda i, e: i,
    "lommel_seeliger": lambda i, e: 1.2 * i / (i + e + 1e-9),
    "minnaert": lambda i, e: i**0.7 * (e + 1e-3) ** -0.3 * 0.7,
}


def render_sphere(size, focal, center, sun, rng, law="lambert", blur=0.7, noise=2.0, over=4):
    """A unit sphere at `center`, blurred before the pixels average it, as real optics do."""
    grid = ((np.arange(size * over) + 0.5) / over - size / 2).astype(np.float32) / focal
    light = np.zeros((len(grid), len(grid)), np.float32)
    rows, columns = (_across_the_disc(grid, center, axis, 4 * blur * over + 2) for axis in (1, 0))
    x, y = grid[None, columns], grid[rows, None]
    length = np.sqrt(x * x + y * y + 1)
    along = (x * center[0] + y * center[1] + center[2]) / length
    emission = np.sqrt(np.maximum(along**2 - center @ center + 1, 0))
    incidence = (along - emission) * (x * sun[0] + y * sun[1] + sun[2]) / length - center @ sun
    sharp = np.where(emission > 0, LAWS[law](np.maximum(incidence, 0), emission), 0)
    light[rows, columns] = gaussian_filter(sharp.astype(np.float32), blur * over)
    image = 8 + 190 * light.reshape(size, over, size, over).mean(axis=(1, 3))
    return np.clip(np.rint(image + noise * rng.standard_normal(image.shape)), 0, 255).astype("u1")


def _across_the_disc(grid, center, axis, margin):
    """The part of the grid whose planes of rays cut the sphere, and a margin of samples."""
    cut = np.flatnonzero((grid * center[2] - center[axis]) ** 2 <= 1 + grid**2)
    if not len(cut):
        return slice(0, 1)
    return slice(max(cut[0] - int(margin), 0), cut[-1] + int(margin) + 1)


def random_geometry(rng, size, focal, radii_px=(30, 300), phases_deg=(0, 130)):
    """A centre, in body radii, anywhere in the field, and a Sun direction."""
    radius = np.exp(rng.uniform(*np.log(radii_px)))
    reach = max(size / 2 - radius, 0.1 * size)
    direction = np.append(rng.uniform(-reach, reach, 2), focal)
    direction /= np.linalg.norm(direction)
    side = np.cross(direction, rng.standard_normal(3))
    phase = np.radians(rng.uniform(*phases_deg))
    sun = np.sin(phase) * side / np.linalg.norm(side) - np.cos(phase) * direction
    return direction * np.hypot(1, focal / radius), sun
