"""The same data in the forms that drivers and other programs give it."""

import array
import struct
import zlib

import cv2
import numpy as np
import outsider
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from independent_renderer import render_sphere
from independent_sky import star_field
from sensor_msgs.msg import CompressedImage, RegionOfInterest
from views import MANGO, Studio, pose_miss, rough_prior

from ros_opnav import api
from ros_opnav.api import InputError
from ros_opnav.formats.files import parse_yaml
from ros_opnav.formats.meshes import read_mesh
from ros_opnav.graph import topics
from ros_opnav.graph.checks import checked
from ros_opnav.graph.messages.image_messages import camera_from_message, image_from_message
from ros_opnav.graph.messages.lidar_messages import cloud_from_message
from ros_opnav.graph.messages.point_times import PointClock

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
SHAPES = array_shapes(min_dims=2, max_dims=2)


def mosaic(rgb, pattern):
    raw = np.empty(rgb.shape[:2], rgb.dtype)
    for index, colour in enumerate(pattern):
        down, across = divmod(index, 2)
        raw[down::2, across::2] = rgb[down::2, across::2, "rgb".index(colour)]
    return raw


def forms(grey):
    wide, colour, dull = grey.astype("u2"), np.dstack([grey] * 3), np.full_like(grey, 128)
    yield from [(grey, "8UC1"), (wide * 4, "mono16"), (wide * 16, "16UC1"), (wide * 257, "mono16")]
    yield from [((grey * scale).astype("f4"), "32FC1") for scale in (1 / 255, 1e-9, 1e3)]
    yield from [(colour, "bgr8"), (np.dstack([colour, dull]), "rgba8")]
    yield from [(np.dstack([dull, grey]), "yuv422"), (np.dstack([grey, dull]), "yuv422_yuy2")]
    yield from [(grey, "bayer_rggb8"), (wide * 16, "bayer_grbg16")]


def each_form(grey):
    for pixels, encoding in forms(grey):
        message = outsider.image(pixels, encoding, padding=3, big=True)
        yield image_from_message(message), encoding.startswith("bayer")


def test_a_planet_is_the_same_in_every_encoding():
    camera, sun = api.Camera.ideal(200, 200, 0.6), np.array([0.6, 0, -0.8])
    grey = render_sphere(200, camera.fx, np.array([0.3, 0, 6]), sun, np.random.default_rng(0))
    clean = api.find_planet(grey, camera)
    for pixels, blurred in each_form(grey):
        fix = api.find_planet(pixels, camera)
        assert [*fix.center_px, fix.radius_px] == pytest.approx(
            [*clean.center_px, clean.radius_px], abs=0.1 if blurred else 0.01
        )


def test_stars_are_the_same_in_every_encoding():
    _, grey = star_field(40, np.random.default_rng(0), (480, 360))
    camera = api.Camera.ideal(480, 360, np.radians(40))
    clean = api.solve_stars(grey, camera).quaternion_xyzw
    for pixels, blurred in each_form(grey):
        found = api.solve_stars(pixels, camera).quaternion_xyzw
        assert found == pytest.approx(clean, abs=2e-4 if blurred else 2e-5)


def test_a_pose_is_the_same_in_every_encoding():
    rng, model = np.random.default_rng(0), api.load_edge_model("tango")
    grey, *truth = Studio().view(rng, True, 60, (6, 7))
    prior = rough_prior(rng, *truth)
    clean = api.solve_pose(grey, MANGO, model, prior)
    for pixels, blurred in each_form(grey):
        answer = api.solve_pose(pixels, MANGO, model, prior)
        miss = pose_miss(answer, clean.camera_from_model, clean.position)
        assert max(miss) < (0.3 if blurred else 0.1)


@seeded
@given(st.data(), SHAPES, st.sampled_from(["u1", "u2"]), st.integers(0, 7), st.booleans())
def test_colours_come_out_as_rgb(data, shape, kind, padding, big):
    rgba, bits = data.draw(arrays(kind, (*shape, 4))), 8 * int(kind[1])
    for order in ("rgb", "bgr", "rgba", "bgra"):
        stored = rgba[..., ["rgba".index(channel) for channel in order]]
        message = outsider.image(stored, f"{order}{bits}", padding=padding, big=big)
        assert np.array_equal(image_from_message(message), rgba[..., :3])


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_bayer_pattern_keeps_its_colour(pattern):
    rgb = np.tile(np.array([200, 90, 10], "u1"), (6, 8, 1))
    assert (
        image_from_message(outsider.image(mosaic(rgb, pattern), f"bayer_{pattern}8")) == rgb
    ).all()


def test_compressed_images():
    rgb = np.random.default_rng(0).integers(0, 256, (6, 8, 3), "u1")
    for pixels, form in ((rgb, "rgb8; png compressed bgr8"), (rgb[..., 0] * np.uint16(16), "png")):
        data = cv2.imencode(".png", pixels[..., ::-1] if pixels.ndim == 3 else pixels)[1]
        message = CompressedImage(format=form, data=array.array("B", data.tobytes()))
        assert np.array_equal(image_from_message(checked(topics.IMAGE, message)), pixels)
    with pytest.raises(InputError, match="not a readable"):
        checked(topics.IMAGE, CompressedImage(format="jpeg"))


def test_binning_and_a_region_of_interest():
    """A spot on the whole sensor is where the calibration says, once it is cut and binned."""
    info, point = outsider.camera_info(120, 100.0), np.array([[0.1, -0.2, 1.0]])
    (u, v), (down, across) = camera_from_message(info).project(point)[0], np.indices((120, 120))
    spot = np.exp(-((across - u) ** 2 + (down - v) ** 2) / 30)
    sent = spot[12:92, 30:110].reshape(20, 4, 40, 2).sum(axis=(1, 3))
    info.roi = RegionOfInterest(x_offset=30, y_offset=12, width=80, height=80)
    info.binning_x, info.binning_y = 2, 4
    camera = camera_from_message(info)
    camera.check_size(sent)
    centroid = (np.indices(sent.shape)[::-1] * sent).sum(axis=(1, 2)) / sent.sum()
    assert camera.project(point)[0] == pytest.approx(centroid, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "terms", "radius"),
    [
        ("plumb_bob", [-0.2, 0, 0, 0, 0], 0.5 * 0.95),
        ("rational_polynomial", [0, 0, 0, 0, 0, 0.4, 0, 0], 0.5 / 1.1),
        ("equidistant", [0, 0, 0, 0, 0], np.arctan(0.5)),
    ],
)
def test_lens_models(model, terms, radius):
    info = outsider.camera_info(121, 100.0, distortion_model=model, d=list(map(float, terms)))
    ray = camera_from_message(info).rays(np.array([[60 + 100 * radius, 60]]))
    assert ray[0] == pytest.approx([0.5, 0, 1], abs=1e-6)


@seeded
@given(
    st.permutations(["x", "y", "z", "intensity", "ring"]),
    st.sampled_from(["f4", "f8"]),
    st.fixed_dictionaries(
        {"height": st.sampled_from([1, 3]), "big": st.booleans()}
        | dict.fromkeys(["gap", "padding"], st.integers(0, 5))
    ),
    arrays("f4", (6, 3)),
)
def test_any_layout_of_a_cloud(order, kind, layout, points):
    with np.errstate(invalid="ignore"):
        columns = dict(zip("xyz", points.T.astype(kind), strict=True))
    columns |= {"intensity": np.ones(6, "f4"), "ring": np.arange(6, dtype="u2")}
    read, times = cloud_from_message(outsider.cloud({n: columns[n] for n in order}, **layout))
    assert np.array_equal(read, points, equal_nan=True) and not times.any()


@pytest.mark.parametrize(
    ("name", "kind", "start", "scale"),
    [
        ("time", "f4", 0, 1),
        ("t", "u4", 0, 1e9),
        ("offset_time", "u4", 0, 1e9),
        ("time", "f4", 0, 1e3),
        ("time", "u4", 0, 1e6),
        ("timestamp", "f8", outsider.NOW, 1),
        ("timestamp", "f8", outsider.NOW, 1e9),
        ("timestamp", "f8", 86400, 1),
    ],
)
def test_point_times_in_the_drivers_units(name, kind, start, scale):
    seconds = np.linspace(0, 0.1, 11)
    columns = dict.fromkeys("xyz", np.append(np.ones(11), 0).astype("f4"))
    for given_times, expected in ((seconds, seconds), (0 * seconds + 0.05, 0 * seconds)):
        times = np.append(np.round((start + given_times) * scale, 7), 0).astype(kind)
        read = cloud_from_message(outsider.cloud(columns | {name: times}))[1]
        assert read[:11] == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("returns", [(0, 0.1), (0, 0.005), (0.048, 0.053), (-0.0604, -0.06)])
@pytest.mark.parametrize("clock", [None, 0.0, 7.0, 4321.0, outsider.NOW + 37.0])
def test_point_times_of_a_small_target_on_any_clock(unit, returns, clock):
    """Only part of each scan returns. A clock of the sensor's own counts from the first return."""
    seconds, learning = np.linspace(*returns, 11), PointClock()
    for k in range(5):
        times = (seconds + (0 if clock is None else clock + k / 10)) / unit
        columns = dict.fromkeys("xyz", np.ones(11, "f4")) | {"time": times}
        read = cloud_from_message(outsider.cloud(columns, outsider.NOW + k / 10), clock=learning)[1]
        assert k == 0 or np.ptp(read) == pytest.approx(np.ptp(seconds), abs=2e-6)
    assert read == pytest.approx(seconds - (clock is not None) * seconds[0], abs=2e-6)


def test_a_slow_scan_is_in_seconds_once_its_period_shows():
    seconds, clock = np.linspace(0, 5, 11), PointClock()
    assert clock.seconds(seconds, 10**9) == pytest.approx(seconds / 1000)
    assert clock.seconds(seconds, 6 * 10**9) == pytest.approx(seconds)


@seeded
@given(st.data(), st.sampled_from(["height", "width", "step", "point_step", "row_step"]))
def test_a_message_with_a_wrong_size_is_read_or_refused(data, field):
    pairs = [
        (topics.IMAGE, outsider.image(np.ones((4, 4), "u2"), "mono16"), image_from_message),
        (
            topics.CLOUD,
            outsider.cloud(dict.fromkeys("xyz", np.ones(4, "f4")), height=2),
            lambda message: cloud_from_message(message)[0],
        ),
    ]
    for topic, message, read in (pair for pair in pairs if hasattr(pair[1], field)):
        setattr(message, field, data.draw(st.integers(0, 40) | st.integers(0, 2**32 - 1)))
        try:
            checked(topic, message)
        except InputError:
            continue
        assert read(message).size <= 16


@pytest.mark.parametrize("suffix", ["png", "tif", "fits", "jpg"])
def test_image_files_with_any_name(tmp_path, suffix):
    pixels, path = np.add.outer(np.arange(16), np.arange(24)), tmp_path / f"Étoile 星.{suffix}"
    pixels = pixels.astype("u1") if suffix == "jpg" else (pixels * 1500).astype("u2")
    if suffix == "fits":
        fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(pixels)]).writeto(path)
    else:
        path.write_bytes(cv2.imencode(path.suffix, pixels)[1].tobytes())
    read = api.read_image(path)
    assert read.dtype == pixels.dtype
    assert np.abs(read - pixels.astype(int)).max() <= (suffix == "jpg")
    path.write_bytes(path.read_bytes()[: 5800 if suffix == "fits" else 60])
    with pytest.raises(InputError, match="星"):
        api.read_image(path)


@seeded
@given(arrays("f8", (5, 3), elements=st.floats(-1e6, 1e6)), st.sampled_from(",; \t"), st.data())
def test_a_text_cloud_however_it_is_typed(tmp_path_factory, points, separator, data):
    text = "\r\n".join(separator.join(map(repr, row)) for row in points.tolist())
    if separator in ";\t" and data.draw(st.booleans()):
        text = text.replace(".", ",")
    title = data.draw(st.sampled_from(["", "Scan of 3 May\n\n", separator.join("XYZ") + "\n"]))
    path = tmp_path_factory.getbasetemp() / "typed.csv"
    path.write_text(title + text, data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    assert np.array_equal(api.read_cloud(path), points)


def test_what_is_over_a_limit_is_refused_by_its_header(tmp_path):
    def png(side):
        chunks = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0), b"IDAT"
        framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
        return b"\x89PNG\r\n\x1a\n" + b"".join(framed)

    ply = b"ply\nformat ascii 1.0\nelement vertex 30000000\nelement face 6000000\nend_header\n"
    cases = [
        ("a.png", png(13000), api.read_image, "160 million pixels"),
        ("b.png", png(100000), api.read_image, "160 million pixels"),
        ("c.ply", ply, api.read_cloud, "20 million points"),
        ("d.ply", ply, read_mesh, "5 million triangles"),
    ]
    for name, data, read, limit in cases:
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=limit):
            read(tmp_path / name)
        with (tmp_path / name).open("ab") as file:
            file.truncate(2 << 30)
        with pytest.raises(InputError, match="limit of 1024 MiB"):
            read(tmp_path / name)


def test_yaml_runs_no_code_and_does_not_balloon():
    with pytest.raises(InputError, match="constructor"):
        parse_yaml("!!python/object/apply:os.getcwd []", "typed")
    laughs = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9))
    with pytest.raises(InputError, match="aliases"):
        parse_yaml(laughs, "typed")
