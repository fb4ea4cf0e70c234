"""`opnav solve position` and `opnav solve orbit`, from pictures to files."""

import json
import math

import cv2
import numpy as np
import pytest
from independent_orbits import HOUR, fly, picture, stamp
from typer.testing import CliRunner

from ros_opnav.api import Camera, InputError, NotSolved, solve_orbit, solve_position
from ros_opnav.cli.solve import app
from ros_opnav.formats.calibration import calibration_yaml
from ros_opnav.formats.oem import format_utc

pytest.importorskip("skyfield")
MOON, MERCURY = 1737.4e3, 2440.5e3
HEADER = "image,time,body,fov_deg,camera\n"


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return result.exit_code, json.loads(result.stdout.splitlines()[-1])


def sigmas(error, covariance):
    return math.sqrt(error @ np.linalg.solve(covariance, error))


def test_a_position_with_the_field_five_percent_off_and_mercurys_aberration(tmp_path):
    truth = np.array([25.0, -30.0, 20.0])
    image = picture(truth, "mercury", 0.0, 8.0, np.random.default_rng(0))
    cv2.imwrite(str(tmp_path / "a.png"), image)
    flags = "--fov", 8.4, "--body", "Mercury", "--time", format_utc(stamp(0.0))
    flags += "--clock-sigma-s", 0
    status, answer = run("position", tmp_path / "a.png", *flags, "--overlay", tmp_path)
    error = answer["position_m"] - truth * MERCURY
    assert status == 0 and (tmp_path / "a_overlay.png").exists()
    assert sigmas(error, answer["covariance_m2"]) < 4.0
    assert np.linalg.norm(error) < 0.004 * answer["range_m"]
    assert np.linalg.norm(np.cross(error, truth)) / (truth @ truth * MERCURY) < 6e-5


def test_a_position_needs_stars():
    image = picture(np.array([9.0, 0, 0]), "moon", 0.0, 40.0, np.random.default_rng(0), stars=False)
    with pytest.raises(NotSolved, match="needs stars"):
        solve_position(image, Camera.ideal(384, 384, math.radians(40.0)), "moon", stamp(0.0))


def test_an_orbit_of_the_moon_from_pictures_to_an_oem_that_another_reader_opens(tmp_path):
    oem = pytest.importorskip("oem")
    flight = fly("moon", ["earth", "sun"], np.array([1.2e7, 0, 0, 0, 500.0, 450.0]), -1.0, 6 * HOUR)
    rng, lines = np.random.default_rng(1), ["Time;Image;Body;FOV deg;Calibration;Camera"]
    (tmp_path / "lens.yaml").write_text(
        calibration_yaml(Camera.from_fov(384, 384, math.radians(40.0), focal_sigma=0.001), "lens")
    )
    lenses = ["40,8;", "40,8;", ";lens.yaml", "40,8;", ";lens.yaml", "40,8;"]
    for hour, lens in enumerate(lenses):
        where = flight(hour * HOUR)[:3] / MOON
        image = picture(where, "moon", hour * HOUR, 40.0, rng, stars=hour not in (1, 4))
        cv2.imwrite(str(tmp_path / f"{hour}.png"), image)
        lines.append(f"{format_utc(stamp(hour * HOUR))};{hour}.png;Moon;{lens};a")
    (tmp_path / "cut.png").write_bytes(b"\x89PNG")
    lines.append(f"{format_utc(stamp(5.5 * HOUR))};cut.png;Moon;40,8;;a")
    (table := tmp_path / "table.csv").write_text("\r\n".join(lines), "utf-16")

    flags = "--center", "moon", "--clock-sigma-s", 0, "--out", tmp_path / "out"
    status, answer = run("orbit", table, *flags)
    assert status == 2 and [each["image"] for each in answer["skipped"]] == ["cut.png"]
    assert [each.get("measured") for each in answer["pictures"]][:2] == ["position", "range"]
    longer = math.tan(math.radians(20.4)) / math.tan(math.radians(20.0)) - 1.0
    assert answer["lenses"][0]["focal_error_percent"] == pytest.approx(100 * longer, abs=0.2)

    (segment,) = oem.OrbitEphemerisMessage.open(tmp_path / "out/orbit.oem").segments
    states, covariances = list(segment.states), list(segment.covariances)
    assert (states[0].center, states[0].frame) == ("MOON", "ICRF")
    ends = [states[index].epoch.unix for index in (0, -1)]
    assert ends == pytest.approx([stamp(0.0) / 1e9, stamp(5.5 * HOUR) / 1e9], abs=1e-3)
    for hour, covariance in zip(range(6), covariances, strict=False):
        error = 1e3 * states[60 * hour].vector - flight(hour * HOUR)
        assert np.linalg.norm(error[:3]) < 40e3 and sigmas(error, 1e6 * covariance.matrix) < 4.5
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert report.count("<img") == 3 and "The orbit fits 6 of 7 pictures" in report
    with pytest.raises(InputError, match=r"already holds orbit\.oem"):
        solve_orbit(table, "moon", out=tmp_path / "out")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("image,time,body\na.png,2027-03-09T00:00:00,moon", {}, "lacks fov_deg or calibration"),
        (HEADER + "a.png,2027-03-09 00:00,moon,40,a", {}, "line 2: .* lacks the seconds"),
        (HEADER + "a.png,2027-03-09T00:00:00,mon,40,a", {}, "line 2: .* did you mean 'moon'"),
        (HEADER + "a.png,2027-03-09T00:00:00,moon,400,a", {}, "between 0 and 180"),
        (
            HEADER + "a,2027-03-09T00:00:00,moon,4,a\na,2027-03-09T01:00:00,moon,4,a",
            {},
            "line 2 too",
        ),
        (None, {"center": "erth"}, "did you mean 'earth'"),
        (None, {"guess": ("2027-03-09", [7000, 0, 0, 0, 7, 0])}, "check its units"),
        (None, {"guess": ("2026-03-09", [7e6, 0, 0, 0, 7e3, 0])}, "365 days from the nearest"),
        (None, {"guess": ("2027-03-09", [7e6, 0, 0])}, "six numbers"),
        (None, {"clock_sigma_s": math.nan}, "clocks' σ"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text or HEADER + "a.png,2027-03-09T00:00:00,moon,40,a")
    with pytest.raises(InputError, match=message):
        solve_orbit(tmp_path / "t.csv", **{"center": "earth", "out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()
