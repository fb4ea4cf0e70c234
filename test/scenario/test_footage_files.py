"""Replaying frames whose files say how to show them and when they were taken."""

import struct
from fractions import Fraction

import cv2
import numpy as np
import pytest
from astropy.io import fits
from independent_renderer import render_sphere
from independent_sky import star_field
from PIL import ExifTags, Image
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, replay_bag
from ros_opnav.formats.footage import Folder, Video
from ros_opnav.results.tables import read_table

pytestmark = pytest.mark.undrawn
CENTER, FOV = np.array([0.3, -0.2, 7.0]), np.degrees(2 * np.arctan(80 / 320))
EPOCH, TAG = 1_750_000_000, ExifTags.Base  # 2025-06-15T15:06:40Z


@pytest.fixture(scope="module")
def moon():
    """160 × 200."""
    sun, rng = np.array([0.6, 0, -0.8]), np.random.default_rng(0)
    return render_sphere(200, 320.0, CENTER, sun, rng, over=2)[:, 20:180]


def fixes(source, out):
    summary = replay_bag(source, out, "planet_finder", {"body": "moon"}, fov_deg=FOV)
    table = read_table(out / "estimates/planet_fix.csv")
    centers = np.column_stack([table[f"{axis}_m"] for axis in "xyz"]) / 1737.4e3
    assert len(centers) == 2 and np.abs(centers - CENTER).max() < 0.035
    return table["stamp_s"], " ".join(summary["replay"]["notes"])


def photograph(path, pixels, orientation, tags=()):
    exif = Image.Exif()
    exif[TAG.Orientation] = orientation
    exif.get_ifd(ExifTags.IFD.Exif).update(tags)
    Image.fromarray(pixels).save(path, exif=exif, quality=98)


def test_a_video_with_wide_pixels(tmp_path, moon):
    av, narrow = pytest.importorskip("av"), cv2.resize(moon, (120, 200), None, 0, 0, cv2.INTER_AREA)
    with av.open(str(path := tmp_path / "a.mov"), "w") as video:
        stream = video.add_stream("png", rate=10, width=120, height=200, pix_fmt="gray")
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
        for _ in range(2):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(narrow, format="gray")))
        video.mux(stream.encode())
    assert "160 × 200" in fixes(path, tmp_path / "out")[1]
    stored = next(Video(path, 0, None, Camera(120, 200, 240, 320, 60, 100)).frames())
    assert np.array_equal(stored.read(), narrow)


def test_a_phones_video_is_upright_unless_its_calibration_is_not(tmp_path, moon):
    path = tmp_path / "a.mp4"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 10, (200, 160))
    writer.write(np.dstack([np.rot90(moon)] * 3))
    writer.release()
    # The track header's matrix, for a quarter turn clockwise.
    data, one = bytearray(path.read_bytes()), 1 << 16
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, 0, one, 0, -one, 0)
    path.write_bytes(data)
    for camera, expected in [
        (None, moon),
        (Camera.ideal(160, 200, 1.0), moon),
        (Camera.ideal(200, 160, 1.0), np.rot90(moon)),
    ]:
        frame = next(Video(path, 0, None, camera).frames()).read()
        assert np.abs(np.atleast_3d(frame) - expected[..., None].astype(int)).mean() < 4


def test_photographs_are_turned_as_the_first_is_and_keep_their_times(tmp_path, moon):
    for name, orientation, fraction in (("a.jpg", 6, "25"), ("b.jpg", 1, "75")):
        time = {TAG.DateTimeOriginal: "2025:06:15 17:06:41", TAG.OffsetTimeOriginal: "+02:00"}
        time[TAG.SubsecTimeOriginal] = fraction
        photograph(tmp_path / name, np.rot90(moon), orientation, time)
    stamps, notes = fixes(tmp_path, tmp_path / "out")
    assert stamps - EPOCH == pytest.approx([1.25, 1.75]) and "rotation tags differ" in notes


def test_photographs_with_no_time_zone_keep_their_intervals(tmp_path, moon):
    for name, second in (("a.jpg", 10), ("b.jpg", 17)):
        photograph(tmp_path / name, moon, 1, {TAG.DateTimeOriginal: f"2020:01:01 00:00:{second}"})
    for rate_hz, gap in ((None, 7 * 10**9), (2.0, 5 * 10**8)):
        folder = Folder(tmp_path, 5, rate_hz, None, False, ())
        assert [frame.stamp for frame in folder.frames()] == [5, 5 + gap]


@pytest.mark.parametrize(("step", "first_row"), [(1, "top"), (-1, "bottom")])
def test_the_stars_tell_the_row_order_of_fits_frames(tmp_path, step, first_row):
    attitude, image = star_field(40, np.random.default_rng(0), (480, 360))
    fits.writeto(tmp_path / "0.fits", 0 * image)  # Under cloud.
    fits.writeto(tmp_path / "1.fits", image[::step])
    summary = replay_bag(tmp_path, tmp_path / "out", "star_tracker", fov_deg=42.0)
    assert f"the first row is the {first_row}" in " ".join(summary["replay"]["notes"])
    table = read_table(tmp_path / "out/estimates/stars_attitude.csv")
    (found,) = Rotation.from_quat(np.column_stack([table[f"q{axis}"] for axis in "xyzw"]))
    assert (attitude.inv() * found).magnitude() < 1e-3
    # By the principal point of an uncalibrated camera, about x and about y.
    sigma = np.sqrt(2) * 0.011 * 2 * np.tan(np.radians(20))
    assert np.radians(table["attitude_sigma_deg"]) == pytest.approx(sigma, rel=0.1)
