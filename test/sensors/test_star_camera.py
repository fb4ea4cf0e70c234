import math
from dataclasses import replace

import numpy as np
import pytest
from independent_sky import hipparcos
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.ephemeris import sun_position
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.time import parse_utc
from ros_opnav.sensors.detector import DetectorSettings
from ros_opnav.sensors.star_camera import ExposureMotion, StarCamera, StarCameraSettings

MARS, STAMP = PLANETS["mars"], parse_utc("2025-01-01T00:00:00Z")
CAMERA = Camera.ideal(256, 256, math.radians(12))
SETTINGS = StarCameraSettings(MARS, MARS.radii, False, 0.1, 4e5, 0.0, 0.0, math.radians(20))
CLEAN = DetectorSettings(1.0, 65535.0, 0.0, False, 0.0, 0.0, 16)  # A count is an electron.
VEGA, VEGA_HP = hipparcos()[0][hipparcos()[1].argsort()[3]], np.sort(hipparcos()[1])[3]


def take(axis, position=None, rate=(0, 0, 0), detector=CLEAN, **changes):
    camera = StarCamera(CAMERA, replace(SETTINGS, **changes), detector, np.random.default_rng(0))
    attitude = Rotation.align_vectors([axis], [[0, 0, 1]])[0].as_matrix()
    position = 1e10 * np.array(axis) if position is None else position
    motion = ExposureMotion(tuple(position), (0, 0, 0), attitude, np.array(rate, float))
    return camera.take(STAMP, motion).astype(float)


@pytest.mark.parametrize("smear_px", [0, 9])
def test_a_star_has_its_catalogue_light_and_the_spread_of_blur_and_smear(smear_px):
    patch = take(VEGA, rate=(0, smear_px / CAMERA.fx / 0.1, 0))[116:140, 116:140]
    assert patch.sum() == pytest.approx(4e4 * 10 ** (-0.4 * VEGA_HP), rel=0.01)
    for axis, length in ((0, smear_px), (1, 0)):
        profile, offsets = patch.sum(axis) / patch.sum(), np.arange(24) - 11.5
        assert abs(profile @ offsets) < 0.15  # Aberration is up to 0.11 px.
        assert profile @ offsets**2 == pytest.approx(1 + 1 / 12 + length**2 / 12, rel=0.06)


def test_a_planet_hides_the_stars_behind_it_even_on_its_night_side():
    sun = np.array(sun_position(MARS, STAMP))
    sun /= np.linalg.norm(sun)
    radius = np.hypot(*(np.indices((256, 256)) - 127.5))
    clear = take(sun, sun_exclusion=0.0, zero_magnitude_e_s=4e7)
    hidden = take(sun, -sun * MARS.radii[0] * CAMERA.fx / 60, zero_magnitude_e_s=4e7)
    assert clear[radius < 52].max() > 100
    assert hidden[radius < 52].max() == 0
    assert np.array_equal(hidden[radius > 68], clear[radius > 68])
    assert take(-sun, sun * MARS.radii[0] * CAMERA.fx / 60)[radius < 55].min() == 65535
    assert take(sun).min() == 65535


def test_false_stars_and_noise():
    true, both = (take(VEGA, false_fraction=share) for share in (0.0, 0.5))
    assert (both > 0).sum() == pytest.approx(2 * (true > 0).sum(), rel=0.25)
    noisy = replace(CLEAN, read_noise_e=8.0, shot_noise=True, bias=0.01)
    sky = take(VEGA, detector=noisy, sky_e_s=360.0, zero_magnitude_e_s=1.0)
    assert sky.mean() == pytest.approx(655.35 + 36, abs=0.2)
    assert sky.std() == pytest.approx(10, rel=0.02)
