"""The fused navigator's parts, against skies and scans that share no code with it."""

from contextlib import suppress
from types import SimpleNamespace

import independent_sky as sky
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.dynamics.stars import UNDATED
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.small_bodies import sphere
from ros_opnav.navigation.relative import bearings
from ros_opnav.navigation.relative.settings import Burn, Mount, Platform, RelativeSettings
from ros_opnav.navigation.relative.sight import Sight
from ros_opnav.navigation.relative.state import RelativeState
from ros_opnav.perception.stars.point_target import StarPicture
from ros_opnav.sensors.point_target import PointTarget

SIZE, FOV = (512, 512), 40.0
CAMERA = Camera.ideal(*SIZE, np.radians(FOV))


def test_a_far_ball_is_as_bright_as_lamberts_law_says():
    ball = sphere()
    target = PointTarget(Mesh(ball.vertices / np.abs(ball.vertices).max(), ball.triangles))
    for phase in (0.0, 1.2):
        sun = np.array([np.sin(phase), 0.0, -np.cos(phase)])
        ((*direction, light),) = target.source(np.eye(3), np.array([0, 0, 2e4]), sun, np.zeros(3))
        law = (np.sin(phase) + (np.pi - phase) * np.cos(phase)) / np.pi
        assert light == pytest.approx(10 ** (0.4 * 26.74) * 0.25 * 2 / 3 * law / 2e4**2, rel=0.05)
        assert 2e4 * direction[0] == pytest.approx(0.38 * phase, abs=0.05)


def test_a_bearing_is_freed_of_the_mount_and_the_lens_by_the_stars():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(6):
        attitude, place = Rotation.from_quat(rng.standard_normal(4)), rng.uniform(220, 290, 2)
        pixels, flux = sky.star_spots(attitude, FOV, SIZE, rng, off_centre=(0.7, -0.5), k1=-0.004)
        while np.abs(pixels - place).max(axis=1).min() < 5:  # Beside a star it gives no bearing.
            place += 3.0
        light = sky.draw(np.vstack([pixels, place]), np.append(flux, 30.0), SIZE)
        hot = rng.integers(5, 500, (2, 30))
        light[hot[1], hot[0]] += 150.0
        believed = attitude * Rotation.from_rotvec(np.radians([0.08, -0.06, 0.05]))
        picture = StarPicture(
            sky.photograph(light, rng), CAMERA, believed.as_matrix(), 1.5e-3, UNDATED
        )
        true = attitude.apply(CAMERA.rays(place[None] - (0.7, -0.5))[0])
        errors = np.linalg.norm(picture.directions - true / np.linalg.norm(true), axis=1)
        ratios.append(errors.min() / picture.sigmas[errors.argmin()])
        assert errors.min() * CAMERA.focal < 0.2  # The mount alone is 1.2 px off.
        assert np.abs(picture.pixels[:, None] - hot.T).max(axis=2).min() > 1.0
    assert np.mean(np.square(ratios)) / 2 < 2.5


def test_dots_that_are_no_stars_give_no_bearing():
    rng = np.random.default_rng(1)
    image = sky.photograph(sky.draw(rng.uniform(0, 512, (100, 2)), np.full(100, 5.0), SIZE), rng)
    with pytest.raises(NotSolved, match="too few stars"):
        StarPicture(image, CAMERA, np.eye(3), 1.5e-3, UNDATED)


@pytest.mark.parametrize(("sweep_px_s", "found"), [(0.0, True), (0.77, False)])
def test_a_spot_off_the_prediction_is_the_target_only_if_it_stays_while_the_stars_pass(
    monkeypatch, sweep_px_s, found
):
    stamp, picture = 1_772_323_200 * 10**9, SimpleNamespace()
    gravity, orbit = gravity_of(PLANETS["earth"], stamp, 0), [6.9e6, -2e6, -1e6, 0, 7.6e3, 0]
    state = RelativeState(RelativeSettings(0, 0, 0, 1e-3, 0), gravity)
    state.predict(stamp, Platform(in_space=True), Burn())
    state.observe_orbit(np.array(orbit), np.zeros((6, 6)))  # Under the Sun, on that day.
    state.start_position(np.array([0.0, 0.0, 3000.0]), 1.0)
    monkeypatch.setattr(bearings, "StarPicture", lambda *_: picture)
    channel, taken = bearings.Bearings((0.5, 0.3)), []
    for seconds in range(0, 80, 4):
        spot = np.array([[12.0 - sweep_px_s * seconds, 20.0, CAMERA.focal]])
        picture.directions, picture.sigmas = spot / np.linalg.norm(spot), np.array([1e-4])
        picture.stars = picture.pixels = spot[:, :2]
        sight = Sight(state, "camera", Mount())
        with suppress(NotSolved):
            taken.append(channel.among_stars(stamp + seconds * 10**9, sight, None, CAMERA))
    assert bool(taken) == found
