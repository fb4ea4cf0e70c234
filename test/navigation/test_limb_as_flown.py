from dataclasses import replace

import cv2
import numpy as np
import pytest
from limb_scenes import Scene, sun_at
from scenes import fix_errors
from scipy.special import erfc

from ros_opnav.api import Camera, HoughSettings, InputError, NotSolved, Target, find_planet
from ros_opnav.perception.limb.finder import PlanetFinder
from ros_opnav.perception.limb.identity import SeveralBodies

SPHERE, MOON, EARTH = Target((1.0, 1.0, 1.0)), Target.of_body("moon"), Target.of_body("earth")
SATURN = Target.of_body("saturn")


def blank(fov_deg=20.0, seed=0):
    return Scene(np.random.default_rng(seed), 320, 240, fov_deg)


def lens(scene):
    return Camera.ideal(*scene.size, scene.fov)


def assert_right(scene, center, within_px, target=SPHERE):
    fix = find_planet(scene.expose(), lens(scene), target)
    center_error, _, nees = fix_errors(fix, center * target.radius_m, lens(scene))
    assert center_error < within_px
    assert nees < 4
    return fix


def test_a_horizon_gives_a_nadir_and_a_weaker_range_and_is_followed():
    finder = PlanetFinder()
    for pitch_deg in (3.0, 3.2):
        scene = blank(60)
        center = scene.below(6878 / 6378, pitch_deg, 20)
        scene.body(center, -center / np.linalg.norm(center), law="lommel_seeliger", mottling=0.2)
        fix = finder.find(scene.expose(), lens(scene), SPHERE)
        _, range_error, nees = fix_errors(fix, center, lens(scene))
        assert range_error < 0.002
        assert nees < 4
        variances = np.linalg.eigvalsh(fix.covariance)
        assert variances[2] > 25 * variances[0]


def test_a_straight_edge_is_no_fix():
    scene = blank()
    scene.light[260:] = 0.5
    with pytest.raises(NotSolved):
        find_planet(scene.expose(), lens(scene), MOON)


def test_the_earths_air_raises_its_limb():
    scene = blank()
    image = scene.body(scene.place(160, 120, 80)).expose()
    air, bare = (find_planet(image, lens(scene), t) for t in (EARTH, Target(EARTH.radii_m)))
    assert air.range_m / bare.range_m == pytest.approx(1 + 22 / 6378, abs=1e-5)
    added = air.direction @ (air.covariance - bare.covariance) @ air.direction
    assert np.sqrt(added) / bare.range_m == pytest.approx(15 / 6378, rel=0.02)
    with pytest.raises(InputError, match="height"):
        replace(EARTH, limb_height_m=-1.0)


def test_a_dark_disc_against_a_glow():
    scene = blank()
    center = scene.place(150, 110, 70)
    fix = assert_right(scene.glow(130, 120, 70, 0.6).stars(40).body(center, albedo=0), center, 0.2)
    assert fix.radius_px == pytest.approx(70, abs=0.2)


def test_a_dark_disc_among_stars():
    scene = blank()
    center = scene.place(150, 110, 70)
    assert (
        "gap in the stars" in assert_right(scene.stars(1200).body(center, albedo=0), center, 2).note
    )


def test_both_sides_of_a_moon_in_earthshine():
    scene = blank()
    center = scene.place(150, 110, 70)
    fix = assert_right(scene.body(center, sun_at(130), albedo=4, night=0.03), center, 1)
    assert np.ptp(fix.limb_px[:, 0]) > 135


@pytest.mark.parametrize(("tilt", "phase_deg"), [(0.1, 90), (0.4, 10)], ids=["split", "open"])
def test_saturn_among_its_rings(tilt, phase_deg):
    scene = blank(5)
    center = scene.place(160, 120, 65)
    shape = {"polar": 0.902, "pole": (0, -np.cos(tilt), -np.sin(tilt)), "rings": (1.3, 2.25)}
    scene.body(center, sun_at(phase_deg), mottling=0.02, **shape)
    scene.light[280:296] *= phase_deg < 90  # The rings' shadow.
    assert assert_right(scene, center, 1.5, SATURN).radius_px == pytest.approx(65, abs=1.5)


@pytest.mark.parametrize("clutter", ["clouds", "branches"])
def test_a_disc_among(clutter):
    scene = blank()
    center = scene.place(190, 100, 35)
    scene.body(center, sun_at(50)).light += 0.1
    assert_right(scene.clouds(15, 0.3) if clutter == "clouds" else scene.branches(12), center, 1)


def test_glow_around_an_overexposed_disc_is_not_its_limb():
    scene = blank()
    center = scene.place(150, 110, 40)
    scene.body(center, sun_at(80), albedo=20).bloom(0.03, 2)
    assert "overexposed" in assert_right(scene, center, 2).note


def earthrise(earth_radius_px):
    """From 8,400 km the Earth is 28 px in radius."""
    scene = blank(10)
    scene.body(scene.place(200, 70, earth_radius_px), sun_at(100, -90))
    scene.body(scene.below(8400 / 1737.4, -1), albedo=0.3, law="lommel_seeliger")
    return scene.expose(), lens(scene)


def test_their_distance_apart_tells_the_moon_from_the_earth():
    moon, earth = (find_planet(*earthrise(29), target) for target in (MOON, EARTH))
    assert moon.range_m == pytest.approx(8400e3, rel=0.03)
    assert earth.center_px == pytest.approx([200, 70], abs=0.5)
    assert moon.others[0].center_px == pytest.approx([200, 70], abs=0.5)
    assert moon.others[0].range_m is None
    assert "also in view" in moon.note


def test_two_bodies_that_nothing_tells_apart_are_the_users_choice():
    image, camera = earthrise(50)
    with pytest.raises(SeveralBodies, match=r"at 200,70.*--near") as failure:
        find_planet(image, camera, MOON)
    assert len(failure.value.bodies) == 2
    assert find_planet(image, camera, MOON, near=(190, 60)).radius_px == pytest.approx(50, abs=1)
    with pytest.raises(InputError, match="320 × 240"):
        find_planet(image, camera, MOON, near=(400, 60))


def test_a_horizon_that_gives_no_fix_still_counts_as_a_body():
    scene = blank()
    scene.body(scene.place(200, 70, 30)).light[340:] = 0.3
    with pytest.raises(NotSolved, match="2 bodies"):
        find_planet(scene.expose(), lens(scene), MOON)


def test_so_does_a_horizon_that_shadows_have_broken():
    scene = blank()
    ground = (scene.v > 170 + 2e-4 * (scene.u - 160) ** 2) & (scene.noise_field(2) > 0.1)
    scene.body(scene.place(200, 70, 30)).light[ground] = 0.3
    with pytest.raises(NotSolved, match="2 bodies"):
        find_planet(scene.expose(), lens(scene), MOON)


def test_a_short_true_arc_that_ends_in_the_frame_is_a_limb():
    scene = blank()
    scene.body(center := scene.place(160, 330, 260), law="lommel_seeliger")
    scene.light[np.abs(scene.u - 160) > 110] = 0.0
    assert_right(scene, center, 8.0)


def test_a_blotch_of_one_count_is_no_body():
    image = cv2.circle(np.full((240, 320), 8, np.uint8), (200, 60), 7, 9, cv2.FILLED)
    with pytest.raises(NotSolved, match="nothing stands out"):
        find_planet(image, lens(blank()), MOON)


@pytest.mark.parametrize("k1", [-0.12, 0.12])
def test_the_border_of_an_undistorted_picture_is_no_horizon(k1):
    y, x = np.mgrid[-1:1:400j, -1:1:400j]
    reach = np.maximum(abs(x), abs(y)) * (1 + k1 * (x**2 + y**2)) / (1 + min(2 * k1, k1))
    light = np.clip(200 * (0.99 - reach), 0, 1) * np.random.default_rng(0).normal(60, 2, x.shape)
    with pytest.raises(NotSolved):
        find_planet(light.astype(np.uint8))


@pytest.mark.parametrize("shrink", [1, 4])
def test_a_hazy_horizon_is_found_at_any_resolution(shrink):
    camera, distance = Camera.ideal(1600 // shrink, 1600 // shrink, np.radians(13)), 1.08
    rays = camera.pixel_rays()
    center = blank().below(distance)
    height = np.linalg.norm(np.cross(rays, center), axis=2) / np.linalg.norm(rays, axis=2) - 1
    noise = np.random.default_rng(0).normal(5, 1, height.shape)
    image = (noise + 110 * erfc(height / 2.4e-3)).clip(0, 255).astype(np.uint8)
    assert find_planet(image, camera, SPHERE).range_m == pytest.approx(distance, rel=0.01)


def test_an_outline_must_suit_the_named_body():
    scene = blank()
    image = scene.body(scene.place(160, 120, 70), polar=0.88, law="lommel_seeliger").expose()
    with pytest.raises(NotSolved, match="too much for 'moon'"):
        find_planet(image, lens(scene), MOON)


def test_a_few_pixels_give_a_direction_and_no_range():
    scene = blank()
    image = scene.body(scene.place(100, 80, 2.5)).expose()
    fix = find_planet(image, lens(scene), MOON)
    assert fix.center_px == pytest.approx([100, 80], abs=0.2)
    assert fix.direction is not None
    assert fix.range_m is None and not len(fix.limb_px)
    rough = find_planet(image, Camera.from_fov(*scene.size, scene.fov), MOON)
    assert rough.center_px == pytest.approx([100, 80], abs=0.2)
    assert rough.pixel_covariance[0, 0] == pytest.approx(fix.pixel_covariance[0, 0], rel=0.01)
    with pytest.raises(NotSolved, match="too small"):
        PlanetFinder().find(image, lens(scene), MOON)


@pytest.mark.parametrize("relief", [0.03, 0.1])
def test_a_lumpy_body_has_error_bars_that_hold(relief):
    scene = blank()
    center = scene.place(160, 120, 60)
    fix = assert_right(scene.body(center, sun_at(40), relief=relief), center, 20)
    assert "no ellipsoid" in fix.note


@pytest.mark.parametrize("hough", [None, HoughSettings()], ids=["limb", "hough"])
@pytest.mark.parametrize("kind", ["clouds", "craters", "glare"])
def test_no_body(kind, hough):
    scene = blank(seed=1)
    {
        "clouds": lambda: scene.clouds(12, 0.8),
        "craters": lambda: scene.craters(12),
        "glare": lambda: scene.glow(150, 110, 20, 8),
    }[kind]()
    with pytest.raises(NotSolved):
        find_planet(scene.expose(gamma=2.2), hough=hough)


def test_hough_shrinks_a_large_photograph():
    image = cv2.circle(np.zeros((1500, 2100), "u1"), (900, 700), 400, 200, -1)
    fix = find_planet(image, hough=HoughSettings())
    miss = np.append(fix.center_px, fix.radius_px) - (900, 700, 400)
    assert (np.abs(miss) < np.minimum(3 * np.sqrt(fix.pixel_covariance.diagonal()), 15)).all()
