"""Where the Sun is, estimated from the shading of the disc.

The Sun's place is a *phase vector*: its length is the phase angle, and it points along the
azimuth of the lit limb. Unlike two angles, that stays smooth through full phase.
"""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.photometry import lunar_lambert
from ros_opnav.perception.limb.horizon import Horizon

_SAMPLES = 400
_GOLDEN_ANGLE = np.pi * (3.0 - np.sqrt(5.0))


def phase_vector(horizon: Horizon, sun_direction: Array) -> Array:
    x, y, z = horizon.sight_from_sphere @ horizon.sphere_from_camera @ sun_direction
    azimuth = np.arctan2(y, x)
    return np.asarray(np.arctan2(np.hypot(x, y), -z) * np.array([np.cos(azimuth), np.sin(azimuth)]))


def incidence(phases: Array, azimuth: Array, across: Array, against: Array) -> Array:
    """Cosine of the Sun's incidence, negative at night; the first axis runs over `phases`."""
    angle = np.hypot(phases[:, 0], phases[:, 1])
    sideways = phases * (np.sin(angle) / np.maximum(angle, 1e-30))[:, None]
    toward_sun = sideways[:, :1] * np.cos(azimuth) + sideways[:, 1:] * np.sin(azimuth)
    facing = np.cos(angle)[:, None]
    if across.ndim == 2:  # Several depths at each azimuth.
        toward_sun, facing = toward_sun[..., None], facing[..., None]
    return np.asarray(toward_sun * across + facing * against)


def night_depth(horizon: Horizon, phase: Array, azimuth: Array) -> Array:
    """Roughly, the disc radii of night between the limb and the lit surface."""
    across, against, _ = horizon.surface(np.ones(len(azimuth)))
    at_limb = incidence(phase[None], azimuth, across, against)[0]
    # Past a quarter phase the terminator lies beyond the centre, however glancing the Sun.
    gibbous = np.cos(np.hypot(*phase))
    angle = np.arctan2(np.maximum(-at_limb, 0.0), gibbous)
    return np.asarray(np.where(at_limb < 0.0, 1.0 - np.cos(angle), 0.0))


def estimate_lighting(brightness: Array, horizon: Horizon, sky: float = 0.0) -> tuple[Array, float]:
    """The phase vector and lunar weight that best explain an image above the sky's level."""
    k = np.arange(_SAMPLES)
    radius, azimuth = 0.98 * np.sqrt((k + 0.5) / _SAMPLES), k * _GOLDEN_ANGLE
    pixels = horizon.pixels(azimuth, radius)
    seen = horizon.camera.contains(pixels, 0.5)
    columns, rows = np.rint(pixels[seen]).astype(int).T
    observed = brightness[rows, columns] - sky
    # The noise of a wide night side would otherwise outvote a thin crescent.
    observed = np.maximum(observed - 0.04 * observed.max(initial=0.0), 0.0)
    across, against, emission = horizon.surface(radius[seen])

    best, weight = np.zeros(2), 0.5
    for reach, count in ((2.8, 15), (0.4, 7), (0.12, 7)):
        steps = np.linspace(-reach, reach, count)
        phases = best + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
        phases = phases[np.hypot(*phases.T) < 3.0]
        cosine = np.maximum(incidence(phases, azimuth[seen], across, against), 0.0)
        weights = (0.0, 0.4, 0.9)
        models = np.stack([lunar_lambert(cosine, emission, w) for w in weights])
        # Square roots let the terminator count for more than bright clouds do.
        match = np.sqrt(models) @ np.sqrt(observed) / np.sqrt(models.sum(axis=2) + 1e-9)
        law, phase = np.unravel_index(match.argmax(), match.shape)
        best, weight = phases[phase], weights[law]
    return best, weight
