from contextlib import suppress

import cv2
import numpy as np
import pytest
from independent_renderer import LAWS, random_geometry, render_sphere
from scenes import FULL_PHASE, fix_errors, photographer
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, HoughSettings, NotSolved, Target, body_radii, find_planet
from ros_opnav.perception.limb.finder import PlanetFinder
from ros_opnav.perception.limb.horizon import Horizon, harmonics

CAMERA = Camera.ideal(640, 640, np.radians(45))
SPHERE = Target((1.0, 1.0, 1.0))
SUN = np.array([0.8, 0.0, -0.6])


def errors(fix, center, camera=CAMERA):
    return fix_errors(fix, center, camera)


def assert_accurate(results):
    center, distance, nees = np.transpose(results)
    assert np.median(center) < 0.1
    assert np.median(distance) < 0.002
    assert center.max() < 1
    assert nees.mean() < 2.5


@pytest.mark.parametrize("law", LAWS)
def test_accuracy_on_an_independent_renderer(law):
    rng, results = np.random.default_rng(11), []
    for _ in range(12):
        center, sun = random_geometry(rng, 640, CAMERA.fx)
        image = render_sphere(640, CAMERA.fx, center, sun, rng, law)
        results.append(errors(find_planet(image, CAMERA, SPHERE), center))
    assert_accurate(results)


@pytest.mark.parametrize(
    ("radii", "distortion"),
    [((1, 1, 1), ()), ((1, 1, 0.9), ()), ((1, 0.9, 0.8), (-0.25, 0.08, 1e-3, 0, 0))],
    ids=["sphere", "oblate", "triaxial through a distorting lens"],
)
def test_accuracy_on_textured_bodies(radii, distortion):
    rng, results = np.random.default_rng(12), []
    camera = Camera.ideal(640, 640, np.radians(45), distortion)
    shoot = photographer(camera, radii, rng)
    for _ in range(30):
        center, sun = random_geometry(rng, 640, camera.fx)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        target = SPHERE if radii == (1, 1, 1) else Target(radii, turn, sun)
        results.append(
            errors(find_planet(shoot(center, sun, turn), camera, target), center, camera)
        )
    assert_accurate(results)
    assert np.mean(results, axis=0)[2] > 0.3


@pytest.mark.parametrize("told", ["nothing", "body", "everything"])
def test_the_papers_dscovr_geometry(told):
    camera, radii = Camera.ideal(2048, 2048, np.radians(0.62)), body_radii("earth")
    turn = Rotation.from_euler("x", 90 - 11.4, degrees=True).as_matrix()
    sun = Rotation.from_euler("y", 7.28, degrees=True).apply(FULL_PHASE)
    shoot = photographer(camera, radii, np.random.default_rng(0))
    image = shoot(np.array([0, 0, 1_405_708e3]), sun, turn)
    target = {"nothing": None, "body": Target(radii), "everything": Target(radii, turn, sun)}[told]
    fix = find_planet(image, camera, target)
    assert fix.radius_px == pytest.approx(858.7, abs=0.5)
    assert fix.center_px == pytest.approx([1023.5, 1023.5], abs=0.5)


def test_flattening_is_measured_when_the_pole_is_unknown():
    camera = Camera.ideal(400, 400, np.radians(1))
    turn = Rotation.from_euler("xz", [90, 35], degrees=True).as_matrix()
    shoot = photographer(camera, (1, 1, 0.935), np.random.default_rng(0))
    fix = find_planet(shoot(np.array([0, 0, camera.fx / 150]), FULL_PHASE, turn))
    assert (fix.radius_px, fix.flattening) == pytest.approx((150, 0.065), abs=0.002, rel=0.001)
    assert fix.direction is None
    assert fix.range_m is None


def test_a_body_cut_by_the_frame():
    center = np.array([2.0, 0.3, 5.0])
    image = photographer(CAMERA, (1, 1, 1), np.random.default_rng(0))(center, SUN * [-1, 1, 1])
    center_error, _, nees = errors(find_planet(image, CAMERA, SPHERE), center)
    assert center_error < 0.5
    assert nees < 5


@pytest.mark.parametrize("seed", [126, 336, 522, 1300, 1354, 1826])
def test_scraps_of_limb_and_terminator_at_the_frames_edge_make_no_false_circle(seed):
    camera, radii = Camera.ideal(512, 512, np.radians(55)), (1, 1, 0.9941)
    shoot = photographer(camera, radii, rng := np.random.default_rng(seed))
    ray = camera.rays(np.array([[rng.uniform(-40, 250), rng.uniform(-100, 10)]]))[0]
    center, sun = 5.3 * ray / np.linalg.norm(ray), rng.normal(size=3)
    sun *= -np.sign(sun @ center) / np.linalg.norm(sun)
    image = shoot(center, sun, Rotation.from_quat(rng.normal(size=4)).as_matrix())
    if seed == 522:  # Its scrap of limb is long and true enough by itself.
        assert errors(PlanetFinder().find(image, camera, Target(radii)), center, camera)[2] < 3
    else:
        with pytest.raises(NotSolved):
            PlanetFinder().find(image, camera, Target(radii))


def test_stars_and_a_moon_on_the_limb_do_not_pull_the_fit():
    rng, center = np.random.default_rng(0), np.array([0, 0, 6.0])
    image = render_sphere(640, CAMERA.fx, center, SUN, rng)
    cv2.circle(image, (455, 300), 12, 200, -1)
    for u, v in rng.integers(0, 640, (150, 2)).tolist():
        cv2.circle(image, (u, v), 1, 255, -1)
    assert errors(find_planet(image, CAMERA, SPHERE), center)[0] < 0.15


@pytest.mark.parametrize(
    "convert",
    [
        lambda i: i.astype("u2") * 16 + 900,
        lambda i: i / 2.55e8,
        lambda i: np.dstack([0 * i, 0 * i, i]),
    ],
    ids=["12 bit", "faint floats", "blue"],
)
def test_the_answer_does_not_depend_on_the_pixel_scale(convert):
    image = render_sphere(200, 300, np.array([0, 0, 6.0]), SUN, np.random.default_rng(0))
    assert find_planet(convert(image)).center_px == pytest.approx(
        find_planet(image).center_px, abs=0.02
    )


def without_a_planet(kind, rng):
    sky = np.zeros((300, 400))
    if kind == "stars":
        sky[rng.integers(0, 300, 80), rng.integers(0, 400, 80)] = 10 ** rng.uniform(2, 4.7, 80)
        sky = cv2.GaussianBlur(sky, (0, 0), 1.6)
    elif kind == "glow":
        sky[150, 200] = 1e6
        sky = cv2.GaussianBlur(sky, (0, 0), 30)
    elif kind == "clouds":
        sky = np.maximum(cv2.GaussianBlur(rng.normal(0, 3000, sky.shape), (0, 0), 12), 0)
    elif kind == "square":
        sky[80:220, 130:270] = 150
    elif kind == "uniform noise":
        return rng.integers(0, 256, sky.shape).astype("u1")
    noise = 0 if kind == "blank" else rng.normal(0, 3, sky.shape)
    return np.clip(20 + sky + noise, 0, 255).astype("u1")


@pytest.mark.parametrize(
    "kind", ["blank", "noise", "uniform noise", "stars", "glow", "clouds", "square"]
)
def test_frames_without_a_planet_are_not_solved(kind):
    for seed in range(4):
        with pytest.raises(NotSolved):
            find_planet(without_a_planet(kind, np.random.default_rng(seed)))


@pytest.mark.parametrize("kind", ["blank", "noise", "stars"])
def test_hough_declines_them_too(kind):
    with pytest.raises(NotSolved):
        find_planet(without_a_planet(kind, np.random.default_rng(0)), hough=HoughSettings())


def test_hough_is_good_to_a_few_pixels_and_says_so():
    center = np.array([0.3, -0.2, 6.0])
    image = render_sphere(640, CAMERA.fx, center, SUN, np.random.default_rng(0))
    center_error, range_error, nees = errors(
        find_planet(image, CAMERA, SPHERE, hough=HoughSettings()), center
    )
    assert center_error < 3
    assert range_error < 0.03
    assert nees < 4


def test_a_stream_survives_jumps_and_gaps():
    shoot, finder = photographer(CAMERA, (1, 1, 1), np.random.default_rng(0)), PlanetFinder()
    target = Target((1, 1, 1), np.eye(3), SUN)
    for x in (0, 0.002, 0.02, 0.05, 0.1, -1.0, -1.0):
        center = np.array([x, 0, 6.0])
        assert errors(finder.find(shoot(center, SUN), CAMERA, target), center)[0] < 0.15
    with pytest.raises(NotSolved):
        finder.find(shoot(np.array([0, 0, -6.0]), SUN), CAMERA, target)


def test_the_harmonics_are_the_horizons_jacobian():
    horizon = Horizon(CAMERA, np.diag([1, 1.05, 1.1]), np.array([0.3, -0.2, 1.0]), 0.25)
    azimuth = np.linspace(-3, 3, 13)
    rays = CAMERA.rays(horizon.pixels(azimuth))
    numeric = [(1 - horizon.moved(step).polar(rays)[0]) / 1e-7 for step in 1e-7 * np.eye(5)]
    assert np.transpose(numeric) == pytest.approx(harmonics(azimuth), abs=1e-5)


def test_surface_markings_do_not_pass_for_the_limb_of_a_body_that_overfills_the_frame():
    rng, camera = np.random.default_rng(0), Camera.ideal(256, 256, np.radians(15))
    shoot, solved = photographer(camera, (1, 1, 1), rng), 0
    for _ in range(60):
        center = np.append(rng.uniform(-0.5, 0.5, 2), 5.3)
        sun = Rotation.from_rotvec(np.append(rng.uniform(-0.8, 0.8, 2), 0)).apply(FULL_PHASE)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        with suppress(NotSolved):
            fix = find_planet(shoot(center, sun, turn), camera, Target((1.0, 1.0, 1.0), turn, sun))
            assert errors(fix, center, camera)[1] < 0.02
            solved += 1
    assert solved >= 10


def test_a_disc_fainter_than_the_noise_is_not_taken_for_a_blank_frame():
    v, u = np.indices((512, 512))
    disc = np.hypot(u - 250, v - 240) < 60
    image = 100 + 5 * (0.6 * disc + np.random.default_rng(0).standard_normal(disc.shape))
    fix = find_planet(image)
    assert [*fix.center_px, fix.radius_px] == pytest.approx([250, 240, 60], abs=2)
