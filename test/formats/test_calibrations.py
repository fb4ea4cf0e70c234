"""Rectified images, and the lens models of other drivers."""

import cv2
import numpy as np
import outsider
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from independent_renderer import render_sphere
from independent_sky import star_field
from outsider import NOW, write_bag
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from ros_opnav.api import InputError, read_calibration, replay_bag
from ros_opnav.formats.calibration import kind_by_name, load_calibration
from ros_opnav.graph.messages.convert import UNKNOWN
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.graph.rectification import turned
from ros_opnav.results.tables import read_table

pytestmark = pytest.mark.undrawn
MOON, CENTER = 1737.4e3, np.array([0.5, -0.3, 6.0])
RECTIFIED_FROM_OPTICAL = Rotation.from_rotvec([0.02, -0.03, 0.05])
P = [320.0, 0, 99.5, 0, 0, 320, 99.5, 0, 0, 0, 1, 0]
D = [-0.3, 0.1, 0.002, -0.001, 0.0]


@pytest.fixture(scope="module")
def rectified_moon():
    center, sun = RECTIFIED_FROM_OPTICAL.apply(CENTER), np.array([0.6, 0, -0.8])
    return render_sphere(200, 320.0, center, sun, np.random.default_rng(0))


def stereo_info(**changes):
    """K and D are of a raw image that is not in the bag."""
    info = outsider.camera_info(200, 370.0, d=D, p=P, r=RECTIFIED_FROM_OPTICAL.as_matrix().ravel())
    for name, value in changes.items():
        setattr(info, name, value)
    return info


def moon_seen(folder, pixels, topic, info, scenario="planet_finder", more=(), **settings):
    entries = [("/cam/camera_info", info), *more, (topic, outsider.image(pixels, "mono8"))]
    settings = {"body": "moon"} | {f"planet_finder.{key}": v for key, v in settings.items()}
    bag, remaps = write_bag(folder / "b", entries), [f"camera/image_raw:={topic}"]
    notes = replay_bag(bag, folder / "out", scenario, settings, remaps)["replay"]["notes"]
    table = read_table(folder / "out/estimates/planet_fix.csv")
    return np.array([table[f"{axis}_m"][0] for axis in "xyz"]) / MOON, " ".join(notes)


@pytest.mark.parametrize(
    ("topic", "changes", "kind", "warning"),
    [
        ("/cam/image_rect", {}, "auto", "named as rectified, but its calibration has distortion"),
        ("/cam/image_raw", {}, "rectified", "named as raw"),
        ("/cam/image", {"k": np.zeros(9), "d": []}, "auto", ""),
    ],
)
def test_a_rectified_image_is_answered_in_the_frame_it_names(
    tmp_path, rectified_moon, topic, changes, kind, warning
):
    info = stereo_info(**changes)
    place, notes = moon_seen(tmp_path, rectified_moon, topic, info, image_kind=kind)
    assert place == pytest.approx(CENTER, rel=0.003)
    assert warning in notes and bool(warning) == (notes != "The body is moon.")


def test_a_raw_image_under_a_wrong_name(tmp_path):
    pixels = render_sphere(200, 370.0, CENTER, np.array([0.6, 0, -0.8]), np.random.default_rng(0))
    info = stereo_info(d=[1e-9] * 5)
    place, notes = moon_seen(tmp_path, pixels, "/cam/image_rect", info, image_kind="raw")
    assert place == pytest.approx(CENTER, rel=0.003) and "named as rectified" in notes


@pytest.mark.parametrize("only_p", [False, True])
def test_a_calibration_file_is_rectified_likewise(tmp_path, rectified_moon, only_p):
    document = {"image_width": 200, "image_height": 200, "projection_matrix": {"data": P}}
    document["rectification_matrix"] = {"data": stereo_info().r.tolist()}
    if not only_p:
        document |= {"camera_matrix": stereo_info().k.tolist(), "distortion_coefficients": D}
    (file := tmp_path / "left.yaml").write_text(yaml.safe_dump(document))
    assert read_calibration(file).fx == (320 if only_p else 370)
    wrong = outsider.camera_info(200, 100.0)
    place, _ = moon_seen(tmp_path, rectified_moon, "/cam/image_rect", wrong, calibration_file=file)
    assert place == pytest.approx(CENTER, rel=0.003)


def test_a_bad_projection_matters_only_to_rectified_images(tmp_path):
    (file := tmp_path / "left.yaml").write_text(
        f"{{image_width: 9, image_height: 9, camera_matrix: {stereo_info().k.tolist()}, "
        f"distortion_coefficients: {D}, projection_matrix: [320,5, 0]}}"
    )
    assert read_calibration(file).fx == 370
    with pytest.raises(InputError, match="projection_matrix must hold 12 numbers"):
        load_calibration(file, rectified=True)


def test_the_next_node_gets_the_optical_frame(tmp_path, rectified_moon):
    attitude, nodes = (
        [("/attitude", Imu(header=outsider.header(NOW)))],
        "planet_finder,orbit_filter",
    )
    info = stereo_info()
    moon_seen(
        tmp_path, rectified_moon, "/cam/image_rect", info, nodes, attitude, use_ephemeris=False
    )
    orbit = read_table(tmp_path / "out/estimates/orbit_odometry.csv")
    assert [orbit[f"{axis}_m"][0] / MOON for axis in "xyz"] == pytest.approx(-CENTER, rel=0.003)


def test_a_rectified_star_camera(tmp_path):
    pixels, attitudes = star_field(40, np.random.default_rng(0), (480, 360))[1], []
    focal = 240 / np.tan(np.radians(20))
    for name, turn in (("plain", Rotation.identity()), ("turned", RECTIFIED_FROM_OPTICAL)):
        p = [focal, 0, 239.5, 0, 0, focal, 179.5, 0, 0, 0, 1, 0]
        info = stereo_info(width=480, height=360, p=np.array(p), r=turn.as_matrix().ravel())
        entries = [("/camera_info", info), ("/image_rect", outsider.image(pixels, "mono8"))]
        bag, remaps = write_bag(tmp_path / name, entries), ["star_camera/image_raw:=/image_rect"]
        replay_bag(bag, tmp_path / name / "out", "star_tracker", {}, remaps)
        table = read_table(tmp_path / name / "out/estimates/stars_attitude.csv")
        attitudes.append(Rotation.from_quat([table[f"q{axis}"][0] for axis in "xyzw"]))
    assert (attitudes[1].inv() * attitudes[0] * RECTIFIED_FROM_OPTICAL).magnitude() < 1e-6


def test_turning_a_centroid_leaves_its_attitude_unknown():
    centroid = PoseWithCovarianceStamped()
    centroid.pose.pose.position.x, centroid.pose.covariance[::7] = 1.0, [1, 4, 9, *[UNKNOWN] * 3]
    quarter = turned(centroid, Rotation.from_euler("z", 90, degrees=True).as_matrix()).pose
    assert quarter.pose.position.y == pytest.approx(1) and centroid.pose.pose.position.x == 1
    assert quarter.covariance[:15:7] == pytest.approx([4, 1, 9])
    assert (quarter.covariance[21::7] == UNKNOWN).all()


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("/camera/depth/image_rect_raw", "rectified"),
        ("/zed/rgb/color/rect/image/compressed", "rectified"),
        ("/rect/image_raw", "raw"),
        ("/director/image_corrected", None),
    ],
)
def test_what_a_name_says(name, kind):
    assert kind_by_name(name) == kind


def brown(x, y, d, modified=False):
    square = x * x + y * y
    radial = 1 + d[0] * square + d[1] * square**2 + d[4] * square**3
    u, v = (x * radial, y * radial) if modified else (x, y)
    return (
        x * radial + 2 * d[2] * u * v + d[3] * (square + 2 * u * u),
        y * radial + 2 * d[3] * u * v + d[2] * (square + 2 * v * v),
    )


def field_of_view(x, y, d):
    radius = np.hypot(x, y)
    return np.array([x, y]) * np.arctan(2 * radius * np.tan(d[0] / 2)) / d[0] / radius


def kannala_brandt(x, y, d):
    angle = np.arctan(radius := np.hypot(x, y))
    return np.array([x, y]) * angle * np.polyval([*d[3::-1], 1], angle**2) / radius


def opencv(x, y, d):
    points, zero = np.column_stack([x, y, np.ones_like(x)]), np.zeros(3)
    return cv2.projectPoints(points, zero, zero, np.eye(3), np.array(d))[0].reshape(-1, 2).T


STRONG = [-0.2, 0.05, 0.01, -0.008, 0.01]


@pytest.mark.parametrize(
    ("name", "terms", "model"),
    [
        ("Brown Conrady", STRONG, brown),
        ("radtan", STRONG[:4], lambda x, y, d: brown(x, y, [*d, 0])),
        ("Modified Brown Conrady", STRONG, lambda *given: brown(*given, modified=True)),
        ("RS2_DISTORTION_INVERSE_BROWN_CONRADY", STRONG, lambda *g: brown(*g, modified=True)),
        ("Kannala Brandt4", [0.02, -0.01, 0.004, -0.001, 0.0], kannala_brandt),
        ("Ftheta", [0.92, 0.0, 0.0, 0.0, 0.0], field_of_view),
        ("None", STRONG, lambda x, y, d: (x, y)),
        ("plumb_bob", [*STRONG, 0.1, 0.0, 0.0], opencv),
        ("rational_polynomial", [*STRONG, 0.1, 0, 0, 0.001, 0, 0, 0, 0.002, 0], opencv),
    ],
)
def test_lens_models_by_other_names(name, terms, model):
    info = outsider.camera_info(601, 400.0, distortion_model=name, d=list(map(float, terms)))
    camera, plane = camera_from_message(info), np.random.default_rng(0).uniform(-0.6, 0.6, (50, 2))
    rays, pixels = np.insert(plane, 2, 1, axis=1), 300 + 400 * np.transpose(model(*plane.T, terms))
    assert camera.project(rays) == pytest.approx(pixels, abs=0.02)
    assert camera.rays(pixels) == pytest.approx(rays, abs=0.02 / 400)


def test_an_unknown_lens_and_a_bad_rotation_are_refused():
    with pytest.raises(InputError, match="unknown distortion_model 'double_sphere'"):
        camera_from_message(outsider.camera_info(200, 320.0, distortion_model="double_sphere"))
    with pytest.raises(InputError, match="not a rotation"):
        camera_from_message(stereo_info(k=np.zeros(9), d=[], r=np.ones(9)))
