"""Times, rotations and pixels, as FITS, EXIF, PDS3, video files and image messages state them."""

import math
import sys

import cv2
import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from PIL import ExifTags, Image, ImageOps
from PIL.TiffImagePlugin import IFDRational
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage

from ros_opnav.api import InputError, read_image
from ros_opnav.formats.exposure_times import exposure_utc
from ros_opnav.formats.field_hints import field_hint
from ros_opnav.formats.footage import Video
from ros_opnav.geometry.time import SECOND, days_since_j2000, parse_utc
from ros_opnav.graph.messages.image_messages import decompressed, image_from_message

GREY = np.random.default_rng(0).integers(0, 256, (16, 24), "u1")
MOMENT = 1_775_523_979  # 2026-04-07T01:06:19Z
NEW_YEAR = 1_483_228_800  # 2017, after a leap second.
TAG = ExifTags.Base


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2026-097T01:06:19.5Z", MOMENT + 0.5),
        ("2026:097:01:06:19", MOMENT),
        ("2026/097 3:06:19 +02:00", MOMENT),
        ("2026-097", MOMENT - 3979),
        ("2026-04-07 01:06:19,25", MOMENT + 0.25),
        ("2016-12-31T23:59:60.5", NEW_YEAR + 0.5),
        ("2016-366T23:59:60Z", NEW_YEAR),
        ("2017-01-01T08:59:60+09:00", NEW_YEAR),
    ],
)
def test_days_of_the_year_and_leap_seconds(text, seconds):
    assert parse_utc(text) == int(4 * seconds) * SECOND // 4


@pytest.mark.parametrize("text", ["2026-366T00:00:00", "2026-000", "2026-04-07T01:06:60"])
def test_days_and_seconds_that_never_were(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_utc(text)


def test_terrestrial_time_on_the_day_of_a_leap_second():
    time = Time("2016-12-31T23:00:00").tt
    days = time.jd1 - 2451545.0 + time.jd2
    assert days_since_j2000((NEW_YEAR - 3600) * SECOND) == pytest.approx(days, abs=1e-9)


@pytest.mark.parametrize(
    "cards",
    [
        {"DATE-OBS": "2026-04-07T01:07:28.184", "TIMESYS": "TT"},
        {"DATE-OBS": "2026-04-07T01:06:51", "TIMESYS": "TAI", "EXPTIME": 10},
        {"DATE-OBS": "2026-04-07T01:06:37", "TIMESYS": "GPS"},
        {"DATE-OBS": "2026-04-07", "TIME-OBS": "01:06:18.5", "EXPOSURE": 1.0},
        {"DATE-OBS": "2026-04-07T01:06:00", "EXPTIME": 4, "DATE-AVG": "2026-04-07T01:06:19"},
        {"DATE-BEG": "2026-04-07T01:06:09", "DATE-END": "2026-04-07T01:06:29"},
        {"DATE-OBS": "2026-04-07", "MJD-OBS": 61137 + 3964 / 86400, "EXPTIME": 30.0},
    ],
)
def test_a_fits_time_is_utc_at_the_middle_of_the_exposure(tmp_path, cards):
    fits.writeto(tmp_path / "a.fits", GREY, fits.Header(cards))
    assert exposure_utc(tmp_path / "a.fits") / SECOND == pytest.approx(MOMENT, abs=1e-5)


def test_a_time_that_is_not_utc_is_named(tmp_path):
    cards = {"DATE-OBS": "2026-04-07T01:06:19", "TIMESYS": "LOCAL"}
    fits.writeto(tmp_path / "a.fits", GREY, fits.Header(cards))
    with pytest.raises(InputError, match="TIMESYS, LOCAL"):
        exposure_utc(tmp_path / "a.fits")
    exif = Image.Exif()
    tags = exif.get_ifd(ExifTags.IFD.Exif)
    tags |= {TAG.DateTimeOriginal: "2026:04:06 20:06:18", TAG.OffsetTimeOriginal: "   :  "}
    Image.fromarray(GREY).save(tmp_path / "a.jpg", exif=exif)
    with pytest.raises(InputError, match="no time zone"):
        exposure_utc(tmp_path / "a.jpg")
    tags |= {TAG.OffsetTimeOriginal: "-05:00", TAG.SubsecTimeOriginal: "05"}
    tags[TAG.ExposureTime] = IFDRational(1, 2)
    Image.fromarray(GREY).save(tmp_path / "a.jpg", exif=exif)
    assert exposure_utc(tmp_path / "a.jpg") == MOMENT * SECOND - 700_000_000


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": 36.0, "CUNIT1": "arcsec"},
        {"CD1_1": -0.36, "CD2_1": 0.48, "CUNIT1": "ARCMIN"},
        {"FOCALLEN": 57.296, "PIXSIZE1": 5.0, "XBINNING": 2},
        {"FOCALLEN": 57.296, "PIXSIZE1": 5.0, "XPIXSZ": 10.0, "XBINNING": 2},
    ],
)
def test_a_fits_scale_with_its_unit_and_binning(tmp_path, cards):
    fits.writeto(tmp_path / "a.fits", GREY, fits.Header(cards))
    assert math.degrees(field_hint(tmp_path / "a.fits", 24, 16)) == pytest.approx(0.24, rel=1e-4)


@pytest.mark.parametrize(("across", "down"), [(0, 0), (1, 0), (0, 1), (3, 1)])
def test_a_bayer_pattern_with_offsets(tmp_path, across, down):
    mosaic = np.tile(np.array([[900, 500], [500, 100]], "u2"), (8, 8))[down:, across:]
    cards = {"BAYERPAT": "RGGB", "XBAYROFF": across, "YBAYROFF": down}
    fits.writeto(tmp_path / "a.fits", mosaic, fits.Header(cards))
    assert (read_image(tmp_path / "a.fits") == (900, 500, 100)).all()


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_as_stored_or_as_pillow_shows_it(tmp_path, suffix, orientation):
    picture = Image.fromarray(GREY)
    picture.getexif()[TAG.Orientation] = orientation
    Image.fromarray(GREY).save(path := tmp_path / f"a.{suffix}", exif=picture.getexif())
    assert np.array_equal(read_image(path), GREY)
    assert np.array_equal(read_image(path, upright=True), ImageOps.exif_transpose(picture))


@pytest.mark.parametrize(
    ("code", "extra", "stored", "read"),
    [
        ("u1", "", [20, 20, 130, 255], [20, 20, 130, 255]),
        ("i1", "MINIMUM = -3", [-3, 2, 20, 100], [-3, 2, 20, 100]),
        (">i2", "", [100, 100, -32768, 32767], [100, 100, 100, 32767]),
        (">i2", "SCALING_FACTOR = 0.5", [100, 100, 100, 32767], [50, 50, 50, 16383.5]),
        (">i2", "MISSING_CONSTANT = 32767", [100, 100, 900, 32767], [100, 100, 900, 100]),
        (">i2", "", [100, 100, 900, -32764], [100, 100, 900, 900]),  # As ISIS marks saturation.
    ],
)
def test_pds3_bytes_gaps_and_saturated_pixels(tmp_path, code, extra, stored, read):
    pytest.importorskip("pdr")
    pixels = np.array([stored] * 4, code)
    lines = [
        *("PDS_VERSION_ID = PDS3", '^IMAGE = "a.img"', "OBJECT = IMAGE", "LINES = 4"),
        *("LINE_SAMPLES = 4", "SAMPLE_TYPE = SUN_INTEGER", f"SAMPLE_BITS = {8 * pixels.itemsize}"),
        *(extra, "END_OBJECT = IMAGE", "END", ""),
    ]
    (tmp_path / "a.img").write_bytes(pixels.tobytes())
    (tmp_path / "a.lbl").write_bytes("\r\n".join(lines).encode())
    assert read_image(tmp_path / "a.lbl").tolist() == [read] * 4


@pytest.mark.parametrize(("encoding", "colour_rows"), [("nv12", 8), ("nv21", 8), ("nv24", 32)])
@pytest.mark.parametrize("padding", [0, 8])
def test_planar_images_give_their_luma(encoding, colour_rows, padding):
    planes = np.pad(GREY, ((0, colour_rows), (0, padding)), constant_values=128)
    for step in (24 + padding, planes.size // 16):  # The luma's, or counting the colours too.
        message = ImageMessage(height=16, width=24, encoding=encoding, step=step)
        message.data = planes.tobytes()
        assert np.array_equal(image_from_message(message), GREY)
    message.data = planes.tobytes()[:300]
    with pytest.raises(InputError, match="does not match"):
        image_from_message(message)


def test_a_compressed_bayer_image_is_demosaiced_only_once():
    data = cv2.imencode(".jpg", GREY)[1]
    grey, *mosaics = (
        CompressedImage(format=f"bayer_rggb8; jpeg compressed {given}", data=data.tobytes())
        for given in ("mono8", "", "bayer_rggb8")
    )
    assert np.array_equal(image_from_message(decompressed(grey)), cv2.imdecode(data, 0))
    assert [decompressed(each).encoding for each in mosaics] == ["rgb8"] * 2


@pytest.mark.parametrize("kind", ["gray16le", "gray12le", "yuv420p10le", "gbrp16le"])
def test_a_video_of_more_than_eight_bits(tmp_path, monkeypatch, kind):
    av = pytest.importorskip("av")
    ramp = np.tile(6400 + 80 * np.arange(64, dtype="u2"), (32, 1))  # 20 levels of 8 bits.
    with av.open(str(path := tmp_path / "a.mkv"), "w") as video:
        stream = video.add_stream("ffv1", rate=10, width=64, height=32, pix_fmt=kind)
        for pixels in (ramp, ramp[:, ::-1].copy()):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="gray16le")))
        video.mux(stream.encode())
    first, second = Video(path, 0, None, None).frames()
    assert (first.stamp, second.stamp) == (0, SECOND // 10)
    assert np.abs(np.atleast_3d(second.read()) - ramp[:, ::-1, None].astype(int)).max() < 64
    monkeypatch.setitem(sys.modules, "av", None)
    notes = Video(path, 0, None, None).notes
    assert ["ros_opnav[video]" in note for note in notes] == [True] * (kind != "gray16le")
