"""The `solve` commands on turned and bottom-up files, with a loose clock, and run a second time."""

import json
import math
import tracemalloc
from pathlib import Path

import cv2
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from independent_orbits import HOUR, fly, picture, stamp
from independent_renderer import render_sphere
from independent_sky import star_field
from PIL import ExifTags, Image
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from ros_opnav.api import Camera, InputError, NotSolved, solve_position, solve_stars
from ros_opnav.cli.solve import app
from ros_opnav.formats.calibration import calibration_yaml
from ros_opnav.formats.oem import format_utc

MOON, SIZE = 1737.4e3, (640, 480)
pytestmark = pytest.mark.undrawn


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def sky():
    return star_field(30, np.random.default_rng(0), SIZE)


@pytest.fixture(scope="module")
def flight():
    pytest.importorskip("skyfield")
    return fly("moon", ["earth", "sun"], np.array([1.2e7, 0, 0, 0, 500.0, 450.0]), -1.0, 6 * HOUR)


def solve(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout.splitlines()[-1])


def save_on_its_side(name, upright):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.fromarray(np.rot90(upright)).save(name, exif=exif)


def sigmas(error, covariance):
    return math.sqrt(error @ np.linalg.solve(covariance, error))


def test_a_field_is_across_the_upright_width_and_a_calibration_of_the_stored_pixels():
    center, sun = np.array([0.3, -0.2, 7.0]), np.array([0.6, 0, -0.8])
    moon = render_sphere(200, 320.0, center, sun, np.random.default_rng(0), over=2)[:, 20:180]
    save_on_its_side("a.png", moon)
    fits.writeto("a.fits", (moon[::2] / 2 + moon[1::2] / 2), fits.Header({"YBINNING": 2}))
    Path("c.yaml").write_text(calibration_yaml(Camera(200, 160, 320, 320, 99.5, 79.5), "c"))
    fov = f"--fov={math.degrees(2 * math.atan(80 / 320))}"
    for name, camera, expected in [
        ("a.png", fov, center),
        ("a.fits", fov, center),
        ("a.png", "--camera=c.yaml", [-0.2, -0.3, 7.0]),
    ]:
        answer = solve("limb", name, camera, "--body=Moon")
        found = np.multiply(answer["direction"], answer["range_m"] / MOON)
        assert found == pytest.approx(expected, abs=0.035) and answer["body"] == "moon"


def test_stars_in_turned_and_bottom_up_files_give_one_attitude_and_each_its_own_wcs(sky):
    _, image = sky
    cv2.imwrite("plain.png", image)
    save_on_its_side("turned.png", image)
    fits.writeto("usual.fits", image[::-1])
    plain = solve("stars", "plain.png", "--fov=30", "--wcs=w")
    star = WCS(plain["wcs"]).pixel_to_world(100, 50)
    for name, pixel in (("turned.png", (50, 539)), ("usual.fits", (100, 429))):
        answer = solve("stars", name, "--fov=30", "--wcs=w")
        assert answer["quaternion_xyzw"] == pytest.approx(plain["quaternion_xyzw"])
        assert answer["rows_reversed"] == (name == "usual.fits")
        assert WCS(answer["wcs"]).pixel_to_world(*pixel).separation(star).arcsec < 0.01
    lenses = [
        solve("camera", n, "--fov=30", f"--out={n}.yaml") for n in ("plain.png", "usual.fits")
    ]
    assert lenses[1]["center_px"] == pytest.approx(lenses[0]["center_px"])


def test_an_unknown_principal_point_widens_the_attitude_but_not_the_centre_or_the_roll():
    rng, nees = np.random.default_rng(0), []
    camera = Camera.from_fov(*SIZE, math.radians(30))
    for _ in range(20):
        offset = rng.normal(0, camera.center_sigma_px, 2)
        attitude, image = star_field(30, rng, SIZE, off_centre=offset)
        solution = solve_stars(image, camera)
        error = (attitude.inv() * Rotation.from_quat(solution.quaternion_xyzw)).as_rotvec()
        nees.append(sigmas(error, solution.covariance) ** 2 / 3)
        assert solution.ra_dec_sigma * camera.fx < 0.2 and solution.covariance[2, 2] < 1e-3**2
    assert 0.5 < np.mean(nees) < 1.7


def test_a_position_allows_for_the_clock_and_takes_its_time_and_row_order_from_the_file(flight):
    image = picture(flight(0.0)[:3] / MOON, "moon", 0.0, 40.0, np.random.default_rng(0))
    fits.writeto("a.fits", image[::-1], fits.Header({"DATE-OBS": format_utc(stamp(60.0))[:-1]}))
    flags = "a.fits", "--fov=40", "--body=moon"
    loose, exact = solve("position", *flags), solve("position", *flags, "--clock-sigma-s=0")
    assert (loose["body"], loose["time"]) == ("moon", format_utc(stamp(60.0)))
    camera = Camera.from_fov(384, 384, math.radians(40))
    plain = solve_position(image, camera, "moon", stamp(60.0), clock_sigma_s=0.0)
    assert exact["rows_reversed"] and not plain.stars.rows_reversed
    assert exact["position_m"] == pytest.approx(plain.position_m) == loose["position_m"]
    error = loose["position_m"] - flight(60.0)[:3]
    assert 0.5 < sigmas(error, loose["covariance_m2"]) < 2 < 10 < sigmas(error, plain.covariance)
    with pytest.raises(InputError, match="clocks' σ"):
        solve_position(image, camera, "moon", stamp(0.0), clock_sigma_s=-1.0)


def test_an_orbit_from_bottom_up_and_turned_files_replaces_another_only_if_asked(flight):
    rng, lines = np.random.default_rng(1), ["image,time,body,fov_deg"]
    for hour in (0, 2, 4, 6):
        image = picture(flight(hour * HOUR)[:3] / MOON, "moon", hour * HOUR, 40.0, rng)
        time = format_utc(stamp(hour * HOUR))
        if hour == 4:  # With no stars to correct its field.
            where = flight(hour * HOUR)[:3] / MOON
            image = picture(where, "moon", hour * HOUR, 40.0, rng, stars=False)
            save_on_its_side("4.png", image[64:-64])
            lines.append(f"4.png,{time},moon,40")
        else:
            fits.writeto(f"{hour}.fits", image[::-1], fits.Header({"DATE-AVG": time[:-1]}))
            lines.append(f"{hour}.fits,,moon,40")
    Path("t.csv").write_text("\n".join(lines))
    Path("report.html").write_text("mine")
    flags = "orbit", "t.csv", "--center=moon", "--out=."
    with pytest.raises(InputError, match=r"already holds report\.html.*--overwrite"):
        solve(*flags)
    assert Path("report.html").read_text() == "mine"
    pictures = solve(*flags, "--overwrite")["pictures"]
    assert [each["measured"] for each in pictures] == ["position", "position", "range", "position"]
    assert ["mirrored" in each.get("note", "") for each in pictures] == [True, True, False, True]
    ranges = [np.linalg.norm(flight(hour * HOUR)[:3]) for hour in (0, 2, 4, 6)]
    assert [each["range_m"] for each in pictures] == pytest.approx(ranges, rel=0.005)
    assert "4 of 4 pictures" in Path("report.html").read_text("utf-8")


def test_no_file_is_replaced_unasked(sky):
    cv2.imwrite("a.png", sky[1])
    mine = [Path(name) for name in ("a.wcs", "a_overlay.png", "a_overlay_2.png", "c.yaml")]
    for path in mine:
        path.write_text("mine")
    answer = solve("stars", "a.png", "--fov=30", "--wcs=.", "--overlay=.")
    assert (answer["wcs"], answer["overlay"]) == ("a_2.wcs", "a_overlay_3.png")
    assert cv2.imread("a_overlay_3.png").shape == (480, 640, 3)
    with pytest.raises(InputError, match="--overwrite"):
        solve("camera", "a.png", "--out=c.yaml")
    assert [path.read_text() for path in mine] == ["mine"] * 4
    assert solve("camera", "a.png", "--fov=30", "--out=c.yaml", "--overwrite")["solved"]
    assert "camera_matrix" in Path("c.yaml").read_text()


def test_the_star_search_holds_few_copies_of_a_large_colour_image():
    """At 12 bytes a pixel, 144 million fit in 4 GB beside the image and the program."""
    image = np.zeros((4200, 4200, 3), np.uint8)
    image[:1500] = 200  # A foreground, so that the open sky is searched too.
    tracemalloc.start()
    with pytest.raises(NotSolved, match="too few stars"):
        solve_stars(image)
    held, most = np.divide(tracemalloc.get_traced_memory(), 4200**2)
    tracemalloc.stop()
    assert most < 12 and held < 4
