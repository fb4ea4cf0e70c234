"""Star fields through a known lens, which OpenCV projects; no code is shared with ros_opnav."""

from typing import NamedTuple

import cv2
import numpy as np
from independent_sky import draw, hipparcos, limiting_magnitude, photograph
from scipy.spatial.transform import Rotation

SIZE = (1024, 768)


class Lens(NamedTuple):
    fov_deg: float
    focal: float
    center: np.ndarray
    distortion: np.ndarray  # k1, k2, p1, p2, k3


def random_lens(fov_deg, rng, barrel=0.02):
    """`barrel` is the usual share by which it draws the corners in."""
    focal = SIZE[0] / 2 / np.tan(np.radians(fov_deg) / 2) * rng.uniform(0.97, 1.03)
    corner, share = np.hypot(*SIZE) / 2 / focal, barrel * rng.uniform(0.5, 1.5)
    radial = -share / corner**2, 0.2 * share / corner**4
    center = (np.array(SIZE) - 1) / 2 + rng.normal(0, 15, 2)
    return Lens(fov_deg, focal, center, np.array([*radial, *rng.normal(0, 7e-4, 2), 0]))


def sky_through(lens, rng, altitude_deg=None):
    """An attitude and its image, with aberration and a tenth of the stars false. With an altitude,
    it is seen through sea-level air."""
    attitude, (directions, magnitude) = Rotation.random(random_state=rng), hipparcos()
    limit, seen = limiting_magnitude(lens.fov_deg), directions @ attitude.as_matrix()
    reach = np.cos(np.arctan(0.6 * np.hypot(*SIZE) / lens.focal))
    kept = (seen[:, 2] > reach) & (magnitude < limit + 1.5)
    seen = seen[kept] + Rotation.random(random_state=rng).apply([1e-4, 0, 0])
    if altitude_deg:
        up = Rotation.from_euler("xz", [90 - altitude_deg, rng.uniform(0, 360)], True).apply(
            [0, 0, 1]
        )
        seen = seen + 2.8e-4 * up / np.maximum(seen @ up, 0.1)[:, None]
    matrix = np.array([[lens.focal, 0, lens.center[0]], [0, lens.focal, lens.center[1]], [0, 0, 1]])
    pixels = cv2.projectPoints(seen, np.zeros(3), np.zeros(3), matrix, lens.distortion)[0][:, 0]
    inside = ((pixels > 0) & (pixels < np.array(SIZE) - 1)).all(axis=1)
    flux = 10 ** (0.4 * (limit - magnitude[kept][inside] + rng.normal(0, 0.25, inside.sum())))
    false = len(flux) // 9
    pixels = np.vstack([pixels[inside], rng.uniform((0, 0), SIZE, (false, 2))])
    return attitude, photograph(draw(pixels, np.append(flux, rng.choice(flux, false)), SIZE), rng)


def all_sky(rng, fov_deg=185.0, size=(1500, 1000), circle_px=980.0, focal_error=0.0):
    """A fisheye's attitude, image, camera matrix and distortion. Its corners are dark, and trees
    and lamps line its rim. `focal_error` is that of the matrix."""
    attitude, (directions, magnitude) = Rotation.random(random_state=rng), hipparcos()
    terms, half = np.array([-0.03, 0.004, 0.0, 0.0]), np.radians(fov_deg) / 2

    def bent(angle):
        return angle * (1 + terms[0] * angle**2 + terms[1] * angle**4)

    focal, center = circle_px / 2 / bent(half), (np.array(size) - 1) / 2 + rng.normal(0, 8, 2)
    seen, magnitude = directions[magnitude < 6] @ attitude.as_matrix(), magnitude[magnitude < 6]
    angle, around = np.arccos(seen[:, 2]), np.arctan2(seen[:, 1], seen[:, 0])
    pixels = center + focal * bent(angle)[:, None] * np.array([np.cos(around), np.sin(around)]).T
    kept = (angle < half) & ((pixels > 0) & (pixels < np.array(size) - 1)).all(axis=1)
    flux = 10 ** (0.4 * (4.8 - magnitude[kept] + rng.normal(0, 0.25, kept.sum())))
    v, u = np.indices(size[::-1], np.float32)
    radius, bearing = (
        np.hypot(u - center[0], v - center[1]),
        np.arctan2(v - center[1], u - center[0]),
    )
    radius /= circle_px / 2
    skyline = 0.8 + sum(
        0.08 / k**0.7 * np.sin(k * bearing + rng.uniform(0, 7)) for k in (1, 3, 17, 61)
    )
    leaves = 40 * cv2.GaussianBlur(rng.exponential(1, u.shape).astype(np.float32) ** 2, (0, 0), 1.2)
    light = np.where(radius < skyline, draw(pixels[kept], flux, size) + 30 + 50 * radius**4, leaves)
    lamps = rng.uniform(0.4, 0.49, (40, 1)) * circle_px * unit_circle(rng.uniform(0, 7, 40))
    lamps = (center + lamps).clip(0, np.array(size) - 1)
    light += draw(lamps, rng.uniform(20, 300, 40), size)
    image = photograph(light, rng, sky=0.0) * (radius < 1)
    focal *= 1 + focal_error
    return (
        attitude,
        image,
        np.array([[focal, 0, center[0]], [0, focal, center[1]], [0, 0, 1]]),
        terms,
    )


def unit_circle(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])
