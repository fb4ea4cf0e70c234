"""Replaying videos and folders of frames."""

import base64
import re

import cv2
import numpy as np
import pytest
from astropy.io import fits
from independent_renderer import render_sphere
from independent_sky import star_field
from PIL import Image

from ros_opnav.api import InputError, replay_bag
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.replay import replay

RANGES, FOV = np.array([6.0, 6.5, 7.0, 7.5]), np.degrees(2 * np.arctan(100 / 320))
MOON, EPOCH = {"body": "moon", "epoch": "2025-06-15T15:06:40Z"}, 1_750_000_000


@pytest.fixture(scope="module")
def moons():
    rng, sun = np.random.default_rng(0), np.array([0.6, 0, -0.8])
    return [render_sphere(200, 320.0, np.array([0, 0, away]), sun, rng, over=2) for away in RANGES]


def save(folder, moons, names):
    for moon, name in zip(moons, names, strict=True):
        cv2.imwrite(str(folder / name), moon)
    return folder


def film(path, moons, rate):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"FFV1"), rate, (200, 200))
    for moon in moons:
        writer.write(np.dstack([moon] * 3))
    writer.release()
    return path


def seen(source, out, **options):
    """The times since the epoch, and the notes, once the ranges are checked."""
    summary = replay(source, "planet_finder", out, MOON, fov_deg=FOV, **options)[1]
    table = read_table(out / "estimates/planet_fix.csv")
    assert table["range_m"] / 1737.4e3 == pytest.approx(RANGES, rel=0.005)
    return pytest.approx(table["stamp_s"] - EPOCH, abs=1e-6), " ".join(summary["replay"]["notes"])


def test_frames_go_in_natural_order_at_the_rate(tmp_path, moons):
    save(tmp_path, moons, ["f2.png", "f9.jpg", "F10.png", "f100.tif"])
    for name in ("f20.png", "._f2.png", "notes.txt", "f2_depth.png"):
        (tmp_path / name).write_text("not a picture")
    times, notes = seen(tmp_path, tmp_path / "out", rate_hz=4.0, record=True)
    assert times == [0, 0.25, 0.5, 1] and "1 malformed" in notes and "f2_depth.png" in notes
    again = replay_bag(tmp_path / "out", tmp_path / "again")
    assert again["replay"]["estimates"] == {"planet/fix": 4}


def test_frames_keep_times_of_their_own(tmp_path, moons):
    for folder in ("named", "fits"):
        (tmp_path / folder).mkdir()
    names = [f"{EPOCH + seconds:.6f}.png" for seconds in (1, 1.25, 2, 9000)]
    assert seen(save(tmp_path / "named", moons, names), tmp_path / "a")[0] == [1, 1.25, 2, 9000]
    for k, moon in enumerate(moons):
        header = fits.Header({"DATE-OBS": f"2025-06-15T15:06:4{2 * k}.5"})
        fits.writeto(tmp_path / f"fits/{9 - k}.fits", moon, header)
    assert seen(tmp_path / "fits", tmp_path / "b")[0] == [0.5, 2.5, 4.5, 6.5]


def test_a_video_keeps_its_times_and_gets_an_overlay(tmp_path, moons):
    video, overlay = film(tmp_path / "Lune é.avi", moons, 8), tmp_path / "fit.mp4"
    times, notes = seen(video, tmp_path / "out", rate_hz=30.0, overlay=overlay)
    assert times == np.arange(4) / 8 and "--rate is not used" in notes
    drawn = cv2.VideoCapture(str(overlay))
    assert (drawn.get(cv2.CAP_PROP_FRAME_COUNT), drawn.get(cv2.CAP_PROP_FPS)) == (4, 8)
    report = (tmp_path / "out/report.html").read_text()
    pictures = [base64.b64decode(png) for png in re.findall(r'<figure>.*?base64,(.*?)"', report)]
    first = cv2.imdecode(np.frombuffer(pictures[0], "u1"), cv2.IMREAD_COLOR).astype(int)
    down, across = np.nonzero(first[..., 1] - first[..., 2] > 100)  # The green outline.
    assert len(pictures) == 4
    assert np.median(np.hypot(down - 99.5, across - 99.5)) == pytest.approx(320 / 35**0.5, abs=1)
    with pytest.raises(InputError, match="already exists"):
        seen(video, tmp_path / "other", overlay=video)


def test_a_video_of_uneven_rate(tmp_path, moons):
    first, *rest = map(Image.fromarray, moons)
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=[100, 500, 200, 100])
    assert seen(tmp_path / "a.gif", tmp_path / "out")[0] == [0, 0.1, 0.6, 0.8]


def test_the_star_tracker_refines_a_typed_field(tmp_path):
    save(tmp_path, [star_field(40, np.random.default_rng(0), (480, 360))[1]], ["sky.png"])
    summary = replay(tmp_path, "star_tracker", tmp_path / "out", {}, fov_deg=42.0)[1]
    assert summary["replay"]["estimates"] == {"stars/attitude": 1}


def test_the_command_gives_the_most_frequent_reason(opnav, moons):
    save(opnav.folder, [moons[0][:99], *[0 * moons[0]] * 2], ["1.png", "2.png", "3.png"])
    (opnav.folder / "camera.yaml").write_text(
        "{image_width: 200, image_height: 99, projection_matrix: [9,0,9,0, 0,9,9,0, 0,0,1,0]}"
    )
    flags = "--scenario=planet_finder", "--set=body=moon", "--camera=camera.yaml", "--rate=5"
    result = opnav("replay", ".", *flags)
    assert result.returncode == 1
    assert result.stderr.endswith(
        "solved: the image is 200 × 200 but the calibration is for 200 × 99\n"
    )


def test_what_is_missing_is_named(tmp_path, moons):
    video = film(tmp_path / "a.avi", moons, 8)
    (tmp_path / "cut.mp4").write_bytes(b"\0\0\0\x18ftypmp42")
    for source, scenario, options, cause in [
        (video, None, {}, "give --scenario"),
        (video, "planet_finder", {}, "give --fov DEG or --camera FILE"),
        (video, "planet_finder", {"fov_deg": 180.0}, "between 0 and 180"),
        (video, "planet_finder", {"fov_deg": 9.0, "rate_hz": 0.0}, "--rate 0"),
        (video, "lidar_navigator", {"fov_deg": 9.0}, "holds no depths"),
        (video, "orbit_filter", {}, "frames feed one sensor"),
        (tmp_path / "cut.mp4", "planet_finder", {"fov_deg": 9.0}, "not a whole video"),
        (tmp_path, "planet_finder", {"fov_deg": 9.0}, "name one of a.avi, cut.mp4"),
    ]:
        with pytest.raises(InputError, match=cause):
            replay(source, scenario, tmp_path / "out", {"body": "moon"}, **options)
    assert not (tmp_path / "out").exists()
