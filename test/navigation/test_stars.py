"""Lost in space, on skies that share no code with ours and on photographs."""

import math

import cv2
import numpy as np
import pytest
from independent_sky import draw, photograph, random_dots, star_field, star_spots
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, InputError, NotSolved, read_image, solve_stars
from ros_opnav.perception.stars.detect import detect_stars
from ros_opnav.perception.stars.first_look import brightest_spots

SIZE = (1024, 768)
PHOTOGRAPHS = {  # Field, RA, Dec and the tolerance, in degrees.
    "Alt40_Azi-135.tiff": (11.424, 230.66739, 11.03540, 15 / 3600),
    "Alt40_Azi-45.tiff": (11.425, 172.36874, 57.64916, 15 / 3600),
    "Alt40_Azi135.tiff": (11.424, 296.75714, 11.31367, 15 / 3600),
    "Alt40_Azi45.tiff": (11.425, 355.20462, 58.15183, 15 / 3600),
    "cedar_pleiades.jpg": (10.1, 56.18, 25.46, 0.05),
    "cedar_orion_trees.jpg": (10.15, 86.86, 0.50, 0.05),
    "science_img3.png": (6.1, 169.985, 13.751, 0.05),
}


def solve(image, fov_deg, **options):
    camera = Camera.ideal(image.shape[1], image.shape[0], math.radians(fov_deg))
    return solve_stars(image, camera, **options)


def error_of(solution, attitude):
    return (attitude.inv() * Rotation.from_quat(solution.quaternion_xyzw)).as_rotvec()


@pytest.mark.parametrize("name", PHOTOGRAPHS)
@pytest.mark.parametrize("guess", [0.9, 1.1])
def test_photographs(real_data, name, guess):
    fov, ra, dec, tolerance = PHOTOGRAPHS[name]
    solution = solve(read_image(real_data / "stars" / name), guess * fov)
    east, north = np.degrees(solution.ra_dec) - (ra, dec)
    assert math.hypot(east * math.cos(math.radians(dec)), north) < tolerance
    assert math.degrees(solution.fov) == pytest.approx(fov, rel=0.01)


@pytest.mark.parametrize(("fov", "k1"), [(6, 0), (12, 0), (53, 0), (70, -0.1)])
def test_random_attitudes_with_false_stars(fov, k1):
    rng, nees = np.random.default_rng(fov), []
    for _ in range(20):
        attitude, image = star_field(fov, rng, k1=k1, false_share=0.2)
        solution = solve(image, fov * rng.choice([0.9, 1.1]))
        error = error_of(solution, attitude)
        assert np.linalg.norm(error[:2]) * solution.focal_px < 0.2
        focal = SIZE[0] / 2 / math.tan(math.radians(fov) / 2)
        assert solution.focal_px == pytest.approx(focal, rel=2e-3)
        nees.append(error @ np.linalg.solve(solution.covariance, error) / 3)
    assert 0.4 < np.mean(nees) < 2
    # A corner is at r on the sensor, and would be at r / (1 + distortion) without the lens.
    ideal = 640 / focal / (1 + solution.distortion)
    assert solution.distortion == pytest.approx(k1 * ideal**2, abs=0.004)


def test_random_dots_are_never_solved():
    rng = np.random.default_rng(0)
    for fov in (6, 12, 53) * 3:
        with pytest.raises(NotSolved, match="no pattern"):
            solve(photograph(draw(*random_dots(SIZE, rng), SIZE), rng), fov)


@pytest.mark.parametrize("fov", [4, 15, 104])
def test_with_no_camera(fov):
    attitude, image = star_field(fov, np.random.default_rng(fov), false_share=0.2)
    solution = solve_stars(image)
    assert math.degrees(solution.fov) == pytest.approx(fov, rel=2e-3)
    assert np.linalg.norm(error_of(solution, attitude)[:2]) * solution.focal_px < 0.2


def test_stars_beside_a_body_with_hundreds_of_brighter_spots():
    rng = np.random.default_rng(7)
    attitude, image = star_field(50, rng)
    craters = 60 + draw(rng.uniform((0, 0), SIZE, (900, 2)), rng.uniform(15, 40, 900), SIZE)
    disc = cv2.circle(np.zeros_like(image), (512, 384), 370, 1, -1)
    image = np.where(disc, photograph(craters, rng), image)
    for solution in (solve(image, 50), solve_stars(image)):
        assert np.linalg.norm(error_of(solution, attitude)) < math.radians(0.02)


@pytest.mark.parametrize(("number", "fov"), [("06", 78.4), ("66", 54.3), ("69", 54.3)])
def test_artemis_photographs_with_a_field_and_without(real_data, number, fov):
    image = read_image(real_data / f"artemis/artemis_{number}.jpg")
    given, searched = solve(image, fov), solve_stars(image)
    assert math.degrees(searched.fov) == pytest.approx(fov, rel=0.02)
    assert math.dist(given.ra_dec, searched.ra_dec) < given.ra_dec_sigma


def test_a_mirror_image_is_reported():
    _, image = star_field(20, np.random.default_rng(1), false_share=0.2)
    for mirrored in (image[:, ::-1], image[::-1], image.T):
        with pytest.raises(NotSolved, match="mirrored"):
            solve(mirrored, 20 * mirrored.shape[1] / SIZE[0])


def test_a_calibration_is_kept_unless_the_stars_contradict_it():
    attitude, image = star_field(40, np.random.default_rng(2), k1=-0.2)
    true = Camera.ideal(*SIZE, math.radians(40), (-0.2, 0, 0, 0, 0))
    assert solve_stars(image, true, calibrated=True).focal_px == true.focal
    stale = Camera.ideal(*SIZE, math.radians(40.4), true.distortion)
    solution = solve_stars(image, stale, calibrated=True)
    assert solution.focal_px == pytest.approx(true.focal, rel=1e-3)
    assert np.linalg.norm(error_of(solution, attitude)[:2]) * true.focal < 0.2
    with pytest.raises(InputError, match="calibration is for 1024 × 768"):
        solve_stars(image[1:], true)


def test_a_phone_frame_with_trees_lamps_and_hot_pixels():
    rng, size = np.random.default_rng(5), (4032, 3024)
    attitude = Rotation.from_quat(rng.standard_normal(4))
    pixels, flux = star_spots(attitude, 68, size, rng, k1=0.04)
    down = np.linspace(0, 1, size[1], dtype="f4")[:, None]
    light = draw(pixels, 5 * flux, size, 2.2) + 20 + 70 * down**2
    light *= 1 - 0.3 * np.linspace(-1, 1, size[0], dtype="f4") ** 2
    leaves = cv2.resize(rng.standard_normal((378, 504), "f4"), size, interpolation=cv2.INTER_CUBIC)
    light[leaves + 12 * down > 8] = 4
    light += draw(rng.uniform((0, 2600), size, (60, 2)), rng.uniform(20, 900, 60), size, 3)
    light.ravel()[rng.integers(light.size, size=400)] += 200
    colour = np.dstack([photograph(light, rng, 0)] * 3)
    jpeg = cv2.imdecode(cv2.imencode(".jpg", colour, [cv2.IMWRITE_JPEG_QUALITY, 85])[1], 1)
    assert np.linalg.norm(error_of(solve(jpeg, 73), attitude)) < math.radians(0.01)


@pytest.mark.parametrize(("depth", "gain"), [(np.uint8, 1), (np.uint16, 257)])
@pytest.mark.parametrize("size", [(1024, 768), (1001, 555)])
def test_the_first_look_finds_the_brightest_stars_once_each(size, depth, gain):
    rng = np.random.default_rng(4)
    # The first row and the first column lie on the edges of the blocks that it searches.
    true = 101.0 * np.indices((9, 5)).reshape(2, -1).T + 63 + rng.random((45, 2))
    image = photograph(draw(true, np.linspace(30, 8, 45), size, 0.9), rng)
    image[20::301, 15::301] = 255
    found = brightest_spots(gain * image.astype(depth)).pixels
    misses = np.linalg.norm(found[:, None] - true, axis=2)
    assert ((misses < 0.3).sum(axis=0) == 1).all()
    assert (misses[:45].min(axis=1) < 0.3).all()


def test_the_first_look_leaves_broad_stars_and_blank_frames_to_the_full_search():
    rng = np.random.default_rng(4)
    assert brightest_spots(star_field(20, rng, blur=2.2)[1]) is None
    assert brightest_spots(np.full((768, 1024), 65535, np.uint16)) is None


@pytest.mark.parametrize(
    ("blur", "flux", "tolerance"), [(0.5, 8, 0.06), (1, 20, 0.04), (3, 40, 0.1), (1.5, 3000, 0.1)]
)
def test_centroids_of_sharp_broad_and_saturated_stars(blur, flux, tolerance):
    rng = np.random.default_rng(3)
    true = 128.0 * np.indices((4, 4)).reshape(2, -1).T + 60 + rng.random((16, 2))
    image = photograph(draw(true, np.full(16, flux), (512, 512), blur), rng)
    image[20::37, 15::41] = 255  # Hot pixels, which must rank last.
    found = detect_stars(image).pixels[:16]
    misses = np.linalg.norm(found[:, None] - true, axis=2).min(axis=0)
    assert np.median(misses) < tolerance
    assert misses.max() < 1


@pytest.mark.parametrize(
    "image",
    [np.zeros((1, 1), "u1"), np.full((99, 99), np.nan), np.full((64, 80, 3), 255, "u1")],
    ids=["one pixel", "NaN", "white"],
)
def test_images_without_stars(image):
    with pytest.raises(NotSolved, match="too few stars"):
        solve(image, 20)


@pytest.mark.parametrize("fov", [1e-6, 179.9])
def test_fields_beyond_the_index(fov):
    with pytest.raises(NotSolved, match="too narrow" if fov < 1 else "too wide for a pinhole"):
        solve(star_field(12, np.random.default_rng(0))[1], fov)


@pytest.mark.parametrize(("stretch", "fov_deg"), [(1.036, None), (0.98, 20), (0.875, 20)])
def test_pixels_that_are_not_square_are_measured(stretch, fov_deg):
    rng = np.random.default_rng(4)
    attitude = Rotation.from_quat(rng.standard_normal(4))
    pixels, flux = star_spots(attitude, 20, SIZE, rng)
    size = round(stretch * SIZE[0]), SIZE[1]
    image = photograph(draw((pixels + 0.5) * np.divide(size, SIZE) - 0.5, flux, size), rng)
    solution = solve(image, fov_deg) if fov_deg else solve_stars(image)
    assert solution.pixel_aspect == pytest.approx(SIZE[0] / size[0], abs=5e-4)
    assert (
        np.abs(error_of(solution, attitude)) < 4 * np.sqrt(solution.covariance.diagonal())
    ).all()
    assert np.abs(error_of(solution, attitude)).max() < 1e-3
