import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.errors import InputError
from ros_opnav.geometry import rotations
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.time import SECOND, days_since_j2000, parse_utc


def test_quaternions_agree_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, b, v = rng.normal(size=(3, 3))
        p, q = rotations.from_rotation_vector(a), rotations.from_rotation_vector(b)
        expected = Rotation.from_rotvec(a) * Rotation.from_rotvec(b).inv()
        product = rotations.multiply(p, rotations.inverse(q))
        assert rotations.rotate(product, v) == pytest.approx(expected.apply(v))
        assert rotations.to_matrix(product) == pytest.approx(expected.as_matrix())


def test_quaternions_agree_with_tf_transformations():
    tf = pytest.importorskip("tf_transformations", reason="tf_transformations is not installed")
    p, q = tf.quaternion_from_euler(0.1, 0.5, -2.0), tf.quaternion_from_euler(1.0, -0.3, 0.7)
    assert rotations.multiply(p, q) == pytest.approx(tuple(tf.quaternion_multiply(p, q)))
    assert rotations.to_matrix(p) == pytest.approx(tf.quaternion_matrix(p)[:3, :3])


@pytest.mark.parametrize("end", [(0, 0, 1.0), (0, 0, -1.0), (0.6, 0, 0.8)])
def test_shortest_turn_reaches_its_end(end):
    axis, angle = rotations.shortest_rotation((0, 0, 1.0), end)
    assert Rotation.from_rotvec(angle * np.array(axis)).apply([0, 0, 1]) == pytest.approx(end)


def test_j2000_is_64_seconds_before_noon_utc():
    assert days_since_j2000(parse_utc("2000-01-01T11:58:55.816Z")) == pytest.approx(0, abs=1e-9)
    assert parse_utc("2019-12-12 19:00:00+01:00") == 1576173600 * SECOND


def test_field_of_view_spans_the_outer_edges_of_the_pixels():
    camera = Camera.ideal(640, 480, np.radians(90))
    assert camera.project(np.array([[1.0, 0, 1], [0, 0, 1]])) == pytest.approx(
        np.array([[639.5, 239.5], [319.5, 239.5]])
    )


def test_radial_distortion_follows_its_polynomial():
    camera = Camera(640, 480, 500, 500, 320, 240, (-0.2, 0.05, 0, 0, 0))
    u, _ = camera.project(np.array([[0.5, 0, 1]]))[0]
    assert u == pytest.approx(320 + 500 * 0.5 * (1 - 0.2 * 0.25 + 0.05 * 0.0625))


@pytest.mark.parametrize(
    ("model", "coefficients"),
    [
        ("plumb_bob", (-0.25, 0.1, 1e-3, -1e-3, 0.0)),
        ("rational_polynomial", (0.1, 0.02, 0, 0, 0, 0.3, 0.01, 0)),
        ("equidistant", (0.02, -0.01, 0, 0)),
    ],
)
def test_rays_project_back_to_their_pixels(model, coefficients):
    camera = Camera(640, 480, 520, 510, 322, 236, coefficients, model)
    pixels = np.random.default_rng(0).uniform((0, 0), (639, 479), (200, 2))
    assert camera.project(camera.rays(pixels)) == pytest.approx(pixels, abs=1e-4)


def test_points_outside_the_field_do_not_fold_back_into_the_frame():
    camera = Camera(640, 480, 800, 800, 320, 240, (-0.2, 0, 0, 0, 0))
    far = np.array([[x, 0, 1.0] for x in np.linspace(0.6, 4, 50)] + [[0, 0, -1]])
    assert not camera.contains(camera.project(far)).any()


def test_an_uncalibrated_camera_is_refused():
    with pytest.raises(InputError, match="not calibrated"):
        Camera(640, 480, 0, 0, 0, 0)
